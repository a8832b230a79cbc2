"""One fuzzing target for each parser. A target takes any bytes, and may raise only DDD's own errors."""

import io
import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from google.protobuf.message import DecodeError
from pathvalidate import is_valid_filename

from adm.codec import pieces
from adm.codec.adu import Adu, Body
from adm.codec.opening import Entry, Opening
from adm.codec.opening import encode as encode_index
from adm.codec.payload import Plan, Record
from adm.rules.packing import Run
from adm.rules.streams import Kind, Label, Mark
from bundle_apps.mail.rules import headers, mime
from bundle_apps.predicates import evaluation, language
from bundle_apps.tables.client.sheets import escapes, importing
from bundle_apps.tables.rules import values
from bundle_apps.topics.rules import cards, frames, people
from shared.codec import envelope, jar, listing, sighting
from shared.codec.advert import Advert
from shared.codec.envelope import Bundle, Contents, Head
from shared.codec.header import Header, Notice, Reason
from shared.codec.invite import Invite
from shared.codec.listing import Piece
from shared.crypto import ids, sealing, tls
from shared.crypto import pieces as ciphers
from shared.crypto.keys import KeyPair
from shared.crypto.sealing import Offer
from shared.rules import limits
from shared.rules.windows import Stamp
from shared.shelf.pool import Pool
from shared.shelf.rack import Rack
from shared.storage.settings import Settings
from shared.stubs.carrier_pb2 import Lack
from shared.stubs.topics_pb2 import Person, Upload
from shared.text import text_files
from shared.text.address import Address
from shared.text.file_names import file_name

TARGETS = {}  # By name: the function, and well-formed inputs to start from.

_SERVER, _CLIENT = KeyPair(b"s" * 32), KeyPair(b"c" * 32)
_ID, _BUNDLE_ID, _STAMP = ids.id_of("transport", b""), "a" * 26, Stamp(1, 2, 3, 4)
_HEADER = Header(_STAMP, _ID, _STAMP, 1, b"e" * 32, 2, Offer(_CLIENT.public, b"s" * 32), b"c", token=b"t")
_TLS = tls.Identity.generate()
_RECORD = Record((_BUNDLE_ID, 1), {"notes": Mark(3, 2, 1)})
_INVITE = str(Invite("client", Address("example.org", 7733), _SERVER.public, b"p" * 32, b"token"))


def target(*seeds):
    def register(function):
        TARGETS[function.__name__] = function, seeds
        return function

    return register


def _bundle():
    header = envelope.seal_header(_CLIENT, _SERVER.public, _BUNDLE_ID, _HEADER)
    bundle = Bundle(_BUNDLE_ID, 3, header, Contents([4, 4], lambda _: b"p" * 20))
    return b"".join(bundle.read(0, bundle.length))


def _entry(label, content):
    adu = Adu("notes", 7, label, Body.of(content))
    return adu.entry().header() + adu.body.data


def _text(data):
    return os.fsdecode(data)  # As an argument of the command would be.


@target(_bundle())
def outer_jar(data):
    head = Head.parse(data)
    assert Head.parse(data[: head.length]) == head
    list(envelope.all_pieces(io.BytesIO(data)))
    head.unseal(_SERVER)


@target(_HEADER.encode(), replace(_HEADER, heard=None, format=2).encode())
def header(data):
    decoded = Header.decode(data)
    assert Header.decode(decoded.encode()) == decoded
    sealing.check_public_key(decoded.offer.key)
    sealing.payload_key(_SERVER, b"", decoded.encapsulation)


_NOTICE = Notice(Reason.LATE, _STAMP, b"t", 1, _STAMP, _STAMP, b"c").seal(_SERVER, _CLIENT.public)


@target(sealing.unseal(_CLIENT, b"ddd/1 notice", _NOTICE)[1])
def notice(data):
    sealed = sealing.seal(_SERVER, _CLIENT.public, b"ddd/1 notice", data)
    assert 0 <= Notice.unseal(_CLIENT, _SERVER.public, sealed).epoch < limits.NUMBER


@target(_NOTICE)
def sealed_text(data):
    sealing.unseal(_CLIENT, b"ddd/1 notice", data)


