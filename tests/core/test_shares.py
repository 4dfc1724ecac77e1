"""Dividing a panel's stored shares at any cutoff."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orestat.core.resources.shares import Shares


def recovered(units, cutoff):
    """Of (panels, units) grades."""
    return (units >= cutoff).mean(axis=1), (units * (units >= cutoff)).mean(axis=1)


def shares_of(units, cutoffs, **more):
    above, metal = np.swapaxes([recovered(units, cutoff) for cutoff in cutoffs], 0, 1)
    mean = units.mean(axis=1)
    return Shares(cutoffs=np.array(cutoffs, float), above=above, metal=metal, mean=mean, **more)


@given(st.integers(0, 10**6), st.booleans())
def test_interpolated_shares_are_those_of_one_distribution(seed, is_bounded):
    rng = np.random.default_rng(seed)
    units = rng.lognormal(rng.normal(0, 1, (20, 1)), 0.7, (20, 9)).round(1)
    shares = shares_of(units, [0.5, 1, 2], **({"highest": units.max() + 1} if is_bounded else {}))
    cutoffs = np.arange(0, 81) / 20
    above, metal = np.swapaxes([shares.at(cutoff) for cutoff in cutoffs], 0, 1)
    for n in (0, 10, 20, 40):
        np.testing.assert_allclose((above[n], metal[n]), recovered(units, cutoffs[n]), atol=1e-12)
    tonnes, content = -np.diff(above, axis=0), -np.diff(metal, axis=0)
    assert (tonnes > -1e-9).all() and shares.are_possible()
    assert (content > cutoffs[:-1, None] * tonnes - 1e-9).all()
    assert (content < cutoffs[1:, None] * tonnes + 1e-9).all()


@pytest.mark.parametrize("cutoff", [0.4, 0.75, 1.25, 1.7, 2.5])
def test_lognormal_units_are_interpolated_closely(cutoff):
    scores = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    units = np.exp(np.linspace(-1, 0.7, 30)[:, None] + 0.6 * scores)
    found = shares_of(units, [0.25, 0.5, 1, 1.5, 2]).at(cutoff)
    np.testing.assert_allclose(np.mean(found, 1), np.mean(recovered(units, cutoff), 1), rtol=0.025)


def test_a_panel_without_shares_counts_whole_and_one_without_a_mean_not_at_all():
    blank = np.full((1, 3), np.nan)
    shares = Shares(cutoffs=np.ones(1), above=blank, metal=blank, mean=np.array([0.5, 2, np.nan]))
    np.testing.assert_array_equal(shares.at(1.0), [[0, 1, 0], [0, 2, 0]])
