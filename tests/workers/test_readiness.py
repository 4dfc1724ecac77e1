"""`/readyz` is 200 when tasks really run, however the processes were started."""

from tests.cases import slow_job
from tests.client import ok, refused
from tests.service import (
    ORESTAT,
    alive,
    answers,
    customized,
    environment,
    eventually,
    frozen,
    running,
    serving,
)

AS_ON_MACOS = """
from billiard import context
context._default_context._default_context = context.SpawnContext()
"""
ENDLESS_PARTS = """
import time
from orestat.services.runtime.lifecycle.runner import Runner

def work(self, part, report_progress):
    while True:
        report_progress(0.5)
        time.sleep(0.1)

Runner._work = work
"""


def forget_workers(service):
    """As if ten seconds had passed."""
    service.sql("UPDATE workers SET seen_at = seen_at - interval '1 minute'")


def test_spawned_processes_give_the_same_result_and_are_replaced(api, tmp_path):
    def summary(api):
        return api.run(slow_job(api, layers=2))["result"]["summary"]

    def spawned():
        return [p for p in service.part("worker").children() if "spawn_main" in str(p.cmdline())]

    variables = environment(lease_seconds=2) | customized(tmp_path, AS_ON_MACOS)
    with serving(tmp_path / "home", "--workers", 1, popen={"env": variables}) as service:
        assert summary(service.api) == summary(api)
        (process,) = spawned()
        process.kill()
        assert summary(service.api) == summary(api)
        processes = service.processes()
    eventually(lambda: not any(map(alive, processes)))


def test_a_worker_whose_processes_run_nothing_is_not_ready(fragile):
    def messages():
        with fragile.broker() as broker:
            return broker.hlen("unacked")

    with frozen(fragile.part("worker").children()):
        eventually(lambda: not fragile.count("parts WHERE state = 'running'"))
        forget_workers(fragile)
        eventually(messages)  # the worker is alive, and has handed its process a task
        assert "No worker has run a task" in refused(fragile.api.get("/readyz"), 503)["detail"]
    eventually(lambda: answers(fragile.api, "/readyz"))


def test_a_worker_in_the_middle_of_a_long_part_is_ready(fragile, tmp_path):
    api, command = fragile.api, [*ORESTAT, "worker", "--workers", 1, "--home", fragile.home]
    variables = environment() | customized(tmp_path, ENDLESS_PARTS)
    own = fragile.part("worker")
    with frozen([own, *own.children()]), running(command, env=variables):
        job = api.submit(slow_job(api, layers=1))
        try:
            eventually(lambda: fragile.count("parts WHERE step = 'work' AND state = 'running'"))
            forget_workers(fragile)
            eventually(lambda: answers(api, "/readyz"))
            assert not fragile.count("parts WHERE step = 'work' AND state = 'done'")
        finally:
            ok(api.post(f"/v1/jobs/{job['id']}/cancel"))
