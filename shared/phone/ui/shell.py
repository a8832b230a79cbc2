"""The window of either app: a stack of pages, and the workers that do all of their I/O."""

import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from kivy.app import App
from kivy.clock import Clock
from kivy.core.clipboard import Clipboard
from kivy.core.window import Window
from kivy.metrics import dp
from kivy.uix.boxlayout import BoxLayout
from kivy.uix.scrollview import ScrollView

from shared.phone.device import Foreground, Obstacle, Shared
from shared.phone.language import scripts, words
from shared.phone.language.failures import sentence_for
from shared.phone.running import log_files
from shared.phone.running.state_files import Activity, Choices, StateFile
from shared.phone.ui import parts, text_renderer, theme, widgets
from shared.phone.ui.parts import Card, Parts, Text
from shared.storage import access
from shared.storage.home import Role

log = logging.getLogger("ddd")

T = TypeVar("T")

_LOOK_SECONDS = 0.25
_SAY_SECONDS = 5
_BACK_KEY = 27


class Page:
    """One screenful, described as `parts`. Every method but `look` runs on the UI thread."""

    def title(self) -> str:
        return "DDD"

    def body(self) -> Parts:
        return []

    def footer(self) -> Parts:
        """Stays in view while the body scrolls."""
        return []

    def corner(self) -> parts.Button | None:
        return None

    def look(self) -> None:
        """Called again and again by a worker, while the page is on top: reads what it shows."""

    def take(self, shared: Shared) -> bool:
        """Offers what another app has handed over. Returns whether this page has used it."""
        return False

    def leave(self) -> None: ...


