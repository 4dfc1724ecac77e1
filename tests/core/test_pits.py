import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.geometry.grid import Grid
from orestat.core.meshes.rays import Rays
from orestat.core.pits.closure import best_pit, nested_pits
from orestat.core.pits.precedence import Precedence
from orestat.core.pits.slopes import Slope, steepening
from orestat.core.pits.surface import floor_levels, pit_surface
from tests.client import shared
from tests.twins.pits import by_azimuth, cones, smallest_best_pit

ANGLES = st.sampled_from([12, 25, 30, 38.5, 45, 52, 60, 75, 90])


def cubes(*count):
    return Grid(origin=(0, 0, 0), size=(1, 1, 1), count=count)


@st.composite
def models(draw):
    """A grid, its precedence, the twin's arcs, and a source of random numbers."""
    grid = Grid(
        origin=(1000.0, -300.0, 70.0),
        size=draw(st.tuples(*[st.sampled_from([5.0, 10.0, 12.5])] * 3)),
        count=draw(st.tuples(*[st.sampled_from([7, 6, 4, 2, 1])] * 3)),
        azimuth=draw(st.sampled_from([0, 30, 90, 217.5])),
    )
    benches = draw(st.sampled_from([8, 3, 2, 1]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    angles = draw(st.lists(ANGLES, min_size=1, max_size=4))
    form = draw(st.sampled_from(["azimuth", "scattered", "layered"]))
    if form == "azimuth":
        azimuths = rng.choice(np.arange(-180, 180, 15.0), len(angles), replace=False)
        slope = by_azimuth(list(zip(azimuths, angles, strict=True)))
        precedence = Precedence.of_slope(grid, Slope(tuple(azimuths), tuple(angles)), benches)
    else:
        alike = grid.blocks // grid.layers if form == "layered" else 1
        slope = np.repeat(rng.choice(angles, grid.blocks // alike), alike).astype(float)
        precedence = Precedence.of_blocks(grid, slope, benches)
    waits = cones(grid.centroids(0, grid.blocks), slope, benches * grid.size[2])
    return grid, precedence, waits, rng


def some_values(rng, count):
    """Small numbers tie often, and zeros are air."""
    most, share = rng.choice([3, 12, 400]), rng.choice([0.05, 0.2, 0.5])
    gains, losses = rng.integers(0, most, count), -rng.integers(0, most // 4 + 2, count)
    return np.where(rng.random(count) < share, gains, losses).astype(float)


@settings(max_examples=150)
@given(models(), st.sampled_from([1, 10**6]))
def test_the_pit_is_that_of_a_maximum_flow_however_often_it_pauses(model, work):
    grid, precedence, waits, rng = model
    values = some_values(rng, grid.blocks)
    found = best_pit(values, precedence, work=work)
    np.testing.assert_array_equal(found, smallest_best_pit(values, waits))


@settings(max_examples=100)
@given(models())
def test_the_few_steps_imply_each_whole_cone_and_no_more(model):
    grid, precedence, waits, _ = model
    stepped = np.zeros_like(waits)
    for block, cell in enumerate(np.ndindex(precedence.shape)):
        pattern = 0 if precedence.chosen is None else precedence.chosen[cell]
        ends = cell + precedence.patterns[pattern]
        ends = ends[((ends >= 0) & (ends < precedence.shape)).all(axis=1)]
        stepped[block, np.ravel_multi_index(ends.T, precedence.shape)] = True
    assert not (stepped & ~waits).any()
    for block in reversed(range(grid.blocks)):
        stepped[block] |= stepped[stepped[block]].any(axis=0)
    assert not (waits & ~stepped).any()


@settings(max_examples=40)
@given(models(), st.integers(1, 9))
def test_nested_pits_are_those_found_one_by_one(model, count):
    grid, precedence, waits, rng = model
    base = some_values(rng, grid.blocks)
    cases = np.array([np.where(base > 0, base * case, 3 * base) for case in range(1, count + 1)])
    told = []
    first = nested_pits(
        lambda own, _: cases[own, np.arange(grid.blocks)], count, precedence, told.append
    )
    for case, values in enumerate(cases):
        np.testing.assert_array_equal(first <= case, smallest_best_pit(values, waits))
    assert (np.diff([0, *told, 1]) > -1e-12).all()


@pytest.mark.parametrize(
    ("name", "count", "value", "blocks"),
    [("bauxitemed", (120, 120, 26), 28_416_592, 74_412), ("sim2d76", (75, 1, 40), 295_932, 945)],
)
def test_the_published_optima(name, count, value, blocks):
    values = np.loadtxt(shared(f"data/mineflow/{name}.dat"))
    mined = best_pit(values, Precedence.of_slope(cubes(*count), Slope.of(45), 8))
    assert (values[mined].sum(), mined.sum()) == (value, blocks)


@pytest.mark.parametrize(
    ("column", "mined"),
    [
        ([0.1, 0.2, -0.3], 0),  # in floats, 0.1 + 0.2 is more than 0.3
        ([0.1, 0.21, -0.3], 3),
        ([9e13 + 1, -9e13, 0], 3),
        ([5, -1e300, 1e-3], 1),
        ([3e-30, -1e-30, -1e-30], 3),
    ],
)
def test_values_of_any_size_keep_their_ties_and_their_last_cent(column, mined):
    precedence = Precedence.of_slope(cubes(1, 1, 3), Slope.of(45), 8)
    assert best_pit(np.array(column, float), precedence).sum() == mined


def test_blocks_that_are_too_wide_for_the_benches_make_upright_walls():
    flat = Grid(origin=(0, 0, 0), size=(20, 20, 2), count=(9, 9, 50))
    assert steepening(flat, Slope.of(45), 8) == pytest.approx(45)
    assert steepening(flat, Slope.of(45), 10) == pytest.approx(0, abs=1e-6)


def test_the_surface_has_the_pits_volume_and_parts_its_blocks_from_the_rest():
    grid = Grid(origin=(500, 900, -40), size=(10, 8, 5), count=(15, 17, 8), azimuth=25)
    values = np.full(grid.blocks, -1.0)
    values[grid.block_numbers(np.array([[6, 8, 1], [9, 7, 3]]))] = 1000
    mined = best_pit(values, Precedence.of_slope(grid, Slope.of(40), 8))
    floors = floor_levels(grid, mined)
    mesh = pit_surface(grid, floors, np.full(floors.shape, np.inf))
    areas, depths = mesh.normals()[:, 2], -mesh.corners[:, :, 2].mean(axis=1)
    assert areas.min() > 0
    assert areas @ depths == pytest.approx(mined.sum() * grid.block_volume)
    np.testing.assert_array_equal(Rays(mesh).heights(grid.centroids(0, grid.blocks)) > 0, mined)
    assert pit_surface(grid, floors, floors) is None
