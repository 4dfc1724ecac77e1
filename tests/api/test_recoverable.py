"""The `recoverable` job."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests import naive
from tests.cases import model, xyz_of
from tests.client import columns, shared, warnings
from tests.twins.recoverable import log_variance, lognormal_values, recovered

CUTOFFS, SPLIT, LOG_SD = [0.5, 1, 1.5], [3, 3, 2], 0.5
VARIOGRAM = model(0.03, "spherical", 0.25, [90, 50, 40], angles=[20, 0, 0])
GRID = {"origin": [5, 20, 0], "size": [20, 30, 20], "count": [4, 2, 3], "azimuth": 15}
XYZ = np.random.default_rng(1).uniform(0, 100, (1000, 3))
_SIGNAL = np.sin(XYZ / [17, 23, 13]).sum(axis=1) + np.random.default_rng(2).normal(0, 0.4, 1000)
VALUES = lognormal_values(1000, LOG_SD)[np.argsort(np.argsort(_SIGNAL))]


@pytest.fixture(scope="module")
def samples(api):
    rock = np.where(XYZ[:, 2] > 40, "top", "base")
    return api.points(XYZ, {"length_unit": "ft"}, v=VALUES, rock=rock, debt=-VALUES)


def recoverable(dataset, **fields):
    spec = {"kind": "recoverable", "dataset": dataset, "variable": "v", "variogram": VARIOGRAM}
    spec |= {"size": [10, 10, 10], "cutoffs": CUTOFFS, "weights": None, "discretization": SPLIT}
    return spec | fields


def shares(data, stem="v", cutoffs=CUTOFFS):
    return np.array([[data[f"{stem}_{w}_{c:g}"] for c in cutoffs] for w in ("above", "metal")])


def curve(rows):
    return np.array([[row[name] for row in rows] for name in ("tonnes", "metal")])


def statement(api, job, grade, **more):
    spec = {"block_model": job["result"]["block_model"], "grade": grade, "unit": "percent"}
    return api.run({"kind": "resources", **spec, "density": 2.5, "cutoffs": [0, *CUTOFFS], **more})


def assert_stated(job, expected):
    whole, *rows = job["result"]["totals"]
    assert_allclose(curve(rows) * [[1], [100]] / whole["tonnes"], curve(expected), atol=1e-9)


@pytest.fixture(scope="module")
def panels(api, samples):
    return api.run(recoverable(samples, target={"grid": GRID}, search={"max_samples": 12}))


@pytest.fixture(scope="module")
def units(api, samples, panels):
    """Localized in two domains, and then kriged too. Both models have the column of domains."""

    def with_rock(job):
        target = {"block_model": job["result"]["block_model"]}
        rock = {"rock": '"top" if z > 40 else "base"'}
        return api.run({"kind": "calculation", "target": target, "columns": rock})

    def onto(job):
        target = {"block_model": job["result"]["block_model"]}
        return {"target": target, "domains": {"column": "rock"}, "where": "v > 0.8"}

    localized = with_rock(api.run(recoverable(samples, localize=True, **onto(with_rock(panels)))))
    spec = {"kind": "estimation", "dataset": samples, "variable": "v", "output": "kriged"}
    return localized, api.run(spec | {"method": {"variogram": VARIOGRAM}} | onto(localized))


def test_walker_lake_has_the_reference_values(api):
    series, units, conditioned = map(json.loads, shared("answers/support.jsonl").open())
    given, grid = conditioned["spec"], {"origin": [0.5, 0.5], "size": [20, 20], "count": [13, 15]}
    spec = {name: given[name] for name in ("variable", "variogram", "discretization", "cutoffs")}
    spec |= {"weights": given["declustering"], "size": 5, "target": {"grid": grid}, "search": "all"}
    dataset = api.upload(shared(f"data/{series['file']}"), **series["options"])
    job = api.run({"kind": "recoverable", "dataset": dataset["id"], **spec})
    found, data, expected = job["result"], api.data(job), units["expected"]
    assert_allclose(found["coefficients"], series["peers"]["closed_form"]["coefficients"], 0, 1e-8)
    assert found["r"] == approx(expected["r"], abs=1e-6)
    assert_allclose(curve(found["curve"]), [expected["tonnes"], expected["metal"]], rtol=3e-5)
    x, y = (np.array(conditioned["points"][axis]) // 20 for axis in "xy")
    rows, expected = (x + 13 * y).astype(int), conditioned["expected"]
    tonnes, metal = shares(data, "V", given["cutoffs"])[:, :, rows]
    assert_allclose(data["V_estimate"][rows], expected["estimate"], rtol=1e-9)
    assert_allclose(tonnes.T, expected["tonnes"], atol=1e-5)
    assert_allclose(metal.T, expected["metal"], atol=0.01)


def test_turned_panels_in_feet_have_the_lognormal_shares(api, panels):
    data, search, sill = api.data(panels), panels["spec"]["search"], 0.28
    unit, panel = (naive.block_support(size, SPLIT, 15) for size in ([10] * 3, GRID["size"]))
    of_units = log_variance(LOG_SD, 1 - naive.gamma(VARIOGRAM, unit, unit, True).mean() / sill)
    assert_allclose(
        curve(panels["result"]["curve"]), np.squeeze(recovered(1, of_units, CUTOFFS)), 0, 2e-3
    )
    for row, center in enumerate(xyz_of(data)):
        near = naive.neighbors(XYZ, center, search)
        between = sill - naive.gamma(VARIOGRAM, XYZ[near], XYZ[near])
        side = sill - naive.gamma(VARIOGRAM, XYZ[near], center + panel, True).mean(axis=1)
        simple, mean = np.linalg.solve(between, np.transpose([side, np.ones(12)])).T
        weights = simple + (1 - simple.sum()) * mean / mean.sum()
        inside = of_units - log_variance(LOG_SD, weights @ between @ weights / sill)
        expected = recovered(weights @ VALUES[near], max(inside, 1e-12), CUTOFFS)
        assert_allclose(shares(data)[:, :, row], np.squeeze(expected), atol=0.01)


def test_a_statement_reads_the_shares_until_the_estimate_is_replaced(api, panels):
    assert_stated(statement(api, panels, "v_estimate"), panels["result"]["conditioned"])
    assert columns(api.table(panels))["v_metal_1.5"]["role"] == "metal"
    target = {"block_model": panels["result"]["block_model"]}
    spec = {"target": target, "columns": {"v_estimate": "v_estimate * 1"}, "overwrite": True}
    stale = statement(api, api.run({"kind": "calculation", **spec}), "v_estimate")
    assert_stated(stale, panels["result"]["kriged_panels"])
    assert "changed by a later job" in str(stale["warnings"])
    again = panels["request"] | {"target": target, "overwrite": True, "cutoffs": 2}
    assert "would pass for shares" in api.refuse(again)["detail"]


def test_localized_units_keep_their_panels_mean_in_the_order_of_kriging(api, samples, panels):
    def by_panel(values):
        return values.reshape(3, 2, 2, 3, 4, 2).transpose(0, 2, 4, 1, 3, 5).reshape(24, 12)

    target = {"grid": GRID, "where": "z > 20"}
    job = api.run(panels["request"] | {"localize": True, "target": target})
    data, unit = api.data(job), naive.block_support([10] * 3, SPLIT, 15)
    grades = by_panel(data["v_localized"])
    rough = naive.krige(XYZ, VALUES, xyz_of(data), VARIOGRAM, job["spec"]["search"], support=unit)
    assert np.isnan(grades[:8]).all()
    assert_allclose(grades[8:].mean(axis=1), api.data(panels)["v_estimate"][8:], rtol=1e-8)
    order = np.argsort(by_panel(rough[:, 0])[8:])
    assert (np.diff(np.take_along_axis(grades[8:], order, axis=1)) >= 0).all()
    found = job["result"]
    assert_allclose(curve(found["localized"]), curve(found["conditioned"]), atol=0.03)
    assert_stated(statement(api, job, "v_localized"), found["localized"])


@pytest.mark.parametrize("naming", [{}, {"variable": "v"}, {"estimate": "v_localized"}])
def test_localized_units_are_classified_by_the_samples_of_their_domain(api, units, naming):
    rule = {"type": "distance", "measured": 6, "indicated": 9}

    def categories(job, **more):
        spec = {"kind": "classification", "block_model": job["result"]["block_model"]}
        return api.lists(api.run(spec | {"rule": rule, **more}))["category"]

    localized, kriged = units
    expected = categories(kriged, variable="kriged")
    assert categories(localized, **naming) == expected and len(set(expected)) > 1


def test_each_domain_of_a_subblocked_model_has_its_own_histogram_and_cap(api, samples):
    grid = {"origin": [0, 0, 0], "size": [50, 50, 50], "count": [2, 1, 1]}
    rows = ["25,25,20,50,50,40,base", "25,25,45,50,50,10,top", "75,25,25,50,50,50,none"]
    file = "\n".join(["x,y,z,dx,dy,dz,rock", *rows])
    blocks = api.upload_blocks(file, grid=grid, length_unit="ft")
    domains = {"column": "rock", "overrides": {"top": {"cap": 1.2}}}
    spec = recoverable(samples, target={"block_model": blocks["id"]}, weights="auto")
    job = api.run(spec | {"domains": domains})
    found, data = job["result"], api.data(job)
    assert found["summary"]["unestimated"] == {"no_samples": 1}
    assert np.isnan(shares(data)[:, :, 2]).all() and found["r"] is None
    top = api.run(spec | {"where": {"rock": "top"}, "cap": 1.2, "target": {"grid": grid}})
    assert_allclose(shares(data)[:, :, 1], shares(api.data(top))[:, :, 0], atol=1e-12)
    assert data["v_above_1.5"][1] == 0 < data["v_above_1"][1]
    base = curve(found["domains"]["base"]["curve"])
    assert_allclose(curve(found["curve"]), 0.8 * base + 0.2 * curve(top["result"]["curve"]))
    assert_stated(statement(api, job, "v_estimate"), found["conditioned"])
    assert "sub-blocks" in api.refuse(spec | {"localize": True})["detail"]


def test_the_defaults_decluster_and_warn_of_a_spike_and_an_outlier(api):
    rng = np.random.default_rng(4)
    xy = np.vstack([np.indices((15, 15)).reshape(2, -1).T * 10 + 5, rng.uniform(116, 124, (80, 2))])
    values = np.maximum(xy[:, 0] - 70, 0) * rng.lognormal(0, 0.2, len(xy))
    values[200] = 900
    dataset = api.points(xy, v=values, rock=np.where(xy[:, 0] > 70, "ore", "waste"))
    spec = {"kind": "recoverable", "dataset": dataset, "variable": "v", "size": 5}
    job = api.run(spec)
    assert job["result"]["mean"] == approx(values[:225].mean(), rel=0.05)
    assert {"samples_declustered", "spike_at_lowest", "heavy_tail"} <= set(warnings(job))
    assert api.run(job["spec"])["result"] == job["result"]
    domains = api.run(spec | {"domains": {"column": "rock"}})["result"]["domains"]
    assert domains["waste"]["share"] == approx(7 / 15, abs=0.03)
    assert not curve(domains["waste"]["curve"]).any()


def test_mistakes_are_refused_by_their_field(api, samples):
    grid = {"target": {"grid": GRID}}
    for change, pointer, words in [
        ({"variogram": model(0, "power", 1, 10)}, "/variogram", "no sill"),
        ({"variogram": "auto", "cap": 0.01}, "/variogram", "no variance"),
        ({"weights": "debt"}, "/weights", "0 or more"),
        ({"weights": "rock"}, "/weights", "holds text"),
        ({"localize": True}, "/localize", "target"),
        ({"search": "all"}, "/search", "target"),
        ({"target": {"dataset": samples}}, "/target/dataset", "no units"),
        (grid | {"size": 25}, "/size", "does not fit"),
        (grid | {"size": [5, 5]}, "/size", "3-D"),
        (grid | {"size": 7, "localize": True}, "/size", "6.66667 x 7.5"),
        (grid | {"size": 0.1, "localize": True}, "/size", "the most"),
        (grid | {"azimuth": 0}, "/azimuth", "15"),
    ]:
        (error,) = api.refuse(recoverable(samples, **change))["errors"]
        assert error["pointer"] == pointer and words in error["detail"], change
    assert "unit_does_not_divide" in warnings(api.run(recoverable(samples, **grid, size=7)))
