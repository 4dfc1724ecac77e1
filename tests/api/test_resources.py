import numpy as np
import pytest
from pytest import approx

from tests.cases import box, estimation, model, scattered
from tests.client import warnings
from tests.twins.resources import COPPER, copper_profit, present_value, resources, upload_model

GOLD = {"grade": "au", "unit": "g/t", "price": 1620, "price_unit": "oz", "selling_cost": 8}
OUNCE = 31.1034768
N, REALIZATIONS = 60, 12
rng = np.random.default_rng(6)
CU = np.where(rng.random(N) < 0.15, np.nan, rng.lognormal(-0.8, 0.6, N).round(2))
AU, SG, SHARE = rng.lognormal(-2, 0.5, N), rng.uniform(2.4, 3.1, N), rng.uniform(0.2, 1, N)
CATEGORY = rng.choice(np.array(["measured", "indicated", "inferred", None]), N)
ROCK, BENCH = rng.integers(1, 3, N), np.arange(N) // 20 * 5.0
SIMULATED = rng.lognormal(-0.9, 0.5, (REALIZATIONS, N)) * rng.lognormal(0, 0.3, (REALIZATIONS, 1))
SURER = np.isin(CATEGORY, ["measured", "indicated"])


@pytest.fixture(scope="module")
def deposit(api):
    columns = {"cu": CU, "au": AU, "sg": SG, "share": SHARE, "category": CATEGORY, "rock": ROCK}
    columns |= {f"cu_r{n}": values for n, values in enumerate(SIMULATED, 1)} | {"cu_ratio": SG}
    return upload_model(api, (10, 20, 5), (5, 4, 3), **columns)


def test_the_published_cutoff_revenue_and_cost(api):
    blocks = upload_model(api, (100, 100, 100), (2, 1, 1), cu=[0.852, 0.355])
    job = api.run(resources(blocks, density=2.7, economics=COPPER, fraction=1))
    assert job["result"]["economics"]["cutoff"] == approx(0.3551, abs=5e-5)
    result = api.run(resources(blocks, density=19.051, economics=COPPER))["result"]
    found = result["economics"]
    assert (found["tonnes"], found["grade"]) == approx((19.051e6, 0.852))
    assert [found[n] / 1e6 for n in ("revenue", "cost", "profit")] == approx(
        [884.4, 451.0, 433.5], abs=0.05
    )
    assert result["units"] == {
        "grade": "percent",
        "length": "m",
        "volume": "m3",
        "tonnes": "t",
        "metal": "t",
        "price": "lb",
    }
    assert "not_classified" in warnings(job)


def test_rows_by_category_rock_and_bench_are_plain_sums(api, deposit):
    cutoffs = [0.5, 0, float(np.nanmin(CU[CU > 0.3])), 99]
    spec = resources(
        deposit, density="SG", fraction="share", cutoffs=cutoffs, where={"x": {"min": 10}}
    )
    job = api.run(spec | {"by": ["category", "rock", "bench"]})
    result, selected = job["result"], np.arange(N) % 5 > 0
    for row in [*result["rows"], *result["totals"], *result["curve"]]:
        chosen = selected & (row["cutoff"] <= CU)
        for name, value in row.get("groups", {}).items():
            chosen &= {"category": CATEGORY, "rock": ROCK, "bench": BENCH}[name] == value
        tonnes = (1000 * SHARE * SG)[chosen]
        expected = 1000 * SHARE[chosen].sum(), tonnes.sum(), tonnes @ CU[chosen] / 100
        assert (row["volume"], row["tonnes"], row["metal"]) == approx(expected)
        assert row["grade"] == (
            approx(np.average(CU[chosen], weights=tonnes)) if chosen.any() else None
        )
    assert [row["cutoff"] for row in result["totals"]] == cutoffs
    assert sum(r["tonnes"] for r in result["rows"]) == approx(
        sum(r["tonnes"] for r in result["totals"])
    )
    assert result["rows"][0]["group"].startswith("measured / ")
    unestimated = (selected & np.isnan(CU)).sum()
    assert (
        warnings(job)["blocks_unestimated"]["count"]
        == result["summary"]["unestimated"]
        == unestimated
        > 0
    )
    assert api.run(job["spec"])["result"] == result


