"""One Kivy widget for each kind of part. `show` brings a widget in step with a part, in place.

None has the name of one of Kivy's own, since Kivy styles a widget by the name of its class.
"""

from typing import Any

from kivy.core import clipboard
from kivy.graphics import Color, Ellipse, Line, Rectangle, RoundedRectangle
from kivy.graphics.texture import Texture
from kivy.metrics import dp, sp
from kivy.uix.behaviors import ButtonBehavior
from kivy.uix.boxlayout import BoxLayout
from kivy.uix.label import Label
from kivy.uix.textinput import TextInput
from kivy.uix.widget import Widget

from shared.phone.ui import parts, text_renderer  # noqa: F401 (text_renderer installs itself)
from shared.phone.ui.icons import ICONS
from shared.phone.ui.theme import Colour, Theme

TOUCH = 52  # The least height of anything that can be touched, in dp.

_STYLES = {"body": (16, False), "heading": (19, True), "muted": (14, False), "figure": (28, True)}
_STYLES |= {"caption": (13, False)}
_CLEAR = (0, 0, 0, 0)

clipboard.CutBuffer = None  # On Linux, it starts a program for every selection, on the UI thread.


class Drawn(Widget):
    """Paints itself again whenever it moves or changes."""

    def __init__(self, theme: Theme, **properties: Any) -> None:
        super().__init__(**{"size_hint_y": None} | properties)
        self.theme = theme
        self.part: Any = None
        self.bind(pos=self._repaint, size=self._repaint)

    def show(self, part: Any) -> None:
        changed, self.part = part != self.part, part
        if changed:
            self.update()
            self._repaint()

    @property
    def middle(self) -> tuple[float, float]:
        """Kivy's own `center` is cached, and still has its old value while we repaint."""
        return self.x + self.width / 2, self.y + self.height / 2

    def update(self) -> None: ...

    def paint(self) -> None: ...

    def fill(self, colour: Colour, radius: float = 14) -> None:
        Color(*colour)
        RoundedRectangle(pos=self.pos, size=self.size, radius=[dp(radius)], segments=16)

    def _repaint(self, *_: object) -> None:
        self.canvas.before.clear()
        if self.part is not None:
            with self.canvas.before:
                self.paint()


class Words(Drawn, Label):
    def __init__(self, theme: Theme, colour: Colour | None = None) -> None:
        super().__init__(theme, pos_hint={"center_y": 0.5})
        self.colour = colour
        self.bind(width=lambda *_: setattr(self, "text_size", (self.width, None)))
        self.bind(texture_size=lambda *_: setattr(self, "height", self.texture_size[1]))

    def update(self) -> None:
        size, self.bold = _STYLES[self.part.style]
        self.font_size, self.halign = sp(size), "center" if self.part.centred else "left"
        self.color = self.colour or (self.theme.muted if size < 16 else self.theme.text)
        self.text = self.part.text.encode(errors="replace").decode()  # A file's name may be any bytes.


class Icon(Drawn):
    def __init__(self, theme: Theme, side: float = 24) -> None:
        super().__init__(theme, size_hint_x=None, size=(dp(side), dp(side)), pos_hint={"center_y": 0.5})

    def paint(self) -> None:
        icon, colour = self.part
        _stroke(self, icon, colour, self.height)


class Picture(Drawn):
    def paint(self) -> None:
        self.height = dp(96)
        Color(*self.theme.soft)
        Ellipse(pos=(self.middle[0] - dp(48), self.y), size=(dp(96), dp(96)))
        _stroke(self, self.part.icon, self.theme.accent, dp(52))


class Bar(Drawn):
    def paint(self) -> None:
        self.height = dp(8)
        self.fill(self.theme.soft, 4)
        Color(*self.theme.accent)
        width = max(self.height, self.width * min(1, self.part.fraction))
        RoundedRectangle(pos=self.pos, size=(width, self.height), radius=[dp(4)])


class Code(Drawn):
    def update(self) -> None:
        rows = [bytes(4) + row + bytes(4) for row in reversed(self.part.rows)]
        blank = [bytes(len(rows[0]))] * 4
        pixels = b"".join(
            b"\0\0\0\xff" if dark else b"\xff" * 4 for row in blank + rows + blank for dark in row
        )
        self._texture = Texture.create(size=(len(rows[0]),) * 2)
        self._texture.mag_filter = "nearest"
        self._texture.add_reload_observer(lambda texture: texture.blit_buffer(pixels, colorfmt="rgba"))
        self._texture.blit_buffer(pixels, colorfmt="rgba")
        self.height = max(2, dp(190) // len(rows[0])) * len(rows[0])  # Whole pixels for each module.

    def paint(self) -> None:
        Color(1, 1, 1)
        corner = int(self.middle[0] - self.height / 2), int(self.y)
        Rectangle(texture=self._texture, pos=corner, size=(self.height, self.height))


class Field(Drawn, BoxLayout):
    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, padding=dp(6))
        colours = {
            "foreground_color": theme.text,
            "hint_text_color": theme.muted,
            "cursor_color": theme.accent,
        }
        self.input = TextInput(background_color=_CLEAR, font_size=sp(16), write_tab=False, **colours)
        self.input.bind(text=lambda _, text: self.part.changed(text))
        self.add_widget(self.input)

    def update(self) -> None:
        self.height = max(dp(TOUCH), dp(26) + self.part.lines * sp(20))
        self.input.hint_text = self.part.hint
        if self.input.text != self.part.text:
            self.input.text = self.part.text

    def paint(self) -> None:
        self.fill(self.theme.card, 12)
        Color(*self.theme.muted)
        Line(rounded_rectangle=(*self.pos, *self.size, dp(12)))


