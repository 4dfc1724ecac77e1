import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from orestat.core.resources.anamorphosis import hermite_coefficients
from orestat.core.resources.categories import relative_spread
from orestat.core.resources.distribution import KNOTS, Distribution
from orestat.core.resources.economics import discounted, yearly
from orestat.core.resources.patterns import Pattern
from orestat.core.resources.tonnage import above_cutoffs
from orestat.core.resources.volume_error import VolumeError
from tests.twins import resources as twin

seeds = st.integers(0, 2**32)


@given(seeds, st.lists(st.integers(-1, 6), min_size=1, max_size=12))
def test_sums_above_cutoffs_in_any_order_are_those_of_masks(seed, cutoffs):
    rng = np.random.default_rng(seed)
    grades = np.where(rng.random((2, 40)) < [[0.2], [0]], np.nan, rng.integers(0, 6, (2, 40)))
    amounts, groups = rng.random((2, 40)), rng.integers(-1, 3, 40)
    sums = above_cutoffs(grades[0], np.array(cutoffs, float), amounts, grades, groups, 3)
    terms = np.vstack([amounts, amounts[1] * grades])
    expected = [
        [terms[:, (groups == g) & (grades[0] >= c)].sum(axis=1) for c in cutoffs] for g in range(3)
    ]
    np.testing.assert_allclose(sums, expected, atol=1e-12)


@given(seeds, st.floats(5, 500), st.floats(0, 0.3))
def test_present_value_is_that_of_mining_bite_by_bite(seed, rate, discount):
    rng = np.random.default_rng(seed)
    tonnes = rng.uniform(0, 100, 7) * (rng.random(7) < 0.7)
    profits = tonnes * rng.normal(5, 4, 7)
    expected = twin.present_value(zip(tonnes, profits, strict=True), rate, discount)
    assert discounted(yearly(tonnes, profits, rate), discount).sum() == approx(expected, abs=1e-7)


@given(seeds, st.floats(0.1, 0.99))
def test_the_spread_of_realizations_passes_over_missing_ones(seed, confidence):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=(9, 12))
    values[:, 2:][rng.random((9, 10)) < 0.3] = np.nan
    low, high = np.nanquantile(values, [0.5 - confidence / 2, 0.5 + confidence / 2], axis=1)
    expected = (high - low) / 2 / np.nanmean(values, axis=1)
    np.testing.assert_allclose(relative_spread(values, confidence), expected)


def test_a_distribution_of_many_unlike_runs_keeps_its_ranks():
    rng = np.random.default_rng(0)
    runs = [rng.lognormal(n / 50, 1, rng.integers(1, 40_000)) for n in range(80)]
    found, everything = Distribution.of(runs), np.sort(np.concatenate(runs))
    probes = everything[::5000]
    assert len(found.grades) == KNOTS
    assert found.below(probes) == approx(
        np.searchsorted(everything, probes) / len(everything), abs=1e-4
    )


@given(st.lists(st.integers(0, 8), min_size=1, max_size=30), st.integers(-2, 18), st.booleans())
def test_errors_grow_with_sigma_and_stay_on_their_sides(grades, cutoff, gaussian):
    distribution = Distribution.of([np.array(grades, float)])
    reading = VolumeError(distribution=distribution, cutoff=cutoff / 2, gaussian=gaussian)
    sides = np.array([reading.sides(sigma) for sigma in (0, 0.25, 0.5, 1, 2.5, 12)])
    assert (np.diff(sides, axis=0) >= -1e-12).all() and (sides[0] == 0).all()
    if not gaussian or 0 < reading.ore < 1:  # a cutoff beyond the grades has no score
        assert sides[-1] == approx([1 - reading.ore, reading.ore])
    assert reading.ore == approx(np.mean(np.array(grades) >= cutoff / 2), abs=0.501 / len(grades))
    assert reading.error(min(reading.max_sigma(0.3), 99)) <= 0.3


def test_blocks_at_the_cutoff_are_all_ore():
    reading = VolumeError(distribution=Distribution.of([np.repeat([0.0, 1, 2], 10)]), cutoff=1)
    assert reading.ore == approx(2 / 3) and reading.sides(0.5) == approx((0, 1 / 3))


def test_hermite_coefficients_are_those_of_the_lognormal():
    """exp(sY - s²/2) has the coefficients sⁿ / √n!."""
    values = stats.lognorm(0.5, scale=np.exp(-0.125)).ppf((np.arange(200_000) + 0.5) / 200_000)
    found = hermite_coefficients(values, np.ones(len(values)), 4)
    assert found == approx(0.5 ** np.arange(5) / np.sqrt([1, 1, 2, 6, 24]), abs=1e-3)


@pytest.mark.parametrize(
    ("spacing", "expected"),
    [(10, [5]), (30, [5, 15, 25]), (25, [0, 5, 10, 15, 20]), (5, [0]), (20.01, [5.0025, 15.0075])],
)
def test_blocks_take_every_place_that_their_grid_gives_them_among_holes(spacing, expected):
    assert np.unique(Pattern(spacing, 10).centroids([10, 10])[:, 0]) == approx(expected)
