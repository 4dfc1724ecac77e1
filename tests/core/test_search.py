from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orestat.core.estimation.search import HighGrade, SampleIndex
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from tests import naive
from tests.core import builders
from tests.twins import estimators

searches = st.fixed_dictionaries(
    {
        "radii": st.sampled_from([20, 50, [60, 30, 10], [None, 40, 20]]),
        "angles": st.sampled_from([(0, 0, 0), (45, 0, 0), (300, 15, -40)]),
        "max_samples": st.sampled_from([1, 5, 24, 70]),
        "bounded": st.booleans(),
    }
)


def assert_matches_naive(xyz, targets, search):
    found = SampleIndex(xyz, builders.search(search)).find(targets)
    for target, rows, count in zip(targets, found.rows, found.found, strict=True):
        assert rows[:count].tolist() == naive.neighbors(xyz, target, search).tolist()
        assert (rows[count:] == -1).all()


@given(searches, st.integers(1, 400), st.integers(0, 999))
def test_scattered_samples_match_the_naive_twin(search, count, seed):
    rng = np.random.default_rng(seed)
    assert_matches_naive(rng.uniform(0, 100, (count, 3)), rng.uniform(-30, 130, (37, 3)), search)


@given(searches, st.integers(0, 999))
def test_ties_on_a_regular_pattern_go_to_the_earlier_row(search, seed):
    rng = np.random.default_rng(seed)
    xyz = rng.permutation(naive.centroids([650_000, 7_200_000, 0], [10, 10, 10], [7, 6, 5]))
    assert_matches_naive(xyz, xyz[:20] + rng.choice([0, 5], (20, 3)), search)


def test_a_sample_on_the_surface_of_a_turned_ellipsoid_is_inside():
    xyz = np.array([[30.0, 40, 0], [-40, 30, 0], [0, -50, 0], [0, 50.0001, 0]])
    search = builders.search({"radii": 50, "angles": (33, 0, 0), "max_samples": 4})
    assert SampleIndex(xyz, search).find(np.zeros((1, 3))).rows.tolist() == [[0, 1, 2, -1]]


def test_a_radius_meant_as_unlimited_still_orders_by_distance():
    rng = np.random.default_rng(1)
    xyz, targets = rng.uniform(0, 100, (2, 50, 3))
    rows = [
        SampleIndex(xyz, builders.search({"radii": radius, "max_samples": 9})).find(targets).rows
        for radius in (1e3, 1e21)
    ]
    assert np.array_equal(*rows)


@given(
    st.fixed_dictionaries(
        {"max_samples": st.integers(1, 30), "bounded": st.booleans()},
        optional={
            "max_per_octant": st.integers(1, 4),
            "max_per_hole": st.integers(1, 4),
            "high_grade": st.just({"threshold": 1.5, "radii": [30, 20, 10]}),
        },
    ),
    st.booleans(),
    st.integers(0, 1000),
)
def test_search_rules_match_the_naive_twin(rules, hide_and_limit, seed):
    rng, holes = np.random.default_rng(seed), np.arange(120) // 10
    xyz = rng.uniform(0, 100, (12, 3))[holes] + np.arange(120)[:, None] % 10 * [1, 0.5, -3]
    values, targets = rng.lognormal(size=120), rng.uniform(-20, 120, (19, 3))
    spec = {"radii": [70, 50, 40], "angles": (20, -10, 5)} | rules
    if high := rules.get("high_grade"):
        high = HighGrade(high["threshold"], builders.ellipsoid(high["radii"], spec["angles"]))
    pool, sites = DomainSamples(xyz, values=values, holes=holes), Sites(targets)
    allowed = np.ones((19, 120), bool)
    if hide_and_limit:
        pool = replace(pool, folds=holes % 3, reach=rng.choice([25, np.inf], 120))
        sites = replace(sites, folds=np.arange(19) % 3)
        distances = np.linalg.norm(targets[:, None] - xyz, axis=2)
        allowed = (sites.folds[:, None] != pool.folds) & (distances <= pool.reach)
    found = SelectiveIndex(pool, builders.search(spec | {"high_grade": high})).select(sites)
    for target, rows, count, permitted in zip(targets, *found[:2], allowed, strict=True):
        expected = estimators.select(xyz, values, holes, target, spec, permitted)
        assert rows[:count].tolist() == ([] if expected is None else expected.tolist())
