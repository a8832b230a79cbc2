"""Files that cannot be read: on a bad sector, or another user's."""

import builtins
import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

NOBODY = 65534


@contextmanager
def bad_sector(path, at=0):
    """Reads of that file fail with EIO once they pass `at`, until it is deleted or replaced."""
    real = builtins.open

    class Failing(io.FileIO):
        def readinto(self, buffer):
            if self.tell() + len(buffer) > at:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return super().readinto(buffer)

    def opened(file, mode="r", *more, **options):
        if mode == "rb" and isinstance(file, str | Path) and os.path.exists(file) and is_it(file):  # noqa: PTH110
            return io.BufferedReader(Failing(file))
        return real(file, mode, *more, **options)

    def is_it(file):
        return os.path.samestat(Path(file).stat(), os.fstat(held.fileno()))

    with real(path, "rb") as held, mock.patch("builtins.open", opened), mock.patch("io.open", opened):
        yield


def give_away(folder):
    """To an ordinary user, with a way there."""
    for path in (folder, *folder.rglob("*")):
        os.chown(path, NOBODY, NOBODY)


@contextmanager
def as_that_user():
    """For the whole process. All that the block needs must have been imported, as it may be root's alone."""
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
