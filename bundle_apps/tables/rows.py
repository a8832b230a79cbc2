"""Rows as callers get them."""

import json
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_IN_MEMORY = 1_000_000


@dataclass(frozen=True, slots=True)
class Row:
    key: str
    value: dict[str, Any]
    version: int
    """Grows with each change at the server. It is negative while this client's own write waits."""
    _text: str = field(default="", repr=False, compare=False)

    @property
    def is_pending(self) -> bool:
        return self.version < 0


def as_read(row: Row) -> str:
    """Its JSON before the caller could edit it. Empty for a row that came from no `Reading`."""
    return row._text  # noqa: SLF001


class Reading:
    """One moment's rows, in order of their keys. It can be iterated again; a long one is on disk."""

    as_of: float | None
    """Every row is at least as new as this time, by the server's clock. None if it is not covered."""

    def __init__(self, rows: Iterable[tuple[str, str, int]], as_of: float | None, folder: Path) -> None:
        self.as_of, self._count = as_of, 0
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(folder))  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        for key, value, version in rows:
            self._spool.write(f"[{json.dumps(key)},{version}]\t{value}\n".encode())
            self._count += 1

    @property
    def is_covered(self) -> bool:
        """Whether the copy has all the rows that match. If not, some may be missing, or of any age."""
        return self.as_of is not None

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        at = 0
        for _ in range(self._count):
            self._spool.seek(at)
            at += len(line := self._spool.readline())
            head, text = line.decode().rstrip("\n").split("\t")
            key, version = json.loads(head)
            yield Row(key, json.loads(text), version, text)
