"""Several variables in one estimation, against a job for each."""

import numpy as np
import pytest
from pytest import approx

from tests.cases import NESTED, M, box, model, scattered
from tests.client import columns, ok, refused, warnings
from tests.twins.meshes import cuboid, obj, sheet

XYZ, CU = scattered(120)
MO, AU = scattered(120, seed=1)[1] / 50, scattered(120, seed=2)[1] * 3
ROCKS = np.where(XYZ[:, 0] < 50, "A", "B")
HAS_AU = np.arange(120) % 3 > 0
SEARCH = [{"radii": 30, "min_samples": 4, "max_samples": 10}, {"radii": 45, "max_samples": 6}]
SHORT = model(1, "exponential", 2, 15)
SOFT = [{"from": "A", "to": "B", "distance": 15}]


@pytest.fixture(scope="module")
def job_of(api):
    samples = api.points(
        XYZ,
        Cu=CU,
        Mo=MO,
        Au=[value if known else None for value, known in zip(AU, HAS_AU, strict=True)],
        Ag=[value if rock == "B" else None for value, rock in zip(AU, ROCKS, strict=True)],
        rock=ROCKS,
    )
    common = {"kind": "estimation", "dataset": samples, "method": {"variogram": M}}
    return common | {"target": box((5, 4, 3)), "search": SEARCH}


@pytest.fixture(scope="module")
def coded(api):
    """Sub-blocks, of which those west of 50 are A."""
    solid = api.upload(obj(cuboid((-10, -10, -10), (50, 110, 110))))["id"]
    coding = {"kind": "domaining", "target": box((5, 4, 3)), "solids": {"A": solid}}
    job = api.run(coding | {"outside": "B", "output": "rock", "subblocks": [2, 1, 1]})
    return {"block_model": job["result"]["block_model"]}


@pytest.fixture(scope="module")
def metals(api, job_of):
    own = {"au": {"cap": 5, "method": {"variogram": SHORT}, "search": {}, "output": "gold"}}
    return api.run(job_of | {"variables": ["cu", "Mo", "Au"], "by_variable": own})


def assert_as_alone(api, several, alone):
    name, data = alone["spec"]["variable"], api.lists(several)
    for column, values in api.lists(alone).items():
        assert data[column] == values, column
    assert several["result"]["variables"][name] == alone["result"]["summary"]
    told = {warning["detail"].removeprefix(f"{name}: ") for warning in several["warnings"]}
    assert told >= {warning["detail"] for warning in alone["warnings"]}


def test_unevenly_assayed_variables_get_the_numbers_of_a_job_for_each(api, job_of, metals):
    gold = {"cap": 5, "method": {"variogram": SHORT}, "search": {}, "output": "gold"}
    for own in ({"variable": "Cu"}, {"variable": "Mo"}, {"variable": "Au", **gold}):
        assert_as_alone(api, metals, api.run(job_of | own))
    assert metals["result"]["summary"] == metals["result"]["variables"]["Cu"]
    assert metals["result"]["variables"]["Au"]["samples"]["count"] == HAS_AU.sum()
    told = warnings(metals)
    assert told["values_capped"]["detail"].startswith("Au: ")
    assert told["variogram_shared"]["examples"] == ["Cu", "Mo"]
    assert columns(api.table(metals))["gold_estimate"]["variable"] == "Au"


@pytest.mark.parametrize("support", ["parent", "subblock"])
def test_each_variable_has_its_own_cap_and_variogram_by_domain(api, job_of, coded, support):
    spec = job_of | {"target": coded, "support": support, "diagnostics": True}
    wide = {"search": {"radii": 80, "max_samples": 5}}
    domains = {"column": "rock", "soft": SOFT, "overrides": {"A": wide}}
    own = {"cap": {"B": 4}, "overrides": {"A": {"method": {"variogram": NESTED}}}}
    several = api.run(
        spec | {"variables": ["Ag", "Cu", "Au"], "domains": domains, "by_variable": {"Au": own}}
    )
    of_gold = {"A": wide | own["overrides"]["A"], "B": {"cap": 4}}
    for name, overrides in {"Ag": {"A": wide}, "Au": of_gold}.items():
        alone = spec | {"variable": name, "domains": domains | {"overrides": overrides}}
        assert_as_alone(api, several, api.run(alone))
    assert list(several["result"]["variables"]["Ag"]["domains"]) == ["B"]
    assert api.run(several["spec"])["spec"] == several["spec"]


def test_weights_are_shared_only_between_variables_that_turn_alike(api, job_of):
    fold = api.upload(obj(sheet(lambda x, y: abs(x - 50), [-20, 50, 120], [-20, 120])))["id"]
    layered = model(0.1, "spherical", 0.9, [60, 60, 10])
    spec = job_of | {"method": {"variogram": layered}, "orientation": {"surface": fold}}
    indicators = {"type": "indicator_kriging", "variograms": [layered]}
    for own in {"orientation": "global"}, {"method": indicators}:
        several = api.run(spec | {"variables": ["Cu", "Mo"], "by_variable": {"Mo": own}})
        assert_as_alone(api, several, api.run(spec | {"variable": "Mo"} | own))


