import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orestat.core.estimation import system
from orestat.core.estimation.kriging import Kriging
from tests import naive
from tests.core import builders

structures = st.fixed_dictionaries(
    {
        "model": st.sampled_from(["spherical", "exponential", "gaussian", "cubic"]),
        "sill": st.floats(0.1, 3),
        "ranges": st.sampled_from([40, [90, 60, 30], [None, 80, 25], [None, None, 30]]),
        "angles": st.tuples(st.floats(0, 360), st.floats(-90, 90), st.floats(-90, 90)),
    }
)
variograms = st.fixed_dictionaries(
    {"nugget": st.floats(0.01, 1), "structures": st.lists(structures, max_size=4)}
)
NEAR = {"radii": [50, 40, 30], "angles": (20, -10, 5), "min_samples": 2, "max_samples": 13}
NEAREST = {"radii": 30, "max_samples": 40, "bounded": False}
SEARCHES = ["all", NEAR, NEAREST]
BLOCK = naive.block_support([10, 8, 4], [3, 2, 2], 30)
ZONAL = {
    "structures": [
        {"model": "spherical", "sill": 0.04, "ranges": [10, 10, None]},
        {"model": "exponential", "sill": 0.042, "ranges": [103, 103, None]},
        {"model": "spherical", "sill": 0.07, "ranges": [900, 900, None]},
        {"model": "spherical", "sill": 0.43, "ranges": [None, None, 25]},
    ]
}


def scatter(seed, samples=70, targets=21):
    rng = np.random.default_rng(seed)
    xyz = rng.uniform(0, 100, (samples, 3))
    return xyz, rng.lognormal(size=samples), rng.uniform(-25, 125, (targets, 3))


def kriging(xyz, values, variogram, search, mean=None, support=None):
    support = system.POINT if support is None else support
    model, rule = builders.variogram(variogram), builders.search(search)
    return Kriging(xyz, values, model, rule, mean=mean, support=support)


def compare(xyz, values, targets, *settings, tolerance=1e-9):
    found = kriging(xyz, values, *settings).estimate(targets)
    expected = naive.krige(xyz, values, targets, *settings)
    np.testing.assert_allclose(np.transpose(found[:3]), expected, rtol=tolerance, atol=tolerance)
    return found


@given(
    variograms,
    st.sampled_from(SEARCHES),
    st.sampled_from([None, 1.3]),
    st.sampled_from([None, BLOCK]),
    st.sampled_from([1, 2, 3, 6, 70]),
    st.integers(0, 999),
)
def test_kriging_matches_the_naive_twin(variogram, search, mean, support, samples, seed):
    compare(*scatter(seed, samples), variogram, search, mean, support)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("exponent", [0.5, 1, 1.7])
def test_a_variogram_without_a_sill_works_in_ordinary_kriging(search, exponent):
    power = {"model": "power", "sill": 0.3, "ranges": [20, 10, 5], "exponent": exponent}
    compare(*scatter(4), {"structures": [power]}, search, None, BLOCK, tolerance=1e-8)


def test_hundreds_of_neighbors_match_the_naive_twin():
    variogram = {"nugget": 0.1, "structures": [{"model": "spherical", "sill": 1, "ranges": 60}]}
    found = compare(*scatter(5, 500, 5), variogram, {"radii": 500, "max_samples": 301})
    assert set(found.samples) == {301}


@given(variograms, st.sampled_from(SEARCHES), st.sampled_from([None, 1.3]), st.booleans())
def test_point_kriging_is_exact_at_the_samples(variogram, search, mean, nugget):
    xyz, values, _ = scatter(6, 200)
    if variogram["structures"] and not nugget:
        variogram["nugget"] = 0
        variogram["structures"].append({"model": "spherical", "sill": 1, "ranges": 9})
    found = kriging(xyz, values, variogram, search, mean).estimate(xyz)
    assert np.array_equal(found.estimate, values)
    assert not found.variance.any()


