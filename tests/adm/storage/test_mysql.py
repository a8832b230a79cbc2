"""What only a database server has: users, passwords and a binary log."""

import json
import os
import traceback
from contextlib import closing
from urllib.parse import quote

import pymysql
import pytest

import ddd
from adm.storage.database import Database
from adm.storage.engines import binary_log_warning
from experiments.harness.mariadb import MariaDB


@pytest.fixture
def account(mariadb):
    """Makes a user and its database, and gives what follows the password in their URL."""

    def make(password, user="ana", database="logins", charset="utf8mb4"):
        mariadb.run(
            f"DROP USER IF EXISTS '{user}'@'127.0.0.1'", f"CREATE DATABASE IF NOT EXISTS `{database}`"
        )
        root = pymysql.connect(host="127.0.0.1", port=mariadb.port, user="root", charset=charset)
        with root, root.cursor() as cursor:
            cursor.execute("CREATE USER %s@'127.0.0.1' IDENTIFIED BY %s", (user, password))
        mariadb.run(f"GRANT ALL ON `{database}`.* TO '{user}'@'127.0.0.1'")
        return f"@127.0.0.1:{mariadb.port}/{database}"

    return make


@pytest.mark.parametrize(
    ("password", "typed", "charset"),
    [
        ("contraseña", "contraseña", "utf8mb4"),
        ("contraseña", "contrase%C3%B1a", "utf8mb4"),
        ("contraseña", "contraseña", "latin1"),
        ("contraseña", os.fsdecode(b"contrase\xf1a"), "latin1"),
        ("пароль🔑", "пароль🔑", "utf8mb4"),
        ("a@b%41", "a%40b%2541", "utf8mb4"),
        ("100%able%", "100%able%", "utf8mb4"),
        ("a/b?c=#d:e f+g&'\\", "a/b?c=#d:e f+g&'\\", "utf8mb4"),
    ],
    ids=ascii,
)
def test_password_works_as_it_was_set(account, mariadb, password, typed, charset):
    with closing(Database(f"mysql://ana:{typed}{account(password, charset=charset)}")) as database:
        denied = mariadb.run("SHOW GLOBAL STATUS LIKE 'Aborted_connects'")
        database.close()
        assert database.read(lambda tx: tx.command("SELECT current_user()")) == "ana@127.0.0.1"
        assert mariadb.run("SHOW GLOBAL STATUS LIKE 'Aborted_connects'") == denied


@pytest.mark.parametrize("source", ["flag", "file", "variable"])
def test_names_and_password_in_any_script_work_from_each_source(account, mariadb, site, source):
    password, home = "ñ пароль🔑%@", site.folder / "server"
    mariadb.run("DROP DATABASE IF EXISTS `селоñ`")
    url = f"mysql://Иñigo:{password.replace('@', '%40')}{account(password, 'Иñigo', 'селоñ')}"
    home.mkdir()
    if source == "file":
        (home / "ddd.toml").write_text(f'db = "{url}"', encoding="utf-8")
    if source == "variable":
        site.environment["DDD_DB"] = url
    flag = ["--db", url] * (source == "flag")
    site.listening(site.spawn("server", "server", "run", "--listen", "127.0.0.1:0", *flag), "server")
    assert mariadb.run("SELECT id FROM `селоñ`.servers") == ((site.status("server")["id"],),)
    log = (site.folder / "server.log").read_text()
    assert not [each for each in ("пароль", quote("пароль"), json.dumps("пароль")[1:-1]) if each in log]


@pytest.mark.parametrize(
    "form",
    [
        "mysql://ana:hunterпароль@{}/logins",
        "mysql://ana:hunterñ@{}/logins",
        "mysql://ana:hunter\udcf1@{}/logins",
        "mysql://ana:hunter\ud800@{}/logins",
        "mysql://ana:x@hunter@{}/logins",
        "mysql://ana:x@localhost/hunter@{}/logins",
        "mysql://ana:x@localhost/hunter?y@{}/logins",
        "mysql://ana:hunter/logins",
        "mysql://ana@{}/logins?password=hunterпароль",
        "mysql://ana:hunter@{}/logins?ssl_ca=/no/such/file",
        "mysql://ana:hunter@{}/logins?write_timeout=soon",
    ],
    ids=ascii,
)
def test_no_error_shows_the_password(account, mariadb, tmp_path, form):
    account("right")
    with pytest.raises(ddd.Error, match=r"password|option") as raised:
        ddd.Server.create(tmp_path / "server", db=form.format(f"127.0.0.1:{mariadb.port}"))
    assert "hunter" not in "".join(traceback.format_exception(raised.value))


def test_server_warns_of_a_binary_log_and_the_advice_ends_that(mariadb, site):
    options = "--log-bin=binlog", "--binlog-expire-logs-seconds=2592000"
    with closing(MariaDB(site.folder / "data", *options)) as logging:
        url = logging.start().create("ddd")
        site.listening(
            site.spawn("server", "server", "run", "--listen", "127.0.0.1:0", "--db", url), "server"
        )
        lines = map(json.loads, (site.folder / "server.log").read_text().splitlines())
        [warning] = [line["message"] for line in lines if line["level"] == "warning"]
        assert "keeps every message and erased key for 30 days" in warning
        logging.shut_down()
        logging.start(f"--{warning.split('`')[1]}")
        with closing(Database(url)) as database:
            assert database.read(binary_log_warning) is None
