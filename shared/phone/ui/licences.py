"""The licences of all that is in the APK, which has a text file for each."""

import re
import textwrap
from functools import partial
from pathlib import Path

from shared.phone.language.words import _
from shared.phone.ui.parts import Button, Item, Parts, Text
from shared.phone.ui.shell import Page, Shell

# A label is one texture, which a cheap phone cannot make very tall, and each takes time to draw.
_PARAGRAPH_LETTERS = 1200
_PAGE_PARAGRAPHS = 20


class LicencesPage(Page):
    def __init__(self, shell: Shell, folder: Path) -> None:
        self._shell, self._folder = shell, folder
        self._files: list[Path] = []

    def title(self) -> str:
        return _("Licences")

    def look(self) -> None:
        self._files = self._files or sorted(self._folder.iterdir(), key=lambda path: path.name.lower())

    def body(self) -> Parts:
        return [Item(file.stem, "", partial(self._open, file), "file") for file in self._files]

    def _open(self, file: Path) -> None:
        self._shell.do(
            lambda: _paragraphs(file.read_text("utf-8")),
            lambda paragraphs: self._shell.show(_TextPage(self._shell, file.stem, paragraphs)),
        )


class _TextPage(Page):
    def __init__(self, shell: Shell, name: str, paragraphs: list[str]) -> None:
        self._shell, self._name, self._paragraphs = shell, name, paragraphs

    def title(self) -> str:
        return self._name

    def body(self) -> Parts:
        shown = [Text(paragraph, "muted") for paragraph in self._paragraphs[:_PAGE_PARAGRAPHS]]
        return [*shown, Button(_("Show more"), self._turn)] if len(shown) < len(self._paragraphs) else shown

    def _turn(self) -> None:
        self._shell.back()
        self._shell.show(_TextPage(self._shell, self._name, self._paragraphs[_PAGE_PARAGRAPHS:]))


def _paragraphs(text: str) -> list[str]:
    """Licences are wrapped for a wide screen, and underlined with rows of signs."""
    blocks = re.split(r"\n\s*\n", re.sub(r"(?m)^\W*[-=~*]{4,}\W*$", "", text))
    return [piece for block in blocks for piece in textwrap.wrap(" ".join(block.split()), _PARAGRAPH_LETTERS)]
