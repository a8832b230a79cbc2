"""What a device owes another: facts, summaries, and the items that the other lacks.

Nothing of a local topic is in what is gathered for the relay.
"""

import heapq
from collections.abc import Iterable, Iterator, MutableMapping
from dataclasses import dataclass

from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device, Draft, Peer
from bundle_apps.topics.client.feeds import Feed
from bundle_apps.topics.rules import order
from bundle_apps.topics.rules.facts import fingerprint, key_of
from shared.stubs.topics_pb2 import Fact, Letter, Mark, Ticket

_FACTS_IN_A_LETTER = 500


@dataclass(frozen=True, slots=True)
class LetterWriter:
    device: Device
    is_direct: bool

    def news(self, person: bytes, told: MutableMapping[bytes, bytes]) -> Iterator[Letter]:
        """The facts that are not among those `told`, which it brings up to date."""
        facts = []
        for fact in self._facts(person):
            key, version = fingerprint(fact)
            if told.get(key) != version:
                told[key] = version
                facts.append(fact)
        for at in range(0, len(facts), _FACTS_IN_A_LETTER):
            yield Letter(facts=facts[at : at + _FACTS_IN_A_LETTER])

    def summary(self, peer: Peer) -> list[Mark]:
        """A mark for every feed that both devices have, which says how far this one has got in it."""
        device, marks = self.device, []
        for feed, head in device.feeds.heads(device.me):
            if self.may_mention(feed.topic) and (peer.person == device.me or feed.device == peer.device):
                have = head.have if feed.device == peer.device else ()
                marks.append(Mark(topic=feed.topic, device=feed.device, through=head.through, have=have))
        for feed, head in device.feeds.heads(peer.person) if peer.person != device.me else ():
            if self.may_serve(peer, feed.topic):
                marks.append(Mark(topic=feed.topic, device=feed.device, through=head.through))
        return marks

    def answer(self, peer: Peer, asks: Iterable[Mark], most: int | None = None) -> Iterator[Draft]:
        """What follows each mark, and then word that there is no more. Items go in the order shown here."""
        answers = (self._answer(peer, ask, most) for ask in asks)
        return heapq.merge(*answers, key=lambda draft: draft.item.serial if draft.item else 0)

    def _answer(self, peer: Peer, ask: Mark, most: int | None) -> Iterator[Draft]:
        device, feed = self.device, Feed(peer.person, ask.topic, ask.device)
        through, sent = device.feeds.head(feed).through, list[int]()
        if through <= ask.through or not self.may_serve(peer, feed.topic):
            return
        for count, (number, entry) in enumerate(device.feeds.entries(feed, ask.through + 1, through), 1):
            kept = device.feeds.item(entry.item)
            if not kept or kept.is_forgotten:
                if self.is_direct and not device.facts.topic(feed.topic).is_local:
                    through = number - 1  # The relay may still bring it.
                    break
            elif not feeds.has_expired(feeds.note_of(kept)):
                to = [(peer, feeds.ticket(number, entry))]
                has_body = bool(kept.body) and not entry.is_notice
                yield Draft.of_item(kept, to, has_body=has_body, is_again=True)
                sent = order.united(sent, [number, number], most=10_000)
            if count == most:
                through = number
                break
        closing = Mark(topic=feed.topic, device=feed.device, through=through, have=sent)
        yield Draft.of(Letter(answers=[closing]), peer)

    def everything_after(self, peer: Peer, marks: Iterable[Mark]) -> list[Mark]:
        """The asks that would fetch all that the peer lacks, given its marks for the feeds it has begun."""
        known = {(mark.topic, mark.device): mark.through for mark in marks}
        found = (feed for feed, _ in self.device.feeds.heads(peer.person) if feed.device != peer.device)
        return [Mark(topic=feed.topic, device=feed.device, through=known.get(feed[1:], 0)) for feed in found]

    def retrieved(self, item: bytes, peers: Iterable[Peer]) -> Iterator[Draft]:
        """The whole item, for peers that asked by its id. Only those who were sent its note know that."""
        kept = self.device.feeds.item(item)
        if not kept or not kept.body or feeds.has_expired(note := feeds.note_of(kept)):
            return
        if to := [(peer, Ticket()) for peer in peers if self.may_serve(peer, note.topic)]:
            yield Draft.of_item(kept, to, has_body=True, is_again=True)

    def may_mention(self, topic: bytes) -> bool:
        about = self.device.facts.topic(topic)
        return self.is_direct or bool(about.owner and not about.is_local)

    def may_serve(self, peer: Peer, topic: bytes) -> bool:
        facts = self.device.facts
        return self.may_mention(topic) and (peer.person == facts.me or facts.member(topic, peer.person).reads)

    def _facts(self, person: bytes) -> Iterator[Fact]:
        facts = self.device.facts
        yield facts.get(("person", facts.me))
        if person == facts.me:
            yield from self._all_facts()
            return
        for (topic,), _ in self.device.records.scan(("owns", facts.me)):
            if self.may_mention(topic) and (theirs := facts.get(("member", topic, person))).version:
                yield from (facts.get(("topic", topic)), theirs)
                yield from self._other_members(topic, theirs.member)
        for (topic,), _ in self.device.records.scan(("filtered",)):
            # Its owner can be asked before word of a topic has come: all that the relay sees is a letter.
            is_early = not facts.topic(topic).owner and self.device.records.get(("owner of", topic)) == person
            if is_early or (self.may_mention(topic) and facts.member(topic, person).writes):
                yield facts.get(("filter", topic, facts.me))

    def _other_members(self, topic: bytes, theirs: Fact.Member) -> Iterator[Fact]:
        """Subscribers learn of the publishers, and not of one another."""
        facts = self.device.facts
        members = ("fact", "member", topic) if theirs.writes else ("writers", topic)
        for key, _ in self.device.records.scan(members):
            if key[0] != theirs.person and (theirs.writes or theirs.reads):
                yield from (facts.get(("person", key[0])), facts.get(("member", topic, key[0])))

    def _all_facts(self) -> Iterator[Fact]:
        facts = self.device.facts
        about_topics = [
            fact
            for kind in ("topic", "member", "filter")
            for fact in facts.all(kind)
            if self.may_mention(bytes(key_of(fact)[1]))  # type: ignore[arg-type]
        ]
        names = [*facts.all("contact"), *facts.all("device name")]
        mentioned = {fact.name.subject or fact.member.person for fact in (*names, *about_topics)}
        yield from (fact for fact in facts.all("person") if key_of(fact)[1] in mentioned)
        yield from (*names, *about_topics)
