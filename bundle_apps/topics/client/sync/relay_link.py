"""A device's dealings with the relay: it reads what has come, and queues what it owes."""

import base64
import hashlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import IO

from bundle_apps.kit import handling, pieces, workers
from bundle_apps.kit.public_api import Client, InputError, Message, Records, Store
from bundle_apps.topics.client import feeds
from bundle_apps.topics.client.device import Device, Draft, Peer
from bundle_apps.topics.client.sync.incoming import LetterReader
from bundle_apps.topics.client.sync.outgoing import LetterWriter
from bundle_apps.topics.rules import frames, people, sealing
from bundle_apps.topics.rules.facts import fingerprint
from bundle_apps.topics.rules.sealing import ForgedError
from shared.stubs.topics_pb2 import Delivery, Fact, Hello, Kept, Letter, Mark, Upload

_DEBTS = "hello is due", "owed", "asked by", "wanted by", "gap", "ask", "summary for"
_ASK_AGAIN_AFTER = 4  # Reasons to ask, since the last answer. The device that was asked may be lost.


@dataclass(frozen=True, slots=True)
class RelayLink:
    client: Client
    store: Store
    device: Device

    def take(self, message: Message) -> None:
        file = pieces.joined(message.chunks())
        try:
            self.store.write(partial(self._take, message, file))
        except InputError as error:
            self.device.report(f"something that the server passed on was dropped: {error}")

    def _take(self, message: Message, file: IO[bytes], records: Records) -> None:
        device, delivery = Device(records), frames.read(Delivery, file)
        if delivery.is_unknown or message.missed:
            records.delete(("last hello",))
            # One end was restored from a backup, so letters have been lost.
            greet_everybody(device)
        if delivery.HasField("person") and device.facts.devices(people.id_of(delivery.person)):
            if len(people.of(delivery.person).person.changes) < len(delivery.person.changes):
                raise ForgedError("it gives somebody a device that they have not added.")
            device.facts.learn(Fact(person=delivery.person))
            device.facts.tidy()
        for turned_away in delivery.turned_away:
            for person in device.facts.claimants(turned_away[:99]):
                who = device.facts.called(person)
                device.report(f"the server had no room for an item to {who}. It is offered again.")
                records.put(("summary for", person, turned_away), True)
        if delivery.box and (peer := self._sender(device, delivery)):
            try:
                sealed = base64.b64decode(message.name or "")
            except ValueError:
                sealed = b""
            ticket, letter = device.keys.open(peer.public, sealed, delivery.box, peer.person)
            reader = LetterReader(device, peer, is_direct=False, may_be_repeat=message.possible_repeat)
            reader.take(ticket, letter, file)

    @staticmethod
    def _sender(device: Device, delivery: Delivery) -> Peer | None:
        person = delivery.sender_person[:99]
        peer = device.peer(person, delivery.sender)
        if peer and device.facts.is_welcome(person, with_local=False):
            return peer
        theirs = device.facts.devices(person)
        if theirs and delivery.is_item and delivery.sender in theirs.keys and not peer:
            who = device.facts.called(person)
            device.report(f"a copy of an item from a revoked device of {who} was dropped.")
        if theirs is None and len(device.facts.own.keys) == 1:
            raise ForgedError("its sender is no contact.")
        return None  # They were removed or revoked while it was on its way, or another own device knows them.

    def is_owing(self) -> bool:
        records = self.device.records
        has_rejoined = records.get(("last hello",), {"client": self.client.id})["client"] != self.client.id
        is_owing = has_rejoined or any(next(records.scan((kind,)), None) for kind in _DEBTS)
        return is_owing and self.device.keys.id in self.device.facts.own.current

    def flush(self) -> None:
        """Facts go first, since the rest depends on them."""
        device, records = self.device, self.device.records
        device.facts.tidy()
        last = records.get(("last hello",))
        if last and last["client"] != self.client.id:
            records.delete(("last hello",))
        if not records.get(("last hello",)):
            self._say_hello()
        for draft in self._facts():
            self.send(draft)
        for step in (self._answers, self._asks, self._summaries):
            for draft in step():
                self._send_or_report(draft)
        if records.get(("hello is due",)):  # After the facts, or it would let in what they explain.
            self._say_hello()

    def send(self, draft: Draft) -> None:
        if not draft.to:
            return
        post, key, expires_in = draft.sealed(self.device.keys, self.device.me), None, None
        if draft.item and (note := feeds.note_of(draft.item)).lifetime:
            post.sent_at, post.lifetime = note.published_at, note.lifetime
            expires_in = max(0.001, note.published_at + note.lifetime - time.time())
        if draft.supersedes:  # Here only if it is for the same devices. The relay does it for each.
            receivers = sorted(each.device for each in post.copies)
            key = hashlib.sha256(b"".join([post.supersedes, *receivers])).hexdigest()
        content = frames.pack(self._upload(Upload(post=post)), draft.body(self.store))
        self.client.send(frames.APP, content, key=key, expires_in=expires_in)

    def retrieve(self, notice: Kept) -> None:
        device, note, item = self.device, feeds.note_of(notice), feeds.item_id(notice.note)
        device.records.put(("wanted", item), note.author)
        if not device.facts.topic(note.topic).is_local:
            theirs = device.peers(note.author)
            asked = [peer for peer in theirs if peer.device == notice.note.signer] or theirs
            self.send(Draft.of(Letter(wants=[item]), *asked))

    def _send_or_report(self, draft: Draft) -> None:
        """For what will be asked for again. Every call flushes, so a failure would stop them all."""
        if error := handling.attempt(self.store, lambda _: self.send(draft)):
            what = f"item {feeds.item_id(draft.item.note).hex()[:12]}" if draft.item else "a letter"
            self.device.report(f"{what} could not be passed on: {workers.cause_of(error)}")

    def _upload(self, upload: Upload) -> Upload:
        upload.device, upload.secret = self.device.keys.id, self.device.keys.secret("relay")
        return upload

    def _say_hello(self) -> None:
        """A *hello* tells the relay whose this device is, and who may write to it."""
        device, facts = self.device, self.device.facts
        allowed = facts.welcome(with_local=False)
        blocked = {fact.name.subject for fact in facts.all("contact")} - allowed
        hello = Hello(person=facts.own.person, allowed=sorted(allowed), blocked=sorted(blocked))
        hello.secret_hash = sealing.digest("secret", device.keys.secret("relay"))
        said = {"client": self.client.id, "digest": sealing.digest("hello", hello.SerializeToString()).hex()}
        last = device.records.get(("last hello",))
        device.records.delete(("hello is due",))
        if (allowed or blocked or hello.person.changes) and said != last:
            # The first must stay ahead of the posts. Any other is replaced by the next.
            upload = self._upload(Upload(hello=device.keys.sign(hello)))
            self.client.send(frames.APP, frames.pack(upload), key=last and "hello")
            device.records.put(("last hello",), said)

    def _facts(self) -> Iterator[Draft]:
        device, records = self.device, self.device.records
        for (person,), _ in records.scan(("owed",)):
            records.delete(("owed", person))
            to = device.peers(person)
            told = {key: version for (key,), version in records.scan(("told", person))}
            if not to or not (told or device.facts.is_welcome(person, with_local=False)):
                continue
            letters = list(LetterWriter(device, is_direct=False).news(person, told))
            for key, version in (fingerprint(fact) for letter in letters for fact in letter.facts):
                records.put(("told", person, key), version)
            if records.delete(("greet", person)) or not records.get(("greeted", person)):
                records.put(("greeted", person), True)
                letters = letters or [Letter()]
                letters[-1].greets = True
            yield from (Draft.of(letter, *to) for letter in letters)

    def _answers(self) -> Iterator[Draft]:
        device, records, writer = self.device, self.device.records, LetterWriter(self.device, is_direct=False)
        for asker, asked in groupby(records.scan(("asked by",)), lambda each: each[0][:2]):
            if peer := device.peer(*asker):
                marks = [Mark(topic=key[2], device=key[3], through=through) for key, through in asked]
                yield from writer.answer(peer, marks)
        for item, wants in groupby(records.scan(("wanted by",)), lambda each: each[0][0]):
            peers = list(filter(None, [device.peer(*key[1:]) for key, _ in wants]))
            gone = Draft.of(Letter(gone=[item]), *peers)
            yield from list(writer.retrieved(item, peers)) or [gone]
        records.clear(("asked by",))
        records.clear(("wanted by",))

    def _asks(self) -> Iterator[Draft]:
        device, records = self.device, self.device.records
        for (author, topic, writer), _ in records.scan(("gap",)):
            feed = device.own_feed(topic, writer)
            entries = device.feeds.entries(feed, device.feeds.head(feed).through + 1)
            waiting = [number for number, _ in entries]
            if waiting and not records.get(("ask", topic, writer)):
                records.put(("ask", topic, writer), [author.hex(), writer.hex(), waiting[-1]])
        asks: dict[Peer, list[Mark]] = {}
        for (topic, writer), (person, asked, through) in records.scan(("ask",)):
            head = device.feeds.head(feed := device.own_feed(topic, writer))
            peer = device.peer(bytes.fromhex(person), bytes.fromhex(asked))
            if peer and through > head.through and LetterWriter(device, is_direct=False).may_mention(topic):
                if head.asked % _ASK_AGAIN_AFTER == 0 or records.get(("asked last", topic, writer)) != asked:
                    asks.setdefault(peer, []).append(Mark(topic=topic, device=writer, through=head.through))
                    records.put(("asked last", topic, writer), asked)
                head.asked += 1
                device.feeds.save(feed, head)
        records.clear(("gap",))
        records.clear(("ask",))
        return (Draft.of(Letter(asks=marks), peer) for peer, marks in asks.items())

    def _summaries(self) -> Iterator[Draft]:
        device, key = self.device, self.device.keys.secret("summary")
        for (person, other), _ in device.records.scan(("summary for",)):
            peer = device.peer(person, other)
            if peer and (marks := LetterWriter(device, is_direct=False).summary(peer)):
                yield replace(Draft.of(Letter(summary=marks), peer), supersedes=key)
        device.records.clear(("summary for",))


def greet_everybody(device: Device) -> None:
    for person in {device.me, *device.facts.welcome(with_local=False)}:
        device.records.put(("greet", person), True)
        device.records.clear(("told", person))
        device.facts.owe([person])
