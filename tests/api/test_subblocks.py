"""A vein 2 m thick inside a halo, on blocks of 10 m: its volume is known exactly."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from tests.cases import M, estimation, simulation, xyz_of
from tests.client import columns, ok, refused, warnings
from tests.holes import table
from tests.twins.meshes import cuboid, obj, sheet

CENTER = np.array([512_060.0, 7_100_060.0, 1060.0])
GRID = {"origin": [512_000, 7_100_000, 1000], "size": [10, 10, 10], "count": [12, 12, 12]}
TONNES = {"kind": "resources", "unit": "percent", "density": 2.5, "cutoffs": [0]}
VEIN, HALO = 90 * 70 * 2, 90 * 70 * 16 - 90 * 70 * 2


def slab_axes():
    """Along strike at 030, down a dip of 65 degrees, and across."""
    strike, dip = np.radians(30), np.radians(65)
    along = np.array([np.sin(strike), np.cos(strike), 0])
    down = np.array([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), -np.sin(dip)])
    return np.array([along, down, np.cross(along, down)])


def zone_at(xyz):
    along, down, across = np.abs((xyz - CENTER) @ slab_axes().T).T
    inside = (along < 45) & (down < 35)
    return np.where(inside & (across < 1), "vein", np.where(inside & (across < 8), "halo", "waste"))


def sizes_of(data):
    return np.column_stack([data[edge] for edge in ("dx", "dy", "dz")])


def made(job):
    return {"block_model": job["result"]["block_model"]}


@pytest.fixture(scope="module")
def coding(api):
    solids = {
        code: api.upload(obj(cuboid((-45, -35, -half), (45, 35, half)) @ slab_axes() + CENTER))[
            "id"
        ]
        for code, half in {"vein": 1, "halo": 8}.items()
    }
    return {"kind": "domaining", "target": {"grid": GRID}, "solids": solids, "outside": "waste"}


@pytest.fixture(scope="module")
def divided(api, coding):
    return api.run(coding | {"subblocks": [10, 10, 10]})


@pytest.fixture(scope="module")
def samples(api):
    rng = np.random.default_rng(5)
    xyz = rng.uniform([-45, -35, -8], [45, 35, 8], (300, 3)) @ slab_axes() + CENTER
    values = np.where(zone_at(xyz) == "vein", 8.0, 0.5) * rng.uniform(0.7, 1.3, 300)
    return xyz, values, api.points(xyz, v=values, domain=zone_at(xyz))


@pytest.fixture(scope="module")
def kriging(divided, samples):
    target = made(divided) | {"where": {"domain": ["vein", "halo"]}}
    return estimation(samples[2], target, domains={"column": "domain"}, search={"max_samples": 8})


@pytest.fixture(scope="module")
def kriged(api, kriging):
    return api.run(kriging)


def test_only_the_blocks_that_a_boundary_cuts_are_divided(api, divided):
    model, data = api.table(divided), api.data(divided)
    assert list(data)[:7] == ["x", "y", "z", "dx", "dy", "dz", "domain"]
    assert (model["grid"]["count"], model["subblocks"]) == ([12, 12, 12], [10, 10, 10])
    volumes = sizes_of(data).prod(axis=1)
    assert volumes.sum() == approx(120**3) and model["blocks"] == len(volumes)
    assert (volumes == 1000).sum() > 1300 and len(volumes) < 50 * (volumes == 1000).sum()
    np.testing.assert_array_equal(data["domain"], zone_at(xyz_of(data) - sizes_of(data) / 2 + 0.5))
    assert volumes[data["domain"] == "vein"].sum() == approx(VEIN, rel=0.005)
    rows = {row["code"]: row for row in divided["result"]["summary"]["domains"]}
    assert rows["vein"]["coded_volume"] == approx(volumes[data["domain"] == "vein"].sum())
    assert rows["vein"]["count"] == (data["domain"] == "vein").sum()
    assert "blocks_too_coarse" not in warnings(divided)


def test_whole_blocks_that_miss_a_vein_say_so(api, coding):
    upright = api.upload(obj(cuboid((512_021, 7_100_010, 1010), (512_023, 7_100_090, 1090))))
    job = api.run(coding | {"solids": {"vein": upright["id"]}})
    assert "Set subblocks" in warnings(job)["blocks_too_coarse"]["detail"]


@pytest.mark.parametrize("fraction", [None, "domain_fraction"])
def test_the_vein_has_its_tonnes_and_its_metal(api, kriged, samples, fraction):
    spec = TONNES | made(kriged) | {"grade": "v_estimate", "by": "domain", "fraction": fraction}
    rows = {row["groups"]["domain"]: row for row in api.run(spec)["result"]["rows"]}
    assert rows["vein"]["tonnes"] == approx(2.5 * VEIN, rel=0.005)
    assert rows["halo"]["tonnes"] == approx(2.5 * HALO, rel=0.005)
    assert rows["vein"]["metal"] == approx(2.5 * VEIN * 0.08, rel=0.03)
    assert kriged["result"]["summary"]["domains"]["vein"]["mean_estimate"] == approx(rows["vein"]["grade"])  # fmt: skip


@pytest.mark.parametrize("zone", ["vein", "halo"])
def test_a_sub_block_has_the_estimate_of_its_parent_from_its_own_domain(api, kriged, samples, zone):
    spec = estimation(samples[2], {"grid": GRID}, search={"max_samples": 8}, where={"domain": zone})
    regular, data = api.data(api.run(spec)), api.data(kriged)
    parents = (xyz_of(data) - GRID["origin"]) // 10 @ [1, 12, 144]
    own = data["domain"] == zone
    for name in ("v_estimate", "v_variance"):
        np.testing.assert_allclose(data[name][own], regular[name][parents[own].astype(int)], 1e-9)
    assert np.isnan(data["v_estimate"][data["domain"] == "waste"]).all()


def test_a_sub_block_may_be_estimated_at_its_own_size_and_be_explained(api, kriging, kriged):
    job = api.run(kriging | {"support": "subblock"})
    data = api.data(job)
    vein = np.flatnonzero(data["domain"] == "vein")
    for row in vein[np.argsort(sizes_of(data)[vein].prod(axis=1))[[0, -1]]]:
        center, size = xyz_of(data)[row], sizes_of(data)[row]
        alone = {"origin": (center - size / 2).tolist(), "size": size.tolist(), "count": [1] * 3}
        spec = kriging | {"target": {"grid": alone}, "domains": None, "where": {"domain": "vein"}}
        expected = api.data(api.run(spec))
        assert data["v_variance"][row] == approx(expected["v_variance"][0])
        for explained in (job, kriged):
            place = dict(zip("xyz", center + 0.4, strict=True))
            block = ok(api.get(f"/v1/jobs/{explained['id']}/explain", params=place))["block"]
            assert block["row"] == row + 1
            assert block["estimate"] == approx(api.data(explained)["v_estimate"][row])


def test_dividing_again_keeps_the_codes_and_the_columns_that_are_there(api, kriged):
    xs, ys = [511_990, 512_130], [7_099_990, 7_100_130]
    ground = api.upload(obj(sheet(lambda x, y: 1073.3 + 0.11 * (x - 512_060), xs, ys)))["id"]
    spec = {"kind": "domaining", "target": made(kriged), "below": ground}
    job = api.run(spec | {"subblocks": [10, 10, 4]})
    assert api.table(job)["subblocks"] == [10, 10, 20] and "subblocks_refined" in warnings(job)
    before, after = api.data(kriged), api.data(job)
    metal = [np.nansum(d["v_estimate"] * sizes_of(d).prod(axis=1)) for d in (before, after)]
    assert metal[1] == approx(metal[0], rel=1e-12)
    assert sizes_of(after).prod(axis=1) @ after["below"] == approx(120**2 * 73.3, rel=1e-3)
    assert columns(api.table(job))["v_variance"]["role"] == "variance"
    api.run({"kind": "classification", **made(job)})  # which needs the settings of the estimate
    undivided = api.data(api.run(spec))
    above = undivided["z"] - 1073.3 - 0.11 * (undivided["x"] - 512_060)
    np.testing.assert_array_equal(undivided["below"], above <= 1e-7)


def test_the_nearest_sample_divides_a_turned_2d_grid_in_feet_where_it_is_selected(api):
    points = api.points([(-50, 0), (57, 0)], {"length_unit": "ft"}, rock=["A", "B"])
    grid = {"origin": [-20, 20], "size": [10, 10], "count": [4, 4], "azimuth": 90}
    target = {"grid": grid, "where": {"y": {"min": 0}}}
    nearest = {"dataset": points, "column": "rock"}
    job = api.run({"kind": "domaining", "target": target, "nearest": nearest, "subblocks": [5, 20]})
    data = api.data(job)
    assert list(data)[:6] == ["x", "y", "z", "dx", "dy", "rock"] and len(data["x"]) == 18
    areas = {
        code: (data["dx"] * data["dy"])[data["rock"] == code].sum() for code in ("A", "B", None)
    }
    assert areas == approx({"A": 23.5 * 20, "B": 16.5 * 20, None: 800})


def test_a_slice_shows_the_cells_of_the_sub_blocks(api, divided):
    query = {"column": "domain", "axis": "y", "index": 6}
    found = ok(api.get(f"{api.path(divided)}/slice", params=query))
    assert (found["count"], found["size"]) == ([120, 120], [1, 1])
    z, x = np.mgrid[1000.5:1120, 512_000.5:512_120].reshape(2, -1)
    expected = zone_at(np.column_stack([x, np.full(len(x), 7_100_065.5), z]))
    np.testing.assert_array_equal(np.ravel(found["values"]), expected)


@pytest.mark.parametrize("rule", ["square", "distance", "variance", "volume_error"])
def test_sub_blocks_are_classified_and_reported_by_bench(api, kriged, rule):
    rule = {"type": rule} | {"volume_error": {"cutoff": 1}, "variance": {"measured": 0.1, "indicated": 0.3}}.get(rule, {})  # fmt: skip
    job = api.run({"kind": "classification", **made(kriged), "rule": rule})
    spec = TONNES | made(job) | {"grade": "v_estimate", "by": ["category", "bench"]}
    rows = api.run(spec)["result"]["rows"]
    assert sum(row["tonnes"] for row in rows) == approx(2.5 * (VEIN + HALO), rel=0.005)
    assert {row["groups"]["bench"] for row in rows} <= set(range(1000, 1120, 10))


def test_reports_and_a_design_take_sub_blocks(api, divided, kriged, samples):
    design = {"kind": "sampling_design", "dataset": samples[2], "variogram": M, "count": 2}
    planned = api.run(
        design | {"target": made(divided) | {"where": {"domain": "vein"}}, "holes": {}}
    )
    for job in (divided, kriged, planned):
        report = api.get(f"/v1/jobs/{job['id']}/report").raise_for_status().text
        assert report.count("data:image/svg+xml") == len(job["figures"])


def test_what_needs_a_regular_grid_names_reblocking(api, kriged, samples):
    problems = [
        api.refuse(simulation(samples[2], made(kriged), output="s")),
        api.refuse({"kind": "sampling_study", "truth": made(kriged) | {"variable": "v_estimate"}}),
        *(
            refused(api.get(f"{api.path(kriged)}/data?format={format}"))
            for format in ("vtk", "omf")
        ),
    ]
    assert all("reblocking" in problem["detail"] for problem in problems)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subblocks": [10, 10]}, "Give 3 counts"),
        ({"subblocks": [1000, 1000, 2]}, "40,000 cells in plan"),
        ({"subblocks": [2, 2, 2], "rule": "any"}, "at its center"),
        ({"subblocks": [2, 2, 2], "output": "dz"}, "size"),
    ],
)
def test_a_mistaken_division_is_refused(api, coding, change, words):
    assert words in api.refuse(coding | change)["detail"]


@pytest.mark.parametrize("azimuth", [0, 20, 115])
@pytest.mark.parametrize("format", ["csv", "parquet", "geoeas", "vulcan", "datamine"])
def test_a_download_uploads_as_the_same_sub_blocks(api, turned, format, azimuth):
    job = turned(azimuth)
    file = api.get(f"{api.path(job)}/data", params={"format": format}).content
    if format == "datamine" and azimuth:  # whose XC, YC and ZC are local
        again = api.upload_blocks(file, columns={"x": "XWORLD", "y": "YWORLD", "z": "ZWORLD"})
    else:
        again = api.upload_blocks(file)
    assert (again["subblocks"], again["grid"]["size"]) == ([4, 5, 3], [20, 15, 12])
    found, expected = (
        sorted(np.column_stack([xyz_of(d), sizes_of(d), d["domain_fraction"]]).round(3).tolist())
        for d in (api.data(again), api.data(job))
    )
    np.testing.assert_allclose(found, expected, 0, 2e-3)


@pytest.fixture(scope="module")
def turned(api, coding):
    def divide(azimuth):
        target = {"grid": {"size": [20, 15, 12], "azimuth": azimuth}}
        return api.run(coding | {"target": target, "subblocks": [4, 5, 3]})

    return cache(divide)


def octree(times, sizes=True):
    """Parents of 30, of which one layer is divided into so many cubes along each edge."""
    rows = []
    for corner in 30 * np.indices((5, 4, 3)).reshape(3, -1).T:
        count = times if corner[2] == 30 else 1
        centers = corner + (np.indices([count] * 3).reshape(3, -1).T + 0.5) * 30 / count
        rows += [(*center, *[30 / count] * 3 * sizes, 1.5) for center in centers]
    return table("x,y,z," + "dx,dy,dz," * sizes + "v", rows)


@pytest.mark.parametrize("times", [2, 3, 4, 5, 6])
def test_sub_blocks_are_never_taken_for_a_finer_grid(api, times):
    model = api.upload_blocks(octree(times))
    assert (model["grid"]["count"], model["subblocks"]) == ([5, 4, 3], [times] * 3)
    statement = api.run(TONNES | {"block_model": model["id"], "grade": "v"})
    assert statement["result"]["totals"][0]["tonnes"] == approx(2.5 * 60 * 30**3)
    problem = refused(api.send_files(octree(times, sizes=False), None, "block-models"))
    assert "dx, dy and dz" in problem["detail"]
    finest = {"grid": {"size": [30 / times] * 3}}
    assert "parent" in refused(api.send_files(octree(times), finest, "block-models"))["detail"]


def test_seams_of_any_height_keep_their_volume_and_overlaps_are_refused(api):
    heights = np.random.default_rng(2).uniform(0.3, 9, 12).round(3)
    rows = [(10 * i + 5, 5, h / 2, 10, 10, h, 1) for i, h in enumerate(heights)]
    rows += [(10 * i + 5, 5, (10 + h) / 2, 10, 10, 10 - h, 0) for i, h in enumerate(heights)]
    header, grid = "XC,YC,ZC,XINC,YINC,ZINC,coal", {"size": [10, 10, 10]}
    model = api.upload_blocks(table(header, rows), grid=grid)
    data = api.data(model)
    assert "subblocks_rounded" in warnings(model) and model["grid"]["count"] == [12, 1, 1]
    assert data["dz"][data["coal"] == 1] == approx(heights, abs=1e-3)
    twice = table(header, [*rows, (5, 5, 5, 10, 10, 10, 1)])
    assert "overlap" in refused(api.send_files(twice, {"grid": grid}, "block-models"))["detail"]
