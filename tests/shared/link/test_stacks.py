"""What a link promises, with each stack at each end."""

import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from itertools import repeat
from pathlib import Path
from types import SimpleNamespace

import pytest
from h2.connection import H2Connection
from h2.events import StreamEnded, StreamReset

from experiments.harness.ports import reserve_port
from experiments.harness.proxy import Proxy
from shared import errors
from shared.crypto import tls
from shared.errors import ContactError, FullError, InputError, RefusedError
from shared.link import tuning
from shared.link.answering import streamed
from shared.link.dialling import unchecked_context
from shared.link.statuses import StatusError
from shared.stubs.carrier_pb2 import Chunk, Greeting, Range, Receipt, Upload
from tests.mixes import STACKS
from tests.shared.link.ends import (
    BLOCK,
    BROKE,
    IDENTITY,
    IN_HAND,
    SILENT,
    Sink,
    Source,
    Waiter,
    echo,
    greet,
    is_answered,
    linked,
    served,
)

pytestmark = pytest.mark.network(*STACKS)


def connections_to(port):
    """How many the serving end holds open."""
    rows = [
        row.split() for name in ("tcp", "tcp6") for row in Path("/proc/net", name).read_text().splitlines()
    ]
    return sum(row[1].endswith(f":{port:04X}") and row[3] in ("01", "08") for row in rows)


def test_calls_of_every_shape_carry_their_data_and_metadata(connect):
    content, sink, seen = os.urandom(7_000_000), Sink(), {}
    blocks = [content[at : at + 100_000] for at in range(0, len(content), 100_000)]

    def fetch(request, caller):
        seen.update(caller.metadata)
        return streamed(blocks[: request.end], caller)

    link = connect(Fetch=fetch, Hand=sink)
    link.metadata = {"ticket-bin": bytes(range(256)), "authorization": "Bearer a/b"}
    assert [greet(link, each) for each in (b"", content)] == [b"", content]
    assert [b"".join(link.download("Fetch", Range(end=end))) for end in (0, 100)] == [b"", content]
    assert (link.upload("Hand", Upload(), blocks), sink.data, sink.endings) == (Receipt(), content, ["whole"])
    assert seen.items() >= link.metadata.items()


def test_errors_keep_their_kinds_and_texts(connect):
    def fail(request, caller):
        raise getattr(errors, caller.metadata["kind"])("100% «no»\n\x1b[31m")

    def fail_late(request, caller):
        yield Chunk(data=b"kept")
        fail(request, caller)

    link = connect(Greet=fail, Fetch=fail_late, Hand=fail)
    for kind in ("FullError", "TokenError", "RefusedError", "OutdatedError", "ContactError", "InputError"):
        link.metadata, download = {"kind": kind}, link.download("Fetch", Range())
        assert next(download) == b"kept"
        upload = partial(link.upload, "Hand", Upload(), repeat(BLOCK))
        for attempt in (partial(greet, link), partial(next, download), upload):
            with pytest.raises(errors.Error) as caught:
                attempt()
            assert (caught.typename, str(caught.value)) == (kind, f"{link.peer} says: 100% «no»  [31m")


@pytest.mark.parametrize(
    ("error", "told"),
    [(errors.DiskFullError("write /secret"), "says: its disk is full"), (KeyError("/secret"), BROKE)],
    ids=["storage", "bug"],
)
def test_servers_own_trouble_goes_to_its_log_and_not_to_the_caller(caplog, error, told):
    def fail(*_):
        raise error

    with (
        served(Greet=fail) as address,
        linked(address) as link,
        pytest.raises(ContactError, match=told) as caught,
    ):
        greet(link)
    assert ("/secret" in caplog.text, "/secret" in repr(caught.value.__cause__)) == (True, False)


def test_unimplemented_method_is_named_as_another_program(connect):
    link = connect()
    upload = partial(link.upload, "Hand", Upload(), repeat(BLOCK))
    for attempt in (partial(next, link.download("Fetch", Range())), upload):
        with pytest.raises(ContactError, match="is some other program or role"):
            attempt()
    assert is_answered(link)


def test_message_that_cannot_be_read_breaks_its_call_alone(connect):
    garbage = SimpleNamespace(SerializeToString=lambda: b"\xff\xff\xff")
    link = connect(Fetch=lambda *_: [garbage])
    for attempt in (partial(link.call, "Greet", garbage), partial(next, link.download("Fetch", Range()))):
        with pytest.raises(ContactError, match=BROKE):
            attempt()
    assert is_answered(link)


