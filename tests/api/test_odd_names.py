"""Names and codes from users' files work in every kind of job, or are refused with a remedy."""

import numpy as np
import pytest

from tests.cases import M
from tests.client import ok
from tests.holes import table

LONG = "Weathered " + "very " * 300 + "altered"
ROCKS = [LONG, "two\nlines\tand a tab", "a.b/c~*$x_{"]
GRADE = "Cu " + "é" * 157
"""As long as an upload allows."""
GRID = {"grid": {"origin": [0, 0, 0], "size": [20, 20, 10], "count": [4, 4, 3]}}


@pytest.fixture(scope="module")
def holes(api):
    rng = np.random.default_rng(0)
    names = [f"{ROCKS[n % 3]} {n}" for n in range(9)]
    collars = [(f'"{name}"', 30 * (n % 3) + n, 30 * (n // 3), 30) for n, name in enumerate(names)]
    assays = [
        (hole, top, top + 1, "" if top % 7 == 3 else rng.lognormal(), f'"{ROCKS[top // 10]}"')
        for hole, *_ in collars
        for top in range(30)
    ]
    files = {"collar": table("hole,x,y,z", collars)}
    files["assay"] = table(f"hole,from,to,{GRADE},rock", assays)
    return {"dataset": api.upload(files)["id"], "variable": GRADE}


@pytest.fixture(scope="module")
def coded(api, holes):
    nearest = {"dataset": holes["dataset"], "column": "rock"}
    job = api.run({"kind": "domaining", "target": GRID, "nearest": nearest})
    return {"block_model": job["result"]["block_model"]}


def run(api, kind, **fields):
    """A job that can be listed, told of, and sent again."""
    job = api.run({"kind": kind, **fields})
    assert ok(api.get("/v1/jobs", params={"limit": 1}))["items"][0]["id"] == job["id"]
    assert ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"]
    ok(api.post("/v1/jobs/check", json=job["spec"]))
    return job


def test_odd_codes_pass_from_the_samples_to_the_statement(api, holes, coded):
    domains = {"column": "rock", "soft": [{"from": ROCKS[0], "to": ROCKS[1], "distance": 5}]}
    fit = {"models": "spherical", "structures": 1}
    fitted = run(api, "variogram", **holes, domains={"column": "rock"}, fit=fit)
    method = {"variogram": {"job": fitted["id"]}}
    made = run(api, "estimation", **holes, target=coded, domains=domains, method=method)
    assert set(made["result"]["summary"]["domains"]) == set(ROCKS)
    classified = run(api, "classification", block_model=made["result"]["block_model"])
    assert set(classified["result"]["domains"]) == set(ROCKS)
    terms = {"grade": f"{GRADE}_estimate", "unit": "ppm", "density": 2.7, "cutoffs": [0]}
    blocks = {"block_model": classified["result"]["block_model"], "where": {"rock": ROCKS[:2]}}
    statement = run(api, "resources", **blocks, **terms, by="rock")
    assert {row["group"] for row in statement["result"]["rows"]} == set(ROCKS[:2])
    api.get(f"/v1/jobs/{statement['id']}/figures/groups.svg").raise_for_status()


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("statistics", {"by": "rock", "contact": True, "decluster": True}),
        ("reconstruction", {"domain": "rock", "method": "linear", "holes": [f"{LONG} 0"]}),
        ("validation", {"candidates": {"a": {"domains": {"column": "rock"}}}}),
        ("neighborhood", {"domains": {"column": "rock"}, "method": {"variogram": M}}),
        ("simulation", {"domains": {"column": "rock"}, "realizations": 2}),
        ("simulation_validation", {"domains": {"column": "rock"}, "realizations": 4}),
    ],
)
def test_odd_codes_and_holes_work(api, holes, coded, kind, fields):
    target = {"target": coded} if kind in ("neighborhood", "simulation") else {}
    run(api, kind, **holes, **target, **fields)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("estimation", {"target": GRID, "output": "v" * 195}),
        ("simulation", {"target": GRID, "output": "v" * 195}),
        ("simulation", {"target": GRID, "cutoffs": [1e-60]}),
        ("reconstruction", {"output": "v" * 195}),
        ("validation", {"candidates": {"v" * 195: {}}}),
        ("simulation_validation", {"candidates": {"v" * 199: {}}}),
    ],
)
def test_a_column_that_no_later_job_could_name_is_refused(api, holes, kind, fields):
    detail = api.refuse({"kind": kind} | holes | fields)["detail"]
    assert detail.startswith(("output", "candidates")) and "the most is 200" in detail


def test_zero_is_one_domain_whatever_its_sign(api):
    xy = np.indices((3, 2)).reshape(2, -1).T
    samples = {"dataset": api.points(xy, v=range(6), rock=[-0.0] * 6), "variable": "v"}
    target = {"dataset": api.points(xy + 0.5, rock=[0.0] * 6)}
    settings = {"domains": {"column": "rock"}, "method": {"variogram": M}}
    job = run(api, "estimation", **samples, target=target, **settings)
    assert job["result"]["summary"]["domains"]["0"]["estimated"] == 6
