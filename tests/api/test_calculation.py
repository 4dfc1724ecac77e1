import numpy as np
import pytest
from pytest import approx

from orestat.cli.failure import Failure
from orestat.cli.studies.study import Study
from tests.client import columns, ok, warnings
from tests.holes import COLLAR, table, wolfpass
from tests.twins.meshes import cuboid, obj

VARIOGRAM = {"nugget": 0.1, "structures": [{"model": "spherical", "sill": 0.9, "ranges": 40}]}
GRID = {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [6, 6, 2]}


def spec(source, formulas, where=None, **fields):
    """`source` is a dataset's id, a block model or a job."""
    if isinstance(source, str):
        target = {"dataset": source}
    elif made := source.get("result"):
        target = {key: made[key] for key in ("dataset", "block_model") if made[key]}
    else:
        target = {"block_model": source["id"]}
    target |= {"where": where} if where else {}
    return {"kind": "calculation", "target": target, "columns": formulas} | fields


def meanings(api, job):
    fields = "variable", "role", "support", "realization"
    return {name: [c[f] for f in fields] for name, c in columns(api.table(job)).items()}


@pytest.fixture(scope="module")
def few(api):
    return api.points(
        [(x, 0) for x in range(5)],
        Cu=[2, 0.1, None, 0, 1],
        Au=[None, 1, 3, 0, 0.5],
        rock=["A", "B", "waste", None, "A"],
        code=[1, 2, 7, 2, 1],
    )


@pytest.fixture(scope="module")
def samples(api):
    rng = np.random.default_rng(3)
    rocks = rng.choice(["A", "B", "waste"], 120)
    return api.points(
        rng.uniform(0, [60, 60, 20], (120, 3)), Cu=rng.lognormal(size=120), rock=rocks
    )


@pytest.fixture(scope="module")
def simulated(api, samples):
    fields = {"dataset": samples, "variable": "Cu", "variogram": VARIOGRAM, "realizations": 12}
    made = api.run({"kind": "simulation", "target": {"grid": GRID}, "seed": 1} | fields)
    return api.table(made)


def test_columns_are_calculated_in_order_and_described(api, few):
    formulas = {
        "eq": "cu + 0.5 * coalesce(AU, 0)",
        "density": 'lookup(rock, {"A": 2.9, "B": 2.7}, 2.6)',
        "class": '"ore" if eq >= 1 else "low"',
        "bonus": 'density * (class == "ore")',
        "price": 9000,
    }
    job = api.run(spec(few, formulas))
    found = api.lists(job)
    assert found["eq"] == [2, 0.6, None, 0, 1.25]
    assert found["density"] == [2.9, 2.7, 2.6, None, 2.9]
    assert found["class"] == ["ore", "low", None, "low", "ore"]
    assert found["bonus"] == [2.9, 0, None, None, 2.9] and found["price"] == [9000] * 5
    assert job["spec"]["columns"] == formulas | {"eq": "Cu + 0.5 * coalesce(Au, 0)"}
    eq, _, codes, *_ = job["result"]["summary"]["columns"]
    assert [eq[key] for key in ("count", "missing", "min", "max")] == [4, 1, 0, 2]
    assert eq["mean"] == approx(3.85 / 4) and codes["codes"] == {"ore": 2, "low": 2}
    told = meanings(api, job)
    assert (told["eq"], told["class"][1]) == (["eq", "value", "point", None], "code")
    assert "'Cu' is missing in 1 point" in job["warnings"][0]["detail"]
    assert warnings(job)["lookup_default"]["examples"] == ["waste"]
    assert api.lists(api.run(job["spec"])) == found


def test_what_went_wrong_is_counted_in_the_selected_rows(api, few):
    formulas = {
        "ratio": "Au / Cu",
        "guarded": "Au / Cu if Cu > 0 else 0",
        "ln": "log(code - 1)",
        "group": 'lookup(code, {1: "ore", 3: "low", 7: "air"})',
        "rich": 'rock in ["A", "C"] and z < 5',
    }
    job = api.run(spec(few, formulas, "x > 0"))
    told = {(w["code"], w["detail"].partition(":")[0]): w for w in job["warnings"]}
    assert {key: w["count"] for key, w in told.items() if key[0] != "missing_inputs"} == {
        ("division_by_zero", "ratio"): 1,
        ("undefined_result", "ln"): 1,
        ("lookup_unmatched", "group"): 2,
        ("value_absent", "group"): 1,
        ("value_absent", "rich"): 1,
        ("z_is_zero", "rich"): 1,
    }
    assert told["division_by_zero", "ratio"]["examples"] == ["(3, 0, 0)"]
    assert api.lists(job)["guarded"] == [None, 10, None, 0, 0.5]


