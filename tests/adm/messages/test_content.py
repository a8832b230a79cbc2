"""A file that changes while it is read."""

import mmap
import os

import pytest

from ddd import InputError, Outgoing

SIZE = 20_000_000  # More than is read ahead.


def saving(save):
    """A progress callback that stands for another program, once."""
    pending = [save]
    return lambda *_: pending and pending.pop()()


def overwrite(path):
    with path.open("r+b") as file:
        file.write(b"new" * (SIZE // 3))


def overwrite_and_keep_the_time(path):
    if os.name == "nt":
        overwrite(path)  # Windows keeps no time of change that a program cannot set.
        return
    before = path.stat()
    overwrite(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def path(tmp_path):
    (made := tmp_path / "survey.db").write_bytes(bytes(SIZE))
    return made


@pytest.mark.sqlite
@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize(
    "save",
    [
        overwrite,
        overwrite_and_keep_the_time,
        lambda path: os.truncate(path, 5),
        lambda path: os.truncate(path, SIZE + 1),
    ],
)
def test_file_that_is_saved_meanwhile_is_refused_and_nothing_is_queued(client, path, save, is_open):
    os.utime(path, (1e9, 1e9))
    with path.open("rb") as file, pytest.raises(InputError, match=r"survey\.db changed while"):
        messages = [Outgoing(b"before it"), Outgoing(file if is_open else path)]
        later = saving(lambda: save(path))
        client.send_all("A", messages, progress=lambda _, done, __: done > 100 and later())
    assert client.status().unacknowledged == 0


@pytest.mark.sqlite
def test_change_through_mapped_memory_is_noticed_though_it_leaves_the_time(client, path):
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[:1] = b"1"
        with pytest.raises(InputError, match="changed while"):
            client.send_all("A", [Outgoing(path)], progress=saving(lambda: mapped.write(b"2")))


@pytest.mark.sqlite
def test_file_that_only_gets_another_name_or_other_rights_is_sent(client, path):
    os.utime(path, (1e9, 1e9))
    client.send_all("A", [Outgoing(path)], progress=saving(lambda: os.link(path, path.with_name("link"))))
    assert client.status().unacknowledged == 1


@pytest.mark.sqlite
def test_open_file_is_sent_from_where_it_stands_and_left_at_its_end(client, path):
    with path.open("rb") as file:
        file.seek(1000)
        client.send("A", file)
        assert (file.tell(), client.status().apps[0].unacknowledged_bytes) == (SIZE, SIZE - 1000)
