"""What would be said of a whole deposit is said of each domain, by name."""

import numpy as np
import pytest

from tests.cases import box, estimation, model
from tests.client import ok, warnings
from tests.twins import variograms as twin

FIT = {"variogram_few_samples", "variogram_no_continuity", "range_beyond_lags", "fit_thinned"}


def coded(api, dataset, count):
    nearest = {"dataset": dataset, "column": "rock"}
    job = api.run({"kind": "domaining", "target": box(count), "nearest": nearest})
    return {"block_model": job["result"]["block_model"]}


def test_a_biased_domain_is_named_though_the_whole_is_not(api):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (400, 2))
    rock = np.where(xy[:, 0] < 20, "halo", "core")
    values = np.where(rock == "halo", 0.5, 2) * rng.lognormal(0, 0.2, 400)
    values[0] = -0.01  # below detection
    dataset = api.points(xy, v=values, rock=rock)
    spec = estimation(dataset, coded(api, dataset, (30, 30)), model(0.8, "spherical", 0.2, 30))
    assert "mean_unlike_nearest" not in warnings(api.run(spec | {"domains": {"column": "rock"}}))
    soft = [{"from": "core", "to": "halo", "distance": 10}]
    job = api.run(spec | {"domains": {"column": "rock", "soft": soft}})
    (told,) = (w for w in job["warnings"] if w["code"] == "mean_unlike_nearest")
    halo = job["result"]["summary"]["domains"]["halo"]
    bias = 100 * (halo["mean_estimate"] / halo["nearest_neighbor_mean"] - 1)
    assert "domain halo" in told["detail"] and f"{bias:.0f} % above" in told["detail"]
    assert "In the domain halo" in str(ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"])


@pytest.fixture(scope="module")
def rocks(api):
    rng = np.random.default_rng(3)
    xy = rng.uniform(0, 100, (300, 2))
    rock = np.array(["noise", "waves", "slope"])[(xy[:, 0] * 0.03).astype(int)]
    values = np.where(rock == "slope", xy[:, 1] / 10, 5) + rng.normal(0, 0.3, 300)
    values += (rock == "waves") * np.sin(xy[:, 1] / 4)
    dataset = api.points(xy, v=values, rock=rock)
    return {"dataset": dataset, "variable": "v", "domains": {"column": "rock"}}


def named(job):
    """The warnings of fits, each with its domain."""
    return {
        (warning["code"], rock)
        for warning in job["warnings"]
        for rock in ("noise", "waves", "slope")
        if warning["code"] in FIT and rock in warning["detail"]
    }


@pytest.mark.parametrize("kind", ["estimation", "validation", "neighborhood", "simulation"])
def test_an_automatic_variogram_warns_as_a_variogram_job_does(api, rocks, kind):
    expected = {("range_beyond_lags", "slope"), ("variogram_no_continuity", "noise")}
    spec = rocks | {"kind": kind, "target": coded(api, rocks["dataset"], (6, 6))}
    if kind == "validation":
        spec = {"kind": kind, "candidates": {"kriging": {"domains": rocks["domains"]}}}
        spec |= {"dataset": rocks["dataset"], "variable": "v"}
    if kind == "estimation":
        assert named(api.run(rocks | {"kind": "variogram"})) == expected
    more = {"realizations": 2, "seed": 1} if kind == "simulation" else {}
    assert named(api.run(spec | more)) == expected


def test_domains_that_borrow_the_fit_of_all_get_its_warnings(api):
    xy = np.random.default_rng(0).uniform(0, 100, (20, 2))
    dataset = api.points(xy, v=xy[:, 0], rock=["a", "b"] * 10)
    job = api.run(estimation(dataset, {"dataset": dataset}, "auto", domains={"column": "rock"}))
    pooled = [w["detail"] for w in job["warnings"] if w["code"] == "variogram_pooled"]
    assert ["domain a" in pooled[0], "domain b" in pooled[1]] == [True, True]
    assert warnings(job)["variogram_few_samples"]["detail"].startswith("All domains together")


def test_a_small_domain_gets_variances_on_its_own_scale(api):
    rng = np.random.default_rng(0)
    rock = np.repeat(["waste", "vein", "speck"], [200, 20, 2])
    values = np.where(rock == "vein", rng.normal(50, 10, 222), rng.normal(1, 0.1, 222))
    dataset = api.points(rng.uniform(0, 100, (222, 2)), v=values, rock=rock)
    target = {"dataset": api.points([(50, 50)], rock=["vein"])}
    job = api.run(estimation(dataset, target, "auto", domains={"column": "rock"}))
    assert 0.5 < api.lists(job)["v_variance"][0] / values[rock == "vein"].var() < 2
    speck = job["spec"]["domains"]["overrides"]["speck"]["method"]["variogram"]
    assert speck == job["spec"]["method"]["variogram"]


def test_holes_too_short_for_a_nugget_are_pointed_out_as_by_a_variogram_job(api):
    holes, xyz = twin.drilled(40, 2, 1, 100, seed=0)
    dataset = api.points(xyz, v=xyz[:, 0], hole=[f"H{hole}" for hole in holes])
    of_job = warnings(api.run({"kind": "variogram", "dataset": dataset, "variable": "v"}))
    of_auto = warnings(api.run(estimation(dataset, {"dataset": dataset}, "auto")))
    assert "nugget_not_from_holes" in of_job and of_job.keys() <= of_auto.keys()
