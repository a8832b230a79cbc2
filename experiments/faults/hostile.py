"""A hostile carrier or neighbour: forged, reflected and replayed bundles, a false id, floods, and a bomb."""

import os
import shutil
import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

from adm.codec.adu import Body
from bundle_apps.kit.public_api import Client, Error, RefusedError, Server
from bundle_client.remote_transport import RemoteTransport
from experiments.harness.rig import Rig, rigged
from experiments.harness.world import configure, endpoint_of, keys_of
from experiments.results.trial import Trial
from shared.codec import envelope, jar
from shared.codec.envelope import Bundle, Contents, Head
from shared.codec.invite import Invite
from shared.crypto import ids, tls
from shared.crypto.keys import KeyPair
from shared.link.dialling import Line
from shared.link.remote_server import RemoteServer
from shared.rules import limits
from shared.stubs.carrier_pb2 import Greeting, Upload
from shared.stubs.uplink_pb2 import Inventory, Verdict
from shared.text.address import Address

_LIMIT = 4_000_000


def run(trial: Trial) -> None:
    with rigged(trial) as rig:
        rig.trip()
        _forge(rig)
        _reflect_and_replay(rig)
        _pose_as_the_transport(rig)
        _flood_the_server(rig)
        _bomb(rig)
        _flood_the_transport(rig)


def _only_bundle(rig: Rig, rack: str, home: str = "transport") -> Path:
    [file] = (rig.folder / home / rack).iterdir()
    return file


def _plant(rig: Rig, rack: str, bundle: bytes) -> None:
    (rig.folder / "transport" / rack / f"planted-{os.urandom(4).hex()}.jar").write_bytes(bundle)


def _rebuilt(genuine: bytes, **changes: object) -> bytes:
    """The head of a bundle with parts of it changed, and every checksum of the JAR put right."""
    head = replace(Head.parse(genuine), **changes)  # type: ignore[arg-type]
    forged = Bundle(
        head.id,
        head.revision,
        head.header,
        Contents([len(head.first_piece) - 16], lambda _: head.first_piece),
    )
    return b"".join(forged.read(0, forged.head_length)) + genuine[Head.parse(genuine).length :]


def _forge(rig: Rig) -> None:
    rig.send("server")
    rig.sync_transport()
    file = _only_bundle(rig, "to-client")
    genuine = file.read_bytes()
    head = Head.parse(genuine)
    with Client(rig.folder / "client") as client:
        victim = keys_of(client)
    header = head.unseal(victim)[1]  # More than any forger knows.
    resealed = envelope.seal_header(KeyPair.generate(), victim.public, head.id, header)
    forgeries = {
        "sealed with another key": _rebuilt(genuine, header=resealed),
        "given another revision": _rebuilt(genuine, revision=9),
        "given another record": _rebuilt(genuine, first_piece=os.urandom(len(head.first_piece))),
    }
    for how, forgery in forgeries.items():
        file.write_bytes(forgery)
        done = rig.attempt("client", *rig.syncing())
        found = done.returncode, "no good" in done.stderr, rig.read("client")
        rig.trial.expect(found, (0, True, []), f"a bundle {how} gets a warning, and delivers nothing")
    rig.settle("forgeries")


def _reflect_and_replay(rig: Rig) -> None:
    rig.send("client")
    rig.sync_client()
    up = _only_bundle(rig, "to-server").read_bytes()
    rig.send("server")
    rig.sync_transport()
    file = _only_bundle(rig, "to-client")
    down = file.read_bytes()
    file.write_bytes(up)
    _plant(rig, "to-server", down)
    rig.sync_client()
    claim = "a client's own bundle, reflected under an id that it asks for, delivers nothing"
    rig.trial.expect(rig.read("client"), [], claim)
    warnings = rig.attempt("transport", "transport", "sync").stderr
    rig.trial.check("refused" in warnings, "the server refuses its own bundle")
    rig.settle("reflections")
    for _ in range(3):
        _plant(rig, "to-server", up)
        file.write_bytes(down)
        rig.trip()
    rig.settle("replays in both directions")
    rig.trial.expect(rig.status("client")["reports"], [], "no replay caused a reset")


@contextmanager
def _is_refused(rig: Rig, claim: str, pulled: Sequence[int] = ()) -> Iterator[None]:
    """Checks that the block raises RefusedError, before the peer has `pulled` 2 MB of an upload."""
    try:
        yield
    except RefusedError:
        rig.trial.check(sum(pulled) < 2_000_000, claim)
    else:
        rig.trial.check(False, claim)


