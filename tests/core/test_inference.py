"""The likelihood against dense algebra, and its posterior against a known truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from orestat.core.inference.likelihood import Terms
from orestat.core.inference.posterior import likeliest_variogram
from orestat.core.inference.spikes import redraw_spikes
from orestat.core.inference.variations import Variations
from orestat.core.inference.warps import Warps
from orestat.core.simulation.normal_scores import normal_scores
from orestat.core.simulation.smooth_histogram import smooth_histogram
from orestat.core.statistics.declustering import drill_spacing
from orestat.core.variography.evaluation import gamma
from tests import naive
from tests.cases import NESTED, model
from tests.core.builders import variogram
from tests.twins import simulation as twin


def field(spec, xyz, rng):
    return np.linalg.cholesky(twin.covariance(spec, xyz, xyz)) @ rng.normal(size=len(xyz))


@pytest.mark.parametrize(("count", "tolerance"), [(25, 1e-8), (400, 15)])
def test_the_likelihood_is_the_gaussian_density(count, tolerance):
    """It is exact while each sample has all earlier ones for neighbors."""
    rng = np.random.default_rng(1)
    xyz = rng.uniform(0, 100, (count, 3))
    values, built = field(NESTED, xyz, rng), variogram(NESTED)
    given = Terms.of(xyz, built).predict(built)
    errors = given.errors(values[:, None])
    found = -np.log(given.sd * np.sqrt(2 * np.pi)).sum() - (errors**2).sum() / 2
    exact = multivariate_normal(cov=twin.covariance(NESTED, xyz, xyz)).logpdf(values)
    assert found == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize("is_2d", [False, True])
def test_a_variation_kriges_alike_as_a_variogram_and_as_a_system(is_2d):
    rng = np.random.default_rng(2)
    center = variogram(
        model(0.1, "spherical", 1, [60, None, 9], angles=[30, 0, 0]) if is_2d else NESTED
    )
    xyz, variations = rng.uniform(0, 100, (60, 3)) * [1, 1, not is_2d], Variations(center, is_2d)
    numbers, terms = rng.normal(size=variations.size), Terms.of(xyz, center)
    slow, quick = (terms.predict(f(numbers)) for f in (variations.at, variations.system))
    np.testing.assert_allclose(slow.sd, quick.sd, 1e-7)
    np.testing.assert_allclose(gamma(variations.at(0 * numbers), xyz), gamma(center, xyz), 1e-7)


def test_a_trend_leaves_the_short_lags_as_they_are():
    """The first release gave such a case a range of a kilometer and next to no nugget."""
    rng, spec = np.random.default_rng(3), model(0.3, "exponential", 0.5, 60)
    holes = np.indices((7, 7)).reshape(2, -1).T * 70 + rng.normal(0, 10, (49, 2))
    xyz = np.column_stack([holes.repeat(16, axis=0), np.tile(10.0 * np.arange(16), 49)])
    logs = field(spec, xyz, rng) + 4 * np.exp(-(((xyz[:, :2] - 210) / 160) ** 2).sum(axis=1))
    scores, _, levels = smooth_histogram(np.exp(logs), xyz, None, None)
    fitted = likeliest_variogram(xyz, Warps(scores, levels), is_2d=False)
    lags = np.outer([10, 30], [0, 0, 1.0])
    true = naive.gamma(spec, np.zeros((1, 3)), lags)[0] / logs.var()
    np.testing.assert_allclose(gamma(fitted, lags), true, rtol=0.2)
    assert gamma(fitted, np.array([[200.0, 0, 0]]))[0] > 1.5 * 0.8 / logs.var()  # the trend


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(2, 300), st.integers(0, 3), st.sampled_from([0, 0.5, -4, 1e6]), st.integers(0, 99)
)
def test_a_smooth_histogram_gives_each_sample_back(count, digits, shift, seed):
    rng = np.random.default_rng(seed)
    values = np.append(rng.lognormal(0, 1.2, count - 1).round(digits), 300) + shift
    scores, table, levels = smooth_histogram(values, rng.uniform(0, 9, (count, 3)), None, None)
    np.testing.assert_allclose(table.back(scores) - shift, values - shift, 0.01, 0.01)
    assert table.low >= 0 or values.min() < 0
    assert np.isfinite(Warps(scores, levels).basis).all() and table.high >= values.max()


def test_redrawn_ties_are_as_rough_as_the_field_that_they_hide():
    rng, spec = np.random.default_rng(6), model(0.4, "exponential", 0.6, 15)
    xyz = np.indices((25, 25, 1)).reshape(3, -1).T * 1.0
    hidden = field(spec, xyz, rng)
    values, built = np.maximum(hidden, 0.3), variogram(spec)
    smooth, _ = normal_scores(values, xyz=xyz)
    redrawn = redraw_spikes(smooth, values, smooth, Terms.of(xyz, built).predict(built), rng)
    before, after, true = (
        twin.grid_variogram(one.reshape(25, 25), 0, 1)
        for one in (smooth, redrawn, hidden / hidden.std())
    )
    assert before < 0.85 * true and after == pytest.approx(true, rel=0.12)
    np.testing.assert_array_equal(redrawn[values > 0.3], smooth[values > 0.3])


def test_the_drill_spacing_is_that_of_the_sparse_pattern():
    sparse = np.indices((10, 10, 1)).reshape(3, -1).T * 50.0
    cluster = np.indices((12, 12, 1)).reshape(3, -1).T * 4.0 + [101, 101, 0]
    assert drill_spacing(np.vstack([sparse, cluster])) == pytest.approx(50, rel=0.1)
