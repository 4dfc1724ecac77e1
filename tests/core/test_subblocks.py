from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from orestat.core.geometry.grid import Grid
from orestat.core.geometry.overlap import shared_area
from orestat.core.geometry.subblocks import Boxes, divide_boxes
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from tests.twins.meshes import common_volume, cuboid


@given(st.integers(0, 10**6), st.tuples(*[st.integers(1, 7)] * 3), st.booleans())
def test_pieces_fill_their_parents_once_with_the_code_of_each_cell(seed, divisions, by_rays):
    rng = np.random.default_rng(seed)
    grid = Grid(origin=(-9, -8, -7), size=(9, 8, 5), count=(2, 2, 3), azimuth=rng.choice([0, 33]))
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0] if seed % 3 else np.eye(3)
    corners = cuboid((-6, -20, -1.5), (4.5, 20, 2)) @ turn
    rays = Rays(Mesh(corners.reshape(-1, 3), np.arange(36).reshape(-1, 3)))

    def crossings(xy):
        found = rays.cross(xy)
        return found.ray, found.z

    whole = Boxes.whole(np.arange(grid.blocks), divisions)
    owners, boxes, codes = divide_boxes(
        grid, divisions, whole, lambda xyz: 1 * rays.contains(xyz), crossings if by_rays else None
    )
    assert (boxes.parents == owners).all() and (np.diff(owners) >= 0).all()
    assert (boxes.high - boxes.low).prod(axis=1).sum() == grid.blocks * np.prod(divisions)
    fine = grid.refined(divisions)
    parents, cells = np.divmod(fine.cells(np.arange(fine.blocks)), divisions)
    held_by = boxes.holding(grid.block_numbers(parents), cells)
    assert held_by.min() >= 0
    np.testing.assert_array_equal(codes[held_by], rays.contains(fine.middles(np.arange(fine.blocks))))  # fmt: skip


def test_a_level_boundary_leaves_two_boxes_however_fine_the_cells():
    grid, divisions = Grid(origin=(0, 0, 0), size=(10, 10, 10), count=(1, 1, 1)), (50, 50, 1000)
    _, boxes, codes = divide_boxes(
        grid,
        divisions,
        Boxes.whole(np.arange(1), divisions),
        lambda xyz: 1 * (xyz[:, 2] > 3.217),
        lambda xy: (np.arange(len(xy)), np.full(len(xy), 3.217)),
    )
    assert (boxes.high.tolist(), codes.tolist()) == ([[50, 50, 322], [50, 50, 1000]], [0, 1])


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-9, 0.3, np.pi / 4, np.pi / 2, 2.5]))
def test_the_area_that_a_turned_rectangle_shares_is_qhulls(seed, angle):
    rng = np.random.default_rng(seed)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * rng.uniform(0.2, 3, 2) @ turn
    low = rng.uniform(-1.5, 1, 2)
    high = low + rng.uniform(0.2, 3, 2)
    prisms = (
        np.array([(*xy, z) for xy in corners for z in (0, 1)])
        for corners in (ring, product(*zip(low, high, strict=True)))
    )
    assert shared_area(ring[None], low[None], high[None])[0] == approx(common_volume(*prisms), abs=1e-7)  # fmt: skip
