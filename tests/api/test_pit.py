"""The ultimate pit over HTTP, against block values worked out here and SciPy's maximum flow."""

import re

import numpy as np
import pytest
from pytest import approx

from tests.cases import xyz_of
from tests.client import columns, ok, refused, shared, warnings
from tests.holes import table
from tests.twins.meshes import obj, sheet
from tests.twins.pits import by_azimuth, cones, smallest_best_pit

GRID = {"origin": [5000, 7000, 100], "size": [10, 8, 5], "count": [11, 12, 6]}
ECONOMICS = {
    "price": 5000,
    "price_unit": "t",
    "recovery": 0.8,
    "selling_cost": 500,
    "mining_cost": 3,
    "processing_cost": 9,
}
COPPER = {"kind": "pit", "grade": "cu", "unit": "percent", "density": 2.5, "economics": ECONOMICS}
GROUND = 123.5


def centroids(grid):
    u, v, w = (np.indices(grid["count"][::-1]).reshape(3, -1)[::-1].T + 0.5).T
    u, v, w = u * grid["size"][0], v * grid["size"][1], w * grid["size"][2]
    sine, cosine = (f(np.radians(grid.get("azimuth", 0))) for f in (np.sin, np.cos))
    return np.column_stack([u * cosine + v * sine, v * cosine - u * sine, w]) + grid["origin"]


def upload(api, grid, options=None, **data):
    data = dict(zip("xyz", centroids(grid).T, strict=True)) | data
    cells = ([None if v != v else v for v in column.tolist()] for column in data.values())
    text = table(",".join(data), zip(*cells, strict=True))
    return api.upload_blocks(text, grid=grid, **(options or {}))["id"]


def deposit(seed=3):
    """A body in the middle of the grid, with blocks that have no grade."""
    rng, xyz = np.random.default_rng(seed), centroids(GRID)
    body = np.exp(-(((xyz - [5055, 7048, 112]) / [17, 15, 14]) ** 2).sum(axis=1))
    grades = (0.9 * body * rng.lognormal(0, 0.5, len(xyz))).round(3)
    return np.where(rng.random(len(xyz)) < 0.08, np.nan, grades)


def worth(grades, tonnes, factor=1, ore_tonnes=None):
    margin = np.nan_to_num(grades) / 100 * 0.8 * (5000 * factor - 500) - 9
    return np.maximum(margin, 0) * (tonnes if ore_tonnes is None else ore_tonnes) - 3 * tonnes


def best(values, slope=45, grid=GRID, benches=8):
    waits = cones(centroids(grid), slope, benches * grid["size"][2])
    return smallest_best_pit(np.rint(values * 100), waits)


def rock_below(elevation):
    return np.clip((elevation - centroids(GRID)[:, 2]) / 5 + 0.5, 0, 1)


def flat_ground(api, elevation, east=5200):
    return api.upload(obj(sheet(lambda x, y: elevation, [4900, east], [6900, 7200])))["id"]


@pytest.fixture(scope="module")
def data():
    rng, count = np.random.default_rng(1), len(deposit())
    grades = deposit()
    return {
        "cu": grades,
        "au": np.where(rng.random(count) < 0.1, np.nan, (grades * rng.random(count)).round(3)),
        "sg": np.where(rng.random(count) < 0.1, np.nan, rng.choice([2.2, 3.0], count)),
        "share": rng.choice([0.5, 1], count),
        "angle": rng.choice([30.0, 50.0, np.nan], count, p=[0.1, 0.88, 0.02]),
        "money": np.where(np.isnan(grades), np.nan, worth(grades, 1000).round(2)),
        "zone": rng.choice(["fresh", "oxide"], count, p=[0.9, 0.1]),
        **{f"cu_r{n}": np.nan_to_num(deposit(n)) for n in (1, 2, 3)},
    }


@pytest.fixture(scope="module")
def model(api, data):
    return upload(api, GRID, **data)


@pytest.fixture(scope="module")
def spec(model):
    return COPPER | {"block_model": model, "slope": 45}


@pytest.fixture(scope="module")
def shells(api, spec):
    more = {"topography": flat_ground(api, GROUND), "revenue_factors": [1.5, 0.2, 0.7, 1, 0.85]}
    return api.run(spec | more | {"economics": ECONOMICS | {"capital_cost": 1000}})


