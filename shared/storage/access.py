"""Who may open our files: their owner, also after `sudo`, and on Windows whoever has the stick."""

import os
import shlex
import sys
from contextlib import suppress
from pathlib import Path


def private(path: str, flags: int) -> int:
    """An opener that makes files for their owner alone, follows no link, and waits for no pipe."""
    if sys.platform == "win32":
        return _open_shared(path, flags)
    descriptor = os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
    if flags & os.O_CREAT:
        hand_over(Path(path))
    return descriptor


def make_folder(path: Path, *, is_home: bool = False, is_secret: bool = False) -> None:
    """On Windows a private folder belongs to one laptop's user, and a stick goes from laptop to laptop."""
    path.mkdir(0o700 if is_secret or sys.platform != "win32" else 0o777, parents=is_home, exist_ok=True)
    if not is_home:
        hand_over(path)


def hand_over(path: Path) -> None:
    """What root makes in a user's folder becomes that user's, who could not use the home otherwise."""
    if sys.platform != "win32" and os.geteuid() == 0:
        with suppress(OSError):  # FAT has no owners.
            folder, made = path.parent.stat(), path.lstat()
            if folder.st_uid and not made.st_uid and (made.st_nlink == 1 or path.is_dir()):
                os.lchown(path, folder.st_uid, folder.st_gid)


def why_denied(path: Path) -> str:
    """Names the file or folder that is in the way, and how to mend that."""
    if sys.platform == "win32":
        return f"{path} is read-only, another user's, or open in another program. Mend that and try again"
    path = path.absolute()
    existing = [each for each in (path, *path.parents) if os.path.exists(each)]  # noqa: PTH110 (never raises)
    blamed = next((each for each in existing[:2] if not is_usable(each)), existing[0])
    owner, me, quoted = blamed.stat().st_uid, os.geteuid(), shlex.quote(str(blamed))
    if owner == me:
        return f"permission denied for {blamed}. Allow it with `chmod -R u+rwX {quoted}`"
    if blamed.parent.stat().st_uid == me:
        return f"{blamed} belongs to {_user(owner)}. Take it back with `sudo chown -R {_user(me)} {quoted}`"
    return f"{blamed} belongs to {_user(owner)}. Run this as that user, or make it yours"


def is_usable(path: Path) -> bool:
    return os.access(path, os.R_OK | os.W_OK | (os.X_OK if os.path.isdir(path) else 0))  # noqa: PTH112


def is_read_only_disk(path: Path) -> bool:
    return sys.platform != "win32" and bool(os.statvfs(path).f_flag & os.ST_RDONLY)


def _user(number: int) -> str:
    with suppress(ImportError, KeyError):
        import pwd

        return pwd.getpwuid(number).pw_name
    return str(number)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def _open_shared(path: str, flags: int) -> int:
        """Python's own way keeps other programs from deleting or renaming a file while it is open."""
        read, write, share_all = _winapi.GENERIC_READ, _winapi.GENERIC_WRITE, 7
        rights = write if flags & os.O_WRONLY else read | write if flags & os.O_RDWR else read
        create_new, create_always, open_existing, open_always = 1, 2, 3, 4
        way = create_new if flags & os.O_EXCL else create_always if flags & os.O_TRUNC else open_always
        try:
            handle = _winapi.CreateFile(
                os.fspath(path), rights, share_all, 0, way if flags & os.O_CREAT else open_existing, 0, 0
            )
        except OSError as error:
            error.filename = path
            raise
        return msvcrt.open_osfhandle(handle, flags & os.O_APPEND | os.O_NOINHERIT)
