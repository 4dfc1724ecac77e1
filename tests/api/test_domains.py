"""Passes, domains, unfolding, and the summary that checks a model."""

import json

import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import NESTED, M, box, estimation, model, scattered, xyz_of
from tests.client import warnings
from tests.twins import estimators

RNG, HOLES = np.random.default_rng(3), np.arange(200) // 10
XYZ = RNG.uniform(0, 100, (20, 3))[HOLES] + np.arange(200)[:, None] % 10 * [1, 0.5, -3]
ROCKS = np.where(XYZ[:, 0] < 50, 10, 20)
VALUES = RNG.lognormal(0, 0.5, 200) * ROCKS / 10
TARGETS = scattered(40, seed=5)[0]
TARGET_ROCKS = [None, "30", *np.where(TARGETS[2:, 0] < 50, "10", "20").tolist()]


@pytest.fixture(scope="module")
def spec(api):
    samples = api.points(XYZ, v=VALUES, hole=[f"H{h}" for h in HOLES], rock=ROCKS)
    target = api.points(TARGETS, {"text": ["Rock"]}, Rock=TARGET_ROCKS)
    return estimation(samples, {"dataset": target}, NESTED, diagnostics=True)


def test_the_first_pass_that_finds_enough_estimates_a_target(api, spec):
    high = {"threshold": 3, "radii": 15}
    passes = [
        {"radii": [30, 25, 20], "angles": [20, 0, 0], "min_samples": 5, "max_per_octant": 2},
        {"radii": 35, "max_samples": 9, "max_per_hole": 3, "min_holes": 3, "high_grade": high},
    ]
    data = api.data(job := api.run(spec | {"search": passes}))
    for i, target in enumerate(TARGETS):
        tries = [estimators.select(XYZ, VALUES, HOLES, target, search) for search in passes]
        number, rows = next(((n, r) for n, r in enumerate(tries, 1) if r is not None), (0, None))
        assert data["v_pass"][i] == number and (data["v_reason"][i] is None) == bool(number)
        if number:
            expected = estimators.krige(spec["method"], XYZ[rows], VALUES[rows], target)
            assert (data["v_estimate"][i], data["v_samples"][i]) == approx((expected[0], len(rows)))
    summary = job["result"]["summary"]
    assert summary["passes"] == {str(n): (data["v_pass"] == n).sum() for n in (1, 2)}
    assert summary["unestimated"]["too_few_holes"] == (data["v_reason"] == "too_few_holes").sum()


@pytest.mark.parametrize("soft", [0, 30])
def test_each_domain_has_its_own_samples_and_settings(api, spec, soft):
    search = {"radii": 200, "max_samples": 12}
    other = {
        "method": {"type": "simple_kriging", "mean": 2, "variogram": M},
        "search": "all",
        "cap": 3,
    }
    domains = {"column": "rock", "overrides": {"20": other}}
    domains["soft"] = [
        {"from": 20, "to": 10, "distance": soft},
        {"from": 10, "to": 20, "distance": soft},
    ] * bool(soft)
    data = api.data(job := api.run(spec | {"search": search, "cap": 1.5, "domains": domains}))
    capped = np.minimum(VALUES, np.where(ROCKS == 20, 3, 1.5))
    assert data["v_reason"][:2].tolist() == ["no_domain", "no_samples"]
    for i, target in list(enumerate(TARGETS))[2:]:
        rock = int(TARGET_ROCKS[i])
        allowed = (rock == ROCKS) | (np.linalg.norm(XYZ - target, axis=1) <= soft)
        rows = (
            estimators.select(XYZ, capped, HOLES, target, search, allowed)
            if rock == 10
            else allowed
        )
        method = spec["method"] if rock == 10 else other["method"]
        expected = estimators.krige(method, XYZ[rows], capped[rows], target)
        assert (data["v_estimate"][i], data["v_variance"][i]) == approx(expected[:2])
    inside = job["result"]["summary"]["domains"]["20"]
    assert inside["mean_estimate"] == approx(data["v_estimate"][data["Rock"] == "20"].mean())
    assert inside["samples"]["mean"] == approx(capped[ROCKS == 20].mean())
    assert api.lists(api.run(job["spec"])) == api.lists(job)


def test_auto_fits_each_domain_and_the_spec_repeats_the_result(api, spec):
    rocks = np.where(HOLES == 0, 30, ROCKS)
    dataset = api.points(XYZ, v=VALUES, rock=rocks)
    bare = {"kind": "estimation", "dataset": dataset, "variable": "v", "target": spec["target"]}
    job = api.run(bare | {"domains": {"column": "rock"}})
    assert (
        "auto" not in json.dumps(job["spec"]) and warnings(job)["variogram_pooled"]["count"] == 10
    )
    fitted = {k: v["method"]["variogram"] for k, v in job["spec"]["domains"]["overrides"].items()}
    own, of_all = fitted["30"]["structures"], job["spec"]["method"]["variogram"]["structures"]
    assert fitted["10"] != fitted["20"]
    assert [s["ranges"] for s in own] == [s["ranges"] for s in of_all]
    assert api.lists(api.run(job["spec"])) == api.lists(job)


