"""Names that others gave, as names of files."""

import os
import unicodedata

HIDDEN = ".ddd-"
"""How the names of unfinished files begin."""

_NAME_BYTES = 255


def file_name(name: str | None, fallback: str, suffix: str = "") -> str:
    """The sender's name, changed only as far as it takes to be one harmless file name on any system."""
    from pathvalidate import is_valid_filename, sanitize_filename

    name = (name or "").replace("\\", "/").rstrip("/").rpartition("/")[2]
    # Direction overrides can make one extension look like another.
    name = "".join(
        "_" if unicodedata.category(c) in ("Cc", "Zl", "Zp") or c in "\u202d\u202e" else c for c in name
    )
    stem, extension = os.path.splitext(name.rstrip(". "))  # noqa: PTH122
    if len(extension.encode()) > 32:
        stem, extension = stem + extension, ""
    if stem.lower().startswith(HIDDEN):
        stem = "_" + stem
    room = _NAME_BYTES - len((suffix + extension).encode())
    for _ in range(3):  # One pass mends only one kind of fault, and can make a name longer.
        stem = stem.encode()[:room].decode(errors="ignore")
        if not stem.strip(". "):
            break
        safe = sanitize_filename(stem + suffix + extension, replacement_text="_")
        if is_valid_filename(safe, max_len=_NAME_BYTES) and not safe.lower().startswith(HIDDEN):
            return safe
        stem = sanitize_filename(stem, replacement_text="_")
    return fallback + suffix
