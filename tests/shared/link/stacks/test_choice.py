"""Which stack a program takes, and what only a phone's has to mind."""

import os
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from ddd import Client, Transport
from experiments.harness.world import take
from shared.crypto import tls
from shared.link.stacks import on_grpcio, on_grpclib
from shared.link.stacks.choice import FORCED, stack_for
from shared.text.address import Address

SYNC = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))  # As if they were not installed.
from ddd import Client, Transport
print(sorted({"grpc", "grpclib"} & {name for name, module in sys.modules.items() if module}))
transport = Transport("transport")
with transport.serve("127.0.0.1:0", sync_every=0) as via, Client("client") as client:
    client.send("A", b"hello")
    client.sync(via)
    transport.sync()
print(sorted({"grpc", "grpclib"} & {name for name, module in sys.modules.items() if module}))
"""
PURE = {"PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION": "python", "MULTIDICT_NO_EXTENSIONS": "1"}


@pytest.mark.parametrize(
    ("missing", "used"), [([], "grpc"), (["grpc"], "grpclib"), (["shared.link.stacks.on_grpcio"], "grpclib")]
)
def test_program_takes_the_stack_that_is_there_and_only_when_it_needs_one(world, monkeypatch, missing, used):
    monkeypatch.delenv(FORCED, raising=False)
    (folder := world.folder / "phone").mkdir()
    with world.server.serve("127.0.0.1:0"):
        Client.join(world.server.invite(), folder / "client").close()
        Transport.join(world.server.invite(transport=True), folder / "transport")
        command = [sys.executable, "-W", "error", "-c", SYNC, *missing]
        environment = os.environ | (PURE if missing else {})
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=180
        )
    assert (done.stdout, done.stderr, take(world.server, "A")) == (f"[]\n['{used}']\n", "", [b"hello"])


def test_each_end_can_be_forced(monkeypatch):
    monkeypatch.setenv(FORCED, "grpclib/grpcio")
    assert (stack_for("calling"), stack_for("answering")) == (on_grpclib, on_grpcio)


def test_key_is_on_disk_only_sealed_and_only_while_it_is_loaded(tmp_path, monkeypatch):
    seen, load = [], ssl.SSLContext.load_cert_chain

    def look(context, file, **options):
        seen.append((Path(file).is_relative_to(tmp_path), Path(file).read_text()))
        load(context, file, **options)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", look)
    with on_grpclib.listen(Address("127.0.0.1", 0), tls.Identity.generate(), []):
        assert list(tmp_path.iterdir()) == []
    [(is_in_tmpdir, text)] = seen
    assert (is_in_tmpdir, "BEGIN ENCRYPTED PRIVATE KEY" in text, "BEGIN PRIVATE" in text) == (
        True,
        True,
        False,
    )
