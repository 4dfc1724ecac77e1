import json

import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import NESTED, M, box, model, scattered
from tests.client import columns, ok, shared, warnings
from tests.twins import indicators as twin
from tests.twins.meshes import cuboid, obj

XYZ, VALUES = scattered(120)
SIDES = np.where(XYZ[:, 0] < 50, "A", "B")
CODES = ["dike", "ore", "waste"]
ROCKS = np.where(XYZ[:, 1] < 25, "dike", np.where(XYZ[:, 0] + XYZ[:, 2] > 100, "ore", "waste"))
CUTOFFS, MEANS = [0.7, 1, 1.6], [0.5, 0.85, 1.2, 2.1]
SEARCH = {"radii": 35, "min_samples": 6, "max_samples": 12}
KRIGING = {"type": "indicator_kriging", "variograms": [NESTED]}
METHOD = KRIGING | {"cutoffs": CUTOFFS, "variograms": [NESTED, M, M], "class_means": MEANS}
PANELS = box((4, 4, 2))
CENTERS = naive.centroids(**PANELS["grid"])
SUPPORT = naive.block_support(PANELS["grid"]["size"], [2, 2, 2])
TONNES = {"kind": "resources", "grade": "v_estimate", "unit": "percent", "density": 1}


@pytest.fixture(scope="module")
def samples(api):
    return api.points(XYZ, v=VALUES, side=SIDES, rock=ROCKS, zone=10 * (ROCKS == "ore"))


@pytest.fixture(scope="module")
def spec(samples):
    common = {"kind": "estimation", "dataset": samples, "variable": "v", "target": PANELS}
    return common | {"method": METHOD, "search": SEARCH, "discretization": [2, 2, 2]}


@pytest.fixture(scope="module")
def panels(api, spec):
    return api.run(spec)


def above_by_twin(xyz, values, targets, support=SUPPORT):
    indicators = [values >= cutoff for cutoff in CUTOFFS]
    raw = twin.kriged(xyz, indicators, targets, METHOD["variograms"], SEARCH, None, support)
    return raw, twin.corrected(raw)


def stored(data, word, cutoffs=CUTOFFS):
    return np.array([data[f"v_{word}_{cutoff}"] for cutoff in cutoffs])


def explained(api, job, place):
    return ok(api.get(f"/v1/jobs/{job['id']}/explain", params=dict(zip("xyz", place, strict=True))))


def assert_has_a_report(api, job, *figures):
    assert api.findings(job)["findings"]
    for name in figures:
        assert api.get(f"/v1/jobs/{job['id']}/figures/{name}.svg").status_code == 200


@pytest.mark.parametrize("name", ["indicators, ordinary", "indicators, one variogram"])
def test_probabilities_match_gstat(api, name):
    cases = map(json.loads, shared("answers/multivariate.jsonl").read_text().splitlines())
    case = next(case for case in cases if case["name"] == name)
    dataset = api.upload(shared(f"data/{case['file']}"), **case["options"])["id"]
    target = {"dataset": api.points(**case["points"])}
    job = api.run(case["spec"] | {"dataset": dataset, "target": target})
    data, raw, above = (
        api.data(job),
        *(np.array(case["expected"][n]) for n in ("raw_above", "above")),
    )
    found = [data[f"V_above_{cutoff}"] for cutoff in case["spec"]["method"]["cutoffs"]]
    np.testing.assert_allclose(found, above, atol=1e-9)
    changes = np.abs(above - raw).max(axis=0)
    changes = changes[changes > 1e-9]
    expected = {"corrected": len(changes), "mean": changes.mean(), "largest": changes.max()}
    assert job["result"]["summary"]["indicators"]["order_relations"] == approx(expected)
    assert warnings(job)["order_relations_corrected"]["count"] == len(changes)


def test_panels_match_the_twin_and_a_statement_counts_their_shares(api, panels):
    data, (raw, above) = api.data(panels), above_by_twin(XYZ, VALUES, CENTERS)
    content = twin.in_classes(above) * np.array(MEANS)[:, None]
    metal = content[::-1].cumsum(axis=0)[::-1]
    assert 0 < np.isnan(above[0]).sum() < len(CENTERS) / 2
    np.testing.assert_allclose(stored(data, "above"), above, atol=1e-9)
    np.testing.assert_allclose([data["v_estimate"], *stored(data, "metal")], metal, atol=1e-9)
    curve = panels["result"]["summary"]["indicators"]["curve"]
    assert [row["metal"] for row in curve] == approx(np.nanmean(metal[1:], axis=1))
    statement = api.run(TONNES | {"block_model": panels["result"]["block_model"]})
    totals = {row["cutoff"]: row["tonnes"] for row in statement["result"]["totals"]}
    assert [totals[c] for c in CUTOFFS] == approx(np.nansum(above, axis=1) * 1e6 / 32)
    assert "point_support" in warnings(statement)

    row = int(np.nanargmax(np.abs(raw - above).max(axis=0)))
    found = explained(api, panels, CENTERS[row])
    assert [own["kriged"] for own in found["indicators"]] == approx(raw[:, row])
    assert [own["corrected"] for own in found["indicators"]] == approx(above[:, row])
    reaches = [sample["value"] >= CUTOFFS[0] for sample in found["samples"]]
    assert np.dot(found["indicators"][0]["weights"], reaches) == approx(raw[0, row])
    assert_has_a_report(api, panels, "curve", "above")


