import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from adm.storage import columns, migrations, schema
from adm.storage.database import Database
from ddd import InputError, StorageError


def test_migrations_build_the_schema_that_the_code_uses(tmp_path):
    with Database(tmp_path / "db").reading() as tx:
        context = MigrationContext.configure(tx.connection)
        assert compare_metadata(context, columns.metadata) == []
        assert context.get_current_revision() == schema.REVISION


def test_first_migration_makes_the_released_schema_to_the_letter(tmp_path):
    def statements(file):
        with closing(sqlite3.connect(file)) as raw:
            return raw.execute("SELECT sql FROM sqlite_master ORDER BY name").fetchall()

    with (engine := sqlalchemy.create_engine(f"sqlite:///{tmp_path}/new")).begin() as connection:
        migrations.upgrade(connection, "0001")
    engine.dispose()
    released = Path(__file__).parents[2] / "fixtures/format-1/client/ddd.sqlite"
    assert statements(tmp_path / "new") == statements(shutil.copy(released, tmp_path / "released"))


def test_deleted_data_that_a_crash_left_at_the_end_of_the_file_is_erased(tmp_path):
    """As after a kill between SQLite's emptying its journal and its shortening the database."""
    Database(file := tmp_path / "db").close()
    size = file.stat().st_size
    with file.open("ab") as opened:
        opened.write(b"a secret" * 16384)
    Database(file).close()
    assert (file.stat().st_size, b"a secret" in file.read_bytes()) == (size, False)


def test_current_database_costs_no_alembic_import(client):
    script = "import sys, ddd; ddd.Client(sys.argv[1]).status(); print('alembic' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, client.home], text=True) == "False\n"


def test_database_of_a_later_version_says_to_update(tmp_path):
    Database(tmp_path / "db").close()
    with sqlite3.connect(tmp_path / "db") as raw:
        raw.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StorageError, match="Update DDD"):
        Database(tmp_path / "db")


def test_damaged_database_is_named(tmp_path):
    (tmp_path / "db").write_bytes(b"not a database" * 100)
    with pytest.raises(StorageError, match="damaged"):
        Database(tmp_path / "db")


@pytest.mark.parametrize("url", ["nonsense", "sqlite://", "postgresql://u:secret@h/d", "mysql://u:secret@h"])
def test_wrong_url_is_refused_without_repeating_its_password(url):
    with pytest.raises(InputError) as raised:
        Database(url)
    assert "secret" not in str(raised.value)
