"""What recurring statements read, under plans that were made while their tables were empty."""

from contextlib import closing

import numpy as np
import pytest

from orestat.core.series import Series
from orestat.migrations import migrate
from orestat.services.errors import Unavailable
from orestat.services.runtime.store import awaits, columns, jobs, parts, tables, totals, workers
from orestat.services.runtime.store.database import Database, hurry
from orestat.services.runtime.store.meanings import Meaning

READ = """
    SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
    WHERE relnamespace = 'public'::regnamespace
"""
"""Rows of tables, and entries of indexes."""
BUFFERS = READ.replace("tuples_returned", "blocks_fetched")


@pytest.fixture
def database(service):
    migrate(url := service.new_database())
    with closing(Database(url)) as database:
        yield database.within("default")


def add_job(database, count, done):
    """One of so many parts, of which the first are done."""
    submission = jobs.Submission(
        request={}, request_digest="", idempotency_key=None, submitter="", spec={"kind": "k"},
        warnings=[], tables=[], jobs=[], checked=True, seconds=1,
    )  # fmt: skip
    with database.transaction() as tx:
        id = jobs.insert(tx, submission).id
        tx.exec_driver_sql(
            "INSERT INTO parts (job_id, number, step, state)"
            " SELECT %s, n, 'work', CASE WHEN n <= %s THEN 'done' ELSE 'ready' END"
            " FROM generate_series(1, %s) AS n",
            (id, done, count),
        )
        tx.exec_driver_sql("UPDATE jobs SET parts_total = %s WHERE id = %s", (count + 9, id))
    return id


def one_of_everything(tx, id):
    part = parts.claim(tx, 60)
    parts.renew(tx, part, 60, 0.5)
    assert workers.any_at_work(tx)
    parts.close(tx, part, "tally")
    parts.count_work(tx, id)
    parts.claim(tx, -1, id, most_seconds=10)
    assert not workers.any_at_work(tx)
    assert len(parts.expire_leases(tx, 60)) == 1
    assert (parts.doomed_jobs(tx), parts.ready(tx, 1), awaits.decided(tx)) == ([], 1, [])
    assert parts.still_active(tx, [id]) == {id}


def cost_of_a_step(database, id):
    with database.transaction() as tx:
        before = [tx.exec_driver_sql(count).scalar() for count in (READ, BUFFERS)]
        one_of_everything(tx, id)
        after = [tx.exec_driver_sql(count).scalar() for count in (READ, BUFFERS)]
    return np.subtract(after, before)


@pytest.mark.parametrize("plans", ["force_generic_plan", "force_custom_plan"])
@pytest.mark.parametrize("emptied", [False, True])
def test_a_job_of_45_000_parts_costs_each_step_a_few_pages(database, plans, emptied):
    def end(id):
        with database.transaction() as tx:
            jobs.end(tx, id, "cancelled")

    with database.transaction() as tx:
        tx.exec_driver_sql(f"SET plan_cache_mode = {plans}")
        tx.exec_driver_sql("ALTER TABLE parts SET (autovacuum_enabled = off)")
    if emptied:  # its pages stay, so the planner believes that any number of pages hold no row
        end(add_job(database, 500, 0))
    with database.transaction() as tx:
        tx.exec_driver_sql("ANALYZE")
    small = add_job(database, 30, 0)
    for _ in range(8):  # the driver prepares a statement once it has run five times
        with database.transaction() as tx:
            one_of_everything(tx, small)
    end(small)
    large = add_job(database, 45_000, 30_000)
    # Until it counts the parts again, Postgres may read them all, but never once for each.
    assert cost_of_a_step(database, large)[0] < 10 * 45_000
    with database.transaction() as tx:
        parts.add_work(tx, large, ["task"] * 1000, 0)
    for _ in range(2):
        rows, pages = cost_of_a_step(database, large)
        assert 0 < rows < 1000 and pages < 500
    with database.transaction() as tx:
        assert totals.load(tx).parts_ready == 15_998
    end(large)


def test_a_recurring_statement_has_a_timeout(database):
    def stall():
        with database.transaction() as tx:
            hurry(tx)
            assert tx.exec_driver_sql("SHOW statement_timeout").scalar() == "5s"
            tx.exec_driver_sql("SET LOCAL statement_timeout = 10")
            tx.exec_driver_sql("SELECT pg_sleep(1)")

    with pytest.raises(Unavailable):
        stall()


def test_a_model_of_70_000_columns_can_be_deleted(database):
    heading = tables.Heading(collection="dataset", kind="points", name="wide", rows=1, length_unit="m")  # fmt: skip
    with database.transaction() as tx:
        ids = columns.add(tx, {"v": Series(np.ones(1))}, {"v": Meaning("v", "value", "point")})
        tables.insert(tx, heading, ids, {})
        tx.exec_driver_sql(
            """
            WITH more AS (
                INSERT INTO columns (id, dtype, usage, variable, role, support)
                SELECT gen_random_uuid(), '<f4', 'data', 'v', 'value', 'point'
                FROM generate_series(1, 70000) RETURNING id)
            INSERT INTO table_columns SELECT %s, row_number() OVER (), id, id FROM more
            """,
            (heading.id,),
        )
    with database.transaction() as tx:
        tables.delete(tx, "dataset", heading.id)
        assert tx.exec_driver_sql("SELECT count(*) FROM columns").scalar() == 0
