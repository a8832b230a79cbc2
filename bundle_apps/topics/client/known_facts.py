"""The facts that a device knows: people, contacts, topics, members and filters."""

import time
from collections.abc import Iterable, Iterator
from functools import cached_property

from bundle_apps.kit.blobs import Key
from bundle_apps.kit.public_api import InputError, Records
from bundle_apps.predicates import evaluation, language
from bundle_apps.predicates.index import Index
from bundle_apps.topics.rules import people
from bundle_apps.topics.rules.facts import folded, key_of, rank
from bundle_apps.topics.rules.people import Devices
from shared.stubs.topics_pb2 import Fact, Person


class KnownFacts:
    """For the length of one transaction. Call `tidy` after learning, and before asking who is welcome."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._touched: set[bytes] = set()

    @cached_property
    def me(self) -> bytes:
        return bytes(self._records.get(("me",)))

    def get(self, key: Key) -> Fact:
        """An empty one if it is not known."""
        return Fact.FromString(self._records.get(("fact", *key), b""))

    def all(self, *prefix: str | bytes) -> Iterator[Fact]:
        return (Fact.FromString(data) for _, data in self._records.scan(("fact", *prefix)))

    def devices(self, person: bytes) -> Devices | None:
        known = self.get(("person", person))
        return people.of(known.person) if known.HasField("person") else None

    @property
    def own(self) -> Devices:
        return people.of(self.get(("person", self.me)).person)

    def keys_of(self, person: bytes) -> dict[bytes, bytes]:
        """The public keys of that person's current devices."""
        devices = self.devices(person)
        return {each: devices.keys[each] for each in devices.current} if devices else {}

    def name(self, person: bytes) -> str:
        """Empty for whoever is not a contact."""
        return self.get(("contact", person)).name.text

    def called(self, person: bytes) -> str:
        return "me" if person == self.me else self.name(person) or f"#{person.hex()[:8]}"

    def contact(self, name: str) -> bytes | None:
        found = [person for (person,), _ in self._records.scan(("named", folded(name)[:200]))]
        if len(found) > 1:  # Two devices have each given it.
            raise InputError(
                f"two contacts are called {name!r}. Add the card of one again, with another name."
            )
        return found[0] if found else None

    def contacts(self) -> list[Fact.Name]:
        return [fact.name for fact in self.all("contact") if fact.name.text]

    def former_contact(self, name: str) -> bytes | None:
        """By the name that they had, or as `called` shows them."""
        shown = (fact.name.subject for fact in self.all("contact") if self.called(fact.name.subject) == name)
        return self._records.get(("was named", folded(name)[:200])) or next(shown, None)

    def topic(self, topic: bytes) -> Fact.Topic:
        return self.get(("topic", topic)).topic

    def member(self, topic: bytes, person: bytes) -> Fact.Member:
        """A topic counts only while its owner is a contact."""
        owner = self.topic(topic).owner
        if owner != self.me and not self.name(owner):
            return Fact.Member()
        if person == owner:
            return Fact.Member(reads=True, writes=True)
        return self.get(("member", topic, person)).member

    def ties(self, person: bytes) -> list[tuple[bytes, bool]]:
        """The topics in which one of us may send to the other, and whether each is local."""
        return [(topic, is_local) for (topic,), is_local in self._records.scan(("tie", person))]

    def welcome(self, *, with_local: bool) -> set[bytes]:
        """Contacts, and those whom a contact's topic joins to us."""
        ties = self._records.scan(("tie",))
        tied = {person for (person, _), is_local in ties if with_local or not is_local}
        return tied | {contact.subject for contact in self.contacts()}

    def is_welcome(self, person: bytes, *, with_local: bool) -> bool:
        is_tied = any(with_local or not is_local for _, is_local in self.ties(person))
        return person == self.me or is_tied or bool(self.name(person))

    def claimants(self, device: bytes) -> list[bytes]:
        """Whoever says that the device is theirs. Anybody can say so if they have seen its keys."""
        return [person for (person,), _ in self._records.scan(("whose", device))]

    def subscribers(self, topic: bytes) -> Index:
        return Index(self._records, ("subscribers", topic))

    def state(self, fact: Fact) -> None:
        """Makes a fact here. Its version follows the clock, to outrank any that a restore has forgotten."""
        fact.version = max(self.get(key_of(fact)).version + 1, min(int(time.time() * 1000), 2**50))
        self.learn(fact)

    def learn(self, fact: Fact) -> bool:
        """Returns whether it was news."""
        key = key_of(fact)
        known = self.get(key)
        if fact.HasField("person"):
            before = known.person if known.HasField("person") else None
            fact = Fact(person=people.merged(before, fact.person).person)
            if fact == known:
                return False
        elif known.WhichOneof("kind") and rank(fact) <= rank(known):
            return False
        self._records.put(("fact", *key), fact.SerializeToString())
        self._records.put(("changes",), self._records.get(("changes",), 0) + 1)
        self._follow(fact, known)
        return True

    def owe(self, persons: Iterable[bytes]) -> None:
        """Notes that there may be new facts to send to them."""
        for person in persons:
            self._records.put(("owed", person), True)

    def tidy(self) -> None:
        while self._touched:
            self._drop_former_contacts(topic := self._touched.pop())
            self._tie(topic)

    def _drop_former_contacts(self, topic: bytes) -> None:
        """From one's own topic, even if another own device added them before it heard of their removal."""
        for fact in self.all("member", topic) if self.topic(topic).owner == self.me else ():
            member, contact = fact.member, self.get(("contact", fact.member.person))
            if (member.reads or member.writes) and contact.version and not contact.name.text:
                member.reads = member.writes = False
                self.state(fact)

    def _follow(self, fact: Fact, known: Fact) -> None:
        kind, key = fact.WhichOneof("kind"), key_of(fact)
        subject = key[1]
        assert isinstance(subject, bytes)
        self.owe([self.me])
        if kind == "person":
            self._follow_person(fact.person, known)
        elif key[0] == "contact":
            self._records.delete(("named", folded(known.name.text), subject))
            if fact.name.text:
                self._records.put(("named", folded(fact.name.text), subject), True)
            elif known.name.text:
                self._records.put(("was named", folded(known.name.text)), subject)
            self._records.put(("hello is due",), True)
            self.owe([subject])
            for owner in (subject,) if fact.name.text else (subject, self.me):
                self._touched |= {topic for (topic,), _ in self._records.scan(("owns", owner))}
        elif kind == "topic":
            self._records.put(("owns", fact.topic.owner, subject), True)
            self._touched.add(subject)
            self._file(subject, fact.topic.owner)
        elif kind in ("member", "filter"):
            person = fact.member.person or fact.filter.person
            self._file(subject, person)
            if fact.member.has_written:
                self._records.put(("writers", subject, person), True)
            if kind == "filter" and person == self.me:
                self._records.put(("filtered", subject), True)
            if kind == "member" or person == self.me:
                self._touched.add(subject)
                self.owe([self.topic(subject).owner, person])

    def _follow_person(self, person: Person, known: Fact) -> None:
        devices = people.of(person)
        for device in devices.keys:
            self._records.put(("whose", device, devices.id), True)
        if not known.HasField("person") or devices.keys.keys() != people.of(known.person).keys.keys():
            self._records.clear(("told", devices.id))  # The new device has heard nothing.
            self.owe([devices.id])
        self._touched |= {topic for topic, _ in self.ties(devices.id) if self.topic(topic).owner == self.me}
        if devices.id == self.me:
            self._records.put(("hello is due",), True)
            self.owe(self.welcome(with_local=False))

    def _file(self, topic: bytes, person: bytes) -> None:
        tree = None
        if person == self.topic(topic).owner or self.get(("member", topic, person)).member.reads:
            try:
                tree = language.parse(self.get(("filter", topic, person)).filter.predicate)
            except InputError:  # A later version may have written it. Too much is better than too little.
                tree = evaluation.EVERYTHING
        self.subscribers(topic).put((person,), tree)

    def _tie(self, topic: bytes) -> None:
        about, mine = self.topic(topic), self.member(topic, self.me)
        members = [fact.member for fact in self.all("member", topic)]
        members.append(Fact.Member(person=about.owner, reads=True, writes=True))
        for member in (each for each in members if about.owner and each.person != self.me):
            key = "tie", member.person, topic
            is_tied = (mine.writes and (member.reads or member.writes)) or (mine.reads and member.writes)
            if self._records.get(key) != (about.is_local if is_tied else None):
                self._records.put(("hello is due",), True)
                if is_tied:
                    self._records.put(key, about.is_local)
                else:
                    self._records.delete(key)
            if is_tied:
                self.owe([member.person])
