"""A variogram job with several variables."""

import json

import numpy as np
import pytest
from pytest import approx

from orestat.core.variography.coregionalization import correlations
from orestat.services.jobs.variogram.joint_population import JointPopulation
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.modeling.samples import SampleSet
from tests.cases import UNITS, box
from tests.client import shared, warnings
from tests.twins import cokriging as twin
from tests.twins import variograms

NAMES = ["v", "ppm", "pct"]
HOLES, XYZ = variograms.drilled(60, 12, 3, 100, seed=2)
ROCKS = np.where(XYZ[:, 0] < 50, "west", "east")
TRUTH = {
    "nugget": np.diag([0.2, 0.1, 0.3]),
    "structures": [{"model": "spherical", "ranges": 20, "sill": [[1, 0.8, -0.6], [0.8, 1, -0.5], [-0.6, -0.5, 1]]}],
}  # fmt: skip
KNOWN = np.column_stack([HOLES % 4 > 0, np.arange(720) % 7 > 0, ROCKS == "west"])
VALUES = np.where(KNOWN, (twin.joint_field(XYZ, TRUTH, 4) + 6) * UNITS, np.nan)


@pytest.fixture(scope="module")
def spec(api):
    columns = {n: [None if v != v else v for v in own] for n, own in zip(NAMES, VALUES.T.tolist(), strict=True)}  # fmt: skip
    dataset = api.points(XYZ, **columns, hole=[f"H{h}" for h in HOLES], rock=ROCKS)
    return {"kind": "variogram", "dataset": dataset, "variables": NAMES}


@pytest.fixture(scope="module")
def fitted(api, spec):
    fit = {"models": "spherical", "structures": 1, "anisotropy": False}
    return api.run(spec | {"fit": fit, "domains": {"column": "rock"}})


def sills_of(model):
    return np.array([model["nugget"], *(s["sill"] for s in model["structures"])])


@pytest.mark.parametrize("name", ["Jura", "Walker Lake where U is known"])
def test_they_match_gstat(api, name):
    cases = map(json.loads, shared("answers/multivariate.jsonl").read_text().splitlines())
    case = next(case for case in cases if case["name"] == f"cross-variograms, {name}")
    dataset = api.upload(shared(f"data/{case['file']}"), **case["options"])
    result = api.run(case["spec"] | {"dataset": dataset["id"]})["result"]
    found = {".".join(dict.fromkeys(curve["variables"])): curve for curve in result["experimental"]}
    assert result["samples"] == case["expected"]["samples"]
    assert found.keys() == case["expected"]["experimental"].keys()
    for pair, expected in case["expected"]["experimental"].items():
        for field, values in expected.items():
            assert found[pair][field] == approx(values, rel=1e-9)


def test_each_uses_the_rows_that_have_its_variables_after_their_caps(api, spec):
    lags = {"size": 7.3, "count": 4}
    changes = {"lags": lags, "directions": ["omnidirectional", "downhole"], "caps": {"PPM": 65_000}}
    job = api.run(spec | changes | {"fit": False, "transform": "log"})
    values, curves = np.log(np.minimum(VALUES, [np.inf, 65_000, np.inf])), job["result"]["experimental"]  # fmt: skip
    assert len(curves) == 12
    for curve in curves:
        a, b = (values[:, NAMES.index(name)] for name in curve["variables"])
        holes = HOLES if curve["direction"] == "downhole" else None
        gamma, pairs = twin.cross_variogram(XYZ, a, b, **lags, holes=holes)
        assert curve["gamma"] == approx(gamma, rel=1e-9) and curve["pairs"] == pairs
    both, first = KNOWN[:, 0] & KNOWN[:, 2], job["result"]["variables"]["v"]
    assert first["shared"]["pct"] == both.sum() and first["mean"] == approx(
        np.nanmean(values[:, 0])
    )
    assert first["correlations"]["pct"] == approx(np.corrcoef(values[both].T)[0, 2])
    assert {"variables_unevenly_sampled", "values_capped"} <= set(warnings(job))


