import io
import re
from contextlib import closing
from uuid import UUID

import numpy as np
import omf
import pytest
import trimesh
from pytest import approx

from orestat.core.progress import ignore_progress
from orestat.services.data.catalog import Catalog
from orestat.services.data.surfaces import load_mesh
from orestat.services.jobs.modeling.solid import SolidModel
from orestat.services.jobs.modeling.spec import ModelingSpec
from orestat.services.runtime.notices import collecting
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.database import Database
from tests import holes
from tests.client import ok, refused, shared, warnings
from tests.holes import table
from tests.twins.geology import UTM, drill, ellipsoid, files, pattern, pole, slab
from tests.twins.meshes import obj

pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")  # from the OMF reader

GRID = np.arange(-200, 201, 40)
SMALL = GRID[3:8]
ELLIPSOID = 4 / 3 * np.pi * 150 * 100 * 45
BOX = {"min": [-300, -60, -50], "max": [300, 60, 50]}
IN_BOX = 120 * 100 / np.sin(np.radians(60))
"""The area of the vein's plane that lies in it."""


def modeling(type, dataset, **fields):
    inside = {} if type == "surface" else {"inside": {"rock": "ore"}}
    return {"kind": "modeling", "type": type, "dataset": dataset, **inside, **fields}


def summary(job):
    return job["result"]["summary"]


def corners(api, subject):
    data = api.data(subject)
    return np.array([[data[f"{axis}{c}"] for axis in "xyz"] for c in "123"]).transpose(2, 0, 1)


def codes(api, points, **way):
    target = {"dataset": api.points(np.array(points, float))}
    job = api.run({"kind": "domaining", "target": target, "output": "code", **way})
    return api.lists(job)["code"]


def level(api, z, reach=1000, origin=(0, 0, 0)):
    square = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * reach + [0, 0, z] + origin
    return api.upload(obj(square[[[0, 1, 2], [0, 2, 3]]]), length_unit="m")["id"]


@pytest.fixture(scope="module")
def lens(api):
    return drill(api, ellipsoid((150, 100, 45)), pattern(GRID + 7, GRID + 13, 100), 200, origin=UTM)


@pytest.fixture(scope="module")
def solid(api, lens):
    return api.run(modeling("solid", lens))


@pytest.fixture(scope="module")
def sheet(api):
    return drill(api, slab(2, 90, 60), pattern(2 * SMALL + 80, SMALL, 150), 350, 270, -60)


@pytest.fixture(scope="module")
def vein(api, sheet):
    return api.run(modeling("vein", sheet, extent=BOX))


def test_a_solid_has_the_true_volume_and_codes_blocks(api, solid):
    found, made = summary(solid), api.table(solid)
    assert found["volume"] == approx(ELLIPSOID, rel=0.02) and not solid["warnings"]
    assert 0.99 < found["cross_validated"] < found["honored"] <= 1 and found["bodies"] == 1
    assert (solid["spec"]["spacing"], solid["spec"]["resolution"]) == (40, 5)
    assert solid["spec"]["anisotropy"]["ranges"] == approx([1, 0.67, 0.3], abs=0.06)
    assert (made["kind"], made["details"]["open_edges"]) == ("surface", 0)
    grid, solids = {"grid": {"size": [20, 20, 20]}}, {"ore": made["id"]}
    coded = api.run({"kind": "domaining", "target": grid, "solids": solids})
    assert summary(coded)["domains"][0]["volume"] == approx(found["volume"], rel=1e-6)


def test_the_stored_spec_gives_the_same_mesh(api, solid):
    again = api.run(solid["spec"])
    assert summary(again) == summary(solid)
    np.testing.assert_array_equal(corners(api, again), corners(api, solid))


