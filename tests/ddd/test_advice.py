"""Each file of each home is spoilt in each way. The advice that is printed is followed, and it works."""

import os
import subprocess
from contextlib import nullcontext

import pytest

from ddd import Client, InputError, Server, StorageError, Transport
from experiments.harness.world import World, configure, scratch_folder, take
from tests.bad_disk import as_that_user, bad_sector, give_away
from tests.command_line import ddd

FILES = {
    "client": [
        "ddd-home.json",
        "ddd-home.spare",
        "ddd.sqlite",
        "ddd.sqlite-journal",
        "ddd.toml",
        "ddd-sync.lock",
    ],
    "transport": [
        "ddd-home.json",
        "ddd-home.spare",
        "ddd-keys.json",
        "ddd.toml",
        "ddd-synced",
        "ddd-sighting",
        "ddd-link",
    ],
    "server": [
        "ddd-home.json",
        "ddd-home.spare",
        "ddd-keys.json",
        "ddd.sqlite",
        "ddd.sqlite-journal",
        "ddd.toml",
    ],
}
FILES["transport"] += ["ddd-sync.lock"]
FAULTS = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
    "clipped": lambda path: os.truncate(path, max(0, path.stat().st_size - 3)),
    "missing": lambda path: path.unlink(),
}


class Village:
    """A real server, a stick and a client, with one message waiting at each end."""

    def __init__(self, world):
        self.world, self.backup = world, world.folder / "backup"
        self.address = self.serve()
        self.invites = {
            role: world.server.invite(transport=role == "transport") for role in ("client", "transport")
        }
        client = world.client(self.invites["client"], window=10)
        stick = Transport.join(self.invites["transport"], world.folder / "the stick")
        self.homes = {"client": client.home, "transport": stick.home, "server": world.server.home}
        (stick.home / "ddd.toml").write_text('storage_limit = "100 MB"\n')
        (world.server.home / "ddd.toml").write_text('bundle_limit = "100 MB"\n')
        (client.home / "ddd.toml").write_text('bundle_limit = "100 MB"\n')
        client.sync(stick.home)
        stick.sync()
        self.id = client.id
        client.send("A", b"up")
        world.server.send(client.id, "A", b"down")
        world.server.backup(self.backup)
        client.close()

    def serve(self):
        return self.world.enter_context(self.world.server.serve("127.0.0.1:0"))

    def use(self, role):
        words = {
            "client": ["sync", "--via", self.homes["transport"]],
            "transport": ["sync"],
            "server": ["status"],
        }
        return ddd(role, *words[role], "--home", self.homes[role])

    def follow(self, role, failed):
        """Does what the error says."""
        assert (failed.status, len(failed.err.splitlines()), "bug" in failed.err) == (1, 1, False), failed.err
        if "ddd.toml" in failed.err and "elete it" in failed.err:
            return (self.homes[role] / "ddd.toml").unlink()
        program, *words = failed.advice(INVITE=self.invites.get(role), BACKUP=self.backup)[0]
        if program != "ddd":
            return subprocess.run(words if program == "sudo" else [program, *words], check=True)
        if words[:2] == ["server", "run"]:  # What `run` does before it listens.
            return Server.create(words[-1]).close()
        done = ddd(*words)
        assert done.status == 0, done.err
        return done

    def carry(self):
        """Gives what each end then has."""
        with Server(self.homes["server"]) as server, Client(self.homes["client"]) as client:
            with server.serve() if self.is_stopped else nullcontext():
                client.send("A", b"later")
                for _ in range(3):
                    client.sync(self.homes["transport"])
                    Transport(self.homes["transport"]).sync()
            return take(server, "A"), take(client, "A")

    is_stopped = False

    def stop(self):
        self.world.close()
        self.is_stopped = True


@pytest.fixture
def village():
    with scratch_folder() as folder, World(folder) as world:
        yield Village(world)


def cases(faults):
    return [(role, name, fault) for role, names in FILES.items() for name in names for fault in faults]


def check_all_goes_on(village, role, name):
    assert village.use(role).status == 0
    with Client(village.homes["client"]) as client:
        is_new = client.id != village.id
    assert not is_new or (role, name) == ("client", "ddd.sqlite")
    assert village.carry() == (([b"later"], []) if is_new else ([b"up", b"later"], [b"down"]))