@target(_RECORD.encode(), b"HB\n")
def record(data):
    decoded = Record.decode(data)
    assert Record.decode(decoded.encode()) == decoded


@target(Plan(_RECORD, [Run("notes", 1, 5, 900)]).files()[1][1])
def index(data):
    """Framed here, since a fuzzer cannot guess a checksum."""
    files = [("acknowledgement.txt", b"HB\n"), ("index", data)]
    opening(b"".join(jar.Entry.plain(name, content).header() + content for name, content in files))


@target(Plan(_RECORD, [Run("notes", 1, 5, 900)]).encode())
def opening(data):
    plan = Plan.decode(data)
    assert Plan.decode(plan.encode()) == plan


@target(
    _entry(Label(1, 2, name="é.txt"), b"text " * 40), _entry(Label(1, 2, kind=Kind.TOMBSTONE, count=3), b"")
)
def adu(data):
    decoded = Adu.from_entry(*jar.read_entry(data, 0))
    assert decoded.body.size <= limits.ADU_SIZE
    assert Adu.from_entry(*jar.read_entry(decoded.entry().header() + decoded.body.data, 0)) == decoded


_ADUS = [
    Adu("notes", 7, Label(1, 2, name="é.txt"), Body.of(b"text " * 40)),
    Adu("notes", 10, Label(2, 3, kind=Kind.TOMBSTONE, count=3), Body.of(b"")),
]
_SEALED = [bytes([number]) * 20_000 for number in range(3)]
_LISTED = [Piece(listing.hash_of(each), len(each)) for each in _SEALED]


@target(listing.encode(_LISTED))
def list_of_pieces(data):
    if (found := listing.decode(data)) is not None:
        assert data.startswith(listing.encode(found))


@target(pieces.text_of(_ADUS))
def run_of_adus(data):
    adus = pieces.read(Run("notes", 7, 10, len(data)), 1, b"", data)
    assert all(adu.body.size <= limits.ADU_SIZE and adu.body.is_intact for adu in adus)
    if not any(adu.body.is_bare for adu in adus):
        assert pieces.read(Run("notes", 7, 10, 0), 1, b"", pieces.text_of(adus)) == adus


@target(pieces.encode_label(_ADUS[0]))
def label_of_a_bare_piece(data):
    [adu] = pieces.read(Run("notes", 7, 7, 0), 1, data or b"\xff", _ADUS[0].body.data)
    assert adu.body.is_intact


@target(
    encode_index(Plan(_RECORD, [Run("notes", n, n, 0) for n in (1, 2, 3)]), [Entry(b"k" * 32, 1, b"")] * 3)
)
def index_of_format_2(data):
    """Sealed here, since a fuzzer cannot guess a tag."""
    key, clear = b"k" * 32, listing.encode(_LISTED)
    opened = Opening(replace(_HEADER, format=2), key, clear + ciphers.seal(key, data, clear))
    assert len(opened.plan.runs) == len(_LISTED)


@target(Lack(pieces=[1, 3], begun={3: 5}).SerializeToString())
def lack(data):
    with suppress(DecodeError):
        parsed = Lack.FromString(data)
        costs = listing.costs(_LISTED, parsed)
        assert [len(each) for each in _listed_bundle().pieces(parsed)] == costs


def _listed_bundle():
    sealed = [listing.encode(_LISTED) + bytes(16), *_SEALED]
    contents = Contents([len(each) - 16 for each in sealed], sealed.__getitem__, _LISTED)
    return Bundle(_BUNDLE_ID, 3, b"header", contents)


@target(b"".join(_listed_bundle().read(_listed_bundle().head_length, 30_000)), b"")
def file_on_a_shelf(data):
    """Whatever follows a sound head, a pool gives only pieces that match it."""
    bundle = _listed_bundle()
    with tempfile.TemporaryDirectory() as folder:
        (rack := Rack(Path(folder), "to-client")).path.mkdir()
        head = b"".join(bundle.read(0, bundle.head_length))
        (rack.path / f"{_BUNDLE_ID}-{'a' * 16}.part").write_bytes(head + data)
        pool = Pool(rack, checks=True)
        [file] = pool.bundles()
        absent = pool.for_sender(file).absent
        assert [pool.sealed(piece) for piece in _LISTED] == [
            None if number in absent else sealed for number, sealed in enumerate(_SEALED, 1)
        ]


