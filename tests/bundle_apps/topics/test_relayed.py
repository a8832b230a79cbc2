import os
import time

import pytest
import sqlalchemy as sql

from adm.storage import schema
from bundle_apps.topics.client.topics import node_of
from bundle_apps.topics.rules import frames
from bundle_apps.topics.server import relay, spool
from ddd import InputError
from experiments.harness.topic_world import introduce

LARGE = os.urandom(300_000)


def waiting_for(topic_world, phone):
    return next(
        each.unacknowledged
        for each in topic_world.world.server.status().clients
        if each.id == phone.client.id
    )


def outbox_bytes(end):
    query = sql.select(sql.func.sum(sql.func.length(schema.outbox_adus.c.data)))
    return end._database.read(lambda tx: tx.run(query).scalar()) or 0


def test_first_item_arrives_with_the_first_carrier(topic_world):
    ana, ben = topic_world.friends("ana", "ben")
    ana.create("News", subscribers=["Ben"])
    ana.publish("news", b"one", name="a.txt", attributes={"price": 3})
    topic_world.tour()
    [item] = ben.receive("ana/NEWS")
    assert (item.read(), item.name, item.publisher, item.attributes) == (b"one", "a.txt", "ana", {"price": 3})
    assert ana.take("news") == [] and ana.reports() == ben.reports() == []


def test_server_holds_no_word_of_an_item_or_its_topic(topic_world):
    ana, ben = topic_world.friends("ana-Quispe", "ben-Mamani")
    ana.create("diagnoses", subscribers=["ben-Mamani"])
    ben.filter("ana-Quispe/diagnoses", "illness = 'malaria'")
    ana.publish("diagnoses", b"it is positive", name="result.txt", attributes={"illness": "malaria"})
    for phone in (ana, ben):
        topic_world.bus.visit(phone.client)
    topic_world.bus.visit(topic_world.world.server)
    seen = b"".join(message.read() for message in topic_world.world.server.receive(frames.APP))
    words = b"Quispe", b"Mamani", b"diagnoses", b"malaria", b"positive", b"result"
    assert len(seen) > 500 and [word for word in words if word in seen] == []


def test_item_ahead_of_its_white_listing_is_held_and_takes_no_carriers_space(topic_world):
    ana, ben, _ = topic_world.phone("ana"), *topic_world.friends("ben", "cy")
    ana.add_contact(ben.card(), "ben")
    ana.create("news", subscribers=["ben"])
    topic_world.tour(times=3)
    ana.publish("news", LARGE)
    topic_world.tour(ana)
    assert waiting_for(topic_world, ben) == 0
    ben.add_contact(ana.card(), "ana")
    topic_world.tour(ben)
    assert ben.take("ana/news") == [LARGE]
    assert topic_world.store.read(lambda records: list(records.scan(("held body",)))) == []


def test_what_is_held_has_a_quota_and_the_rest_comes_again_later(topic_world, monkeypatch):
    monkeypatch.setitem(spool.QUOTAS, "items", 400_000)
    ana, ben = topic_world.phone("ana"), topic_world.phone("ben")
    ana.add_contact(ben.card(), "ben")
    ana.create("news", subscribers=["ben"])
    for number in b"123":
        ana.publish("news", LARGE + bytes([number]))
    topic_world.tour(times=2)
    held = topic_world.store.read(
        lambda records: sum(len(piece) for _, piece in records.scan(("held body",)))
    )
    assert 300_000 < held < 400_000 and "no room" in ana.reports()[0][1]
    ben.add_contact(ana.card(), "ana")
    topic_world.tour(times=4)
    assert bytes(each[-1] for each in ben.take("ana/news")) == b"123"


def test_what_is_held_for_a_month_is_dropped(topic_world, monkeypatch):
    ana, ben = topic_world.phone("ana"), topic_world.phone("ben")
    ana.add_contact(ben.card(), "ben")
    topic_world.tour()
    assert topic_world.store.read(spool.receivers)
    monkeypatch.setattr(spool, "SECONDS", -1)
    relay.keep_up(topic_world.world.server, topic_world.store)
    assert not topic_world.store.read(spool.receivers)


