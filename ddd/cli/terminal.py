"""What goes to standard error: logs, progress bars and QR codes. And numbers as people read them."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

from shared.progress import Progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bars

_LONG = 2_000_000


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        print(level + printable(record.getMessage()), file=sys.stderr)


def show_logs() -> None:
    logging.getLogger().addHandler(_Lines(logging.INFO))
    logging.getLogger().setLevel(logging.ERROR)  # For our libraries, and never with a traceback.
    logging.getLogger("ddd").setLevel(logging.INFO)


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

        segno.make(text, error="L", micro=False).terminal(out=sys.stderr, compact=True, border=2)


def serve_until_stopped(serving: AbstractContextManager[str]) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with serving as address:
        print(f"listening on {address}")
        while not stop.wait(1):  # On Windows, an endless wait would not see Ctrl-C.
            pass


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.95 or unit == "GB":
            break
        count /= 1000
    return counted(int(count), "byte") if unit == "bytes" else f"{count:.1f} {unit}"


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"


def ago(moment: float) -> str:
    seconds = time.time() - moment
    if seconds < -60:
        return "before the clock was set back"
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= length:
            return f"{counted(int(seconds // length), unit)} ago"
    return "just now"