def test_shells_are_the_best_pits_at_each_price_and_air_is_free(api, shells, data):
    found, result, rock = api.data(shells), shells["result"], rock_below(GROUND)
    tonnes, grades = 1000 * rock, data["cu"]
    assert found["pit_rock_fraction"] == approx(rock)
    assert [shell["revenue_factor"] for shell in result["shells"]] == [0.2, 0.7, 0.85, 1, 1.5]
    assert result["cutoff"] == approx(0.25) and result["summary"] == result["shells"][3]
    assert len({shell["blocks"] for shell in result["shells"]}) == 5
    for shell in result["shells"]:
        values = worth(grades, tonnes, shell["revenue_factor"])
        mined = best(values) & (rock > 0)
        np.testing.assert_array_equal(found["pit_factor"] <= shell["revenue_factor"], mined)
        ore = tonnes * (mined & (grades >= 0.25))
        waste, content = tonnes[mined].sum() - ore.sum(), np.nansum(ore * grades)
        value = worth(grades, tonnes)[mined].sum()
        assert shell == approx(
            {
                "revenue_factor": shell["revenue_factor"],
                "value": value,
                "value_at_factor": values[mined].sum(),
                "profit": value - 1000,
                "blocks": mined.sum(),
                "ore_tonnes": ore.sum(),
                "waste_tonnes": waste,
                "grade": content / ore.sum() if mined.any() else None,
                "metal": content / 100,
                "strip_ratio": waste / ore.sum() if mined.any() else None,
                "bottom": found["z"][mined].min() - 2.5 if mined.any() else None,
            }
        )
    np.testing.assert_array_equal(found["pit"], found["pit_factor"] <= 1)
    assert not {"no_topography", "pit_at_side", "rock_above_model"} & warnings(shells).keys()
    unestimated = np.isnan(grades) & (found["pit"] == 1)
    assert warnings(shells)["blocks_unestimated"]["count"] == unestimated.sum()


def test_the_surface_is_a_dataset_that_later_jobs_can_name(api, shells):
    id, made = shells["result"]["surface"], {"job": shells["id"]}
    surface = api.table(id)
    assert (surface["kind"], surface["job"]) == ("surface", shells["id"])
    assert ok(api.get(f"/v1/datasets/{id}/lineage"))["steps"][-1]["kind"] == "pit"
    assert api.get(f"/v1/datasets/{id}/data", params={"format": "dxf"}).status_code == 200
    coding = {"kind": "domaining", "target": {"block_model": made}, "above": made, "output": "dug"}
    found = api.data(api.run(coding))
    below_ground = found["z"] < GROUND
    np.testing.assert_array_equal((found["dug"] == 1) & below_ground, found["pit"] == 1)


def test_the_columns_say_what_they_are_and_go_into_slices_downloads_and_larger_blocks(api, shells):
    path, found = api.path(shells), api.data(shells)
    roles = {name: c["role"] for name, c in columns(api.table(shells)).items() if "pit" in name}
    assert roles == {"pit": "pit", "pit_factor": "pit_factor", "pit_rock_fraction": "fraction"}
    layer = ok(api.get(f"{path}/slice", params={"column": "pit", "axis": "z", "index": 3}))
    assert np.ravel(layer["values"]).tolist() == found["pit"][found["z"] == 117.5].tolist()
    for format in ("csv", "parquet", "omf", "vtk", "datamine"):
        assert api.get(f"{path}/data", params={"format": format}).status_code == 200
    target = {"grid": {"size": [10, 8, 15]}}
    larger = {"kind": "reblocking", "source": {"job": shells["id"]}, "target": target}
    averaged = api.run(larger | {"columns": ["cu", "pit"]})
    assert 3 * api.data(averaged)["pit"].sum() == approx(found["pit"].sum())


def test_the_report_shows_the_pit_even_when_the_ground_is_gone(api, spec):
    ground = flat_ground(api, GROUND)
    more = {"grade": "cu_r*", "revenue_factors": [0.8, 1], "topography": ground}
    job = api.run(spec | more)
    assert list(job["figures"]) == ["pit_by_pit", "plan", "sections", "shells", "probability"]
    assert "Ground" in api.get(f"/v1/jobs/{job['id']}/figures/sections.svg").text
    assert api.delete(f"/v1/datasets/{ground}").is_success
    page = api.get(f"/v1/jobs/{job['id']}/report").text
    assert page.count("<img") == 5 and "a strip ratio of" in page


