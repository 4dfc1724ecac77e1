"""Several right-hand sides on one search."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.estimation import dense, weights
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.estimator import Estimates, Estimator
from orestat.core.estimation.interpolators import InverseDistance
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import HighGrade, SampleIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.together import Task, run_together
from orestat.core.progress import ignore_progress
from tests import naive
from tests.cases import NESTED, M, scattered
from tests.core import builders

XYZ, _ = scattered(60)
TARGETS = Sites(np.vstack([scattered(40, seed=1)[0] * 1.3, XYZ[:3]]))
BLOCK = naive.block_support([10, 8, 4], [2, 2, 2])
FIRST, SECOND = map(builders.variogram, (M, NESTED))
METHODS = [
    KrigingMethod(variogram=FIRST),
    KrigingMethod(variogram=SECOND),
    KrigingMethod(variogram=FIRST, mean=1.0),
    KrigingMethod(variogram=FIRST, mean=2.0),
    KrigingMethod(variogram=FIRST, lognormal=True),
    KrigingMethod(variogram=FIRST, of_mean=True),
    KrigingMethod(variogram=FIRST, drift=Drift(degree=1)),
    InverseDistance(2),
]
NEAR = builders.search({"radii": 30, "min_samples": 4, "max_samples": 9})
FAR = builders.search({"radii": 55, "max_samples": 6})
PASSES = [
    [None],
    [NEAR, FAR],
    [replace(FAR, high_grade=HighGrade(1.5, builders.ellipsoid(20)))],
]


def tasks(variables, passes, support=BLOCK):
    """`variables` are each a method and how many of the first samples it lacks."""
    made = []
    for seed, (method, lacking) in enumerate(variables):
        pool = DomainSamples(XYZ[lacking:], values=scattered(60, seed + 2)[1][lacking:])
        out, rows = Estimates.blank(len(TARGETS), detailed=True), np.arange(len(TARGETS))
        made.append(Task(Estimator(pool, method, passes, support), TARGETS, rows, out, "same"))
    return made


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.sampled_from(METHODS), st.sampled_from([0, 0, 7])), min_size=2),
    st.sampled_from(PASSES),
    st.sampled_from([BLOCK, np.zeros((1, 3))]),
)
def test_variables_together_get_the_bits_that_they_get_alone(variables, passes, support):
    together, alone = (tasks(variables, passes, support) for _ in range(2))
    run_together(together, 1, ignore_progress)
    for shared, own in zip(together, alone, strict=True):
        own.estimator.estimate(TARGETS, own.rows, out=own.out)
        assert own.out.passes.any()
        for found, expected in zip(shared.out, own.out, strict=True):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("passes", "owner", "solver"), [([FAR], weights, "solve"), ([None], dense.DenseSolver, "krige")]
)
def test_there_is_one_search_for_the_same_samples_and_one_solve_for_the_same_variogram(
    monkeypatch, passes, owner, solver
):
    calls = []
    for place, name in ((SampleIndex, "find"), (owner, solver)):
        real = getattr(place, name)
        monkeypatch.setattr(place, name, lambda *a, f=real, n=name: calls.append(n) or f(*a))
    variables = [*[(METHODS[0], 0)] * 3, *[(METHODS[1], 0)] * 2, (METHODS[0], 7)]
    run_together(tasks(variables, passes), 1, ignore_progress)
    assert (calls.count("find"), calls.count(solver)) == (2, 3)