def test_former_contact_gets_nothing_through(topic_world, trio):
    ana, ben, _ = trio
    ben.remove_contact("ana")
    topic_world.tour(ben, times=2)
    ana.publish("news", LARGE)
    topic_world.tour(ana)
    assert (waiting_for(topic_world, ben), topic_world.store.read(spool.receivers)) == (0, [])


def test_item_that_nobody_wants_never_leaves_the_phone(topic_world, trio):
    ana, ben, cy = trio
    ben.filter("ana/news", "kind = 'maize' and price < 40")
    cy.filter("ana/news", "kind = 'beans'")
    topic_world.tour(times=2)
    unwanted = ana.publish("news", LARGE, attributes={"kind": "maize", "price": 41})
    assert (outbox_bytes(ana.client), unwanted.receipts()) == (0, {})
    for kind in ("maize", "beans"):
        ana.publish("news", kind.encode(), attributes={"kind": kind, "price": 39})
    topic_world.tour()
    assert (ben.take("ana/news"), cy.take("ana/news")) == ([b"maize"], [b"beans"])


def test_item_for_many_is_uploaded_and_kept_once_until_all_have_it(topic_world, trio):
    ana, ben, cy = trio
    item = ana.publish("news", LARGE)
    assert 1 < outbox_bytes(ana.client) / len(LARGE) < 1.01
    topic_world.tour(ana)
    assert 1 < outbox_bytes(topic_world.world.server) / len(LARGE) < 1.01
    topic_world.tour(ana, ben, times=2)
    ana.settle()
    assert item.receipts() == {"ben": True, "cy": False} and outbox_bytes(topic_world.world.server) > len(
        LARGE
    )
    topic_world.tour(times=3)
    assert item.receipts() == {"ben": True, "cy": True} and outbox_bytes(topic_world.world.server) == 0
    assert ben.take("ana/news") == cy.take("ana/news") == [LARGE]


def test_superseded_and_expired_items_are_skipped_and_hold_nothing_up(topic_world, trio, monkeypatch):
    ana, ben, cy = trio
    ana.publish("news", b"price 1", key="price")
    ana.publish("news", b"today only", expires_in=100)
    topic_world.tour(ana, ben)
    assert ben.take("ana/news") == [b"price 1", b"today only"]
    later = time.time() + 1000
    monkeypatch.setattr(time, "time", lambda: later)
    for content, key in ((b"price 2", "price"), (b"rain", None), (b"price 3", "price")):
        ana.publish("news", content, key=key)
    topic_world.tour(ana)
    topic_world.tour()
    assert ben.take("ana/news") == cy.take("ana/news") == [b"rain", b"price 3"]
    assert ben.reports() == cy.reports() == []


def test_removed_member_reads_nothing_from_a_publisher_who_has_learnt_of_it(topic_world):
    ana, ben, cy = topic_world.phone("ana"), topic_world.phone("ben"), topic_world.phone("cy")
    introduce(ana, ben), introduce(ana, cy)
    ana.create("news", subscribers=["cy"], publishers=["ben"])
    topic_world.tour(times=2)
    ben.publish("ana/news", b"before")
    topic_world.tour()
    ana.remove("news", "cy")
    ana.publish("news", b"from the owner")
    topic_world.tour()
    assert ben.publish("ana/news", b"after").receipts() == {"ana": False}
    cy.repair()
    topic_world.tour(times=4)
    assert (cy.take("ana/news"), ana.take("news")) == ([b"before"], [b"before", b"after"])


def test_only_the_owner_decides_who_is_in_a_topic(topic_world, trio):
    ana, ben, cy = trio
    with pytest.raises(InputError, match="may not publish"):
        ben.publish("ana/news", b"mine")
    with pytest.raises(InputError, match="only the owner"):
        ben.remove("ana/news", "cy")
    ana.create("news", publishers=["ben"])
    topic_world.tour(times=2)
    ana.remove("news", "ben")
    topic_world.tour(ana, cy)
    ben.publish("ana/news", b"too late")
    topic_world.tour(times=2)
    assert ana.take("news") == cy.take("ana/news") == []
    assert "may not publish" in ana.reports()[0][1]


