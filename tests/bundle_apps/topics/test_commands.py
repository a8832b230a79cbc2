"""Real processes, with the relay that `ddd server run` starts."""

import os
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from experiments.harness.processes import stop
from tests.bundle_apps.topics.commands import introduce, items, publish, received

BROWSE = """
import queue
from zeroconf import ServiceBrowser, Zeroconf

mdns, names, kind = Zeroconf(interfaces=["10.77.1.1"]), queue.Queue(), "_ddd-topics._tcp.local."
ServiceBrowser(mdns, kind, handlers=[lambda name, **_: names.put(name)])
found = mdns.get_service_info(kind, names.get(timeout=60), 60_000)
print(found.name, found.server, found.properties)
"""


def stored_at_the_server(rig, table, column):
    with closing(sqlite3.connect(rig.folder / "server/ddd.sqlite", timeout=60)) as database:
        return database.execute(f"SELECT total(length({column})) FROM {table}").fetchone()[0]


def carried(rig, rack):
    return sum(file.stat().st_size for file in (rig.folder / "transport" / rack).iterdir())


@pytest.mark.network(released=["transport", "server"])
def test_white_list_filter_superseding_receipts_and_removal(rig):
    everybody = "ana", "ben", "cy"
    introduce(rig, "ana", "ben")
    rig.run("ana", "contact", "add", rig.run("cy", "contact", "card"), "--name", "cy")
    rig.run("ana", "topic", "create", "prices", "--subscriber", "ben", "--subscriber", "cy")
    publish(rig, "ana", "prices", "early")
    rig.run("ben", "topic", "filter", "ana/prices", "kind = 'maize' and price < 40")
    rig.tour(*everybody)
    assert (received(rig, "ben", "ana/prices"), rig.status("client", "cy")["apps"]) == (["early"], [])
    rig.run("cy", "contact", "add", rig.run("ana", "contact", "card"), "--name", "ana")
    for price in (45, 39, 38):
        publish(
            rig,
            "ana",
            "prices",
            f"{price}",
            "--attr",
            "kind=maize",
            "--attr",
            f"price={price}",
            "--key",
            "maize",
        )
    publish(rig, "ana", "prices", "gone", "--expires-in", "1")
    rig.serve("server")  # It is killed first.
    time.sleep(2)
    rig.tour(*everybody)
    assert [received(rig, home, "ana/prices") for home in ("ben", "cy")] == [["38"], ["early", "38"]]
    rig.run("ana", "topic", "remove", "prices", "cy")
    publish(rig, "ana", "prices", "private", "--attr", "kind=maize", "--attr", "price=1")
    rig.tour(*everybody)
    assert [received(rig, home, "ana/prices") for home in ("ben", "cy")] == [["private"], []]
    assert items(rig, "ana", "prices")[2]["received_by"] == ["ben", "cy"]
    assert "for 0 subscribers" in publish(rig, "ana", "prices", "unwanted")
    rig.fails_clearly(rig.attempt("ben", "topic", "filter", "ana/prices", "price <"), "position 8", "")
    assert all(holds for holds, _ in rig.trial.checks)


@pytest.mark.network(released=["transport", "server"])
def test_pairing_notices_and_revocation(rig):
    everybody = "ana", "ben", "cy"  # Cy's home becomes Ben's tablet.
    introduce(rig, "ana", "ben")
    rig.run("ana", "topic", "create", "photos", "--subscriber", "ben")
    rig.run("ben", "topic", "filter", "ana/photos", "--notify-above", 10)
    publish(rig, "ana", "photos", "old")
    rig.tour("ana", "ben")
    card = rig.run("ben", "device", "add", rig.run("cy", "device", "request"), "--name", "tablet")
    rig.run("cy", "device", "join", card.upper())
    rig.tour(*everybody)
    publish(rig, "ana", "photos", "a very large one")
    rig.tour(*everybody)
    assert (rig.run("cy", "contact", "list"), received(rig, "cy", "ana/photos")) == ("ana", ["old"])
    rig.run("cy", "topic", "retrieve", "ana/photos", items(rig, "cy", "ana/photos")[0]["id"])
    rig.tour(*everybody, times=2)
    assert received(rig, "cy", "ana/photos") == ["a very large one"]
    rig.run("ben", "device", "revoke", "tablet")
    rig.tour("ben")
    publish(rig, "ana", "photos", "new")
    rig.tour(*everybody)
    assert [received(rig, home, "ana/photos") for home in ("ben", "cy")] == [["old", "new"], []]


