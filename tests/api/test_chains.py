"""Jobs that name the output of jobs that have not ended."""

from uuid import uuid4

import pytest

from tests.cases import box, estimation, scattered, slow_job
from tests.client import ok, refused, warnings
from tests.holes import table

XYZ, VALUES = scattered(80)


def statement(job, **fields):
    spec = {"kind": "resources", "block_model": {"job": job["id"]}, "grade": "v_estimate"}
    return spec | {"unit": "percent", "density": 2.5} | fields


@pytest.fixture
def endless(api):
    job = api.submit(slow_job(api, layers=5000))
    yield job
    api.delete(f"/v1/jobs/{job['id']}")


def test_a_chain_that_is_posted_at_once_ends_as_one_that_is_posted_in_turn(api):
    collars = [(f"H{i}", x, y, 100) for i, (x, y, _) in enumerate(XYZ[:20])]
    assays = [(f"H{i // 4}", i % 4 * 20, i % 4 * 20 + 20, v) for i, v in enumerate(VALUES)]
    files = {"collar": table("hole,x,y,z", collars), "assay": table("hole,from,to,v", assays)}
    holes = api.upload(files)["id"]

    def chain(post):
        composites = {"job": post({"kind": "composite", "dataset": holes, "length": 10})["id"]}
        fitted = post({"kind": "variogram", "dataset": composites, "variable": "v"})
        kriged = post(estimation(composites, box((5, 5, 2)), {"job": fitted["id"]}))
        return kriged, post(statement(kriged, name="last"))

    kriged, last = chain(api.submit)
    assert (last["status"], last["inputs"]) == ("queued", [kriged["id"]])
    last, in_turn = api.wait(last), chain(api.run)[1]
    assert (last["result"], last["warnings"]) == (in_turn["result"], in_turn["warnings"])
    blocks = api.job(kriged)["result"]["block_model"]
    assert (last["spec"]["block_model"], last["inputs"], last["name"]) == (blocks, [blocks], "last")
    assert last["request"] == statement(kriged, name="last")
    steps = ok(api.get(f"/v1/block-models/{blocks}/lineage"))["steps"]
    assert [step["kind"] for step in steps] == ["upload", "composite", "variogram", "estimation"]


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_a_job_that_is_stopped_fails_all_that_wait_for_it(api, endless, how):
    second = api.submit({"kind": "classification", "block_model": {"job": endless["id"]}})
    third = api.submit(statement(second))
    assert ok(api.get(f"/v1/jobs/{third['id']}?wait=0.3"))["status"] == "queued"
    path = f"/v1/jobs/{endless['id']}"
    (api.post(f"{path}/cancel") if how == "cancel" else api.delete(path)).raise_for_status()
    for job, cause in ((second, endless), (third, second)):
        error = api.wait(job)["error"]
        assert error["code"] == "input_failed" and cause["id"] in error["detail"]
    late = api.wait(api.submit(statement(third)))
    assert late["error"]["code"] == "input_failed"


def test_a_late_mistake_has_the_words_of_its_422(api):
    slow = api.submit(slow_job(api, layers=6))
    mistaken = statement(slow, grade="v_estimat")
    error = api.wait(api.submit(mistaken))["error"]
    assert error == {"code": "invalid", "detail": api.refuse(mistaken)["detail"]}
    assert "v_estimate" in error["detail"]


def test_what_can_be_refused_at_once_is(api, endless):
    problem = api.refuse(statement({"id": str(uuid4())}), 404)
    assert problem["errors"][0]["pointer"] == "/block_model/job"
    api.refuse(statement(endless, density=-1))
    api.refuse(estimation(str(uuid4()), {"block_model": {"job": endless["id"]}}), 404)
    fitted = api.run({"kind": "variogram", "dataset": api.points(XYZ, v=VALUES), "variable": "v"})
    assert "makes no block model" in api.refuse(statement(fitted))["detail"]
    assert "check_put_off" in warnings(ok(api.post("/v1/jobs/check", json=statement(endless))))


def test_a_waiting_job_holds_its_tables_and_can_be_cancelled(api, endless):
    dataset = api.points(XYZ, v=VALUES)
    job = api.submit(estimation(dataset, {"block_model": {"job": endless["id"]}}, output="w"))
    assert job["spec"]["target"]["block_model"] == {"job": endless["id"]}
    refused(api.delete(api.path(dataset)), 409)
    assert ok(api.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "cancelled"
    api.delete(api.path(dataset)).raise_for_status()
    assert api.job(endless)["finished_at"] is None
