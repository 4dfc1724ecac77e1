from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from orestat.migrations import migrate
from orestat.services.errors import Conflict
from orestat.services.runtime.store import jobs, revision
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.schema import metadata
from tests.service import orestat


@pytest.fixture
def empty(service):
    return service.new_database()


def test_migrations_that_start_at_once_give_the_schema_in_the_code(empty):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: orestat("migrate", database_url=empty), range(3)))
    assert [result.returncode for result in results] == [0] * 3
    with closing(Database(empty)) as database, database.transaction() as tx:
        assert revision.stored(tx) == revision.REVISION
        context = MigrationContext.configure(tx, opts={"version_table": revision.VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_a_database_from_a_newer_release_is_refused(empty, service):
    migrate(empty)
    with closing(Database(empty)) as database, database.transaction() as tx:
        tx.exec_driver_sql("UPDATE orestat_version SET version_num = '9999'")
    with pytest.raises(Conflict, match="newer"):
        migrate(empty)
    for command in (["api", "--port", 0], ["worker"], ["keys", "list"]):
        result = orestat(*command, database_url=empty, broker_url=service.addresses["broker_url"])
        assert result.returncode == 1 and "newer orestat" in result.stderr


def test_a_page_reads_as_few_rows_among_100_000_jobs_as_among_100(empty):
    """Half of them are another workspace's, and newer."""
    add = """
        INSERT INTO jobs (id, workspace, submitter, status, spec, warnings, version,
            request_digest, finished_at)
        SELECT gen_random_uuid(), %s, '', 'cancelled', '{}', '[]', '', '', now()
        FROM generate_series(1, %s)
    """
    read = (
        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'jobs'"
    )
    migrate(empty)
    with closing(Database(empty)) as database:
        for count in (50, 49_950):
            with database.transaction() as tx:
                tx.exec_driver_sql(add, [("ours", count), ("theirs", count)])
                tx.exec_driver_sql("ANALYZE jobs")
            with database.within("ours").transaction() as tx:
                for cursor in (None, "40", "60000") * 12:  # often enough for a generic plan
                    before = tx.exec_driver_sql(read).scalar()
                    assert len(jobs.newest(tx, 20, cursor)[0]) == 20
                    assert 20 < tx.exec_driver_sql(read).scalar() - before <= 100
