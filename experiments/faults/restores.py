"""Either end restored from a backup, a copied home, a reinstalled client, and a server without its keys."""

import shutil
from pathlib import Path

from experiments.harness.rig import Rig, rigged
from experiments.harness.world import configure
from experiments.results.trial import Trial

_OTHER = {"client": "server", "server": "client"}


def run(trial: Trial) -> None:
    for role in ("client", "server"):
        with rigged(trial) as rig:
            _restore(rig, role)
    for case in (_restore_from_before_enrolment, _copy_home, _reinstall, _lose_keys):
        with rigged(trial) as rig:
            case(rig)


def _exchange(rig: Rig) -> None:
    rig.trip()
    rig.send_both_ways()
    rig.settle("before the fault")


def _back_up(rig: Rig, role: str) -> None:
    rig.kill(role)  # Even an idle server writes, which would tear the copy.
    shutil.copytree(rig.folder / role, rig.folder / "backup")
    if role == "server":
        rig.serve("server")


def _put_back(rig: Rig, role: str) -> None:
    rig.kill(role)
    shutil.rmtree(rig.folder / role)
    shutil.copytree(rig.folder / "backup", rig.folder / role)
    if role == "server":
        rig.serve("server")
    rig.checker.sender_restored(role)
    rig.checker.receiver_restored(_OTHER[role])


def _restore(rig: Rig, role: str) -> None:
    trial, other = rig.trial, _OTHER[role]
    window = 2 if trial.quick else 10
    configure(rig.folder / "client", window=window)
    _exchange(rig)
    pending = rig.send(role)
    _back_up(rig, role)
    rig.checker.sender_backed_up(role)
    recorded: dict[Path, bytes] = {}
    rig.send(role)
    for _ in range(window + 2):
        rig.send(other)
        rig.sync_client()
        recorded |= {path: path.read_bytes() for path in (rig.folder / "transport").glob("to-*/*.jar")}
        rig.sync_transport()
    rig.settle("after the backup")

    _put_back(rig, role)
    fresh = {each: rig.send(each) for each in (role, other)}
    rig.trip(times=3)
    rig.sync_client()
    lines = {each: rig.read(each) for each in (role, other)}
    contents = {each: [(rig.folder / line["path"]).read_bytes() for line in lines[each]] for each in lines}
    due = {role: [fresh[other]], other: [pending, fresh[role]]}
    trial.expect(contents, due, f"{role} restored: traffic resumes within three round trips")
    trial.check(lines[other][0].get("possible_repeat"), "what was pending in the backup comes again, marked")
    claim = f"the {window + 2} messages that it had read since the backup are reported as a gap"
    trial.expect(lines[role][0].get("missed"), window + 2, claim)
    trial.check("gap in app A" in rig.run(role, role, "status"), "its status tells of the gap")
    rig.settle(f"{role} restored")

    reports = [rig.conversation(end)["reports"] for end in _OTHER]
    replayed = list(recorded.items())[:: 2 if trial.quick else 1]
    for path, bundle in replayed:
        path.write_bytes(bundle)
        rig.sync_transport()
        rig.sync_client()
    rig.send("client")
    rig.settle(f"{len(replayed)} old bundles replayed")
    trial.expect([rig.conversation(end)["reports"] for end in _OTHER], reports, "no replay caused a reset")


def _restore_from_before_enrolment(rig: Rig) -> None:
    _back_up(rig, "server")
    rig.client = rig.run("client", "client", "join", "--afresh", rig.run("server", "server", "invite"))
    _exchange(rig)
    _put_back(rig, "server")
    rig.send("client")
    rig.trip(times=3)
    claim = "a server restored from before a client's invite hears it within three round trips"
    rig.trial.expect(len(rig.read("server")), 1, claim)
    rig.send("server")
    rig.settle("afterwards")


def _copy_home(rig: Rig) -> None:
    _exchange(rig)
    shutil.copytree(rig.folder / "client", rig.folder / "twin")
    homes = ["client", "twin"]
    sent: dict[str, list[bytes]] = {home: [] for home in homes}
    told = {}
    for _ in range(8):
        for home in homes:
            path, content = rig.new_file(100)
            rig.run(home, *rig.sending("client", path))
            sent[home].append(content)
            if (done := rig.attempt(home, *rig.syncing())).returncode:
                told[home] = done
        rig.sync_transport()
    rig.trial.expect(len(told), 1, "of two live copies of a client, exactly one is stopped")
    for home, done in told.items():
        rig.fails_clearly(done, "Join afresh", "that copy")
        rig.trial.check(rig.join("client", home) != rig.client, "it joins afresh, with a new id")
    for _ in range(2):
        for home in homes:
            rig.sync_client(home=home)
        rig.sync_transport()
    lines = rig.recv("server", "A", "from-twins")
    arrived = [((rig.folder / line["path"]).read_bytes(), line.get("possible_repeat")) for line in lines]
    unmarked = [content for content, repeat in arrived if not repeat]
    for home in homes:
        firsts = dict.fromkeys(content for content, _ in arrived if content in sent[home])
        rig.trial.expect(list(firsts), sent[home], f"all that the {home} sent arrives, in order")
    rig.trial.expect(len(unmarked), len(set(unmarked)), "none arrives twice without being marked")


def _reinstall(rig: Rig) -> None:
    _exchange(rig)
    old = rig.client
    rig.send("client")
    rig.sync_client()
    shutil.rmtree(rig.folder / "client")
    rig.client = rig.join("client")
    rig.sync_transport()
    rig.send("client")
    rig.trip()
    rig.send("server")
    rig.run("server", "server", "revoke", old)
    rig.settle("a client reinstalled with new keys, while its old bundle was on the way")
    known = [each["id"] for each in rig.status("server")["clients"]]
    rig.trial.expect(known, [old, rig.client], "the server knows it as a new client")


def _lose_keys(rig: Rig) -> None:
    _exchange(rig)
    rig.send("client")
    rig.sync_client()
    rig.kill("server")
    (rig.folder / "server" / "ddd-keys.json").unlink()
    done = rig.attempt("server", "server", "run")
    rig.fails_clearly(done, "has lost its keys", "a server without its keys")
    shutil.rmtree(rig.folder / "server")
    rig.serve("server")
    done = rig.attempt("transport", "transport", "sync")
    rig.fails_clearly(done, "lost its keys", "a transport that meets its replacement")
    rig.kill("transport")
    shutil.rmtree(rig.folder / "transport")
    rig.join("transport")
    rig.serve("transport")
    rig.client = rig.run("client", "client", "join", "--afresh", rig.run("server", "server", "invite"))
    rig.settle("everybody joins afresh")
