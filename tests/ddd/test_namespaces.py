"""A client that has no route to the server finds its transport by mDNS."""

import pytest

from tests.mixes import ROLES

pytestmark = [pytest.mark.needs("ip", "root"), pytest.mark.network(released=ROLES)]


@pytest.mark.parametrize("listen", ["10.77.1.1:0", "0.0.0.0:0"])
def test_client_finds_its_transport_by_mdns(hosts, site, listen):
    def client(*words):
        return site.attempt("client", "client", *words, prefix=hosts["client"])

    site.start("server", listen="10.77.2.2:7733", prefix=hosts["server"])
    client_id, transport_id = site.join("client"), site.join("transport")
    site.run(
        "foreign",
        "transport",
        "join",
        site.run("other", "server", "invite", "--transport", "--address", "127.0.0.1:9"),
    )
    site.start("transport", "foreign", listen, hosts["transport"])
    site.run("client", "client", "send", "--app", "notes", "-", stdin=b"question")
    assert "network is unreachable" in client("sync", "--direct").stderr
    assert "no transport of this client's server" in client("sync").stderr

    site.start("transport", listen=listen, prefix=hosts["transport"])
    done = client("sync")
    assert (done.returncode, done.stderr, transport_id in done.stdout) == (0, "", True)
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    site.run("server", "server", "send", "--client", client_id, "--app", "notes", "-", stdin=b"answer")
    site.run("transport", "transport", "sync", prefix=hosts["transport"])
    assert client("sync").returncode == 0
    for role, content in (("server", b"question"), ("client", b"answer")):
        [line] = site.recv(role, "notes", f"at-{role}")
        assert (site.folder / line["path"]).read_bytes() == content
    assert site.status("transport", "foreign")["to_server"] == 0
