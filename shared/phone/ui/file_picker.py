"""Choosing files or a folder: by Android's own picker, or on a desktop by a page."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote

from shared.errors import InputError
from shared.phone.language import words
from shared.phone.language.failures import DocumentError
from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Field, Item, Part, Parts, Text
from shared.phone.ui.shell import Page, Shell
from shared.text.file_names import file_name

_SHOWN = 30


def files(shell: Shell, take: Callable[[Sequence[str]], object]) -> None:
    if shell.device.is_phone:
        shell.do(lambda: shell.device.pick_files(shell.later(take)))
    else:
        shell.show(BrowsePage(shell, lambda path: take([path]), wants_folder=False))


def folder(shell: Shell, take: Callable[[str], object]) -> None:
    if shell.device.is_phone:
        shell.do(lambda: shell.device.pick_folder(shell.later(take)))
    else:
        shell.show(BrowsePage(shell, take, wants_folder=True))


@contextmanager
def opened(shell: Shell, document: str) -> Iterator[tuple[BinaryIO, str]]:
    """A file that the user picked, with its name. If it cannot be read whole, the failure names it."""
    try:
        file, name = shell.device.open_document(document)
    except OSError as error:
        raise DocumentError(Path(unquote(document)).name) from error
    with file:
        try:
            yield file, name
        except (InputError, OSError) as error:
            raise DocumentError(name) from error


class BrowsePage(Page):
    """Kivy's own chooser reads the disk on the UI thread."""

    def __init__(self, shell: Shell, take: Callable[[str], object], *, wants_folder: bool) -> None:
        self._shell, self._take, self._wants_folder = shell, take, wants_folder
        self._folder, self._filter = Path("~"), ""
        self._listed: tuple[Path, list[tuple[Path, int | None]]] | None = None

    def title(self) -> str:
        return _("Choose the stick") if self._wants_folder else _("Choose a file")

    def look(self) -> None:
        asked = self._folder
        if self._listed is None or self._listed[0] != asked:
            entries = []
            with suppress(OSError):
                for path in asked.expanduser().iterdir():
                    with suppress(OSError):
                        if not path.name.startswith(".") and (path.is_dir() or not self._wants_folder):
                            entries.append((path, None if path.is_dir() else path.stat().st_size))
            self._listed = (
                asked,
                sorted(entries, key=lambda each: (each[1] is not None, each[0].name.lower())),
            )

    def body(self) -> Parts:
        here = self._folder.expanduser()
        body: list[Part] = [
            Text(here.name or str(here), "muted"),
            Field(self._filter, _("Type part of a name"), self._narrow),
            Item(_("Up one folder"), "", partial(self._enter, here.parent), "back"),
        ]
        listed = self._listed[1] if self._listed and self._listed[0] == self._folder else []
        matching = [each for each in listed if self._filter.strip().casefold() in each[0].name.casefold()]
        for path, size in matching[:_SHOWN]:
            if size is None:
                body.append(Item(path.name, "", partial(self._enter, path), "folder"))
            else:
                body.append(Item(path.name, words.size(size), partial(self._pick, path), "file"))
        if len(matching) > _SHOWN:
            body.append(Text(_("There are more. Type part of the name."), "muted", centred=True))
        return body

    def footer(self) -> Parts:
        here = self._folder.expanduser()
        return [Button(_("Use this folder"), partial(self._pick, here), "primary")] * self._wants_folder

    def _narrow(self, text: str) -> None:
        self._filter = text.replace("\n", "")
        self._shell.redraw()

    def _enter(self, path: Path) -> None:
        self._folder = path
        self._narrow("")

    def _pick(self, path: Path) -> None:
        self._shell.back()
        self._take(str(path))


def save_and_open(shell: Shell, name: str | None, chunks: Callable[[], Iterable[bytes]]) -> None:
    """Into Downloads. `name` may be anything that somebody sent."""

    def save() -> None:
        shell.device.view(shell.device.download(file_name(name, "file"), chunks()))

    shell.do(save, lambda __: shell.say(_("Saved in Downloads.")), slow=True)
