"""A part that takes minutes, on the service's only process."""

import pytest
from pytest import approx

from tests.cases import A_VALUES, A_XY, box, estimation, scattered, simulation
from tests.client import ok, warnings
from tests.service import alive, eventually

RUNNING = "SELECT number FROM parts WHERE job_id = %s AND state = 'running' AND number > 1"


@pytest.fixture
def stuck(fragile):
    """A job whose present part is inside one call of a kernel, for ten seconds or more."""
    xyz, values = scattered(2600)
    spec = estimation(fragile.api.points(xyz, v=values), box((200, 200, 100)))
    job = fragile.api.submit(spec | {"search": {"max_samples": 2500}})
    eventually(lambda: fragile.sql(RUNNING, job["id"]))
    yield job
    fragile.api.delete(f"/v1/jobs/{job['id']}")


def test_a_small_job_passes_it_and_a_cancel_frees_the_process(fragile, stuck):
    api, part = fragile.api, fragile.sql(RUNNING, stuck["id"])
    small = estimation(api.points(A_XY, v=A_VALUES), {"grid": {"size": [5, 5]}})
    api.run(small)
    assert fragile.sql(RUNNING, stuck["id"]) == part
    (process,) = fragile.part("worker").children()
    assert ok(api.post(f"/v1/jobs/{stuck['id']}/cancel"))["status"] == "cancelled"
    eventually(lambda: not alive(process))
    api.run(small)


def test_the_check_tells_what_a_job_will_cost(api, service):
    xyz, values = scattered(200)
    dataset = api.points(xyz, v=values)

    def checked(spec):
        return ok(api.post("/v1/jobs/check", json=spec))

    for spec in (estimation(dataset, box((20, 20, 10))), simulation(dataset, box((20, 20, 10)))):
        before = service.sql("SELECT coalesce(sum(length(data)), 0) FROM chunks")[0][0]
        api.run(spec)
        stored = service.sql("SELECT sum(length(data)) FROM chunks")[0][0] - before
        assert checked(spec)["cost"]["stored_bytes"] == stored
        assert checked(spec)["cost"]["seconds"] < 1 and not checked(spec)["warnings"]
    some, more = (checked(estimation(dataset, box((n, 500, 100))))["cost"] for n in (100, 1000))
    assert more["seconds"] == approx(10 * some["seconds"], rel=0.15)
    huge = checked(simulation(dataset, box((100, 100, 100)), realizations=9000, realizations_per_path=1))  # fmt: skip
    assert "36 GB" in warnings(huge)["large_result"]["detail"] and "long_job" in warnings(huge)
