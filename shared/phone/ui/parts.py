"""What a page is made of. Actions are left out of comparisons, so an unchanged part is not drawn again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Action: TypeAlias = Callable[[], object]


@dataclass(frozen=True, slots=True)
class Text:
    text: str
    style: Literal["body", "heading", "muted", "figure", "caption"] = "body"
    centred: bool = False


@dataclass(frozen=True, slots=True)
class Button:
    text: str
    action: Action = field(compare=False)
    kind: Literal["primary", "plain", "quiet"] = "plain"
    icon: str = ""
    enabled: bool = True


@dataclass(frozen=True, slots=True)
class Item:
    """A line of a list."""

    text: str
    detail: str
    action: Action | None = field(compare=False)
    icon: str
    marked: bool = False


@dataclass(frozen=True, slots=True)
class Switch:
    text: str
    on: bool
    action: Action = field(compare=False)
    large: bool = False


@dataclass(frozen=True, slots=True)
class Field:
    text: str
    hint: str
    changed: Callable[[str], object] = field(compare=False)
    lines: int = 1


@dataclass(frozen=True, slots=True)
class Bar:
    fraction: float


@dataclass(frozen=True, slots=True)
class Picture:
    icon: str


@dataclass(frozen=True, slots=True)
class Code:
    """A QR code: its rows, with 1 for dark."""

    rows: tuple[bytes, ...]

    @classmethod
    def of(cls, text: str) -> "Code":
        import segno

        return cls(tuple(map(bytes, segno.make(text, micro=False).matrix)))


@dataclass(frozen=True, slots=True)
class Card:
    parts: "Parts"
    tone: Literal["plain", "warning"] = "plain"
    tight: bool = False


@dataclass(frozen=True, slots=True)
class Row:
    parts: "Parts"


Part: TypeAlias = Text | Button | Item | Switch | Field | Bar | Picture | Code | Card | Row
Parts: TypeAlias = Sequence[Part]


def figure(number: object, caption: str) -> Card:
    return Card(
        [Text(str(number), "figure", centred=True), Text(caption, "caption", centred=True)], tight=True
    )