def test_largest_message_crosses_and_one_byte_more_does_not(connect):
    link, secret = connect(), bytes(tuning.LARGEST_MESSAGE - 5)
    assert (Greeting(secret=secret).ByteSize(), greet(link, secret) == secret) == (8 * 2**20, True)
    with pytest.raises(FullError, match="8,388,609 bytes is too large"):
        greet(link, secret + b"!")
    assert is_answered(link)


@pytest.mark.parametrize("way", ["request", "upload", "response"])
def test_message_that_is_too_large_is_refused_before_it_has_crossed(connect, way):
    large = bytes(9_000_000)
    link = connect(allow=2_500_000, Hand=Sink(), Fetch=lambda *_: [Chunk(data=large)])
    attempts = {
        "request": partial(greet, link, large),
        "upload": partial(link.upload, "Hand", Upload(data=large), []),
        "response": partial(next, link.download("Fetch", Range())),
    }
    with pytest.raises(FullError) as caught:
        attempts[way]()
    text = f"a message of 9,000,005 bytes is too large for the link to {link.peer}. The most is 8,388,608."
    assert str(caught.value) == text


def test_calls_past_the_workers_wait_and_those_past_the_limit_are_refused(connect, tune, until):
    tune(WORKERS=2, MOST_CALLS=120)  # More than the 100 that HTTP/2 libraries allow a connection by default.
    release, running = threading.Event(), []
    link = connect(Greet=lambda *call: running.append(1) or (release.wait(60) and echo(*call)))
    with ThreadPoolExecutor(123) as callers:
        calls = [callers.submit(greet, link) for _ in range(123)]
        until(lambda: sum(call.done() for call in calls) >= 3 and len(running) >= 2)
        refused, at_once = [call.exception() for call in calls if call.done()], len(running)
        release.set()
    assert [repr(each) for each in refused] == [
        repr(FullError(f"{link.peer} says: Concurrent RPC limit exceeded!"))
    ] * 3
    assert (at_once, sum(not call.exception() for call in calls)) == (2, 120)
    assert until(partial(is_answered, link))


def test_idle_connection_is_closed_but_not_one_with_a_silent_call(stack, tune, until):
    tune(IDLE_SECONDS=0.3)
    waiter = Waiter()
    address = stack.enter_context(served(Fetch=waiter.fetch))
    idle, busy = (stack.enter_context(linked(address)) for _ in range(2))
    next(following := stack.enter_context(closing(busy.follow("Fetch", Range()))))
    assert is_answered(idle)
    until(lambda: connections_to(address.port) == 1)
    assert waiter.left == []
    following.close()
    until(lambda: connections_to(address.port) == 0)
    assert is_answered(idle)


def test_pings_keep_a_silent_call_and_end_it_at_both_ends_when_the_link_dies(connect, tune, until):
    tune(PING_SECONDS=0.2, PING_ANSWER_SECONDS=1)
    healthy, dying = Waiter(), Waiter()
    with closing(connect(Fetch=healthy.fetch).follow("Fetch", Range())) as following:
        next(following)
        with pytest.raises(ContactError, match=SILENT):
            list(connect(allow=100_000, silently=True, Fetch=dying.fetch).follow("Fetch", Range(end=2)))
        until(lambda: dying.left)
        time.sleep(0.3)
        assert (len(healthy.came), healthy.left) == (1, [])


def test_download_that_is_not_read_stops_at_the_window_and_stalls_no_other_call(connect, until):
    source = Source()
    link = connect(Fetch=lambda _, caller: streamed(source, caller))
    with closing(link.download("Fetch", Range())) as download:
        next(download)
        assert tuning.WINDOW <= source.settled() <= tuning.WINDOW + IN_HAND
        assert is_answered(link)
    assert until(lambda: source.is_closed)


def test_upload_that_is_not_read_stops_at_the_window_and_an_early_answer_stands(connect):
    source, sizes = Source(), []
    link = connect(Hand=lambda requests, _: (next(requests) and sizes.append(source.settled())) or Receipt())
    assert link.upload("Hand", Upload(id="first"), source) == Receipt()
    assert tuning.WINDOW <= sizes[0] <= tuning.WINDOW + IN_HAND


