"""A hostile carrier or neighbour: forged, reflected and replayed bundles, a false id, floods, and a bomb."""

import os
import shutil
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from unittest import mock

from adm.codec.adu import Body
from bundle_apps.kit.core import Client, Error, RefusedError, Server
from bundle_client.client import node_of as client_node
from bundle_client.remote_transport import RemoteTransport
from experiments.harness.rig import Rig, rigged
from experiments.harness.world import configure, endpoint_of
from experiments.results.trial import Trial
from shared.codec import envelope, jar
from shared.codec.envelope import Bundle, Head
from shared.codec.invite import Invite
from shared.crypto import ids, tls
from shared.crypto.keys import KeyPair
from shared.link.remote_server import RemoteServer
from shared.rules import limits
from shared.stubs.carrier_pb2 import Greeting, Upload
from shared.stubs.uplink_pb2 import Inventory, Verdict
from shared.text.address import Address

_LIMIT = 4_000_000


def run(trial: Trial) -> None:
    with rigged(trial) as rig:
        rig.trip()
        for attack in (
            _forge,
            _reflect_and_replay,
            _pose_as_the_transport,
            _flood_the_server,
            _bomb,
            _flood_the_transport,
        ):
            attack(rig)


def _bundle(rig: Rig, rack: str) -> bytes:
    [file] = (rig.folder / "transport" / rack).iterdir()
    return file.read_bytes()


def _plant(rig: Rig, rack: str, bundle: bytes) -> None:
    (rig.folder / "transport" / rack / f"planted-{os.urandom(4).hex()}.jar").write_bytes(bundle)


def _rebuilt(genuine: bytes, **changes: object) -> bytes:
    """The head of a bundle with parts of it changed, and every checksum of the JAR put right."""
    head = replace(Head.parse(genuine), **changes)  # type: ignore[arg-type]
    forged = Bundle(
        head.id, head.revision, head.header, [len(head.first_piece) - 16], lambda _: head.first_piece
    )
    return b"".join(forged.read(0, forged.head_length)) + genuine[Head.parse(genuine).length :]


def _forge(rig: Rig) -> None:
    rig.send("server")
    rig.run("transport", "transport", "sync")
    genuine = _bundle(rig, "to-client")
    head = Head.parse(genuine)
    with Client(rig.folder / "client") as client:
        victim = KeyPair(client_node(client).membership().private_key)
    header = head.unseal(victim)[1]  # More than any forger knows.
    forgeries = {
        "sealed with another key": _rebuilt(
            genuine, header=envelope.seal_header(KeyPair.generate(), victim.public, head.id, header)
        ),
        "given another revision": _rebuilt(genuine, revision=9),
        "given another record": _rebuilt(genuine, first_piece=os.urandom(len(head.first_piece))),
    }
    [file] = (rig.folder / "transport" / "to-client").iterdir()
    for how, forgery in forgeries.items():
        file.write_bytes(forgery)
        done = rig.attempt("client", *rig.syncing())
        rig.trial.expect(
            (done.returncode, "no good" in done.stderr, rig.read("client")),
            (0, True, []),
            f"a bundle {how} gets a warning, and delivers nothing",
        )
    rig.settle("forgeries")


def _reflect_and_replay(rig: Rig) -> None:
    rig.send("client")
    rig.run("client", *rig.syncing())
    up = _bundle(rig, "to-server")
    rig.send("server")
    rig.run("transport", "transport", "sync")
    down = _bundle(rig, "to-client")
    [file] = (rig.folder / "transport" / "to-client").iterdir()
    file.write_bytes(up)
    _plant(rig, "to-server", down)
    rig.run("client", *rig.syncing())
    rig.trial.expect(
        rig.read("client"),
        [],
        "a client's own bundle, reflected under an id that it asks for, delivers nothing",
    )
    rig.trial.check(
        "refused" in rig.attempt("transport", "transport", "sync").stderr, "the server refuses its own bundle"
    )
    rig.settle("reflections")
    for _ in range(3):
        _plant(rig, "to-server", up)
        file.write_bytes(down)
        rig.trip()
    rig.settle("replays in both directions")
    rig.trial.expect(rig.status("client")["reports"], [], "no replay caused a reset")


def _refused(action: Callable[[], object]) -> bool:
    try:
        action()
    except RefusedError:
        return True
    return False


def _server(rig: Rig) -> closing[RemoteServer]:
    return closing(RemoteServer(Invite.parse(rig.run("server", "server", "invite", "--transport"))))


def _pose_as_the_transport(rig: Rig) -> None:
    rig.send("server")
    certificate = tls.fetch_certificate(Address.parse(rig.addresses["transport"]), 10)
    with _server(rig) as server:
        posing = mock.Mock(public_key=tls.public_key_of(certificate), sign=tls.Identity.generate().sign)
        rig.trial.check(
            _refused(lambda: server.sign_in(posing)), "an invited transport cannot sign in under another's id"
        )
        server.sign_in(tls.Identity.generate())
        rig.trial.expect(
            list(server.take_stock(Inventory()).offers),
            [],
            "under its own, it is offered nothing of the other's clients",
        )
    rig.settle("a false id")


