import numpy as np
import pytest
from pytest import approx

from orestat.core.model_choice.ranking import CrossValidation, Score, rank
from orestat.core.model_choice.selection import Evidence
from orestat.core.variography.experimental import Curve
from orestat.core.variography.fitting import FREE, Form, Term, fit_model
from orestat.core.variography.lags import Direction, Lags
from tests import naive
from tests.cases import model
from tests.core.builders import variogram
from tests.twins import variograms as twin

DISTANCE = np.arange(1, 21) * 5.0


def exact_curve(spec, azimuth=0, dip=0):
    vector = Direction(azimuth=azimuth, dip=dip, tolerance=10).vector
    gamma = naive.gamma(spec, DISTANCE[:, None] * vector, np.zeros((1, 3)))[:, 0]
    return Curve(distance=DISTANCE, gamma=gamma, pairs=np.full(20, 100), size=5, vector=vector)


@pytest.mark.parametrize("shape", ["spherical", "exponential", "gaussian", "cubic"])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_an_exact_curve_gives_back_its_model_in_any_unit(shape, unit):
    curve = exact_curve(model(0.2 * unit, shape, 0.8 * unit, 60))
    found = fit_model([curve], Form(terms=(Term(shape),))).model
    (structure,) = found.structures
    assert (found.nugget / unit, structure.sill / unit) == approx((0.2, 0.8), rel=1e-3)
    assert structure.ranges.radii == approx((60,) * 3, rel=1e-3)


def test_a_power_model_gives_back_its_exponent():
    curve = exact_curve(model(0.1, "power", 2, 100, exponent=1.4))
    (found,) = fit_model([curve], Form(terms=(Term("power"),))).model.structures
    assert (found.exponent, found.sill) == approx((1.4, 2), rel=1e-3)


def test_nested_turned_structures_are_fitted_over_all_directions_together():
    angles = [40, -25, 30]
    structures = [
        {"model": "spherical", "sill": 0.4, "ranges": [35, 25, 15], "angles": angles},
        {"model": "spherical", "sill": 0.5, "ranges": [120, 70, 40], "angles": angles},
    ]
    lines = [(a, d) for a in (0, 60, 120) for d in (-45, 0, 45)]
    curves = [exact_curve({"nugget": 0.1, "structures": structures}, *line) for line in lines]
    found = fit_model(curves, Form(terms=(Term("spherical"),) * 2, angles=FREE, ratios=None)).model
    assert found.nugget == approx(0.1, abs=2e-3)
    for fitted, true in zip(found.structures, structures, strict=True):
        assert fitted.ranges.radii == approx(true["ranges"], rel=0.01)
        assert twin.degrees_between(fitted.ranges.angles, angles).max() < 0.5


def test_a_fit_that_wants_a_negative_nugget_is_the_best_within_bounds():
    gamma = np.array([0.05, 0.30, 0.62, 0.85, 0.97, 1.00])
    curve = Curve(distance=DISTANCE[:6], gamma=gamma, pairs=np.ones(6, int), size=5)
    found = fit_model([curve], Form(terms=(Term("spherical"),)), "equal").model
    assert found.nugget == 0 and found.sill == approx(1.260, abs=5e-4)
    assert found.structures[0].ranges.radii[0] == approx(46.31, abs=0.01)


def test_a_fixed_total_sill_is_shared_as_a_general_optimizer_would():
    from scipy.optimize import minimize_scalar

    curve = exact_curve(model(0.3, "exponential", 0.9, 70))
    form = Form(terms=(Term("spherical", ranges=(50, 50, 50)),), sill=1)
    found = fit_model([curve], form, "equal").model

    def misfit(nugget):
        return np.sum(
            (exact_curve(model(nugget, "spherical", 1 - nugget, 50)).gamma - curve.gamma) ** 2
        )

    assert (found.sill, found.nugget) == approx((1, minimize_scalar(misfit).x), rel=1e-6)


@pytest.mark.parametrize("by_hole", [False, True])
def test_cross_validation_matches_naive_kriging(by_hole):
    holes, xyz = twin.drilled(10, 8, 5, 100, seed=1)
    spec = model(0.2, "spherical", 0.8, [80, 40, 20], angles=[30, -20, 10])
    values, folds = twin.gaussian_field(xyz, spec, 1), holes if by_hole else np.arange(80)
    search = {"radii": [80, 40, 20], "angles": [30, -20, 10], "max_samples": 24, "bounded": False}
    estimate, variance, _ = np.vstack(
        [
            naive.krige(xyz[folds != f], values[folds != f], xyz[folds == f], spec, search)
            for f in np.unique(folds)
        ]
    ).T
    score = CrossValidation(xyz, values, holes if by_hole else None).score(variogram(spec))
    assert score.rmse == approx(np.sqrt(np.mean((estimate - values) ** 2)))
    assert score.standardized == approx(np.sqrt(np.mean((estimate - values) ** 2 / variance)))


def test_a_tie_goes_to_the_simpler_model_and_a_clear_win_does_not():
    rng = np.random.default_rng(0)
    squares, noise = rng.uniform(1, 2, 200), rng.normal(0, 0.2, 200)
    simple, clearly = Score(squares, 1), Score(squares * 0.9, 1)
    barely = Score(squares + noise - noise.mean() - 0.01, 1)
    assert barely.rmse < simple.rmse
    assert rank([barely, simple], [(5,), (3,)]) == [1, 0]
    assert rank([barely, simple, clearly], [(5,), (3,), (7,)]) == [2, 1, 0]


def test_very_many_samples_are_thinned_without_losing_the_short_lags():
    rng = np.random.default_rng(0)
    xyz = rng.uniform(0, 1000, (200_000, 3))
    evidence = Evidence(xyz, rng.normal(size=len(xyz)), None, is_2d=False)
    assert evidence.thinned and 25_000 < len(evidence.values) <= 30_000
    (short,) = evidence.curves(evidence.values, Lags(10, 1), "classical")
    at_random = len(evidence.values) ** 2 / 2 * (4 / 3 * np.pi * 0.01**3)
    assert short.pairs[0] > 2 * at_random and short.gamma[0] == approx(1, abs=0.1)