def test_peer_that_thinks_too_long_is_given_up_at_both_ends(connect, tune, until):
    tune(SILENCE_SECONDS=2)
    waiter = Waiter()
    link = connect(Greet=waiter.greet, Fetch=lambda *_: [])
    assert list(link.download("Fetch", Range())) == []
    with pytest.raises(ContactError, match=SILENT):
        greet(link, seconds=0.4)
    assert until(lambda: waiter.left)


def test_server_keeps_a_deadline_though_no_word_of_it_comes(connect, until):
    waiter = Waiter()

    def answer_at_length(request, caller):
        link._channel.start(link._methods["Fetch"], [b""], {}, None)
        return waiter.greet(request, caller)

    link = connect(allow=30_000, silently=True, Greet=answer_at_length, Fetch=lambda *_: [Chunk(data=BLOCK)])
    with pytest.raises(StatusError, match="DEADLINE_EXCEEDED"):  # As the first release calls.
        list(link._channel.start(link._methods["Greet"], [b""], {}, 0.6).responses())
    assert until(lambda: waiter.left)


@pytest.mark.parametrize("way", ["up", "down"])
def test_stream_that_falls_silent_is_dropped_at_both_ends(connect, tune, until, way):
    tune(SILENCE_SECONDS=0.6)
    sink, source = Sink(), Source()
    link = connect(allow=500_000, silently=True, Hand=sink, Fetch=lambda _, caller: streamed(source, caller))
    with pytest.raises(ContactError, match=SILENT):
        link.upload("Hand", Upload(), source) if way == "up" else list(link.download("Fetch", Range()))
    assert until(lambda: sink.endings == ["cut"] if way == "up" else source.is_closed)


def test_stream_that_moves_outlasts_the_watchdog(connect, tune):
    def slowly():
        for _ in range(12):
            time.sleep(0.1)
            yield b"x"

    tune(SILENCE_SECONDS=1)
    link = connect(Hand=(sink := Sink()), Fetch=lambda _, caller: streamed(slowly(), caller))
    with ThreadPoolExecutor(1) as other:
        upload = other.submit(link.upload, "Hand", Upload(), slowly())
        assert (b"".join(link.download("Fetch", Range())), upload.result()) == (b"x" * 12, Receipt())
    assert sink.data == b"x" * 12


