"""Kivy's text renderer, taught to draw each run of `scripts` with its own font, shaping and direction."""

from collections.abc import Iterator
from contextlib import contextmanager

from kivy.core.text import DEFAULT_FONT, LabelBase
from kivy.core.text._text_sdl2 import _SurfaceContainer
from kivy.core.text.text_sdl2 import LabelSDL2
from kivy.uix import label, textinput

from shared.phone.language import scripts

OWN_FONT: str = LabelBase._fonts[DEFAULT_FONT][0]  # noqa: SLF001 Kivy has no other way to ask.


class TextRenderer(LabelSDL2):
    options: dict[str, object]

    def get_extents(self, text: str) -> tuple[int, int]:
        measured = self._measured(text)
        ascent = max(each[3] for each in measured)
        return sum(each[1] for each in measured), max(height + ascent - own for _, _, height, own in measured)

    def _render_text(self, text: str, x: int, y: int) -> None:
        measured = self._measured(text)
        ascent = max(each[3] for each in measured)
        for run, width, _, own in measured:
            with self._set_for(run):
                super()._render_text(run.text, x, y + ascent - own)
            x += width

    def _measured(self, text: str) -> list[tuple[scripts.Run, int, int, int]]:
        """Each run with its width, height and ascent."""
        measured = []
        for run in scripts.runs(text):
            with self._set_for(run):
                if run.font:  # SDL measures with the script and direction that it last drew with.
                    _SurfaceContainer(1, 1).render(self, " ", 0, 0)
                width, height = super().get_extents(run.text)
                measured.append((run, width, height, self.get_ascent()))
        return measured

    @contextmanager
    def _set_for(self, run: scripts.Run) -> Iterator[None]:
        usual = self.options
        if run.font:
            direction = "rtl" if run.level % 2 else "ltr"
            self.options = usual | {
                "font_name_r": run.font,
                "font_script_name": run.script,
                "font_direction": direction,
                "bold": False,
            }
        try:
            yield
        finally:
            self.options = usual


label.CoreLabel = textinput.Label = TextRenderer  # Neither widget has a hook for this.
