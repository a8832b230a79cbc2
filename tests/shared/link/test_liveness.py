"""A link is kept while bytes move on it, however slowly, and given up when they stop."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import islice, repeat

import pytest

from experiments.harness.processes import stop
from experiments.harness.proxy import Proxy
from shared.errors import ContactError
from shared.link import streaming, tuning
from shared.link.answering import streamed
from shared.stubs.carrier_pb2 import Chunk, Greeting, Holdings, Range, Upload
from tests import released
from tests.mixes import STACKS
from tests.shared.link.bad_network import FAR, bad_network
from tests.shared.link.ends import BLOCK, SILENT, Sink, Source, Waiter, greet, is_answered, linked, served

LARGE = BLOCK * 5  # More than a window.
RATE = 64_000  # So `LARGE` takes twice as long as any limit that `hasty` sets.


@pytest.fixture
def hasty(tune):
    tune(SILENCE_SECONDS=2, PING_SECONDS=0.6, PING_ANSWER_SECONDS=1.8)


@pytest.fixture
def slowed(stack):
    """A link through a proxy that swallows all that is sent, as its buffers allow, and trickles it out."""

    def make(address, rate=RATE):
        proxy = stack.enter_context(closing(Proxy(str(address), rate=rate)))
        return stack.enter_context(linked(proxy.address)), proxy

    return make


def together(*works):
    with ThreadPoolExecutor(len(works)) as pool:
        return [each.result() for each in [pool.submit(work) for work in works]]


def every_kind_of_call_crosses(stack, slowed):
    def fetch(request, caller):
        return [Chunk(data=LARGE)] if request.name == "whole" else streamed([LARGE], caller)

    def answer(request, caller):
        return Holdings(notice=b"%d" % len(request.secret) if request.secret else LARGE)

    address = stack.enter_context(served(Greet=answer, Fetch=fetch, Hand=(sink := Sink())))
    works = [
        lambda link: greet(link, LARGE) == b"%d" % len(LARGE),
        lambda link: greet(link, b"") == LARGE,
        lambda link: link.upload("Hand", Upload(), [LARGE]) is not None,
        lambda link: b"".join(link.download("Fetch", Range())) == LARGE,
        lambda link: b"".join(link.download("Fetch", Range(name="whole"))) == LARGE,
        lambda link: [each.data for each in link.follow("Fetch", Range(name="whole"))] == [LARGE],
    ]
    assert together(*(partial(work, slowed(address)[0]) for work in works)) == [True] * len(works)
    assert (sink.data, sink.endings) == (LARGE, ["whole"])


@pytest.mark.network(*STACKS)
def test_every_kind_of_call_outlasts_every_limit_while_its_bytes_move(stack, slowed, hasty):
    every_kind_of_call_crosses(stack, slowed)


@pytest.mark.network("grpcio")
def test_so_it_does_on_a_system_that_is_not_linux(stack, slowed, hasty, monkeypatch):
    for module in ("stacks.on_grpcio", "sockets"):
        monkeypatch.setattr(f"shared.link.{module}.sys", type("sys", (), {"platform": "win32"}))
    every_kind_of_call_crosses(stack, slowed)


@pytest.mark.network("grpcio", "grpclib")
def test_chunks_that_have_grown_cross_a_link_that_then_slows(stack, slowed, hasty):
    blocks, fast, sizes = [BLOCK] * 288, 17_500_000, []

    def take(chunks, proxy):
        total = 0
        for chunk in chunks:
            if (total := total + len(chunk)) > fast - 2**20:
                proxy.rate = 400_000
                sizes.append(len(chunk))
        return total

    def hand(requests, caller):
        return Holdings(notice=b"%d" % take((each.data for each in requests), up_proxy))

    address = stack.enter_context(served(Fetch=lambda _, caller: streamed(blocks, caller), Hand=hand))
    (up, up_proxy), (down, down_proxy) = slowed(address, 0), slowed(address, 0)
    _, total = together(
        lambda: up.upload("Hand", Upload(), blocks), lambda: take(down.download("Fetch", Range()), down_proxy)
    )
    assert (total, sizes.count(2**20) >= 2) == (288 * len(BLOCK), True)


def test_chunks_stay_small_for_as_long_as_the_link_is_slow(monkeypatch):
    now, sizes = [0.0], set()
    monkeypatch.setattr(streaming, "time", type("clock", (), {"monotonic": lambda: now[0]}))
    with closing(streaming.chunked(repeat(BLOCK))) as chunks:
        for chunk in islice(chunks, 500):
            now[0] += len(chunk) / 2000
            sizes.add(len(chunk))
    assert sizes == {streaming.SMALLEST_CHUNK}


@pytest.mark.network("grpcio", "grpclib")
def test_slow_link_that_dies_is_given_up_at_both_ends_and_the_next_call_connects_again(
    stack, slowed, hasty, until
):
    def dying(work):
        link, proxy = slowed(address)
        proxy.allow(100_000, silently=True)
        with pytest.raises(ContactError, match=SILENT):
            work(link)
        proxy._left = 2**62  # The old connection stays dead, and open.
        return until(partial(is_answered, link))

    sink, source = Sink(), Source()
    address = stack.enter_context(served(Fetch=lambda _, caller: streamed(source, caller), Hand=sink))
    works = [
        lambda link: link.upload("Hand", Upload(), repeat(BLOCK)),
        lambda link: list(link.download("Fetch", Range())),
        lambda link: link.call("Greet", Greeting(secret=LARGE), 300),
    ]
    assert together(*(partial(dying, work) for work in works)) == [True] * 3
    assert until(lambda: sink.endings == ["cut"] and source.is_closed)


@pytest.mark.network("grpcio", "grpclib")
def test_pings_do_not_keep_a_call_that_has_stalled(connect, hasty, until):
    waiter, source = Waiter(), Source()
    link = connect(Greet=waiter.greet, Fetch=lambda _, caller: streamed(source, caller))
    with closing(link.follow("Fetch", Range())) as unread:
        next(unread)
        with pytest.raises(ContactError, match=SILENT):
            greet(link, LARGE)
        assert until(lambda: source.is_closed and waiter.left)


RELEASED_TRANSPORT = """
import sys
from bundle_transport.service import Service
from shared import rpc, tls
from shared.address import Address
from shared.stubs.carrier_pb2_grpc import add_CarrierServicer_to_server as add

