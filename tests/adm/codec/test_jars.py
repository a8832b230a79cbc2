"""Properties of the two JARs, with Python's own `zipfile` as the second opinion."""

import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adm.codec.adu import Adu, Body
from adm.codec.payload import Plan, Record, lay_out, read_run
from adm.rules.packing import Run
from adm.rules.streams import Label, Mark
from shared.codec import envelope
from shared.codec.envelope import Bundle, Contents, Head
from shared.crypto.sealing import PieceCipher
from shared.errors import BundleError
from shared.rules import limits

numbers = st.integers(0, 10**18 - 1)
apps = st.from_regex(limits.APP_NAME, fullmatch=True)
contents = st.binary(max_size=300) | st.builds(bytes.__mul__, st.binary(max_size=20), st.integers(0, 500))
labels = st.builds(
    Label, numbers, numbers, name=st.none() | st.text(max_size=200), possible_repeat=st.booleans()
)
records = st.builds(
    Record,
    st.none() | st.tuples(st.just("a" * 26), numbers),
    st.dictionaries(apps, st.builds(Mark, numbers, numbers, numbers), max_size=3),
)
pieces = st.lists(st.binary(max_size=200), min_size=1, max_size=6)
thorough = settings(deadline=None, derandomize=True)


def sealed(texts):
    cipher = PieceCipher(b"k" * 32, len(texts))
    bundle = Bundle(
        "a" * 26, 7, b"header", Contents([len(t) for t in texts], lambda n: cipher.seal(n, texts[n]))
    )
    return bundle, cipher, b"".join(bundle.read(0, bundle.length))


@thorough
@given(
    records, st.dictionaries(apps, st.lists(st.tuples(labels, contents), min_size=1, max_size=4), max_size=3)
)
def test_payload_reads_back_the_same_by_pieces_and_as_a_zip_file(record, messages):
    adus = {
        app: [Adu(app, n, label, Body.of(content)) for n, (label, content) in enumerate(each, 1)]
        for app, each in messages.items()
    }
    plan = Plan(
        record, [Run(app, 1, len(run), sum(a.entry().length for a in run)) for app, run in adus.items()]
    )
    layout = lay_out(plan, lambda run: adus[run.app])
    texts = [layout.piece(n, lambda run: adus[run.app]) for n in range(len(layout.sizes))]

    assert ([len(text) for text in texts], Plan.decode(texts[0])) == (layout.sizes, plan)
    for run, text in zip(plan.runs, texts[1:], strict=False):
        assert [(a.id, a.label, a.body.data) for a in read_run(run, text)] == [
            (a.id, a.label, a.body.data) for a in adus[run.app]
        ]
    with zipfile.ZipFile(io.BytesIO(b"".join(texts))) as archive:
        assert {name: archive.read(name) for name in archive.namelist() if name.startswith("ADU/")} == {
            f"ADU/{app}/{n}": content
            for app, each in messages.items()
            for n, (_, content) in enumerate(each, 1)
        }


@thorough
@given(pieces, st.data())
def test_any_range_of_a_bundle_is_that_range_of_the_whole(texts, data):
    bundle, _, whole = sealed(texts)
    start, end = sorted(data.draw(st.integers(0, bundle.length)) for _ in range(2))
    assert b"".join(sealed(texts)[0].read(start, end)) == whole[start:end]
    assert (len(whole), Head.parse(whole).length) == (bundle.length, bundle.head_length)
    assert zipfile.ZipFile(io.BytesIO(whole)).testzip() is None


@thorough
@given(pieces, st.data())
def test_cut_bundle_gives_exactly_the_pieces_that_are_whole_however_it_is_chunked(texts, data):
    bundle, cipher, whole = sealed(texts)
    rest = whole[bundle.head_length : data.draw(st.integers(bundle.head_length, bundle.length))]
    step = data.draw(st.integers(1, 300))
    chunks = (rest[at : at + step] for at in range(0, len(rest), step))
    found = [cipher.open(n, p) for n, p in enumerate(envelope.sealed_pieces(chunks, map(len, texts[1:])), 1)]
    ends = [sum(envelope.piece_length(len(t)) for t in texts[1 : n + 1]) for n in range(1, len(texts))]
    assert found == texts[1 : 1 + sum(end <= len(rest) for end in ends)]


@thorough
@given(pieces, st.data())
def test_piece_that_is_changed_moved_or_made_the_last_does_not_open(texts, data):
    cipher, number = PieceCipher(b"k" * 32, len(texts) + 1), data.draw(st.integers(0, len(texts) - 1))
    piece = cipher.seal(number, texts[number])
    changed = bytearray(piece)
    changed[data.draw(st.integers(0, len(piece) - 1))] ^= data.draw(st.integers(1, 255))
    for opener, place, text in (
        (cipher, number, bytes(changed)),
        (cipher, number + 1, piece),
        (PieceCipher(b"k" * 32, number + 1), number, piece),
    ):
        with pytest.raises(BundleError):
            opener.open(place, text)