def test_realizations_give_the_pit_of_the_mean_value_and_each_blocks_chance(api, spec, data):
    job = api.run(spec | {"grade": "cu_r*", "revenue_factors": [0.8, 2]})
    grades, found = np.array([data[f"cu_r{n}"] for n in (1, 2, 3)]), api.data(job)
    values = worth(grades, 1000)
    mined, chances = best(values.mean(axis=0)), np.mean([best(v) for v in values], axis=0)
    np.testing.assert_array_equal(found["pit"], mined)
    assert found["pit_probability"] == approx(chances) and len(set(chances)) == 4
    assert job["result"]["summary"]["value"] == approx(values.mean(axis=0)[mined].sum())
    np.testing.assert_array_equal(
        found["pit_factor"] == 0.8, best(worth(grades, 1000, 0.8).mean(0))
    )
    assert [shell["revenue_factor"] for shell in job["result"]["shells"]] == [0.8, 2]
    assert set(found["pit_factor"][mined]) == {0.8, 2} and "no_topography" in warnings(job)


def test_slopes_by_azimuth_keep_to_the_compass_on_a_turned_grid_in_feet(api, data):
    grid, walls = GRID | {"azimuth": 60}, [(0, 28), (100, 60), (-130, 45)]
    model = upload(api, grid, {"length_unit": "ft"}, cu=data["cu"])
    slope = [{"azimuth": azimuth, "angle": angle} for azimuth, angle in walls]
    job = api.run(COPPER | {"block_model": model, "slope": slope, "benches": 3})
    values = worth(data["cu"], 1000 * 0.3048**3)
    mined = best(values * 30, by_azimuth(walls), grid, 3)
    assert (mined != best(values * 30, by_azimuth(walls), GRID, 3)).any()
    np.testing.assert_array_equal(api.data(job)["pit"], mined)
    assert job["result"]["summary"]["value"] == approx(values[mined].sum())
    assert api.get(f"/v1/jobs/{job['id']}/figures/sections.png").status_code == 200


def test_a_column_gives_each_block_its_cone_and_a_gap_the_flattest(api, spec, data):
    job = api.run(spec | {"slope": "ANGLE"})
    mined = best(worth(data["cu"], 1000), np.nan_to_num(data["angle"], nan=30))
    np.testing.assert_array_equal(api.data(job)["pit"], mined)
    assert mined.any() and warnings(job)["slope_assumed"]["count"] == np.isnan(data["angle"]).sum()


def test_rock_that_cannot_be_ore_is_waste_and_never_air(api, data):
    rng = np.random.default_rng(2)
    category = rng.choice(["Indicated", "Inferred", "Unclassified"], 792, p=[0.5, 0.4, 0.1])
    model = upload(api, GRID, **data | {"cu": 2 * data["cu"], "confidence": category})
    given = {"density": "sg", "fraction": "share", "where": 'zone == "fresh"', "slope": 45}
    job = api.run(COPPER | given | {"block_model": model})
    tonnes = 400 * np.nan_to_num(data["sg"], nan=np.nanmean(data["sg"]))
    can_be_ore = (category != "Unclassified") & (data["zone"] == "fresh") & (data["sg"] > 0)
    values = worth(2 * data["cu"], tonnes, ore_tonnes=tonnes * data["share"] * can_be_ore)
    mined, pit = best(values), job["result"]["summary"]
    np.testing.assert_array_equal(api.data(job)["pit"], mined)
    assert pit["value"] == approx(values[mined].sum()) and pit["value"] > 0
    assert pit["ore_tonnes"] + pit["waste_tonnes"] == approx(tonnes[mined].sum())
    assert {"mineable_assumed", "waste_density_assumed", "blocks_unweighed"} <= warnings(job).keys()
    richer = api.run(job["spec"] | {"mineable": {}, "waste_density": 1})
    assert richer["result"]["summary"]["value"] > pit["value"]


def test_a_factor_scales_every_price_and_no_charge_and_a_chosen_cutoff_stays(api, spec, data):
    gold = {"grade": "au", "unit": "g/t", "price": 40, "price_unit": "g", "refining_cost": 10}
    more = {"byproducts": [gold], "economics": ECONOMICS | {"cutoff": 0.4}, "revenue_factors": 0.6}
    job = api.run(spec | more)
    cu, au = data["cu"], np.nan_to_num(data["au"])
    is_ore = cu + au * 24 / 36 >= 0.4
    margin = cu / 100 * 0.8 * (3000 - 500) + au * 0.8 * (24 - 10) - 9
    values = 1000 * (np.where(is_ore, margin, 0) - 3)
    (shell,) = job["result"]["shells"]
    assert shell["value_at_factor"] == approx(values[best(values)].sum()) and shell["blocks"]
    assert shell["ore_tonnes"] == approx(1000 * (is_ore & best(values)).sum())


