"""The two small files through which an app's screen and its service talk. Each has one writer."""

import dataclasses
import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from shared.phone.device import Device, Internet
from shared.phone.language import words
from shared.storage import disk


@dataclass(frozen=True, slots=True)
class Choices:
    """Written by the screen. To ask the service for something, it adds one to a count."""

    language: str = ""  # Empty: the system's.
    theme: str = ""
    use_internet: bool = True
    mobile_data: bool = True
    on_wifi: bool = False  # Only a desktop has to be told.

    exchanges_asked: int = 0
    stick: str = ""
    sticks_asked: int = 0
    opened_through: int = 0  # The id of the newest message that the inbox has shown.

    on: bool = True
    share_code: str = ""  # While it is set, a transport serves its page under this path.
    invite_to_pass: str = ""
    were_lost: bool = False  # Until the user has been told.

    def apply_language(self, device: Device) -> None:
        words.speak(self.language or device.language())

    def usable(self, internet: Internet) -> Internet:
        """What the app may use of it. UNKNOWN counts as metered, unless the user says otherwise."""
        if not self.use_internet or (internet is Internet.METERED and not self.mobile_data):
            return Internet.NONE
        if internet is Internet.UNKNOWN:
            return Internet.FREE if self.on_wifi else Internet.METERED
        return internet


@dataclass(frozen=True, slots=True)
class Activity:
    """Written by the service."""

    doing: str = ""  # "looking", "connecting", or the word that a transfer gives its progress.
    done: int = 0
    total: int = 0
    trouble: str = ""  # The name of a `Failure`.
    exchanged_at: float = 0.0
    nearby: list[tuple[str, int | None]] = field(default_factory=list)  # Transports, and their sightings.

    hosting: bool = False
    share_url: str = ""
    process: int = 0  # The service's, while it runs.

    def is_current(self) -> bool:
        """A service that is killed leaves its last word behind."""
        if self.process > 0 and self.process != os.getpid() and sys.platform != "win32":
            with suppress(OSError, OverflowError):
                os.kill(self.process, 0)
                return True
        return self.process == os.getpid()


Kept = TypeVar("Kept", Choices, Activity)


class StateFile(Generic[Kept]):
    """`ddd-choices.json` or `ddd-activity.json`. The file and its keys are named after the dataclass."""

    def __init__(self, home: Path, kind: type[Kept]) -> None:
        self._path = home / f"ddd-{kind.__name__.lower()}.json"
        self._blank: Kept = kind()
        self._written: Kept | None = None
        self._last: Kept | None = None

    def read(self) -> Kept:
        """While the file is damaged or gone, what was last read stands. With none, it costs no money."""
        defaults = dataclasses.asdict(self._blank)
        try:
            found = json.loads(disk.read_start(self._path, 65536)).items()
            known: dict[str, Any] = {name: value for name, value in found if name in defaults}
            if all(type(value) is type(defaults[name]) for name, value in known.items()):
                self._last = dataclasses.replace(self._blank, **known)
        except FileNotFoundError:
            return self._last or self._blank
        except (OSError, ValueError, AttributeError, RecursionError):
            pass
        if self._last is None and isinstance(self._blank, Choices):
            return dataclasses.replace(self._blank, mobile_data=False, were_lost=True)
        return self._last or self._blank

    def write(self, value: Kept) -> None:
        if value == self._written and self._path.exists():
            return
        data = json.dumps(dataclasses.asdict(value)).encode()
        if isinstance(value, Choices):
            disk.write_whole(self._path, [data])
            self._written = value
        else:
            with suppress(OSError):  # Not worth a flush, nor stopping for on a full disk.
                disk.jot(self._path.with_suffix(".new"), data)
                self._path.with_suffix(".new").replace(self._path)
                self._written = value
