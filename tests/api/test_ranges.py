"""Whether P10 to P90 holds a known truth, and what it allows for."""

import numpy as np
import pytest
from pytest import approx

from tests.cases import NESTED, box, model, scattered, simulation
from tests.client import shared, warnings
from tests.twins import simulation as twin

FAR = {"grid": {"origin": [5000, 5000], "size": [200, 200], "count": [16, 16]}}
TONNES = {"kind": "resources", "grade": "v_r*", "unit": "g/t", "density": 2.7, "cutoffs": 0}


def test_the_defaults_follow_the_variogram_and_the_settings(api):
    xyz, values = scattered(60)
    spec = simulation(api.points(xyz, v=values), box((4, 4, 4)), realizations=3)
    fit = {"kind": "variogram", "dataset": spec["dataset"], "variable": "v"}
    fit = api.submit(fit | {"transform": "normal_score", "fit": {}})
    for change, expected in [
        ({}, ("spectral", "fixed")),
        ({"variogram": "auto"}, ("spectral", "uncertain")),
        ({"variogram": {"job": fit["id"]}, "multigrid": 1}, ("sequential", "uncertain")),
        ({"variogram": "auto", "parameters": "fixed"}, ("spectral", "fixed")),
        ({"variogram": "auto", "transform": False}, ("spectral", "uncertain")),
    ]:
        job = api.run(spec | change)
        assert (job["spec"]["method"], job["spec"]["parameters"]) == expected
        again = api.run(job["spec"])
        assert again["spec"] == job["spec"] and "sill_not_one" not in warnings(again)
        np.testing.assert_array_equal(api.realizations(again), api.realizations(job))


@pytest.mark.parametrize(
    "fields", [{}, {"method": "sequential"}, {"transform": {"weights": None}}], ids=str
)
def test_the_mean_of_undrilled_ground_is_as_uncertain_as_that_of_the_samples(api, fields):
    """Forty independent samples know their mean within a sixth of their standard deviation."""
    values = np.random.default_rng(5).normal(10, 1, 40)
    dataset = api.points(np.indices((8, 5)).reshape(2, -1).T * 100, v=values)
    spec = simulation(dataset, FAR, model(0.9, "spherical", 0.1, 5), realizations=200) | fields
    fixed, uncertain = (
        api.realizations(api.run(spec | {"parameters": choice})).mean(axis=1)
        for choice in ("fixed", "uncertain")
    )
    assert fixed.std() == approx(values.std() / 256**0.5, rel=0.2)
    assert uncertain.std() == approx(values.std() * (1 / 40 + 1 / 256) ** 0.5, rel=0.2)
    assert uncertain.mean() == approx(values.mean(), abs=0.05)


def test_ranges_hold_the_truth_over_repeated_drilling(api):
    """`python -m benchmarks calibration` does this at full size. Here z has an error of 0.15."""
    rng, truth = np.random.default_rng(8), model(0.2, "exponential", 0.8, 30)
    nodes = np.column_stack([np.indices((25, 25)).reshape(2, -1)[::-1].T * 4 + 2.0, np.zeros(625)])
    factor, jobs = np.linalg.cholesky(twin.covariance(truth, nodes, nodes)), []
    for seed in range(20):
        grades, first = np.exp(0.7 * factor @ rng.normal(size=625)), rng.choice(625, 45, False)
        infill = first[np.argsort(-grades[first])[:8], None] + [-25, 1]
        drilled = np.union1d(first, infill.clip(0, 624))
        dataset = api.points(nodes[drilled, :2], v=grades[drilled])
        spec = simulation(dataset, box((25, 25)), "auto", realizations=40, seed=seed, upscale=25)
        jobs.append((api.submit(spec), grades.mean()))
    means = [(api.realizations(api.wait(job)), true) for job, true in jobs]
    z = np.array([(found.mean() - true) / found.std() for found, true in means])
    assert 0.65 < np.sqrt(np.mean(z**2)) < 1.35 and abs(z.mean()) < 0.55


def test_walker_lakes_clusters_are_corrected_unless_weights_are_null(api):
    """In blocks of 10 m, 39.3 % of the truth is at 300 or above, and its mean is 278."""
    dataset = api.upload(shared("data/walker-lake") / "walker_sample.csv")["id"]
    grid = {"grid": {"origin": [0.5, 0.5], "size": [2.5, 2.5], "count": [104, 120]}}
    spec = simulation(dataset, grid, "auto", variable="V", output="v", upscale=4, realizations=40)
    for fields in ({}, {"parameters": "fixed"}):
        job = api.run(spec | fields)
        found = api.realizations(job)
        assert found.mean() == approx(278, rel=0.05) and found.min() >= 0
        assert np.mean(found >= 300) == approx(0.393, abs=0.035)
        assert set(warnings(job)) == set()
    equal = api.run(spec | {"transform": {"weights": None}, "realizations": 1})
    assert equal["result"]["summary"]["histogram"]["input_mean"] == approx(435.3, abs=0.1)


