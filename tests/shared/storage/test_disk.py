import fcntl
import os
import sys

import pytest

from shared.storage import disk


@pytest.mark.parametrize("is_supported", [True, False])
def test_flush_on_macos_asks_for_the_disk_itself_and_falls_back(tmp_path, monkeypatch, is_supported):
    calls = []

    def full_flush(descriptor, command):
        calls.append(command)
        if not is_supported:
            raise OSError

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_flush)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    disk.write_whole(tmp_path / "file", [b"data"])
    assert calls == (["full"] if is_supported else ["full", "plain"]) * 2  # The file, and its folder.


def test_sqlite_is_told_the_same(client):
    assert client._database.read(lambda tx: tx.command("PRAGMA fullfsync")) == 1
