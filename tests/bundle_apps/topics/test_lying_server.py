"""The real relay's deliveries are taken on their way out, and the server sends others in their place."""

import base64
import io
import os
import shutil
import sys

import pytest

from bundle_apps.topics.client.device import Device, Draft
from bundle_apps.topics.client.topics import node_of
from bundle_apps.topics.rules import frames, people, sealing
from bundle_apps.topics.rules.facts import topic_id
from ddd import Client, Server
from experiments.harness.topic_world import Phone
from shared.stubs.topics_pb2 import Change, Delivery, Fact, Letter, Ticket
from tests.bundle_apps.topics.commands import introduce, publish, received

WITHHOLDING = """
import sys
import ddd.__main__

def withhold(server, names, app, content, **_):
    with open("withheld", "a") as file:
        print(*names.values(), content.read().hex(), file=file)
    return dict.fromkeys(names, 1)

ddd.Server.send_to_each = withhold
del sys.argv[1:4]  # python -m ddd
ddd.__main__.main()
"""


@pytest.fixture
def caught(topic_world, trio, monkeypatch):
    """The name and content of three items for Ben."""
    ana, ben, _ = trio
    found = []

    def catch(names, app, content, **_):
        found.append((names[ben.client.id], content.read()))
        return dict.fromkeys(names, 1)

    with monkeypatch.context() as patch:
        patch.setattr(topic_world.world.server, "send_to_each", catch)
        for content in (b"one", b"two", b"three"):
            ana.publish("news", content)
        topic_world.tour(ana)
    return found


def deliver(topic_world, phone, *messages):
    for name, content in messages:
        topic_world.world.server.send(phone.client.id, frames.APP, content, name=name)
    topic_world.bus.visit(topic_world.world.server).visit(phone.client)
    return " ".join(text for _, text in phone.reports())


def device_of(phone, work):
    return node_of(phone).store.write(lambda records: work(Device(records)))


def test_any_altered_byte_is_detected(topic_world, trio, caught):
    (name, content), ben = caught[0], trio[1]
    altered = [
        content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :] for at in range(0, len(content), 7)
    ]
    swapped = (caught[1][0], content), (None, content), (name, content[:-1])
    assert "forged or altered" in deliver(topic_world, ben, *((name, each) for each in altered), *swapped)
    assert ben.take("ana/news") == []


def test_replayed_item_is_shown_once(topic_world, trio, caught):
    assert "replayed an item of ana" in deliver(topic_world, trio[1], *caught, caught[0])
    assert trio[1].take("ana/news") == [b"one", b"two", b"three"]


def test_reordered_items_are_shown_in_order(topic_world, trio, caught):
    deliver(topic_world, trio[1], caught[2], caught[1])
    assert trio[1].take("ana/news") == []
    assert "reordered items of ana" in deliver(topic_world, trio[1], caught[0])
    topic_world.tour(times=3)
    assert trio[1].take("ana/news") == [b"one", b"two", b"three"]


def test_withheld_item_is_noticed_and_asked_for_again(topic_world, trio, caught):
    deliver(topic_world, trio[1], caught[0], caught[2])
    assert trio[1].take("ana/news") == [b"one"]
    topic_world.tour(times=2)
    assert trio[1].take("ana/news") == [b"two", b"three"]


def new_member(owners_phone):
    """The name and content of a letter to Ben, as if from Ana, that lets the server into `news`."""
    keys = sealing.Keys(os.urandom(64))
    owner, [peer] = device_of(owners_phone, lambda ana: (ana.me, ana.peers(ana.facts.contact("ben"))))
    member = Fact.Member(topic=topic_id(owner, "news"), person=keys.id, reads=True, writes=True)
    post = Draft(Letter(facts=[Fact(version=2**55, member=member)]), [(peer, Ticket())]).sealed(keys, owner)
    content = frames.frame(Delivery(sender=owner, sender_person=owner, box=post.box))
    return base64.b64encode(post.copies[0].key).decode(), content


def test_server_cannot_write_as_the_owner_and_so_add_a_member(topic_world, trio):
    assert "forged" in deliver(topic_world, trio[1], new_member(trio[0]))
    assert trio[1].status()[0].publishers == ["ana"]


