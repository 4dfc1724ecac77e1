"""The discrete Gaussian model and uniform conditioning."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orestat.core.resources.anamorphosis import SCORES, UnitAnamorphosis
from orestat.core.resources.conditioning import Panels
from tests.twins.recoverable import log_variance, lognormal_values, recovered

CUTOFFS = np.array([0.3, 0.8, 1.5, 3])
LOGNORMAL = UnitAnamorphosis.of(lognormal_values(200_000, 0.8), np.ones(200_000), 30, 0.6)


def test_lognormal_samples_give_lognormal_units():
    assert_allclose(LOGNORMAL.r, np.sqrt(log_variance(0.8, 0.6)) / 0.8, rtol=3e-4)
    expected = recovered(1, log_variance(0.8, 0.6), CUTOFFS)
    assert_allclose(Panels.whole(LOGNORMAL).recovered(CUTOFFS), expected, atol=3e-4)


def test_the_units_of_a_lognormal_panel_are_lognormal_about_its_estimate():
    means, ratios = np.array([0.2, 0.7, 1, 2.5]), np.array([0.3, 0, 0.5, 0.2])
    expected = recovered(means, log_variance(0.8, 0.6) - log_variance(0.8, ratios), CUTOFFS)
    assert_allclose(Panels.of(LOGNORMAL, means, ratios).recovered(CUTOFFS), expected, atol=1e-3)


def test_localized_units_are_the_slices_of_their_panel_in_the_given_order():
    panels = Panels.of(LOGNORMAL, np.array([1.2]), np.array([0.25]))
    variance = log_variance(0.8, 0.6) - log_variance(0.8, 0.25)
    slices = 1.2 * lognormal_values(400_000, np.sqrt(variance)).reshape(4, -1).mean(axis=1)
    assert_allclose(panels.localized(np.array([[5.0, 1, 9, 2]])), [slices[[2, 0, 3, 1]]], 1e-3)


@given(
    seed=st.integers(0, 10**6),
    zeros=st.sampled_from([0, 0.5, 0.95, 1]),
    log_sd=st.sampled_from([0.1, 1, 3]),
    cap=st.sampled_from([1, np.inf]),
    terms=st.sampled_from([2, 30, 200]),
    ratio=st.sampled_from([0, 0.1, 0.8, 1]),
)
def test_any_histogram_gives_a_distribution_with_the_right_mean(
    seed, zeros, log_sd, cap, terms, ratio
):
    rng = np.random.default_rng(seed)
    values = np.minimum(rng.lognormal(0, log_sd, 200), cap) * (rng.random(200) >= zeros)
    weights, top = rng.random(200), values.max()
    units = UnitAnamorphosis.of(values, weights, terms, ratio)
    means = np.array([-1, 0, 1e-9 * top, *values[:5], 0.5 * top, top, 2 * top])
    cutoffs = np.unique([-2, 0, *np.quantile(values, np.linspace(0, 1, 9)), 3 * top + 1])
    mean = np.average(units.grades, weights=np.exp(-(SCORES**2) / 2))
    assert_allclose(mean, np.average(values, weights=weights), atol=1e-7 * top)
    # Beside a spike the grades rise in a step, which may fall anywhere in a cell of an integral.
    whole, slack = Panels.whole(units), 3e-3 * top + 1e-12
    some = Panels.of(units, means, rng.random(len(means)))
    assert_allclose(some.slices(32).mean(axis=1), means, atol=1e-9 * top)
    for panels in (whole, some):
        shares, metal = panels.recovered(cutoffs)
        assert (shares[0] == 1).all() and (shares[-1] == 0).all()
        tonnes, content = -np.diff(shares, axis=0), -np.diff(metal, axis=0)
        assert (tonnes >= 0).all()
        assert (content >= cutoffs[:-1, None] * tonnes - slack).all()
        assert (content <= cutoffs[1:, None] * tonnes + slack).all()
