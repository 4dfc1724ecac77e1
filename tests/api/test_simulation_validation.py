import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orestat.core.simulation.accuracy import (
    INTERVALS,
    chance_inside,
    choose_hidden,
    ranked_probability_scores,
)
from tests.cases import model, xyz_of
from tests.client import warnings
from tests.twins.simulation import covariance

TRUE_MODEL = model(0.1, "spherical", 0.9, 25)
GRID = {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [10, 10, 4]}


@pytest.fixture(scope="module")
def drilled(api):
    """120 holes of 8 samples through a lognormal field of `TRUE_MODEL`, in two domains."""
    rng = np.random.default_rng(3)
    collars = rng.uniform(0, 100, (120, 2))
    xyz = np.array([(x, y, z) for x, y in collars for z in np.arange(2.5, 40, 5)])
    scores = np.linalg.cholesky(covariance(TRUE_MODEL, xyz, xyz)) @ rng.normal(size=len(xyz))
    data = {"hole": np.repeat([f"H{i}" for i in range(120)], 8), "v": np.exp(scores / 2)}
    dataset = api.points(xyz, rock=np.where(xyz[:, 0] < 30, "west", "east"), **data)
    spec = {"kind": "simulation_validation", "dataset": dataset, "variable": "v"}
    return spec | {"variogram": TRUE_MODEL, "realizations": 40, "seed": 5}


@pytest.fixture(scope="module")
def trended(api, drilled):
    recipe = {"method": {"type": "inverse_distance"}, "search": {"max_samples": 12}}
    spec = {"kind": "estimation", "dataset": drilled["dataset"], "variable": "v"}
    made = api.run(spec | recipe | {"target": {"grid": GRID}})["result"]["block_model"]
    candidates = {
        "plain": {},
        "residual": {"trend": {"type": "residual", "reference": "v_estimate"}},
        "rejection": {"trend": {"reference": "v_estimate"}},
    }
    changes = {"target": {"block_model": made}, "realizations": 8, "candidates": candidates}
    return drilled | changes, recipe


def timeless(result):
    if isinstance(result, dict):
        return {k: timeless(v) for k, v in result.items() if k not in ("seconds", "dataset")}
    return result


def test_whole_holes_are_hidden_and_the_true_model_is_accurate(api, drilled):
    candidates = {"true": {}, "smooth": {"variogram": model(0, "spherical", 1, 300)}}
    job = api.run(drilled | {"candidates": candidates, "domains": {"column": "rock"}})
    result, found = job["result"], api.data(job)
    by_hole = found["hidden"].reshape(120, 8)
    assert by_hole.sum() == 36 * 8 and not np.ptp(by_hole, axis=1).any()
    for rock, scores in result["candidates"]["true"]["domains"].items():
        own = (found["rock"] == rock) & (found["hidden"] == 1)
        assert own.sum() / (found["rock"] == rock).sum() == pytest.approx(0.3, abs=0.05)
        mean, truth = found["true_mean"][own], found["v"][own]
        assert scores["count"] == own.sum() and scores["seconds"] > 0
        assert scores["r2"] == pytest.approx(np.corrcoef(mean, truth)[0, 1] ** 2, rel=1e-4)
        assert scores["slope"] == pytest.approx(np.polyfit(mean, truth, 1)[0], rel=1e-4)
        assert scores["mean_error"] == pytest.approx(np.mean(mean - truth), abs=1e-6)
    true, smooth = result["candidates"].values()
    assert true["accuracy_slope"] == pytest.approx(1, abs=0.1) and smooth["accuracy_slope"] < 0.5
    assert result["performance_index"]["true"]["accuracy_slope"] == -1 and result["best"] == "true"
    assert set(result["performance_index_by_domain"]) == {"west", "east"}


def test_groups_show_a_model_that_is_right_for_single_samples_alone(api, drilled):
    """A pure nugget has the right histogram, but its errors cancel far too soon."""
    candidates = {"true": {}, "noise": {"variogram": {"nugget": 1, "structures": []}}}
    job = api.run(drilled | {"candidates": candidates})
    true, noise = (scores["coverage"] for scores in job["result"]["candidates"].values())
    groups = {name: own["groups"] for name, own in true.items()}
    assert groups == {"samples": 288, "holes": 36, "neighbors": 6, "all": 1}
    assert {own["verdict"] for own in true.values()} == {"holds"}
    assert (noise["samples"]["verdict"], noise["holes"]["verdict"]) == ("holds", "too_narrow")
    said = warnings(job)["ranges_too_narrow"]
    assert said["detail"].startswith("noise: ") and "whole holes" in said["detail"]
    found, mean = api.data(job), job["result"]["candidates"]["true"]["mean_of_all"]
    hidden = found["hidden"] == 1
    assert mean["truth"] == pytest.approx(found["v"][hidden].mean())
    assert mean["p10"] < found["true_mean"][hidden].mean() < mean["p90"]
    inside = round(36 * true["holes"]["inside"])
    assert f"{inside} of 36 whole holes" in api.get(f"/v1/jobs/{job['id']}/report").text