def test_unfolding_measures_height_above_the_surface(api, spec):
    corners = [(-50, -50), (90, -50), (90, 150), (-50, 150)]
    mesh = "".join(f"v {x} {y} {0.5 * x}\n" for x, y in corners) + "f 1 2 3\nf 1 3 4\n"
    layered = model(0.1, "spherical", 1, [100, 100, 15])
    unfold = {"surface": api.upload(mesh)["id"]}
    job = api.run(spec | {"unfold": unfold, "search": "all", "method": {"variogram": layered}})
    flatten, on = np.array([[1, 0, -0.5], [0, 1, 0], [0, 0, 1]]), XYZ[:, 0] <= 90
    expected = naive.krige(XYZ[on] @ flatten, VALUES[on], TARGETS @ flatten, layered)[:, 0]
    expected[TARGETS[:, 0] > 90] = np.nan
    assert api.data(job)["v_estimate"] == approx(expected, nan_ok=True)
    assert warnings(job)["samples_off_surface"]["count"] == (~on).sum()
    assert job["result"]["summary"]["unestimated"] == {"off_surface": np.isnan(expected).sum()}


@pytest.mark.parametrize("on_grid", [True, False])
def test_the_summary_checks_the_model_against_its_samples(api, spec, on_grid):
    spec = spec | {"search": {"radii": 30}} | ({"target": box((50, 40, 45))} if on_grid else {})
    job = api.run(spec)
    data, summary = api.data(job), job["result"]["summary"]
    nearest = api.data(api.run(spec | {"method": {"type": "nearest_neighbor"}}))["v_estimate"]
    assert summary["nearest_neighbor_mean"] == approx(np.nanmean(nearest))
    statistics = {"kind": "statistics", "dataset": spec["dataset"], "decluster": {"cell": "auto"}}
    declustered = api.run(statistics)["result"]["variables"]["v"]["declustered_mean"]
    assert summary["declustered_mean"] == approx(declustered)
    for axis, swath in enumerate(summary["swaths"].values()):
        half = (swath["position"][1] - swath["position"][0]) / 2 + 1e-9
        assert sum(swath["estimated"]) == summary["estimated"]
        for i, middle in enumerate(swath["position"]):
            inside = (abs(xyz_of(data)[:, axis] - middle) < half) & (data["v_pass"] > 0)
            assert swath["estimated"][i] == inside.sum()
            if inside.any():
                found = swath["mean_estimate"][i], swath["nearest_neighbor_mean"][i]
                assert found == approx((data["v_estimate"][inside].mean(), nearest[inside].mean()))
    if on_grid:
        first = (XYZ[:, 1] < 2.5) & ((XYZ >= 0) & (XYZ < 100)).all(axis=1)
        assert summary["swaths"]["y"]["samples"][0] == first.sum()


def test_grades_that_spread_into_unsampled_ground_get_a_warning(api):
    xyz, values = scattered(600)
    xyz[:, 0] /= 5
    rim = {"method": {"type": "inverse_distance"}, "search": "all"}
    for grades, warned in ((np.where(xyz[:, 0] > 18, 0.1, 1), True), (10 + values, False)):
        job = api.run(estimation(api.points(xyz, v=grades), box((10, 10, 10))) | rim)
        assert ("mean_unlike_nearest" in warnings(job)) == warned


def test_a_search_takes_another_convention(api, spec):
    gslib = {"radii": [90, 50, 20], "angles": [210, 0, -60]}
    leapfrog = gslib | {"angles": [120, 60, 0], "convention": "leapfrog"}
    a, b = (api.data(api.run(spec | {"search": search})) for search in (gslib, leapfrog))
    assert a["v_estimate"] == approx(b["v_estimate"], nan_ok=True)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"domains": {"column": "v"}}, "/domains/column", "domaining job"),
        ({"domains": {"column": "rock", "overrides": {"2": {}}}}, "/domains/overrides/2", "'20'"),
        ({"domains": {"column": "rock", "soft": [{"from": 10, "to": 10, "distance": 1}]}}, "/domains/soft/0", "two domains"),
        ({"search": [{}, {"min_samples": 9, "max_per_octant": 1}]}, "/search/1/min_samples", "8 samples"),
        ({"search": {"bounded": True}, "method": {"type": "inverse_distance"}}, "/search/radii", "Give radii"),
    ],
)  # fmt: skip
def test_a_setting_that_cannot_work_is_refused(api, spec, change, pointer, words):
    problem = api.refuse(spec | change)
    assert problem["errors"][0]["pointer"] == pointer and words in problem["detail"]


def test_rules_about_holes_need_holes(api, spec):
    change = {"dataset": api.points(XYZ, v=VALUES), "search": {"max_per_hole": 2}}
    assert "names no holes" in api.refuse(spec | change)["detail"]
