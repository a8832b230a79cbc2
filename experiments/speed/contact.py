"""A contact between a client and a transport: its rate beside bare gRPC, its first byte, and an idle one."""

import multiprocessing
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from bundle_apps.kit.public_api import Client
from experiments.harness.proxy import Proxy
from experiments.results.trial import Trial
from experiments.speed.contact_ends import meeting
from experiments.speed.timing import Scores, ratios, repeats, timed
from shared.crypto import tls
from shared.link.stacks.on_grpcio import grpc

_ROUND_TRIP = 0.2  # Seconds, added by a proxy.
_BLOCK = bytes(256 * 1024)


def run(trial: Trial) -> None:
    scores, size = Scores(), (3 if trial.quick else 95) * 10**6
    with meeting(trial.folder()) as ends, closing(_BareStream()) as bare:
        content = trial.random.randbytes(size)
        for way in ("up", "down"):
            ours, theirs, arrived = [], [], []
            for _ in repeats(trial):
                ends.queue(way, content)
                ours.append(timed(ends.sync))
                theirs.append(timed(partial(bare.carry, way, size)))
                arrived.append(ends.settle() == [content])
            trial.check(all(arrived), f"{size:,} bytes went {way} intact")
            scores.add(f"{way}: bare gRPC over TLS", [size / 1e6 / each for each in theirs], "MB/s")
            scores.add(f"{way}: a contact", [size / 1e6 / each for each in ours], "MB/s")
            scores.add(f"{way}: a contact ÷ bare gRPC", ratios(theirs, ours), least=0.6)
            ends.queue(way, content[:500_000])
            after, in_all = _first_byte(ends.client, ends.via, way)
            scores.add(
                f"{way}: from the handshake to the first byte of payload", [after], "round trips", most=4
            )
            scores.add(f"{way}: the same from the first packet", [in_all], "round trips")
            ends.settle()

        ends.queue("down", content[:500_000])
        ends.queue("up", content[:500_000])
        ends.sync()
        scores.add("a second contact, with 500 kB each way already across", [ends.sync()], "bytes", most=1500)
        ends.settle()
        ends.carrier.sync()
        scores.add("a contact with nothing new", [ends.sync()], "bytes", most=1500)
    scores.show(trial, "Between a client and a transport")


def _first_byte(client: Client, via: str, way: str) -> tuple[float, float]:
    with closing(Proxy(via, delay=_ROUND_TRIP / 2)) as proxy:
        client.sync(proxy.address)
    opened, looked = (
        next(moment for moment, what, _ in proxy.log if what == each) for each in ("open", "close")
    )
    later = [entry for entry in proxy.log if entry[0] > looked + 1.5 * _ROUND_TRIP]  # Past the look's end.
    first = next(moment for moment, what, size in later if what == way and size > 8000)
    handshake = next(moment for moment, what, _ in later if what == "down")
    return (first - handshake) / _ROUND_TRIP, (first - opened) / _ROUND_TRIP


class _BareStream:
    """gRPC with its own defaults, no protobuf and no disk, in a process of its own as a transport is."""

    def __init__(self) -> None:
        self._identity = tls.Identity.generate()
        context = multiprocessing.get_context("spawn")
        pipe, far = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._identity.dump(), far), daemon=True)
        self._process.start()
        self._port = pipe.recv()

    def carry(self, way: str, size: int) -> None:
        credentials = grpc.ssl_channel_credentials(self._identity.certificate.encode())
        options = [("grpc.ssl_target_name_override", tls.HOST_NAME), ("grpc.enable_http_proxy", 0)]
        channel: Any
        with grpc.secure_channel(f"127.0.0.1:{self._port}", credentials, options) as channel:
            if way == "up":
                channel.stream_unary("/bare/up")(_blocks(size))
            else:
                sum(map(len, channel.unary_stream("/bare/down")(b"%d" % size)))

    def close(self) -> None:
        self._process.kill()


def _blocks(size: int) -> Iterator[bytes]:
    return (_BLOCK[: size - at] for at in range(0, size, len(_BLOCK)))


def _serve(keys: dict[str, str], pipe: Connection) -> None:
    from concurrent.futures import ThreadPoolExecutor

    identity = tls.Identity.load(keys)
    handlers: dict[str, Any] = {
        "up": grpc.stream_unary_rpc_method_handler(lambda blocks, _: b"%d" % sum(map(len, blocks))),
        "down": grpc.unary_stream_rpc_method_handler(lambda size, _: _blocks(int(size))),
    }
    server = grpc.server(ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler("bare", handlers)])
    credentials = grpc.ssl_server_credentials([(identity.key.encode(), identity.certificate.encode())])
    port = server.add_secure_port("127.0.0.1:0", credentials)
    server.start()
    pipe.send(port)
    with suppress(KeyboardInterrupt):
        time.sleep(86400)
