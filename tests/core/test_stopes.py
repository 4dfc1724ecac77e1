from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from orestat.core.geometry.grid import Grid
from orestat.core.meshes.repair import repair
from orestat.core.stopes.design import Profiles, Widths
from orestat.core.stopes.frame import Frame, Stopes
from orestat.core.stopes.rows import Limits, best_runs
from orestat.core.stopes.shares import take
from tests.twins.stopes import best_by_search, intervals, shared_volumes


def frame_of(size, count, length, height, across=0, azimuth=0):
    grid = Grid(origin=(7e5, 9e6, 40.0), size=size, count=count, azimuth=azimuth)
    return Frame(grid=grid, across=across, length=length, height=height)


def bounds_of(frame):
    cells = frame.grid.cells(np.arange(frame.grid.blocks)).astype(float)
    return frame.places(cells), frame.places(cells + 1)


def solve(frame, worth, widths, step, leans=(0.0,), parts=1):
    found = []
    for rows in pairwise(np.linspace(0, frame.rows, parts + 1).astype(int).tolist()):
        for tile in frame.tiles(*rows):
            profiles = Profiles(frame, tile, np.array(leans), step, -1.3)
            profiles.add(bounds_of(frame), np.array(worth, float))
            found.append(profiles.best(widths))
    return Stopes.joined([stopes for stopes, _ in found]), sum(value for _, value in found)


def walls_in_line(worth, least, most=np.inf, pillar=0, dilution=(0, 0), **more):
    """Of the stopes in one line of blocks, each 1 wide."""
    widths = Widths(least=least, most=most, pillar=pillar, dilution=dilution, **more)
    frame = frame_of((1.0, 1.0, 1.0), (len(worth), 1, 1), 1.0, 1.0)
    stopes, _ = solve(frame, worth, widths, widths.step(1.0, 1, leans=False))
    return list(zip(stopes.low.round(9).tolist(), stopes.high.round(9).tolist(), strict=True))


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 9)), min_size=1, max_size=10),
    st.integers(1, 4),
    st.integers(0, 5),
    st.integers(0, 3),
)
def test_a_row_is_solved_as_by_exhaustive_search(slices, least, extra, gap):
    values, closed = np.array([v for v, _ in slices], float), np.array([c == 9 for _, c in slices])
    limits = Limits(least, least + extra, gap)
    runs, total = best_runs(values[None, None], closed[None, None], np.array([50.0]), limits)

    def value(low, high):
        return -np.inf if closed[low:high].any() else values[low:high].sum()

    best = best_by_search(cache(value), range(len(values) + 1), least, least + extra, gap)
    assert total == best == sum(map(value, runs.starts, runs.stops))
    assert all(least <= width <= least + extra for width in runs.stops - runs.starts)
    assert all(runs.starts[1:] - runs.stops[:-1] >= gap)


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.integers(0, 2),
    st.sampled_from([(2.0, 3.0), (3.0, 2.5), (1.5, 9.0)]),
    st.sampled_from([(0.0,), (0.4,), (-0.75,), (0.0, 0.3, -0.3)]),
    st.sampled_from([(0.0, 0.0), (0.25, 0.75)]),
)
def test_a_model_is_solved_as_by_clipping_and_search(seed, across, sizes, leans, dilution):
    size, count = np.array([2.0, 3.0, 1.5]), np.array([2, 2, 2])
    size[across], count[across] = 1.5, 5
    frame = frame_of(tuple(size), tuple(count), *sizes, across)
    worth, bounds = np.random.default_rng(seed).normal(0, 1, frame.grid.blocks), bounds_of(frame)
    widths, more = Widths(least=2, most=3, pillar=1, dilution=dilution), sum(dilution)
    stopes, total = solve(frame, worth, widths, 1.0, leans, parts=3)

    def best(along, up, lean):
        overhang = abs(lean) * (up[1] - up[0]) / 2
        walls = [wall for wall in range(8) if overhang <= wall <= 7.5 - overhang]
        value = cache(lambda *ends: shared_volumes(ends, along, up, lean, *bounds) @ worth)
        return best_by_search(value, walls, 2 + more, 3 + more, 1)

    ups, alongs = intervals(frame.extent[2], sizes[1]), intervals(frame.extent[1], sizes[0])
    rows = [(along, up) for up, along in product(ups, alongs)]
    assert total == approx(sum(max(best(*row, lean) for lean in leans) for row in rows))
    volumes = np.array(
        [
            shared_volumes((low, high), *rows[row], lean, *bounds)
            for row, low, high, lean in zip(*stopes, strict=True)
        ]
    ).reshape(-1, len(worth))
    shares = take(frame, stopes, bounds, worth[None] * size.prod())
    assert shares.sums[:, 0] == approx(volumes @ worth) and shares.sums.sum() == approx(total)
    assert shares.fractions == approx(volumes.sum(axis=0) / size.prod())
    assert ((shares.owners >= 0) == (shares.fractions > 0)).all()
    for block in np.flatnonzero(shares.fractions):
        assert volumes[shares.owners[block], block] == approx(volumes[:, block].max())


