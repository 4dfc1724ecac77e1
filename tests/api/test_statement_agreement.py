"""A statement inside a pit or stopes gives the figures of the job that designed them."""

import numpy as np
import pytest
from pytest import approx

from tests.client import warnings
from tests.naive import centroids
from tests.twins.meshes import obj, sheet
from tests.twins.resources import COPPER, resources, upload_model

SIZE, COUNT = (10, 10, 10), (11, 9, 5)
XYZ, rng = centroids([0, 0, 0], SIZE, COUNT), np.random.default_rng(4)
N, REACH = len(XYZ), np.linalg.norm((XYZ - (55, 45, 28)) / (30, 25, 22), axis=1)
CU = np.where(REACH < 1.3, 3 * np.exp(-2 * REACH**2) * rng.lognormal(0, 0.5, N), np.nan)
COLUMNS = {
    "cu": CU,
    "sg": np.where(rng.random(N) < 0.1, np.nan, rng.uniform(2.4, 3, N)),
    "share": rng.uniform(0.6, 1, N),
    "category": rng.choice(np.array(["measured", "indicated", "inferred", None]), N),
    "rock": rng.choice(["fresh", "fresh", "fresh", "oxide"], N),
}


@pytest.fixture(scope="module")
def design(api):
    ground = obj(sheet(lambda x, y: 33 + 0.15 * x, [-50, 200], [-50, 200]))
    return {
        "block_model": upload_model(api, SIZE, COUNT, **COLUMNS),
        "topography": api.upload(ground, length_unit="m")["id"],
        **{"grade": "cu", "unit": "percent", "density": "sg", "fraction": "share"},
        **{"where": 'rock != "oxide"', "economics": COPPER},
    }


@pytest.fixture(scope="module")
def pit(api, design):
    return api.run(design | {"kind": "pit", "slope": 50, "revenue_factors": [0.4, 1]})["result"]


def statement(api, made, **fields):
    return api.run(resources(made["block_model"], density="sg", economics=COPPER) | fields)


@pytest.mark.parametrize("where", [{"pit": 1}, "pit_factor <= 1"])
def test_a_pit_and_its_statement_have_the_same_profit(api, pit, where):
    job, shell = statement(api, pit, where=where), pit["shells"][-1]
    found = job["result"]["economics"]
    assert shell["ore_tonnes"] > 0 < shell["waste_tonnes"]
    assert [found[name] for name in ("profit", "tonnes", "waste_tonnes", "strip_ratio")] == approx(
        [shell[name] for name in ("value", "ore_tonnes", "waste_tonnes", "strip_ratio")]
    )
    told = warnings(job).keys()
    assert {"mineable_assumed", "topography_assumed", "fraction_assumed"} <= told
    assert not {"economics_differ", "not_constrained", "ore_left_out"} & told
    assert api.run(job["spec"])["result"] == job["result"]


def test_an_inner_shell_pays_for_its_own_rock_alone(api, pit):
    outline = statement(api, pit, where={"pit_factor": {"max": 0.4}})["result"]["constraint"]
    inner, outer = (shell["ore_tonnes"] + shell["waste_tonnes"] for shell in pit["shells"])
    assert 0 < outline["tonnes"] == approx(inner) and inner < outer


def test_a_copy_of_the_column_is_the_same_pit(api, pit):
    copy = {"target": {"block_model": pit["block_model"]}, "columns": {"kept": "pit"}}
    job = statement(api, api.run({"kind": "calculation"} | copy)["result"], where="kept == 1")
    assert job["result"]["economics"]["profit"] == approx(pit["shells"][-1]["value"])


def test_other_prices_and_loose_selections_are_warned_of(api, pit):
    dearer = statement(api, pit, where={"pit": 1}, economics=COPPER | {"mining_cost": 9})
    assert warnings(dearer)["economics_differ"]["examples"] == ["mining_cost"]
    for where in ({"pit": 0}, "pit == 1 or x > 5"):
        job = statement(api, pit, where=where)
        assert job["result"]["constraint"] is None
        assert "{pit: 1}" in warnings(job)["not_constrained"]["detail"]
    plain = statement(api, pit, where={"pit": 1}, economics=None)
    assert plain["result"]["basis"]["cutoff"] == dearer["result"]["economics"]["cutoff"]
    assert "2.8086 per lb" in " ".join(api.findings(plain)["tables"][0]["notes"])


def test_stopes_and_their_statement_hold_the_same_diluted_ore(api, design):
    frame = {"across": "x", "height": 25, "length": 15, "min_width": 4, "dilution": 1}
    stopes = api.run(design | frame | {"kind": "stopes", "where": {}})["result"]
    expected = [stopes["summary"][name] for name in ("tonnes", "grade", "metal")]
    for inside in ({"fraction": "stope_fraction"}, {"where": {"stope": {"min": 1}}}):
        result = statement(api, stopes, mineable={}, **inside)["result"]
        for found in (result["diluted"][-1], result["economics"]):
            assert [found[name] for name in ("tonnes", "grade", "metal")] == approx(expected)
        assert 0 < result["totals"][0]["tonnes"] < expected[0]
