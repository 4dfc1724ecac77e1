from functools import cache
from itertools import product

import numpy as np
import pytest
from pytest import approx

from tests.cases import xyz_of
from tests.client import columns, ok, warnings
from tests.holes import table
from tests.twins.meshes import cuboid, obj, sheet
from tests.twins.stopes import best_by_search, intervals, shared_volumes

ORIGIN, OUNCE = np.array([700_000, 9_200_000, 40]), 31.1034768
ECONOMICS = {"price": 100 * OUNCE, "recovery": 0.5, "mining_cost": 110, "processing_cost": 40}
"""A gram pays 50, so the cutoff is 3."""


def blocks(api, size, count, options=None, **values):
    """A model whose columns are functions of the distances x, y and z from its origin."""
    local = (np.indices(count).reshape(3, -1).T + 0.5) * size
    data = [np.broadcast_to(value(*local.T), len(local)).tolist() for value in values.values()]
    rows = [
        [*xyz, *(None if cell != cell else cell for cell in cells)]
        for xyz, *cells in zip((ORIGIN + local).tolist(), *data, strict=True)
    ]
    return api.upload_blocks(table(",".join(["x,y,z", *values]), rows), **options or {})["id"]


def stopes(model, **fields):
    spec = {"kind": "stopes", "block_model": model, "grade": "au", "unit": "g/t", "density": 2.5}
    spec |= {"cutoff": 3, "across": "x", "height": 20, "length": 10, "min_width": 3}
    return {name: value for name, value in (spec | fields).items() if value is not None}


def statement(api, job, **fields):
    spec = {name: job["spec"][name] for name in ("grade", "unit", "density")} | fields
    spec |= {"kind": "resources", "block_model": job["result"]["block_model"], "cutoffs": [0]}
    return api.run(spec | {"fraction": "stope_fraction"})["result"]["totals"][0]


def figures(rock):
    return rock["tonnes"], rock["grade"]


def report_is_drawn(api, job):
    page = api.get(f"/v1/jobs/{job['id']}/report")
    assert page.status_code == 200, page.text
    return page.text


@pytest.fixture(scope="module")
def vein(api):
    """It is 2 m thick at 12 g/t, 20 m long and 40 m high, in rock of 1 g/t."""
    return blocks(
        api,
        (1, 5, 10),
        (20, 4, 4),
        au=lambda x, y, z: np.where(abs(x - 9) < 1, 12, 1),
        sparse=lambda x, y, z: np.where(abs(x - 9) < 1, 12, np.nan),
        sg=lambda x, y, z: np.where(abs(x - 9) < 1, 3, np.nan),
        half=lambda x, y, z: 0.5,
        au_r1=lambda x, y, z: np.where(abs(x - 9) < 1, 20, -1),
        au_r2=lambda x, y, z: np.where(abs(x - 9) < 1, 4, 2),
    )


@pytest.fixture(scope="module")
def mined(api, vein):
    return api.run(stopes(vein, min_width=4, max_width=20, pillar=5, dilution=[0.5, 1]))


def test_a_thin_vein_is_mined_at_the_least_width_with_its_dilution(api, mined):
    found, data = mined["result"], api.data(mined)
    summary, tonnes = found["summary"], 5.5 * 800 * 2.5
    assert not mined["warnings"] and summary["stopes"] == 4
    assert figures(summary) == approx((tonnes, 27.5 / 5.5))
    assert (summary["metal"], summary["value"]) == approx((tonnes * 5 / OUNCE, tonnes * 2))
    assert figures(summary["waste"]) == approx((3.5 * 2000, 1))
    assert figures(summary["dilution"]) == approx((1.5 * 2000, 1))
    assert summary["ore_left"] == {"tonnes": 0, "grade": None, "metal": 0}
    assert [(level["floor"], level["stopes"]) for level in found["levels"]] == [(40, 2), (60, 2)]
    for number, (stope, (z, y)) in enumerate(zip(found["stopes"], product((10, 30), (5, 15)), strict=True), 1):  # fmt: skip
        assert (stope["stope"], stope["width"], stope["dip"]) == (number, 5.5, 90)
        assert [stope[axis] for axis in "xyz"] - ORIGIN == approx([9.25, y, z])
        assert 125 * data["stope_fraction"][data["stope"] == number].sum() == approx(stope["tonnes"])  # fmt: skip
    assert data["stope_fraction"][:20].tolist() == [0] * 6 + [0.5] + [1] * 5 + [0] * 8
    assert (np.isnan(data["stope"]) == (data["stope_fraction"] == 0)).all()
    total = statement(api, mined)
    assert (total["tonnes"], total["metal"]) == approx((tonnes, summary["metal"]))


