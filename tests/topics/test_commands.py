"""Real processes, with the relay that `ddd server run` starts."""

import json
import time

import pytest

from experiments.rig import rigged
from experiments.trial import Trial


def received(site, home, topic):
    lines = site.run(home, "topic", "recv", topic, "--out", f"{home}-out", "--json").splitlines()
    return [(site.folder / json.loads(line)["path"]).read_text() for line in lines]


def publish(site, home, topic, text, *options):
    (site.folder / "item.txt").write_text(text)
    return site.run(home, "topic", "publish", topic, "item.txt", *options)


def introduce(site, one, other):
    for adder, added in ((one, other), (other, one)):
        site.run(adder, "contact", "add", site.run(added, "contact", "card"), "--name", added)


@pytest.fixture
def rig(tmp_path):
    with rigged(Trial(tmp_path)) as made:
        for name in ("ana", "ben", "cy"):
            made.join("client", name)
        yield made


def tour(rig, *homes):
    """One `transport sync` between two visits."""
    for home in homes:
        rig.run(home, *rig.syncing())
    rig.run("transport", "transport", "sync")
    for home in homes:
        rig.run(home, *rig.syncing())


def items(rig, home, topic):
    return [json.loads(line) for line in rig.run(home, "topic", "items", topic, "--json").splitlines()]


def test_white_list_filter_superseding_receipts_and_removal(rig):
    everybody = "ana", "ben", "cy"
    introduce(rig, "ana", "ben")
    rig.run("ana", "contact", "add", rig.run("cy", "contact", "card"), "--name", "cy")
    rig.run("ana", "topic", "create", "prices", "--subscriber", "ben", "--subscriber", "cy")
    publish(rig, "ana", "prices", "early")
    rig.run("ben", "topic", "filter", "ana/prices", "kind = 'maize' and price < 40")
    tour(rig, *everybody)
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
    tour(rig, *everybody)
    assert [received(rig, home, "ana/prices") for home in ("ben", "cy")] == [["38"], ["early", "38"]]
    rig.run("ana", "topic", "remove", "prices", "cy")
    publish(rig, "ana", "prices", "private", "--attr", "kind=maize", "--attr", "price=1")
    tour(rig, *everybody)
    assert [received(rig, home, "ana/prices") for home in ("ben", "cy")] == [["private"], []]
    assert items(rig, "ana", "prices")[2]["received_by"] == ["ben", "cy"]
    assert "for 0 subscribers" in publish(rig, "ana", "prices", "unwanted")
    rig.fails_clearly(rig.attempt("ben", "topic", "filter", "ana/prices", "price <"), "position 8", "")
    assert not rig.trial.breached


def test_pairing_notices_and_revocation(rig):
    everybody = "ana", "ben", "cy"  # Cy's home becomes Ben's tablet.
    introduce(rig, "ana", "ben")
    rig.run("ana", "topic", "create", "photos", "--subscriber", "ben")
    rig.run("ben", "topic", "filter", "ana/photos", "--notify-above", 10)
    publish(rig, "ana", "photos", "old")
    tour(rig, "ana", "ben")
    card = rig.run("ben", "device", "add", rig.run("cy", "device", "request"), "--name", "tablet")
    rig.run("cy", "device", "join", card.upper())
    tour(rig, *everybody)
    publish(rig, "ana", "photos", "a very large one")
    tour(rig, *everybody)
    assert (rig.run("cy", "contact", "list"), received(rig, "cy", "ana/photos")) == ("ana", ["old"])
    rig.run("cy", "topic", "retrieve", "ana/photos", items(rig, "cy", "ana/photos")[0]["id"])
    tour(rig, *everybody), tour(rig, *everybody)
    assert received(rig, "cy", "ana/photos") == ["a very large one"]
    rig.run("ben", "device", "revoke", "tablet")
    tour(rig, "ben")
    publish(rig, "ana", "photos", "new")
    tour(rig, *everybody)
    assert [received(rig, home, "ana/photos") for home in ("ben", "cy")] == [["old", "new"], []]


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