@pytest.mark.network(released=["transport", "server"])
def test_item_for_many_is_uploaded_and_kept_once_and_only_the_owner_names_members(rig):
    everybody, size = ("ana", "ben", "cy"), 300_000
    introduce(rig, "ana", "ben"), introduce(rig, "ana", "cy")
    rig.run("ana", "topic", "create", "news", "--subscriber", "ben", "--subscriber", "cy")
    rig.tour(*everybody)
    (rig.folder / "film").write_bytes(os.urandom(size))
    assert "only the owner" in rig.attempt("ben", "topic", "remove", "ana/news", "ana").stderr
    assert "may not publish" in rig.attempt("ben", "topic", "publish", "ana/news", "film").stderr
    rig.run("ana", "topic", "publish", "news", "film")
    rig.run("ana", *rig.syncing())
    assert 1 < carried(rig, "to-server") / size < 1.05
    for reader, copies in (("ben", 1), ("cy", 0)):
        rig.tour(reader, times=2)
        assert round(stored_at_the_server(rig, "outbox_adus", "data") / size, 1) == copies
        rig.run(reader, "topic", "recv", "ana/news", "--out", f"{reader}-out")
        assert (rig.folder / f"{reader}-out/film").read_bytes() == (rig.folder / "film").read_bytes()


@pytest.mark.network(released=["transport", "server"])
def test_what_comes_ahead_of_its_white_listing_is_held_within_the_quota(rig):
    rig.run("ana", "contact", "add", rig.run("ben", "contact", "card"), "--name", "ben")
    rig.run("ana", "topic", "create", "news", "--subscriber", "ben")
    contents = [os.urandom(size) for size in (1_000_000, 19_500_000)]
    for number, content in enumerate(contents):
        (rig.folder / str(number)).write_bytes(content)
        rig.run("ana", "topic", "publish", "news", number)
    rig.tour("ana", "ben")
    assert 1_000_000 < stored_at_the_server(rig, "records", "value") < 1_100_000
    assert carried(rig, "to-client") < 50_000 and "no room" in rig.attempt("ana", "topic", "list").stderr
    rig.run("ben", "contact", "add", rig.run("ana", "contact", "card"), "--name", "ana")
    rig.tour("ana", "ben", times=4)
    rig.run("ben", "topic", "recv", "ana/news", "--out", "out")
    assert [(rig.folder / "out" / name).read_bytes() for name in "01"] == contents


@pytest.mark.needs("ip", "root")
@pytest.mark.network(released=["transport", "server"])
def test_direct_copy_is_not_shown_again_and_a_local_topic_stays_off_the_carrier(rig, hosts, until):
    introduce(rig, "ana", "ben")
    rig.run("ana", "topic", "create", "news", "--subscriber", "ben")
    rig.tour("ana", "ben")
    queued = rig.status("client", "ana")["unacknowledged"]
    rig.run("ana", "topic", "create", "family", "--subscriber", "ben", "--local")
    publish(rig, "ana", "family", "private")
    assert rig.status("client", "ana")["unacknowledged"] == queued
    publish(rig, "ana", "news", "one")
    rig.run("ana", *rig.syncing())
    serving = [
        rig.spawn(home, "topic", "serve", "--listen", "0.0.0.0:0", prefix=hosts[host])
        for home, host in (("ana", "client"), ("ben", "transport"))
    ]
    assert until(lambda: received(rig, "ben", "ana/news")) == ["one"]
    until(lambda: "ana/family (local): 1 unread" in rig.run("ben", "topic", "list"))
    for process in serving:
        stop(process)
    publish(rig, "ana", "news", "two")
    rig.tour("ana", "ben")
    assert [received(rig, "ben", f"ana/{topic}") for topic in ("news", "family")] == [["two"], ["private"]]


@pytest.mark.needs("ip", "root")
def test_announcement_has_a_new_random_name_each_time_and_nothing_else(site, hosts):
    site.join("client", "ana", "--address", "127.0.0.1:9")
    heard = set()
    for _ in range(2):
        process = site.spawn("ana", "topic", "serve", "--listen", "10.77.1.2:0", prefix=hosts["client"])
        site.listening(process, "ana")
        heard.add(subprocess.check_output([*hosts["transport"], sys.executable, "-c", BROWSE], text=True))
        stop(process)
    pattern = r"([0-9a-f]{16})\._ddd-topics\._tcp\.local\. \1\.local\. \{\}\n"
    assert [bool(re.fullmatch(pattern, each)) for each in heard] == [True, True]


@pytest.mark.needs("ip", "root")
def test_contacts_on_one_network_find_each_other(site, hosts, until):
    invite = site.run("server", "server", "invite", "--address", "127.0.0.1:9")
    for home in ("ana", "ben"):
        site.run(home, "client", "join", invite)
    introduce(site, "ana", "ben")
    site.run("ana", "topic", "create", "family", "--subscriber", "ben", "--local")
    for home, host, listen in (("ana", "client", "0.0.0.0:0"), ("ben", "transport", "10.77.1.1:0")):
        site.listening(site.spawn(home, "topic", "serve", "--listen", listen, prefix=hosts[host]), home)
    for text in ("one", "two"):
        publish(site, "ana", "family", text)
        assert until(lambda: received(site, "ben", "ana/family")) == [text]
    until(lambda: "received by ben" in site.run("ana", "topic", "items", "family").splitlines()[0])
    assert [(site.folder / f"{home}.log").read_text() for home in ("ana", "ben")] == ["", ""]
