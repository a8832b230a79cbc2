"""What the public `Client` and `Server` have in common."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Self

from adm.messages import queueing, saving
from adm.messages.message import Inbox, Message
from adm.messages.store import Records, Store
from adm.storage.database import Database
from shared.progress import Progress
from shared.storage.home import Home, PathLike

DATABASE = "ddd.sqlite"


class End:
    """Safe to share between threads. Other processes may use the same home at the same time."""

    def __init__(self, home: Home, database: Database) -> None:
        self._home, self._database = home, database
        queueing.sweep_drafts(database, home.path)

    @property
    def home(self) -> Path:
        return self._home.path

    def receive(self, app: str) -> Iterator[Message]:
        """The app's messages that have arrived and are not yet acknowledged, in order."""
        queueing.check_app(app)
        return Inbox(self._database, app).waiting()

    def save(
        self, app: str, out: PathLike, *, progress: Progress | None = None
    ) -> Iterator[tuple[Message, Path]]:
        """Writes the app's messages as files in `out`, in order. Each is acknowledged as the loop moves on.

        No file is overwritten, and none is written twice, even after a crash.
        """
        queueing.check_app(app)
        with self._home.lock(f"saving-{hashlib.sha256(app.encode()).hexdigest()[:2]}"):
            yield from saving.save(Inbox(self._database, app), Path(out), progress)

    def store(self, name: str, migrations: Sequence[Callable[[Records], object]] = ()) -> Store:
        """Opens or makes an app's own records, and runs the migrations that have not run yet."""
        queueing.check_app(name)
        return Store(self._database, name, migrations)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
