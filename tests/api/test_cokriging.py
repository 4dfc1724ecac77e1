"""Cokriging as a job: against gstat, against its twin, and on awkward data."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import JOINT, UNITS, scattered, xyz_of
from tests.client import ok, shared, warnings
from tests.twins import cokriging as twin
from tests.twins import estimators, orientation
from tests.twins.meshes import obj, sheet

NAMES = ["v", "ppm", "pct"]
RNG, HOLES = np.random.default_rng(8), np.arange(240) // 10
XYZ = RNG.uniform(10, 90, (24, 3))[HOLES] + np.arange(240)[:, None] % 10 * [1, 0.5, -3]
ROCKS = np.where(XYZ[:, 0] < 50, "west", "east")
FULL = twin.joint_field(XYZ, JOINT | {"structures": JOINT["structures"][:2]}, 3) + 5 * UNITS
KNOWN = np.column_stack([(HOLES % 3 > 0) & (RNG.random(240) < 0.8), RNG.random(240) < 0.9, ROCKS == "west"])  # fmt: skip
VALUES, MEANS = np.where(KNOWN, FULL, np.nan), (5 * UNITS).tolist()
TARGETS = scattered(12, seed=5)[0]
TARGET_ROCKS = np.where(TARGETS[:, 0] < 50, "west", "east")
METHOD = {"type": "ordinary_cokriging", "secondary": NAMES[1:], "coregionalization": JOINT}
SEARCH = {"radii": 300, "max_samples": 6}


def table_of(values):
    return {n: [None if np.isnan(v) else v for v in own] for n, own in zip(NAMES, values.T.tolist(), strict=False)}  # fmt: skip


@pytest.fixture(scope="module")
def spec(api):
    samples = api.points(XYZ, **table_of(VALUES), hole=[f"H{h}" for h in HOLES], rock=ROCKS)
    target = api.points(TARGETS, rock=TARGET_ROCKS, azimuth=np.arange(12) * 25.0)
    job = {"kind": "estimation", "dataset": samples, "variable": "v", "target": {"dataset": target}}
    return job | {"method": METHOD, "search": SEARCH}


def neighbors(target, search=SEARCH, allowed=True, values=VALUES, xyz=XYZ, holes=HOLES):
    samples = []
    for v, own in enumerate(values.T):
        rules = search | ({"high_grade": None} if v else {})
        rows = estimators.select(xyz, own, holes, target, rules, ~np.isnan(own) & allowed)
        rows = np.arange(0) if rows is None else rows
        samples.append((xyz[rows], own[rows]))
    return samples


def assert_matches(data, row, expected, names=("estimate", "variance"), output="v"):
    assert {n: data[f"{output}_{n}"][row] for n in names} == approx({n: expected[n] for n in names})


def explained(api, job, place):
    """Once it has been seen to add up."""
    found = ok(api.get(f"/v1/jobs/{job['id']}/explain", params=dict(zip("xyz", place, strict=False))))  # fmt: skip
    total = sum(sample["weight"] * sample["value"] for sample in found["samples"])
    assert found["constant"] + total == approx(found["estimate"])
    return found


def jura(api):
    """With nickel and zinc at the validation sites too, and those sites with their cadmium."""
    known, held = (list(csv.DictReader(shared(f"data/jura/jura_{n}.csv").read_text().splitlines())) for n in ("pred", "val"))  # fmt: skip
    rows = known + [row | {"Cd": None} for row in held]
    names = {"x": "Xloc", "y": "Yloc", "Cd": "Cd", "Ni": "Ni", "Zn": "Zn"}
    return [
        api.points(**{ours: [row[n] and float(row[n]) for row in table] for ours, n in names.items()})
        for table in (rows, held)
    ]  # fmt: skip


@pytest.mark.parametrize(
    "name",
    [
        "isotopic, simple",
        "isotopic, ordinary",
        "heterotopic, ordinary",
        "collocated, simple",
        "undersampled U, anisotropic",
        "undersampled U, 16 of each variable",
    ],
)
def test_it_matches_gstat(api, name):
    cases = map(json.loads, shared("answers/multivariate.jsonl").read_text().splitlines())
    case = next(case for case in cases if case["name"] == name)
    if "more_samples" in case:
        dataset = jura(api)[0]
    else:
        dataset = api.upload(shared(f"data/{case['file']}"), **case["options"])["id"]
    target = {"dataset": api.points(**case["points"])}
    job = api.run(case["spec"] | {"dataset": dataset, "target": target})
    for field in ("estimate", "variance"):
        found = api.data(job)[f"{case['spec']['variable']}_{field}"]
        np.testing.assert_allclose(found, case["expected"][field], rtol=1e-8)
    doubts = {"sills_unlike_samples", "variables_collinear", "missing_values_skipped"}
    assert not doubts & set(warnings(job))


def test_nickel_and_zinc_improve_the_cadmium_of_jura(api):
    samples, held = jura(api)
    cokriging = {"method": {"type": "ordinary_cokriging", "secondary": ["ni", "zn"]}}
    spec = {"kind": "validation", "dataset": samples, "variable": "Cd", "against": held}
    job = api.run(spec | {"candidates": {"alone": {}, "helped": cokriging}})
    alone, helped = (job["result"]["candidates"][name] for name in ("alone", "helped"))
    assert helped["mae"] <= 0.48 and alone["mae"] > 0.55
    assert helped["rms_standardized_error"] == approx(1, abs=0.2)


def test_passes_rules_and_diagnostics_on_a_turned_grid(api, spec):
    grid = {"origin": [0, 30, 20], "size": [25, 20, 15], "count": [3, 3, 2], "azimuth": 20}
    high = {"threshold": 5.5, "radii": 15}
    passes = [
        {"radii": [35, 30, 20], "angles": [20, 0, 0], "min_samples": 5, "max_per_octant": 2},
        {"radii": 70, "max_samples": 9, "max_per_hole": 3, "min_holes": 2, "high_grade": high},
    ]
    changes = {"target": {"grid": grid}, "search": passes, "discretization": [2, 2, 2]}
    data = api.data(job := api.run(spec | changes | {"diagnostics": True}))
    support, lacking = naive.block_support(grid["size"], (2, 2, 2), 20), 0
    for i, target in enumerate(xyz_of(data)):
        tries = [neighbors(target, search) for search in passes]
        number, samples = next((n, s) for n, s in enumerate(tries, 1) if len(s[0][0]))
        expected = twin.cokrige(JOINT, samples, target, support) | {"pass": number}
        assert_matches(data, i, expected, expected)
        lacking += not all(len(xyz) for xyz, _ in samples)
    assert set(data["v_pass"]) == {1, 2} and warnings(job)["secondary_missing"]["count"] == lacking
    found = explained(api, job, xyz_of(data)[4])
    sums = [sum(s["weight"] for s in found["samples"] if s["variable"] == n) for n in NAMES]
    assert sums * UNITS == approx([1, 0, 0], abs=1e-9) and found["constant"] == 0
    assert found["estimate"] == approx(data["v_estimate"][4])
    assert any("correlations with v" in line for line in api.findings(job)["findings"])
    api.run({"kind": "classification", "block_model": job["result"]["block_model"]})


@pytest.mark.parametrize("soft", [0, 25])
def test_domains_with_caps_and_a_secondary_that_one_lacks(api, spec, soft):
    domains = {"column": "rock", "soft": [{"from": "west", "to": "east", "distance": soft}] * bool(soft)}  # fmt: skip
    method = METHOD | {
        "type": "simple_cokriging",
        "means": MEANS,
        "secondary_caps": {"PPM": 55_000},
    }
    data = api.data(job := api.run(spec | {"method": method, "domains": domains, "cap": 5.5}))
    capped = np.minimum(VALUES, [5.5, 55_000, np.inf])
    for i, (target, rock) in enumerate(zip(TARGETS, TARGET_ROCKS, strict=True)):
        lent = (rock == "east") & (np.linalg.norm(XYZ - target, axis=1) <= soft)
        samples = neighbors(target, allowed=(rock == ROCKS) | lent, values=capped)
        assert_matches(data, i, twin.cokrige(JOINT, samples, target, means=MEANS))
    assert ("secondary_absent" in warnings(job)) == (not soft)
    assert warnings(job)["secondary_not_capped"]["examples"] == ["pct"]
    assert api.lists(api.run(job["spec"])) == api.lists(job)


def test_automatic_models_by_domain_do_without_what_a_domain_lacks(api, spec):
    method = {"type": "simple_cokriging", "secondary": ["ppm", "pct"]}
    job = api.run(spec | {"method": method, "domains": {"column": "rock"}})
    fitted = job["spec"]["domains"]["overrides"]
    east, west = (fitted[name]["method"]["coregionalization"] for name in ("east", "west"))
    east, west = (np.sum([m["nugget"], *(s["sill"] for s in m["structures"])], axis=0) for m in (east, west))  # fmt: skip
    assert east[0, 1] > 0 and west[0, 1] > 0 and east[0, 2] == 0 != west[0, 2]
    assert {"variable_unrelated", "mean_assumed"} <= set(warnings(job))
    assert fitted["east"]["method"]["means"][1] == approx(np.nanmean(VALUES[ROCKS == "east", 1]))
    assert job["result"]["summary"]["estimated"] == len(TARGETS)


def test_a_domain_without_any_secondary_is_kriged_and_a_small_one_borrows_a_model(api, spec):
    rocks = np.where(np.isin(HOLES, [1, 2]), "dyke", ROCKS)
    target = {"dataset": api.points(TARGETS, rock=TARGET_ROCKS)}
    spec = spec | {"dataset": api.points(XYZ, **table_of(VALUES), rock=rocks), "target": target}
    method = {"type": "ordinary_cokriging", "secondary": "pct"}
    data = api.data(job := api.run(spec | {"method": method, "domains": {"column": "rock"}}))
    models = {n: own["method"]["coregionalization"] for n, own in job["spec"]["domains"]["overrides"].items()}  # fmt: skip
    assert models["dyke"] == job["spec"]["method"]["coregionalization"] != models["west"]
    assert {"variogram_pooled", "secondary_absent"} <= set(warnings(job))
    east, own = KNOWN[:, 0] & (rocks == "east"), twin.entry(models["east"], 0, 0)
    expected = naive.krige(XYZ[east], VALUES[east, 0], TARGETS, own, SEARCH)[:, 0]
    assert data["v_estimate"][TARGET_ROCKS == "east"] == approx(expected[TARGET_ROCKS == "east"])


def test_duplicates_are_averaged_for_each_variable_after_unfolding(api, spec):
    """Each assay has a row of its own here, and the first twenty places have two of each."""
    twice = np.vstack([VALUES, VALUES[:20] * 1.2])
    stacked = np.vstack([np.where(np.arange(3) == v, twice, np.nan) for v in range(3)])
    dataset = api.points(np.tile(np.vstack([XYZ, XYZ[:20]]), (3, 1)), **table_of(stacked))
    surface = api.upload(obj(sheet(lambda x, y: 0.5 * x, [-50, 150], [-50, 150])))["id"]
    data = api.data(job := api.run(spec | {"dataset": dataset, "unfold": {"surface": surface}}))
    flatten = np.array([[1, 0, -0.5], [0, 1, 0], [0, 0, 1]])
    averaged = VALUES * np.where(np.arange(240) < 20, 1.1, 1)[:, None]
    for i, target in enumerate(TARGETS @ flatten):
        samples = neighbors(target, values=averaged, xyz=XYZ @ flatten)
        assert_matches(data, i, twin.cokrige(JOINT, samples, target))
    assert warnings(job)["missing_values_skipped"]["count"] == np.isnan(twice).sum()
    explained(api, job, TARGETS[0])


def test_it_follows_a_local_orientation(api, spec):
    shape = {"ranges": [90, 30, 30], "angles": [0, 0, 0]}
    model = JOINT | {"structures": [JOINT["structures"][0] | shape]}
    spec = spec | {"orientation": {"columns": ["azimuth"]}}
    data = api.data(api.run(spec | {"method": METHOD | {"coregionalization": model}}))
    for i, target in enumerate(TARGETS):
        local = orientation.turned(model, [0, 0, 0], [25 * i, 0, 0])
        assert_matches(data, i, twin.cokrige(local, neighbors(target), target))
    job = api.run(spec | {"method": METHOD | {"coregionalization": "auto"}})
    alone = api.run(spec | {"method": {}})["spec"]["method"]["variogram"]
    fitted = twin.entry(job["spec"]["method"]["coregionalization"], 0, 0)
    assert fitted["nugget"] == approx(alone["nugget"])
    for ours, theirs in zip(fitted["structures"], alone["structures"], strict=True):
        assert ours == theirs | {"sill": approx(theirs["sill"])}


def test_collocated_cokriging_of_sub_blocks(api, spec):
    grid = {"origin": [0, 0, 0], "size": [50, 50, 50], "count": [2, 2, 1]}
    ground = api.upload(obj(sheet(lambda x, y: 0.6 * x, [-50, 150], [-50, 150])))["id"]
    divided = api.run({"kind": "domaining", "target": {"grid": grid}, "below": ground, "subblocks": [2, 2, 2]})  # fmt: skip
    formulas = {"ppm": "40000 + 200 * x", "pct": "0.005 + 0 / (y - 25) + z / 1e5"}
    made = api.run({"kind": "calculation", "target": {"block_model": divided["result"]["block_model"]}, "columns": formulas})  # fmt: skip
    method = METHOD | {"type": "collocated_cokriging", "means": MEANS, "secondary_caps": {"ppm": 52_000}}  # fmt: skip
    spec = spec | {"method": method, "target": {"block_model": made["result"]["block_model"]}}
    assert api.refuse(spec)["errors"][0]["pointer"] == "/support"
    several = {"variable": None, "variables": ["ppm", "v"], "by_variable": {"v": {"method": method}}}  # fmt: skip
    assert api.refuse(spec | several | {"method": {}})["errors"][0]["pointer"] == "/support"
    data = api.data(job := api.run(spec | {"support": "subblock", "discretization": [2, 2, 2]}))
    for i, target in enumerate(xyz_of(data)):
        here = np.array([[min(data["ppm"][i], 52_000)], [data["pct"][i]]])
        samples = [neighbors(target)[0], *((target[None][: int(v[0] == v[0])], v[v == v]) for v in here)]  # fmt: skip
        support = naive.block_support([data[side][i] for side in ("dx", "dy", "dz")], (2, 2, 2))
        assert_matches(data, i, twin.cokrige(JOINT, samples, target, support, MEANS))
    assert warnings(job)["secondary_missing"]["count"] == np.isnan(data["pct"]).sum()
    last = explained(api, job, xyz_of(data)[-1])["samples"][-1]
    assert (last["variable"], last["distance"], last["value"]) == (
        "pct",
        0,
        approx(data["pct"][-1]),
    )


@pytest.mark.parametrize(
    ("scheme", "keep"), [("leave_one_out", None), ("leave_hole_out", False), ("leave_hole_out", True)]
)  # fmt: skip
def test_validation_hides_the_secondaries_too_unless_they_are_kept(api, spec, scheme, keep):
    candidates = {"near": {"method": METHOD, "search": SEARCH}, "all": {"method": METHOD, "search": "all"}}  # fmt: skip
    given = {"kind": "validation", "dataset": spec["dataset"], "variable": "v", "scheme": scheme}
    data = api.data(job := api.run(given | {"candidates": candidates, "keep_secondaries": keep}))
    for row in np.flatnonzero(KNOWN[:, 0])[::25]:
        hidden = HOLES[row] == HOLES if scheme == "leave_hole_out" else np.arange(240) == row
        values = np.where(np.outer(hidden, [True, not keep, not keep]), np.nan, VALUES)
        everything = [(XYZ[~np.isnan(own)], own[~np.isnan(own)]) for own in values.T]
        for name, samples in {
            "near": neighbors(XYZ[row], values=values),
            "all": everything,
        }.items():
            assert_matches(data, row, twin.cokrige(JOINT, samples, XYZ[row]), output=name)
    assert ("secondaries_hidden" in warnings(job)) == (keep is None)


def test_variables_that_share_a_search_keep_their_own_secondaries(api, spec):
    dataset = api.points(XYZ, **table_of(FULL), w=2 * FULL[:, 0])
    here = RNG.normal(5, 1, (12, 3)) * UNITS
    spec = spec | {"dataset": dataset, "target": {"dataset": api.points(TARGETS, ppm=here[:, 1], pct=here[:, 2])}}  # fmt: skip
    methods = {
        variable: {"method": METHOD | {"type": "collocated_cokriging", "secondary": other, "coregionalization": JOINT | {"variables": [variable, *NAMES[1:]]}}}
        for variable, other in {"v": "ppm", "w": "pct"}.items()
    }  # fmt: skip
    job = api.run(spec | {"variable": None, "variables": ["v", "w"], "by_variable": methods})
    for name, own in methods.items():
        alone = api.data(api.run(spec | own | {"variable": name}))
        assert api.data(job)[f"{name}_estimate"].tolist() == alone[f"{name}_estimate"].tolist()
    assert any("correlations with w" in line for line in api.findings(job)["findings"])


def test_a_secondary_can_be_kriged_in_the_same_job_but_not_from_itself(api, spec):
    several = spec | {"variable": None, "variables": ["ppm", "v"]}
    problem = api.refuse(several)["errors"][0]
    assert problem["pointer"] == "/method/secondary/0" and "is the variable" in problem["detail"]
    data = api.data(api.run(several | {"by_variable": {"ppm": {"method": {"type": "nearest_neighbor"}}}}))  # fmt: skip
    for row, target in enumerate(TARGETS):
        samples = neighbors(target)
        assert_matches(data, row, twin.cokrige(JOINT, samples, target))
        assert data["ppm_estimate"][row] == samples[1][1][0]


def test_the_means_of_a_holdout_see_no_secondary_of_a_hidden_hole(api, spec):
    candidates = {"simple": {"method": METHOD | {"type": "simple_cokriging"}}}
    given = {"kind": "validation", "dataset": spec["dataset"], "variable": "v", "holdout": 0.4}
    job = api.run(given | {"candidates": candidates, "seed": 1})
    seen = ~np.isin(HOLES, HOLES[api.data(job)["fold"] == 1])
    assert job["spec"]["candidates"]["simple"]["method"]["means"] == approx(np.nanmean(VALUES[seen], axis=0))  # fmt: skip


def test_a_copy_of_a_secondary_gives_a_warning_and_the_same_answer(api, spec):
    copied = np.column_stack([VALUES[:, :2], (VALUES[:, 1] / 1e4).round(3)])
    spec = spec | {"dataset": api.points(XYZ, **table_of(copied))}
    once, twice = (
        api.run(spec | {"method": {"type": "ordinary_cokriging", "secondary": names}})
        for names in (["ppm"], ["ppm", "pct"])
    )
    assert warnings(twice)["variables_collinear"]["examples"] == ["ppm", "pct"]
    assert "variables_collinear" not in warnings(once)
    assert api.data(twice)["v_estimate"] == approx(api.data(once)["v_estimate"], abs=0.3)


def test_what_looks_like_another_order_or_unit_gets_a_warning(api, spec):
    swapped = METHOD | {"type": "collocated_cokriging", "secondary": ["pct", "ppm"], "means": MEANS}
    target = {"dataset": api.points(TARGETS, ppm=np.full(12, 5.0), pct=np.full(12, 0.005))}
    found = warnings(api.run(spec | {"method": swapped, "target": target}))
    assert {"sills_unlike_samples", "mean_unlike_samples"} <= set(found)
    assert found["secondary_unlike_samples"]["examples"] == ["ppm"]
    named = METHOD | {
        "secondary": ["pct", "ppm"],
        "coregionalization": JOINT | {"variables": NAMES},
    }
    expected = api.data(api.run(spec))["v_estimate"]
    assert api.data(api.run(spec | {"method": named}))["v_estimate"] == approx(expected)


def with_sill(matrix, model="exponential"):
    second = JOINT["structures"][1] | {"sill": matrix, "model": model}
    return {"coregionalization": JOINT | {"structures": [JOINT["structures"][0], second]}}


AT_SILL = "/method/coregionalization/structures/1/sill"


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (with_sill([[1, 0, 0], [0, 1e8, 10.1], [0, 10.1, 1e-6]]), AT_SILL, "structure 2 is not positive semidefinite"),
        (with_sill([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]), AT_SILL, "together they are not"),
        (with_sill([[1, 0, 0], [0, -1, 0], [0, 0, 1]]), AT_SILL, "sill of 'ppm' is -1"),
        (with_sill([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]), AT_SILL, "not symmetric"),
        (with_sill([[1, 0], [0, 1]]), AT_SILL, "3 rows of 3"),
        ({"coregionalization": {"nugget": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}}, "/method/coregionalization/nugget", "The nugget is not positive"),
        ({"coregionalization": {"nugget": np.diag([1, 1, 0]).tolist()}}, "/method/coregionalization", "total sill of 'pct' is 0"),
        (with_sill(np.eye(3).tolist(), "power") | {"type": "simple_cokriging"}, "/method/coregionalization", "needs a sill"),
        ({"secondary": ["ppm", "V"]}, "/method/secondary/1", "the variable that is estimated"),
        ({"secondary": ["ppm", "PPM"]}, "/method/secondary/1", "twice"),
        ({"secondary": ["ppm", "rock"]}, "/method/secondary/1", "holds text"),
        ({"secondary_caps": {"v": 1}}, "/method/secondary_caps/v", "'ppm', 'pct'"),
        ({"type": "simple_cokriging", "means": [1, 2]}, "/method/means", "Give 3 means"),
        ({"type": "collocated_cokriging"}, "/method/secondary/0", "from the target"),
    ],
)  # fmt: skip
def test_a_method_that_cannot_work_is_refused(api, spec, change, pointer, words):
    (error,) = api.refuse(spec | {"method": METHOD | change})["errors"]
    assert error["pointer"] == pointer and words in error["detail"]


def test_samples_that_cannot_serve_are_refused(api, spec):
    assert (
        "no value in any selected row" in api.refuse(spec | {"where": {"rock": "east"}})["detail"]
    )
    apart = np.where(np.column_stack([HOLES < 12, HOLES >= 12]), FULL[:, :2], np.nan)
    automatic = {"type": "ordinary_cokriging", "secondary": "ppm"}
    problem = api.refuse(
        spec | {"dataset": api.points(XYZ, **table_of(apart)), "method": automatic}
    )
    assert "both known at 0 locations" in problem["detail"]
    xyz, values = scattered(3100)
    many = spec | {"dataset": api.points(xyz, v=values, ppm=values, pct=values)}
    assert "all 9,300 samples" in api.refuse(many | {"search": "all"})["detail"]
    assert "2,700 neighbors" in api.refuse(many | {"search": {"max_samples": 900}})["detail"]
