"""What people type, for the tests with real processes."""

import json


def received(site, home, topic):
    lines = site.run(home, "topic", "recv", topic, "--out", f"{home}-out", "--json").splitlines()
    return [(site.folder / json.loads(line)["path"]).read_text() for line in lines]


def publish(site, home, topic, text, *options):
    (site.folder / "item.txt").write_text(text)
    return site.run(home, "topic", "publish", topic, "item.txt", *options)


def introduce(site, one, other):
    for adder, added in ((one, other), (other, one)):
        site.run(adder, "contact", "add", site.run(added, "contact", "card"), "--name", added)


def items(rig, home, topic):
    return [json.loads(line) for line in rig.run(home, "topic", "items", topic, "--json").splitlines()]