def test_ready_made_values_have_waste_where_they_are_missing(api, model, data):
    spec = {"kind": "pit", "block_model": model, "value": "money", "slope": 45}
    job = api.run(spec | {"revenue_factors": [0.7, 1]})
    values, found = np.nan_to_num(data["money"], nan=-3000), api.data(job)
    np.testing.assert_array_equal(found["pit"], best(values))
    np.testing.assert_array_equal(found["pit_factor"] < 1, best(np.minimum(values, 0.7 * values)))
    assert job["spec"]["waste_value"] == -3000 and job["result"]["summary"]["ore_tonnes"] is None
    assert {"waste_value_assumed", "values_scaled"} <= warnings(job).keys()
    assert api.get(f"/v1/jobs/{job['id']}/figures/pit_by_pit.svg").status_code == 200

    more = {"waste_value": 0, "density": 2, "topography": flat_ground(api, GROUND)}
    pit, rock = api.run(spec | more)["result"]["summary"], rock_below(GROUND)
    values = np.nan_to_num(data["money"]) * rock
    assert pit["value"] == approx(values[best(values)].sum())
    assert pit["ore_tonnes"] == approx(800 * rock[best(values) & (values > 0)].sum())


def test_realizations_of_a_value_give_chances_too(api, model, data):
    formula = {"v_r*": '1000 * (max(36 * col("cu_r*") - 9, 0) - 3)'}
    valued = api.run({"kind": "calculation", "target": {"block_model": model}, "columns": formula})
    job = api.run(
        {"kind": "pit", "block_model": {"job": valued["id"]}, "value": "v_r*", "slope": 45}
    )
    pits = [best(worth(data[f"cu_r{n}"], 1000)) for n in (1, 2, 3)]
    assert api.data(job)["pit_probability"] == approx(np.mean(pits, axis=0))


def test_the_published_section_has_its_optimum(api):
    grid = {"origin": [0, 0, 0], "size": [1, 1, 1], "count": [75, 1, 40]}
    model = upload(api, grid, value=np.loadtxt(shared("data/mineflow/sim2d76.dat")))
    job = api.run({"kind": "pit", "block_model": model, "value": "value", "slope": 45})
    (shell,) = job["result"]["shells"]
    assert (shell["value"], shell["blocks"], api.data(job)["pit"].sum()) == (295_932, 945, 945)
    assert "y" not in warnings(job).get("pit_at_side", {"detail": ""})["detail"].split()


