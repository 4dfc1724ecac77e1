import numpy as np
import pytest
from numba import njit

from orestat.core.elementary import exp, log
from orestat.core.lanes import WIDTH, as_lanes
from orestat.core.variography.evaluation import gamma, pack
from tests import naive
from tests.core import builders


@njit
def exp_and_log(exponents, positives):
    a, b = as_lanes(exponents), as_lanes(positives)
    for i in range(len(a)):
        a[i], b[i] = exp(a[i]), log(b[i])


def test_exp_and_log_are_accurate_to_a_few_last_places():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (4000, WIDTH)) * rng.choice([1e-9, 1, 30, 690], (4000, 1))
    exps, logs = x.copy(), np.exp(x)
    exp_and_log(exps, logs)
    np.testing.assert_allclose(exps, np.exp(x), rtol=7e-16)
    np.testing.assert_allclose(logs, np.log(np.exp(x)), rtol=7e-16)


@pytest.mark.parametrize(
    ("model", "at_10", "at_30"),
    [
        ("spherical", 0.585185, 1),
        ("exponential", 0.705696, 0.96017),
        ("gaussian", 0.426775, 0.96017),
    ],
)
def test_sills_are_partial_and_ranges_practical(model, at_10, at_30):
    spec = {"nugget": 0.2, "structures": [{"model": model, "sill": 0.8, "ranges": 30}]}
    lags = np.array([[0, 0, 0], [10, 0, 0], [0, 30, 0]])
    assert gamma(builders.variogram(spec), lags) == pytest.approx([0, at_10, at_30], abs=1e-6)


def test_angles_follow_gslib():
    structure = {"model": "spherical", "sill": 1, "ranges": [100, 50, 10], "angles": [30, -20, 0]}
    lags = [
        [23.492316, 40.689884, -17.101007],
        [10, 20, -8],
        [-10, 20, -8],
        [10, 20, 8],
        [20, 10, -8],
    ]
    found = gamma(builders.variogram({"structures": [structure]}), np.array(lags))
    assert found == pytest.approx([0.6875, 0.351532, 0.708128, 1, 0.488588], abs=1e-6)


@pytest.mark.parametrize("model", naive.SHAPES)
def test_nested_models_match_the_naive_twin(model):
    spec = {
        "nugget": 0.1,
        "structures": [
            {
                "model": model,
                "sill": 2,
                "ranges": [90, 40, 20],
                "angles": [300, 15, -40],
                "exponent": 1.4,
            },
            {"model": "spherical", "sill": 0.5, "ranges": [None, None, 25], "angles": [10, 20, 30]},
            {"model": "exponential", "sill": 1, "ranges": [180, 80, 40], "angles": [300, 15, -40]},
        ],
    }
    lags = np.random.default_rng(2).normal(0, 30, (301, 3))
    expected = naive.gamma(spec, lags, np.zeros((1, 3)))[:, 0]
    np.testing.assert_allclose(gamma(builders.variogram(spec), lags), expected, rtol=1e-12)
    assert len(pack(builders.variogram(spec)).warps) == 2  # the first and last have one shape


@pytest.mark.parametrize(
    ("ranges", "reach"),
    [
        ([[80, 60, 40], [300, 225, 150]], (300, 225, 150)),
        ([100, [400, 50, 20]], (400, 100, 100)),
        ([[900, 900, None], [None, None, 25]], (900, 900, 25)),
        ([[50, None, None]], (50, 50, 50)),
    ],
)
def test_reach_is_the_finite_range_along_each_axis(ranges, reach):
    structures = [
        {"model": "spherical", "sill": 1, "ranges": r, "angles": [45, 0, 0]} for r in ranges
    ]
    assert builders.variogram({"structures": structures}).reach() == builders.ellipsoid(
        reach, (45, 0, 0)
    )


def test_an_unknown_model_is_refused_and_not_taken_for_another():
    with pytest.raises(ValueError, match="hole_effect"):
        builders.variogram({"structures": [{"model": "hole_effect", "sill": 1, "ranges": 1}]})
