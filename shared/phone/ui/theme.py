"""The two palettes. Every text has a contrast of at least 4.5 to 1 on what it is drawn over."""

from dataclasses import dataclass
from typing import TypeAlias

Colour: TypeAlias = tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Theme:
    page: Colour
    card: Colour
    text: Colour
    muted: Colour
    accent: Colour
    on_accent: Colour
    soft: Colour
    warning: Colour


def _theme(colours: str) -> Theme:
    return Theme(*((*(part / 255 for part in bytes.fromhex(colour)), 1) for colour in colours.split()))


LIGHT = _theme("f3f5f4 ffffff 1b2524 55625f 096b67 ffffff d9ebe9 fdf0d2")
DARK = _theme("121817 1e2726 e8efed a3b2ae 6ad0c7 06302d 25403d 43381b")
