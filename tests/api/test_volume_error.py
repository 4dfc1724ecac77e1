import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests import naive
from tests.cases import model
from tests.client import shared, warnings
from tests.twins.resources import upload_model

N = 4000
LOGNORMAL = stats.lognorm(0.5, scale=0.9)
GRADES = np.random.default_rng(0).permutation(LOGNORMAL.ppf((np.arange(N) + 0.5) / N))
VARIOGRAM = model(0.05, "spherical", 0.25, 60)


@pytest.fixture(scope="module")
def blocks(api):
    variances = np.resize([0.09**2, 0.19**2], N)
    return upload_model(api, (10, 10), (80, 50), ni_estimate=GRADES, ni_variance=variances)


@pytest.fixture(scope="module")
def samples(api):
    return api.points(np.random.default_rng(1).uniform(0, 2000, (N, 2)), ni=GRADES)


def run(api, **fields):
    return api.run({"kind": "volume_error", "cutoff": 1} | fields)


@pytest.mark.parametrize("factors", [[1, 1], [2, 0.5], [0, 1]])
def test_errors_of_lognormal_blocks_match_the_closed_form(api, blocks, factors):
    def error(sigma):
        return LOGNORMAL.cdf(1 + factors[1] * sigma) - LOGNORMAL.cdf(1 - factors[0] * sigma)

    sigma, limits = (
        {"block_model": blocks, "variable": "Ni"},
        {"measured": 0.1, "wide": 0.3, "any": 1},
    )
    job = run(api, sigma=sigma, factors=factors, limits=limits)
    found, waste = job["result"], LOGNORMAL.cdf(1)
    expected = {
        "ore": 1 - waste,
        "deficit": waste - LOGNORMAL.cdf(1 - 0.14 * factors[0]),
        "excess": LOGNORMAL.cdf(1 + 0.14 * factors[1]) - waste,
        "error": error(0.14),
        "optimistic": error(0.09),
        "pessimistic": error(0.19),
    }
    assert {name: found[name] for name in expected} == approx(expected, abs=1e-6)
    assert [error(found["max_sigma"][name]) for name in ("measured", "wide")] == approx(
        [0.1, 0.3], abs=1e-6
    )
    assert found["max_sigma"]["any"] is None
    assert found["curve"]["ore"] == approx(LOGNORMAL.sf(found["curve"]["cutoff"]), abs=2e-4)
    assert api.run(job["spec"])["result"] == found
    by_number = run(api, sigma=0.14, sigma_sd=0.05, curve={"block_model": blocks}, factors=factors)
    assert by_number["result"]["pessimistic"] == approx(found["pessimistic"])


def test_a_gaussian_interval_is_taken_in_scores(api, blocks):
    curve = {"block_model": blocks, "column": "ni_estimate"}
    found = run(api, sigma=0.4, curve=curve, gaussian=True, factors=2)["result"]
    assert found["interval"] == approx(np.exp([-0.4, 0.4]), rel=1e-5)
    assert found["error"] == approx(np.ptp(LOGNORMAL.cdf(np.exp([-0.4, 0.4]))), abs=1e-6)


def test_a_selection_narrows_both_the_curve_and_sigma(api, blocks):
    found = run(api, curve={"block_model": blocks, "where": {"x": 5}})["result"]
    assert (found["sigma"], found["sigma_sd"]) == approx((0.09, 0))
    assert found["ore"] == approx((GRADES[::80] >= 1).mean(), abs=0.01)


@pytest.mark.parametrize("split", [[1, 1], [5, 4]])
def test_lognormal_samples_are_shrunk_to_blocks(api, samples, split):
    curve = {"dataset": samples, "variable": "ni", "variogram": VARIOGRAM, "size": [25, 20]}
    found = run(api, sigma=0.15, curve=curve | {"discretization": split, "decluster": None})[
        "result"
    ]
    support = naive.block_support((25, 20), split)
    ratio = 1 - naive.gamma(VARIOGRAM, support, support, len(support) > 1).mean() / 0.3
    mean = LOGNORMAL.mean()
    low, middle, high = LOGNORMAL.cdf(mean + (np.array([0.85, 1, 1.15]) - mean) / np.sqrt(ratio))
    assert found["variance_ratio"] == approx(ratio)
    assert [found[n] for n in ("ore", "deficit", "excess")] == approx(
        [1 - middle, middle - low, high - middle], abs=5e-4
    )