def test_held_out_holes_show_a_model_that_only_fits_its_own(api):
    sides = np.random.default_rng(4).random((5, 5, 10)) < 0.5

    def noise(xyz):
        return sides[*((xyz - [-100, -100, 0]) // [40, 40, 20]).astype(int).clip(0, [4, 4, 9]).T]

    found = summary(
        api.run(modeling("solid", drill(api, noise, pattern(SMALL, SMALL, 200), 200), resolution=8))
    )
    assert found["honored"] > 0.97 and found["cross_validated"] == approx(0.5, abs=0.1)


def test_an_extent_a_surface_and_an_anisotropy_take_effect(api, lens, solid):
    quick = modeling("solid", lens, resolution=8)
    east = {"min": [UTM[0], 0], "max": [UTM[0] + 500, 1e7]}
    job = api.run(quick | {"extent": east, "below": level(api, 0, origin=UTM)})
    assert summary(job)["volume"] == approx(ELLIPSOID / 4, rel=0.05)
    vertices = corners(api, job).reshape(-1, 3) - UTM
    assert (vertices[:, 0].min(), vertices[:, 2].max()) == approx((0, 0), abs=0.01)
    assert "poorly_honored" in warnings(job)
    upright = api.run(quick | {"anisotropy": {"ranges": [5, 1, 1], "angles": [0, -90]}})
    assert summary(upright)["cross_validated"] < summary(solid)["cross_validated"] - 0.002


def test_unlogged_core_is_unknown_unless_it_is_said_to_be_outside(api):
    def blank_middle_hole(rows):
        return [(hole, a, b, None if hole == 12 else side) for hole, a, b, side in rows]

    dataset = drill(api, slab(40, 0, 0), pattern(SMALL, SMALL, 60), 120, edit=blank_middle_hole)
    for unlogged, code in (("unknown", "ore"), ("outside", None)):
        job = api.run(
            modeling("solid", dataset, inside='rock != "waste"', unlogged=unlogged, resolution=8)
        )
        assert codes(api, [[0, 0, 0], [40, 40, 0]], solids={"ore": job["result"]["dataset"]}) == [
            code,
            "ore",
        ]
        assert ("intervals_unknown" in warnings(job)) == (unlogged == "unknown")


@pytest.mark.parametrize(
    "inside", [{"rock": "host", "Cu": {"min": 0.5}}, 'Cu >= 0.5 and rock == "host"']
)
def test_a_grade_threshold_with_unassayed_waste_of_another_rock(api, inside):
    collars = [(f"H{n}", *xyz) for n, xyz in enumerate(pattern(SMALL, SMALL, 60))]
    log = [(0, 30, "cover", None), (30, 50, "host", 0.9), (50, 70, "host", 0.1)]
    assays = [(hole, *row) for hole, *_ in collars for row in log]
    tables = {
        "collar": table("hole,x,y,z", collars),
        "assay": table("hole,from,to,rock,cu", assays),
    }
    extent = {"min": [-80, -80], "max": [80, 80]}
    job = api.run(
        modeling("solid", api.upload(tables, length_unit="ft")["id"], inside=inside, extent=extent)
    )
    assert summary(job)["volume"] == approx(160 * 160 * 20, rel=0.02) and not job["warnings"]
    assert api.table(job)["length_unit"] == "ft"


def test_a_log_of_the_unit_alone_needs_the_rest_to_be_outside(api):
    collars = pattern(SMALL, SMALL, 60)
    tables = files([(hole, 40, 80, True) for hole in range(25) if hole != 12], collars)
    tables["survey"] = table(
        "hole,depth,azimuth,dip",
        [(f"H{n}", at, 0, -90) for n in range(25) for at in (0, 120, 90_000)],
    )
    spec = modeling("solid", api.upload(tables)["id"], resolution=8)
    assert "set unlogged to outside" in api.refuse(spec)["detail"]
    assert "intervals_unknown" in warnings(
        ok(api.post("/v1/jobs/check", json=spec | {"type": "vein"}))
    )
    job = api.run(spec | {"unlogged": "outside"})
    points = [[40, 40, z] for z in (22, 18, -18, -22)] + [[0, 0, 0]]
    assert codes(api, points, solids={"ore": job["result"]["dataset"]}) == [
        None,
        "ore",
        "ore",
        None,
        None,
    ]
    assert summary(job)["points"] == 48


def test_a_body_that_crops_out_ends_at_the_collars(api):
    collars = pattern(SMALL, SMALL, lambda x, y: 0.2 * x)
    job = api.run(modeling("solid", drill(api, lambda xyz: xyz[:, 2] > -50, collars, 100)))
    x, y, z = corners(api, job).reshape(-1, 3).T
    assert (z - 0.2 * x)[np.maximum(abs(x), abs(y)) < 80].max() == approx(0, abs=0.5)
    assert "cut_at_collars" in warnings(job)


def test_a_plane_vein_has_its_volume_and_its_plane(api, service, vein):
    found, made = summary(vein), api.table(vein)
    assert found["volume"] == approx(2 * IN_BOX, rel=1e-3) and not vein["warnings"]
    assert [found[name] for name in ("dip_direction", "dip", "thickness")] == approx(
        [90, 60, 2], rel=0.02
    )
    assert found["honored"] == approx(1) and found["inside_cross_validated"] > 0.9
    assert made["details"]["vein"] is True and made["details"]["open_edges"] == 0
    assert made["details"]["normal"] == approx(pole(90, 60).tolist(), abs=1e-5)
    with closing(Database(service.addresses["database_url"])) as database:
        middle = load_mesh(Catalog(database.within("default")).dataset(UUID(made["id"])), "middle_")
    assert np.abs(middle.vertices @ pole(90, 60)).max() < 1e-3
    assert (middle.normals() @ pole(90, 60)).min() > 0


def test_a_search_follows_a_modeled_vein(api, vein):
    xyz = np.random.default_rng(7).uniform(-30, 30, (300, 3))
    across = xyz @ pole(90, 60)
    flat = {"method": {"type": "nearest_neighbor"}, "search": {"radii": [2000, 2000, 20]}}
    spec = {"kind": "validation", "dataset": api.points(xyz, v=across), "variable": "v"}
    job = api.run(
        spec | {"candidates": {"a": flat}, "orientation": {"surface": vein["result"]["dataset"]}}
    )
    assert job["result"]["candidates"]["a"]["rmse"] < 0.1 * across.std()


def test_a_vein_takes_a_least_thickness_and_a_topography(api, sheet):
    job = api.run(modeling("vein", sheet, extent=BOX, min_thickness=3, below=level(api, 0)))
    assert summary(job)["volume"] == approx(3 * IN_BOX / 2, rel=1e-3)


def test_a_vein_fills_an_extent_that_is_close_around_scattered_holes(api):
    collars = np.random.default_rng(3).uniform([-200, -200, 200], [200, 200, 200], (100, 3))
    extent = {"min": [-200, -200], "max": [200, 200]}
    job = api.run(modeling("vein", drill(api, slab(2, 90, 30), collars, 400), extent=extent))
    assert summary(job)["volume"] == approx(2 * 400**2 / np.cos(np.radians(30)), rel=0.01)


def test_a_fold_is_unfolded_by_its_modeled_top(api):
    collars = pattern(SMALL, SMALL, 100)
    dataset = drill(api, lambda xyz: xyz[:, 2] < 30 * np.cos(xyz[:, 0] / 60), collars, 200)
    top = api.run(modeling("surface", dataset, points="top", inside={"rock": "ore"}))
    x, y, depth = np.random.default_rng(6).uniform([-70, -70, 0], [70, 70, 10], (300, 3)).T
    points = api.points(np.column_stack([x, y, 30 * np.cos(x / 60) - depth]), v=depth)
    along_layers = {"method": {"type": "nearest_neighbor"}, "search": {"radii": [2000, 2000, 20]}}
    spec = {
        "kind": "validation",
        "dataset": points,
        "variable": "v",
        "candidates": {"a": along_layers},
    }
    job = api.run(spec | {"unfold": {"surface": {"job": top["id"]}}})
    assert job["result"]["candidates"]["a"]["rmse"] < 0.15 * depth.std()


def test_a_vein_on_one_section_needs_its_plane(api):
    spec = modeling(
        "vein", drill(api, slab(2, 90, 60), pattern(SMALL + 80, [0], 150), 350, 270, -60)
    )
    assert "one section" in api.refuse(spec)["detail"]
    job = api.run(spec | {"anisotropy": {"ranges": [1, 1, 0.1], "angles": [90, -60]}})
    assert summary(job)["thickness"] == approx(2, rel=0.01) and summary(job)["dip"] == approx(60)


def test_a_topography_from_collars_covers_the_blocks_under_angled_holes(api):
    collars = pattern(SMALL, SMALL, lambda x, y: 100 + 0.1 * x - 0.2 * y)
    dataset = drill(api, slab(2, 0, 0), collars, 400, 90, -45, origin=UTM)
    job = api.run(modeling("surface", dataset, points="collars"))
    x, y, z = (corners(api, job).reshape(-1, 3) - UTM).T
    np.testing.assert_allclose(z, 100 + 0.1 * x - 0.2 * y, atol=1e-5)
    assert summary(job)["held_out_error"] < 1e-5 and summary(job)["volume"] is None
    grid = {"grid": {"size": [25, 25, 25], "azimuth": 40}}
    blocks = api.run(
        {"kind": "domaining", "target": grid, "nearest": {"dataset": dataset, "column": "rock"}}
    )
    target = {"block_model": blocks["result"]["block_model"]}
    coded = api.run({"kind": "domaining", "target": target, "below": job["result"]["dataset"]})
    assert summary(coded)["uncoded"] == 0
    assert "collars_assumed" in warnings(api.run(modeling("surface", dataset, resolution=100)))


def test_a_surface_passes_through_its_points_and_fills_its_extent(api):
    rng = np.random.default_rng(5)
    xyz = rng.uniform(0, [100, 100, 10], (40, 3))
    extent = {"min": [-10, 0], "max": [120, 100]}
    job = api.run(
        modeling(
            "surface", api.points(np.vstack([xyz, xyz[:1] + np.array([0, 0, 2])])), extent=extent
        )
    )
    vertices, xyz[0, 2] = corners(api, job).reshape(-1, 3), xyz[0, 2] + 1
    assert max(np.linalg.norm(vertices - point, axis=1).min() for point in xyz) < 1e-8
    assert [vertices[:, :2].min(axis=0).tolist(), vertices[:, :2].max(axis=0).tolist()] == list(
        extent.values()
    )
    assert (
        list(warnings(job)) == ["elevations_averaged"] and not api.table(job)["details"]["closed"]
    )


def test_the_collars_of_points_down_holes_are_their_highest(api):
    xyz = [(x + depth, y, x - depth) for x, y in ((0, 0), (50, 0), (0, 50)) for depth in (5, 0, 10)]
    spec = modeling("surface", api.points(np.array(xyz, float), hole=list("AAABBBCCC")))
    assert "points_down_holes" in warnings(ok(api.post("/v1/jobs/check", json=spec)))
    vertices = corners(api, api.run(spec | {"points": "collars"}))
    np.testing.assert_allclose(vertices[:, :, 2], vertices[:, :, 0], atol=1e-6)


@pytest.mark.parametrize(("points", "z"), [("top", 10), ("bottom", -10)])
def test_the_top_or_bottom_of_a_unit_is_not_drawn_to_the_end_of_a_short_hole(api, points, z):
    collars = pattern(SMALL, SMALL, 50)
    dataset = drill(api, slab(20, 0, 0), collars, np.where(np.arange(25) == 12, 45, 100))
    job = api.run(modeling("surface", dataset, points=points, inside={"rock": "ore"}))
    np.testing.assert_allclose(corners(api, job)[:, :, 2], z, atol=1e-3)
    assert ("contacts_not_reached" in warnings(job)) == (points == "bottom")


def test_a_bottom_keeps_below_a_hole_that_ends_deep_in_the_unit(api):
    def deepen(rows):
        return [row for row in rows if row[0] != 12] + [(12, 0, 40, False), (12, 40, 80, True)]

    dataset = drill(api, slab(20, 0, 0), pattern(SMALL, SMALL, 50), 100, edit=deepen)
    job = api.run(modeling("surface", dataset, points="bottom", inside={"rock": "ore"}))
    assert codes(api, [[0, 0, -29], [40, 0, -11]], above=job["result"]["dataset"]) == [1, 0]


@pytest.mark.parametrize("type", ["solid", "vein", "surface"])
def test_a_resolution_that_is_too_fine_is_refused_with_one_that_fits(api, lens, type):
    spec = modeling(type, lens, resolution=0.01)
    problem = api.refuse(spec)
    fitting = float(re.search(r"resolution of ([\d.]+) fits", problem["detail"])[1])
    assert 0.5 < fitting < 5 and ok(api.post("/v1/jobs/check", json=spec | {"resolution": fitting}))


@pytest.mark.parametrize(
    ("type", "fields", "words"),
    [
        ("solid", {"inside": {}}, "which intervals"),
        ("solid", {"inside": {"from": {"min": 999}}}, "No interval"),
        ("solid", {"inside": {"rock": ["ore", "waste"]}}, "Too few contacts"),
        ("vein", {"inside": {"rock": "ore", "hole": "H60"}}, "Too few contacts"),
        ("surface", {"points": "top", "inside": {"rock": "waste"}}, "Too few contacts"),
        ("surface", {"points": "all"}, "collars, top or bottom"),
        ("surface", {"extent": BOX}, "far from the points"),
        ("solid", {"extent": BOX}, "misses the unit"),
        ("solid", {"extent": {"min": [1, 1], "max": [2, 1]}}, "In y"),
        ("solid", {"min_thickness": 1}, "takes no 'min_thickness'"),
        ("solid", {"spacing": 0.1}, "about 40 m apart"),
        ("vein", {"anisotropy": "none"}, "needs a plane"),
    ],
)
def test_a_mistake_is_refused(api, lens, type, fields, words):
    assert words in api.refuse(modeling(type, lens, **fields))["detail"]


def test_a_mesh_that_outgrows_its_estimate_is_made_coarser(service, lens):
    spec = ModelingSpec.model_validate(modeling("solid", lens, spacing=40, resolution=2))
    with closing(Database(service.addresses["database_url"])) as database, collecting() as warned:
        model = SolidModel(spec, Catalog(database.within("default")), Settings(max_memory_mb=10))
        built = model.build(ignore_progress)
    assert 3000 < len(built.mesh.triangles) < 7000 and built.resolution > 2
    assert [warning.code for warning in warned] == ["resolution_coarsened"]


def test_the_wrong_kind_of_dataset_is_refused(api, lens, solid):
    made, flat = solid["result"]["dataset"], api.points(x=[0, 1, 0], y=[0, 0, 1], rock=["ore"] * 3)
    for spec, words in (
        (modeling("solid", flat), "no surveyed holes"),
        (modeling("surface", flat), "no elevations"),
        (modeling("solid", lens, below=made), "is a solid"),
        (modeling("solid", lens, below=level(api, 0)), "covers none"),
        (modeling("solid", lens, below=level(api, -99, origin=UTM)), "lies above"),
    ):
        assert words in api.refuse(spec)["detail"]


@pytest.mark.parametrize("type", ["vein", "surface"])
def test_the_report_has_its_figures_even_without_the_holes(api, type):
    dataset = drill(api, slab(2, 30, 40), pattern(SMALL, SMALL, 100), 200)
    job = api.run(modeling(type, dataset))
    route = f"/v1/jobs/{job['id']}"
    assert "held out" in " ".join(ok(api.get(f"{route}/findings"))["findings"])
    assert len(job["figures"]) == 2 == api.get(f"{route}/report").text.count("<img")
    assert api.delete(f"/v1/datasets/{dataset}").is_success
    assert api.get(f"{route}/figures/sections.png").status_code == 200


@pytest.mark.parametrize("format", ["dxf", "obj", "stl", "omf"])
def test_a_download_uploads_as_the_same_mesh(api, format, tmp_path):
    dataset = drill(
        api,
        slab(0.3, 30, 40),
        pattern(SMALL[:3], SMALL[:3], 100),
        200,
        origin=UTM,
        length_unit="ft",
    )
    for type in ("vein", "surface"):
        job = api.run(modeling(type, dataset, resolution=30, name='=a "b"\\ é'))
        response = api.get(f"{api.path(job)}/data", params={"format": format})
        again, made = api.upload(response.content), api.table(job)
        np.testing.assert_array_equal(corners(api, again), corners(api, job))
        assert again["details"].get("volume") == approx(made["details"].get("volume"))
        assert list(warnings(again)) == ["length_unit_assumed"]
        states_unit = format in ("dxf", "omf")
        assert (
            (again["length_unit"] == "ft")
            == states_unit
            != ("Orestat-Warnings" in response.headers)
        )
    if format == "omf":
        (file := tmp_path / "mesh.omf").write_bytes(response.content)
        geometry = omf.OMFReader(str(file)).get_project().elements[0].geometry
        np.testing.assert_array_equal(
            geometry.vertices.array[geometry.triangles.array], corners(api, job)
        )
    elif format != "dxf":
        other = trimesh.load(io.BytesIO(response.content), format)
        assert other.area == approx(summary(job)["area"])


def test_only_a_mesh_downloads_as_one(api, lens, vein):
    assert "surface or solid" in refused(api.get(f"/v1/datasets/{lens}/data?format=obj"))["detail"]
    assert "no columns" in refused(api.get(f"{api.path(vein)}/data?format=obj&columns=x"))["detail"]


def test_the_early_diorite_of_wolfpass(api):
    spec = modeling(
        "solid",
        api.upload(holes.wolfpass())["id"],
        inside={"grouped_lith": "Early Diorite"},
        resolution=15,
    )
    found = summary(api.run(spec))
    assert found["honored"] > 0.95 and found["cross_validated"] > 0.72
    assert found["held_out_ratio"] == approx(1, abs=0.2)


def test_babbitts_wireframe_is_found_again_from_its_holes(api):
    wireframe = api.upload(shared("data/babbitt/Mpz.stl"), length_unit="ft")
    target = {"dataset": api.upload(holes.babbitt(), length_unit="ft")["id"]}
    coded = api.run(
        {
            "kind": "domaining",
            "target": target,
            "solids": {"ore": wireframe["id"]},
            "output": "rock",
        }
    )
    found = summary(
        api.run(modeling("solid", coded["result"]["dataset"], unlogged="outside", resolution=200))
    )
    assert found["volume"] == approx(wireframe["details"]["volume"], rel=0.05)
    assert found["honored"] > 0.98 and found["cross_validated"] > 0.88
