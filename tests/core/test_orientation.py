import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.estimation.search import HighGrade, SampleIndex
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.geometry.conventions import axes_of, to_gslib
from orestat.core.geometry.ellipsoid import rotation
from orestat.core.meshes.mesh import Mesh
from orestat.core.orientation.local import ByAngles, turns_to_normals
from orestat.core.orientation.normals import Normals, cut_into_patches
from orestat.core.orientation.solids import sheet_of_solid
from tests.core import builders
from tests.twins import estimators
from tests.twins import orientation as twin
from tests.twins.meshes import cuboid, sheet

UTM = np.array([500_000.0, 7_000_000.0, 1_000.0])
TILT = twin.attitude([30, -60, 20]).as_matrix()


def mesh(corners):
    return Mesh(corners.reshape(-1, 3) + UTM, np.arange(3 * len(corners)).reshape(-1, 3))


def degrees_off(patches, xyz, truth):
    found = Normals(patches).at(xyz + UTM)
    sines = np.linalg.norm(np.cross(found, truth), axis=1) / np.linalg.norm(truth, axis=-1)
    return np.degrees(np.arcsin(np.minimum(sines, 1)))


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    radii=st.sampled_from([[60, 40, 20], [90, 60, 4], [200, 15, 15], [None, 50, 10]]),
    rules=st.fixed_dictionaries(
        {"max_samples": st.integers(1, 20)},
        optional={
            "bounded": st.just(False),
            "max_per_octant": st.integers(1, 3),
            "max_per_hole": st.integers(1, 3),
            "high_grade": st.just({"threshold": 0.6, "radii": [30, 15, 5]}),
        },
    ),
)
def test_a_turned_search_takes_what_a_search_with_each_targets_angles_does(seed, radii, rules):
    rng, own = np.random.default_rng(seed), [20, -30, 40]
    xyz, targets = UTM + rng.uniform(0, 100, (200, 3)), UTM + rng.uniform(0, 100, (19, 3))
    values, holes, local = (
        rng.random(200),
        rng.integers(0, 15, 200),
        rng.uniform(-180, 180, (19, 3)),
    )
    if None in radii:  # samples lie in no octant along an infinite axis
        rules.pop("max_per_octant", None)
    spec = {"radii": radii, "angles": own} | rules
    high = rules.get("high_grade") and HighGrade(0.6, builders.ellipsoid([30, 15, 5], own))
    search = builders.search(spec | {"high_grade": high})
    turns = ByAngles(rotation(*own), "gslib", ()).turns(Sites(targets, angles=local))
    if rules.keys() <= {"max_samples", "bounded"}:
        found = SampleIndex(xyz, search, turned=True).find(targets, turns)
    else:
        pool = DomainSamples(xyz, values=values, holes=holes)
        found = SelectiveIndex(pool, search, turned=True).select(Sites(targets, turns=turns))
    for target, angles, rows in zip(targets, local, found.rows, strict=True):
        taken = estimators.select(xyz, values, holes, target, spec | {"angles": angles})
        assert rows[rows >= 0].tolist() == ([] if taken is None else taken.tolist())


@pytest.mark.parametrize(
    ("convention", "axes"),
    [(name, (3, 1, 3)) for name in ("gslib", "vulcan", "leapfrog")]
    + [("datamine", axes) for axes in ((3, 1, 3), (3, 2, 1), (1, 3, 0))],
)
def test_columns_of_angles_are_read_as_a_variograms_are(convention, axes):
    rng = np.random.default_rng(1)
    angles = np.vstack([rng.uniform(-360, 360, (100, 3)), 90.0 * rng.integers(-2, 4, (100, 3))])
    expected = [rotation(*to_gslib(convention, one, axes)) for one in angles]
    np.testing.assert_allclose(axes_of(convention, angles, axes), expected, atol=1e-9)


