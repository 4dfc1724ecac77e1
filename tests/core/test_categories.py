"""The numerics of classification: limits on the drilling, its outline and spacing, and smoothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import KDTree

from orestat.core.geometry.grid import Grid
from orestat.core.resources.distances import Drilling
from orestat.core.resources.limits import DrillingLimits
from orestat.core.resources.outline import Outline
from orestat.core.resources.smoothing import least_group, smooth
from orestat.core.resources.spacing import hole_spacing
from orestat.services.data.geometry import RegularBlocks, Span
from orestat.services.jobs.classification.smoothing import Smoother, unsmoothed
from tests.twins import resources as twin

seeds = st.integers(0, 2**32)


def holes_on_square(spacing, count, depths, lean=0.0):
    collars = spacing * np.array([(i, j, 0.0) for i, j in np.ndindex(count, count)])
    xyz = collars[:, None] + np.outer(depths, [lean, 0, -1])
    return xyz.reshape(-1, 3), np.repeat(np.arange(len(collars)), len(depths))


@given(seeds, st.tuples(*[st.integers(1, 6)] * 3), st.integers(0, 2), st.floats(0, 0.5))
def test_smoothing_matches_its_twin_and_keeps_to_the_limits(seed, shape, reach, limited):
    rng, least = np.random.default_rng(seed), least_group(shape)
    codes = rng.integers(0, 4, shape).astype(np.uint8)
    best = codes * (rng.random(shape) < limited)
    found = smooth(codes, best, reach, least)
    np.testing.assert_array_equal(found, twin.smoothed(codes, best, reach, least))
    assert (found >= best).all() and ((found == 3) == (codes == 3)).all()
    assert not any(twin.specks(found, code, 2) for code in range(3))
    assert not any(twin.specks(smooth(codes, 0 * best, reach, least), c, least) for c in range(3))


@pytest.mark.parametrize("reach", [1, 2])
@pytest.mark.parametrize("rim", [[0, 1], [2], [1, 0], [0, 2, 2], [2, 2]])
def test_smoothing_leaves_no_stripe_at_the_edge(rim, reach):
    codes = np.zeros((5, 8, 12), np.uint8)
    codes[..., : len(rim)] = rim
    found = smooth(codes, 0 * codes, reach, 6)
    assert (found[..., 0] == found[..., 1]).all()
    # Where blocks without a category end the model, a tie must not make one either.
    codes = np.pad(codes, ((0, 0), (0, 0), (3, 0)), constant_values=3)
    found = smooth(codes, 0 * codes, reach, 6)[..., 3:5]
    assert (found[..., 0] == found[..., 1]).all() or (found[..., 0] == rim[0]).all()


@pytest.mark.parametrize("count", [(7, 90, 80), (30, 200)])
def test_smoothing_by_tiles_leaves_no_seam(count):
    rng, grid = np.random.default_rng(1), Grid(origin=(0,) * len(count), size=count, count=count)
    codes = rng.choice(4, grid.blocks, p=[0.5, 0.25, 0.2, 0.05]).astype(np.uint8)
    best = codes * (rng.random(grid.blocks) < 0.2)
    stored = {name: series.values for name, series in unsmoothed(codes, best).items()}
    smoother = Smoother(RegularBlocks(grid), 1, lambda n, at: stored[n][at.slice], grid.blocks // 4)
    for tile in smoother.tiles:
        columns, start = smoother.smooth(tile, lambda _: None)
        for name, series in columns.items():
            stored.setdefault(name, np.full_like(codes, 9))[start:][: len(series)] = series.values
    found = np.concatenate([smoother.outcome(rows)[1] for rows in Span(0, grid.blocks).split(3)])
    shape = grid.solid().count[::-1]
    whole = smooth(codes.reshape(shape), best.reshape(shape), 1, least_group(shape))
    assert len(smoother.tiles) > 3 and (found == whole.ravel()).all()


@settings(max_examples=20)
@given(seeds, st.tuples(*[st.integers(1, 4)] * 3))
def test_a_category_needs_its_holes_within_its_distance(seed, holes):
    rng = np.random.default_rng(seed)
    xyz, targets = rng.uniform(0, 100, (2, 60, 3))
    names = rng.permutation(60) % rng.integers(2, 9)
    distances = np.linalg.norm(targets[:, None] - xyz, axis=2)
    limits, expected = DrillingLimits(distances=(20, np.inf, 40), holes=holes), np.zeros(60)
    for code, most in enumerate((20, 40, 40)):
        expected[[len(set(names[row <= most])) < holes[code] for row in distances]] = code + 1
    assert (limits.best_categories(targets, Drilling(xyz=xyz, holes=names)) == expected).all()


@settings(max_examples=6)
@given(seeds)
def test_the_outline_is_what_no_empty_ball_reaches(seed):
    rng = np.random.default_rng(seed)
    xyz, targets = (rng.uniform(-d, 200 + d, (n, 3)) for d, n in ((0, 25), (40, 2000)))
    lattice = np.mgrid[-90:290:2.0, -90:290:2.0].reshape(2, -1).T
    room = KDTree(xyz[:, :2]).query(lattice)[0]
    # The lattice misses the balls that only just fit, so the two sizes bracket the truth.
    least, most = (40 - KDTree(lattice[room >= r]).query(targets[:, :2])[0] for r in (40, 38))
    held = Outline(xyz, 40, (12, 12)).holds(targets)
    assert held[most < 11].all() and not held[least > 14].any() and 0.2 < held.mean() < 0.9


def test_the_outline_has_one_margin_beside_the_holes_and_another_below_them():
    xyz, _ = holes_on_square(50, 5, np.arange(0, 101, 2.0))
    inside = [(75, 75, -50), (-24, 100, -50), (100, 100, -109), (100, 100, 9), (75, 75, -103)]
    outside = [(-26, 100, -50), (-24, 75, -50), (100, 100, -111), (100, 100, 11), (75, 75, -109)]
    held = Outline(xyz + 7e6, 75, (25, 25, 10)).holds(np.array(inside + outside) + 7e6)
    assert held.tolist() == [True] * 5 + [False] * 5


@pytest.mark.parametrize("radius", [1, 30, np.inf])
@pytest.mark.parametrize("depths", [[0], np.arange(50.0)])
def test_the_outline_of_one_hole_is_a_sleeve(depths, radius):
    outline = Outline(holes_on_square(0, 1, depths)[0], radius, (10, 10, 10))
    assert outline.holds(np.array([(9.9, 0, 0), (0, 11.5, 0)])).tolist() == [True, False]


def test_the_spacing_is_that_of_the_pattern_with_or_without_the_names_of_the_holes():
    xyz, holes = holes_on_square(50, 6, np.arange(0, 100, 2.0), lean=0.1)
    assert hole_spacing(Drilling(xyz=xyz, holes=holes)) == approx(50, rel=0.01)
    nameless = Drilling(xyz=xyz, holes=np.arange(len(xyz)), holes_assumed=True)
    assert hole_spacing(nameless) == approx(50, rel=0.01)
    assert hole_spacing(Drilling(xyz=xyz[:50], holes=holes[:50])) is None


def test_a_patch_of_close_drilling_does_not_set_the_spacing():
    wide, close = holes_on_square(100, 8, [0])[0], holes_on_square(5, 14, [0])[0] + (17, 17, 0)
    assert hole_spacing(Drilling(xyz=np.vstack([wide, close]))) == 100
