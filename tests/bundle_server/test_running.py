"""`ddd server run` as an operator meets it."""

import json
import os
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from grpc_health.v1 import health_pb2
from prometheus_client.parser import text_string_to_metric_families

from ddd import Application
from experiments.harness.mariadb import MariaDB
from experiments.harness.ports import reserve_port
from experiments.harness.processes import stop
from experiments.results.trial import UnavailableError
from shared.link.calling import Link
from shared.text.address import Address

ROOT = Path(__file__).parents[2]
HEALTH = health_pb2.DESCRIPTOR.services_by_name["Health"]


@pytest.mark.network
def test_operators_guide_gets_from_nothing_to_an_answer(site, mariadb, until):
    """All but the installation, which `.ci/check-install` covers. Only the ports differ."""
    mariadb.run("DROP DATABASE IF EXISTS village", "DROP USER IF EXISTS village@'127.0.0.1'")
    guide = (ROOT / "docs/server.md").read_text().replace("0.0.0.0", "127.0.0.1")
    for documented, free in ((3306, mariadb.port), (7733, reserve_port()), (8080, 0)):
        guide = guide.replace(f":{documented}", f":{free}")
    _, prepare, serve, echo, client = re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)
    sudo = f'sudo() {{ "$1" --no-defaults -h 127.0.0.1 -P {mariadb.port} -u root "${{@:2}}"; }}\n'
    environment = os.environ | {"HOME": str(site.folder), "DDD_HOME": str(site.folder / "ddd-server")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with ExitStack() as stack:

        def terminal(commands):
            options = {
                "cwd": ROOT,
                "env": environment,
                "stdout": subprocess.PIPE,
                "text": True,
                "process_group": 0,
            }
            shell = stack.enter_context(subprocess.Popen(["bash", "-ec", sudo + commands], **options))
            stack.callback(stop, shell)
            return shell

        assert terminal(prepare).wait() == 0
        assert terminal(serve).stdout.readline().startswith("listening on ")
        terminal(echo)
        until(lambda: any(app["instances"] for app in site.status("server", "ddd-server")["apps"]))
        last = terminal(client)
        assert ("\nIs anybody there?\n" in last.stdout.read(), last.wait()) == (True, 0)
    assert mariadb.run("SELECT count(*) FROM village.clients") == ((1,),)


def test_flag_overrides_environment_overrides_a_file_from_notepad(site):
    ports = [reserve_port() for _ in range(3)]
    (site.folder / "server").mkdir()
    (site.folder / "server/ddd.toml").write_text(f'# é\r\nlisten = "127.0.0.1:{ports[0]}"\r\n', "utf-16")
    for port, flags in zip(ports, ([], [], ["--listen", f"127.0.0.1:{ports[2]}"]), strict=True):
        assert site.listening(site.spawn("server", "server", "run", *flags), "server") == f"127.0.0.1:{port}"
        site.environment |= {"DDD_LISTEN": f"127.0.0.1:{ports[1]}", "DDD_LISSEN": "x"}
    assert "DDD_LISSEN is not a setting" in (site.folder / "server.log").read_text()


@pytest.mark.parametrize(
    ("line", "variable", "named"),
    [
        ('lisen = "x"', {}, "'lisen'"),
        ("web = 8080", {}, "web is 8080"),
        ("", {"DDD_CLIENT_QUOTA": "lots"}, "DDD_CLIENT_QUOTA is 'lots'"),
    ],
)
def test_wrong_setting_is_named(site, line, variable, named):
    (site.folder / "server").mkdir()
    (site.folder / "server/ddd.toml").write_text(line)
    site.environment |= variable
    done = site.attempt("server", "server", "run", "--listen", "127.0.0.1:0")
    assert (done.returncode, named in done.stderr, done.stderr.count("\n")) == (1, True, 1)


@pytest.mark.network
def test_metrics_health_logs_and_a_clean_stop(site, until):
    try:
        database = MariaDB(site.folder / "data")
    except UnavailableError as error:
        pytest.skip(f"needs {error}")
    with closing(database):
        server = site.spawn(
            "server",
            "server",
            "run",
            "--listen",
            "127.0.0.1:0",
            "--web",
            "127.0.0.1:0",
            "--db",
            database.start().create("ddd"),
        )
        address, web = site.listening(server, "server"), server.stdout.readline().split()[-1]
        client, token = site.join("client"), site.run("server", "server", "app", "add", "notes")
        site.run(
            "client",
            "client",
            "send",
            "--app",
            "notes",
            "--name",
            "diagnosis.txt",
            "-",
            stdin=b"confidential",
        )
        site.run("client", "client", "sync", "--direct")
        site.run("server", "server", "send", "--client", client, "--app", "notes", "-", stdin=b"confidential")

        def metrics():
            with urllib.request.urlopen(f"{web}metrics") as page:
                samples = (
                    s
                    for family in text_string_to_metric_families(page.read().decode())
                    for s in family.samples
                )
                return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}

        def is_serving():
            with closing(Link(Address.parse(address), "server", HEALTH)) as link:
                answer = link.call("Check", health_pb2.HealthCheckRequest())
                return answer.status == health_pb2.HealthCheckResponse.SERVING

        now = metrics()
        wanted = "ddd_clients", "ddd_app_unread notes", "ddd_unacknowledged_bytes", "ddd_database_up"
        assert ([now[name] for name in wanted], now["ddd_bundle_bytes_total received"] > 1000) == (
            [1, 1, 12, 1],
            True,
        )
        assert is_serving()
        database.close()
        until(lambda: not is_serving())
        database.start()
        until(is_serving)
        with Application(token) as app:
            next(listening := app.receive())
            server.send_signal(signal.SIGTERM)
            assert server.wait(60) == 0
            listening.close()
        assert database.run(
            "SELECT count(*) FROM ddd.listeners UNION ALL SELECT sum(received) > 1000 FROM ddd.traffic"
        ) == ((0,), (1,))
    log = (site.folder / "server.log").read_text()
    events = [json.loads(line).get("event") for line in log.splitlines()]
    assert {"started", "visit", "database_failed", "database_back", "app_listening", "stopping"} <= set(
        events
    )
    assert not re.search(f"confidential|diagnosis|cret|{token[-20:]}", log)
