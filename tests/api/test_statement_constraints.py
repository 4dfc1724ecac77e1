"""Statements inside pits and stopes: who pays for the waste, and that the jobs agree."""

import numpy as np
import pytest
from pytest import approx

from tests.client import warnings
from tests.twins.resources import (
    COPPER,
    copper_profit,
    present_value_with_waste,
    resources,
    upload_model,
)

N, MINING = 100, COPPER["mining_cost"]
MARGINAL = 10.69 / (22.0462 * 0.88 * (2.8086 - 0.18 - 0.2684))
rng = np.random.default_rng(61)
LAYER, X = np.arange(N) // 20, np.arange(N) % 5 * 10 + 5
IS_BARREN = np.isin(LAYER, [0, 2, 4]) | (rng.random(N) < 0.1)
SIMULATED = rng.lognormal(0.3, 0.9, (12, N)) * rng.lognormal(-0.3, 0.6, (12, 1))
SIMULATED[:, IS_BARREN] = np.nan
CU, SHARE = SIMULATED[0], rng.uniform(0.5, 1, N)
SG = np.where(LAYER == 4, np.nan, rng.uniform(2.4, 3.1, N))
CATEGORY = rng.choice(np.array(["measured", "indicated", "indicated", "inferred"]), N)
INSIDE = (rng.random(N) < 0.7).astype(int)
MINED = 1000 * np.where(np.isnan(SG), 2.0, SG)
PIT = {"type": "pit", "column": "shell", "waste_density": 2}


@pytest.fixture(scope="module")
def deposit(api):
    columns = {"cu": CU, "sg": SG, "share": SHARE, "category": CATEGORY, "shell": INSIDE}
    columns |= {f"cu_r{n}": values for n, values in enumerate(SIMULATED, 1)}
    return upload_model(api, (10, 10, 10), (5, 4, 5), **columns, part=INSIDE * SHARE[::-1])


def pit_values(grades, is_ore):
    """Each block's tonnes of ore, and its worth."""
    ore = np.where(is_ore & (INSIDE == 1) & (CATEGORY != "inferred"), MINED * SHARE, 0)
    return ore, copper_profit(ore, np.nan_to_num(grades)) - MINING * (INSIDE * MINED - ore)


def in_pit(deposit, **fields):
    spec = resources(deposit, density="sg", fraction="share", economics=COPPER, constraint=PIT)
    return spec | {"where": {"shell": 1}} | fields


def test_every_tonne_in_a_pit_pays_for_its_mining(api, deposit):
    schedule = {"tonnes_per_year": 9000, "discount_rate": 0.2}
    job = api.run(in_pit(deposit, schedule=schedule))
    found, plan = job["result"]["economics"], job["result"]["schedule"]
    ore, values = pit_values(CU, CU >= MARGINAL)
    waste = INSIDE @ MINED - ore.sum()
    assert (found["cutoff"], found["tonnes"]) == approx((MARGINAL, ore.sum()))
    assert (found["profit"], found["waste_tonnes"]) == approx((values.sum(), waste))
    assert found["strip_ratio"] == approx(waste / ore.sum())
    benches = [(ore[k == LAYER].sum(), values[k == LAYER].sum()) for k in range(4, -1, -1)]
    assert plan["npv"] == approx(present_value_with_waste(benches, 9000, 0.2))
    assert sum(year["waste_tonnes"] for year in plan["years"]) == approx(waste)
    assert sum(year["cash_flow"] for year in plan["years"]) == approx(values.sum())
    told = api.findings(job)
    assert told["tables"][0]["title"].startswith("Mineral resources inside the pit")
    assert "profit" in told["findings"][1] and not told["tables"][0]["caution"]
    assert api.run(job["spec"])["result"] == job["result"]


def test_waste_without_a_density_takes_the_mean_unless_that_is_of_codes(api, deposit):
    bare = {"type": "pit", "column": "shell"}
    job = api.run(in_pit(deposit, constraint=bare))
    tonnes = 1000 * INSIDE @ np.where(np.isnan(SG), np.nanmean(SG), SG)
    assert job["result"]["constraint"]["tonnes"] == approx(tonnes)
    assert warnings(job)["waste_density_assumed"]["count"] == INSIDE[LAYER == 4].sum()
    coded = upload_model(api, (10, 10, 10), (2, 1, 1), cu=[1, 1], sg=[2.7, -5], shell=[1, 1])
    assert "waste_density" in api.refuse(in_pit(coded, constraint=bare, fraction=1))["detail"]


def test_waste_raises_the_chance_of_a_loss(api, deposit):
    found = api.run(in_pit(deposit, grade="cu_r*"))["result"]["economics"]
    planned = pit_values(SIMULATED, SIMULATED.mean(axis=0) >= MARGINAL)[1].sum(axis=1)
    best = pit_values(SIMULATED, SIMULATED >= MARGINAL)[1].sum(axis=1)
    assert (found["planned_profit"], found["profit"]) == approx((planned.mean(), best.mean()))
    assert 0 < found["chance_of_loss"] == approx((planned < 0).mean())


def test_a_pit_without_ore_still_costs_its_waste(api, deposit):
    fields = {"economics": COPPER | {"cutoff": 90}, "schedule": {"tonnes_per_year": 9000}}
    job = api.run(in_pit(deposit, **fields))
    assert job["result"]["schedule"]["npv"] == approx(-MINING * (INSIDE @ MINED) / 1.1)
    assert api.get(f"/v1/jobs/{job['id']}/report").is_success


@pytest.mark.parametrize(
    "where",
    [
        {"shell": {"min": 0.5}, "x": {"max": 20}},
        "not (shell == 0 or x > 20)",
        "(shell and x < 10) or (x < 20 and shell > 0)",
    ],
)
def test_other_conditions_choose_the_ore_and_spare_no_mining(api, deposit, where):
    job = api.run(in_pit(deposit, where=where))
    values = pit_values(CU, (CU >= MARGINAL) & (X < 20))[1]
    assert job["result"]["economics"]["profit"] == approx(values.sum())
    left = pit_values(CU, (CU >= MARGINAL) & (X > 20))[0]
    assert warnings(job)["ore_left_out"]["count"] == np.count_nonzero(left)


@pytest.mark.parametrize("where", [{}, {"shell": 0}, {"shell": [0, 1]}, "shell == 1 or x > 5"])
def test_a_selection_that_leaves_the_pit_is_no_constraint(api, deposit, where):
    assert "Nothing keeps" in api.refuse(in_pit(deposit, where=where))["detail"]


def test_everything_in_stopes_is_mined_and_processed(api, deposit):
    stopes = {"type": "stopes", "column": "part", "waste_density": 2}
    job = api.run(in_pit(deposit, where={}, fraction="part", constraint=stopes, cutoffs=1))
    result, tonnes, grades = job["result"], MINED * INSIDE * SHARE[::-1], np.nan_to_num(CU)
    everything, inferred = result["diluted"][-1], result["diluted"][3]
    assert (everything["tonnes"], everything["metal"]) == approx(
        (tonnes.sum(), tonnes @ grades / 100)
    )
    assert inferred["tonnes"] == approx(tonnes[CATEGORY == "inferred"].sum())
    assert result["totals"][0]["tonnes"] == approx(tonnes[grades >= 1].sum())
    profit = copper_profit(tonnes, grades * (CATEGORY != "inferred")).sum()
    assert result["economics"]["profit"] == approx(profit)
    assert api.findings(job)["tables"][1]["title"].startswith("Diluted")