def test_the_mesh_holds_the_same_blocks_and_survives_a_download(api, mined):
    surface = api.table(mined["result"]["surface"])
    assert (surface["details"]["volume"], surface["details"]["shells"]) == approx((4400, 4))
    assert np.bincount(api.data(surface)["stope"].astype(int)).tolist() == [0, 12, 12, 12, 12]
    again = api.upload(api.get(f"{api.path(surface)}/data", params={"format": "obj"}).content)
    assert again["details"]["volume"] == approx(4400)
    target = {"block_model": mined["result"]["block_model"]}
    data = api.data(api.run({"kind": "domaining", "target": target, "solids": {"in": surface["id"]}}))  # fmt: skip
    (share,) = (name for name in data if name.startswith("domain_"))
    assert data[share] == approx(data["stope_fraction"])


def test_the_columns_work_in_slices_downloads_and_reblocking(api, mined):
    roles = {name: column["role"] for name, column in columns(api.table(mined)).items()}
    assert (roles["stope"], roles["stope_fraction"]) == ("stope", "stope_fraction")
    cut = ok(api.get(f"{api.path(mined)}/slice", params={"column": "stope", "axis": "x", "index": 9}))  # fmt: skip
    assert cut["values"] == [[1, 1, 2, 2]] * 2 + [[3, 3, 4, 4]] * 2
    for format in ("csv", "geoeas", "parquet", "vulcan", "datamine", "omf", "vtk"):
        assert api.get(f"{api.path(mined)}/data", params={"format": format}).status_code == 200
    source, target = mined["result"]["block_model"], {"grid": {"size": [20, 15, 40]}}
    spec = {"kind": "reblocking", "source": source, "target": target}
    data = api.data(api.run(spec | {"columns": ["stope_fraction", "stope"]}))
    assert data["stope_fraction"] == approx([0.275, 0.275]) and data["stope"].tolist() == [1, 2]


def test_the_report_gives_the_totals_and_draws_the_sections(api, mined):
    page = report_is_drawn(api, mined)
    assert "11,000 tonnes at 5.00 g/t lie in 4 stopes" in page and "64 % are waste" in page
    assert "face on" in page and "section with the most metal" in page


@pytest.mark.parametrize(
    ("across", "leaning", "lean"),
    [("x", {}, 0), ("y", {"dip": 70, "dip_direction": 10}, -0.36397023), ("z", {}, 0)],
)
def test_uneven_shapes_are_the_best_that_any_search_finds(api, across, leaning, lean):
    rng, axes = np.random.default_rng(5), {"x": [0, 1, 2], "y": [1, 0, 2], "z": [2, 0, 1]}[across]
    size, count = np.array([(2, 4, 3), (6, 3, 3)])[:, np.argsort(axes)]
    model = blocks(
        api,
        size,
        count,
        {"length_unit": "ft"},
        au=lambda x, y, z: np.where(rng.random(54) < 0.2, np.nan, rng.lognormal(1.2, 1, 54)),
        sg=lambda x, y, z: rng.uniform(2, 4, 54),
    )
    limits = {"height": 5, "length": 7, "min_width": 2, "max_width": 4, "pillar": 2, "step": 1}
    job = api.run(stopes(model, across=across, density="sg", dilution=[1, 0], **limits, **leaning))
    data, summary = api.data(job), job["result"]["summary"]
    bounds = [(xyz_of(data) - ORIGIN + side * size / 2)[:, axes] for side in (-1, 1)]
    worth = (np.nan_to_num(data["au"]) - 3) * data["sg"] * 0.3048**3
    best = 0
    for along, up in product(intervals(12, 7), intervals(9, 5)):
        overhang = abs(lean) * (up[1] - up[0]) / 2
        value = cache(lambda *ends, at=(along, up): shared_volumes(ends, *at, lean, *bounds) @ worth)  # fmt: skip
        best += best_by_search(value, [w for w in range(13) if overhang <= w <= 12 - overhang], 3, 5, 2)  # fmt: skip
    assert summary["value"] == approx(best) == approx(24 * data["stope_fraction"] @ worth)
    total = statement(api, job)
    assert total["metal"] == approx(summary["metal"]) and summary["ungraded_tonnes"] > 0
    assert summary["tonnes"] - summary["ungraded_tonnes"] <= total["tonnes"] * (1 + 1e-9)
    assert {"stopes_cut_short", "stopes_at_edge"} <= set(warnings(job))
    if across == "z":
        assert "in plan" in report_is_drawn(api, job)