class Column(Drawn, BoxLayout):
    """Its part is a list of parts."""

    def __init__(self, theme: Theme, **properties: Any) -> None:
        super().__init__(theme, **{"orientation": "vertical", "spacing": dp(10)} | properties)
        self.height = 0
        self.bind(minimum_height=self.setter("height"))

    def show(self, part: Any) -> None:
        super().show(part)
        wanted, present = getattr(part, "parts", part), self.children[::-1]
        kept = 0
        while kept < min(len(wanted), len(present)) and type(present[kept].part) is type(wanted[kept]):
            present[kept].show(wanted[kept])
            kept += 1
        for widget in present[kept:]:
            self.remove_widget(widget)
        for each in wanted[kept:]:
            widget = _WIDGETS[type(each)](self.theme)
            widget.show(each)
            self.add_widget(widget)


class Card(Column):
    def update(self) -> None:
        self.padding = (dp(4), dp(10)) if self.part.tight else dp(14)
        self.spacing = 0 if self.part.tight else dp(8)

    def paint(self) -> None:
        self.fill(self.theme.warning if self.part.tone == "warning" else self.theme.card)


class Row(Column):
    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, orientation="horizontal", spacing=dp(8))


class Touchable(Drawn, ButtonBehavior, BoxLayout):
    def __init__(self, theme: Theme, **properties: Any) -> None:
        super().__init__(theme, height=dp(TOUCH), spacing=dp(10), **properties)
        self._pressed: Any = None
        self.bind(state=self._repaint)
        self.bind(minimum_height=lambda *_: setattr(self, "height", max(dp(TOUCH), self.minimum_height)))

    def on_press(self) -> None:
        self._pressed = self.part  # The page may change under the finger.

    def on_release(self) -> None:
        if self._pressed.action and getattr(self._pressed, "enabled", True):
            self._pressed.action()

    def shade(self, radius: float = 14) -> None:
        if self.state == "down" and self.part.action:
            self.fill((*self.theme.text[:3], 0.12), radius)

    def add(self, widget: Drawn, part: Any) -> Drawn:
        widget.show(part)
        self.add_widget(widget)
        return widget


class Pill(Touchable):
    def update(self) -> None:
        part, theme = self.part, self.theme
        colour = (
            theme.muted if not part.enabled else theme.on_accent if part.kind == "primary" else theme.accent
        )
        self.clear_widgets()
        self.padding = dp(14 if part.icon else 4), dp(6)
        if part.icon:
            self.add(Icon(theme), (part.icon, colour))
        if part.text:
            self.add(Words(theme, colour), parts.Text(part.text, centred=True)).bold = True
        if part.icon and part.kind == "primary":
            self.add_widget(Widget(size_hint_x=None, width=dp(24)))

    def paint(self) -> None:
        if self.part.kind != "quiet":
            self.fill(
                self.theme.accent if self.part.kind == "primary" and self.part.enabled else self.theme.soft
            )
        self.shade()


class Item(Touchable):
    def update(self) -> None:
        self.clear_widgets()
        self.padding = dp(14), dp(10), dp(30), dp(10)
        self.add(Icon(self.theme), (self.part.icon, self.theme.accent))
        lines = [
            parts.Text(self.part.text),
            *[parts.Text(self.part.detail, "muted")] * bool(self.part.detail),
        ]
        first = self.add(Column(self.theme, spacing=dp(2), pos_hint={"center_y": 0.5}), lines).children[-1]
        first.bold, first.max_lines = self.part.marked, 2

    def paint(self) -> None:
        self.fill(self.theme.card)
        self.shade()
        if self.part.marked:
            Color(*self.theme.accent)
            Ellipse(pos=(self.x + self.width - dp(24), self.middle[1] - dp(5)), size=(dp(10), dp(10)))


class Toggle(Touchable):
    def update(self) -> None:
        self.clear_widgets()
        self._knob = dp(44 if self.part.large else 28)
        margin = dp(20 if self.part.large else 10)
        self.padding = dp(14), margin, 1.8 * self._knob + dp(24), margin
        self.add(Words(self.theme), parts.Text(self.part.text, "heading" if self.part.large else "body"))

    def paint(self) -> None:
        knob, on = self._knob, self.part.on
        x, y = self.x + self.width - dp(14) - 1.8 * knob, self.middle[1] - knob / 2
        self.fill(self.theme.card)
        self.shade()
        Color(*(self.theme.accent if on else self.theme.muted))
        RoundedRectangle(pos=(x, y), size=(1.8 * knob, knob), radius=[knob / 2], segments=24)
        Color(*self.theme.card)
        Ellipse(pos=(x + dp(4) + 0.8 * knob * on, y + dp(4)), size=(knob - dp(8), knob - dp(8)))


def _stroke(widget: Drawn, icon: str, colour: Colour, side: float) -> None:
    unit, left, top = side / 24, widget.middle[0] - side / 2, widget.middle[1] + side / 2
    Color(*colour)
    for stroke in ICONS[icon]:
        points = [left + n * unit if at % 2 == 0 else top - n * unit for at, n in enumerate(stroke)]
        shape = {"circle": (*points[:2], stroke[2] * unit)} if len(stroke) == 3 else {"points": points}
        Line(width=max(1.05, 0.85 * unit), **shape)


_WIDGETS: dict[type, type[Drawn]] = {
    parts.Text: Words,
    parts.Button: Pill,
    parts.Item: Item,
    parts.Switch: Toggle,
    parts.Field: Field,
    parts.Bar: Bar,
    parts.Picture: Picture,
    parts.Code: Code,
    parts.Card: Card,
    parts.Row: Row,
}