@pytest.mark.parametrize(("role", "name"), [each[:2] for each in cases([None])])
def test_advice_for_a_spoilt_file_works(role, name):
    for fault in (*FAULTS, "on a bad sector"):
        is_read = name.endswith((".json", ".spare", ".toml"))  # SQLite's own reads cannot be made to fail.
        if not is_read and (
            fault == "on a bad sector" or (name != "ddd.sqlite" and fault in ("cut", "clipped"))
        ):
            continue
        with scratch_folder() as folder, World(folder) as world:
            village = Village(world)
            if role == "server":
                village.stop()
            (path := village.homes[role] / name).touch()
            with (FAULTS[fault](path) or nullcontext()) if fault in FAULTS else bad_sector(path):
                if (used := village.use(role)).status:
                    assert name in used.err, fault
                    village.follow(role, used)
                check_all_goes_on(village, role, name)


@pytest.mark.needs("root")
@pytest.mark.parametrize("role", FILES)
def test_advice_for_a_file_of_another_user_or_without_permission_works(village, role):
    if role == "server":
        village.stop()
    village.use(role)  # Which imports all that it needs.
    give_away(village.world.folder)
    advised = set()
    for name in (*FILES[role], ".", *(["to-server", "to-client"] if role == "transport" else [])):
        for spoil in (lambda path: os.chown(path, 0, 0), lambda path: path.chmod(0)):
            (path := village.homes[role] / name).touch(0o600)
            spoil(path)
            with as_that_user():
                used = village.use(role)
            if used.status:
                assert str(path) in used.advice()[0], used.err
                advised.add(name)
                village.follow(role, used)
                with as_that_user():
                    used = village.use(role)
                assert used.status == 0, used.err
            path.chmod(0o700 if path.is_dir() else 0o600)
            give_away(village.world.folder)
    assert advised >= {".", "ddd-home.json", "ddd.toml"}


@pytest.mark.needs("root")
def test_commands_under_sudo_leave_nothing_of_roots_in_a_home(village):
    for home in village.homes.values():
        for lock in home.glob("*.lock"):
            lock.unlink()
    give_away(folder := village.world.folder)
    client, stick = village.homes["client"], village.homes["transport"]
    (folder / "large").write_bytes(os.urandom(9_000_000))
    for words in (
        ("client", "send", "--app", "A", folder / "large", "--home", client),
        ("client", "sync", "--via", stick, "--home", client),
        ("transport", "sync", "--home", stick),
        ("transport", "join", village.invites["transport"], "--home", stick),
        ("client", "recv", "--app", "A", "--out", folder / "out", "--home", client),
        ("server", "recv", "--app", "A", "--out", folder / "out", "--home", village.homes["server"]),
    ):
        assert ddd(*words).status == 0
    assert [
        path for home in village.homes.values() for path in home.rglob("*") if not path.stat().st_uid
    ] == []


@pytest.mark.parametrize("role", FILES)
@pytest.mark.parametrize("fault", ["emptied", "missing"])
def test_advice_works_for_facts_that_have_no_spare_as_in_a_released_home(village, role, fault):
    if role == "server":
        village.stop()
    (village.homes[role] / "ddd-home.spare").unlink()
    FAULTS[fault](village.homes[role] / "ddd-home.json")
    failed = village.use(role)
    if fault == "missing":  # It cannot know that this was a home, so its advice names none.
        failed.err = failed.err.replace("`.", f" --home '{village.homes[role]}'`.")
    village.follow(role, failed)
    if role == "server":
        configure(village.homes[role], listen=f'"{village.address}"')
    check_all_goes_on(village, role, "ddd-home.json")


@pytest.fixture
def elsewhere(tmp_path):
    """A stopped server with a client, a backup, and a database that `--db` named."""
    with World(tmp_path, url := f"sqlite:///{tmp_path}/elsewhere.sqlite") as world:
        world.carrier().round_trip(world.client())
        world.server.backup(tmp_path / "backup")
    return world.server.home, url


def clients_of(server):
    with server:
        return len(server.status().clients)


@pytest.mark.parametrize("fault", ["emptied", "missing"])
def test_server_never_forgets_its_database(elsewhere, fault):
    home, url = elsewhere
    FAULTS[fault](home / "ddd-home.json")
    assert clients_of(Server.create(home)) == 1
    FAULTS[fault](home / "ddd-home.json")
    assert clients_of(Server.restore(home.parent / "backup", home)) == 1
    assert not (home / "ddd.sqlite").exists()

    (home / "ddd-home.spare").unlink()
    FAULTS[fault](home / "ddd-home.json")
    with pytest.raises(StorageError, match="run --db URL"):
        Server.create(home)
    assert clients_of(Server.create(home, db=url)) == clients_of(Server(home)) == 1