@given(st.integers(0, 999), st.sampled_from([1.5, 3, 7.5]), st.sampled_from([0, 1, 4.5]))
def test_no_finer_step_beats_the_default_with_upright_walls(seed, least, pillar):
    frame = frame_of((5.0, 1.0, 1.0), (12, 1, 1), 1.0, 1.0)
    worth = np.random.default_rng(seed).normal(0, 1, 12)
    widths = Widths(least=least, most=9, pillar=pillar, dilution=(0, 0))
    step = widths.step(5.0, 1, leans=False)
    assert solve(frame, worth, widths, step)[1] == approx(solve(frame, worth, widths, step / 7)[1])


@pytest.mark.parametrize(("least", "most"), [(np.pi, np.pi), (np.e, np.pi), (0.001, 0.002)])
def test_widths_that_no_step_divides_are_still_kept(least, most):
    walls = np.array(walls_in_line([1] * 10, least, most, pillar=2**0.5))
    widths = walls[:, 1] - walls[:, 0]
    assert len(walls) > 1 and least - 1e-8 <= widths.min() <= widths.max() <= most + 1e-8
    assert (walls[1:, 0] - walls[:-1, 1]).min() >= 2**0.5


def test_ties_go_to_fewer_stopes_and_less_rock_with_the_ore_in_the_middle():
    assert walls_in_line([0, 0, 0.1, 0.7, 0.3, 0, 0], 1) == [(2, 5)]
    assert walls_in_line([0] * 6, 1) == []
    assert walls_in_line([-0.1] * 4 + [9] + [-0.1] * 4, 3) == [(3, 6)]
    assert walls_in_line([-0.1] * 4 + [9] + [-0.1] * 4, 1, dilution=(0.5, 2)) == [(3.5, 7)]


def test_dilution_that_is_added_afterwards_keeps_the_pillar_and_must_pay():
    worth, after = [-1, -1, 5, 5, 5, 5, -1, -1, -1, -1, 1, -1, -1], {"optimizes_diluted": False}
    assert walls_in_line(worth, 1, dilution=(1, 1)) == [(2, 6)]
    assert walls_in_line(worth, 1, dilution=(1, 1), **after) == [(1, 7)]
    assert walls_in_line([3] * 9, 1, 2, 1, (0.5, 1.5), **after) == [(0, 4), (5, 9)]


@pytest.mark.parametrize("across", [0, 1, 2])
def test_the_mesh_is_closed_and_faces_outward(across):
    frame = frame_of((2.0, 3.0, 4.0), (9, 9, 9), 5.0, 7.0, across, azimuth=33)
    stopes = Stopes(np.array([0, 2]), np.array([3, 4.5]), np.array([7, 6.0]), np.array([0.5, -1]))
    mesh = frame.mesh(stopes)
    repaired = repair(mesh.corners)
    assert mesh.cones().sum() == approx(35 * 5.5) == repaired.volume
    assert frame.volumes(stopes) == approx([140, 52.5])
    assert frame.areas(stopes).sum() == approx(repaired.area)
    assert repaired.shells == 2 and not len(repaired.flipped) and not len(repaired.open_edges)
