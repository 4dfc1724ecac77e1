import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator

from orestat.core.drillholes.intervals import Intervals
from orestat.core.drillholes.trajectories import Trajectories
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.implicit.anisotropy import find_anisotropy
from orestat.core.implicit.cubes import TooManyTriangles, enclose
from orestat.core.implicit.drilled import DrilledGround
from orestat.core.implicit.heights import fit_heights, plan_spacing
from orestat.core.implicit.intercepts import Frame, Intercepts
from orestat.core.implicit.limits import Limits
from orestat.core.implicit.rbf import Interpolant
from orestat.core.implicit.runs import Runs
from orestat.core.implicit.sheets import Sheet
from orestat.core.implicit.solid import Solid, solid_spacing
from orestat.core.implicit.vein import Vein
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.meshes.sections import section
from orestat.core.progress import ignore_progress
from tests.twins.geology import direction, ellipsoid, logs, pattern, pole, slab

GRID = np.arange(-200, 201, 40)
NO_LIMITS = Limits()
SEEDS = st.integers(0, 2**31)


def runs_of(inside, collars, length, azimuth=0, dip=-90, edit=list):
    count = len(collars)
    angles = (np.broadcast_to(angle, count) + 0.0 for angle in (azimuth, dip))
    paths = Trajectories.survey(collars, np.arange(count), np.zeros(count), *angles)
    rows = edit(logs(inside, collars, length, azimuth, dip))
    *places, sides = map(np.array, zip(*rows, strict=True))
    return Runs.of(paths, Intervals(*places), sides)


def volume(mesh):
    """Of a mesh that another library finds watertight, with every triangle facing out."""
    other = trimesh.Trimesh(
        mesh.vertices - mesh.vertices.mean(axis=0), mesh.triangles, process=False
    )
    assert other.is_watertight and other.is_winding_consistent
    assert len(np.unique(mesh.vertices, axis=0)) == len(mesh.vertices)
    return other.volume


def solid(runs, resolution=5, limits=NO_LIMITS):
    spacing = solid_spacing(runs)
    return Solid(runs, find_anisotropy(runs, spacing), spacing, limits).mesh(resolution, 10**6)


def vein(runs, limits=NO_LIMITS, min_thickness=0, spacing=40):
    frame = Frame.of(Intercepts.of(runs).plane(), np.zeros(3))
    return Vein(runs, frame, spacing, limits, min_thickness)


