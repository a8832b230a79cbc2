"""`ddd demo`: a real server, two real transports and a client on loopback, and a story of bad luck."""

import filecmp
import random
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from ddd import Client, Error, InputError, Outgoing, Server, Transport
from ddd.cli import terminal
from ddd.cli.terminal import printable
from shared.text.figures import counted, size

_APP = "demo"
_LOOPBACK = "127.0.0.1:0"


def run(files: list[Path], inside: Path | None) -> None:
    for file in files:
        if not file.is_file():
            raise InputError(f"{file} is not a file. Name files that exist, or none for some samples.")
    if inside:
        inside.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ddd-demo-", dir=inside)))
        _Story(folder, stack).tell(files or _samples(folder))


def _samples(folder: Path) -> list[Path]:
    samples = {
        "été 2026.txt": "The well is mended. Le puits est réparé.\n".encode() * 20,
        "photo.bin": random.randbytes(3_000_000),
        "empty": b"",
    }
    for name, content in samples.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in samples]


class _Story:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._steps = folder, count(1)
        self._server = stack.enter_context(Server.create(folder / "server"))
        self._step(f"A server listens on {stack.enter_context(self._server.serve(_LOOPBACK))}.")
        invite = self._server.invite(transport=True)
        self._bus, self._stick = (
            Transport.join(invite, folder / "bus"),
            Transport.join(invite, folder / "stick"),
        )
        self._bus_address = stack.enter_context(self._bus.serve(_LOOPBACK, sync_every=0))
        self._step(f"Two transports join: a USB stick, and a phone on a bus, at {self._bus_address}.")
        self._client = stack.enter_context(Client.join(self._server.invite(), folder / "client"))
        self._step(f"A client joins, offline, as {self._client.id}.")
        self._progress = stack.enter_context(terminal.progress_bar())

    def tell(self, files: list[Path]) -> None:
        client, server = self._client, self._server
        client.send_all(_APP, map(Outgoing, files), progress=self._progress)
        self._step(
            f"It queues {counted(len(files), 'file')}, {size(sum(file.stat().st_size for file in files))}."
        )

        [contact] = client.sync(self._stick.home, progress=self._progress)
        shutil.rmtree(self._stick.home)
        self._step(f"It puts a bundle of {size(contact.sent)} on the stick. The stick is lost.")

        [contact] = client.sync(self._bus_address, progress=self._progress)
        self._step(
            f"Nothing was acknowledged, so the bus gets the same {size(contact.sent)}. It cannot read them."
        )
        self._repeat_a_bundle()
        self._travel_until_acknowledged()
        arrived = self._compare(files, "the server", server.save(_APP, self._folder / "at-server"))

        replies = (Outgoing(copy, file.name) for file, copy in zip(files, arrived, strict=True))
        server.send_all(client.id, _APP, replies, progress=self._progress)
        self._step("The server queues the same files as its reply.")
        self._travel_until_acknowledged()
        self._compare(files, "the client", client.save(_APP, self._folder / "at-client"))

        left = self._bus.status()
        if left.to_server or left.to_client:
            raise Error("the demo failed: the bus still carries bundles. Please report this.")
        self._step("Everything is acknowledged. The ends go quiet, and the bus is empty.")
        print("Every file went there and back exactly once, in order, and identical.")

    def _repeat_a_bundle(self) -> None:
        uploads, kept = self._bus.home / "to-server", self._folder / "kept"
        shutil.copytree(uploads, kept)
        self._bus.sync(progress=self._progress)
        before = self._server.status().clients[0].unread
        self._step(
            f"The bus reaches the server, which enrols the client and has {counted(before, 'message')}."
        )
        shutil.copytree(kept, uploads, dirs_exist_ok=True)
        self._bus.sync(progress=self._progress)
        after = self._server.status().clients[0].unread
        self._step(
            f"The bus brings the same bundle a second time. The server still has {counted(after, 'message')}."
        )

    def _travel_until_acknowledged(self) -> None:
        self._bus.sync(progress=self._progress)
        while self._client.status().unacknowledged or self._server.status().clients[0].unacknowledged:
            [contact] = self._client.sync(self._bus_address, progress=self._progress)
            self._bus.sync(progress=self._progress)
            self._step(
                f"A round trip of the bus: {size(contact.received)} to the client, {size(contact.sent)} back."
            )

    def _compare(self, files: list[Path], end: str, saved: Iterator[tuple[object, Path]]) -> list[Path]:
        copies = [path for _, path in saved]
        if len(copies) != len(files):
            raise Error(
                f"the demo failed: {end} has {len(copies)} of {len(files)} files. Please report this."
            )
        self._step(f"The files at {end} are compared with the originals:")
        for file, copy in zip(files, copies, strict=True):
            if not filecmp.cmp(file, copy, shallow=False):
                raise Error(f"the demo failed: {file} differs at {end}. Please report this.")
            print(f"      identical: {printable(file.name)} ({size(copy.stat().st_size)})")
        return copies

    def _step(self, text: str) -> None:
        print(f"{next(self._steps):2}. {text}")
