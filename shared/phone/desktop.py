"""A desktop as the device of an app. Its service is a thread, which ends with the window."""

import locale
import logging
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from shared.phone.device import Background, Internet, Mailbox, Obstacle, Shared
from shared.phone.radio.interface import Radio
from shared.storage import disk
from shared.text.address import Address

log = logging.getLogger("ddd")


class Desktop:
    """Both a `Foreground` and a `Background`. What only a phone has is absent here, or does nothing."""

    is_phone = False
    licences: Path | None = None

    def __init__(
        self,
        home: Path,
        service: Callable[[Background, threading.Event], None],
        *,
        listen: Address | None = None,
        started_with: str = "",
    ) -> None:
        self.home, self._service, self._listen, self._started_with = home, service, listen, started_with
        self._running: tuple[threading.Thread, threading.Event] | None = None

    def language(self) -> str:
        named = (os.environ.get(name) for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
        language = next(filter(None, named), None) or locale.getlocale()[0] or "en"
        return "es" if language.startswith("Spanish") else language  # As Windows spells it.

    def is_dark(self) -> bool:
        return "dark" in os.environ.get("GTK_THEME", "").lower()

    def obstacles(self) -> list[Obstacle]:
        return []

    def internet(self) -> Internet:
        return Internet.UNKNOWN

    def radios(self) -> list[Radio]:
        from shared.phone.radio.lan import LanRadio

        return [LanRadio(self._listen)]

    def start_service(self, title: str, text: str) -> None:
        if self._running is None:
            stop = threading.Event()
            self._running = threading.Thread(target=self._service, args=(self, stop), daemon=True), stop
            self._running[0].start()

    def stop_service(self) -> None:
        if self._running:
            (thread, stop), self._running = self._running, None
            stop.set()
            thread.join(8)

    def on_shared(self, take: Callable[[Shared], None]) -> None:
        if self._started_with:
            take(Shared(self._started_with))

    def tree(self, document: str) -> Path:
        return Path(document)

    def open_document(self, document: str) -> tuple[BinaryIO, str]:
        return Path(document).open("rb"), Path(document).name

    def download(self, name: str, chunks: Iterable[bytes]) -> str:
        from platformdirs import user_downloads_path

        folder, wanted = user_downloads_path(), Path(name)
        folder.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            path = folder / (name if number == 1 else f"{wanted.stem[:60]} ({number}){wanted.suffix[:20]}")
            with suppress(FileExistsError), path.open("xb") as file:
                try:
                    file.writelines(chunks)
                    file.flush()
                    disk.flush(file.fileno())
                except BaseException:
                    with suppress(OSError):
                        file.close()  # Windows deletes no open file.
                    path.unlink()
                    raise
                break
        return str(path)

    def view(self, document: str) -> bool:
        if sys.platform == "win32":
            try:
                os.startfile(document)
            except OSError:  # No program is registered for it.
                return False
            return True
        return _start("open" if sys.platform == "darwin" else "xdg-open", document)

    def notify(self, title: str, text: str) -> None:
        log.info("%s", title)
        _start("notify-send", "--app-name=DDD", "--", title, text)

    def awake(self) -> AbstractContextManager[None]:
        return nullcontext()

    def client_package(self) -> Path | None:
        return None

    def mend(self, obstacle: Obstacle) -> None: ...

    def on_change(self, wake: Callable[[], None]) -> None: ...

    def offer(self, mailbox: Mailbox) -> None: ...

    def announce(self, app: str) -> None: ...

    def scan(self, prompt: str, take: Callable[[str | Obstacle], None]) -> None: ...

    def pick_files(self, take: Callable[[Sequence[str]], None]) -> None: ...

    def pick_folder(self, take: Callable[[str], None]) -> None: ...

    def hide(self) -> None: ...


def _start(program: str, *arguments: str) -> bool:
    found = shutil.which(program)
    if found:
        quiet = subprocess.DEVNULL
        process = subprocess.Popen([found, *arguments], stdin=quiet, stdout=quiet, stderr=quiet)
        threading.Thread(target=process.wait, daemon=True).start()
    return found is not None