def test_overwrite_replaces_the_selected_rows_and_later_columns_see_that(api, few):
    formulas = {"cu": "min(Cu, 1.5)", "twice": "2 * Cu", "rock": '"ore"'}
    job = api.run(spec(few, formulas, 'rock == "A"', overwrite=True))
    found = api.lists(job)
    assert found["Cu"] == [1.5, 0.1, None, 0, 1] and "cu" not in found
    assert found["twice"] == [3, None, None, None, 2]
    assert found["rock"] == ["ore", "B", "waste", None, "ore"]
    assert api.lists(few)["Cu"][0] == 2
    assert "similar_name" in warnings(api.submit(spec(few, {"cu": "1"})))


@pytest.mark.parametrize(
    ("formulas", "where", "pointer", "words"),
    [
        ({"v": "Cu + Auu"}, None, "/columns/v", "character 6"),
        ({"v.1": "Cu ^ 2"}, None, "/columns/v.1", "character 4"),
        ({"v.1": "rok"}, None, "/columns/v.1", "Did you mean 'rock'?"),
        ({"v": "w + 1", "w": "1"}, None, "/columns/v", "not been calculated yet"),
        ({"Cu": "1"}, None, "/columns/Cu", "overwrite"),
        ({"Z": "1"}, None, "/columns/Z", "locates the rows"),
        ({"v*": "1"}, None, "/columns/v*", "may have a *"),
        ({"v_r*": "Cu"}, None, "/columns/v_r*", "reads none"),
        ({"v_r*": 'col("Cu_r*")'}, None, "/columns/v_r*", "no realizations"),
        ({"v": "1"}, "Cu >", "/target/where", "character 5"),
        ({"v": "1"}, "Cu", "/target/where", "A test is needed"),
        ({"v": "1"}, 'rock == "a"', "/target/where", "Did you mean 'A'?"),
        ({"v": "1"}, 'col("Cu_r*") > 1', "/target/where", "all realizations at once"),
        ({"v": "1"}, "Cu > 9", "/target/where", "No point meets"),
        ({"v": "1"}, 7, "/target/where", "or an expression"),
    ],
)
def test_a_mistake_is_refused_at_its_field(api, few, formulas, where, pointer, words):
    (error,) = api.refuse(spec(few, formulas, where))["errors"]
    assert error["pointer"] == pointer and words in error["detail"]


def test_realizations_give_realizations_with_a_range_and_their_support(api, simulated):
    formulas = {
        "recovery": "0.9 if z > 10 else 0.8",
        "net_r*": 'recovery * col("cu_r*")',
        "zone_r*": '"ore" if col("net_r*") >= 1 else "waste"',
        "kept_r*": 'col("Cu_r*") if col("zone_r*") == "ore" else 0',
        "Cu_r*": 'col("Cu_r*") / Cu_r1',
    }
    job = api.run(spec(simulated, formulas, overwrite=True))
    grades, data = api.realizations(simulated, "Cu"), api.data(job)
    net = np.where(data["z"] > 10, 0.9, 0.8) * grades
    assert api.realizations(job, "net") == approx(net, rel=1e-6)
    assert api.realizations(job, "kept") == approx(np.where(net >= 1, grades, 0), rel=1e-6)
    assert api.realizations(job, "Cu") == approx(grades / grades[0], rel=1e-6)
    assert "recovery" in data and "net_r1" not in data
    assert meanings(api, job)["net_r11"] == ["net", "realization", "point", 11]
    assert "Cu_mean" in warnings(job)["summaries_kept"]["examples"]
    model = job["result"]["block_model"]
    fields = {"grade": "net_r*", "unit": "percent", "density": 2.5, "cutoffs": [1]}
    statement = api.run({"kind": "resources", "block_model": model} | fields)
    assert "point_support" in warnings(statement)
    assert statement["result"]["summary"]["realizations"] == 12
    assert statement["result"]["totals"][0]["tonnes"] == approx(2500 * (net >= 1).sum() / 12)
    assert ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"][2].startswith(
        "net_r*, over 12"
    )
    assert api.get(f"/v1/jobs/{job['id']}/report").text.count("data:image/svg+xml") == 3