@pytest.mark.parametrize("way", ["up", "down"])
def test_cut_keeps_what_crossed_but_for_a_window(connect, until, way):
    sink, crossed = Sink(), 2_000_000
    link = connect(allow=crossed, Hand=sink, Fetch=lambda _, caller: streamed(repeat(BLOCK), caller))
    with pytest.raises(ContactError, match=BROKE):
        if way == "up":
            link.upload("Hand", Upload(), repeat(BLOCK))
        for chunk in link.download("Fetch", Range()):
            sink.data += chunk
    assert way == "down" or until(lambda: sink.endings) == ["cut"]
    assert crossed - tuning.WINDOW - 3 * len(BLOCK) < len(sink.data) < crossed
    assert sink.data == BLOCK * (len(sink.data) // len(BLOCK))


@pytest.mark.parametrize("how", ["cut", "closed"])
def test_upload_that_ends_between_two_messages_never_looks_finished(stack, until, how):
    def one_block_and_then(end):
        yield BLOCK
        until(lambda: len(sink.data) == len(BLOCK))
        sink.data.clear()
        end()
        until(lambda: len(sink.endings) > turn)

    address = stack.enter_context(served(Hand=(sink := Sink())))
    proxy = stack.enter_context(closing(Proxy(str(address))))
    for turn in range(10):
        with linked(proxy.address) as link, pytest.raises(ContactError, match=BROKE):
            end = partial(proxy.allow, None) if how == "cut" else link.close
            link.upload("Hand", Upload(), one_block_and_then(end))
        until(lambda: len(sink.endings) > turn)  # noqa: B023
        time.sleep(0.02)
    assert sink.endings == ["cut"] * 10


def test_closing_a_link_cancels_its_calls_and_any_later_ones(connect, until):
    waiter = Waiter()
    link = connect(Greet=waiter.greet, Fetch=waiter.fetch)
    with ThreadPoolExecutor(3) as callers:
        calls = [callers.submit(greet, link), callers.submit(list, link.follow("Fetch", Range()))]
        until(lambda: len(waiter.came) == 2)
        link.close()
        calls.append(callers.submit(greet, link))
    for call in calls:
        with pytest.raises(ContactError, match=BROKE):
            call.result()
    assert until(lambda: len(waiter.left) == 2)


def test_key_is_pinned_at_first_and_whenever_the_link_connects_again(stack, until):
    address, pin, heard = f"127.0.0.1:{reserve_port()}", tls.pin_of(IDENTITY.public_key), []
    with served(address):
        link, unused = (stack.enter_context(linked(address, pin)) for _ in range(2))
        assert is_answered(link)
    with served(address):
        assert until(partial(is_answered, link))
    with served(address, tls.Identity.generate(), Greet=lambda *call: heard.append(call) or echo(*call)):
        with pytest.raises(RefusedError, match="does not have the key in the invite"):
            linked(address, pin)
        for each in (link, unused):
            with pytest.raises(ContactError, match=BROKE):
                greet(each)
    assert heard == []


def test_busy_port_is_named(stack):
    ours, other = stack.enter_context(served()), stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    for port in (ours.port, other.getsockname()[1]):
        with pytest.raises(InputError) as caught:
            stack.enter_context(served(f"127.0.0.1:{port}"))
        text = f"cannot listen on 127.0.0.1:{port}: address already in use. Choose another address."
        assert str(caught.value) == text


@pytest.mark.parametrize("host", ["[::1]", "localhost"])
def test_ipv6_and_names_work(stack, host):
    address = stack.enter_context(served(f"{host}:0"))
    assert (str(address), is_answered(stack.enter_context(linked(address)))) == (
        f"{host}:{address.port}",
        True,
    )


def test_server_that_stops_lets_a_short_call_finish_and_cuts_an_endless_one(stack, tune, until):
    tune(GRACE_SECONDS=1)
    waiter, came, stopping = Waiter(), threading.Event(), threading.Event()

    def slow(request, caller):
        came.set()
        stopping.wait(60)
        time.sleep(0.1)
        return echo(request, caller)

    callers = stack.enter_context(ThreadPoolExecutor(2))
    with served(Greet=slow, Fetch=waiter.fetch) as address:
        link = stack.enter_context(linked(address))
        short, endless = (
            callers.submit(greet, link, BLOCK),
            callers.submit(list, link.follow("Fetch", Range())),
        )
        until(lambda: came.is_set() and waiter.came)
        stack.enter_context(socket.create_connection((address.host, address.port)))  # It never says hello.
        stopping.set()
    assert (short.result(), len(waiter.left)) == (BLOCK, 1)
    with pytest.raises(ContactError, match=BROKE):
        endless.result()
    assert until(lambda: connections_to(address.port) == 0)


def test_what_is_not_grpc_is_dropped_quietly(stack):
    address = stack.enter_context(served())
    for wrap in (lambda plain: plain, unchecked_context().wrap_socket):
        with wrap(socket.create_connection((address.host, address.port), 30)) as stranger:
            stranger.sendall(b"GET / HTTP/1.1\r\nHost: ddd\r\n\r\n")
            with suppress(ConnectionError):
                while stranger.recv(4096):
                    pass
    assert is_answered(stack.enter_context(linked(address)))


@pytest.mark.network("grpcio", "grpclib")
@pytest.mark.parametrize(
    ("body", "is_sound"),
    [(bytes(5), True), (b"", False), (bytes(3), False), (b"\0\0\0\0\x09short", False)],
    ids=["sound", "empty", "short prefix", "short message"],
)
def test_request_that_is_not_one_whole_message_never_reaches_a_handler(stack, body, is_sound):
    heard, events, http = [], [], H2Connection()
    address = stack.enter_context(served(Greet=lambda *call: heard.append(call) or echo(*call)))
    headers = {":method": "POST", ":scheme": "https", ":path": "/ddd.v1.Carrier/Greet", ":authority": "ddd"}
    http.initiate_connection()
    http.send_headers(1, [*headers.items(), ("te", "trailers"), ("content-type", "application/grpc")])
    http.send_data(1, body, end_stream=True)
    with unchecked_context().wrap_socket(socket.create_connection((address.host, address.port), 30)) as raw:
        raw.sendall(http.data_to_send())
        while not any(isinstance(each, StreamEnded | StreamReset) for each in events):
            data = raw.recv(4096)
            assert data
            events += http.receive_data(data)
    is_ok = any((b"grpc-status", b"0") in getattr(each, "headers", ()) for each in events)
    assert (is_ok, bool(heard)) == (is_sound, is_sound)
