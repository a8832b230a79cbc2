"""Two servers on a three-node Galera cluster. A node and then a server are killed under load."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

from experiments.harness.load import Load
from experiments.harness.mariadb import GALERA, MariaDB
from experiments.harness.ports import reserve_port
from experiments.harness.processes import Site, stop
from experiments.results.trial import Trial, UnavailableError

_CONFLICTS = "wsrep_local_cert_failures", "wsrep_local_bf_aborts"
_ON_GALERA = "--wsrep-on", f"--wsrep-provider={GALERA}", "--binlog-format=ROW", "--innodb-autoinc-lock-mode=2"

# Galera calls a script even when a node lacks only the last few transactions, which it then sends by itself.
# The usual one needs rsync's daemon, which root cannot use in a private folder.
_NOTHING_TO_COPY = """#!/bin/sh
while [ $# -gt 0 ]; do
    case $1 in --role) role=$2 ;; --datadir) data=$2 ;; --gtid) gtid=$2 ;; esac
    shift
done
if [ "$role" = donor ]; then echo "done $gtid"; exit; fi
echo "ready 127.0.0.1"
cat "$data/../first-state"
"""


def run(trial: Trial) -> None:
    if not GALERA.exists():
        raise UnavailableError("the package galera-4")
    with Site(trial.folder()) as site:
        nodes = _start_cluster(site, trial.folder())
        first = nodes[0].create("ddd") + f"?failover=127.0.0.1:{nodes[2].port}"
        one = site.spawn("server", "server", "run", "--listen", "127.0.0.1:0", "--db", first)
        addresses = [site.listening(one, "server")]
        (site.folder / "second").mkdir()
        shutil.copy(site.folder / "server" / "ddd-keys.json", site.folder / "second")
        second = site.spawn("second", "server", "run", "--listen", "127.0.0.1:0", "--db", nodes[1].url("ddd"))
        addresses.append(site.listening(second, "second"))

        load, echoes = site.enter_context(Load(site, addresses, trial)), 30 if trial.quick else 300
        load.wait_for(echoes)
        trial.check(_count(nodes[1], "wsrep_replicated"), "both servers write, each through its own node")
        conflicts = sum(_count(node, name) for node in nodes for name in _CONFLICTS)
        nodes[0].close()
        load.wait_for(echoes)
        stop(second)
        load.wait_for(echoes)
        sizes = [_count(node, "wsrep_cluster_size") for node in nodes[1:]]
        trial.expect(sizes, [2, 2], "two nodes go on without the third")
        trial.check(_count(nodes[2], "wsrep_replicated"), "the first server has failed over to another node")
        load.settle(f"through both kills, and {conflicts} certification conflicts before them")


def _count(node: MariaDB, name: str) -> int:
    return int(node.run(f"SHOW STATUS LIKE '{name}'")[0][1])


def _start_cluster(stack: ExitStack, folder: Path) -> list[MariaDB]:
    """The nodes start from copies of one, so that none needs a snapshot of another."""
    (folder / "wsrep_sst_copied").write_text(_NOTHING_TO_COPY)
    (folder / "wsrep_sst_copied").chmod(0o700)
    ports = [reserve_port() for _ in range(3)]
    nodes: list[MariaDB] = []
    for number, port in enumerate(ports):
        catch_up = f"ist.recv_addr=127.0.0.1:{reserve_port()}"
        provider = f"gmcast.listen_addr=tcp://127.0.0.1:{port};{catch_up};gcache.size=32M"
        options = [
            *_ON_GALERA,
            f"--wsrep-cluster-address=gcomm://{','.join(f'127.0.0.1:{each}' for each in ports)}",
            *(f"--wsrep-node-address=127.0.0.1:{port}", f"--wsrep-provider-options={provider}"),
            *(f"--wsrep-node-name=node-{number}", "--wsrep-sst-method=copied"),
        ]
        node = MariaDB(folder / str(number), *options, like=nodes[0] if nodes else None)
        stack.callback(node.close)
        if not nodes:
            node.start("--wsrep-new-cluster").shut_down()
            saved = dict(re.findall(r"(\w+:) +(\S+)", (node.folder / "grastate.dat").read_text()))
            (folder / "first-state").write_text(f"{saved['uuid:']}:{saved['seqno:']}\n")
        nodes.append(node)
    for node in nodes:
        node.start(*["--wsrep-new-cluster"] * (node is nodes[0]))
    return nodes