def test_realizations_must_pair_off_and_leave_none_behind(api):
    rows = [(x, y, 1, 2, 3, 4, 5) for x in (5, 15) for y in (5, 15)]
    model = api.upload_blocks(table("x,y,a_r1,a_r2,b_r1,b_r2,b_r3", rows))
    for formulas, words in [
        ({"c_r*": 'col("a_r*") + col("b_r*")'}, "do not pair off"),
        ({"b_r*": 'col("a_r*")'}, "'b_r3', which would pass"),
        ({"c": "2 * a"}, "Did you mean 'a_r1'?"),
        ({"c": 'col("a_r*")'}, "Name the new columns 'c_r*'"),
        ({"c_r*": 'col("a_r*")', "c_r2": "1"}, "twice"),
    ]:
        assert words in api.refuse(spec(model, formulas, overwrite=True))["detail"]


def test_a_32_bit_grade_at_the_cutoff_is_ore_to_a_formula_as_to_resources(api, simulated):
    job = api.run(spec(simulated, {"g_r*": '0.7 + 0 * col("Cu_r*")', "ore": "g_r1 >= 0.7"}))
    assert api.realizations(job, "g").astype(np.float32)[0, 0].item() < 0.7
    assert set(api.lists(job)["ore"]) == {1}
    for where in ("g_r1 == 0.7", {"g_r1": 0.7}):
        assert api.run(spec(job, {"v": "1"}, where))["result"]["summary"]["not_selected"] == 0


def test_a_new_grid_is_calculated_in_parts_and_a_large_where_is_estimated(api):
    grid = {"origin": [0, 0, 0], "size": [1, 1, 1], "count": [100, 100, 30]}
    fields = {"columns": {"v": "x + 100 * y", "w": "1 / (z - 0.5)"}, "length_unit": "ft"}
    where = "1 / (x - 0.5) < 1"
    job = api.run({"kind": "calculation", "target": {"grid": grid, "where": where}} | fields)
    counts = {w["detail"].partition(":")[0]: w["count"] for w in job["warnings"]}
    assert counts == {"target.where": approx(3000, rel=0.01), "w": 9800}
    assert "about" in job["warnings"][0]["detail"]
    made = api.table(job)
    assert made["length_unit"] == "ft" and job["result"]["summary"]["selected"] == 98 * 3000
    assert (
        columns(made)["v"]["mean"] == approx(51 + 5000) and columns(made)["v"]["support"] == "block"
    )
    open_grid = {"kind": "calculation", "target": {"grid": {"size": [1, 1]}}} | fields
    assert "origin and count" in api.refuse(open_grid)["detail"]


def test_sub_blocks_give_their_sizes_and_weigh_by_them(api):
    solids = {"vein": api.upload(obj(cuboid((0, 0, 0), (60, 60, 2))))["id"]}
    fields = {"solids": solids, "outside": "waste", "subblocks": [1, 1, 5]}
    coded = api.run({"kind": "domaining", "target": {"grid": GRID}} | fields)
    formulas = {"volume": "dx * dy * DZ", "sg": 'lookup(domain, {"vein": 4, "waste": 2})'}
    job = api.run(spec(coded, formulas))
    assert api.data(job)["volume"].sum() == approx(60 * 60 * 20)
    assert job["result"]["summary"]["columns"][1]["mean"] == approx(2.2)
    assert "locates" in api.refuse(spec(coded, {"dz": "1"}, overwrite=True))["detail"]
    source = {"kind": "reblocking", "source": {"job": job["id"]}, "columns": ["sg"]}
    whole = api.data(api.run(source | {"target": {"grid": GRID}}))
    assert whole["sg"].max() == approx(2.4)  # a mean, although the densities are whole numbers
    points = {"dataset": api.points([(5, 5, 1), (5, 5, 15), (99, 5, 1)])}
    assert api.lists(api.run(source | {"target": points, "where": "dz < 10"}))["sg"] == [
        4,
        None,
        None,
    ]


def test_calculated_intervals_are_composited_as_quantities_or_as_codes(api):
    rows = [("A", 0, 1, 0.5, "a"), ("A", 1, 4, 1.5, "b")]
    holes = api.upload({"collar": COLLAR, "assay": table("hole,from,to,Cu,rock", rows)})["id"]
    formulas = {
        "ppm": "Cu * 10000",
        "long": "to - from",
        "unit": 'lookup(rock, {"a": 10, "b": 20})',
        "zone": '"top" if from < 1 else "deep"',
    }
    job = api.run(spec(holes, formulas))
    made = api.lists(api.run({"kind": "composite", "dataset": {"job": job["id"]}, "length": 4}))
    assert [made[name] for name in formulas] == [[12500], [2.5], [20], ["deep"]]
    assert "locates" in api.refuse(spec(holes, {"to": "to + 1"}, overwrite=True))["detail"]