@pytest.mark.parametrize("parts", [4, 9, 20])
def test_any_number_of_parts_adds_up_to_the_whole(parts):
    given = {"kind": "variogram", "dataset": "0" * 32, "variables": NAMES, "lags": {"size": 9}}
    samples = SampleSet(source=None, rows=np.arange(720), xyz=XYZ, variables=dict(zip(NAMES, VALUES.T, strict=True)), extent=XYZ)  # fmt: skip
    population = JointPopulation(samples, VariogramJobSpec.model_validate(given))
    shares = [population.sums("lags", (i, parts), lambda _: None) for i in range(parts)]
    assert sum(shares) == approx(population.sums("lags", (0, 1), lambda _: None))


def test_the_model_has_the_relations_of_the_truth(api, fitted):
    model = fitted["result"]["model"]
    nugget, structure = sills_of(model)
    assert model["variables"] == NAMES and model["structures"][0]["ranges"] == approx(20, rel=0.4)
    assert correlations(structure)[0] == approx([1, 0.8, -0.6], abs=0.25)
    assert nugget.diagonal() / UNITS**2 == approx([0.2, 0.1, 0.3], abs=0.15)
    east = fitted["result"]["domains"]["east"]
    assert not sills_of(east["model"])[:, 2, :2].any() and east["variables"]["pct"]["mean"] is None
    assert warnings(fitted)["variable_unrelated"]["examples"] == ["pct"]
    assert fitted["figures"] == ["matrix", "domain_matrix"]
    page = api.get(f"/v1/jobs/{fitted['id']}/report")
    assert page.status_code == 200 and page.text.count("<img") == 2 and "in the nugget" in page.text


def test_an_estimate_takes_the_variables_and_domains_that_it_needs(api, spec, fitted):
    named, result = {"job": fitted["id"]}, fitted["result"]
    target = {"dataset": api.points(XYZ[::40] + 1, rock=ROCKS[::40])}
    given = {"kind": "estimation", "dataset": spec["dataset"], "variable": "ppm", "target": target}
    method = {"type": "ordinary_cokriging", "secondary": "v", "coregionalization": named}
    job = api.run(given | {"method": method, "domains": {"column": "rock"}})
    for name, own in job["spec"]["domains"]["overrides"].items():
        expected = sills_of(result["domains"][name]["model"])[:, [1, 0]][:, :, [1, 0]]
        assert sills_of(own["method"]["coregionalization"]) == approx(expected)
    alone = api.run(given | {"method": {"variogram": named}})["spec"]["method"]["variogram"]
    assert alone == alone | twin.entry(result["model"], 1, 1)
    assert "and not 'z'" in api.refuse(given | {"method": method | {"secondary": "z"}})["detail"]
    simulation = given | {"kind": "simulation", "target": box((2, 2, 2)), "variogram": named}
    assert "for cokriging" in api.refuse(simulation)["detail"]


def test_what_is_fixed_in_the_fit_stays_fixed(api, spec):
    shape = {"model": "exponential", "ranges": [60, 40, "free"]}
    fit = {"structures": [shape], "angles": [30, 0, 0], "nugget": 0}
    job = api.run(spec | {"variables": NAMES[:2], "fit": fit, "transform": "normal_score"})
    (structure,) = (model := job["result"]["model"])["structures"]
    assert structure["ranges"][:2] == [60, 40] and structure["angles"] == [30, 0, 0]
    assert not np.any(model["nugget"]) and np.diag(structure["sill"]) == approx(1)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"variable": "v"}, "/variables"),
        ({"variables": None}, "/variable"),
        ({"variables": ["v", "V"]}, "/variables"),
        ({"variables": ["v", "rock"]}, "/variables/1"),
        ({"where": {"rock": "east"}}, "/variables/2"),
        ({"cap": 3}, "/cap"),
        ({"caps": {"x": 3}}, "/caps/x"),
        ({"estimator": "correlogram"}, "/estimator"),
        ({"maps": True}, "/maps"),
        ({"fit": {"nugget": 0.1}}, "/fit/nugget"),
        ({"fit": {"sill": 1}}, "/fit/sill"),
        ({"fit": {"structures": [{"sill": 1}]}}, "/fit/structures/0/sill"),
    ],
)
def test_what_cannot_work_is_refused(api, spec, change, pointer):
    assert [error["pointer"] for error in api.refuse(spec | change)["errors"]] == [pointer]