def test_automatic_variograms_are_fitted_to_each_variable(api, job_of):
    spec = job_of | {"method": {}, "search": {}, "where": {"rock": "A"}}
    several = api.run(spec | {"variables": ["Cu", "Mo"], "output": "ok"})
    alone = api.run(spec | {"variable": "Mo", "output": "ok_Mo"})
    assert_as_alone(api, several, alone)
    assert several["spec"]["by_variable"]["Mo"]["method"] == alone["spec"]["method"]


def test_explain_and_the_report_are_for_each_variable(api, metals):
    path, data = f"/v1/jobs/{metals['id']}", api.data(metals)
    place = {axis: data[axis][27] for axis in "xyz"}
    for asked, column in ({}, "Cu_estimate"), ({"variable": "au"}, "gold_estimate"):
        found = ok(api.get(f"{path}/explain", params=place | asked))
        total = sum(sample["weight"] * sample["value"] for sample in found["samples"])
        assert total == approx(found["estimate"]) == approx(data[column][27])
    refused(api.get(f"{path}/explain", params=place | {"variable": "Ag"}))
    leading = api.findings(metals)["findings"][:3]
    assert [sentence.split()[0] for sentence in leading] == ["Cu", "Mo", "Au"]
    assert api.get(f"{path}/figures/histogram_3.svg").status_code == 200


def test_later_jobs_read_each_variable_as_if_it_had_been_alone(api, job_of, metals):
    alone = api.run(job_of | {"variable": "Mo"})

    def on(job, **spec):
        return api.run(spec | {"block_model": job["result"]["block_model"]})

    rule = {"kind": "classification", "variable": "Mo", "rule": {"type": "variance"}}
    assert api.lists(on(metals, **rule))["category"] == api.lists(on(alone, **rule))["category"]
    tonnes = {"kind": "resources", "grade": "Mo_estimate", "unit": "percent", "density": 2.7}
    ours, expected = on(metals, **tonnes, cutoffs=[0]), on(alone, **tonnes, cutoffs=[0])
    assert ours["result"]["totals"] == expected["result"]["totals"]
    assert set(warnings(ours)) - {"variogram_shared"} == set(warnings(expected))
    with_gold = on(metals, **tonnes, cutoffs=[0], grades={"gold_estimate": "ppm"})
    assert {"values_capped", "beyond_range"} <= set(warnings(with_gold)) - set(warnings(ours))


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"variable": "Cu"}, "/variables"),
        ({"variables": None}, "/variable"),
        ({"variables": ["Cu", "cu"]}, "/variables"),
        ({"variables": ["Cu", "Zn"]}, "/variables/1"),
        ({"variables": ["Cu", "rock"]}, "/variables/1"),
        ({"variables": ["Cu", "Ag"], "where": {"rock": "A"}}, "/variables/1"),
        ({"cap": 3}, "/cap"),
        ({"by_variable": {"Mo": {"cap": 3}}}, "/by_variable/Mo"),
        ({"by_variable": {"Au": {"cap": {"A": 3}}}}, "/by_variable/Au/cap"),
        ({"by_variable": {"Au": {"output": "Cu"}}}, "/by_variable"),
        (
            {"by_variable": {"Au": {"search": {"max_per_hole": 2}}}},
            "/by_variable/Au/search/max_per_hole",
        ),
    ],
)
def test_a_mistake_is_refused_where_it_was_written(api, job_of, change, pointer):
    problem = api.refuse(job_of | {"variables": ["Cu", "Au"]} | change)
    assert problem["errors"][0]["pointer"] == pointer


def test_a_mistaken_domain_and_a_shared_mean_are_pointed_out(api, job_of, coded):
    spec = job_of | {"variables": ["Cu", "Au"], "target": coded, "domains": {"column": "rock"}}
    problem = api.refuse(spec | {"by_variable": {"Au": {"cap": {"C": 3}}}})
    assert problem["errors"][0]["pointer"] == "/by_variable/Au/cap/C"
    job = api.run(spec | {"method": {"type": "simple_kriging", "mean": 1, "variogram": M}})
    assert "method.mean" in warnings(job)["setting_shared"]["detail"]


@pytest.mark.parametrize("has_domains", [False, True])
def test_a_job_of_cross_variograms_gives_each_variable_its_own(api, job_of, coded, has_domains):
    both = {"dataset": job_of["dataset"], "variables": ["Cu", "Mo"]}
    fitted = api.run({"kind": "variogram", **both})
    spec = job_of | both | {"method": {"variogram": {"job": fitted["id"]}}}
    job = api.run(spec | ({"target": coded, "domains": {"column": "rock"}} if has_domains else {}))
    data = api.data(job)
    assert np.nanmean(data["Cu_variance"]) > 100 * np.nanmean(data["Mo_variance"])
    assert "variogram_shared" not in warnings(job)
