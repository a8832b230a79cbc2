"""The rule for how much one client may make the server hold.

Its unread messages and the parts of those still arriving share the quota. But parts of several apps' messages
could fill it with none of them whole, and no app could ever read one to make room. So the largest part is
counted against the unread messages alone. The server then holds at most twice the quota.

An app's quota counts whole messages alone, for the same reason. It takes none while they fill it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

MESSAGE_COST = 200  # Beside its bytes.


@dataclass(frozen=True, slots=True)
class Quota:
    client: int
    app_room: Mapping[str, int]  # As it was when the call began.


@dataclass
class Usage:
    unread: int
    parts: dict[str, int]  # By app.
    app_room: dict[str, int] = field(default_factory=dict)  # For those that have a quota.

    def admit(self, app: str, size: int, *, last: bool, quota: int) -> bool:
        """Counts an ADU in, if it fits."""
        parts = self.parts | {app: self.parts.get(app, 0) + size + MESSAGE_COST * last}
        largest = max(parts.values())
        counted = largest if parts[app] == largest else sum(parts.values()) - largest
        if self.unread + counted > quota or self.app_room.get(app, 1) <= 0:
            return False
        if last and app in self.app_room:
            self.app_room[app] -= parts[app]
        if last:
            self.unread += parts.pop(app)
        self.parts = parts
        return True

    def drop_part(self, app: str) -> None:
        self.parts.pop(app, None)
