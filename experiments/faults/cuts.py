"""Contacts that die after 3,000,000 bytes: 10 MiB each way arrives within 9 of them.

A proxy counts all that crosses, TLS and gRPC included. The client has enrolled beforehand.
"""

from experiments.harness.proxy import Proxy
from experiments.harness.rig import Rig, rigged
from experiments.results.trial import Trial

_CONTACT, _MESSAGE, _MOST = 3_000_000, 10 * 2**20, 9


def run(trial: Trial) -> None:
    rows = []
    for link, between in (("client", True), ("client", False), ("server", False), ("server", True)):
        other = "with" if between else "without"
        name = f"the transport's link to the {link}, {other} a full contact at its other end each time"
        with rigged(trial) as rig:
            proxy = Proxy(rig.addresses["transport" if link == "client" else "server"])
            rig.callback(proxy.close)
            contacts = _carry(rig, proxy, link, between)
            trial.check(contacts <= _MOST, f"{name}: {contacts} contacts")
            proxy.allow(None)
            rig.settle("afterwards")
        rows.append((link, "after each cut" if between else "at the start and the end", contacts))
    columns = ["cut link", "the other link is used", "contacts"]
    trial.table("Contacts needed; 7 is the least possible", columns, rows)


def _carry(rig: Rig, proxy: Proxy, link: str, between: bool) -> int:
    if link == "server":
        rig.join("transport", None, "--address", proxy.address)
    uplink: tuple[str, list[object]] = "transport", ["transport", "sync"]
    nearby = "client", rig.syncing(proxy.address if link == "client" else None)
    (cut_home, cut), (other_home, other) = (nearby, uplink) if link == "client" else (uplink, nearby)
    rig.trip()
    rig.send_both_ways(_MESSAGE)
    rig.run(other_home, *other)
    for contact in range(1, 30):
        proxy.allow(_CONTACT)
        rig.attempt(cut_home, *cut)
        if between or _all_is_across(rig, link):
            rig.run(other_home, *other)
        if rig.status("client")["unread"] and rig.conversation("server")["unread"]:
            return contact
    return 30


def _all_is_across(rig: Rig, link: str) -> bool:
    """Whether both messages have crossed the link between the transport and that end."""
    rack = "to-server" if link == "client" else "to-client"
    whole = any(path.stat().st_size > _MESSAGE for path in (rig.folder / "transport" / rack).glob("*.jar"))
    return whole and bool(rig.conversation(link)["unread"])