def _endless(pulled: list[int]) -> Iterator[bytes]:
    for _ in range(2000):
        pulled.append(65536)
        yield bytes(65536)


def _flood_the_server(rig: Rig) -> None:
    """`server run` hosts apps, which note every few seconds that they are alive. This server has none."""
    database = rig.folder / "server" / "ddd.sqlite"
    rig.kill("server")
    with Server(database.parent) as alone, alone.serve(rig.addresses["server"]), _server(rig) as server:
        before, pulled = database.read_bytes(), list[int]()
        rig.trial.check(_refused(lambda: server.deliver(b"", 0, [])), "a stranger with no ticket is refused")
        server.go_direct(b"a stranger's secret")
        verdicts = {server.deliver(os.urandom(2000), 0, _endless(pulled)).outcome for _ in range(20)}
        rig.trial.expect(verdicts, {Verdict.REFUSED}, "20 uploads of 131 MB of junk each are refused")
        rig.trial.check(sum(pulled) < 20 * 2_000_000, f"after {sum(pulled) // 20_000} kB each")
        rig.trial.check(
            database.read_bytes() == before, "and the server's database is unchanged, to the byte"
        )
    rig.serve("server")


def _bomb(rig: Rig) -> None:
    deflater = jar.deflater(level=9)
    bomb = b"".join(deflater.compress(bytes(1_000_000)) for _ in range(250)) + deflater.flush()
    rig.join("transport", "bombers-stick")
    rig.join("client", "bomber")
    for number, claimed in enumerate((250_000_000, limits.ADU_SIZE)):
        with (
            Client(rig.folder / "bomber") as bomber,
            mock.patch.object(
                Body, "of", lambda _, size=claimed: Body(size, len(bomb), True, 0, bytes(32), bomb)
            ),
        ):
            if number:
                bomber.cancel("bomb", number)
            bomber.send("bomb", b"")
            bomber.sync(rig.folder / "bombers-stick")
        [file] = (rig.folder / "bombers-stick" / "to-server").iterdir()
        peak, verdict = _delivered_in_this_process(rig, file.read_bytes())
        rig.trial.check(
            verdict.outcome == Verdict.REFUSED and peak < 5_000_000,
            f"an enrolled client's ADU that inflates to 250 MB and claims {claimed:,} bytes "
            f"is refused in {peak / 1e6:.1f} MB of memory",
        )
    shutil.rmtree(rig.folder / "bombers-stick")


def _delivered_in_this_process(rig: Rig, bundle: bytes) -> tuple[int, Verdict]:
    with Server(rig.folder / "server") as server:
        endpoint, start = endpoint_of(server, ids.id_of("transport", b"any")), Head.parse(bundle).length
        tracemalloc.start()
        try:
            verdict = endpoint.deliver(bundle[:start], start, [bundle[start:]])
            return tracemalloc.get_traced_memory()[1], verdict
        finally:
            tracemalloc.stop()


def _flood_the_transport(rig: Rig) -> None:
    configure(rig.folder / "transport", storage_limit=_LIMIT)
    rig.serve("transport")
    rig.send("client", 500_000)
    rig.run("client", *rig.syncing())
    [file] = (rig.folder / "transport" / "to-server").iterdir()
    genuine, pulled = file.read_bytes(), list[int]()
    with closing(RemoteTransport(Address.parse(rig.addresses["transport"]))) as transport:

        def hand(length: int, secret: bytes, bundle_id: str = Head.parse(genuine).id) -> None:
            transport.hand(Upload(secret=secret, id=bundle_id, length=length), _endless(pulled))

        rig.trial.check(
            _refused(lambda: hand(10**12, b"a")) and sum(pulled) < 2_000_000,
            "a bundle past the format's limit is refused at once",
        )
        rig.trial.check(
            _refused(lambda: hand(10, b"a", "../../ddd-keys.json")), "an id that is a path is refused"
        )
        rig.trial.check(
            _refused(lambda: transport.greet(Greeting(wishes=[Greeting.Wish()] * 5000))),
            "a greeting with 5,000 wishes is refused",
        )
        for number in range(150):
            with suppress(Error):
                hand(100_000_000 if number < 5 else 5000, b"stranger %d" % number)
    status = rig.status("transport")
    rig.trial.check(
        status["bytes"] - len(genuine) <= _LIMIT // 2,
        f"150 strangers get {status['bytes'] - len(genuine):,} bytes of a limit of {_LIMIT:,}",
    )
    rig.trial.check(
        status["turned_away"] and "no room" in rig.run("transport", "transport", "status"),
        f"the transport says that it turned {status['turned_away']} away",
    )
    rig.trial.check(file.read_bytes() == genuine, "the client's bundle, whose id they used, is untouched")
    rig.send("client", 500_000)
    rig.run("client", *rig.syncing())
    rig.settle("a client that the transport knows goes on through the flood")