def test_one_column_names_its_groups_in_a_useful_order(api, deposit):
    def groups(by):
        return [r["group"] for r in api.run(resources(deposit, cutoffs=0, by=by))["result"]["rows"]]

    assert groups("category") == ["measured", "indicated", "inferred", None]
    assert (groups("bench"), groups("z"), groups(None)) == ([10, 5, 0], [12.5, 7.5, 2.5], [None])


@pytest.mark.parametrize(
    ("unit", "per_tonne"), [("percent", 1e-2), ("g/t", 1 / OUNCE), ("ppm", 1e-6)]
)
def test_a_flat_model_in_feet_gives_metric_tonnes(api, unit, per_tonne):
    columns = {"cu": [1, 2, 3, 4], "t": [10, 20, None, -1]}
    blocks = upload_model(api, (30, 50), (2, 2), {"length_unit": "ft"}, **columns)
    job = api.run(resources(blocks, unit=unit, thickness="t", cutoffs=[1]))
    (row,), tonnes = job["result"]["rows"], 45_000 * 0.028316846592 * 2.7
    assert (row["volume"], row["tonnes"], row["metal"]) == approx(
        (45_000, tonnes, tonnes * 5 / 3 * per_tonne)
    )
    assert (
        job["result"]["units"]["volume"] == "ft3"
        and warnings(job)["blocks_unweighed"]["count"] == 2
    )
    assert api.run(resources(blocks, thickness=2))["result"]["rows"][0]["volume"] == 12_000
    assert "thickness" in api.refuse(resources(blocks))["detail"]
    layer = upload_model(api, (10, 10, 1), (2, 1, 1), cu=[1, 2])
    assert api.run(resources(layer, thickness=3))["result"]["rows"][0]["volume"] == 600


def test_only_surer_blocks_are_valued_and_they_are_mined_from_the_top(api, deposit):
    schedule = {"tonnes_per_year": 9000, "discount_rate": 0.08}
    spec = resources(deposit, economics=COPPER | {"capital_cost": 5e4}, schedule=schedule)
    result = api.run(spec)["result"]
    ore = SURER & (result["economics"]["cutoff"] <= CU)
    profits = np.where(ore, copper_profit(2700, CU), 0)
    assert result["economics"]["profit"] == approx(profits.sum() - 5e4)
    benches = [(2700 * ore[z == BENCH].sum(), profits[z == BENCH].sum()) for z in (10, 5, 0)]
    plan = result["schedule"]
    assert plan["npv"] == approx(present_value(benches, 9000, 0.08) - 5e4)
    assert plan["life"] == approx(2700 * ore.sum() / 9000) and plan["years"][0]["tonnes"] == approx(
        9000
    )
    assert sum(year["present_value"] for year in plan["years"]) == approx(plan["npv"] + 5e4)
    everything = api.run(resources(deposit, economics=COPPER | {"cutoff": 0.6}, mineable={}))
    assert everything["result"]["economics"]["tonnes"] == approx(2700 * (CU >= 0.6).sum())


@pytest.mark.parametrize(
    "given", [[GOLD], GOLD, {"au": {k: v for k, v in GOLD.items() if k != "grade"}}]
)
def test_gold_enters_as_its_published_equivalent(api, deposit, given):
    result = api.run(resources(deposit, economics=COPPER, byproducts=given))["result"]
    assert result["equivalents"] == {"au": approx(0.99603, abs=5e-6)}
    values = copper_profit(2700, CU) + 2700 * AU / OUNCE * 0.88 * 1612
    found, ore = result["economics"], SURER & (values >= 0)
    assert found["profit"] == approx(values[ore].sum())
    assert found["constituents"]["au"] == approx(
        {"grade": AU[ore].mean(), "metal": 2700 * AU[ore].sum() / OUNCE}
    )
    assert found["constituents"]["cu"]["grade"] == approx(CU[ore].mean())