@pytest.mark.parametrize("holes", [None, list("aabbccddee")])
def test_another_dataset_is_grouped_by_its_holes_or_else_by_neighbors(api, drilled, holes):
    xyz = np.random.default_rng(0).uniform(0, 40, (10, 3))
    xyz[1] = xyz[0]
    truths = api.points(xyz, v=np.ones(10), **({"hole": holes} if holes else {}))
    job = api.run(drilled | {"against": truths, "realizations": 5})
    scores = job["result"]["candidates"]["simulation"]
    groups = {name: own["groups"] for name, own in scores["coverage"].items()}
    between = {"holes": 5, "neighbors": 2} if holes else {"neighbors": 3}
    assert groups == {"samples": 10, "all": 1} | between
    assert {own["verdict"] for own in scores["coverage"].values()} == {None}


def test_methods_parameters_and_weights_can_be_swept_and_posted_again(api, drilled):
    sweep = [{"method": "sequential"}, {"parameters": "uncertain"}, {"transform.weights": None}]
    sweep += [{"weights": {"cell": 30}}]
    few = {"realizations": 3, "where": {"x": {"max": 20}}, "transform": True}
    job = api.run(drilled | few | {"sweep": sweep})
    specs = job["spec"]["candidates"].values()
    assert [own["method"] for own in specs] == ["spectral", "sequential", *["spectral"] * 3]
    assert len({scores["crps"] for scores in job["result"]["candidates"].values()}) == 5
    again = api.run(job["spec"])
    assert again["spec"] == job["spec"] and timeless(again["result"]) == timeless(job["result"])
    limited = api.run(drilled | few | {"sweep": {"max_per_hole": [1]}})
    assert [own["method"] for own in limited["spec"]["candidates"].values()] == ["sequential"] * 2
    assert len({scores["crps"] for scores in limited["result"]["candidates"].values()}) == 2


def test_hidden_values_reach_nothing_that_is_chosen_or_simulated(api, trended):
    spec, recipe = trended
    automatic = {"variogram": "auto", "transform": {"weights": "auto"}}
    spec = spec | {"candidates": spec["candidates"] | {"plain": automatic}, "reference": recipe}
    first = api.data(job := api.run(spec))
    assert "reference_may_have_seen_holdout" not in warnings(job)
    spoiled = np.where(first["hidden"] == 1, 50, first["v"])
    dataset = api.points(xyz_of(first), hole=first["hole"], v=spoiled)
    second = api.data(api.run(spec | {"dataset": dataset}))
    leaking = api.run(trended[0])
    assert "reference_may_have_seen_holdout" in warnings(leaking)
    for name in spec["candidates"]:
        np.testing.assert_array_equal(second[f"{name}_mean"], first[f"{name}_mean"])
    honest, flattered = (j["result"]["candidates"]["residual"]["r2"] for j in (job, leaking))
    assert flattered > honest + 0.1


def test_a_sweep_gives_the_performance_index_and_can_be_posted_again(api, trended):
    job = api.run(trended[0] | {"sweep": {"reference_error": [0.05, 5], "decay": ["linear"]}})
    scores = job["result"]["candidates"]
    strict, lax = (scores[f"rejection: reference_error={e}, decay=linear"] for e in (0.05, 5))
    assert strict["rejections"] > scores["rejection"]["rejections"] / 2 > lax["rejections"] > 0
    assert list(job["result"]["performance_index"]) == ["plain", "residual"]
    for baseline, index in job["result"]["performance_index"].items():
        for name, ideal in {"r2": 1, "slope": 1, "mean_error": 0, "accuracy_slope": 1}.items():
            distances = np.abs([s[name] - ideal for s in (scores[baseline], strict, lax)])
            gains = distances[0] - distances[1:]
            assert index[name] == pytest.approx(gains.sum() / np.abs(gains).sum())
    again = api.run(job["spec"])
    assert again["spec"] == job["spec"] and timeless(again["result"]) == timeless(job["result"])


def test_a_list_sweeps_one_variant_at_a_time(api, drilled):
    sweep = [{"search": {"max_samples": 4}}, {"kriging": "ordinary", "candidate": "b"}]
    job = api.run(drilled | {"candidates": {"a": {}, "b": {}}, "sweep": sweep, "baseline": "b"})
    names = ["a", "b", "a: max_samples=4", "b: max_samples=4", "b: kriging=ordinary"]
    assert list(job["result"]["candidates"]) == names and job["spec"]["compared"] == names[2:]
    assert len({scores["rmse"] for scores in job["result"]["candidates"].values()}) == 3