def test_a_change_of_support_shrinks_each_panel_about_its_mean(api, spec, panels):
    unit = {"size": [5, 5, 5], "variogram": M}
    job = api.run(spec | {"method": METHOD | {"change_of_support": unit}, "cutoffs": [1.3, 0]})
    in_unit, in_panel = (
        naive.gamma(M, points, points, True).mean()
        for points in (naive.block_support(size, [4, 4, 2]) for size in ([5, 5, 5], [25, 25, 50]))
    )
    kriged = api.data(api.run(spec | {"method": {"variogram": M}, "discretization": [4, 4, 2]}))
    ratio = 1 - in_unit / np.nanmean(np.minimum(in_panel + kriged["v_variance"], 1))
    assert job["result"]["summary"]["indicators"]["variance_ratios"] == {"": approx(ratio)}
    data, mean = api.data(job), api.data(panels)["v_estimate"]
    np.testing.assert_allclose([data["v_estimate"], data["v_metal_0"]], [mean, mean])
    row = int(np.nanargmin(np.abs(mean - 1.1)))
    for_points = round(mean[row] + (1.3 - mean[row]) / ratio**0.5, 9)
    of_points = api.data(api.run(spec | {"cutoffs": [for_points]}))[f"v_above_{for_points}"]
    assert 0 < data["v_above_1.3"][row] == approx(of_points[row])
    assert columns(api.table(job))["v_above_1.3"]["support"] == "block"


def test_all_units_together_vary_as_those_of_a_known_deposit(api):
    """The ratio of the whole deposit, applied in each panel, would leave them far too varied."""
    variogram = model(0.25, "spherical", 0.75, 20)
    xy = naive.centroids(origin=[0, 0], size=[2, 2], count=[48, 48])
    covariances = 1 - naive.gamma(variogram, xy, xy)
    true = 10 + np.linalg.cholesky(covariances) @ np.random.default_rng(1).normal(size=len(xy))
    is_drilled = (xy[:, :2] % 6 == 3).all(axis=1)
    cutoffs = np.arange(50, 151, 2) / 10
    method = KRIGING | {"variograms": [variogram], "cutoffs": [8.5, 9, 9.5, 10, 10.5, 11, 11.5]}
    method["change_of_support"] = {"size": 8, "variogram": variogram}
    target = {"grid": {"origin": [0, 0], "size": [16, 16], "count": [6, 6]}}
    dataset = api.points(xy[is_drilled, :2], v=true[is_drilled])
    spec = {"kind": "estimation", "dataset": dataset, "variable": "v", "target": target}
    job = api.run(spec | {"method": method, "cutoffs": cutoffs.tolist()})
    shares = -np.diff([row["tonnes"] for row in job["result"]["summary"]["indicators"]["curve"]])
    variance = np.cov(cutoffs[1:], aweights=shares.clip(0), ddof=0)
    units, unit = true.reshape(12, 4, 12, 4).mean(axis=(1, 3)), naive.block_support([8, 8], [4, 4])
    in_theory = 1 - naive.gamma(variogram, unit, unit, True).mean()
    assert variance / true[is_drilled].var() == approx(in_theory, abs=0.06)
    assert variance == approx(units.var(), rel=0.15)


def test_each_domain_has_its_own_ratio_and_a_given_one_stays(api, spec):
    target = {"dataset": api.points(XYZ[:20] + 3, side=SIDES[:20])}
    given = {"method": METHOD | {"change_of_support": {"variance_ratio": 0.1}}}
    job = api.run(
        spec
        | {"target": target, "discretization": None}
        | {"method": METHOD | {"change_of_support": {"size": 5, "variogram": M}}}
        | {"domains": {"column": "side", "overrides": {"A": given}}}
    )
    unit = naive.block_support([5, 5, 5], [4, 4, 2])
    in_unit = naive.gamma(M, unit, unit, True).mean()
    ratios = job["result"]["summary"]["indicators"]["variance_ratios"]
    assert ratios["A"] == 0.1 and 0.3 < ratios["B"] < 1 - in_unit
    assert "10%" in warnings(job)["affine_correction_strained"]["detail"]