def test_a_price_in_any_unit_is_the_same_money(api, deposit):
    per_tonne = {n: COPPER[n] * 2204.62 for n in ("price", "selling_cost", "refining_cost")}
    one, other = (
        api.run(resources(deposit, economics=terms))["result"]["economics"]
        for terms in (COPPER, COPPER | per_tonne | {"price_unit": "t"})
    )
    assert (one["cutoff"], one["profit"]) == approx((other["cutoff"], other["profit"]))
    job = api.run(
        resources(
            deposit, unit="g/t", economics={"price": 2000, "mining_cost": 5, "processing_cost": 15}
        )
    )
    assert job["result"]["economics"]["cutoff"] == approx(20 * OUNCE / 2000)
    assert {"price_unit_assumed", "recovery_assumed"} <= set(warnings(job))


def test_percentiles_are_those_of_whole_realizations(api, deposit):
    schedule = {"tonnes_per_year": 2e4, "discount_rate": 0.1, "confidence": 0.9}
    terms = COPPER | {"capital_cost": 2e5}
    spec = resources(
        deposit, grade="cu_r*", cutoffs=[0.4], by="rock", economics=terms, schedule=schedule
    )
    result = api.run(spec)["result"]

    def check(row, **series):
        for name, values in series.items():
            found = [row[f"{name}_p{percent}"] for percent in (10, 50, 90)]
            assert found == approx(np.percentile(values, [10, 50, 90])), name
            assert name == "grade" or row[name] == approx(np.mean(values)), name

    for row, group in zip(
        [*result["rows"], *result["totals"]], [ROCK == 1, ROCK == 2, True], strict=True
    ):
        above = (SIMULATED >= 0.4) & group
        tonnes, metal = 2700 * above.sum(axis=1), 27 * (SIMULATED * above).sum(axis=1)
        check(row, tonnes=tonnes, metal=metal, grade=100 * metal[tonnes > 0] / tonnes[tonnes > 0])
    found, values = result["economics"], copper_profit(2700, SIMULATED) * SURER
    planned = values[:, values.mean(axis=0) > 0].sum(axis=1) - 2e5
    check(found, profit=np.maximum(values, 0).sum(axis=1) - 2e5, planned_profit=planned)
    assert 0 < found["chance_of_loss"] == approx((planned < 0).mean())
    by_bench = np.maximum(values, 0).reshape(-1, 3, 20)[:, ::-1]
    npv = [
        present_value([(2700 * (b > 0).sum(), b.sum()) for b in one], 2e4, 0.1) - 2e5
        for one in by_bench
    ]
    check(result["schedule"], npv=npv)
    assert result["schedule"]["value_at_risk"] == approx(np.mean(npv) - np.percentile(npv, 10))
    assert result["summary"]["realizations"] == REALIZATIONS


def test_gaps_in_realizations_and_byproducts_are_counted(api):
    columns = {
        "cu_r1": [1, 1, None, -1],
        "cu_r2": [1, None, None, 1],
        "au_r1": [None, 1, 1, 0],
        "au_r2": [1, 1, 1, 1],
    }
    blocks = upload_model(api, (10, 10, 10), (4, 1, 1), **columns)
    gold = GOLD | {"grade": "au_r*"}
    job = api.run(
        resources(blocks, grade="cu_r*", cutoffs=[0], economics=COPPER, byproducts=[gold])
    )
    counts = {code: warning["count"] for code, warning in warnings(job).items()}
    expected = (
        "blocks_unestimated",
        "blocks_partly_simulated",
        "negative_grades",
        "byproduct_missing",
    )
    assert [counts[code] for code in expected] == [1, 1, 1, 1]
    assert job["result"]["rows"][0]["metal"] == approx(27 * (2 + 1.5 * 0.99603), rel=1e-5)


