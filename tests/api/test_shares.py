"""Jobs that read a model of panels, each with its shares above cutoffs."""

import numpy as np
import pytest

from tests.client import warnings

UNITS = np.random.default_rng(5).lognormal(np.linspace(-1, 1, 16)[:, None], 0.6, (16, 500))
GOLD, TONNES, CUTOFFS = np.linspace(0.1, 0.4, 16), 10**3 * 2.5, [0.5, 1, 2]
ECONOMICS = {"price": 1000, "price_unit": "t", "mining_cost": 2, "processing_cost": 8}


def panels(api, metal_unit=1):
    z, y, x = np.mgrid[5:20:10, 5:20:10, 5:40:10].reshape(3, -1)
    data = {"x": x, "y": y, "z": z, "Cu_estimate": UNITS.mean(axis=1), "Au": GOLD}
    for cutoff in CUTOFFS:
        data[f"Cu_above_{cutoff}"] = (cutoff <= UNITS).mean(axis=1)
        data[f"Cu_metal_{cutoff}"] = (UNITS * (cutoff <= UNITS)).mean(axis=1) * metal_unit
    rows = [data, *np.transpose(list(data.values())).tolist()]
    return api.upload_blocks("\n".join(",".join(map(str, row)) for row in rows))["id"]


@pytest.fixture(scope="module")
def model(api):
    return panels(api)


def statement(model, **more):
    contents = {"grade": "Cu_estimate", "unit": "percent", "density": 2.5}
    return {"kind": "resources", "block_model": model, **contents, **more}


def assert_holds(row, grades, rel=1e-9):
    is_ore = grades >= row["cutoff"]
    assert row["tonnes"] == pytest.approx(16 * TONNES * is_ore.mean(), rel)
    assert row["grade"] == pytest.approx(grades[is_ore].mean(), rel)


def test_a_statement_counts_the_shares_and_says_where_it_interpolates(api, model):
    job = api.run(statement(model, grade="Cu_above_*", economics=ECONOMICS))
    assert job["spec"]["cutoffs"] == [0, *CUTOFFS] and job["spec"]["grade"] == "Cu_estimate"
    for row in (*job["result"]["totals"], job["result"]["economics"]):
        assert_holds(row, UNITS)
    profit = 16 * TONNES * np.maximum(10 * UNITS - 10, 0).mean()
    assert job["result"]["economics"]["profit"] == pytest.approx(profit)
    assert "shares_interpolated" not in warnings(job)
    job = api.run(statement(model, cutoffs=[0.75, 2.5]))
    for row in job["result"]["totals"]:
        assert_holds(row, UNITS, 0.03)
    assert warnings(job)["shares_interpolated"]["examples"] == ["0.75"]
    assert warnings(job)["shares_extrapolated"]["examples"] == ["2.5"]


def test_a_byproduct_lowers_the_cutoff_inside_each_panel(api, model):
    gold = {"Au": {"unit": "g/t", "price": 10, "price_unit": "g"}}
    job = api.run(statement(model, economics=ECONOMICS, byproducts=gold, cutoffs=1))
    (row,), equivalents = job["result"]["totals"], UNITS + GOLD[:, None]
    assert_holds(row, equivalents, 0.02)
    own = row["constituents"]["Cu_estimate"]["grade"]
    assert own == pytest.approx(UNITS[equivalents >= 1].mean(), 0.02)
    assert "grades_of_panels" in warnings(job)


def test_a_comparison_shows_what_selection_adds(api, model):
    before, after = (api.run(statement(model, cutoffs=1, shares=on)) for on in (False, True))
    assert_holds(before["result"]["totals"][0], UNITS.mean(axis=1))
    job = api.run({"kind": "comparison", "before": before["id"], "after": after["id"]})
    assert_holds(job["result"]["after"] | {"cutoff": 1}, UNITS)
    assert "selectivity_differs" in warnings(job)


def test_reblocking_keeps_the_shares(api, model):
    target = {"grid": {"size": [20, 20, 20]}}
    spec = {"source": model, "target": target, "columns": "Cu_estimate", "prefix": "big_"}
    larger = api.run({"kind": "reblocking", **spec})["result"]["block_model"]
    for row in api.run(statement(larger, grade="big_Cu_estimate"))["result"]["totals"]:
        assert_holds(row, UNITS)


def test_whatever_takes_whole_panels_says_so(api, model):
    spec = {"target": {"block_model": model}, "columns": {"Cu": "Cu_estimate"}}
    copied = api.run({"kind": "calculation", **spec})["result"]["block_model"]
    assert "shares_ignored" in warnings(api.run(statement(copied, grade="Cu")))
    assert "shares_ignored" in warnings(api.run(statement(panels(api, metal_unit=25))))
    pit = api.run(statement(model, kind="pit", economics=ECONOMICS, slope=45))
    inside = statement(pit["result"]["block_model"], economics=ECONOMICS, where={"pit": 1})
    assert {"designed_on_panels", "shares_in_pit"} <= set(warnings(api.run(inside)))


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"grade": "Cu_metal_1"}, "no grade"),
        ({"fraction": "Cu_above_1"}, "twice"),
        ({"grade": "Au", "shares": True}, "has no shares"),
    ],
)
def test_a_share_is_not_taken_for_something_else(api, model, wrong, words):
    assert words in api.refuse(statement(model, **wrong))["detail"]
