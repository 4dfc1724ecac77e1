"""The published test case of simulation by rejection: 20 samples on a line, with a linear trend."""

import numpy as np
import pytest

from orestat.core.geometry.grid import Grid
from orestat.core.simulation.conditional import Conditionals
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.neighbors import Neighborhood
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.rejection import ACCEPTED, Realization, Rejection, draw_until_accepted
from orestat.core.simulation.scoring import Data, Transform
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.trends import Trend
from tests.cases import LINE_GRADES, line_reference, model
from tests.core import builders

NODES = Nodes.of_grid(Grid(origin=(-0.5, -0.5), size=(1, 1), count=(201, 1)))
REFERENCE = line_reference(NODES.xyz[:, 0])
BASE = {"tolerance": (0.1, 0.05), "search_fraction": 0.2, "keep_closest": False}
STRICT = {"search_fraction": 1, "reference_error": 0.01, "tolerance": (0.999, 0.001)}


def line(changes, nugget=0.05, radius=20, **neighborhood):
    rule = None if changes is None else Rejection(**BASE | changes)
    return Simulator(
        NODES,
        builders.variogram(model(nugget, "spherical", 1 - nugget, 120)),
        Data.of(NODES.xyz[5::10], np.array(LINE_GRADES)),
        neighborhood=Neighborhood(
            builders.search({"radii": radius, "max_samples": 8}), **neighborhood
        ),
        transform=Transform(low=0, high=5),
        trend=rule and Trend(type="rejection", reference=REFERENCE, rejection=rule),
    )


@pytest.mark.parametrize(
    ("changes", "nugget", "p10", "p90"),
    [
        (None, 0.05, 53.1, 87.8),
        ({}, 0.05, 91.4, 93.7),
        ({"reference_error": 0.01}, 0.05, 93.3, 95.1),
        ({"reference_error": 1}, 0.05, 74.7, 90.3),
        ({"reference_error": 10}, 0.05, 56.4, 87.8),
        ({"mode": "deterministic"}, 0.05, 91.3, 93.4),
        ({"tolerance": (0.999, 0.95)}, 0.05, 53.1, 87.7),
        ({"tolerance": (0.005, 0.001)}, 0.05, 93.0, 94.9),
        ({"tolerance": (0.999, 0.001)}, 0.05, 89.7, 92.9),
        (STRICT | {"search_fraction": 0.01, "tolerance": (0.005, 0.001)}, 0.05, 99.1, 100.1),
        (STRICT, 0.05, 84.4, 88.7),
        (None, 0.5, 20.7, 37.5),
        ({}, 0.5, 68.2, 78.1),
    ],
)
def test_the_median_r2_is_within_the_range_of_an_independent_program(changes, nugget, p10, p90):
    r2 = [
        100 * np.corrcoef(row[known], REFERENCE[known])[0, 1] ** 2
        for row in line(changes, nugget).realize(Draws(1, range(60)))
        for known in [~np.isnan(row)]
    ]
    assert p10 <= np.median(r2) <= p90


@pytest.mark.parametrize(
    ("max_rejections", "low", "high"), [(10, 34, 43), (100, 4, 8), (1000, 0, 1), (10_000, 0, 0)]
)
def test_as_many_nodes_stay_missing_as_in_the_thesis(max_rejections, low, high):
    """It has 36, 6, 0 and 0. A second pass at the final tolerance would leave 72, 25, 14 and 6."""
    rule = STRICT | {"max_rejections": max_rejections}
    runs = list(line(rule).runs(Draws(1, range(60))))
    missing = [int(np.isnan(run.values).sum()) for run in runs]
    assert low <= np.median(missing) <= high
    assert missing == [run.counts["exhausted"] for run in runs]
    for counts in (run.counts for run in runs):
        assert counts["skipped"] == counts["resimulated"] + counts["exhausted"]
        assert counts["rejections"] >= max_rejections * (counts["skipped"] + counts["exhausted"])
    assert not np.isnan(line(rule | {"keep_closest": True}).realize(Draws(1, range(5)))).any()