class Shelf:
    def fetch(self, name, start, end):
        return [(bytes(range(250)) * 4000)[start:end]]

    def hand(self, first, chunks):
        print(sum(map(len, chunks)), flush=True)

rpc.SILENCE_SECONDS = 1.5
service = Service(Shelf())
with rpc.serving(Address("127.0.0.1", 0), tls.Identity.generate(), lambda each: add(service, each)) as at:
    print(at, flush=True)
    sys.stdin.read()
"""


@pytest.mark.network("grpcio", "grpclib")
def test_released_peer_that_wants_whole_messages_in_time_still_gives_and_takes_all(stack, slowed, hasty):
    try:
        command = [*released.python(), "-c", RELEASED_TRANSPORT]
    except released.UnavailableError as error:
        pytest.skip(f"needs {error}")
    peer = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
    address = peer.stdout.readline().decode().strip()
    up, down = (slowed(address, 32_000)[0] for _ in range(2))
    _, came = together(
        lambda: up.upload("Hand", Upload(), [LARGE]),
        lambda: b"".join(down.download("Fetch", Range(start=250, end=400_250))),
    )
    assert (int(peer.stdout.readline()), came == bytes(range(250)) * 1600) == (len(LARGE), True)


ON_A_HOST = """
import sys, time
from shared.link import tuning
from tests.shared.link.ends import BLOCK, greet, linked, served

role, address, tuning.SILENCE_SECONDS, data = *sys.argv[1:3], float(sys.argv[3]), BLOCK[: int(sys.argv[4])]
if role == "serve":
    with served(address):
        print(flush=True)
        time.sleep(600)
with linked(address) as link:
    print(greet(link, data) == data)
"""


@pytest.mark.needs("root", "ip")
@pytest.mark.network("grpcio/grpclib", "grpclib/grpcio")
def test_real_tcp_at_16_kbits_and_with_two_second_round_trips_and_loss(stack):
    def crosses(silence, size, **network):
        with bad_network(**network) as (near, far):
            program, rest = [sys.executable, "-c", ON_A_HOST], [f"{FAR}:7733", str(silence), str(size)]
            run = partial(subprocess.Popen, stdout=subprocess.PIPE, cwd=released.ROOT, text=True)
            with run([*far, *program, "serve", *rest]) as server:
                try:
                    server.stdout.readline()
                    return run([*near, *program, "call", *rest]).communicate()[0]
                finally:
                    stop(server)

    assert (
        together(
            partial(crosses, 8, 24_000, bits_a_second=16_000, queue=4000),
            partial(crosses, tuning.SILENCE_SECONDS, 20_000, bits_a_second=256_000, round_trip=2, loss=0.05),
        )
        == ["True\n"] * 2
    )