def test_whole_variograms_can_be_swept(api, drilled):
    models = [model(0.1, "spherical", 0.9, [r, r, 25], angles=[30, 0, 0]) for r in (20, 40)]
    scores = api.run(drilled | {"sweep": {"variogram": models}})["result"]["candidates"]
    assert list(scores) == ["simulation", "simulation: variant 1", "simulation: variant 2"]
    assert len({own["crps"] for own in scores.values()}) == 3


def test_against_compares_with_what_a_simulation_gives_in_each_block(api, drilled):
    points = [(12, 13, 14), (95, 5, 35), (55, 55, 5), (500, 0, 0), (1, 1, 1)]
    truths = api.points(points, true=[1.0, 2.0, 0.5, 1.0, None])
    spec = drilled | {"target": {"grid": GRID}}
    job = api.run(spec | {"against": truths, "against_variable": "true"})
    means = api.data(api.run(spec | {"kind": "simulation"}))["v_mean"][[111, 309, 55]]
    np.testing.assert_array_equal(api.data(job)["simulation_mean"], [*means, np.nan, np.nan])
    assert warnings(job)["truths_not_simulated"]["count"] == 1
    assert job["result"]["candidates"]["simulation"]["count"] == 3


def test_a_candidate_does_not_win_by_leaving_out_hard_values(api, drilled):
    middling = {"dataset": drilled["dataset"], "where": {"v": {"min": 0.8, "max": 1.2}}}
    candidates = {"easy": {"target": middling}, "all": {}}
    job = api.run(drilled | {"candidates": candidates})
    easy, everywhere = job["result"]["candidates"].values()
    assert easy["crps"] < everywhere["crps"] and job["result"]["best"] == "all"
    assert warnings(job)["truths_not_simulated"]["count"] == everywhere["count"] - easy["count"]


def test_a_domain_of_one_hole_cannot_be_balanced(api, drilled):
    found = api.data(drilled["dataset"])
    rock = np.where(found["hole"] == "H7", "vein", "host")
    dataset = api.points(xyz_of(found), hole=found["hole"], v=found["v"], rock=rock)
    spec = drilled | {"dataset": dataset, "domains": {"column": "rock"}, "variogram": "auto"}
    said = warnings(api.run(spec))
    assert said["holdout_unbalanced"]["examples"] == ["vein: 0%"] and "variogram_pooled" in said


@pytest.mark.parametrize(
    ("fields", "at", "words"),
    [
        ({"sweep": {"multigird": [1]}}, "/sweep", "multigrid"),
        ({"sweep": {"multigrid": [99]}}, "/sweep/multigrid", "at most"),
        ({"sweep": {"seed": list(range(20)), "multigrid": list(range(9))}}, "/sweep", "180"),
        ({"sweep": {"realizations": [10**6]}}, "/sweep", "ORESTAT_MAX_REALIZATIONS"),
        ({"baseline": "nope"}, "/baseline", "no candidate"),
        (
            {"candidates": {"a": {"trend": {"reference": "q"}}}},
            "/candidates/a/trend/reference",
            "q",
        ),
        ({"reference": {}}, "/reference", "have 0"),
    ],
)
def test_what_cannot_work_is_refused(api, drilled, fields, at, words):
    problem = api.refuse(drilled | fields)
    assert problem["errors"][0]["pointer"] == at and words in problem["detail"]


@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([0.1, 0.3, 0.5]))
def test_a_holdout_is_balanced_among_domains(seed, count, share):
    rng = np.random.default_rng(seed)
    holes = np.repeat(np.arange(150), rng.integers(1, 30, 150))
    domains = (holes + (rng.random(len(holes)) < 0.3)) % count
    hidden = choose_hidden(holes, domains, share, seed)
    assert len(set(holes[hidden])) == 150 * share and not set(holes[hidden]) & set(holes[~hidden])
    assert np.abs(np.bincount(domains, hidden) / np.bincount(domains) - share).max() <= 0.05


@pytest.mark.parametrize("realizations", [3, 50])
def test_a_right_model_lies_on_the_diagonal_even_with_ties(realizations):
    draws = np.random.default_rng(0).normal(size=(realizations + 1, 40_000)).clip(0)
    inside = chance_inside(draws[1:].astype(np.float32), draws[0]).mean(axis=0)
    np.testing.assert_allclose(inside, INTERVALS, atol=0.01)


def test_the_crps_of_a_standard_normal_has_its_closed_form():
    draws = np.random.default_rng(0).normal(size=(7, 40_000)).astype(np.float32)
    draws[2, ::2] = np.nan
    found = ranked_probability_scores(draws, np.zeros(40_000)).mean()
    assert found == pytest.approx((2**0.5 - 1) / np.pi**0.5, abs=0.003)
