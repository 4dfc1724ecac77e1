"""Limits on distance and holes beside any rule, the default ones, and each category's share."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

from tests.api.test_classification import OFF, classification
from tests.api.test_square import grid, pattern, ranks, upload
from tests.cases import estimation, model, xyz_of
from tests.client import ok, warnings
from tests.twins import resources as twin

XYZ, HOLES = pattern(50, 4, np.arange(1, 100, 4))
LAYERED = model(0.1, "spherical", 0.9, [300, 300, 120])
WIDE = grid([20, 20, 10], [24, 24, 24], (-160, -160, -80))
RULES = [
    {"type": "square"},
    {"type": "variance"},
    {"type": "relative_variance"},
    {"type": "distance"},
    {"type": "spacing"},
    {"type": "volume_error", "cutoff": 1.5},
]


@pytest.fixture(scope="module")
def kriged(api):
    return api.run(estimation(upload(api, XYZ, hole=HOLES), WIDE, LAYERED))


@pytest.fixture(scope="module")
def blocks(api, kriged):
    return xyz_of(api.data(kriged, columns="v_estimate"))


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["type"])
def test_any_rule_takes_limits_and_has_some_by_default(api, kriged, blocks, rule):
    free = ranks(api, api.run(classification(kriged, rule | OFF)))
    limits = {"max_distance": {"measured": 40, "inferred": 70}, "min_holes": {"measured": 3}}
    job = api.run(classification(kriged, rule | limits))
    to_holes = np.sort([KDTree(hole).query(blocks)[0] for hole in XYZ.reshape(16, -1, 3)], axis=0)
    expected = np.maximum(free, np.select([to_holes[0] > 70, to_holes[2] > 40], [3, 1]))
    assert (ranks(api, job) == expected).all() and free.max() == 2
    assert job["result"]["summary"]["too_far"] == (expected == 3).sum() > 0
    assert "max_distance_assumed" not in warnings(job)

    found = ranks(api, job := api.run(classification(kriged, rule)))
    is_among_holes = ((blocks > 0) & (blocks < (150, 150, 97))).all(axis=1)
    assert (found == free)[is_among_holes].all() and (found[to_holes[0] > 70] == 3).all()
    distance = job["spec"]["rule"]["max_distance"]["inferred"]
    assert f"over {distance:g} m from" in warnings(job)["max_distance_assumed"]["detail"]
    if rule["type"] in ("square", "distance", "spacing"):
        assert (found == free)[free < 2].all()


def test_the_default_reaches_50_m_beyond_the_holes_and_less_below(api, kriged, blocks):
    job = api.run(classification(kriged, {"type": "variance"}))
    rule, classified = job["spec"]["rule"], blocks[ranks(api, job) < 3]
    assert rule["max_distance"]["inferred"] == 75
    assert rule["max_extrapolation"] == {"horizontal": 50, "vertical": 20}
    assert classified.min(axis=0).tolist() == [-50, -50, -15]
    assert classified.max(axis=0).tolist() == [190, 190, 115]
    again = api.run(job["spec"])
    assert again["result"]["summary"] == job["result"]["summary"] and not again["warnings"]
    job = api.run(classification(kriged, {"type": "variance", "max_extrapolation": 28}))
    assert blocks[ranks(api, job) < 3].min(axis=0).tolist() == [-10, -10, -25]


def test_the_default_is_in_the_models_unit_and_its_domain_counts_alone(api):
    xy = pattern(100, 6)[0][:, :2]
    rock = np.where(xy[:, 0] < 250, "a", "b")
    dataset = upload(api, xy, {"length_unit": "ft"}, rock=rock)
    cells = twin.upload_model(api, (20, 20), (25, 25), {"length_unit": "ft"}, rock=["a"] * 625)
    target, variogram = {"block_model": cells}, model(0, "spherical", 1, 900)
    made = api.run(estimation(dataset, target, variogram, domains={"column": "rock"}))
    job = api.run(classification(made, {"type": "relative_variance"}))
    assert "170 ft beyond" in warnings(job)["max_distance_assumed"]["detail"]
    assert api.data(job)["x"][ranks(api, job) < 3].max() == 370


def test_realizations_and_reblocked_grades_find_their_samples(api, kriged):
    xy = pattern(20, 4)[0][:, :2]
    spec = {"kind": "simulation", "dataset": upload(api, xy), "variable": "v", "realizations": 3}
    spec |= {"target": grid([10, 10], [20, 6]), "variogram": model(0, "spherical", 1, 50)}
    job = api.run(classification(api.run(spec), {"type": "simulation"}))
    assert api.data(job)["x"][ranks(api, job) < 3].max() == 75
    source, target = kriged["result"]["block_model"], {"grid": {"size": [40, 40, 40]}}
    columns = ["v_estimate", "v_variance"]
    coarse = api.run({"kind": "reblocking", "source": source, "target": target, "columns": columns})
    job = api.run(classification(coarse, {"type": "relative_variance"}))
    assert job["spec"]["rule"]["dataset"] == kriged["spec"]["dataset"]
    assert job["result"]["summary"]["too_far"] > 0


def test_without_samples_the_default_is_waived_and_a_given_limit_is_refused(api):
    made = twin.upload_model(api, (10, 10), (9, 1), v_estimate=[1] * 9, v_variance=[0.1] * 9)
    rule = {"type": "relative_variance"}
    job = api.run(classification(made, rule))
    assert "distance_not_checked" in warnings(job) and not ranks(api, job).any()
    assert not api.run(classification(made, rule | OFF))["warnings"]
    rule |= {"max_distance": 25}
    assert "rule.dataset" in api.refuse(classification(made, rule))["detail"]
    job = api.run(classification(made, rule | {"dataset": upload(api, [(0, 5), (1, 5)])}))
    assert ranks(api, job).tolist() == [0] * 3 + [3] * 6


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"max_distance": {"measured": 50, "inferred": 20}}, "above that for inferred"),
        ({"max_distance": 0}, "rule.max_distance"),
        ({"max_distance": "none"}, "unlimited"),
        ({"min_holes": 21}, "at most 20"),
        ({"min_holes": 2} | OFF, "within max_distance"),
    ],
)
def test_a_senseless_limit_is_refused(api, kriged, rule, words):
    assert words in api.refuse(classification(kriged, rule))["detail"]


def test_a_study_keeps_to_given_limits(api):
    variogram = model(0, "spherical", 1, 90)
    lognormal = {"distribution": "lognormal", "mean": 1, "sd": 0.3}
    truth = {"target": grid([10, 10], [12, 12]), "variogram": variogram, "transform": lognormal}
    spec = {"kind": "sampling_study", "truth": truth, "variogram": variogram, "designs": ["random"]}
    spec |= {"initial": 9, "counts": [2], "repeats": 2, "cutoff": 0, "seed": 1}
    free, near = (
        sum(api.run(spec | {"rule": rule})["result"]["rows"][0]["tonnes"].values())
        for rule in ({}, {"max_distance": 1})
    )
    assert near / free == approx((9 + 2) / 144)


def test_smoothing_with_limits_leaves_no_lone_block_and_overrules_none(api, kriged, blocks):
    rule = {"type": "variance", "measured": 9, "max_distance": {"measured": 25, "inferred": 60}}
    raw, found = (ranks(api, api.run(classification(kriged, rule, smooth=s))) for s in (False, 1))
    assert (found >= raw).all() and (found > raw).any() and ((found == 3) == (raw == 3)).all()
    assert not any(twin.specks(found.reshape(24, 24, 24), code, 2) for code in range(3))


def test_subblocks_are_smoothed_through_their_parents_and_weighed_by_their_size(api):
    rows = ["x,y,dx,dy,v_estimate,v_variance"]
    for i, j in np.ndindex(6, 6):
        if (i, j) == (1, 1):  # a speck
            rows += ["12.5,15,5,10,1,2", "17.5,15,5,10,1,2"]
        elif (i, j) == (4, 4):  # a sliver of poorly known rock in a well known parent
            rows += ["41.25,45,2.5,10,1,2", "46.25,45,7.5,10,1,0"]
        else:
            rows.append(f"{10 * i + 5},{10 * j + 5},10,10,1,0")
    made = api.upload_blocks("\n".join(rows), length_unit="m")["id"]
    rule = {"type": "variance", "measured": 0, "indicated": 1}
    job = api.run(classification(made, rule, smooth=True))
    assert api.data(job)["x"][ranks(api, job) > 0].tolist() == [41.25]
    assert job["result"]["summary"]["upgraded"] == 2
    assert job["result"]["shares"][2] == {
        "category": "inferred",
        "volume": 25,
        "tonnes": None,
        "share": approx(25 / 3600),
    }


def test_the_tonnes_of_each_category_are_those_of_a_statement(api):
    rng = np.random.default_rng(3)
    columns = {name: rng.uniform(0.5, 3, 30) for name in ("v_estimate", "v_variance", "sg", "h")}
    columns["v_estimate"][0] = columns["sg"][1] = np.nan
    made = twin.upload_model(api, (10, 10), (6, 5), {"length_unit": "ft"}, **columns)
    rule = {"type": "variance", "measured": 1, "indicated": 2, "inferred": 2.6}
    weights = {"density": "SG", "thickness": "h", "fraction": 0.5}
    job = api.run(classification(made, rule, **weights))
    spec = {"kind": "resources", "block_model": job["result"]["block_model"], "unit": "ppm"}
    stated = api.run(spec | weights | {"grade": "v_estimate", "cutoffs": 0, "by": "category"})
    tonnes, shares = [row["tonnes"] for row in stated["result"]["rows"]], job["result"]["shares"]
    assert [row["tonnes"] for row in shares] == approx(tonnes)
    assert shares[0]["share"] == approx(tonnes[0] / sum(tonnes[:3]))
    assert warnings(job)["blocks_unweighed"]["count"] == 1
    assert " tonnes in " in ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"][0]
    assert "thickness" in api.refuse(classification(made, rule, density=2.7))["detail"]


def test_the_forecast_counts_the_searches(api):
    target = grid([5, 5, 5], [100, 100, 20])
    spec = estimation(upload(api, XYZ[::25]), target) | {"method": {"type": "nearest_neighbor"}}
    spec = classification(api.run(spec), {"type": "distance"})
    cost = ok(api.post("/v1/jobs/check", json=spec))["cost"]
    assert cost["seconds"] > 1 and cost["stored_bytes"] == 4 * 200_000


def test_holes_beyond_each_others_range_classify_only_the_rock_around_them(api):
    xy = pattern(400, 3)[0][:, :2]
    made = api.run(
        estimation(upload(api, xy), grid([20, 20], [40, 40]), model(0, "spherical", 1, 150))
    )
    job = api.run(classification(made))
    gaps, found = KDTree(xy).query(xyz_of(api.data(job))[:, :2])[0], ranks(api, job)
    assert (found[gaps < 75] < 3).all() and (found[gaps > 80] == 3).all()