@pytest.mark.parametrize(("cubic", "slope"), [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_small_interpolant_is_scipys(cubic, slope, dimensions):
    rng = np.random.default_rng(1)
    points, targets = rng.uniform(0, 100, (2, 150, dimensions))
    values = rng.normal(size=150)
    twin = RBFInterpolator(points, values, kernel="cubic" if cubic else "linear", degree=int(slope))
    found = Interpolant(points + 7e6, values, cubic=cubic, slope=slope)(targets + 7e6)
    np.testing.assert_allclose(found, twin(targets), atol=1e-5)


def test_a_divided_interpolant_is_exact_and_near_the_global_one():
    rng = np.random.default_rng(2)
    holes = np.repeat(rng.uniform(0, 400, (60, 2)), 30, axis=0)
    points = np.column_stack([holes, np.tile(np.arange(30) * 8.0, 60)])
    values = np.linalg.norm(points - [200, 200, 120], axis=1) + 10 * np.sin(points[:, 0] / 40)
    function, targets = Interpolant(points, values), rng.uniform(20, [380, 380, 220], (500, 3))
    np.testing.assert_allclose(function(points), values, atol=1e-7)
    twin = RBFInterpolator(points, values, kernel="linear", degree=0)
    assert 0 < np.abs(function(targets) - twin(targets)).mean() < 0.002 * np.ptp(values)
    assert function(targets[7:8])[0] == function(targets)[7]


@settings(max_examples=10)
@given(SEEDS)
def test_clusters_lines_and_repeats_are_interpolated(seed):
    rng = np.random.default_rng(seed)
    centers = rng.normal(size=(5, 3)) * 10.0 ** rng.integers(0, 4, (5, 1))
    spreads = 10.0 ** rng.integers(-1, 2, (5, 3)) * (rng.random((5, 3)) < 0.7)
    which = rng.choice(5, 1300, p=rng.dirichlet(np.ones(5)))
    points = centers[which] + spreads[which] * rng.normal(size=(1300, 3))
    values = points @ [1, 2, 3]
    np.testing.assert_allclose(Interpolant(points, values)(points), values, atol=1e-2)


@settings(max_examples=15)
@given(SEEDS)
def test_any_field_gives_a_watertight_mesh_around_its_positive_nodes(seed):
    values = np.random.default_rng(seed).normal(size=(8, 8, 8))
    field = RegularGridInterpolator([np.arange(8.0)] * 3, values)
    nodes = np.indices(values.shape).reshape(3, -1).T * 1.0
    mesh = enclose(field, np.array([[0.0] * 3, [7.0] * 3]), 1, nodes, 10**6, ignore_progress)
    assert 0 < volume(mesh) < 7**3
    inner = nodes[((nodes > 0) & (nodes < 7)).all(axis=1) & (np.abs(values.ravel()) > 0.1)]
    np.testing.assert_array_equal(Rays(mesh).contains(inner), field(inner) > 0)


def test_a_ball_is_found_without_a_seed_and_a_box_cuts_it_flat():
    def ball(xyz):
        return 10 - np.linalg.norm(xyz, axis=1)

    box, none = np.array([[-15.0, -15, 0], [15, 15, 15]]), np.empty((0, 3))
    mesh = enclose(ball, box, 0.5, none, 10**6, ignore_progress)
    assert volume(mesh) == approx(2 / 3 * np.pi * 1000, rel=0.003)
    assert mesh.vertices[:, 2].min() == approx(0, abs=1e-9)
    rim = section(mesh, 2, 6)
    assert np.linalg.norm(rim[:, 1] - rim[:, 0], axis=1).sum() == approx(16 * np.pi, rel=0.003)
    with pytest.raises(TooManyTriangles):
        enclose(ball, box, 0.5, none, 1000, ignore_progress)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from([0, 5, 3.3]))
def test_a_sheet_is_cut_exactly_along_a_line(seed, level):
    points = np.random.default_rng(seed).integers(0, 11, (15, 2)) * 1.0
    sheet = Sheet.over(np.array([[0.0, 0], [10, 10]]), 2.5, points)
    assert set(map(tuple, points)) <= set(map(tuple, sheet.values))
    sheet = sheet.with_columns(sheet.values.sum(axis=1) - level).split(2)
    sheet = sheet.only(sheet.is_positive(2))
    areas = Mesh(sheet.values * [1, 1, 0], sheet.triangles).normals()[:, 2]
    assert areas.min() > 0 and areas.sum() == approx(100 - level**2 / 2)
    rim = np.linalg.norm(np.subtract(*sheet.values[sheet.rim().T, :2]), axis=1).sum()
    assert rim == approx(40 - 2 * level + level * np.sqrt(2))


def test_the_spacing_is_that_of_the_ground_and_not_of_the_closest_holes():
    wide, close = pattern(GRID, GRID, 0)[:, :2], pattern(*[np.arange(3, 60, 2)] * 2, 0)[:, :2]
    assert plan_spacing(wide) == approx(40)
    assert plan_spacing(np.vstack([wide, wide + 0.5])) == approx(40, abs=1)
    assert plan_spacing(np.vstack([wide, close])) == approx(40, abs=2)
    assert plan_spacing(pattern(np.arange(0, 500, 100), np.arange(0, 300, 15), 0)[:, :2]) == approx(
        100
    )
    assert plan_spacing(np.vstack([wide, [5000, 0]])) == approx(40)


def test_drilled_ground_has_its_margin_and_leaves_out_a_bay():
    places = pattern(*[np.arange(0, 801, 40)] * 2, 0)[:, :2]
    ground = DrilledGround(places[(places <= 80).any(axis=1)], 40)
    inside, outside = (
        [[20, 20], [-19, 60], [99, 700], [819, 40]],
        [[-24, 40], [300, 300], [2000, 0]],
    )
    assert (ground.depth(np.array(inside)) > 0).all() and (
        ground.depth(np.array(outside)) < 0
    ).all()


def test_heights_follow_a_fold_closely_but_do_not_run_away():
    places = pattern(GRID, GRID, 0)[:, :2]
    height = fit_heights(places, 50 * np.cos(places[:, 0] / 120))
    between = places[np.abs(places).max(axis=1) < 150] + 20
    np.testing.assert_allclose(height(between), 50 * np.cos(between[:, 0] / 120), atol=0.05)
    assert np.abs(height(np.array([[600.0, 0]]))) < 50


@pytest.mark.parametrize(
    ("attitude", "shift", "azimuth", "dip"),
    [
        ((0, 0), (0, 0), 0, -90),
        ((0, 0), (20, 20), 0, -90),
        ((30, 25), (7, 13), 0, -90),
        ((90, 70), (70, 9), 270, -60),
    ],
)
def test_an_ellipsoid_drilled_at_40_m_has_its_volume_and_its_shape(attitude, shift, azimuth, dip):
    collars = pattern(GRID + shift[0], GRID + shift[1], 130)
    runs = runs_of(ellipsoid((150, 100, 45), *attitude), collars, 300, azimuth, dip)
    mesh, found = solid(runs), find_anisotropy(runs, 40)
    assert volume(mesh) == approx(4 / 3 * np.pi * 150 * 100 * 45, rel=0.025)
    assert abs(found.axes[2] @ pole(*attitude)) > 0.99 and found.radii[2] == approx(0.3, abs=0.06)
    assert len(np.unique(runs.contacts()[0])) > 12
    to_contacts = [np.linalg.norm(mesh.vertices - xyz, axis=1).min() for xyz in runs.contacts()[1]]
    assert max(to_contacts) < 5


def test_stacked_lenses_get_their_own_anisotropy_and_stay_apart():
    lenses = [ellipsoid((130, 130, 15), 90, 30, 70 * n * pole(90, 30)) for n in (-2, -1, 0, 1, 2)]
    runs = runs_of(
        lambda xyz: np.any([lens(xyz) for lens in lenses], axis=0), pattern(GRID, GRID, 230), 460
    )
    assert abs(find_anisotropy(runs, 40).axes[2] @ pole(90, 30)) > 0.99
    mesh = solid(runs, 6)
    assert trimesh.Trimesh(mesh.vertices, mesh.triangles).body_count == 5
    assert volume(mesh) == approx(5 * 4 / 3 * np.pi * 130 * 130 * 15, rel=0.06)


def test_a_body_that_is_open_on_every_side_ends_just_beyond_the_holes():
    collars = pattern(GRID[3:8], GRID[3:8], 50)
    collars = np.vstack([collars, collars + np.array([1000, 0, 0])])
    mesh = solid(runs_of(lambda xyz: xyz[:, 2] < 0, collars, 150), 8)
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    np.testing.assert_allclose([low, high], [[-102, -102, -105], [1102, 102, 0]], atol=3)
    assert volume(mesh) == approx(2 * 200 * 200 * 105, rel=0.05)


def test_a_gap_in_the_log_is_bridged_and_is_no_contact():
    def without_cores(rows):
        kept = [row for row in rows if not row[3]]
        ore = [row for row in rows if row[3]]
        return (
            kept
            + [(h, a, a + 1, True) for h, a, *_ in ore]
            + [(h, b - 1, b, True) for h, _, b, _ in ore]
        )

    body, collars = ellipsoid((150, 100, 45)), pattern(GRID, GRID, 100)
    whole, gapped = (runs_of(body, collars, 200, edit=edit) for edit in (list, without_cores))
    np.testing.assert_allclose(gapped.contacts()[1], whole.contacts()[1])
    found = Solid(gapped, Ellipsoid((3, 2, 1), (90, 0, 0)), 40, Limits()).mesh(6, 10**6)
    assert volume(found) == approx(4 / 3 * np.pi * 150 * 100 * 45, rel=0.05)


@settings(max_examples=12)
@given(
    st.floats(0, 360), st.sampled_from([0, 20, 55, 80, 90]), st.sampled_from([0.02, 2, 30]), SEEDS
)
def test_a_plane_vein_hit_at_any_angle_is_exact_within_a_box(dip_direction, dip, thickness, seed):
    rng, normal = np.random.default_rng(seed), pole(dip_direction, dip)
    strike, down = direction(dip_direction + 90, 0), direction(dip_direction, -dip)
    targets = pattern(GRID, GRID, 0)[:, :2] @ np.array([strike, down])
    azimuths, dips = rng.uniform(0, 360, len(targets)), rng.uniform(-89, -10, len(targets))
    crossing = np.abs(direction(azimuths, dips) @ normal) > 0.3
    azimuths, dips = (
        np.where(crossing, azimuths, dip_direction + 180),
        np.where(crossing, dips, min(dip - 90, -10)),
    )
    collars = targets - 100 * direction(azimuths, dips)
    runs = runs_of(slab(thickness, dip_direction, dip), collars, 200, azimuths, dips)
    box = np.array([[-70.0, -90, -60], [100, 80, 95]])
    closed, middle = vein(runs, Limits(box)).meshes(20)
    truth = trimesh.creation.box(bounds=box)
    corners = [
        trimesh.intersections.mesh_plane(truth, normal, side * thickness / 2 * normal).reshape(
            -1, 3
        )
        for side in (-1, 1)
    ]
    within = truth.vertices[np.abs(truth.vertices @ normal) < thickness / 2]
    expected = trimesh.convex.convex_hull(np.vstack([*corners, within])).volume
    assert volume(closed) == approx(expected, rel=2e-3)
    assert (closed.vertices >= box[0] - 1e-6).all() and (closed.vertices <= box[1] + 1e-6).all()
    assert np.abs(middle.vertices @ normal).max() < 1e-3


def test_a_vein_pinches_out_before_barren_holes_but_not_before_short_ones():
    def body(xyz):
        return (
            slab(2, 0, 0)(xyz)
            & (np.abs(xyz[:, :2]).max(axis=1) < 140)
            & (np.abs(xyz[:, :2]).max(axis=1) > 20)
        )

    collars = pattern(GRID, GRID, 50)
    lengths = np.where((collars[:, 0] == 80) & (collars[:, 1] == 80), 30, 100)
    runs = runs_of(body, collars, lengths)
    pinched, blunt = (vein(runs, min_thickness=least).meshes(4)[0] for least in (0, 3))
    assert volume(pinched) == approx(2 * (280**2 - 40**2), rel=0.02)
    assert volume(blunt) == approx(3 * (280**2 - 40**2), rel=0.02)
    places = np.array(
        [[0.0, 0, 0], [160, 0, 0], [80, 80, 0.9], [120, 0, 0.9], [145, 0, 0], [145, 0, 0.5]]
    )
    assert Rays(pinched).contains(places).tolist() == [False, False, True, True, True, False]


def test_a_hole_through_both_limbs_of_a_fold_gives_two_intercepts():
    def arch(xyz):
        return np.abs(xyz[:, 2] - 80 * np.cos(xyz[:, 0] / 100)) < 2

    upright, level = pattern(GRID, GRID[3:8], 120), np.array([[-220.0, 20, 30]])
    collars, dips = np.vstack([upright, level]), np.append(np.full(len(upright), -90), -1)
    runs = runs_of(arch, collars, np.append(np.full(len(upright), 200), 440), 90, dips)
    model = vein(runs, Limits(np.array([[-200.0, -80, -99], [200, 80, 99]])))
    mesh, crossings = model.meshes(4)[0], runs.only(runs.inside & (runs.holes == len(upright)))
    assert len(crossings) == 2 and not len(model.left_out)
    assert Rays(mesh).contains(crossings.at((crossings.tops + crossings.bottoms) / 2)).all()
    assert volume(mesh) == approx(4 * 400 * 160, rel=0.02)


def test_a_splay_is_left_out_a_parting_is_taken_in_and_a_short_hole_thins_nothing():
    def edit(rows):
        rows = [row for row in rows if row[0] not in (60, 61, 62)]
        splay = [
            (60, 0, 20, False),
            (60, 20, 30, True),
            (60, 30, 48, False),
            (60, 48, 52, True),
            (60, 52, 99, False),
        ]
        parting = [
            (61, 0, 48, False),
            (61, 48, 50, True),
            (61, 50, 51, False),
            (61, 51, 52, True),
            (61, 52, 99, False),
        ]
        return [*rows, *splay, *parting, (62, 0, 48, False), (62, 48, 48.5, True)]

    model = vein(runs_of(slab(4, 0, 0), pattern(GRID, GRID, 50), 100, edit=edit))
    assert (model.left_out.tops.tolist(), model.partings.tolist()) == ([20], [61])
    np.testing.assert_allclose(np.abs(model.meshes(20)[0].vertices[:, 2]), 2, atol=1e-3)


def test_of_two_parallel_veins_one_is_followed():
    def pair(xyz):
        return slab(2, 90, 30)(xyz) | slab(2, 90, 30, offset=30)(xyz)

    model = vein(runs_of(pair, pattern(GRID[3:8], GRID[3:8], 150), 300))
    assert len(model.left_out) == 25
    assert np.ptp(model.meshes(20)[1].vertices @ pole(90, 30)) < 1e-3


def test_a_thin_sheet_shows_its_plane_to_upright_holes():
    runs = runs_of(slab(2, 0, 20), pattern(GRID[3:8], GRID[3:8], 100), 200)
    assert abs(find_anisotropy(runs, 40).axes[2] @ pole(0, 20)) > 0.999