def test_domains_passes_and_subblocks(api, spec):
    solid = api.upload(obj(cuboid((-10, -10, -10), (37.5, 110, 110))))["id"]
    coding = {"kind": "domaining", "target": PANELS, "solids": {"A": solid}, "outside": "B"}
    coded = api.run(coding | {"output": "side", "subblocks": [2, 1, 1]})["result"]["block_model"]
    domains = {"column": "side", "overrides": {"B": {"method": {"variogram": M}}}}
    passes = [SEARCH, {"radii": 200, "max_samples": 5}]
    job = api.run(spec | {"target": {"block_model": coded}, "domains": domains, "search": passes})
    data, own = api.data(job), SIDES == "A"
    parents = (np.column_stack([data[axis] for axis in "xyz"]) // [25, 25, 50] + 0.5) * [25, 25, 50]
    first = (data["side"] == "A") & (data["v_pass"] == 1)
    expected = above_by_twin(XYZ[own], VALUES[own], parents[first])[1]
    np.testing.assert_allclose(stored(data, "above")[:, first], expected, atol=1e-9)
    assert (np.isnan(data["v_above_1"]) == (data["side"] == "B")).all() and data[
        "v_pass"
    ].max() == 2
    assert warnings(job)["domains_without_shares"]["examples"] == ["B"]
    statement = api.run(TONNES | {"block_model": job["result"]["block_model"], "cutoffs": CUTOFFS})
    curve = job["result"]["summary"]["indicators"]["curve"]
    tonnes = [row["tonnes"] for row in statement["result"]["totals"]]
    assert tonnes == approx([1e6 * row["tonnes"] for row in curve])


def test_with_nothing_given_each_domain_gets_cutoffs_classes_and_variograms(api):
    xy = XYZ[:45, :2]
    zones = ["small"] * 5 + ["large"] * 40
    dataset = api.points(xy, v=[*VALUES[:44].tolist(), None], zone=zones)
    target = {"dataset": api.points(xy[::4] + 1, zone=zones[::4])}
    spec = {"kind": "estimation", "dataset": dataset, "variable": "v", "target": target}
    job = api.run(spec | {"method": {"type": "indicator_kriging"}, "domains": {"column": "zone"}})
    large, small = (own["method"] for own in job["spec"]["domains"]["overrides"].values())
    assert len(large["cutoffs"]) == len(large["variograms"]) == len(large["class_means"]) - 1 > 1
    assert (small["min"], small["max"]) == (VALUES[:5].min(), VALUES[:5].max())
    borrowed, *pooled = (
        [structure["ranges"] for structure in variogram["structures"]]
        for variogram in (small["variograms"][0], *job["spec"]["method"]["variograms"])
    )
    assert borrowed in pooled
    assert job["spec"]["cutoffs"] == job["spec"]["method"]["cutoffs"]
    assert {"class_means_assumed", "variogram_pooled"} <= set(warnings(job))
    again = api.run(job["spec"])
    assert again["spec"] == job["spec"] and api.lists(again) == api.lists(job)


def test_codes_get_probabilities_beside_a_grade(api, spec):
    means, variograms = [0.2, 0.3, 0.5], [M, NESTED, M]
    method = KRIGING | {"codes": CODES, "variograms": variograms, "means": means}
    own = {"rock": {"method": method}, "zone": {"method": KRIGING | {"codes": "all"}}}
    job = api.run(spec | {"variable": None, "variables": ["rock", "v", "zone"], "by_variable": own})
    indicators, data = [code == ROCKS for code in CODES], api.data(job)
    raw = twin.kriged(XYZ, indicators, CENTERS, variograms, SEARCH, means, SUPPORT)
    expected = raw.clip(0, 1) / raw.clip(0, 1).sum(axis=0)
    np.testing.assert_allclose([data[f"rock_probability_{c}"] for c in CODES], expected, atol=1e-9)
    likeliest = [None if np.isnan(own[0]) else CODES[own.argmax()] for own in expected.T]
    assert data["rock_likeliest"].tolist() == likeliest and "rock_estimate" not in data
    of_ore = twin.kriged(XYZ, indicators[1:2], CENTERS, [NESTED], SEARCH, None, SUPPORT)[0]
    np.testing.assert_allclose(data["zone_probability_10"], of_ore.clip(0, 1), atol=1e-9)
    summary = job["result"]["summary"]
    shares = [own["probability"] for own in summary["indicators"]["codes"]]
    assert shares == approx(np.nanmean(expected, axis=1)) and summary["mean_estimate"] is None
    row = likeliest.index("ore")
    found = explained(api, job, CENTERS[row])
    total = found["constant"] + sum(own["weight"] * own["value"] for own in found["samples"])
    assert found["block"]["code"] == "ore" and total == approx(expected[1, row])
    assert_has_a_report(api, job, "likeliest", "probabilities")


def test_cutoffs_in_the_wrong_unit_are_pointed_out(api, spec):
    job = api.submit(spec | {"method": KRIGING | {"cutoffs": [5000, 10_000]}})
    assert "cutoffs_beyond_samples" in warnings(job)


def test_codes_at_one_place_are_not_averaged(api):
    dataset = api.points([(0, 0), (0, 0), (0, 0), (9, 0), (5, 5)], rock=["c", "a", "a", "b", None])
    spec = {"kind": "estimation", "dataset": dataset, "variable": "rock", "method": KRIGING}
    job = api.run(spec | {"target": {"dataset": api.points([(0, 0)])}})
    assert api.lists(job)["rock_probability_a"] == [1]
    assert [warnings(job)[c]["count"] for c in ("codes_conflict", "missing_values_skipped")] == [
        1,
        1,
    ]


def left_out(krige):
    return np.hstack([krige(np.arange(len(XYZ)) != row, XYZ[[row]]) for row in range(len(XYZ))])


def test_validation_scores_the_mean_and_the_probabilities(api, samples):
    candidates = {"mik": {"method": METHOD, "search": SEARCH}, "ok": {"method": {"variogram": M}}}
    job = api.run(
        {"kind": "validation", "dataset": samples, "variable": "v", "candidates": candidates}
    )
    above = left_out(lambda rest, at: above_by_twin(XYZ[rest], VALUES[rest], at, None)[1])
    found, done = job["result"]["candidates"]["mik"], ~np.isnan(above[0])
    errors = (MEANS @ twin.in_classes(above) - VALUES)[done]
    brier = ((above - (np.array(CUTOFFS)[:, None] <= VALUES))[:, done] ** 2).mean(axis=1)
    assert found["rmse"] == approx(np.sqrt(np.mean(errors**2)))
    assert [own["brier"] for own in found["probabilities"]] == approx(brier)
    assert job["result"]["candidates"]["ok"]["probabilities"] == []
    assert_has_a_report(api, job, "skill")


def test_validation_scores_codes(api, samples):
    nugget = KRIGING | {"variograms": {"nugget": 1}}
    candidates = {"blind": {"method": nugget, "search": SEARCH}}
    candidates["ik"] = {"method": KRIGING, "search": SEARCH}
    job = api.run(
        {"kind": "validation", "dataset": samples, "variable": "rock", "candidates": candidates}
    )
    true = np.array([code == ROCKS for code in CODES])
    raw = left_out(lambda rest, at: twin.kriged(XYZ[rest], true[:, rest], at, [NESTED], SEARCH))
    done, found = ~np.isnan(raw[0]), job["result"]["candidates"]["ik"]
    expected = (raw.clip(0, 1) / raw.clip(0, 1).sum(axis=0))[:, done]
    assert found["correct"] == approx(np.mean(expected.argmax(axis=0) == true.argmax(axis=0)[done]))
    assert found["rmse"] ** 2 == approx(((expected - true[:, done]) ** 2).sum(axis=0).mean())
    assert job["result"]["best"] == "ik"
    assert_has_a_report(api, job)


@pytest.mark.parametrize(
    ("method", "job", "pointer"),
    [
        ({"cutoffs": [1, 0.5]}, {}, "/method"),
        ({"cutoffs": [1, 2], "variograms": [M, M, M]}, {}, "/method"),
        ({"cutoffs": [1, 2], "means": [0.2, 0.6]}, {}, "/method"),
        ({"class_means": [1, 2]}, {}, "/method"),
        ({"cutoffs": [1], "class_means": [1.5, 2]}, {}, "/method/class_means/0"),
        ({"cutoffs": [1], "max": 1.01}, {}, "/method/max"),
        ({"cutoffs": [500], "variograms": "auto"}, {}, "/method/variograms"),
        ({"change_of_support": {"size": 40}}, {}, "/method/change_of_support/size"),
        ({"change_of_support": {}}, {}, "/method/change_of_support"),
        ({"cutoffs": [1]}, {"variable": "rock"}, "/method/cutoffs"),
        ({"codes": ["ore"]}, {"variable": "rock"}, "/variable"),
        ({"codes": "all"}, {}, "/variable"),
        ({}, {"variable": "rock", "cap": 1}, "/cap"),
        ({}, {"method": {"variogram": M}, "cutoffs": [1]}, "/cutoffs"),
    ],
)
def test_a_mistake_is_refused_at_its_field(api, spec, method, job, pointer):
    problem = api.refuse(spec | {"method": KRIGING | method} | job)
    assert problem["errors"][0]["pointer"] == pointer
