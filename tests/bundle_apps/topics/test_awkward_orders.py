"""Honest orders of events in which an item could be lost, misordered or leaked."""

import time

import pytest

from bundle_apps.topics.client import conversations
from bundle_apps.topics.rules import frames
from ddd import InputError
from experiments.harness.topic_world import introduce, meet
from experiments.harness.world import take

MONTH = 30 * 86400


@pytest.fixture
def duo(topic_world):
    ana, ben = topic_world.friends("ana", "ben")
    ana.create("p", subscribers=["ben"])
    topic_world.tour(times=2)
    return ana, ben


def reports(phone):
    return " ".join(text for _, text in phone.reports())


@pytest.mark.parametrize("key", [None, "k"])
def test_withheld_item_that_has_yet_to_expire_is_waited_for(topic_world, duo, key):
    ana, ben = duo
    ana.publish("p", b"1", expires_in=MONTH, key=key)
    topic_world.bus.visit(ana.client).visit(topic_world.world.server)
    assert take(topic_world.world.server, frames.APP)
    ana.publish("p", b"2")
    topic_world.tour()
    assert ben.take("ana/p") == []
    topic_world.tour(times=2)
    assert ben.take("ana/p") == [b"1", b"2"]


def test_expired_and_superseded_items_hold_up_nothing(topic_world, duo, monkeypatch):
    ana, ben = duo
    for content, lifetime, key in ((b"1", MONTH, None), (b"2", 60, None), (b"3", MONTH, None)):
        ana.publish("p", content, expires_in=lifetime, key=key)
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + 600)
    topic_world.tour()
    assert ben.take("ana/p") == [b"1", b"3"]
    for content in (b"4", b"5"):
        ana.publish("p", content, expires_in=MONTH, key="k")
    topic_world.tour()
    assert ben.take("ana/p") == [b"5"]


def test_contact_removed_on_one_device_leaves_a_topic_made_on_another(topic_world):
    ana, _ = topic_world.friends("ana", "ben")
    tablet = topic_world.paired(ana, "tablet")
    topic_world.tour(times=2)
    tablet.create("p", subscribers=["ben"])
    ana.remove_contact("ben")
    topic_world.tour(times=2)
    assert [each.publish("p", b"secret").receipts() for each in (ana, tablet)] == [{}, {}]


def test_item_that_comes_before_word_of_its_topic_is_offered_again(topic_world):
    ana, ben, cy = map(topic_world.phone, ("ana", "ben", "cy"))
    introduce(ana, cy)
    introduce(ben, cy)
    ana.add_contact(ben.card(), "ben")
    ana.create("p", subscribers=["ben"], publishers=["cy"])
    topic_world.tour(times=2)
    cy.publish("ana/p", b"early")
    topic_world.tour()
    ben.add_contact(ana.card(), "ana")
    topic_world.tour(times=5)
    assert ben.take("ana/p") == [b"early"]


def test_forgetting_spares_what_is_unreceived_and_never_reorders(topic_world, duo):
    ana, ben = duo
    for content, key in ((b"1", None), (b"2", "k"), (b"3", None)):
        ana.publish("p", content, key=key)
    assert (ana.forget("p"), ana.forget("p", keep=1, unreceived=True)) == (0, 2)
    meet(ana, ben)
    topic_world.tour(times=2)
    assert (ben.take("ana/p"), ana.forget("p")) == ([b"1", b"2", b"3"], 1)


def test_retrieval_outlives_forgetting_and_says_when_the_item_is_gone(topic_world, duo):
    ana, ben = duo
    ben.filter("ana/p", notify_above=1)
    topic_world.tour()
    items = [ana.publish("p", content) for content in (b"gone", b"kept")]
    topic_world.tour()
    ana.forget("p", keep=1, unreceived=True)
    for each in items:
        ben.retrieve("ana/p", each.id)
    assert ben.forget("ana/p") == 0
    topic_world.tour(times=2)
    assert (ben.take("ana/p"), f"{items[0].id[:12]} cannot be retrieved" in reports(ben)) == ([b"kept"], True)


def test_revoked_device_is_told_and_its_dropped_item_reported(topic_world, duo):
    ana, ben = duo
    tablet = topic_world.paired(ana, "tablet")
    topic_world.tour(times=2)
    tablet.publish("p", b"before")
    topic_world.tour(tablet)
    ana.revoke_device("tablet")
    meet(ana, ben)
    topic_world.tour()
    assert "revoked device of ana" in reports(ben)
    with pytest.raises(InputError, match="revoked"):
        for _ in range(2):
            tablet.publish("p", b"after")
            topic_world.tour()


def test_new_device_shows_a_chat_in_order(topic_world):
    ana, ben = topic_world.friends("ana", "ben")
    for number, writer in enumerate((ana, ben) * 2):
        conversations.listed(writer)[0].write(writer, b"%d" % number)
        topic_world.tour()
    tablet = topic_world.paired(ana, "tablet")
    topic_world.tour(times=2)
    [chat] = conversations.listed(tablet)
    assert ([each.read() for each in chat.items(tablet)], chat.unread) == ([b"3", b"2", b"1", b"0"], 2)
    ana.remove_contact("ben")
    assert conversations.listed(ana) == []


def test_former_contacts_items_can_be_read_and_forgotten(topic_world, duo):
    ana, ben = duo
    ana.publish("p", b"1")
    topic_world.tour()
    ben.remove_contact("ana")
    assert (ben.take("ana/p"), ben.forget(ben.status()[0].name)) == ([b"1"], 1)


def test_name_that_two_devices_gave_to_two_people_is_refused(topic_world):
    ana, one, other = map(topic_world.phone, ("ana", "one", "other"))
    tablet = topic_world.paired(ana, "tablet")
    ana.add_contact(f"Here is mine: {one.card()} See you!", "maria")
    tablet.add_contact(other.card(), "maria")
    topic_world.tour(times=2)
    with pytest.raises(InputError, match="two contacts"):
        ana.create("p", subscribers=["maria"])
    ana.add_contact(other.card(), "maria b")
    assert ana.contacts() == ["maria", "maria b"]