@pytest.mark.network
def test_each_lie_of_a_real_server_process_is_detected_and_what_it_withholds_is_repaired(rig):
    introduce(rig, "ana", "ben")
    rig.run("ana", "topic", "create", "news", "--subscriber", "ben")
    rig.tour("ana", "ben", times=2)
    for text in ("one", "two", "three"):
        publish(rig, "ana", "news", text)
    rig.serve("server", [sys.executable, "-c", WITHHOLDING])
    rig.tour("ana")
    rig.serve("server")
    one, two, _ = (
        (name, bytes.fromhex(content))
        for name, content in map(str.split, (rig.folder / "withheld").read_text().splitlines())
    )
    ben = rig.status("client", "ben")["id"]

    def warnings():
        return rig.attempt("ben", "topic", "list").stderr.splitlines()

    def warnings_after(*messages):
        earlier = len(warnings())
        with Server(rig.folder / "server") as server:
            for name, content in messages:
                server.send(ben, frames.APP, content, name=name)
        rig.tour("ben")
        return " ".join(warnings()[earlier:])

    assert warnings_after() == ""
    members = rig.run("ben", "topic", "list")
    with Client(rig.folder / "ana") as ana:
        assert "forged" in warnings_after(new_member(Phone(ana, "ana")))
    assert rig.run("ben", "topic", "list") == members
    assert "forged or altered" in warnings_after((one[0], one[1][:-1] + bytes([one[1][-1] ^ 1])))
    assert received(rig, "ben", "ana/news") == []
    assert "reordered items of ana" in warnings_after(two, one)
    assert "replayed an item of ana" in warnings_after(one)
    assert received(rig, "ben", "ana/news") == ["one", "two"]
    rig.run("ben", "device", "repair")
    rig.tour("ana", "ben", times=4)  # A greeting, a summary, a request, and the item.
    assert received(rig, "ben", "ana/news") == ["three"]


def test_server_cannot_give_a_member_a_device(topic_world, trio):
    ana, keys = trio[0], sealing.Keys(os.urandom(64))
    devices = device_of(trio[1], lambda ben: ben.facts.own)
    forged = people.changed(devices, keys, Change(added=keys.public))
    forged.changes[0].signer = devices.id
    assert "have not added" in deliver(topic_world, ana, (None, frames.frame(Delivery(person=forged))))
    assert len(device_of(ana, lambda device: device.peers(devices.id))) == 1


def test_subscriber_cannot_add_a_member_or_pass_an_item_off_as_its_own(topic_world, trio, caught):
    _, ben, cy = trio
    deliver(topic_world, ben, *caught)
    [item, *_] = ben.receive("ana/news")

    def lie(device):
        member = Fact.Member(topic=item._topic, person=device.me, writes=True)
        to = [(peer, Ticket(number=1, total=1)) for peer in device.peers(device.facts.contact("cy"))]
        relay = node_of(ben).relay(device)
        relay.send(Draft(Letter(facts=[Fact(version=2**55, member=member)]), to))
        relay.send(Draft.of_item(item._kept, to, has_body=True, is_again=False))

    device_of(ben, lie)
    topic_world.tour(ben, cy)
    assert ["does not own" in cy.reports()[0][1], "not its publisher" in cy.reports()[1][1]] == [True, True]
    assert (cy.take("ana/news"), cy.status()[0].publishers) == ([], ["ana"])


def test_one_receiver_cannot_write_to_another_as_the_sender():
    sender, one, other = (sealing.Keys(os.urandom(64)) for _ in range(3))
    box, [ones, others] = sender.seal(Letter(), [(one.public, Ticket()), (other.public, Ticket())], b"")
    key = one.open(sender.public, ones, box, b"")[0].key
    forged = sealing.AESGCM(key).encrypt(bytes(12), Letter(greets=True).SerializeToString(), None)
    with pytest.raises(sealing.ForgedError):
        other.open(sender.public, others, forged, b"")


def test_malformed_uploads_stop_nobody(topic_world, trio):
    ana, ben, _ = trio
    for junk in (b"", b"\xff" * 9, frames.frame(Letter(nonce=b"x")), b"\0\0\0\x12\n\x10" + bytes(16)):
        ben.client.send(frames.APP, io.BytesIO(junk))
    ana.publish("news", b"one")
    topic_world.tour()
    assert ben.take("ana/news") == [b"one"] and not list(topic_world.world.server.receive(frames.APP))


@pytest.mark.parametrize("who", [0, 1])
def test_either_phone_may_be_restored_from_a_backup(topic_world, trio, tmp_path, who):
    pair = list(trio[:2])
    pair[0].publish("news", b"one")
    topic_world.tour(times=2)
    pair[who].client.close()
    shutil.copytree(pair[who].client.home, tmp_path / "backup")
    topic_world.phones[who] = pair[who] = Phone(topic_world.world.open_client(pair[who].client.home), "")
    pair[0].publish("news", b"two")
    topic_world.tour(times=3)
    topic_world.phones[who] = pair[who] = Phone(topic_world.world.open_client(tmp_path / "backup"), "")
    pair[0].publish("news", b"three")
    topic_world.tour(times=6)
    pair[0].publish("news", b"four")
    topic_world.tour(times=2)
    assert pair[1].take("ana/news") == [b"one", b"two", b"three", b"four"]