def test_a_calculated_code_is_not_averaged_when_a_hole_is_resampled(api):
    rows = [("A", n, n + 1, None if n == 20 else 2 + np.sin(n / 3)) for n in range(40)]
    holes = api.upload({"collar": COLLAR, "assay": table("hole,from,to,Cu", rows)})["id"]
    job = api.run(spec(holes, {"top": "from < 7"}))
    fields = {"dataset": {"job": job["id"]}, "variable": "Cu", "step": 3}
    assert set(api.lists(api.run({"kind": "reconstruction"} | fields))["top"]) == {0, 1}


def test_a_row_whose_where_is_missing_is_left_out_with_a_warning(api, few):
    job = api.run(spec(few, {"v": "1"}, 'ROCK != "waste"'))
    assert api.lists(job)["v"] == [1, 1, None, None, 1]
    assert job["spec"]["target"]["where"] == 'rock != "waste"'
    assert "'rock' is missing in 1 point" in warnings(job)["missing_inputs"]["detail"]


def test_every_where_takes_an_expression_and_selects_as_conditions_do(api, samples):
    def study(rocks, low):
        method = {"variogram": VARIOGRAM}
        source = {"dataset": samples, "variable": "Cu", "where": rocks}
        nearest = {"dataset": samples, "column": "rock", "where": rocks}
        target = {"grid": GRID, "where": low}
        kriged = api.run({"kind": "estimation", "target": target, "method": method} | source)
        model = {"block_model": kriged["result"]["block_model"], "where": low}
        economics = {"price": 9000, "price_unit": "t", "mining_cost": 3, "processing_cost": 90}
        money = {"grade": "Cu_estimate", "unit": "percent", "density": 2.7, "economics": economics}
        specs = [
            {"kind": "domaining", "target": target, "nearest": nearest},
            {"kind": "statistics", "dataset": samples, "variables": ["Cu"], "where": rocks},
            {"kind": "classification", "rule": {"type": "distance"}} | model,
            {"kind": "resources", "mineable": low} | model | money,
            {"kind": "sampling_design", "target": target, "count": 1, "seed": 1} | source | method,
        ]
        return [kriged, *map(api.run, specs)]

    conditions = study({"rock": ["A", "B", "C"]}, {"y": {"max": 30}})
    expressions = study('rock in ["A", "B", "C"]', "Y <= 30")
    for old, new in zip(conditions, expressions, strict=True):
        ids = dict.fromkeys(("dataset", "block_model", "seconds"))
        assert old["result"] | ids == new["result"] | ids
        assert [w["code"] for w in old["warnings"]] == [w["code"] for w in new["warnings"]]
    assert expressions[3]["spec"]["rule"]["where"] == 'rock in ["A", "B", "C"]'
    for job in expressions[-2:]:
        assert api.get(f"/v1/jobs/{job['id']}/report").status_code == 200


def test_a_study_points_at_the_line_of_a_mistaken_expression(tmp_path):
    (study := tmp_path / "study.yaml").write_text(
        "datasets:\n  s: {data: {x: [0], y: [0]}}\njobs:\n  c:\n    kind: calculation\n"
        "    target: {dataset: $s}\n    columns:\n      v: x ^ 2\n"
    )
    with pytest.raises(Failure, match=r"line 8: jobs\.c\.columns\.v: At character 3"):
        Study(study)


def test_wolfpass_gets_its_copper_equivalent_and_a_density_everywhere(api):
    holes = api.upload(wolfpass())["id"]
    formulas = {
        "CuEq": "CU_pct + 0.6 * coalesce(AU_gpt, 0)",
        "SG": "DENSITY if coalesce(DENSITY, 0) > 1 else 2.9",
    }
    job = api.run(spec(holes, formulas))
    data = api.data(job)
    expected = data["CU_pct"] + 0.6 * np.nan_to_num(data["AU_gpt"])
    np.testing.assert_allclose(data["CuEq"], expected)
    assert data["SG"].min() > 1
    assert [w["count"] for w in job["warnings"]] == [np.isnan(data["CU_pct"]).sum()]
