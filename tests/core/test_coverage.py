from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.simulation.accuracy import chance_inside
from orestat.core.simulation.coverage import coverage, mean_errors, neighbor_groups


def naive_figures(truth, others):
    """The share inside and the root mean square of z, one group at a time."""
    inside, z = [], []
    for value, column in zip(truth, others.T, strict=True):
        if not np.isnan(value):
            rest = column[~np.isnan(column)]
            inside.append(chance_inside(rest[:, None], np.array([value]))[0, 7])
            if np.ptp(rest):
                z.append((value - rest.mean(dtype=float)) / rest.std(ddof=1, dtype=float))
    return np.mean(inside), np.sqrt(np.mean(np.square(z)))


def test_coverage_matches_a_loop_even_with_ties_gaps_and_no_spread():
    rng = np.random.default_rng(0)
    errors = rng.normal(0.3, 1, (50, 12)).round(1).clip(0).astype(np.float32)
    errors[rng.random(errors.shape) < 0.1] = np.nan
    errors[:, 0], errors[1:, 1] = 0.7, -0.1
    found = coverage(errors)
    assert (found.inside, found.rms_z) == pytest.approx(naive_figures(np.zeros(12), errors))
    each = [naive_figures(errors[r], np.delete(errors, r, 0)) for r in range(50)]
    ends = np.percentile(each, [2.5, 97.5], axis=0, method="weibull").T
    np.testing.assert_allclose([found.inside_by_chance, found.rms_z_by_chance], ends, rtol=1e-5)


def test_a_gap_in_a_realization_leaves_out_the_truth_there_too():
    values = np.array([[9, 1, 5, 2], [9, np.nan, 6, np.nan]], np.float32)
    found = mean_errors(values, np.array([0, 2, 3, 7.0]), np.arange(1, 4), np.array([0, 0, 1]))
    np.testing.assert_array_equal(found, [[0.5, -5], [3, np.nan]])


@pytest.mark.parametrize("groups", [1, 6, 40])
def test_right_ranges_are_within_chance_though_groups_share_an_error(groups):
    rng = np.random.default_rng(groups)
    draws = rng.normal(size=(300, 101, groups)) + rng.normal(size=(300, 101, 1))
    found = [coverage((own[1:] - own[0]).astype(np.float32)) for own in draws]
    assert np.mean([own.inside for own in found]) == pytest.approx(0.8, abs=0.05)
    assert np.mean([own.rms_z**2 for own in found]) == pytest.approx(1, abs=0.2)
    within = [own.rms_z_by_chance[0] <= own.rms_z <= own.rms_z_by_chance[1] for own in found]
    assert np.mean(within) == pytest.approx(0.95, abs=0.035)
    verdicts = Counter(own.verdict for own in found)
    assert verdicts["holds"] > 270 and verdicts["too_narrow"] + verdicts["too_wide"] <= 6


@pytest.mark.parametrize(("spread", "verdict"), [(0.5, "too_narrow"), (2, "too_wide")])
def test_ranges_that_are_wrong_by_a_factor_of_two_are_found_in_30_groups(spread, verdict):
    draws = np.random.default_rng(1).normal(size=(50, 101, 30)).astype(np.float32)
    assert sum(coverage(spread * own[1:] - own[0]).verdict == verdict for own in draws) >= 40


@pytest.mark.parametrize(("groups", "verdict"), [(1, "holds"), (20, "too_wide")])
def test_a_few_exact_hits_are_luck(groups, verdict):
    errors = np.random.default_rng(2).normal(size=(100, groups)).astype(np.float32)
    assert coverage(errors - errors.mean(axis=0)).verdict == verdict


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 150))
def test_neighbors_keep_holes_whole_in_even_groups_that_do_not_overlap(seed, count):
    holes = np.repeat(np.arange(count), 3)
    xyz = np.random.default_rng(seed).uniform(0, [900, 300, 0], (count, 3))[holes]
    groups = neighbor_groups(xyz, holes)
    sizes = np.bincount(groups[::3])
    assert len(sizes) == int(count**0.5) and np.ptp(sizes) <= 1
    assert not np.ptp(groups.reshape(count, 3), axis=1).any()
    for group in range(len(sizes)):
        own = xyz[groups == group]
        is_in_box = ((xyz >= own.min(axis=0)) & (xyz <= own.max(axis=0))).all(axis=1)
        assert (groups[is_in_box] == group).all()