def test_a_turn_to_a_normal_keeps_the_major_axis_as_near_as_it_can():
    own, normals = [70, -20, 35], np.random.default_rng(2).normal(size=(50, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    local = rotation(*own) @ turns_to_normals(rotation(*own), normals)
    expected = [rotation(*twin.angles_on(normal, own)) for normal in normals]
    np.testing.assert_allclose(local, expected, atol=1e-9)


def test_where_the_major_axis_is_the_normal_the_semi_major_axis_stays():
    major, semi, minor = axes = rotation(70, -20, 35)
    (local,) = axes @ turns_to_normals(axes, major[None])
    np.testing.assert_allclose(np.abs(local), np.abs([minor, semi, major]), atol=1e-12)


def test_normals_follow_an_overturned_fold_however_its_triangles_are_wound():
    """Three quarters of a cylinder, in long slivers."""
    rng = np.random.default_rng(3)
    flat = sheet(lambda *_: 0, np.radians(np.arange(0, 271, 3)), [0, 500])
    corners = np.stack([80 * np.cos(flat[..., 0]), flat[..., 1], 80 * np.sin(flat[..., 0])], -1)
    surface = mesh(corners).flipped(rng.random(len(corners)) < 0.5)
    turn, reach = np.radians(rng.uniform(5, 265, 500)), rng.uniform(50, 150, (500, 1))
    truth = np.column_stack([np.cos(turn), 0 * turn, np.sin(turn)])
    xyz = reach * truth + np.outer(rng.uniform(-50, 550, 500), [0, 1, 0])
    assert degrees_off(cut_into_patches(surface), xyz, truth).max() < 2.5


def test_a_large_triangle_is_not_outvoted_by_small_ones_beside_it():
    floor = sheet(lambda *_: 0, [0, 400], [0, 400])
    wall = sheet(lambda *_: 400, np.linspace(0, 50, 30), np.linspace(0, 400, 30))[..., ::-1]
    patches = cut_into_patches(mesh(np.concatenate([floor, wall])))
    assert degrees_off(patches, np.array([[370.0, 30, 5]]), [0, 0, 1]) < 1e-6


@pytest.mark.parametrize("thickness", [0.5, 30, 90])
def test_the_rim_of_a_plate_does_not_turn_the_normal(thickness):
    size = [300, 200, thickness]
    found = sheet_of_solid(mesh(cuboid(np.zeros(3), size) @ TILT.T))
    xyz = np.random.default_rng(4).uniform(-0.1, 1.1, (1000, 3)) * size @ TILT.T
    assert degrees_off(found.patches, xyz, TILT[:, 2]).max() < 1.5
    assert found.shapeless == 0


@pytest.mark.parametrize(
    ("shape", "thickness"), [("plane", 5), ("plane", 15), ("fold", 10), ("fold", 30)]
)
def test_stair_steps_do_not_turn_the_normal(shape, thickness):
    """Every facet is 37 degrees or more off the plane."""
    cells = 5 * (np.indices((80, 40, 40)).transpose(1, 2, 3, 0) + 0.5)
    x, y, z = np.moveaxis(cells - [0, 100, 100], -1, 0)
    if shape == "plane":
        filled, truth = (
            np.abs(0.48 * (x - 200) + 0.36 * y + 0.8 * z) < thickness / 2,
            [0.48, 0.36, 0.8],
        )
    else:
        filled = np.abs(z - twin.fold_height(x)) < thickness / 2
        slope = (twin.fold_height(x + 0.01) - twin.fold_height(x))[filled] / 0.01
        truth = np.column_stack([-slope, 0 * slope, 1 + 0 * slope])
    found = sheet_of_solid(mesh(twin.voxel_walls(filled, 5)))
    off = degrees_off(found.patches, cells[filled], truth)
    assert np.median(off) < 5 and np.percentile(off, 95) < 12


@pytest.mark.parametrize("size", [[100, 100, 100], [300, 50, 50]])
def test_a_cube_and_a_pipe_are_no_layers(size):
    assert sheet_of_solid(mesh(cuboid(np.zeros(3), size) @ TILT.T)).shapeless > 0.8
