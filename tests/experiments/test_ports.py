import socket
import subprocess
import sys
from pathlib import Path

from experiments.harness.ports import reserve_port


def reserved_by_another_process():
    program = "from experiments.harness.ports import reserve_port; print(reserve_port())"
    return int(subprocess.check_output([sys.executable, "-c", program]))


def test_port_is_one_that_the_system_gives_to_nobody():
    assert reserve_port() < int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])


def test_port_that_is_not_yet_bound_goes_to_no_other_caller():
    assert len({reserve_port(), reserve_port(), reserved_by_another_process()}) == 3


def test_port_that_somebody_listens_on_is_passed_over(monkeypatch):
    free = reserve_port()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(
            "experiments.harness.ports._PORTS", [taken.getsockname()[1], *range(free, free + 999)]
        )
        assert reserve_port() != taken.getsockname()[1]
