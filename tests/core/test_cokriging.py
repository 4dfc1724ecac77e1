"""Cokriging and the fit of a coregionalization, against textbook twins and known truths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from orestat.core.estimation import system
from orestat.core.estimation.cokriging import CokrigingMethod
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates, Estimator
from orestat.core.estimation.kriging import Kriging
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.model_choice.joint import JointEvidence, automatic_alternatives
from orestat.core.orientation.local import ByAngles
from orestat.core.variography.coregionalization import correlations, is_semidefinite
from orestat.core.variography.cross import pairs_of
from orestat.core.variography.experimental import Curve
from orestat.core.variography.joint_fitting import fit_sills
from orestat.core.variography.lags import Lags
from tests import naive
from tests.cases import JOINT, NESTED, UNITS
from tests.core import builders
from tests.twins import cokriging as twin
from tests.twins import orientation, variograms

RNG = np.random.default_rng(11)
XYZ = RNG.uniform(0, 100, (70, 3))
MEANS = tuple(3 * UNITS)
VALUES = twin.joint_field(XYZ, JOINT | {"structures": JOINT["structures"][:2]}, 1) + MEANS
KNOWN = RNG.random((70, 3)) < [0.5, 0.9, 0.25]
FOLDS = np.arange(70) % 4
TARGETS = np.vstack([XYZ[:6], RNG.uniform(0, 100, (13, 3))])
AT_TARGETS = np.where(RNG.random((19, 2)) < 0.8, RNG.normal(3, 1, (19, 2)) * UNITS[1:], np.nan)
BLOCK = naive.block_support((12, 8, 5), (2, 3, 2), azimuth=25)
NEAR = {"radii": [60, 45, 35], "angles": [30, -20, 10], "max_samples": 7, "min_samples": 2}


def pool_of(values=VALUES, known=KNOWN, xyz=XYZ, folds=None):
    first, *others = (
        DomainSamples(xyz[k], values=v[k], folds=None if folds is None else folds[k])
        for v, k in zip(values.T, known.T, strict=True)
    )
    return replace(first, secondaries=tuple(others))


def cokrige(model, pool, search, targets, support=system.POINT, turning=None, **options):
    method = CokrigingMethod(model=builders.coregionalization(model), **options)
    estimator = Estimator(pool, method, [builders.search(search)], support, turning)
    return estimator.estimate(targets, out=Estimates.blank(len(targets), detailed=True))


def neighbors(target, search, visible=True):
    samples = []
    for values, known in zip(VALUES.T, KNOWN.T, strict=True):
        xyz, values = XYZ[known & visible], values[known & visible]
        near = naive.neighbors(xyz, target, search)
        near = near[: 0 if search != "all" and len(near) < search["min_samples"] else None]
        samples.append((xyz[near], values[near]))
    return samples


def assert_matches(found, t, expected):
    figures = found._asdict() | dict(zip(DIAGNOSTICS, found.diagnostics, strict=True))
    assert {name: figures[name][t] for name in expected} == approx(expected, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("hiding", [False, True], ids=["", "folds"])
@pytest.mark.parametrize("support", [system.POINT, BLOCK], ids=["point", "block"])
@pytest.mark.parametrize("search", ["all", NEAR], ids=["all", "near"])
@pytest.mark.parametrize("kind", ["ordinary", "simple", "collocated"])
def test_it_matches_the_textbook_system(kind, search, support, hiding):
    means, collocated = None if kind == "ordinary" else MEANS, kind == "collocated"
    pool, folds = pool_of(folds=FOLDS if hiding else None), np.arange(19) % 3
    sites = Sites(TARGETS, folds=folds if hiding else None, collocated=AT_TARGETS)
    pool = replace(pool, secondaries=()) if collocated else pool
    found = cokrige(JOINT, pool, search, sites, support, means=means, collocated=collocated)
    for t, target in enumerate(TARGETS):
        samples = neighbors(target, search, folds[t] != FOLDS if hiding else True)
        if collocated:
            here = [own[~np.isnan(own)] for own in AT_TARGETS[t, :, None]]
            samples[1:] = [(target[None][: len(own)], own) for own in here]
        if not len(samples[0][0]):
            assert found.passes[t] == 0
            continue
        assert_matches(found, t, twin.cokrige(JOINT, samples, target, support, means))
        lacks = not all(len(xyz) for xyz, _ in samples)
        assert found.status[t] == (system.LACKED_SECONDARY if lacks else system.SOLVED)
    assert (found.passes > 0).sum() > 12


@pytest.mark.parametrize("support", [system.POINT, BLOCK], ids=["point", "block"])
def test_each_target_has_its_own_orientation(support):
    own, angles = NEAR["angles"], np.random.default_rng(2).uniform(-80, 80, (19, 3))
    turning = ByAngles(orientation.axes(own), "gslib", (3, 1, 3))
    search = NEAR | {"radii": [200, 150, 90]}
    found = cokrige(JOINT, pool_of(), search, Sites(TARGETS, angles=angles), support, turning)
    for t, target in enumerate(TARGETS):
        model, local = (orientation.turned(spec, own, angles[t]) for spec in (JOINT, search))
        assert_matches(found, t, twin.cokrige(model, neighbors(target, local), target, support))


@pytest.mark.parametrize("search", ["all", NEAR], ids=["all", "near"])
def test_a_power_model_serves_ordinary_cokriging(search):
    shape = {"model": "power", "exponent": 1.3, "ranges": 80}
    model = JOINT | {"structures": [JOINT["structures"][0] | shape]}
    found = cokrige(model, pool_of(), search, TARGETS)
    for t in np.flatnonzero(found.passes):
        expected = twin.cokrige(model, neighbors(TARGETS[t], search), TARGETS[t])
        assert_matches(found, t, {name: expected[name] for name in ("estimate", "variance")})


def test_all_of_a_small_primary_goes_with_the_nearest_of_a_large_secondary():
    search = {"radii": 50, "bounded": False, "max_samples": KNOWN[:, 0].sum(), "min_samples": 1}
    found = cokrige(JOINT, pool_of(), search, TARGETS)
    for t, target in enumerate(TARGETS):
        assert_matches(found, t, twin.cokrige(JOINT, neighbors(target, search), target))


def test_a_fold_may_hold_all_of_a_secondary():
    known, folds = KNOWN & ((FOLDS == 0)[:, None] | [True, True, False]), np.zeros(19, np.int64)
    found = cokrige(JOINT, pool_of(known=known, folds=FOLDS), "all", Sites(TARGETS, folds=folds))
    for t, target in enumerate(TARGETS):
        samples = [*neighbors(target, "all", FOLDS != 0)[:2], (XYZ[:0], VALUES[:0, 2])]
        assert_matches(found, t, twin.cokrige(JOINT, samples, target))


def proportional(related, variogram=NESTED):
    return {
        "nugget": variogram["nugget"] * np.array(related),
        "structures": [
            s | {"sill": s["sill"] * np.array(related)} for s in variogram["structures"]
        ],
    }


@pytest.mark.parametrize("search", ["all", NEAR], ids=["all", "near"])
@pytest.mark.parametrize("correlation", [0.7, 1 - 1e-10, 1])
def test_with_one_shape_and_every_assay_it_is_kriging_even_if_collinear(correlation, search):
    copy = 50 * VALUES[:, 0] + np.random.default_rng(0).normal(0, 0.5, 70)
    model = proportional([[1, 50 * correlation], [50 * correlation, 2500]])
    pool = pool_of(np.column_stack([VALUES[:, 0], copy]), np.full((70, 2), True))
    found = cokrige(model, pool, search, TARGETS)
    expected = naive.krige(XYZ, VALUES[:, 0], TARGETS, NESTED, search)
    assert np.column_stack([found.estimate, found.variance]) == approx(expected[:, :2], abs=1e-7)


@pytest.mark.parametrize("search", ["all", NEAR], ids=["all", "near"])
def test_a_secondary_given_twice_counts_once(search):
    once = cokrige(proportional([[1, 0.8], [0.8, 1]]), pool_of(VALUES[:, :2] / UNITS[:2], KNOWN[:, :2]), search, TARGETS)  # fmt: skip
    values = (VALUES / UNITS)[:, [0, 1, 1]]
    values[:, 2] = values[:, 2].round(2)
    model = proportional([[1, 0.8, 0.8], [0.8, 1, 1], [0.8, 1, 1]])
    twice = cokrige(model, pool_of(values, KNOWN[:, [0, 1, 1]]), search, TARGETS)
    assert twice.estimate == approx(once.estimate, abs=0.01, nan_ok=True)


@pytest.mark.parametrize("search", ["all", NEAR | {"bounded": False, "max_samples": 20}])
def test_a_singular_system_is_stabilized(search):
    zonal = {"nugget": 0, "structures": [{"model": "spherical", "sill": 1, "ranges": [80, None, None]}]}  # fmt: skip
    xyz = naive.centroids((0, 0, 0), (20, 20, 20), (3, 5, 2))
    values = np.column_stack([np.sin(xyz[:, 1]), np.cos(xyz[:, 1])])
    pool = pool_of(values, np.full((30, 2), True), xyz)
    found = cokrige(proportional([[1, 0.5], [0.5, 1]], zonal), pool, search, xyz + np.array([3, 0, 1]))  # fmt: skip
    assert (found.status == system.STABILIZED).all()
    assert found.estimate == approx(values[:, 0], abs=1e-4)


@pytest.mark.parametrize("search", ["all", NEAR], ids=["all", "near"])
def test_secondaries_without_samples_leave_kriging(search):
    found = cokrige(JOINT, pool_of(known=KNOWN & [True, False, False]), search, TARGETS, BLOCK)
    first, own = KNOWN[:, 0], builders.variogram(twin.entry(JOINT, 0, 0))
    alone = Kriging(XYZ[first], VALUES[first, 0], own, builders.search(search), support=BLOCK)
    expected = alone.estimate(TARGETS)
    assert found.estimate == approx(expected.estimate, nan_ok=True)
    assert found.status.tolist() == expected.status.tolist()


def test_neither_the_order_of_targets_nor_threads_change_a_bit():
    targets = np.random.default_rng(4).uniform(0, 100, (9000, 3))
    method = CokrigingMethod(model=builders.coregionalization(JOINT))
    estimator = Estimator(pool_of(), method, [builders.search(NEAR)], system.POINT)
    shuffled = estimator.estimate(targets, np.arange(9000), threads=3)
    np.testing.assert_array_equal(shuffled.estimate, estimator.estimate(targets).estimate)


def test_semidefiniteness_does_not_depend_on_the_units():
    impossible = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    for units in (np.ones(3), np.array([1e-8, 1, 1e8])):
        assert is_semidefinite(np.outer(units, units))
        assert not is_semidefinite(impossible * np.outer(units, units))
    assert not is_semidefinite(np.array([[0, 1e-12], [1e-12, 1]]))


def curves_of(gamma, vectors, variables=3):
    distance, pairs = np.arange(4.0, 160, 8), np.full(20, 100)
    return [
        {
            pair: Curve(distance=distance, gamma=gamma(*pair, distance[:, None] * way), pairs=pairs, size=8, vector=way)
            for pair in pairs_of(variables)
        }
        for way in vectors
    ]  # fmt: skip


def test_the_fit_finds_the_sills_behind_exact_curves():
    def gamma(i, j, lags):
        return naive.gamma(twin.entry(JOINT, i, j), lags, np.zeros((1, 3)))[:, 0]

    truth = builders.coregionalization(JOINT)
    fit = fit_sills(curves_of(gamma, np.eye(3)), truth.shapes, UNITS)
    shrunk = truth.sills * (0.99 + 0.01 * np.eye(3))
    assert fit.model.sills / np.outer(UNITS, UNITS) == approx(shrunk / np.outer(UNITS, UNITS), abs=1e-3)  # fmt: skip
    assert fit.misfit < 1e-4


@settings(max_examples=15)
@given(st.integers(0, 2**31), st.integers(2, 5))
def test_the_fit_is_semidefinite_whatever_the_curves(seed, variables):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 7, variables)

    def gamma(i, j, lags):
        wild = rng.random(20) if i == j else rng.normal(rng.normal(0, 2), 1, 20)
        return wild * units[i] * units[j] * (np.nan if i != j and rng.random() < 0.2 else 1)

    shapes = builders.coregionalization(JOINT).shapes
    model = fit_sills(curves_of(gamma, np.eye(3)[:1], variables), shapes, units).model
    for sills in model.sills:
        used = sills.diagonal() > 0
        assert np.linalg.eigvalsh(correlations(sills)[used][:, used]).min(initial=1) > 0.009


def test_assays_taken_only_where_grades_are_erratic_do_not_inflate_the_correlation():
    rng = np.random.default_rng(3)
    xyz, (a, b) = rng.uniform(0, 100, (900, 3)), rng.normal(size=(2, 900))
    is_ore = xyz[:, 0] < 30
    values = np.column_stack(
        [np.where(is_ore, 0.6 * a + 0.8 * b, np.nan), np.where(is_ore, 5, 1) * a]
    )
    (curves,) = JointEvidence(xyz, values, None, is_2d=False).curves(Lags(8, 3), "classical")
    assert curves[0, 1].gamma / np.sqrt(curves[0, 0].gamma * curves[1, 1].gamma) == approx(
        0.6, abs=0.2
    )


def test_the_automatic_fit_finds_a_known_deposit_from_uneven_assays():
    holes, xyz = variograms.drilled(60, 20, 3, 160, seed=1)
    shape = {"model": "spherical", "ranges": [60, 40, 18], "angles": [40, 0, 0]}
    truth = {
        "nugget": [[0.3, -0.1], [-0.1, 0.2]],
        "structures": [shape | {"sill": [[0.7, 0.6], [0.6, 0.8]]}],
    }
    field = twin.joint_field(xyz, truth, 5) * UNITS[1:]
    known = np.column_stack([holes % 2 == 0, holes >= 0])
    evidence = JointEvidence(xyz, np.where(known, field, np.nan), holes, is_2d=False)
    best = automatic_alternatives(evidence)[0]
    model, hidden = best.fit.model, ~known[:, 0]
    assert best.is_anisotropic
    assert correlations(model.sills[0])[0, 1] == approx(-0.41, abs=0.2)
    assert correlations(model.total - model.sills[0])[0, 1] == approx(0.8, abs=0.15)
    search = builders.search({"radii": shape["ranges"], "angles": shape["angles"], "bounded": False, "max_samples": 24})  # fmt: skip
    exact = builders.coregionalization(truth)
    exact = replace(exact, sills=exact.sills * np.outer(UNITS[1:], UNITS[1:]))
    ours, ideal = (
        Estimator(pool_of(field, known, xyz), CokrigingMethod(model=one), [search], system.POINT)
        .estimate(xyz[hidden])
        .estimate
        - field[hidden, 0]
        for one in (model, exact)
    )
    assert np.mean(ours**2) < 1.15 * np.mean(ideal**2)
