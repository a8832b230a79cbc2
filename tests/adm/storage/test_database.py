import sqlite3
import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from adm.storage import columns, schema
from adm.storage.database import Database
from ddd import InputError, StorageError


def test_migrations_build_the_schema_that_the_code_uses(tmp_path):
    with Database(tmp_path / "db").reading() as tx:
        context = MigrationContext.configure(tx.connection)
        assert compare_metadata(context, columns.metadata) == []
        assert context.get_current_revision() == schema.REVISION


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
