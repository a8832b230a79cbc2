"""What an experiment is given, and where it puts what it finds."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Event:
    """An arrow of a sequence diagram, or a note if it goes nowhere."""

    source: str
    target: str | None
    text: str
    lost: bool = False


@dataclass(frozen=True, slots=True)
class Diagram:
    title: str
    events: Sequence[Event]


@dataclass(frozen=True, slots=True)
class Plot:
    title: str
    x_title: str
    y_title: str
    x_labels: Sequence[str]
    lines: Mapping[str, Sequence[float | None]]


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass
class Trial:
    root: Path
    seed: int = 1
    runs: int | None = None
    quick: bool = False
    checks: list[tuple[bool, str]] = field(default_factory=list)
    exhibits: list[Diagram | Plot | Table] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.random = random.Random(self.seed)
        self._folders = count(1)

    def folder(self) -> Path:
        """Makes a new, empty folder, which is removed when the experiment ends."""
        folder = self.root / str(next(self._folders))
        folder.mkdir(parents=True)
        return folder

    def check(self, holds: object, claim: str) -> None:
        self.checks.append((bool(holds), claim))
        print(f"  {'ok    ' if holds else 'BREACH'} {claim}")

    def expect(self, found: object, expected: object, claim: str) -> None:
        difference = "" if found == expected else f": expected {expected!r:.200}, found {found!r:.200}"
        self.check(not difference, claim + difference)

    def show(self, exhibit: Diagram | Plot) -> None:
        """Adds it to the report."""
        self.exhibits.append(exhibit)

    def table(self, title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Prints a table, and adds it to the report."""
        self.exhibits.append(Table(title, columns, rows))
        cells = [[str(cell) for cell in row] for row in (columns, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print(f"  {title}")
        for row in cells:
            print("    " + "  ".join(map(str.ljust, row, widths)).rstrip())


class UnavailableError(Exception):
    """An experiment needs a program or a privilege that is missing here."""
