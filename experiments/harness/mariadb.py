"""A real MariaDB, alone or as a node of a Galera cluster, on loopback and in a folder of its own.

With `_DDD_MYSQLD` set to the path of MySQL's `mysqld`, it is a MySQL instead. That has no Galera.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pymysql

from experiments.harness.ports import reserve_port
from experiments.harness.processes import processor_seconds, stop
from experiments.results.trial import UnavailableError

GALERA = Path("/usr/lib/galera/libgalera_smm.so")

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])


class MariaDB:
    def __init__(self, folder: Path, *options: str, like: "MariaDB | None" = None) -> None:
        """`like` is a stopped server, whose data this one starts with."""
        server, installer = _programs()
        self.folder, self.port = folder, reserve_port()
        self._process: subprocess.Popen[str] | None = None
        basics = ["--no-defaults", f"--datadir={folder}", f"--tmpdir={folder}"]
        basics += ["--user=root"] * (os.geteuid() == 0)
        basics += ["--mysqlx=OFF" if server == installer else "--innodb-log-file-size=64M"]
        if like:
            shutil.copytree(like.folder, folder)
        else:
            folder.mkdir(parents=True)
            if server == installer:
                script = folder.with_name(f"{folder.name}.sql")
                script.write_text("RENAME USER root@localhost TO root@'127.0.0.1';\n")
                how = ["--initialize-insecure", f"--init-file={script}"]
            else:
                how = ["--auth-root-authentication-method=normal", "--skip-test-db"]
            subprocess.run([installer, *basics, *how], check=True, capture_output=True)
        where = ["--bind-address=127.0.0.1", f"--port={self.port}", "--socket=socket", "--skip-name-resolve"]
        self.command = [server, *basics, *where, *options]

    def start(self, *options: str) -> "MariaDB":
        environment = os.environ | {"PATH": os.pathsep.join([_PATH, str(self.folder.parent)])}
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [*self.command, *options], stdout=log, stderr=log, text=True, process_group=0, env=environment
            )
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and self._process.poll() is None:
            with suppress(pymysql.MySQLError):
                self.run("SELECT count(*) FROM mysql.db")
                return self
            time.sleep(0.05)
        self.close()
        raise AssertionError(f"MariaDB did not start: {(self.folder / 'log').read_text()[-2000:]}")

    def run(self, *statements: str) -> Sequence[Any]:
        db = pymysql.connect(host="127.0.0.1", port=self.port, user="root", autocommit=True, read_timeout=60)
        with db, db.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall()

    def create(self, name: str, options: str = "") -> str:
        """Creates a database. Returns its URL, for a user that has a password and no other rights."""
        self.run(
            f"CREATE DATABASE {name} {options}",
            "CREATE USER IF NOT EXISTS ddd@'127.0.0.1' IDENTIFIED BY 'se@cret'",
            f"GRANT ALL ON {name}.* TO ddd@'127.0.0.1'",
        )
        return self.url(name)

    def url(self, name: str) -> str:
        return f"mysql://ddd:se%40cret@127.0.0.1:{self.port}/{name}"

    def processor_seconds(self) -> float:
        assert self._process
        return processor_seconds(self._process.pid)

    def shut_down(self) -> None:
        assert self._process
        self._process.terminate()
        self._process.wait()

    def close(self) -> None:
        """`kill -9`."""
        if self._process:
            stop(self._process)


def _programs() -> tuple[str, str]:
    """The server, and the program that makes its folder."""
    mysqld = os.environ.get("_DDD_MYSQLD")
    names = (mysqld, mysqld) if mysqld else ("mariadbd", "mariadb-install-db")
    server, installer = (shutil.which(name, path=_PATH) for name in names)
    if not server or not installer:
        raise UnavailableError(f"the program `{names[0]}`")
    return server, installer
