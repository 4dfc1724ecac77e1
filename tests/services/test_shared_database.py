"""orestat in a database that another application uses too, or that someone else has set up."""

import lzma
import zipfile
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest

from orestat.migrations import backup, migrate, upgrade
from orestat.services.errors import Conflict, Invalid
from orestat.services.runtime import access
from orestat.services.runtime.store import revision
from orestat.services.runtime.store.database import Database

THEIRS = """
    CREATE TABLE invoices (id int PRIMARY KEY);
    INSERT INTO invoices VALUES (7);
    CREATE TABLE IF NOT EXISTS alembic_version (version_num varchar(32) PRIMARY KEY);
    INSERT INTO alembic_version VALUES ('{}')
"""


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def url(service):
    return service.new_database()


@pytest.fixture
def database(url):
    with closing(Database(url)) as database:
        yield database


@pytest.fixture(scope="module")
def old_backup(tmp_path_factory):
    packed = Path(__file__).parents[1] / "releases/0001/backup.xz"
    (file := tmp_path_factory.mktemp("old") / "backup").write_bytes(lzma.decompress(packed.read_bytes()))  # fmt: skip
    return file


@pytest.mark.parametrize("their_version", ["ae1027a6acf", "0001", "9999"])
def test_another_applications_tables_are_neither_copied_nor_dropped(
    url, database, tmp_path, their_version
):
    sql(url, THEIRS.format(their_version))
    with pytest.raises(Conflict, match="nothing of orestat's"):
        backup.back_up(database, file := tmp_path / "backup")
    migrate(url)
    backup.back_up(database, file)
    assert not {"invoices", "alembic_version"} & set(zipfile.ZipFile(file).namelist())
    for replace in (False, True):
        backup.restore(database, file, backup.verify(file), replace=replace)
        migrate(url)
    assert sql(url, "SELECT * FROM invoices, alembic_version") == [(7, their_version)]


@pytest.mark.parametrize("shared", [False, True])
def test_the_first_release_takes_only_its_own_version_out_of_alembics_table(url, database, shared):
    with database.transaction() as tx:
        upgrade(tx, "0001")
    sql(url, "ALTER TABLE orestat_version RENAME TO alembic_version")
    sql(url, "ALTER INDEX orestat_version_pkc RENAME TO alembic_version_pkc")
    if shared:
        sql(url, THEIRS.format("ae1027a6acf"))
    migrate(url)
    with database.transaction() as tx:
        assert revision.stored(tx) == revision.REVISION
        assert revision.exists(tx, "alembic_version") == shared
    assert not shared or sql(url, "SELECT * FROM alembic_version") == [("ae1027a6acf",)]


def test_a_table_with_one_of_our_names_is_left_alone_and_the_remedy_works(
    url, database, old_backup
):
    sql(url, "CREATE TABLE jobs (title text); INSERT INTO jobs VALUES ('driller')")
    for attempt in (lambda: migrate(url), lambda: backup.restore(database, old_backup, "0001", replace=True)):  # fmt: skip
        with pytest.raises(Conflict, match="search_path"):
            attempt()
    sql(url, "CREATE SCHEMA mine")
    with closing(Database(f"{url}&options=-csearch_path=mine")) as apart:
        backup.restore(apart, old_backup, "0001", replace=False)
    assert sql(url, "SELECT * FROM public.jobs") == [("driller",)]
    assert sql(url, "SELECT count(*) FROM mine.jobs")[0][0] > 30


def test_a_restore_does_not_take_another_applications_view_with_it(url, database, old_backup):
    migrate(url)
    sql(url, "CREATE VIEW dashboard AS SELECT status FROM jobs")
    with pytest.raises(Conflict, match="view dashboard"):
        backup.restore(database, old_backup, "0001", replace=True)
    assert sql(url, "SELECT * FROM dashboard") == []


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding_works_or_says_what_it_lacks(service, encoding):
    name = f"db{uuid4().hex}"
    service.sql(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    migrate(url := service.addresses["database_url"].replace("/postgres?", f"/{name}?"))
    with closing(Database(url)) as database:
        key = access.create_key(database, "Peñón", "", read_only=False)
        assert access.identify(database, key).workspace == "Peñón"
        if encoding == "LATIN1":
            with pytest.raises(Invalid, match="encoding"):
                access.create_key(database, "Рудник", "", read_only=False)


def test_the_url_overrules_our_network_settings():
    arguments = Database("postgresql://db.invalid/a?connect_timeout=40").connection_arguments()
    assert (arguments["connect_timeout"], arguments["keepalives_idle"]) == ("40", "5")