def test_sub_blocks_on_a_turned_grid_give_the_dip_and_the_axis_of_their_vein(api):
    corners = cuboid((-1, 31, -1), (21, 35, 41))
    corners[..., 1] -= corners[..., 2] * np.tan(np.radians(30))
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    solid = api.upload(obj(corners @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] + ORIGIN))["id"]
    grid = {"origin": ORIGIN.tolist(), "size": [10] * 3, "count": [2, 4, 4], "azimuth": 25}
    coding = {"kind": "domaining", "target": {"grid": grid}, "solids": {"vein": solid}}
    coded = api.submit(coding | {"subblocks": [1, 20, 20], "outside": "waste"})
    grading = {"kind": "calculation", "target": {"block_model": {"job": coded["id"]}}}
    model = {"job": api.submit(grading | {"columns": {"au": '9 if domain == "vein" else 0'}})["id"]}
    fixed = api.run(stopes(model, across=None, dip=-60))
    assert set(warnings(fixed)) == {"across_assumed", "dip_direction_assumed"}
    assert (fixed["result"]["across"], fixed["result"]["dip_direction"]) == ("y", 25)
    summary = fixed["result"]["summary"]
    assert figures(summary) == approx((8000, 9), rel=0.06)  # the cells make steps in its walls
    assert statement(api, fixed)["metal"] == approx(summary["metal"])
    free = api.run(stopes(model, across="y", dip="auto"))
    assert {(s["dip"], s["dip_direction"]) for s in free["result"]["stopes"]} == {(60, 25)}
    assert free["result"]["summary"]["value"] == approx(summary["value"])
    assert "dip 60°" in report_is_drawn(api, free)
    against = api.run(stopes(model, across=None, dip=60, dip_direction=200))
    assert against["result"]["summary"]["value"] < 0.1 * summary["value"]


@pytest.mark.parametrize(
    ("fields", "tonnes", "grade", "codes"),
    [
        ({"grade": "sparse"}, 6000, 8, set()),
        ({"where": "au > 5"}, 6000, 8, set()),
        ({"density": "sg"}, 7200, 8, {"waste_density_assumed", "blocks_unweighed"}),
        ({"density": "sg", "waste_density": 2, "grade": "sparse"}, 6400, 9, set()),
        ({"fraction": "half"}, 6000, 25 / 6, {"fraction_spread"}),
        ({"grade": "au_r*"}, 6000, 25 / 3, {"negative_grades", "mean_grade_used"}),
        ({"min_width": 1, "dilution": 0.5}, 4000, 12, {"dilution_is_ore"}),
        ({"min_width": 1, "dilution": 0.5, "optimize": "undiluted"}, 6000, 25 / 3, set()),
        ({"min_width": 1, "max_width": 1}, 4000, 12, {"pillar_assumed"}),
        ({"min_width": 1, "max_width": 1, "pillar": 1}, 2000, 12, set()),
        ({"step": 2}, 8000, 6.5, {"widths_rounded"}),
    ],
)
def test_each_choice_takes_effect(api, vein, fields, tonnes, grade, codes):
    job = api.run(stopes(vein, **fields))
    assert figures(job["result"]["summary"]) == approx((tonnes, grade))
    assert set(warnings(job)) == codes
    if "density" in fields or "grade" in fields:
        assert statement(api, job)["metal"] == approx(job["result"]["summary"]["metal"])


def test_economics_give_the_cutoff_and_a_margin_and_byproducts_count(api, vein):
    silver = {"half": {"unit": "g/t", "price": 200 * OUNCE}}
    job = api.run(stopes(vein, cutoff=None, economics=ECONOMICS, byproducts=silver))
    found, grade = job["result"], 25 / 3 + 1
    assert (found["cutoff"], found["summary"]["grade"]) == approx((3, grade))
    assert found["summary"]["margin"] == approx(6000 * (50 * grade - 150))
    assert api.run(job["spec"])["result"]["stopes"] == found["stopes"]


def test_no_stope_enters_the_air(api, vein):
    edges = np.array([-5, 10, 25])
    ground = sheet(lambda x, y: 79 if y > ORIGIN[1] + 11 else 80, *(ORIGIN[:2, None] + edges))
    job = api.run(stopes(vein, topography=api.upload(obj(ground))["id"]))
    centers = [(s["y"] - ORIGIN[1], s["z"]) for s in job["result"]["stopes"]]
    assert centers == [(5, 50), (15, 50), (5, 70)]
    assert job["result"]["summary"]["ore_left"]["tonnes"] == approx(1000, rel=0.02)