class Shell(App):
    """The window, as pages see it. A subclass gives `start` and `take`."""

    use_kivy_settings = False
    role: Role

    def __init__(self, device: Foreground) -> None:
        super().__init__()
        self.device, self.pages = device, [Page()]
        access.make_folder(device.home, is_home=True, is_secret=self.role != "transport")
        self._choices_file = StateFile(device.home, Choices)
        self.choices, self.activity = self._choices_file.read(), Activity()
        self.obstacles: list[Obstacle] = []
        self._is_dark = device.is_dark()
        self.choices.apply_language(device)
        # Quick jobs keep their order, and never wait behind a long file.
        self._quick, self._slow = ThreadPoolExecutor(1, "quick"), ThreadPoolExecutor(1, "slow")
        self._said = ""
        self._stopped, self._awake = threading.Event(), threading.Event()
        self._laid_out: object = None
        self.redraw = Clock.create_trigger(self._draw)
        self._hush = Clock.create_trigger(lambda _: self.say(""), _SAY_SECONDS)

    def start(self) -> Page:
        """Runs in a worker. Opens the home, and gives the first page."""
        raise NotImplementedError

    def take(self, shared: Shared) -> None:
        """Gets what another app has handed over, if the page on top has no use for it."""
        raise NotImplementedError

    def meet(self, error: Exception) -> None:
        """Gets each failure of a worker, on the UI thread."""
        self.say(sentence_for(error))

    def open(self) -> None:
        with log_files.kept(self.device.home, "screen"):
            try:
                self.run()
            finally:
                self._stopped.set()
                self._quick.shutdown()
                self._slow.shutdown()

    def show(self, page: Page) -> None:
        self.pages = [*self.pages, page]
        self.say("")

    def back(self) -> None:
        if len(self.pages) == 1:
            self.do(self.device.hide)
        else:
            *self.pages, left = self.pages
            left.leave()
            self.say("")

    def start_over(self, page: Page) -> None:
        for left in self.pages:
            left.leave()
        self.pages, self._said = [page], ""
        self.redraw()

    def say(self, sentence: str) -> None:
        self._said = sentence
        self._hush.cancel()
        if sentence:
            self._hush()
        self.redraw()

    def copy(self, text: str) -> None:
        Clipboard.copy(text)
        self.say(words._("Copied."))

    def paste(self) -> str:
        if not (text := Clipboard.paste() or ""):
            self.say(words._("There is nothing to paste. Copy it first."))
        return text

    def choose(self, **changes: Any) -> None:
        choices = self.choices = replace(self.choices, **changes)
        self.do(lambda: self._choices_file.write(choices))
        if "language" in changes:
            self.do(lambda: choices.apply_language(self.device))
        self.redraw()

    def do(
        self,
        job: Callable[[], T],
        then: Callable[[T], object] = lambda _: None,
        *,
        slow: bool = False,
        failed: Callable[[], object] = lambda: None,
    ) -> None:
        """Runs `job` in a worker, and `then` on the UI thread. A failure is said in a sentence."""

        def attempt() -> None:
            try:
                result = job()
            except Exception as error:
                log.warning("%s", _cause(error))
                self.soon(failed)
                self.later(self.meet)(error)
            else:
                self.later(then)(result)

        (self._slow if slow else self._quick).submit(attempt)

    def later(self, action: Callable[[T], object]) -> Callable[[T], None]:
        """Wraps a callback, so that it runs on the UI thread whichever thread calls it."""
        return lambda value: self.soon(lambda: action(value))

    def soon(self, action: Callable[[], object]) -> None:
        """Runs `action` on the UI thread. Any thread may call this."""

        def on_ui_thread(_: float) -> None:
            action()
            self.redraw()

        Clock.schedule_once(on_ui_thread)

    def build(self) -> BoxLayout:
        Window.softinput_mode = "below_target"
        Window.bind(on_keyboard=self._on_key)
        Window.bind(on_drop_file=lambda _, path, *__: self._take(Shared(documents=[os.fsdecode(path)])))
        return BoxLayout(orientation="vertical")

    def on_start(self) -> None:
        def begin(page: Page) -> None:
            self.start_over(page)
            self.do(lambda: self.device.on_shared(self.later(self._take)))

        self._draw()
        self._awake.set()
        self.do(self.start, begin)
        threading.Thread(target=self._keep_looking, name="look", daemon=True).start()

    def on_pause(self) -> bool:
        self._awake.clear()
        return True

    def on_resume(self) -> None:
        self._awake.set()

    def _on_key(self, _: object, key: int, *__: object) -> bool:
        if key == _BACK_KEY:
            self.back()
        return key == _BACK_KEY

    def _take(self, shared: Shared) -> None:
        if not self.pages[-1].take(shared):
            self.take(shared)

    def _keep_looking(self) -> None:
        activity_file, last_failure = StateFile(self.device.home, Activity), ""
        while self._awake.wait() and not self._stopped.is_set():
            page = self.pages[-1]
            try:
                activity, self.obstacles = activity_file.read(), self.device.obstacles()
                self.activity = activity if activity.is_current() else Activity()
                self._is_dark = self.device.is_dark()
                page.look()
                if scripts.unprepared:
                    scripts.prepare("".join(wanted := set(scripts.unprepared)), text_renderer.OWN_FONT)
                    scripts.unprepared -= wanted
                    self.soon(self._render_texts_again)
                last_failure = ""
            except Exception as error:
                if _cause(error) != last_failure:
                    log.warning("%s", last_failure := _cause(error))
                    self.later(self.meet)(error)
            self.redraw()
            for _ in range(5):  # A new page need not wait.
                if self.pages[-1] is page:
                    self._stopped.wait(_LOOK_SECONDS / 5)

    def _render_texts_again(self) -> None:
        for widget in self.root.walk():
            with suppress(AttributeError):
                widget.texture_update()
            with suppress(AttributeError):
                widget.on_size(widget, widget.size)  # How a text field is made to lay out its lines.

    def _draw(self, *_: object) -> None:
        page, chosen = self.pages[-1], self.choices.theme
        palette = theme.DARK if chosen == "dark" or (not chosen and self._is_dark) else theme.LIGHT
        if (page, palette) != self._laid_out:
            self._laid_out = page, palette
            self._lay_out(page, palette)
        self._title.show(Text(page.title(), "heading"))
        self._body.show(list(page.body()))
        self._saying.show([Card([Text(self._said)], "warning")] if self._said else [])
        self._footer.show(list(page.footer()))

    def _lay_out(self, page: Page, palette: theme.Theme) -> None:
        Window.clearcolor = palette.page
        Window.release_all_keyboards()
        is_first = len(self.pages) == 1
        header = BoxLayout(
            size_hint_y=None, height=dp(60), padding=(dp(16 if is_first else 2), dp(4), dp(2), dp(4))
        )
        self._title = widgets.Words(palette)
        self._title.shorten, self._title.shorten_from = True, "right"
        back = None if is_first else parts.Button("", self.back, "quiet", "back")
        for each in filter(None, (back, self._title, page.corner())):
            widget = each
            if isinstance(each, parts.Button):
                widget = widgets.Pill(palette, size_hint_x=None, width=dp(widgets.TOUCH))
                widget.show(each)
            header.add_widget(widget)
        self._body = widgets.Column(palette, padding=(dp(12), 0, dp(12), dp(4)))
        self._saying = widgets.Column(palette, padding=(dp(12), 0))
        self._footer = widgets.Column(palette, padding=(dp(12), dp(8), dp(12), dp(12)), spacing=dp(8))
        scroll = ScrollView(do_scroll_x=False, always_overscroll=False, bar_width=dp(4))
        scroll.bar_color = scroll.bar_inactive_color = palette.muted
        scroll.add_widget(self._body)
        self.root.clear_widgets()
        for widget in (header, scroll, self._saying, self._footer):
            self.root.add_widget(widget)


def _cause(error: Exception) -> str:
    """For the log: the system's errors name the user's files."""
    return f"a file failed: {error.strerror}" if isinstance(error, OSError) else repr(error)
