"""Leases and the reconciler, on processes that are really killed."""

import signal

import psutil
import pytest
from pytest import approx

from orestat.services.runtime.broker import Broker
from tests.cases import slow_job
from tests.service import answers, eventually, kill_all, serving


@pytest.fixture(scope="module")
def undisturbed(api):
    """The result on the shared service, which has other numbers of workers and threads."""
    job = api.run(slow_job(api, layers=20))
    return job["result"]["summary"], api.get(f"{api.path(job)}/data").content


OTHERS = "pg_stat_activity WHERE backend_type = 'client backend' AND pid != pg_backend_pid()"
AT_WORK = f"{OTHERS} AND state = 'active'"
IN_TRANSACTION = f"{OTHERS} AND state != 'idle'"


def wipe_broker(service):
    with service.broker() as broker:
        broker.flushall()


def kill_pool(service):
    for process in eventually(service.part("worker").children):
        process.kill()


def kill_family(service, word):
    parent = service.part(word)
    kill_all([parent, *parent.children()])


def pause_pool_past_its_lease(service):
    (process,) = service.part("worker").children()

    def holds_a_part_and_no_lock():
        """Inside a transaction it would keep its part until Postgres ends the connection."""
        process.send_signal(signal.SIGSTOP)
        eventually(lambda: process.status() == psutil.STATUS_STOPPED)
        eventually(lambda: not service.count(AT_WORK))  # what it sent before it stopped
        if service.count("parts WHERE state = 'running'") and not service.count(IN_TRANSACTION):
            return True
        process.send_signal(signal.SIGCONT)
        return False

    eventually(holds_a_part_and_no_lock)
    try:
        eventually(lambda: not service.count("parts WHERE state = 'running'"))
    finally:
        process.send_signal(signal.SIGCONT)


FAULTS = {
    "pool process killed": kill_pool,
    "pool process paused": pause_pool_past_its_lease,
    "worker killed": lambda service: service.part("worker").kill(),
    "worker and pool killed": lambda service: kill_family(service, "worker"),
    "API killed": lambda service: kill_family(service, "api"),
    "messages repeated": lambda service: Broker(service.addresses["broker_url"]).wake(30),
    "broker wiped": wipe_broker,
    "broker killed": lambda service: service.part("valkey").kill(),
    "database killed": lambda service: kill_family(service, "postgres"),
}
WRITTEN = "SELECT column_id, start, xmin::text FROM chunks"


def begin(service):
    """A running job, and the stored chunks of the parts that it has finished."""
    job = service.api.submit(slow_job(service.api, layers=20))
    eventually(
        lambda: (
            service.api.job(job)["progress"] > 0.1
            and service.count("parts WHERE step = 'work' AND state = 'done'")
        )
    )
    chunks = set(service.sql(WRITTEN))
    service.sql("CHECKPOINT")  # the last fraction of a second is not yet on the disk
    return job, chunks


def assert_resumed(service, job, chunks, undisturbed):
    api = service.api
    eventually(lambda: answers(api, "/readyz"))
    job = api.wait(job)
    assert job["status"] == "succeeded", job["error"]
    assert (job["result"]["summary"], api.get(f"{api.path(job)}/data").content) == undisturbed
    assert chunks <= set(service.sql(WRITTEN)), "a finished part was run again"
    assert service.count(f"tables WHERE job_id = '{job['id']}'") == 1


@pytest.mark.parametrize("fault", FAULTS)
def test_a_job_goes_on_after_a_fault_and_has_the_same_bits(fragile, undisturbed, fault):
    job, chunks = begin(fragile)
    FAULTS[fault](fragile)
    assert_resumed(fragile, job, chunks, undisturbed)


def test_a_chain_goes_on_after_everything_is_killed_at_once(tmp_path, undisturbed):
    with serving(tmp_path, "--workers", 2, lease_seconds=2) as first:
        job, chunks = begin(first)
        blocks = {"block_model": {"job": job["id"]}, "grade": "v_estimate"}
        waiting = first.api.submit({"kind": "resources", **blocks, "unit": "ppm", "density": 2})
        kill_all([psutil.Process(first.process.pid), *first.processes()])
    with serving(tmp_path, "--workers", 1, lease_seconds=2) as second:
        assert_resumed(second, job, chunks, undisturbed)
        assert second.api.wait(waiting)["result"]["totals"][0]["tonnes"] == approx(2 * 100**3)


def test_a_job_is_not_finished_by_another_version(fragile):
    job = fragile.api.submit(slow_job(fragile.api, layers=5000))
    fragile.sql("UPDATE jobs SET version = '0.0.1' WHERE id = %s", job["id"])
    kill_pool(fragile)
    assert "orestat 0.0.1 took this job" in fragile.api.wait(job)["error"]["detail"]


def test_a_part_that_kills_three_workers_fails_its_job_and_others_go_on(fragile):
    api = fragile.api
    job = api.submit(slow_job(api, layers=5000))
    eventually(lambda: api.job(job)["progress"] > 0)

    def failed():
        if fragile.count("parts WHERE state = 'running' AND deaths < 2"):
            fragile.sql("UPDATE parts SET deaths = 2")
            kill_pool(fragile)
        return api.job(job)["finished_at"]

    eventually(failed)
    assert api.job(job)["error"]["code"] == "worker_lost"
    assert fragile.count("columns WHERE draft_of IS NOT NULL") == 0
    api.run(slow_job(api, layers=1))
