"""What a shared table should hold, and what each kind of read may give. It imports nothing of the product.

It is told what each client asks for, and whose request the server takes next. From that alone it works out
each row's history. Every write puts a stamp of its own in the row, so a value shows its place there.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from experiments.models.checker import BreachError

Value: TypeAlias = dict[str, Any] | None
Rows: TypeAlias = dict[str, dict[str, Any]]
Test: TypeAlias = Callable[[dict[str, Any]], bool]


@dataclass(eq=False)
class Write:
    client: str
    key: str
    value: Value
    how: str = "blind"
    """Or "conditional", or "merge"."""
    for_team: str | None = None
    """Who may see the row from now on. Empty: everybody. None: as before."""
    seen: Value = None
    seen_team: str = ""
    after: "Write | None" = None
    """The client's own unanswered write that it was built on."""
    place: int | None = None
    has_failed: bool = False
    theirs: Value = None


@dataclass(frozen=True)
class State:
    at: float
    value: Value = None
    write: Write | None = None
    team: str = ""
    author: str = ""


@dataclass
class Client:
    team: str
    may_read: bool
    last_barred: float = 0
    writes: list[Write] = field(default_factory=list)
    on_their_way: deque[Write] = field(default_factory=deque)
    answered: int = 0
    floor: dict[str, int] = field(default_factory=dict)
    """For each key, the latest place that it has been shown."""

    @property
    def pending(self) -> list[Write]:
        return self.writes[self.answered :]


class Model:
    def __init__(self, clients: dict[str, Client]) -> None:
        self.clients = clients
        self.history: dict[str, list[State]] = defaultdict(lambda: [State(0)])
        self._allowed: set[tuple[str, str, int]] = set()

    def queue(self, write: Write) -> None:
        client = self.clients[write.client]
        write.after = next((each for each in reversed(client.pending) if each.key == write.key), None)
        if write.after:
            write.for_team = write.after.for_team if write.for_team is None else write.for_team
            write.seen_team = write.after.seen_team
        else:
            write.seen_team = next(each.team for each in self.history[write.key] if each.value == write.seen)
        failed = [
            each for each in client.writes[: client.answered] if each.has_failed and each.key == write.key
        ]
        if failed:  # Who may see it carries over from a conflict that is still open.
            write.for_team = failed[-1].for_team or None if write.for_team is None else write.for_team
            write.seen_team = write.seen_team or failed[-1].seen_team
        client.writes.append(write)
        client.on_their_way.append(write)

    def take_next(self, client: str, now: float) -> None:
        write = self.clients[client].on_their_way.popleft()
        state, value = self.history[write.key][-1], write.value
        if not self._sees(client, state):
            write.has_failed = True
            return
        write.theirs = state.value
        is_unchanged = state.write is write.after if write.after else state.value == write.seen
        if write.how != "blind" and not is_unchanged:
            may_merge = write.how == "merge" and not (write.after and write.after.has_failed)
            value = _merge(write.seen or {}, write.value, state.value) if may_merge else None
            if value is None:
                write.has_failed = True
                return
        self.commit(write, value, now)

    def commit(self, write: Write, value: Value, now: float) -> None:
        states = self.history[write.key]
        team, author = (
            (states[-1].team, states[-1].author) if states[-1].value else (write.seen_team, write.client)
        )
        if write.for_team is not None:
            team, author = write.for_team, write.client
        write.place = len(states)
        states.append(
            State(now, value, write if value is write.value else None, team if value else "", author)
        )
        self._note_allowed()

    def allow(self, client: str, may_read: bool, team: str, now: float) -> None:
        known = self.clients[client]
        known.may_read, known.team, known.last_barred = may_read, team, now
        self._note_allowed()

    def answered(self, name: str, pending: int) -> None:
        client = self.clients[name]
        _demand(
            len(client.on_their_way) <= pending <= len(client.pending),
            "a write is answered before it arrives",
        )
        for write in client.pending[: len(client.pending) - pending]:
            client.floor[write.key] = max(client.floor.get(write.key, 0), write.place or 0)
            client.answered += 1

    def check_committed(self, name: str, rows: Rows, test: Test, as_of: float | None) -> None:
        client = self.clients[name]
        for key in {*self.history, *rows}:
            states, floor = self.history[key], client.floor.get(key, 0)
            if as_of is not None:
                floor = max(floor, sum(each.at < as_of for each in states) - 1)
            if key in rows:
                place = next((at for at, each in enumerate(states) if each.value == rows[key]), None)
                _demand(
                    place is not None and test(rows[key]),
                    f"{key} is {rows[key]}, which is no match, or never was",
                )
                _demand(
                    (name, key, place) in self._allowed, f"{key} was shown to a client that may not see it"
                )
                _demand((place or 0) >= floor, f"{key} went back in time, or is older than its answer says")
                client.floor[key] = place or 0
            elif as_of is not None and client.last_barred < as_of:
                is_excused = any(
                    not (each.value and test(each.value) and self._sees(name, each))
                    for each in states[floor:]
                )
                _demand(is_excused, f"{key} is missing from an answer that says it is complete")

    def check_uncommitted(self, name: str, rows: Rows, committed: Rows, test: Test) -> None:
        overlaid = committed | {each.key: each.value for each in self.clients[name].pending}
        _demand(
            rows == {key: each for key, each in overlaid.items() if each and test(each)},
            "pending writes are not shown",
        )

    def check_own_order(self, name: str, rows: Rows | None, committed: Rows, test: Test) -> None:
        """None: the read said that it must wait."""
        must_wait = any(
            each.key in committed or (each.value and test(each.value)) for each in self.clients[name].pending
        )
        _demand(
            rows == (None if must_wait else committed), "a read ignores the order of the client's own writes"
        )

    def expected(self, name: str | None, test: Test) -> Rows:
        """Once all is quiet. None is the server."""
        latest = {
            key: states[-1]
            for key, states in self.history.items()
            if not name or self._sees(name, states[-1])
        }
        return {key: state.value for key, state in latest.items() if state.value and test(state.value)}

    def failures(self, name: str) -> list[tuple[str, Value, Value, Value]]:
        """The key, base, mine and theirs of each."""

        def base(write: Write) -> Value:
            return base(write.after) if write.after and write.after.has_failed else write.seen

        failed = [each for each in self.clients[name].writes if each.has_failed]
        return [
            (each.key, base(each), each.value, each.theirs)
            for each in sorted(failed, key=lambda each: each.key)
        ]

    def _sees(self, name: str, state: State) -> bool:
        client = self.clients[name]
        return client.may_read and (state.team in ("", client.team) or state.author == name)

    def _note_allowed(self) -> None:
        for key, states in self.history.items():
            self._allowed |= {
                (name, key, len(states) - 1) for name in self.clients if self._sees(name, states[-1])
            }


def _merge(base: dict[str, Any], mine: Value, theirs: Value) -> Value:
    if mine is None or theirs is None:
        return None
    changed = {name for name in {*base, *mine} if base.get(name) != mine.get(name)}
    if any(theirs.get(name) != base.get(name) for name in changed):
        return None
    return theirs | {name: mine[name] for name in changed}


def _demand(holds: object, otherwise: str) -> None:
    if not holds:
        raise BreachError(otherwise)
