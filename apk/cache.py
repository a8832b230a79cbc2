"""What is slow to make is kept outside the checkout, under the hash of all that went into it."""

import fcntl
import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").resolve() / "ddd-apk"

_UNUSED_SECONDS = 60 * 24 * 3600


def cached(name: str, make: Callable[[Path], object], *inputs: object) -> Path:
    """The folder that `make` fills. It is called only if these inputs are new, and by one process at a time.

    A path among the inputs stands for what it holds, and anything else for its `repr`. A recipe names its
    own file among them. Downloading and unpacking do not, since a hash fixes their result.
    """
    folder = CACHE / f"{name}-{digest(*inputs)[:16]}"
    done = _beside(folder, "done")
    CACHE.mkdir(parents=True, exist_ok=True)
    with _beside(folder, "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done.exists() and folder.exists()):
            done.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            print(f"making {name}", flush=True)
            make(folder)
        done.touch()
    return folder


def digest(*inputs: object) -> str:
    total = hashlib.sha256()
    for item in inputs:
        for part in _parts(item):
            total.update(hashlib.sha256(part).digest())
    return total.hexdigest()


def prune() -> None:
    """Removes what no build has used for two months."""
    for lock in CACHE.glob("*.lock"):
        if time.time() - lock.stat().st_mtime > _UNUSED_SECONDS:
            folder = lock.with_suffix("")
            _beside(folder, "done").unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            lock.unlink()


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)


def _parts(item: object) -> Iterator[bytes]:
    if not isinstance(item, Path):
        yield repr(item).encode()
    elif item.is_relative_to(CACHE):  # Its name already says what it holds.
        yield bytes(item.relative_to(CACHE))
    elif item.is_file():
        yield item.read_bytes()
    else:
        for path in files_in(item):
            yield bytes(path.relative_to(item))
            yield path.read_bytes()


def _beside(folder: Path, suffix: str) -> Path:
    return folder.with_name(f"{folder.name}.{suffix}")
