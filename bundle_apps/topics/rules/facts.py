"""Facts: what devices tell each other about people, names, topics, members and filters.

Each fact has a key. Of two with the same key, every device keeps the same one, in whatever order they come.
"""

import unicodedata

from bundle_apps.topics.rules import people, sealing
from shared.stubs.topics_pb2 import Fact

LONGEST_NAME = 60


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def is_name(name: str) -> bool:
    is_plain = not any(unicodedata.category(each) in ("Cc", "Cs") or each in "/\u202d\u202e" for each in name)
    return 0 < len(name.strip()) <= len(name) <= LONGEST_NAME and is_plain


def topic_id(owner: bytes, name: str) -> bytes:
    return sealing.digest("topic", owner, folded(name).encode(errors="replace"))


def key_of(fact: Fact) -> tuple[str | bytes, ...]:
    kind = fact.WhichOneof("kind")
    if kind == "person":
        return kind, people.id_of(fact.person)
    if kind == "name":
        return "device name" if fact.name.is_device else "contact", fact.name.subject
    if kind == "topic":
        return kind, topic_id(fact.topic.owner, fact.topic.name)
    about = fact.member if kind == "member" else fact.filter
    return str(kind), about.topic, about.person


def rank(fact: Fact) -> tuple[object, ...]:
    """The higher one is kept. Of two changes made at once, that is the one that gives away less."""
    rights = fact.member.reads + fact.member.writes
    return fact.topic.is_local, fact.version, -rights, fact.SerializeToString()


def fingerprint(fact: Fact) -> tuple[bytes, bytes]:
    """Digests of its key and of its content."""
    key = sealing.digest("fact", repr(key_of(fact)).encode())
    return key, sealing.digest("version", fact.SerializeToString())
