"""Numbers as people read them, in English."""

import time


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.95 or unit == "GB":
            break
        count /= 1000
    return counted(int(count), "byte") if unit == "bytes" else f"{count:.1f} {unit}"


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"


def ago(moment: float) -> str:
    seconds = time.time() - moment
    if seconds < -60:
        return "before the clock was set back"
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= length:
            return f"{counted(int(seconds // length), unit)} ago"
    return "just now"