def _server(rig: Rig) -> closing[RemoteServer]:
    return closing(RemoteServer(Invite.parse(rig.run("server", "server", "invite", "--transport"))))


def _pose_as_the_transport(rig: Rig) -> None:
    rig.send("server")
    with closing(
        Line(Address.parse(rig.addresses["transport"]), "it", None, None, may_use_proxy=False)
    ) as line:
        key = line.public_key
    with _server(rig) as server:
        posing = mock.Mock(public_key=key, sign=tls.Identity.generate().sign)
        server.sign_in(posing)
        with _is_refused(rig, "an invited transport cannot sign in under another's id"):
            server.take_stock(Inventory())
        server.sign_in(tls.Identity.generate())
        offers = list(server.take_stock(Inventory()).offers)
        rig.trial.expect(offers, [], "under its own, it is offered nothing of the other's clients")
    rig.settle("a false id")


def _endless(pulled: list[int]) -> Iterator[bytes]:
    """131 MB of zeros. The size of each chunk that the peer takes is added to `pulled`."""
    for _ in range(2000):
        pulled.append(65536)
        yield bytes(65536)


def _flood_the_server(rig: Rig) -> None:
    """It is served without `server run`, whose apps would write to the database every few seconds."""
    database = rig.folder / "server" / "ddd.sqlite"
    rig.kill("server")
    with Server(database.parent) as alone, alone.serve(rig.addresses["server"]), _server(rig) as server:
        before, pulled = database.read_bytes(), list[int]()
        with _is_refused(rig, "a stranger with no ticket is refused"):
            server.deliver(b"", 0, [])
        server.go_direct(b"a stranger's secret")
        verdicts = {server.deliver(os.urandom(2000), 0, _endless(pulled)).outcome for _ in range(20)}
        rig.trial.expect(verdicts, {Verdict.REFUSED}, "20 uploads of 131 MB of junk each are refused")
        rig.trial.check(sum(pulled) < 20 * 2_000_000, f"after {sum(pulled) // 20_000} kB each")
        is_unchanged = database.read_bytes() == before
        rig.trial.check(is_unchanged, "and the server's database is unchanged, to the byte")
    rig.serve("server")


def _bomb(rig: Rig) -> None:
    deflater = jar.deflater(level=9)
    bomb = b"".join(deflater.compress(bytes(1_000_000)) for _ in range(250)) + deflater.flush()
    rig.join("transport", "bombers-stick")
    rig.join("client", "bomber")
    for number, claimed in enumerate((250_000_000, limits.ADU_SIZE)):
        body = Body(claimed, len(bomb), True, 0, bytes(32), bomb)
        lying = mock.patch.multiple(Body, of=mock.Mock(return_value=body), is_intact=True)
        with Client(rig.folder / "bomber") as bomber, lying:
            if number:
                bomber.cancel("bomb", number)
            bomber.send("bomb", b"")
            bomber.sync(rig.folder / "bombers-stick")
        file = _only_bundle(rig, "to-server", "bombers-stick")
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
    rig.sync_client()
    file = _only_bundle(rig, "to-server")
    genuine, pulled = file.read_bytes(), list[int]()
    with closing(RemoteTransport(Address.parse(rig.addresses["transport"]))) as transport:

        def hand(length: int, secret: bytes, bundle_id: str = Head.parse(genuine).id) -> None:
            transport.hand(Upload(secret=secret, id=bundle_id, length=length), _endless(pulled))

        with _is_refused(rig, "a bundle past the format's limit is refused at once", pulled):
            hand(10**12, b"a")
        with _is_refused(rig, "an id that is a path is refused"):
            hand(10, b"a", "../../ddd-keys.json")
        with _is_refused(rig, "a greeting with 5,000 wishes is refused"):
            transport.greet(Greeting(wishes=[Greeting.Wish()] * 5000))
        for number in range(150):
            with suppress(Error):
                hand(100_000_000 if number < 5 else 5000, b"stranger %d" % number)
    status = rig.status("transport")
    taken, turned_away = status["bytes"] - len(genuine), status["turned_away"]
    rig.trial.check(taken <= _LIMIT // 2, f"150 strangers get {taken:,} bytes of a limit of {_LIMIT:,}")
    is_told = turned_away and "no room" in rig.run("transport", "transport", "status")
    rig.trial.check(is_told, f"the transport says that it turned {turned_away} away")
    rig.trial.check(file.read_bytes() == genuine, "the client's bundle, whose id they used, is untouched")
    rig.send("client", 500_000)
    rig.sync_client()
    rig.settle("a client that the transport knows goes on through the flood")
