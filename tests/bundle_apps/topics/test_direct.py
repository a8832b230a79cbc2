import os
import socket
import threading

import pytest

from bundle_apps.topics.client.topics import node_of
from bundle_apps.topics.rules import frames
from ddd import InputError
from experiments.harness.topic_world import introduce, meet
from shared.stubs.topics_pb2 import Knock


def test_copy_that_comes_later_is_not_shown_twice_and_order_holds(topic_world, trio):
    ana, ben, _ = trio
    ana.publish("news", b"one")
    topic_world.tour(ana)
    item = ana.publish("news", b"two")
    meet(ana, ben)
    assert (ben.take("ana/news"), item.receipts()) == ([b"one", b"two"], {"ben": True, "cy": False})
    ana.publish("news", b"three")
    topic_world.tour(times=2)
    meet(ana, ben)
    assert (ben.take("ana/news"), ben.reports()) == ([b"three"], [])


def test_many_items_cross_with_no_server_at_all(topic_world):
    ana, ben = topic_world.friends("ana", "ben")
    ana.create("news", subscribers=["ben"])
    contents = [b"%d" % number for number in range(250)] + [os.urandom(400_000), b""]
    for content in contents:
        ana.publish("news", content)
    ben.pull_from(ana)
    assert ben.take("ana/news") == contents


def test_local_topic_puts_not_one_message_on_a_carrier(topic_world, trio):
    ana, ben, cy = trio
    tablet = topic_world.paired(ben, "tablet")
    topic_world.tour(times=5)

    def queued():
        return [phone.settle() or phone.client.status().unacknowledged for phone in topic_world.phones]

    assert queued() == [0] * 4
    ana.create("secret", subscribers=["ben", "cy"], publishers=["ben"], local=True)
    ana.publish("secret", b"one")
    meet(ana, ben)
    ben.filter("ana/secret", "size < 100")
    ben.publish("ana/secret", b"two")
    meet(ana, ben), meet(ben, tablet)
    assert (ana.take("secret"), sorted(tablet.take("ana/secret"))) == ([b"two"], [b"one", b"two"])
    ana.remove("secret", "cy")
    assert queued() == [0] * 4
    topic_world.tour(times=2)
    assert [each.name for each in cy.status()] == ["ana/news"]
    with pytest.raises(InputError, match="server has carried it"):
        ana.create("news", local=True)


def test_removed_member_and_revoked_device_pull_nothing(topic_world, trio):
    ana, ben, cy = trio
    tablet = topic_world.paired(ben, "tablet")
    meet(ana, ben), meet(ben, tablet)
    ben.revoke_device("tablet")
    meet(ana, ben)
    ana.remove("news", "cy")
    ana.publish("news", b"one")
    for phone in (ben, cy, tablet):
        meet(ana, phone)
    meet(ben, tablet)
    assert [phone.take("ana/news") for phone in (ben, cy, tablet)] == [[b"one"], [], []]


def test_stranger_hears_only_random_bytes(topic_world):
    ana, ben, lonely = topic_world.phone("ana"), topic_world.phone("ben"), topic_world.phone("cy")
    introduce(ana, ben)

    def overheard(phone, work):
        here, there = socket.socketpair()
        thread = threading.Thread(target=node_of(phone).link, args=(there, work))
        thread.start()
        with here, here.makefile("rb") as file:
            here.sendall(frames.frame(Knock(nonce=bytes(16), tags=bytes(12))))
            here.shutdown(socket.SHUT_WR)
            heard = file.read()
        thread.join()
        return heard

    for work in (lambda link: link.serve(threading.Event()), lambda link: link.pull(print)):
        heard = [overheard(phone, work) for phone in (ana, ana, lonely)]
        runs = [{each[at : at + 8] for at in range(len(each) - 8)} for each in heard]
        assert len(set(map(len, heard))) == 1 and not runs[0] & runs[1]