def test_large_item_is_only_announced_until_it_is_retrieved(topic_world, trio):
    ana, ben, _ = trio
    ben.filter("ana/news", notify_above=1000)
    topic_world.tour()
    item = ana.publish("news", LARGE, name="film")
    ana.publish("news", b"small")
    topic_world.tour(times=2)
    [_, notice] = ben.history("ana/news")
    assert (ben.take("ana/news"), notice.name, notice.size, notice.is_here) == (
        [b"small"],
        "film",
        300_000,
        False,
    )
    ana.settle()
    assert item.receipts() == {"ben": False, "cy": True}
    ben.retrieve("ana/news", notice.id[:8])
    topic_world.tour(times=3)
    ana.settle()
    assert (ben.take("ana/news"), item.receipts()["ben"]) == ([LARGE], True)


def test_new_device_gets_contacts_topics_and_history(topic_world, trio):
    ana, ben, _ = trio
    ana.publish("news", b"old")
    ben.create("notes")
    ben.publish("notes", b"to myself")
    topic_world.tour()
    tablet = topic_world.paired(ben, "tablet")
    topic_world.tour()
    assert (tablet.contacts(), [each.name for each in tablet.status()]) == (
        ["ana", "cy"],
        ["ana/news", "notes"],
    )
    assert (tablet.take("ana/news"), tablet.take("notes")) == ([b"old"], [b"to myself"])
    ana.publish("news", b"new")
    tablet.create("photos", subscribers=["ana"])
    tablet.publish("photos", b"goat")
    topic_world.tour()
    assert (tablet.take("ana/news"), ben.take("ana/news")) == ([b"new"], [b"old", b"new"])
    assert ana.take("ben/photos") == ben.take("photos") == [b"goat"]


def test_device_that_a_publisher_did_not_know_of_gets_the_item_from_its_sibling(topic_world, trio):
    ana, ben, _ = trio
    tablet = topic_world.paired(ben, "tablet")
    ana.publish("news", b"one")
    topic_world.tour(ana)
    topic_world.tour(ben, tablet, times=4)
    assert tablet.take("ana/news") == ben.take("ana/news") == [b"one"]


def test_revoked_device_gets_nothing_more_and_speaks_for_nobody(topic_world, trio):
    ana, ben, _ = trio
    ben.create("photos", subscribers=["ana"])
    tablet = topic_world.paired(ben, "tablet")
    topic_world.tour(times=2)
    tablet.revoke_device("first")
    accomplice = topic_world.paired(ben, "thief's")
    ben.publish("photos", b"forged")
    topic_world.tour(tablet)
    ana.publish("news", b"secret")  # She has not heard yet, but the relay has.
    topic_world.tour(times=4)
    assert (tablet.take("ana/news"), ben.take("ana/news"), ana.take("ben/photos")) == ([b"secret"], [], [])
    assert accomplice.status() == [] and tablet.devices() == ["tablet"]


def test_forgotten_history_frees_its_room_and_never_comes_back(topic_world, trio):
    ana, ben, _ = trio
    for content in (LARGE, b"unread"):
        ana.publish("news", content)
    topic_world.tour()
    next(ben.receive("ana/news")).acknowledge()
    assert ben.forget("ana/news") == 1
    ben.repair()
    topic_world.tour(times=3)
    assert [each.read() for each in ben.history("ana/news")] == [b"unread"]
    assert len(node_of(ben).store.read(lambda records: list(records.scan(("body",))))) == 1


def test_all_goes_quiet(topic_world, trio):
    ana, ben, _ = trio
    topic_world.paired(ana, "tablet"), topic_world.paired(ben, "tablet")
    ana.publish("news", b"one")
    topic_world.tour(times=7)
    for phone in topic_world.phones:
        phone.settle()
    assert [
        outbox_bytes(end) for end in (topic_world.world.server, *(each.client for each in topic_world.phones))
    ] == [0] * 6