@target(_INVITE.encode())
def invite(data):
    parsed = Invite.parse(text_files.decode(data))
    assert Invite.parse(str(parsed)) == parsed


@target(ids.from_text(_INVITE.rpartition("/")[2], "client"))
def invite_with_a_right_checksum(data):
    invite(f"ddd://client/{ids.to_text(data, 'client')}".encode())


@target("\n".join(Advert(_ID, _ID, 1, sighting.sign(_TLS, _ID, 5)).text().values()).encode())
def advert(data):
    if found := Advert.parse(
        dict(zip(("id", "server", "port", "seen"), _text(data).split("\n"), strict=False))
    ):
        assert sighting.read(found.sighting, tls.pin_of(_TLS.public_key), found.transport) in (None, 5)


@target(_ID.encode())
def an_id(data):
    assert len(ids.parse_id(_text(data))) == 32


@target(b"example.org:7733", b"[::1]:1", "bücher.example:80".encode())
def address(data):
    parsed = Address.parse(_text(data))
    assert Address.parse(str(parsed)) == parsed


@target(b'window = 4\nbundle_limit = "20.5 MB"\n', "app_limit = 500000".encode("utf-16"))
def settings(data):
    assert 0 < Settings.parse(data, "client", Path("ddd.toml")).window <= limits.WINDOW


@target(b"notes/CON.txt", "été. ".encode(), b"n" * 300 + b".txt", b"CON." + b"n" * 300)
def name_of_a_file(data):
    for suffix in ("", " (12)"):
        name = file_name(data.decode(errors="replace"), "notes-1", suffix)
        assert is_valid_filename(name) and len(name.encode()) <= 255 and name not in (".", "..")
        assert not name.lower().startswith(".ddd-")


@target(
    b"From: =?utf-8?q?A=C3=B1a?= <a@b.test>\r\nContent-Type: multipart/mixed; boundary=x\r\n\r\n--x\r\n"
    b"Content-Type: text/plain; charset=latin-1\r\nContent-Transfer-Encoding: base64\r\n\r\naGk=\r\n--x--\r\n"
)
def mail(data):
    file = io.BytesIO(data)
    for part in mime.outline(file, len(data)).walk():
        assert part.body <= part.end <= len(data)
        assert b"".join(field for _, field in part.header.fields()) == part.header.raw
        list(mime.text(file, part))
        headers.text(part.header.get("from") or b"")
        part.header.authors()


@target(
    b"kind = 'maize' and not (price between 1 and 2.5e1 or `a` like '%x_' or b in (1, true) or c is null)"
)
def predicate(data):
    tree, row = language.parse(_text(data)), {"kind": "maize", "price": 2, "a": "x", "b": [1]}
    is_match = evaluation.matches(tree, row)
    assert not is_match or any(evaluation.matches(["and", *term], row) for term in evaluation.terms(tree))
    assert is_match or not evaluation.covers(tree, ["and", ["=", "kind", "maize"], ["=", "price", 2]])


@target(cards.spelt("card", b"data").encode())
def card(data):
    cards.read("card", _text(data))


@target(frames.frame(Upload(device=_CLIENT.public * 2)))
def topic_frame(data):
    people.of(Person(first_device=frames.read(Upload, io.BytesIO(data)).device))


@target('{"é": [1.5, {"b": null}], "c": "\\u00e9"}'.encode())
def table_row(data):
    text = values.row(values.parsed_row(_text(data)))
    assert values.row(values.parsed_row(text)) == text


@target('Title\n\nid;a;b\n007;"1.250,5";é\n8;-2;\'=1\n'.encode(), "sep=,\nid,a\n1,1e+05\n".encode("utf-16"))
def spreadsheet(data):
    text = data.decode(errors="replace")
    assert escapes.unescaped(escapes.escaped(text)) == text
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        with importing.Sheet(Path(file.name), importing.Options("id")) as rows:
            for _, value in rows:
                values.parsed_row(value)