def test_few_samples_give_wide_ranges_and_a_warning(api):
    xyz, values = scattered(60)
    rocks = ["main"] * 55 + ["few"] * 4 + ["one"]
    dataset = api.points(xyz, v=values, rock=rocks)
    target = api.points(scattered(300, 1)[0], rock=["main", "few", "one"] * 100)
    spec = simulation(dataset, {"dataset": target}, "auto", realizations=100)
    job = api.run(spec | {"domains": {"column": "rock"}})
    spreads = np.log(api.realizations(job).reshape(100, 100, 3).mean(axis=1)).std(axis=0)
    assert 2 * spreads[0] < min(spreads[1:]) and spreads.max() < 1.2
    assert "few_samples" in warnings(job) and "constant_samples" not in warnings(job)


def test_a_cap_and_a_spike_end_the_uncertain_tails(api):
    xyz, values = scattered(150)
    dataset = api.points(xyz, v=np.maximum(values, 0.7))
    spec = simulation(dataset, box((12, 12, 12)), "auto")
    free, capped = (api.realizations(api.run(spec | more)) for more in ({}, {"cap": 3}))
    assert values.max() < free.max() < 2.5 * values.max() and capped.max() == 3
    assert free.min() == approx(0.7) and np.mean(free < 0.70001) == approx(
        np.mean(values < 0.7), abs=0.06
    )


def test_a_statement_says_what_its_range_allows_for(api):
    xyz, values = scattered(40)
    spec = simulation(api.points(xyz, v=values), box((4, 4, 4)), upscale=2, realizations=5)
    for parameters, side in (("fixed", "left_out"), ("uncertain", "included")):
        job = api.submit(spec | {"parameters": parameters})
        statement = api.run(TONNES | {"block_model": {"job": job["id"]}})
        sources = statement["result"]["uncertainty"]
        assert {"histogram", "variogram"} <= set(sources[side]) and "density" in sources["left_out"]
    page = api.get(f"/v1/jobs/{statement['id']}/report")
    assert page.status_code == 200 and "the histogram and the variogram. It leaves out" in page.text


@pytest.mark.parametrize("method", ["spectral", "sequential"])
def test_each_realization_takes_its_own_domains(api, method):
    xyz, values = scattered(80)
    is_ore = xyz[:, 0] < 50
    dataset = api.points(
        xyz, v=values + 100 * is_ore, rock=np.where(is_ore, "ore", "waste").tolist()
    )
    centers = np.indices((4, 4, 4)).reshape(3, -1)[::-1].T * 25 + 12.5
    ores = np.random.default_rng(1).random((3, 64)) < [[0.2], [0.5], [0.8]]
    rows = np.column_stack([centers, np.where(ores.T, "ore", "waste")])
    text = "\n".join(["x,y,z,rock_r1,rock_r2,rock_r3", *map(",".join, rows)])
    target = {"block_model": api.upload_blocks(text)["id"]}
    spec = simulation(dataset, target, realizations=6, method=method, domains={"column": "rock_r*"})
    job = api.run(spec)
    fine = api.realizations(job)
    np.testing.assert_array_equal(fine > 50, np.vstack([ores, ores]))
    assert np.isfinite(fine).all() and "domain_realizations_reused" in warnings(job)
    assert "domains" in job["result"]["uncertainty"]["included"]
    coarse = api.run(job["spec"] | {"upscale": 4})
    assert api.realizations(coarse)[:, 0] == approx(fine.mean(axis=1), rel=1e-5)
    assert api.data(coarse)["v_fraction"].tolist() == [1]


def test_a_grid_too_large_to_hold_is_drawn_in_runs(api):
    """Its samples lie on nodes, so the blocks that hold a single node each show them."""
    grid = {"origin": [0, 0, 0], "size": [1, 1, 1], "count": [130, 130, 121]}
    xyz = np.column_stack([np.random.default_rng(0).integers(0, 130, (40, 2)), np.full(40, 120)])
    dataset = api.points(xyz + 0.5, v=np.arange(40) / 10 - 2)
    spec = simulation(dataset, {"grid": grid}, NESTED, realizations=2, transform=False)
    job = api.run(spec | {"upscale": [1, 1, 60]})
    top = api.realizations(job).reshape(2, 3, 130, 130)[:, 2]
    assert top[1, xyz[:, 1], xyz[:, 0]] == approx(np.arange(40) / 10 - 2, abs=1e-6)
    summary = job["result"]["summary"]
    assert (summary["nodes"], summary["unsimulated"]) == (130 * 130 * 121, 0)
    for curve in summary["variogram"]:
        assert curve["simulated"][:3] == approx(curve["model"][:3], rel=0.1)
