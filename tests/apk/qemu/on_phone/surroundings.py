"""Files, clocks and the network, where Android or 32 bits could make a difference."""

import os
from pathlib import Path


def append_at(file, offset, content):
    """Returns the file's new size, and what is read back from there."""
    with Path(file).open("r+b") as opened:
        opened.seek(offset)
        opened.write(content)
        opened.flush()
        return os.fstat(opened.fileno()).st_size, os.pread(opened.fileno(), 100, offset)


def disk_size(folder):
    import shutil

    return shutil.disk_usage(folder).total


def names_in(folder, new):
    (Path(folder) / new).touch()
    return sorted(path.name for path in Path(folder).iterdir())


def say_when(moment, language):
    from shared.phone.language import words

    words.speak(language)
    return words.when(moment)


def year_of(moment):
    """By libc's calendar."""
    import time

    return time.gmtime(moment).tm_year


def interfaces():
    from shared.link import discovery

    return [str(interface) for interface in discovery._interfaces()]
