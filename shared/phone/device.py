"""What the apps ask of the system that they run on.

Any of these may block, so the screen calls them from its worker. Callbacks may come on any thread.
A *document* is a string that names something that the user picked: a content URI, or a path on a desktop.
Failures are raised as `OSError`.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO, Protocol

from shared.phone.radio.interface import Radio


class Obstacle(Enum):
    """Something that only the user can mend, most pressing first."""

    NO_WIFI_DIRECT = auto()
    NEARBY_PERMISSION = auto()
    LOCATION_PERMISSION = auto()
    WIFI_OFF = auto()
    LOCATION_OFF = auto()
    NOTIFICATIONS = auto()
    BATTERY_SAVER = auto()
    CAMERA_PERMISSION = auto()  # Not among `obstacles`: it matters only to `scan`.


class Internet(Enum):
    NONE = auto()
    METERED = auto()
    FREE = auto()
    UNKNOWN = auto()  # A desktop cannot tell what its network costs, nor whether it has one.


@dataclass(frozen=True, slots=True)
class Shared:
    """What another app, or the command line, has handed to this one: a link or a text, or documents."""

    text: str = ""
    documents: Sequence[str] = ()


class Tree(Protocol):
    """A folder that has no path, such as a stick behind Android's Storage Access Framework.

    A place in it is its parts joined by `/`, in exactly the letter case that `names` gave. "" is the root.
    """

    def names(self, folder: str) -> list[str]:
        """Raises OSError if the folder is not there, or the stick is not."""

    def make_folder(self, folder: str) -> None: ...

    def read(self, file: str) -> BinaryIO: ...

    def create(self, file: str) -> BinaryIO:
        """A new file, under exactly that name."""

    def rename(self, file: str, name: str) -> None:
        """Within its folder."""

    def delete(self, file: str) -> None: ...


class Mailbox(Protocol):
    """The client, as other apps on the phone use it. Each is known by its package name."""

    def send(self, app: str, content: BinaryIO, name: str | None) -> int:
        """Returns the message's seq, once it is on disk."""

    def list(self, app: str, after: int) -> list[dict[str, object]]:
        """Up to 200 messages with ids above `after`: `_id`, seq, name, size, possible_repeat, missed."""

    def copy(self, app: str, message: int, out: BinaryIO) -> None: ...

    def acknowledge(self, app: str, message: int) -> bool:
        """False if that app has no such message."""


class Device(Protocol):
    """For both halves of an app."""

    @property
    def home(self) -> Path: ...

    def language(self) -> str:
        """The system's, such as "es"."""

    def obstacles(self) -> list[Obstacle]: ...

    def internet(self) -> Internet: ...

    def tree(self, document: str) -> Tree | Path: ...


class Background(Device, Protocol):
    """For the service."""

    def radios(self) -> list[Radio]: ...

    def awake(self) -> AbstractContextManager[None]:
        """Keeps the processor and Wi-Fi going, with the screen off. May be entered from several threads."""

    def on_change(self, wake: Callable[[], None]) -> None:
        """Calls back when the internet may have come or gone, or a stick been plugged in."""

    def notify(self, title: str, text: str) -> None:
        """In place of the last one. A touch on it opens the app."""

    def offer(self, mailbox: Mailbox) -> None:
        """Lets other apps use the client."""

    def announce(self, app: str) -> None:
        """Tells that app that messages have come."""

    def client_package(self) -> Path | None:
        """The client's APK, for a transport to hand out."""


class Foreground(Device, Protocol):
    """For the screen."""

    is_phone: bool
    """If not, there is no camera and no picker: the app shows its own."""

    licences: Path | None
    """The folder with the licences of all that came with the app. A desktop's come with pip's packages."""

    def is_dark(self) -> bool: ...

    def mend(self, obstacle: Obstacle) -> None:
        """Asks for the permission, or opens the system's page for it once asking is of no more use."""

    def start_service(self, title: str, text: str) -> None:
        """Also after every boot, until it is stopped. The words are for its lasting notification."""

    def stop_service(self) -> None: ...

    def on_shared(self, take: Callable[[Shared], None]) -> None:
        """Calls back with what the app was started with, and with all that comes later."""

    def scan(self, prompt: str, take: Callable[[str | Obstacle], None]) -> None:
        """Reads a QR code, asking for the camera first. No callback if the user goes back."""

    def pick_files(self, take: Callable[[Sequence[str]], None]) -> None: ...

    def pick_folder(self, take: Callable[[str], None]) -> None:
        """The document stays usable for good, by the service too."""

    def open_document(self, document: str) -> tuple[BinaryIO, str]:
        """With its name."""

    def download(self, name: str, chunks: Iterable[bytes]) -> str:
        """Saves a new file in the user's Downloads, whole or not at all. Returns the document."""

    def view(self, document: str) -> bool:
        """False if no app opens it."""

    def hide(self) -> None:
        """For the Back key on the first screen."""
