"""What goes to standard error: logs, progress bars and QR codes."""

import gc
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from shared.progress import Progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bars

_LONG = 2_000_000
_FIELDS = "event", "app", "client", "transport", "target", "offers", "deletions", "listen"


class _Lines(logging.Handler):
    as_json = False

    def emit(self, record: logging.LogRecord) -> None:
        if self.as_json:
            import json

            moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
            fields = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
            print(
                json.dumps(fields | {k: v for k, v in vars(record).items() if k in _FIELDS}), file=sys.stderr
            )
            return
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        print(level + printable(record.getMessage()), file=sys.stderr)


def show_logs() -> None:
    logging.getLogger().addHandler(_Lines(logging.INFO))
    logging.getLogger().setLevel(logging.ERROR)  # For our libraries, and never with a traceback.
    logging.getLogger("ddd").setLevel(logging.INFO)


def structure_logs(chosen: str | None) -> None:
    """One JSON object a line, by default unless a person is watching."""
    _Lines.as_json = chosen == "json" or (chosen is None and not sys.stderr.isatty())


def printable(text: str) -> str:
    """Keeps a name from breaking the line, or from steering the terminal."""
    return "".join(repr(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Appears only on a terminal, and only once a transfer turns out to be long."""
    if not sys.stderr.isatty():
        yield None
        return
    bars: Bars | None = None

    def show(doing: str, done: int, total: int) -> None:
        nonlocal bars
        if bars is None and total >= _LONG:
            bars = stack.enter_context(_bars())
            bars.add_task(doing)
        if bars:
            bars.update(bars.task_ids[0], description=doing, completed=done, total=total)

    with ExitStack() as stack:
        yield show


def _bars() -> "Bars":
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.DownloadColumn(), progress.TransferSpeedColumn()
    # Results must reach standard output even if that is a pipe, and pass above the bar if it is not.
    return progress.Progress(
        "{task.description}",
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )


def show_qr_code(text: str) -> None:
    if sys.stderr.isatty():
        import segno

        with suppress(segno.DataOverflowError):  # The card of somebody who has had very many devices.
            segno.make(text, error="L", micro=False).terminal(out=sys.stderr, compact=True, border=2)


class Running(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.checks: list[Callable[[], object]] = []
        """Each is called every second. If one raises, the program ends with that error."""


@contextmanager
def until_stopped() -> Iterator[Running]:
    """The block starts things. They run until SIGINT or SIGTERM, and are then stopped in good order."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with Running() as stack:
        yield stack
        gc.freeze()
        gc.set_threshold(2000)  # The high one was for starting.
        while not stop.wait(1):  # On Windows, an endless wait would not see Ctrl-C.
            for check in stack.checks:
                check()
