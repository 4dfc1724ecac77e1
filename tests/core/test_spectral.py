"""Turning bands against their model, and their conditioning against one global kriging."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.geometry.grid import Grid
from orestat.core.geometry.patches import Patches, PatchSize
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.spectral import Fields, Space
from tests import naive
from tests.cases import NESTED, model
from tests.core.builders import variogram
from tests.twins import simulation as twin

NOWHERE = np.empty((0, 3))


def draw(spec, nodes, count, samples=NOWHERE, scores=0.0, first=0):
    """(nodes, realizations)"""
    built, draws = variogram(spec), Draws(3, range(first, first + count), 16)
    scores = np.broadcast_to(np.reshape(scores, (-1, 1)), (len(samples), count))
    fields = Fields(Space(samples, nodes, built), built, scores, draws)
    return fields.at(nodes, np.arange(len(nodes)))


@pytest.mark.parametrize(
    "spec",
    [
        NESTED,
        model(0, "spherical", 1, [9, 6, 0.5], angles=[20, -50, 30]),  # its lines repeat
        model(0, "exponential", 1, 25),
        model(0, "gaussian", 1, [50, 30, 20], angles=[70, 10, 0]),
        model(0, "cubic", 1, [40, 40, None]),
    ],
)
def test_any_model_is_reproduced_within_a_fiftieth_of_its_sill(spec):
    rng = np.random.default_rng(1)
    starts = rng.uniform(0, 600, (700, 3)) + np.array([512_000, 7_100_000, 900])
    lags = rng.normal(size=(12, 3)) * np.geomspace(0.2, 60, 12)[:, None]
    nodes = np.vstack([starts, *(starts + lag for lag in lags)])
    fields = draw(spec, nodes, 96).reshape(13, 700, -1)
    found = np.mean((fields[1:] - fields[0]) ** 2, axis=(1, 2)) / 2
    np.testing.assert_allclose(found, naive.gamma(spec, np.zeros((1, 3)), lags)[0], atol=0.02)


def test_a_range_far_beyond_the_grid_keeps_its_slope_and_its_variance():
    spec, nodes = model(0, "spherical", 1, 5000), np.outer(np.arange(50), [1.0, 0, 0])
    fields = draw(spec, nodes, 640)
    assert twin.grid_variogram(fields, 0, 1) == pytest.approx(1.5 / 5000, rel=0.05)
    assert np.mean(fields**2) == pytest.approx(1, abs=0.15)


def test_one_realization_shows_no_bands():
    """A band would correlate distant nodes along its direction."""
    grid = Grid(origin=(0, 0), size=(1, 1), count=(256, 256))
    field = draw(model(0, "spherical", 1, 4), grid.centroids(0, grid.blocks), 1).reshape(256, 256)
    correlations = np.fft.ifft2(np.abs(np.fft.fft2(field)) ** 2).real / field.size
    apart = np.hypot(*np.minimum(np.indices(field.shape), 256 - np.indices(field.shape)))
    assert np.abs(correlations[apart > 4]).max() < 0.05


def test_patches_condition_as_one_global_kriging_does_and_leave_no_seam():
    rng, spec = np.random.default_rng(2), model(0.1, "spherical", 0.9, [150, 100, 60])
    holes = np.indices((6, 6)).reshape(2, -1).T * 50 + rng.normal(0, 8, (36, 2))
    samples = np.column_stack([holes.repeat(40, axis=0), np.tile(2.5 * np.arange(40), 36)])
    scores = np.linalg.cholesky(twin.covariance(spec, samples, samples)) @ rng.normal(size=1440)
    line = np.array([3, 5, 2]) + np.linspace(0, 1, 1000)[:, None] * [250, 240, 90]
    kriged = (draw(spec, line, 1, samples, scores) - draw(spec, line, 1, samples))[:, 0]
    mean, covariance = twin.conditional_gaussian(spec, samples, scores, line)
    assert np.mean((kriged - mean) ** 2) < 0.02 * covariance.diagonal().mean()
    assert np.abs(np.diff(kriged - mean)).max() < 0.02
    spread = draw(spec, line[::10], 320, samples, scores).var(axis=1)
    assert spread.mean() == pytest.approx(covariance.diagonal().mean(), rel=0.04)


def test_a_realization_does_not_depend_on_the_others_asked_for():
    rng = np.random.default_rng(4)
    samples, nodes, scores = rng.uniform(0, 99, (30, 3)), rng.uniform(0, 99, (50, 3)), np.arange(30)
    some = draw(NESTED, nodes, 7, samples, scores, first=13)
    np.testing.assert_allclose(some, draw(NESTED, nodes, 40, samples, scores)[:, 13:20], 1e-5, 1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(1, 400), st.sampled_from([(1, 1, 1), (1, 1, 0), (1e-6, 0, 50)]), st.integers(0, 99)
)
def test_patches_share_out_every_place_and_hold_the_points_in_their_reach(count, shape, seed):
    rng = np.random.default_rng(seed)
    points = rng.lognormal(0, 1.5, (count, 3)) * shape
    places = np.vstack([points, rng.normal(0, 30, (50, 3))])
    patches, total = Patches(points, PatchSize(20, 12, 6, 0.12)), np.zeros(len(places))
    for patch, reached, weights in patches.cover(places):
        total[reached] += weights
        assert set(reached[reached < count]) <= set(patches.rows[patch])
    np.testing.assert_allclose(total, 1)
