"""The writes that have failed, kept until somebody has seen to them."""

from collections.abc import Iterator

from bundle_apps.tables.client.replica import Replica
from bundle_apps.tables.rules import verdicts
from shared.stubs.tables_pb2 import Edit, Outcome


class Conflicts:
    def __init__(self, replica: Replica) -> None:
        self._replica, self._records, self._prefix = replica, replica.records, ("conflict", replica.name)

    def all(self, after: tuple[str, int] = ("", 0)) -> Iterator[tuple[str, int, Edit]]:
        for (key, number), data in self._records.scan(self._prefix, first=(after[0], after[1] + 1)):
            yield key, number, Edit.FromString(data)

    def of(self, key: str) -> dict[int, Edit]:
        return {number: Edit.FromString(data) for (number,), data in self._records.scan((*self._prefix, key))}

    def put(self, key: str, number: int, edit: Edit) -> None:
        self._records.put((*self._prefix, key, number), edit.SerializeToString())

    def dismiss(self, key: str, number: int) -> None:
        self._records.delete((*self._prefix, key, number))

    def note_lost(self, since: int, through: int) -> None:
        for key, row in self._replica.rows():
            if since < row.number <= through:
                lost = Edit(mine=row.value, kind=Outcome.LOST, visible_to=row.visible_to or None)
                self.put(key, row.number, lost)

    def review(self) -> None:
        """Once the replica is whole again, it shows what became of writes that a restore left in doubt."""
        for key, number, edit in self.all():
            if edit.kind in (Outcome.UNKNOWN, Outcome.LOST) and (row := self._replica.row(key)):
                edit.theirs, edit.their_version = row.value, row.version
                if is_done(edit, row.value, row.visible_to):
                    self.dismiss(key, number)
                else:
                    self.put(key, number, edit)


def is_done(edit: Edit, value: str | None, visible_to: str) -> bool:
    """Whether a row is as the edit would have left it."""
    mine = verdicts.value_of(edit, "mine")
    is_same = mine is None if value is None else verdicts.is_same(value, mine)
    return is_same and verdicts.value_of(edit, "visible_to") in (None, visible_to)