@pytest.mark.parametrize("search", SEARCHES)
def test_utm_coordinates_change_nothing(search):
    xyz, values, targets = scatter(7)
    variogram = {"structures": [{"model": "exponential", "sill": 1, "ranges": [90, 60, 30]}]}
    shift = [650_000, 7_200_000, 4000]
    near = kriging(xyz, values, variogram, search).estimate(targets)
    far = kriging(xyz + shift, values, variogram, search).estimate(targets + shift)
    np.testing.assert_allclose(far[:2], near[:2], rtol=1e-8)


@pytest.mark.parametrize("search", SEARCHES)
def test_bits_do_not_depend_on_threads_order_or_company(search):
    xyz, values, targets = scatter(8, 90, 9000)
    xyz[1] = xyz[0] + 1e-7  # some lanes are singular, and must not disturb the others
    variogram = {"structures": [{"model": "gaussian", "sill": 1, "ranges": 30}]}
    model = kriging(xyz, values, variogram, search)
    whole = model.estimate(targets)
    assert system.STABILIZED in whole.status
    assert search == "all" or system.SOLVED in whole.status
    shuffled = model.estimate(targets, np.random.default_rng(0).permutation(9000), threads=3)
    alone = model.estimate(targets[77:84])
    for a, b, c in zip(whole, shuffled, alone, strict=True):
        assert a.tobytes() == b.tobytes()
        assert a[77:84].tobytes() == c.tobytes()


@pytest.mark.parametrize("search", ["all", {"radii": [60, 60, 4], "max_samples": 60}])
@pytest.mark.parametrize("mean", [None, 1.0])
def test_an_exactly_singular_zonal_system_gets_the_minimum_norm_answer(search, mean):
    xyz = naive.centroids([0, 0, -12], [16.67, 16.67, 1], [4, 4, 12])
    values = np.random.default_rng(9).lognormal(size=len(xyz))
    targets = np.array([[29, 31, -4.4], [12, 45, -7.7]])
    support = naive.block_support([8.33, 8.33, 3], [5, 5, 3])
    found = compare(xyz, values, targets, ZONAL, search, mean, support, tolerance=2e-6)
    assert set(found.status) == {system.STABILIZED}


@pytest.mark.parametrize("search", ["all", {"radii": 50, "max_samples": 10}])
@pytest.mark.parametrize("mean", [None, 1.3])
def test_a_gaussian_model_without_nugget_is_damped(search, mean):
    xyz = np.c_[np.arange(10), np.zeros((10, 2))]
    values = np.array([1, 1.4, 0.9, 1.6, 1.2, 1.8, 1.1, 1.5, 1.3, 1.7])
    variogram = {"structures": [{"model": "gaussian", "sill": 1, "ranges": 100}]}
    found = kriging(xyz, values, variogram, search, mean).estimate(np.array([[12, 0, 0]]))
    assert found.status[0] == system.STABILIZED
    assert values.min() < found.estimate[0] < values.max()
    assert found.variance[0] > 0


def test_each_unestimated_target_has_its_reason():
    xyz, variogram = np.array([[0, 0, 0], [1, 0, 0], [50, 0, 0]]), {"nugget": 1, "structures": []}
    search = {"radii": 5, "min_samples": 2, "max_samples": 4}
    found = kriging(xyz, np.ones(3), variogram, search).estimate(xyz * [2, 0, 0] + [[0], [1], [0]])
    assert found.status.tolist() == [system.SOLVED, system.SOLVED, system.NO_SAMPLES]
    lone = kriging(xyz, np.ones(3), variogram, search).estimate(xyz[2:])
    assert (lone.status[0], lone.samples[0]) == (system.TOO_FEW_SAMPLES, 0)
    assert np.isnan(lone.estimate[0])


def test_a_pulse_can_stop_the_work():
    xyz, values, targets = scatter(1)

    def stop(_):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        kriging(xyz, values, ZONAL, NEAR).estimate(targets, report_progress=stop)
