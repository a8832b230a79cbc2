"""The web page from which a phone that has never been online gets the client app, and perhaps an invite.

Anybody can join the transport's network. So the page exists only while its owner shows the code, under a path
that is in that code.
"""

import hmac
import html
import logging
import os
import shutil
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path
from socketserver import TCPServer
from string import Template
from typing import BinaryIO

from shared.errors import InputError
from shared.phone.device import Background
from shared.phone.language import words
from shared.phone.language.words import _
from shared.phone.running.service import Service
from shared.storage import disk
from shared.text.address import Address

log = logging.getLogger("ddd")

PACKAGE = "ddd-client.apk"

_MOST_WRONG_PATHS = 200


def package(device: Background) -> Path | None:
    """One that the owner chose comes before the one that the app was built with."""
    chosen = device.home / PACKAGE
    if zipfile.is_zipfile(chosen):
        return chosen
    if chosen.exists():
        log.warning("the app file that was chosen is damaged, and is not handed out. Choose it again.")
    return device.client_package()


def keep_package(file: BinaryIO, home: Path) -> None:
    """Raises InputError, and keeps the one before, if the file changes meanwhile or is not whole."""

    def blocks() -> Iterator[bytes]:
        try:
            with disk.unchanged(file):
                yield from iter(partial(file.read, 2**18), b"")
        except OSError as error:
            raise InputError("the app file cannot be read.") from error

    new = home / f"{PACKAGE}.new"
    try:
        disk.write_whole(new, blocks())
        try:
            with zipfile.ZipFile(new) as archive:
                is_whole = archive.testzip() is None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            is_whole = False
        if not is_whole:
            raise InputError("the app file is damaged, or has not been downloaded whole.")
        with disk.explained(f"write in {home}"):
            disk.replace(new, home / PACKAGE)
    finally:
        new.unlink(missing_ok=True)


def render(url: str, invite: str, package_size: int | None) -> str:
    import segno

    def code(text: str) -> str:
        return str(segno.make(text, micro=False).svg_inline(omitsize=True, light="#fff"))

    def step(title: str, text: str, label: str = "", link: str = "", more: str = "") -> str:
        button = f'<a href="{html.escape(link)}">{html.escape(label)}</a>' if link else ""
        return f"<section><h2>{html.escape(title)}</h2><p>{html.escape(text)}</p>{button}{more}</section>"

    steps = []
    if package_size is not None:
        advice = _("Open the file when it has come. If Android asks, allow it to be installed.")
        label = _("Download ({size})").format(size=words.size(package_size))
        steps.append(step(_("Get the app"), advice, label, f"{url}/{PACKAGE}"))
    if invite:
        advice = _("When the app is installed, touch Join. Another phone can scan this code.")
        steps.append(step(_("Your invitation"), advice, _("Join"), invite, code(invite)))
    else:
        steps.append(step(_("Your invitation"), _("Ask whoever runs the service for an invitation.")))
    steps.append(step(_("Pass it on"), _("A phone on this Wi-Fi can scan this to get here."), more=code(url)))
    promise = _("Send and receive messages with no internet. Travellers carry them.")
    page = Template(files(__package__).joinpath("download_page.html").read_text("utf-8"))
    return page.substitute(promise=html.escape(promise), steps="".join(steps))


@contextmanager
def serving(service: Service, address: Address, code: str) -> Iterator[str]:
    """Gives the page's URL. A download that has begun may finish after the block."""
    wrong_paths = 0

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            nonlocal wrong_paths
            typed, __, rest = self.path.partition("?")[0].lower().strip("/").partition("/")
            apk = package(service.device)
            if wrong_paths >= _MOST_WRONG_PATHS or not hmac.compare_digest(typed.encode(), code.encode()):
                wrong_paths += 1
                self.send_error(404)
            elif rest == PACKAGE and apk:
                with apk.open("rb") as file, suppress(OSError):
                    self._begin("application/vnd.android.package-archive", os.fstat(file.fileno()).st_size)
                    shutil.copyfileobj(file, self.wfile)
            else:
                choices = service.choices.read()
                choices.apply_language(service.device)
                page = render(url, choices.invite_to_pass, apk.stat().st_size if apk else None).encode()
                self._begin("text/html; charset=utf-8", len(page))
                self.wfile.write(page)

        def log_message(self, format: str, *args: object) -> None: ...

        def _begin(self, kind: str, length: int) -> None:
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(length))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()

    class Server(ThreadingHTTPServer):
        def server_bind(self) -> None:
            TCPServer.server_bind(self)  # HTTPServer would look its own name up, with no DNS in reach.

        def handle_error(self, *_: object) -> None: ...

    with Server((address.host, address.port), Handler) as server:
        url = f"http://{address.host}:{server.server_address[1]}/{code}"
        threading.Thread(target=server.serve_forever, name="share", daemon=True).start()
        try:
            yield url
        finally:
            server.shutdown()