def test_sub_blocks_are_ore_by_themselves_and_mined_with_their_parents(api, data):
    parents, grades = centroids(GRID), np.nan_to_num(data["cu"])
    halves = np.vstack([parents - [2.5, 0, 0], parents + [2.5, 0, 0]])  # noqa: RUF005
    split = np.concatenate([2 * grades, 0 * grades])
    is_kept = (halves[:, 2] < 125) | (split > 0)
    rows = np.column_stack([halves, np.tile([5, 8, 5], (len(split), 1)), split])[is_kept]
    model = api.upload_blocks(table("x,y,z,dx,dy,dz,cu", rows.tolist()), grid=GRID)
    job = api.run(COPPER | {"block_model": model["id"], "slope": 45})
    values = (worth(split, 500) * is_kept).reshape(2, -1).sum(axis=0)
    mined, found = best(values), api.data(job)
    cells = ((xyz_of(found) - GRID["origin"]) // GRID["size"]).astype(int)
    np.testing.assert_array_equal(found["pit"], mined[cells @ [1, 11, 132]])
    assert job["result"]["summary"]["value"] == approx(values[mined].sum())
    unfilled = 200 * (~is_kept & np.tile(mined, 2)).sum()
    assert f"about {unfilled:,} m³" in warnings(job)["unfilled_volume"]["detail"]
    assert api.get(f"/v1/jobs/{job['id']}/figures/sections.png").status_code == 200


def test_warnings_say_where_the_model_is_too_small_for_its_pit(api, spec):
    rich = ECONOMICS | {"price": 50_000}
    job = api.run(spec | {"economics": rich, "topography": flat_ground(api, 140, east=5060)})
    told = warnings(job)
    assert {"pit_at_side", "pit_at_floor", "rock_above_model", "beyond_topography"} <= told.keys()
    assert "lowest x" in told["pit_at_side"]["detail"]
    dear = {"economics": ECONOMICS | {"mining_cost": 30}}
    told = warnings(api.run(spec | {"revenue_factors": 10, "benches": 1} | dear))
    assert "benches to 5" in told["walls_too_steep"]["detail"]
    assert "factor 10," in told["shells_at_edge"]["detail"]


def test_a_model_in_which_nothing_pays_has_no_pit(api, spec):
    job = api.run(spec | {"economics": ECONOMICS | {"mining_cost": 300}})
    assert job["result"]["surface"] is None and "no_pit" in warnings(job)
    assert not api.data(job)["pit"].any()
    assert "there is no pit" in api.get(f"/v1/jobs/{job['id']}/report").text


def test_a_second_pit_needs_another_name_or_overwrite(api, shells):
    again = shells["spec"] | {"block_model": shells["result"]["block_model"]}
    assert "overwrite" in api.refuse(again)["detail"]
    found = api.data(api.run(again | {"output": "flat", "slope": 30}))
    assert (found["flat"] != found["pit"]).any() and "flat_factor" in found
    replaced = api.run(again | {"overwrite": True, "topography": None})
    assert "'pit_rock_fraction'" in warnings(replaced)["columns_stale"]["detail"]


@pytest.mark.parametrize(
    ("change", "field", "remedy"),
    [
        ({"slope": 0}, "slope", "such as 45"),
        ({"slope": 91}, "slope", "at most 90°"),
        ({"slope": [{"azimuth": 0, "angle": -45}]}, "slope.0.angle", "from the horizontal"),
        ({"slope": [{"azimuth": a, "angle": 40 + a / 90} for a in (0, 360)]}, "slope", "Keep one"),
        ({"slope": "money"}, "slope", "degrees"),
        ({"slope": "zone"}, "slope", "holds text"),
        ({"benches": 0}, "benches", "at least 1"),
        ({"revenue_factors": [75]}, "revenue_factors.0", "0.75"),
        ({"revenue_factors": [0]}, "revenue_factors.0", "above 0"),
        ({"economics": None}, "economics", "or else each block's worth"),
        ({"value": "money"}, "grade", "Remove"),
        ({"waste_density": 2}, "waste_density", "column of densities"),
        ({"waste_value": -1}, "waste_value", "mining_cost"),
        ({"output": "cu"}, "output", "overwrite"),
    ],
)
def test_nonsense_is_refused_with_its_remedy(api, spec, change, field, remedy):
    problem = api.refuse(spec | change)
    assert problem["detail"].startswith(field) and remedy in problem["detail"]


def test_a_model_without_elevations_or_without_rock_is_refused(api, spec):
    flat = api.upload_blocks(table("x,y,cu", [(x, y, 1) for x in (5, 15) for y in (5, 15)]))
    assert "2-D" in api.refuse(spec | {"block_model": flat["id"]})["detail"]
    job = api.wait(api.submit(spec | {"topography": flat_ground(api, 50)}))
    assert "Every block is air" in job["error"]["detail"]


def test_a_model_too_large_for_memory_is_refused_with_a_size_that_fits(api):
    def sparse(size):
        """Two rows in a vast grid of parents."""
        count = [int(np.ceil(length / size)) for length in (4000, 4000, 1000)]
        grid = {"origin": [0, 0, 0], "size": [size] * 3, "count": count}
        rows = [(size * u, size / 2, size / 2, size / 2, size, size, 1) for u in (0.25, 0.75)]
        model = api.upload_blocks(table("x,y,z,dx,dy,dz,cu", rows), grid=grid)
        return COPPER | {"block_model": model["id"], "slope": 45}

    detail = api.refuse(sparse(5))["detail"]
    size = float(re.search(r"at least ([\d.]+) x", detail)[1])
    assert "ORESTAT_MAX_MEMORY_MB" in detail
    ok(api.post("/v1/jobs/check", json=sparse(size)))
    refused(api.post("/v1/jobs/check", json=sparse(0.8 * size)))
    assert "fewer benches" in api.refuse(sparse(size) | {"slope": 20, "benches": 60})["detail"]
