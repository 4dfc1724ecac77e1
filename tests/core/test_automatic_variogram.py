"""The automatic variogram, against fields whose true variogram is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from orestat.core.estimation.system import POINT, kriging_system
from orestat.core.inference.likelihood import Terms
from orestat.core.model_choice.automatic import automatic_fit, automatic_variogram
from orestat.core.model_choice.nested import Nested
from orestat.core.model_choice.ranking import CrossValidation
from orestat.core.model_choice.sills import back_transformed
from tests.cases import model, scattered
from tests.core.builders import variogram
from tests.twins import variograms as twin

PLAN = scattered(400)[0] * [1, 1, 0]


@pytest.mark.parametrize(
    ("seed", "angles"), [(0, [30, -20, 10]), (1, [300, 15, -40]), (2, [0, -70, 0])]
)
def test_the_automatic_model_finds_the_axes_of_a_drilled_deposit(seed, angles):
    holes, xyz = twin.drilled(90, 16, 6, 180, seed)
    truth = model(0.1, "spherical", 0.9, [150, 70, 30], angles=angles)
    found = automatic_variogram(xyz, twin.gaussian_field(xyz, truth, seed), holes, is_2d=False)
    assert twin.degrees_between(found.reach().angles, angles).max() < 20
    assert found.nugget == approx(0.1, abs=0.06)


def test_the_automatic_model_of_an_isotropic_field_is_a_sphere():
    xyz = scattered(400)[0] * [1, 1, 0]
    values = twin.gaussian_field(xyz, model(0.1, "spherical", 0.9, 25), 0)
    found = automatic_variogram(xyz, values, is_2d=True)
    assert found.reach().radii == approx((25,) * 3, rel=0.35)
    assert len(set(found.reach().radii)) == 1


def test_the_automatic_model_is_the_same_in_other_units_and_places():
    xyz = scattered(150)[0] * [1, 1, 0]
    values = twin.gaussian_field(xyz, model(0.2, "exponential", 0.8, 40), 0)
    here = automatic_variogram(xyz, values, is_2d=True)
    there = automatic_variogram(1000 * xyz + [5e5, 7e6, 0], 1e-4 * values + 1, is_2d=True)
    assert (there.nugget, there.sill) == approx((1e-8 * here.nugget, 1e-8 * here.sill), rel=1e-3)
    assert there.reach().radii == approx(1000 * np.array(here.reach().radii), rel=1e-3)


@settings(max_examples=25)
@given(
    st.integers(4, 40),
    st.sampled_from([(1, 1, 1), (1, 1, 0), (0, 0, 1), (1, 1e-6, 0), (1e-5, 1e-5, 1e-5)]),
    st.sampled_from(["lognormal", "spike", "trend", "indicator"]),
    st.sampled_from([None, 1, 4]),
    st.sampled_from([None, 1.0]),
    st.booleans(),
)
def test_awkward_samples_get_a_valid_model(count, scale, kind, holes, sill, gridded):
    xyz, values = scattered(count, count)
    xyz = (np.round(xyz / 25) if gridded else xyz) * scale
    rows = np.arange(count)
    values = {
        "spike": 1.0 * (rows == 0),
        "trend": rows + xyz.sum(axis=1) * 1e3,
        "indicator": rows % 2.0,
    }.get(kind, values)
    found = automatic_variogram(xyz, values, holes and rows % holes, is_2d=False, sill=sill)
    assert found.bounded and 0 < found.sill < np.inf
    assert sill is None or found.sill == approx(sill)


@pytest.mark.parametrize("is_2d", [True, False])
def test_the_likelihood_judges_the_model_that_is_written(is_2d):
    family = Nested(last_lag=40, is_2d=is_2d, is_anisotropic=True)
    numbers = np.random.default_rng(1).normal(size=family.size)
    written = family.at(numbers)
    terms = Terms.of(scattered(60)[0] * [1, 1, not is_2d], written)
    expected = terms.predict(kriging_system(written, POINT, POINT, simple=True))
    assert terms.predict(family.system(numbers)).sd == approx(expected.sd, rel=3e-3)


def test_a_lognormal_variable_has_the_nugget_that_theory_gives():
    scores = ndtri((np.arange(20_000) + 0.5) / 20_000)
    of_scores = variogram(model(0.3, "spherical", 0.7, 50))
    found = back_transformed(of_scores, scores, np.exp(scores))
    assert (found.nugget, found.sill) == approx(((np.e - np.exp(0.7)) / (np.e - 1), 1), abs=0.005)


def test_a_sparse_grid_is_not_taken_for_nugget():
    """As in the laterite example, where no two holes are closer than a third of the range."""
    xyz = np.c_[np.indices((10, 10)).reshape(2, -1).T * 100 / 3, np.zeros(100)]
    truth = model(0.2, "exponential", 0.8, 110)
    fields = (np.exp(0.4 * twin.gaussian_field(xyz, truth, seed)) for seed in range(8))
    found = [automatic_variogram(xyz, values, is_2d=True) for values in fields]
    shares = [one.nugget / one.sill for one in found]
    assert np.mean(shares) == approx(0.2, abs=0.05) and max(shares) < 0.4


@pytest.mark.parametrize(
    "truth",
    [
        model(0, "spherical", 1, 40),
        model(0.6, "spherical", 0.4, 40),
        model(0.2, "exponential", 0.8, [70, 20, 20], angles=[120, 0, 0]),
        model(0.01, "gaussian", 1, 25),
    ],
)
def test_it_kriges_other_samples_nearly_as_the_true_model_does_and_knows_its_errors(truth):
    found = automatic_variogram(PLAN, twin.gaussian_field(PLAN, truth, 0), is_2d=True)
    other = CrossValidation(PLAN, twin.gaussian_field(PLAN, truth, 1), None)
    assert other.score(found).rmse < 1.06 * other.score(variogram(truth)).rmse
    assert other.score(found).standardized == approx(1, abs=0.15)
    assert found.smooth == variogram(truth).smooth


def test_variances_match_the_errors_both_along_holes_and_between_them():
    holes, xyz = twin.drilled(30, 20, 3, 150, seed=0)
    values = np.exp(twin.gaussian_field(xyz, model(0.15, "exponential", 0.85, 90), 0))
    found = automatic_variogram(xyz, values, holes, is_2d=False)
    for hidden in (holes, None):
        assert CrossValidation(xyz, values, hidden).score(found).standardized == approx(1, abs=0.05)


def test_a_trend_is_reported_and_not_followed_beyond_the_samples():
    values = twin.gaussian_field(PLAN, model(0.2, "spherical", 0.8, 15), 0)
    plain, sloping = (automatic_fit(PLAN, values + s * PLAN[:, 0], is_2d=True) for s in (0, 0.1))
    assert sloping.may_have_trend and not (plain.may_have_trend or plain.may_be_noise)
    assert max(sloping.model.reach().radii) < np.ptp(PLAN, axis=0).max()


@pytest.mark.parametrize("is_indicator", [False, True])
def test_noise_gets_no_continuity(is_indicator):
    values = np.random.default_rng(0).normal(size=len(PLAN))
    fit = automatic_fit(PLAN, 1.0 * (values > 0.5) if is_indicator else values, is_2d=True)
    assert fit.may_be_noise and fit.model.nugget > 0.8 * fit.model.sill


def test_two_samples_a_round_off_apart_do_not_upset_it():
    values = twin.gaussian_field(PLAN, model(0.2, "spherical", 0.8, 30), 0)
    twins = np.vstack([PLAN, np.nextafter(PLAN[:1], 1e9) * [1, 1, 0]])
    plain = automatic_variogram(PLAN, values, is_2d=True)
    found = automatic_variogram(twins, np.append(values, values[0] + 0.5), is_2d=True)
    assert (found.nugget, found.sill) == approx((plain.nugget, plain.sill), rel=0.2)


def test_distant_groups_of_equal_values_still_get_a_sill():
    values = np.arange(len(PLAN)) % 2.0
    found = automatic_variogram(PLAN + np.outer(values, [1e4, 0, 0]), values, is_2d=True)
    assert 1e-7 < found.sill < values.var()


def test_the_number_of_threads_changes_no_bit():
    values, found = twin.gaussian_field(PLAN, model(0.2, "spherical", 0.8, 30), 0), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(automatic_fit(PLAN, values, is_2d=True))
    assert found[0] == found[1]
