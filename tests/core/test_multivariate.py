"""Factors, imputation and totals, against clouds whose true shape is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata, spearmanr

from orestat.core.multivariate.correlations import rank_correlations
from orestat.core.multivariate.factors import find_factors
from orestat.core.multivariate.mixture import Mixture, fit_mixture
from orestat.core.multivariate.ties import order_ties
from orestat.core.multivariate.total import Closure
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.imputation import Imputer
from tests.cases import model
from tests.core.builders import variogram
from tests.twins import simulation as twin

COUNT = 500
XYZ = np.random.default_rng(0).uniform(0, 100, (COUNT, 3)) * [1, 1, 0]
SMOOTH = model(0.02, "exponential", 0.98, 60)
U, V = np.random.default_rng(1).normal(size=(2, COUNT))
FIELD = np.linalg.cholesky(twin.covariance(SMOOTH, XYZ, XYZ)) @ U
CLOUDS = {
    "parabola": np.column_stack([U, U**2 + 0.3 * V]),
    "part of a whole": np.column_stack([np.exp(U), np.exp(U) * ndtr(V)]),
    "closed": np.random.default_rng(2).dirichlet([5, 3, 1], COUNT),
}


def scores_of(values):
    return ndtri((rankdata(values, axis=0) - 0.5) / len(values))


def factors_of(values):
    return find_factors(scores_of(values), np.ones(COUNT), XYZ, np.eye(values.shape[1]))


def drawn_scores(values):
    factors = factors_of(values)
    return factors.back(np.random.default_rng(3).normal(size=(len(factors), 50_000)))


def as_values(scores, values):
    ends = np.sort(scores_of(values), axis=0).T, np.sort(values, axis=0).T
    return np.array(list(map(np.interp, scores, *ends)))


@pytest.mark.parametrize("name", CLOUDS)
def test_factors_are_unrelated_and_lead_back_to_the_samples(name):
    factors, scores = factors_of(CLOUDS[name]), scores_of(CLOUDS[name])
    found = factors.forward(scores)
    np.testing.assert_allclose(factors.back(found.T).T, scores, atol=1e-3)
    np.testing.assert_allclose(np.cov(found.T), np.eye(len(factors)), atol=0.01)
    assert abs(spearmanr(found[:, 0] ** 2, found[:, 1])[0]) < 0.15


@pytest.mark.parametrize("name", CLOUDS)
def test_gaussian_factors_keep_each_histogram_into_its_tails(name):
    levels = np.array([-2, -1, 0, 1, 2])
    for scores in drawn_scores(CLOUDS[name]):
        assert np.quantile(scores, ndtr(levels)) == approx(levels, abs=0.3)
        assert np.exp(scores).mean() == approx(np.exp(0.5), rel=0.1)


@pytest.mark.parametrize(
    ("name", "misfit"),
    [
        ("parabola", lambda x, y: np.mean(abs(y - x**2) > 1)),
        ("part of a whole", lambda whole, part: np.mean(part > whole)),
        ("closed", lambda *parts: np.mean(abs(sum(parts) - 1) > 0.05)),
    ],
)
def test_gaussian_factors_keep_relations_that_no_correlation_describes(name, misfit):
    values, rng = CLOUDS[name], np.random.default_rng(6)
    correlated = rng.multivariate_normal(0 * values[0], np.cov(scores_of(values).T), 5000).T
    kept, lost = (misfit(*as_values(own, values)) for own in (drawn_scores(values), correlated))
    assert kept < min(0.05, lost / 3)


def test_the_most_continuous_factor_comes_first():
    mixed = np.column_stack([FIELD + V, FIELD - V])
    first = factors_of(mixed).forward(scores_of(mixed))[:, 0]
    assert abs(np.corrcoef(first, FIELD)[0, 1]) > 0.97


def test_a_repeated_variable_makes_no_factor():
    values = np.column_stack([U, V, np.exp(U)])
    scores = drawn_scores(values)
    assert len(factors_of(values)) == 2 and scores[0] == approx(scores[2], abs=1e-4)


def test_a_point_comes_back_the_same_whichever_others_come_with_it():
    factors = factors_of(CLOUDS["closed"])
    points = np.random.default_rng(4).normal(size=(3, 700))
    pieces = [factors.back(own) for own in np.split(points, [1, 4, 299], axis=1)]
    np.testing.assert_array_equal(np.hstack(pieces), factors.back(points))


def test_rank_correlations_use_the_rows_that_have_both():
    values = np.column_stack([U.round(), U + V, V**2])
    values[::3, 0] = values[::5, 1] = np.nan
    assert rank_correlations(values) == approx(spearmanr(values, nan_policy="omit")[0])


def test_one_gaussian_tells_a_variable_as_regression_does():
    mixture = Mixture(np.ones(1), np.array([[1.0, 2.0]]), np.array([[[1, 0.6], [0.6, 1]]]))
    found = mixture.distributions(1, np.array([[3, np.nan], [np.nan, 9]]))
    assert found.values(np.ones(2)) == approx([2 + 0.6 * 2 + 0.8, 2 + 1])


def test_a_mixture_tells_a_variable_along_a_curve():
    scores = scores_of(CLOUDS["parabola"])
    given = np.where([[0, k % 2] for k in range(COUNT)], np.nan, scores)
    found = fit_mixture(given, np.eye(2)).distributions(1, given[1::2])
    assert np.corrcoef(found.values(np.zeros(COUNT // 2)), scores[1::2, 1])[0, 1] > 0.8
    assert found.scores(scores[1::2, 1]).std() == approx(1, abs=0.15)


def test_imputed_values_use_the_other_variable_and_the_neighbors_and_are_as_wide_as_their_error():
    truth, lacks = 0.8 * V + 0.6 * FIELD, np.arange(COUNT) % 2 == 1
    scores = np.column_stack([V, np.where(lacks, np.nan, truth)])
    imputer = Imputer(XYZ, scores, np.eye(2), lambda _: variogram(SMOOTH), None, lambda: None)
    drawn = imputer.draw(Draws(1, range(48)), lambda: None)
    assert (drawn[:, ~lacks] == scores[~lacks]).all() and (drawn[..., 0] == V).all()
    errors = drawn[:, lacks, 1].mean(axis=0) - truth[lacks]
    assert errors.std() < 0.6 * np.std(0.6 * FIELD)  # which is the error without the neighbors
    assert np.std(errors / drawn[:, lacks, 1].std(axis=0)) == approx(1, abs=0.25)


def test_samples_below_a_detection_limit_keep_their_relation():
    truth = 0.8 * U + 0.6 * V
    values = np.column_stack([U, truth.clip(0.5)])
    shuffled = scores_of(values + np.random.default_rng(5).uniform(0, 1e-9, values.shape))
    found = order_ties(values, shuffled)
    assert np.corrcoef(shuffled.T)[0, 1] < 0.6 and np.corrcoef(found.T)[0, 1] == approx(
        0.8, abs=0.06
    )
    np.testing.assert_array_equal(np.sort(found, axis=0), np.sort(shuffled, axis=0))
    np.testing.assert_array_equal(found[truth > 0.5], shuffled[truth > 0.5])


@given(st.integers(0, 999), st.integers(2, 8), st.booleans(), st.sampled_from([1.0, 100.0, 1e6]))
def test_no_sum_passes_the_total_even_in_single_precision(seed, count, has_remainder, total):
    rng = np.random.default_rng(seed)
    highs = total * rng.uniform(0.01, 1, count + has_remainder)
    before = highs[:, None] * rng.random((len(highs), 200))
    closure = Closure(
        total=total, lows=0 * highs, highs=highs, has_remainder=has_remainder, highest_sum=total / 2
    )
    closure.apply(after := before.copy())
    assert after[:count].astype(np.float32).sum(axis=0, dtype=float).max() <= total
    assert after.min() >= 0 and (after <= highs[:, None]).all()
    is_usual = (before.sum(axis=0) <= total / 2) & (not has_remainder)
    np.testing.assert_array_equal(after[:, is_usual], before[:, is_usual])