@pytest.mark.parametrize("neighborhood", [{}, {"max_nodes": 3}, {"max_per_octant": 3}])
def test_a_wide_local_mean_leaves_the_kriging_to_its_own_search(neighborhood):
    accepting = {"tolerance": (1, 1)}
    narrow, wide = (
        line(accepting | {"search_fraction": fraction}, radius=3, **neighborhood)
        for fraction in (1, 10)
    )
    draws = Draws(1, range(3))
    np.testing.assert_allclose(wide.realize(draws), narrow.realize(draws), rtol=1e-5)


@pytest.mark.parametrize(("fraction", "expected"), [(1, 2.0), (1.5, 3.0), (2.5, 1.0), (10, 1.0)])
def test_the_local_mean_reaches_as_far_as_the_fraction_says(fraction, expected):
    """The one node must bring the mean to 2, with samples of 1 and 4 beyond the kriging's search."""
    rule = Rejection(tolerance=(0.01, 0.01), mode="deterministic", search_fraction=fraction)
    simulator = Simulator(
        Nodes.of_grid(Grid(origin=(-0.5, -0.5), size=(1, 1), count=(1, 1))),
        builders.variogram(model(0, "spherical", 4, 50)),
        Data.of(np.array([[12.0, 0, 0], [0, 24, 0]]), np.array([1.0, 4])),
        neighborhood=Neighborhood(builders.search({"radii": 10, "max_samples": 8})),
        transform=None,
        trend=Trend(type="rejection", reference=np.array([2.0]), rejection=rule),
    )
    np.testing.assert_allclose(simulator.realize(Draws(1, range(5))), expected, atol=0.05)


@pytest.mark.parametrize(
    ("reference_error", "published"),
    [(0.1, (0.138, 0.076)), (1, (0.820, 0.773)), (10, (0.980, 0.975))],
)
def test_an_error_is_accepted_with_the_published_probability(reference_error, published):
    n = 400_000
    rule = Rejection(tolerance=(0.1, 0.05), reference_error=reference_error, max_rejections=1)
    state = Realization(np.empty(n, np.float32), np.empty(n, np.float32), np.uint64(0))
    certain = Conditionals(np.zeros((n, 1)), np.full(n, 0.586), np.zeros(n), 0)
    alone = np.full((n, 1), -1, np.int32), np.zeros((n, 1))
    for progress, probability in enumerate(published):
        visits = np.arange(n, dtype=np.int32), np.full(n, float(progress))
        outcomes, _ = draw_until_accepted(
            rule, state, np.empty(0), np.full(n, 0.5), *visits, *alone, certain, last_chance=False
        )
        assert np.mean(outcomes == ACCEPTED) == pytest.approx(probability, abs=0.0025)


@pytest.mark.parametrize("mode", ["probabilistic", "deterministic"])
def test_passing_over_hopeless_candidates_changes_no_outcome(mode):
    n, found = 3000, []
    standard = Conditionals(np.zeros((n, 1)), np.zeros(n), np.ones(n), 0)
    visits = np.linspace(-6, 6, n), np.arange(n, dtype=np.int32), np.zeros(n)
    alone = np.full((n, 1), -1, np.int32), np.zeros((n, 1))
    for tries_all in (False, True):
        rule = Rejection(
            tolerance=(0.4, 0.4), mode=mode, reference_error=0.2, keep_closest=tries_all
        )
        state = Realization(np.zeros(n, np.float32), np.zeros(n, np.float32), np.uint64(1))
        outcomes, rejections = draw_until_accepted(
            rule, state, np.empty(0), *visits, *alone, standard, last_chance=True
        )
        found.append((rejections, state.scores[outcomes == ACCEPTED]))
    np.testing.assert_equal(*found)
    assert 0.2 < np.mean(rejections == 1000) < 0.5
    assert np.abs(state.scores[:50].mean() + 3.24) < 0.15  # the mean least of 1,000 normals


@pytest.mark.parametrize(("decay", "middle"), [("linear", 0.5), ("exponential", 0.3)])
def test_the_tolerance_decays_in_equal_steps_or_ratios(decay, middle):
    found = Rejection(tolerance=(0.9, 0.1), decay=decay).tolerances(np.array([0, 0.5, 1]))
    np.testing.assert_allclose(found, [0.9, middle, 0.1])