def test_server_without_its_facts_takes_neither_an_empty_database_nor_the_one_that_it_began_with(tmp_path):
    Server.create(home := tmp_path / "server").close()
    with World(tmp_path, url := f"sqlite:///{tmp_path}/real.sqlite") as world:
        world.carrier().round_trip(world.client())
    (home / "ddd-home.json").unlink()
    with pytest.raises(InputError, match=r"messages are in .*real\.sqlite"):
        Server.create(home, db=f"sqlite:///{tmp_path}/typo.sqlite")
    (home / "ddd-home.spare").unlink()
    with pytest.raises(StorageError, match="run --db URL"):
        Server.create(home)
    assert clients_of(Server.create(home, db=url)) == 1


def test_keys_of_another_server_are_not_put_back(village, tmp_path):
    village.stop()
    (keys := village.homes["server"] / "ddd-keys.json").write_bytes(b"")
    with Server.create(tmp_path / "other") as other:
        other.backup(tmp_path / "wrong")
    for backup, home in ((tmp_path / "wrong", keys.parent), (village.backup, tmp_path / "typo")):
        with pytest.raises(InputError, match=r"not of the server|has no database"):
            Server.restore(backup, home, keys_only=True)
    assert (keys.read_bytes(), (tmp_path / "typo/ddd-keys.json").exists()) == (b"", False)


def test_server_whose_settings_were_emptied_says_which_database_it_had(tmp_path):
    (home := tmp_path / "server").mkdir()
    configure(home, db=f'"sqlite:///{tmp_path}/elsewhere.sqlite"')
    Server.create(home).close()
    (home / "ddd.toml").write_text("")
    for words in (["status"], ["run"]):
        failed = ddd("server", *words, "--home", home)
        assert (failed.status, "elsewhere.sqlite" in failed.err, "ddd.toml" in failed.err) == (1, True, True)


@pytest.mark.parametrize("fault", ["emptied", "cut"])
def test_server_with_no_backup_starts_again_as_it_is_told(village, fault):
    village.stop()
    home = village.homes["server"]
    FAULTS[fault](home / "ddd.sqlite")
    assert f"delete it and {home / 'ddd-home.json'}" in village.use("server").err
    for name in ("ddd.sqlite", "ddd-home.json"):
        (home / name).unlink()
    Server.create(home).close()
    assert village.carry()[0][-1] == b"later"


def test_lost_keys_come_back_without_the_backups_older_data(village):
    village.world.server.send(village.id, "A", b"since the backup")
    village.stop()
    (village.homes["server"] / "ddd-keys.json").unlink()
    village.follow("server", village.use("server"))
    assert village.carry()[1] == [b"down", b"since the backup"]


def test_client_that_starts_again_is_told_what_it_has_lost(village):
    FAULTS["cut"](village.homes["client"] / "ddd.sqlite")
    assert "database was lost" in village.follow("client", village.use("client")).err
    assert len(list(village.homes["client"].glob("ddd.sqlite.damaged-*"))) == 1


def test_home_that_has_lost_its_facts_is_not_taken_over_by_another_role(village):
    village.stop()
    home = village.homes["server"]
    keys = (home / "ddd-keys.json").read_bytes()
    for name in ("ddd-home.json", "ddd-home.spare"):
        (home / name).unlink()
    for role in ("client", "transport"):
        assert "home of a server" in ddd(role, "join", village.invites[role], "--home", home).err
    assert (home / "ddd-keys.json").read_bytes() == keys


def test_backup_of_a_damaged_database_does_not_replace_a_good_one(village):
    server = village.world.server
    server.send(village.id, "A", photo := os.urandom(100_000))
    good, data = village.backup.read_bytes(), (file := server.home / "ddd.sqlite").read_bytes()
    with file.open("r+b") as raw:
        raw.seek(data.index(photo[50_000:50_020]) // 16384 * 16384)
        raw.write(bytes(16384))
    with pytest.raises(StorageError, match="is damaged"):
        server.backup(village.backup)
    assert village.backup.read_bytes() == good
