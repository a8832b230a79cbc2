"""The topics that a device knows of: their names, their members, and its own filters."""

from dataclasses import dataclass

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client import address_book
from bundle_apps.topics.client.device import Device
from bundle_apps.topics.rules.facts import topic_id
from shared.stubs.topics_pb2 import Fact

MOST_MEMBERS = 2000


@dataclass(frozen=True, slots=True)
class TopicStatus:
    name: str
    """`TOPIC` for one's own, and `NAME/TOPIC` for a contact's."""
    is_local: bool
    publishers: list[str]
    subscribers: list[str]
    """A mere subscriber knows only of itself, the owner and the publishers."""
    filter: str
    notify_above: int | None
    unread: int


def named(device: Device, topic: str) -> tuple[bytes, bytes]:
    """The topic's owner and id. A contact's topic can be named before word of it has come."""
    owner, slash, name = topic.partition("/")
    if slash and owner.strip().lower() != "me":
        known = device.facts.contact(owner) or device.facts.former_contact(owner)
        person = known or address_book.find(device, owner)
        return person, topic_id(person, address_book.checked_name(name, "topic"))
    if not device.facts.topic(identity := topic_id(device.me, name if slash else topic)).owner:
        raise InputError(
            f"you have no topic {topic[:80]!r} here. A contact's is named NAME/TOPIC, and a local one "
            "of your other device comes only when the two meet."
        )
    return device.me, identity


def known_id(device: Device, topic: str) -> bytes:
    if not device.facts.topic(identity := named(device, topic)[1]).owner:
        raise InputError(
            f"no word of {topic[:130]} has come yet. Its owner must add you, and a carrier must come."
        )
    return identity


def create(device: Device, name: str, subscribers: list[str], publishers: list[str], is_local: bool) -> None:
    facts, identity = device.facts, topic_id(device.me, name)
    if not (known := facts.topic(identity)).owner:
        facts.state(Fact(topic=Fact.Topic(owner=device.me, name=name, is_local=is_local)))
    elif is_local and not known.is_local:
        raise InputError(f"{name} exists, and the server has carried it. Give the local topic another name.")
    for person in [address_book.find(device, each) for each in subscribers]:
        _set_rights(device, identity, person, reads=True, writes=facts.member(identity, person).writes)
    for person in [address_book.find(device, each) for each in publishers]:
        _set_rights(device, identity, person, reads=facts.member(identity, person).reads, writes=True)
    if sum(fact.member.reads or fact.member.writes for fact in facts.all("member", identity)) > MOST_MEMBERS:
        raise InputError(f"a topic can have {MOST_MEMBERS:,} members at most.")


def remove_member(device: Device, topic: str, name: str) -> None:
    identity, person = known_id(device, topic), address_book.find(device, name)
    if device.facts.topic(identity).owner != device.me:
        raise InputError(f"only the owner of {topic} decides who is in it.")
    if not device.facts.get(("member", identity, person)).version:
        raise InputError(f"{name} is not in {topic}. `ddd topic list` shows who is.")
    _set_rights(device, identity, person, reads=False, writes=False)


def set_filter(device: Device, topic: str, predicate: str, notify_above: int | None) -> None:
    owner, identity = named(device, topic)
    wish = Fact.Filter(topic=identity, person=device.me, notify_above=notify_above)
    try:
        wish.predicate = predicate.encode().decode()
    except UnicodeError:
        raise InputError("the predicate has bytes that are not UTF-8.") from None
    device.facts.state(Fact(filter=wish))
    device.records.put(("owner of", identity), owner)
    device.facts.owe([owner])


def status(device: Device) -> list[TopicStatus]:
    found = (_status(device, fact.topic) for fact in device.facts.all("topic"))
    return sorted(found, key=lambda each: each.name)


def _status(device: Device, topic: Fact.Topic) -> TopicStatus:
    facts, identity = device.facts, topic_id(topic.owner, topic.name)
    members = [fact.member for fact in facts.all("member", identity)]
    asked = facts.get(("filter", identity, device.me)).filter
    return TopicStatus(
        topic.name if topic.owner == device.me else f"{facts.called(topic.owner)}/{topic.name}",
        topic.is_local,
        sorted(map(facts.called, [topic.owner, *(each.person for each in members if each.writes)])),
        sorted(map(facts.called, [topic.owner, *(each.person for each in members if each.reads)])),
        asked.predicate,
        asked.notify_above if asked.HasField("notify_above") else None,
        sum(1 for _ in device.records.scan(("unread", identity))),
    )


def _set_rights(device: Device, topic: bytes, person: bytes, *, reads: bool, writes: bool) -> None:
    known = device.facts.get(("member", topic, person)).member
    member = Fact.Member(topic=topic, person=person, reads=reads, writes=writes)
    member.has_written = writes or known.has_written
    if member != known:
        device.facts.state(Fact(member=member))