def test_a_model_of_many_runs_adds_up(api):
    xyz, values = scattered(40)
    method = {"type": "nearest_neighbor"}
    spec = estimation(api.points(xyz, v=values), box((70, 80, 125))) | {"method": method}
    made = api.run(spec)
    spec = resources(made["result"]["block_model"], grade="v_estimate", cutoffs=[0], by="bench")
    result = api.run(spec)["result"]
    assert [row["volume"] for row in result["rows"]] == approx([8000] * 125)
    assert result["totals"][0]["grade"] == approx(made["result"]["summary"]["mean_estimate"])
    assert "rows" in api.refuse(spec | {"by": ["x", "y", "bench"]})["detail"]


def test_a_simulated_node_at_the_cutoff_counts_though_it_has_32_bits(api):
    dataset = api.points([(25, 25), (75, 25), (25, 75), (75, 75)], v=[0.35, 0.7, 0.1, 0.2])
    spec = {"kind": "simulation", "dataset": dataset, "variable": "v", "target": box((2, 2))}
    made = api.run(spec | {"variogram": model(0, "spherical", 1, 30), "realizations": 3})
    job = api.run(
        resources(made["result"]["block_model"], grade="v_r*", thickness=1, cutoffs=[0.35, 0.7])
    )
    assert [row["volume_p10"] for row in job["result"]["rows"]] == [5000, 2500]
    assert "point_support" in warnings(job)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"economics": COPPER | {"price": 0.4}}, "/economics", "selling and refining"),
        ({"economics": COPPER | {"recovery": 88}}, "/economics/recovery", "above 1"),
        (
            {"economics": COPPER | {"price_unit": None}, "unit": "ppm"},
            "/economics/price_unit",
            "Say which",
        ),
        (
            {"economics": COPPER, "schedule": {"tonnes_per_year": 1e6, "discount_rate": 8}},
            "/schedule/discount_rate",
            "0.08",
        ),
        (
            {"economics": COPPER, "byproducts": [GOLD | {"grade": "cu"}]},
            "/byproducts/0/grade",
            "twice",
        ),
        (
            {"economics": COPPER, "byproducts": [GOLD | {"grade": "cu_r*"}]},
            "/byproducts/0/grade",
            "12 realizations",
        ),
        ({"byproducts": [GOLD]}, "/byproducts", "economics"),
        ({"schedule": {"tonnes_per_year": 1e6}}, "/schedule", "economics"),
        ({"density": 2700}, "/density", "kg/m³"),
        ({"density": "category"}, "/density", "text"),
        ({"fraction": "sg"}, "/fraction", "0 to 1"),
        ({"thickness": 3}, "/thickness", "3-D"),
        ({"grade": "au_r*"}, "/grade", "cu_r*"),
        ({"by": "rok"}, "/by/0", "rock"),
        ({"unit": "oz/st"}, "/unit", "percent"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(api, deposit, change, pointer, words):
    (error,) = api.refuse(resources(deposit, **change))["errors"]
    assert error["pointer"] == pointer and words in error["detail"]


def test_doubtful_inputs_are_not_passed_in_silence(api):
    blocks = upload_model(api, (10, 10, 10), (2, 1, 1), cu=[3000, 5000], category=[1, 2])
    assert "whole rock" in api.refuse(resources(blocks))["detail"]
    spec = resources(blocks, unit="ppm", economics=COPPER)
    assert "mineable" in api.refuse(spec)["detail"]
    job = api.run(spec | {"mineable": {"category": 1}, "density": 0.08})
    assert {"no_ore", "density_unusual"} <= set(warnings(job))
    slow = spec | {"mineable": {}, "schedule": {"tonnes_per_year": 0.1}}
    assert "years" in api.wait(api.submit(slow))["error"]["detail"]
