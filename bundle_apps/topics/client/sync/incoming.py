"""What a device does with a letter from another, whichever way it came."""

import json
from dataclasses import dataclass
from typing import IO

from bundle_apps.kit.public_api import InputError
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device, Peer
from bundle_apps.topics.client.feeds import Feed
from bundle_apps.topics.rules import order, sealing
from bundle_apps.topics.rules.facts import fingerprint, is_name, key_of
from bundle_apps.topics.rules.frames import LONGEST_NOTE
from bundle_apps.topics.rules.sealing import ID_SIZE, ForgedError
from shared.stubs.topics_pb2 import Entry, Fact, Kept, Letter, Mark, Note, Ticket

_MOST_FACTS_FROM_ONE = 20_000
_MOST_UNKNOWN_TOPICS = 100
_LARGEST_NUMBER = 2**60


@dataclass(frozen=True, slots=True)
class LetterReader:
    device: Device
    peer: Peer
    is_direct: bool
    may_be_repeat: bool = False

    @property
    def _is_sibling(self) -> bool:
        """Whether the sender is another of one's own devices."""
        return self.peer.person == self.device.me

    def take(self, ticket: Ticket, letter: Letter, body: IO[bytes]) -> None:
        """Raises `InputError` if the letter is forged or malformed. The caller then undoes its effects."""
        marks = [*letter.summary, *letter.asks, *letter.answers]
        numbers = [ticket.number, ticket.total, ticket.fleeting.total]
        numbers += [each for mark in marks for each in (mark.through, *mark.have)]
        ids = [*letter.wants, *letter.gone, *(each for mark in marks for each in (mark.topic, mark.device))]
        is_too_large = max(numbers) > _LARGEST_NUMBER or len(ticket.fleeting.steps) > 2 * order.MOST_STEPS
        if is_too_large or any(len(each) != ID_SIZE for each in ids):
            raise ForgedError("it is malformed.")
        for fact in letter.facts:
            self._learn(fact)
        self.device.facts.tidy()
        if letter.facts:
            self._greet_those_unheard()
        if letter.HasField("note"):
            self._take_item(ticket, letter, body)
        for mark in letter.summary:
            self._compare(mark)
        for mark in letter.answers:
            self._close(mark)
        for item in letter.gone:
            self._give_up(item)
        if not self.is_direct:  # A direct link answers requests itself.
            self._note_requests(letter)

    def _learn(self, fact: Fact) -> None:
        device, sender = self.device, self.peer.person
        if not (_is_sound(fact) and (self._is_sibling or self._may_say(fact))):
            return
        known = device.facts.get(key_of(fact))
        if not (self._is_sibling or known.WhichOneof("kind")):
            count = device.records.get(("facts from", sender), 0)
            if count >= _MOST_FACTS_FROM_ONE:
                return
            device.records.put(("facts from", sender), count + 1)
        if fact.topic.is_local and known.topic.owner and not known.topic.is_local:
            name = known.topic.name
            device.report(f"{name} is local on another device, but has passed through the server from here.")
        if device.facts.learn(fact) and self._is_sibling and not (self.is_direct or fact.HasField("person")):
            key, version = fingerprint(fact)
            device.records.put(("told", sender, key), version)  # The others have had the same letter.

    def _may_say(self, fact: Fact) -> bool:
        facts, sender, kind = self.device.facts, self.peer.person, fact.WhichOneof("kind")
        if kind == "person":
            return bool(facts.name(sender)) or key_of(fact)[1] == sender
        if kind == "topic":
            return fact.topic.owner == sender and bool(facts.name(sender))
        if kind == "member":
            if facts.topic(fact.member.topic).owner not in (b"", sender):
                raise ForgedError("it changes the members of a topic that its sender does not own.")
            return facts.topic(fact.member.topic).owner == sender
        return kind == "filter" and fact.filter.person == sender

    def _greet_those_unheard(self) -> None:
        """An item that came ahead of its publisher's rights was dropped. A greeting has it offered again."""
        device = self.device
        for (person, topic), _ in device.records.scan(("unheard",)):
            if device.facts.member(topic, person).writes and device.facts.member(topic, device.me).reads:
                device.records.delete(("unheard", person, topic))
                if not device.facts.topic(topic).is_local:
                    device.records.put(("greet", person), True)
                    device.facts.owe([person])

    def _take_item(self, ticket: Ticket, letter: Letter, body: IO[bytes]) -> None:
        device, signed = self.device, letter.note
        note, item = self._checked(letter), feeds.item_id(letter.note)
        known = device.feeds.item(item)
        if note is None or not self._may_bring(note, signed.signer, ticket, known):
            return
        if known and signed.signer == device.keys.id:
            return
        kept = known or Kept(note=signed, number=ticket.number)
        feed = device.own_feed(note.topic, signed.signer)
        head, there = device.feeds.head(feed), device.feeds.entry(feed, ticket.number)
        if not (self.is_direct or letter.is_again):
            self._watch_the_relay(feed, ticket.number, kept)
        is_late = 0 < ticket.number <= head.through
        is_outdated = feeds.has_expired(note) or device.feeds.last_with(feed, note.key) > ticket.number
        if kept.is_forgotten or (is_late and not known and not there and is_outdated):
            return
        is_new_body = letter.has_body and not kept.body
        if is_new_body:
            opened = sealing.opened_body(note.body_key, note.size, note.digest, body)
            kept.body = device.feeds.store_body(opened)[0]
            device.records.delete(("wanted", item))
        device.feeds.keep(kept)
        # A number that is taken by another item means that the publisher was restored from a backup.
        if (kept.serial and is_new_body) or (not known and (is_late or there)):
            device.feeds.show(kept, is_unread=True)
            device.feeds.note_arrival(feed, [kept.number] * 2 * bool(kept.body))
        elif ticket.number and not is_late and not there:
            entry = Entry(item=item, total=ticket.total, key=note.key, fleeting=ticket.fleeting)
            entry.expires_at = feeds.expiry(note)
            entry.is_notice = not letter.has_body
            device.feeds.place(feed, ticket.number, entry)
            if device.feeds.advance(feed):
                device.records.put(("gap", note.author, *feed[1:]), True)
        elif not is_new_body:
            return
        self._owe_summaries(note.author, feed)

    def _checked(self, letter: Letter) -> Note | None:
        """None if its author is not known here."""
        claimed = sealing.parsed(Note, letter.note.text)
        if len(letter.note.text) > LONGEST_NOTE or {len(claimed.author), len(claimed.topic)} != {ID_SIZE}:
            raise ForgedError("it is malformed.")
        author = self.device.facts.devices(claimed.author)
        if not author or letter.note.signer not in author.keys:
            return None
        note = sealing.verified(Note, letter.note, author.keys[letter.note.signer])
        try:
            is_sound = isinstance(json.loads(note.attributes or "{}"), dict)
        except (ValueError, RecursionError):
            is_sound = False
        if not is_sound or len(note.key) > ID_SIZE or len(note.body_key) != 32:
            raise ForgedError("it is malformed.")
        return note

    def _may_bring(self, note: Note, signer: bytes, ticket: Ticket, known: Kept | None) -> bool:
        device, sender = self.device, self.peer.person
        if not ticket.number:
            return known is not None
        if self._is_sibling:
            return True
        if (note.author, signer) != (sender, self.peer.device):
            raise ForgedError("its sender is not its publisher.")
        if (
            device.facts.member(note.topic, sender).writes
            and device.facts.member(note.topic, device.me).reads
        ):
            return True
        name = device.facts.topic(note.topic).name
        if name or sum(1 for _ in device.records.scan(("unheard", sender))) < _MOST_UNKNOWN_TOPICS:
            device.records.put(("unheard", sender, note.topic), True)
        if name and not device.facts.member(note.topic, sender).writes:
            who = device.facts.called(sender)
            device.report(f"an item of {who} was dropped: they may not publish in {name}.")
        return False

    def _watch_the_relay(self, feed: Feed, number: int, kept: Kept) -> None:
        device, head = self.device, self.device.feeds.head(feed)
        place = device.feeds.entry(feed, number)
        is_after_restore = place and place.item != feeds.item_id(kept.note) and not kept.is_forgotten
        if not self.may_be_repeat and (kept.was_relayed or (number < head.relayed and not is_after_restore)):
            what = "replayed an item" if kept.was_relayed else "reordered items"
            who = device.facts.called(self.peer.person)
            device.report(f"the server {what} of {who}. Each is shown once, in order.")
        kept.was_relayed, head.relayed = True, max(head.relayed, number)
        device.feeds.save(feed, head)

    def _owe_summaries(self, author: bytes, feed: Feed) -> None:
        device = self.device
        if not device.facts.topic(feed.topic).is_local:
            device.records.put(("summary for", author, feed.device), True)
            for sibling in device.peers(device.me):
                device.records.put(("summary for", device.me, sibling.device), True)

    def _compare(self, mark: Mark) -> None:
        device, peer = self.device, self.peer
        if mark.device == device.keys.id:
            feed = Feed(peer.person, mark.topic, mark.device)
            if device.feeds.head(feed).through:
                device.feeds.note_arrival(feed, list(mark.have), most=10 * order.MOST_RUNS)
            return
        # The relay keeps order, so a copy that was on its way here has come before this summary.
        is_behind = mark.through > device.feeds.head(device.own_feed(mark.topic, mark.device)).through
        if is_behind and self._may_speak_for(mark) and not self.is_direct:
            ask = [peer.person.hex(), peer.device.hex(), mark.through]
            device.records.put(("ask", mark.topic, mark.device), ask)

    def _close(self, mark: Mark) -> None:
        """What the answer did not have is gone: expired, superseded or forgotten."""
        device = self.device
        if mark.device == device.keys.id or not self._may_speak_for(mark):
            return
        feed = device.own_feed(mark.topic, mark.device)
        first = device.feeds.head(feed).through + 1
        sent = sum(max(0, last - max(low, first) + 1) for low, last in order.pairs(mark.have))
        come = sum(order.has(mark.have, number) for number, _ in device.feeds.entries(feed, first))
        if come >= sent:
            device.feeds.advance(feed, mark.through)
        head = device.feeds.head(feed)
        head.asked = 0
        device.feeds.save(feed, head)
        if come < sent and not self.is_direct:
            self._compare(mark)

    def _give_up(self, item: bytes) -> None:
        device, kept = self.device, self.device.feeds.item(item)
        if kept and kept.note.signer == self.peer.device and device.records.delete(("wanted", item)):
            device.report(
                f"item {item.hex()[:12]} cannot be retrieved: its publisher no longer has it for you."
            )

    def _may_speak_for(self, mark: Mark) -> bool:
        facts = self.device.facts
        is_theirs = mark.device == self.peer.device and facts.member(mark.topic, self.peer.person).writes
        return self._is_sibling or (is_theirs and facts.member(mark.topic, facts.me).reads)

    def _note_requests(self, letter: Letter) -> None:
        device, peer = self.device, self.peer
        for mark in letter.asks:
            device.records.put(("asked by", peer.person, peer.device, mark.topic, mark.device), mark.through)
        for item in letter.wants:
            device.records.put(("wanted by", item, peer.person, peer.device), True)
        if letter.greets:
            device.records.clear(("told", peer.person))
            device.records.put(("summary for", peer.person, peer.device), True)
            device.facts.owe([peer.person])


def _is_sound(fact: Fact) -> bool:
    kind = fact.WhichOneof("kind")
    if kind is None or fact.version > _LARGEST_NUMBER or len(fact.filter.predicate) > 20_000:
        return False
    if kind == "topic" and not is_name(fact.topic.name):
        raise InputError("it names a topic in a way that cannot be shown.")
    return all(len(part) == ID_SIZE for part in key_of(fact)[1:])