def test_the_discrete_gaussian_model_keeps_blocks_lognormal(api, samples):
    curve = {"dataset": samples, "variable": "ni", "variogram": VARIOGRAM, "size": 40}
    curve |= {"decluster": None, "change_of_support": "discrete_gaussian"}
    job = run(api, sigma=0.15, curve=curve)
    found, mean = job["result"], LOGNORMAL.mean()
    variance = np.log1p(found["variance_ratio"] * LOGNORMAL.var() / mean**2)
    blocks = stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))
    low, middle, high = blocks.cdf([0.85, 1, 1.15])
    assert [found[n] for n in ("ore", "deficit", "excess")] == approx(
        [1 - middle, middle - low, high - middle], abs=1e-3
    )
    assert found["variance_ratio"] < 0.7 and not job["warnings"]


def test_samples_can_be_declustered_capped_and_fitted(api):
    rng = np.random.default_rng(2)
    xy = np.vstack([np.indices((20, 20)).reshape(2, -1).T * 10 + 5, rng.uniform(1, 9, (400, 2))])
    values = np.append(rng.permutation(np.linspace(0, 2, 400)), rng.uniform(3, 4, 400))
    curve = {
        "dataset": api.points(xy, ni=values),
        "variable": "ni",
        "size": 1,
        "discretization": [1, 1],
    }

    def ore(cutoff=1, **change):
        job = run(api, cutoff=cutoff, sigma=0.1, curve=curve | change)
        assert job["spec"]["curve"]["variogram"]["structures"]
        return job["result"]["ore"]

    assert ore() == approx(0.5, abs=0.02)
    assert ore(decluster=None) == approx(0.75, abs=0.02)
    assert ore(decluster={"cell": 10, "origin": [0, 0]}) == approx(0.5, abs=0.01)
    assert ore(2.6, cap=2.5) == 0
    assert ore(degree=1, decluster=False) == approx(stats.norm.sf(1, values.mean(), 1.25), abs=0.03)


@pytest.mark.parametrize("kind", ["volume_error", "spacing"])
def test_clustered_samples_give_nearly_the_ore_of_walker_lake(api, kind):
    dataset = api.upload(shared("data/walker-lake/walker_sample.csv"))["id"]
    curve = {"dataset": dataset, "variable": "V", "size": [10, 10]}
    error = {"cutoff": 500, "curve": curve}
    given = {"size": 10, "spacings": [20], "volume_error": error}
    job = api.run({"kind": kind} | (given if kind == "spacing" else error | {"sigma": 100}))
    assert "from 435.3 to" in warnings(job)["samples_declustered"]["detail"]
    completed = job["spec"].get("volume_error", job["spec"])["curve"]
    assert run(api, cutoff=500, sigma=1, curve=completed)["result"]["ore"] == approx(
        0.162, abs=0.04
    )
    plain = run(api, cutoff=500, sigma=1, curve=completed | {"decluster": None})
    assert plain["result"]["ore"] > 0.38 and plain["spec"]["curve"]["decluster"] is None


@pytest.mark.parametrize(("size", "is_too_large"), [(5, False), (40, True)])
def test_a_large_change_of_support_gets_a_warning(api, samples, size, is_too_large):
    curve = {"dataset": samples, "variable": "ni", "variogram": VARIOGRAM, "size": size}
    job = run(api, sigma=0.1, curve=curve)
    assert (job["result"]["variance_ratio"] < 0.7) == is_too_large
    assert list(warnings(job)) == ["support_change_too_large"] * is_too_large


def test_a_cutoff_beyond_the_grades_is_not_passed_in_silence(api, blocks):
    job = run(api, cutoff=10_000, sigma={"block_model": blocks})
    assert job["result"]["ore"] == 0 and "cutoff_outside_grades" in warnings(job)


def test_mistakes_are_refused(api, blocks, samples):
    of_blocks, of_samples = (
        {"block_model": blocks},
        {"dataset": samples, "variable": "ni", "size": 10},
    )
    for change, words in [
        ({"sigma": -1}, "at least 0"),
        ({"curve": None}, "curve"),
        ({"limits": {"measured": 15}}, "0.15"),
        ({"factors": [0, 0]}, "width"),
        ({"sigma": of_blocks, "sigma_sd": 1}, "their own"),
        ({"curve": of_blocks | {"size": 10}}, "Only a dataset"),
        ({"curve": of_blocks | {"column": "cu"}}, "curve.column"),
        ({"curve": of_samples | {"size": None}}, "curve.size"),
        ({"curve": of_samples | {"variogram": model(0, "power", 1, 10)}}, "no sill"),
        ({"curve": of_samples, "sigma": None}, "sigma"),
    ]:
        spec = {"kind": "volume_error", "cutoff": 1, "sigma": 0.1, "curve": of_blocks} | change
        assert words in api.refuse(spec)["detail"]