def test_gaps_between_sub_blocks_are_waste_below_the_ground_and_air_above_it(api):
    rows = [(4, 5, z, 2, 10, 10, 12) for z in (5, 15)] + [(15, 5, z, 10, 10, 10, 0) for z in (5, 15)]  # fmt: skip
    grid = {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [2, 1, 2]}
    model = api.upload_blocks(table("x,y,z,dx,dy,dz,au", rows), grid=grid)["id"]
    job = api.run(stopes(model, height=10, waste_density=2))
    summary = job["result"]["summary"]
    assert (*figures(summary), summary["ungraded_tonnes"]) == approx((1400, 12 / 1.4, 400))
    assert set(warnings(job)) == {"stopes_beyond_blocks"}
    ground = api.upload(obj(sheet(lambda x, y: 10 if x < 2 else 21, (-1, 1, 3, 21), (-1, 11))))
    assert api.run(stopes(model, height=10, topography=ground["id"]))["result"]["summary"]["stopes"] == 1  # fmt: skip


@pytest.mark.parametrize(
    ("fields", "why"),
    [({"cutoff": 12}, "highest grade is 12"), ({"min_width": 12}, "4,000 t reach the cutoff")],
)
def test_a_result_without_stopes_says_why(api, vein, fields, why):
    job = api.run(stopes(vein, **fields))
    found = job["result"]
    assert why in warnings(job)["no_stopes"]["detail"] and not api.data(job)["stope_fraction"].any()
    assert (found["stopes"], found["surface"], figures(found["summary"])) == ([], None, (0, None))
    assert "no stope pays" in report_is_drawn(api, job)


def test_a_job_of_many_parts_is_solved_in_rounds_to_the_same_stopes(api, vein):
    spec = stopes(vein, dip=80, height=5, length=2.5, min_width=4)
    coarse, fine = (api.run(spec | {"step": step})["result"] for step in (1, 2e-5))
    assert coarse["summary"]["stopes"] == fine["summary"]["stopes"] == 64
    assert figures(fine["summary"]) == approx(figures(coarse["summary"])) == (8000, 6.5)


def test_too_many_stopes_fail_with_a_remedy(api, vein):
    sizes = {"height": 0.1, "length": 0.1, "min_width": 0.5, "max_width": 0.5}
    job = api.wait(api.submit(stopes(vein, **sizes)))
    assert job["status"] == "failed" and "Raise height, length" in job["error"]["detail"]


@pytest.mark.parametrize(
    ("fields", "field", "remedy"),
    [
        ({"min_width": 6, "max_width": 5}, "min_width", "Lower the one"),
        ({"min_width": 19, "dilution": 1}, "min_width", "widen the model"),
        ({"dip": 0}, "dip", "across: z"),
        ({"dip": 120}, "dip", "dip_direction"),
        ({"dip": 30}, "dip", "widen the model"),
        ({"dip": 60, "across": "z"}, "dip", "use x or y"),
        ({"dip": 60, "dip_direction": 0}, "dip_direction", "90° or 270°"),
        ({"min_dip": 50}, "min_dip", "dip: auto"),
        ({"cutoff": None}, "cutoff", "or economics"),
        ({"economics": ECONOMICS}, "cutoff", "Remove one"),
        ({"byproducts": {"half": {"unit": "g/t", "price": 1}}}, "byproducts", "Give economics"),
        ({"height": 0}, "height", "at least"),
        ({"height": 1e-6}, "height", "Raise height"),
        ({"pillar": -1}, "pillar", "at least 0"),
        ({"step": 1e-6}, "step", "longer step"),
        ({"step": 2, "max_width": 3}, "step", "divides min_width"),
        ({"thickness": 2}, "thickness", "Remove it"),
        ({"output": "au"}, "output", "overwrite"),
    ],
)
def test_nonsense_is_refused_with_its_remedy(api, vein, fields, field, remedy):
    detail = api.refuse(stopes(vein, **fields))["detail"]
    assert detail.startswith(field) and remedy in detail


def test_a_2d_model_is_refused(api):
    flat = api.upload_blocks(table("x,y,au", [(x, y, 5) for x, y in product((0, 5), (0, 5))]))
    assert "2-D" in api.refuse(stopes(flat["id"]))["detail"]
