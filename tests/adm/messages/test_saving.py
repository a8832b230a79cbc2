import os

import pytest

from adm.messages import message
from ddd import Outgoing
from shared.text.file_names import file_name


@pytest.fixture
def deliver(world, client):
    def send(*names):
        client.send_all("A", (Outgoing(b"%d" % number, name) for number, name in enumerate(names, 1)))
        world.carrier().visit(client).visit(world.server)
        return world.server

    return send


@pytest.mark.parametrize(
    ("sent", "saved"),
    [
        ("été 2026.txt", "été 2026.txt"),
        ("रिपोर्ट 報告 تقرير 🌽.pdf", "रिपोर्ट 報告 تقرير 🌽.pdf"),
        (".profile", ".profile"),
        ("../../etc/passwd", "passwd"),
        ("/etc/passwd", "passwd"),
        ("C:\\Users\\me\\a.txt", "a.txt"),
        ("..", "A-1"),
        ("", "A-1"),
        (None, "A-1"),
        ("  ", "A-1"),
        ('what?<is>:"this"|*.txt', "what__is___this___.txt"),
        ("CON.txt", "CON_.txt"),
        ("ends. . ", "ends"),
        ("a\nb\x1b[2J\0.txt", "a_b_[2J_.txt"),
        ("photo\u202egpj.exe", "photo_gpj.exe"),
        (".ddd-x.part", "_.ddd-x.part"),
        ("é" * 300 + ".txt", "é" * 125 + ".txt"),
    ],
)
def test_name_is_kept_where_it_safely_can_be(sent, saved):
    assert file_name(sent, "A-1") == saved


def test_no_file_is_overwritten_and_no_link_is_followed(deliver, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "a.txt").write_text("mine")
    (out / "b.txt").symlink_to(tmp_path / "outside")
    long = "n" * 255
    paths = [path for _, path in deliver("a.txt", "a.txt", "b.txt", "a (1).txt", long, long).save("A", out)]
    assert [path.read_bytes() for path in paths] == [b"1", b"2", b"3", b"4", b"5", b"6"]
    assert [path.name for path in paths[:3]] == ["a (1).txt", "a (2).txt", "b (3).txt"]
    assert (out / "a.txt").read_text() == "mine"
    assert not (tmp_path / "outside").exists()
    assert len(list(out.iterdir())) == 8


def test_crash_before_the_acknowledgement_writes_no_file_twice(deliver, tmp_path, monkeypatch):
    server = deliver("a.txt", "b.txt")
    with monkeypatch.context() as crashed:
        crashed.setattr(message, "acknowledge", lambda *_: None)
        list(server.save("A", tmp_path / "out"))
    assert [path.name for _, path in server.save("A", tmp_path / "out")] == ["a.txt", "b.txt"]
    assert sorted(os.listdir(tmp_path / "out")) == ["a.txt", "b.txt"]  # noqa: PTH208
    assert list(server.receive("A")) == []


def test_disk_without_hard_links_will_do(deliver, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "link")
    assert [path.read_bytes() for _, path in deliver("a", "a").save("A", tmp_path / "out")] == [b"1", b"2"]


def test_message_is_given_again_until_it_is_acknowledged(deliver):
    server = deliver("a", "b")
    first, _ = server.receive("A")
    assert [each.seq for each in server.receive("A")] == [1, 2]
    first.acknowledge()
    first.acknowledge()
    assert [each.seq for each in server.receive("A")] == [2]
