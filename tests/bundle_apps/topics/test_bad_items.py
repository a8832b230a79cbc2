"""One post, letter or item that fails in a way that nobody foresaw."""

import socket
import threading

from bundle_apps.topics.client.sync.incoming import LetterReader
from bundle_apps.topics.client.topics import node_of
from bundle_apps.topics.rules import frames
from bundle_apps.topics.server import relay, spool


def test_held_post_that_cannot_be_read_is_kept_and_holds_up_no_other(
    world, topic_world, trio, monkeypatch, caplog
):
    ana, ben, _ = trio
    with monkeypatch.context() as undecided:
        undecided.setattr(relay.Relay, "_verdict", lambda *_: None)
        ana.publish("news", b"bad")
        ana.publish("news", b"good")
        topic_world.tour()

    def spoil(records):
        for device in spool.receivers(records):
            first = next(spool.waiting(records, device, spool.senders(records, device)[0]))
            records.clear(("held body", first.body))

    (store := world.server.store(frames.APP)).write(spoil)
    relay.keep_up(world.server, store)
    assert "is kept, and passed over" in caplog.text
    assert ben.client.id in {each.id for each in world.server.status().clients if each.unacknowledged}
    assert len(store.read(spool.receivers)) == 2


def test_item_that_cannot_be_taken_directly_holds_up_no_other_topic(topic_world, trio, monkeypatch, caplog):
    ana, ben, _ = trio
    ana.create("prices", subscribers=["ben"])
    topic_world.tour(times=2)
    for topic in ("news", "prices"):
        ana.publish(topic, topic.encode())
    take, failed = LetterReader._take_item, []

    def fail_on_first(reader, ticket, letter, body):
        failed.append(letter.note.text)
        if letter.note.text == failed[0]:
            raise RuntimeError("a bug")
        take(reader, ticket, letter, body)

    monkeypatch.setattr(LetterReader, "_take_item", fail_on_first)
    ours, theirs = socket.socketpair()
    serving = threading.Thread(
        target=node_of(ana).link, args=(theirs, lambda link: link.serve(threading.Event()))
    )
    serving.start()
    node_of(ben).link(ours, lambda link: link.pull(ben.settle, once=True))
    serving.join()
    assert len([*ben.receive("ana/news"), *ben.receive("ana/prices")]) == 1
    assert "came from ana was passed over" in caplog.text
