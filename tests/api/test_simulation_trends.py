import numpy as np
import pytest

from tests.cases import LINE_GRADES, line_reference, model, simulation
from tests.client import ok, warnings

X = np.arange(201.0)
REFERENCE = line_reference(X)
BASE = {"reference": "trend", "tolerance": [0.1, 0.05], "search_fraction": 0.2}


def blocks(api, reference):
    cells = ("" if np.isnan(value) else value for value in reference)
    text = "\n".join(["x,y,trend", *(f"{x},0,{cell}" for x, cell in zip(X, cells, strict=True))])
    grid = {"origin": [-0.5, -0.5], "size": [1, 1], "count": [201, 1]}
    return {"block_model": api.upload_blocks(text, grid=grid)["id"]}


@pytest.fixture(scope="module")
def line(api):
    return simulation(
        api.points([(x, 0) for x in X[5::10]], v=LINE_GRADES),
        blocks(api, REFERENCE),
        model(0.05, "spherical", 0.95, 120),
        search={"radii": 20, "max_samples": 8},
        transform={"min": 0, "max": 5},
        realizations=40,
    )


@pytest.mark.parametrize(
    ("trend", "p10", "p90"),
    [
        ({"type": "none", "reference": "trend"}, 0.531, 0.878),
        (BASE, 0.914, 0.937),
        (BASE | {"mode": "deterministic", "decay": "linear"}, 0.913, 0.934),
    ],
)
def test_the_summary_gives_the_r2_of_the_published_case(api, line, trend, p10, p90):
    job = api.run(line | {"trend": trend})
    summary, found = job["result"]["summary"], api.realizations(job)
    r2 = [np.corrcoef(row[row >= 0], REFERENCE[row >= 0])[0, 1] ** 2 for row in found]
    assert p10 <= np.median(r2) <= p90
    assert summary["trend"]["r2_p50"] == pytest.approx(np.median(r2))
    assert (summary["rejections"] > 0) == ("tolerance" in trend)


def test_rejected_nodes_are_missing_counted_and_left_out(api, line):
    strict = {"reference": "trend", "reference_error": 0.01, "max_rejections": 20}
    job = api.run(line | {"trend": strict | {"keep_closest": False}, "cutoffs": [0.8]})
    summary, found, columns = job["result"]["summary"], api.realizations(job), api.data(job)
    missing = np.isnan(found).sum()
    assert 0 < missing == summary["unsimulated"] == warnings(job)["nodes_unsimulated"]["count"]
    assert summary["skipped"] == summary["resimulated"] + missing and summary["resimulated"]
    some = ~np.isnan(found).all(axis=0)
    np.testing.assert_allclose(columns["v_mean"][some], np.nanmean(found[:, some], 0), rtol=1e-6)
    above = (found >= 0.8).sum(axis=0)[some] / (found >= 0).sum(axis=0)[some]
    np.testing.assert_allclose(columns["v_above_0.8"][some], above)
    job = api.run(line | {"trend": strict})
    assert np.isfinite(api.realizations(job)).all() and job["result"]["summary"]["kept_closest"]


@pytest.mark.parametrize("grade", ["v_r*", "v_r2"])
def test_a_statement_on_realizations_with_gaps_says_so_first(api, line, grade):
    trend = {"reference": "trend", "reference_error": 0.01, "max_rejections": 3}
    target = blocks(api, np.where(X < 50, np.nan, REFERENCE))  # these are no gaps
    made = api.run(line | {"target": target, "trend": trend | {"keep_closest": False}})
    terms = {"kind": "resources", "grade": grade, "unit": "percent", "density": 10}
    job = api.run(terms | {"block_model": made["result"]["block_model"], "thickness": 1})
    missing = np.isnan(api.realizations(made))
    share = missing[slice(None) if "*" in grade else 1, ~missing.all(axis=0)].mean()
    assert 0.1 < share == pytest.approx(job["result"]["summary"]["missing_share"])
    first, *others = job["warnings"]
    assert first["code"] == "blocks_partly_simulated" and len(others) > 1
    told = ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"][0]
    assert told.startswith(f"{100 * share:.3g} %") and first["detail"].startswith(told[:6])


@pytest.mark.parametrize("trend", [{}, {"mode": "deterministic", "search_fraction": 1.5}])
def test_rejection_gives_the_same_in_percent_and_in_ppm(api, line, trend):
    def run(unit):
        dataset = api.points([(x, 0) for x in X[5::10]], v=unit * np.array(LINE_GRADES))
        scaled = {"dataset": dataset, "target": blocks(api, unit * REFERENCE), "transform": {}}
        return api.run(line | scaled | {"trend": trend | {"reference": "trend"}, "realizations": 5})

    percent, ppm = run(1), run(1e4)
    assert percent["spec"]["trend"]["reference_error"] == pytest.approx(np.std(LINE_GRADES) / 3)
    found = api.realizations(ppm)
    assert np.isfinite(found).all() and ppm["result"]["summary"]["rejections"]
    np.testing.assert_allclose(found, 1e4 * api.realizations(percent), rtol=1e-5)
    np.testing.assert_array_equal(api.realizations(api.run(ppm["spec"])), found)


def test_each_domain_rejects_on_its_own_scale(api, line):
    rock, values = np.repeat(["low", "high"], 10), np.repeat([1, 1000], 10) * LINE_GRADES
    dataset = api.points([(x, 0) for x in X[5::10]], v=values, rock=rock)
    target = blocks(api, np.where(X <= 100, 1, 1000) * REFERENCE)
    nearest = {"dataset": dataset, "column": "rock"}
    coded = api.run({"kind": "domaining", "target": target, "nearest": nearest})["result"]
    spec = line | {
        "dataset": dataset,
        "target": {"block_model": coded["block_model"]},
        "transform": {},
        "domains": {"column": "rock"},
        "trend": {"reference": "trend"},
    }
    job = api.run(spec)
    expected = {name: values[rock == name].std() / 3 for name in ("low", "high")}
    assert job["spec"]["trend"]["reference_error"] == pytest.approx(expected)
    assert "rejection_off_scale" not in warnings(job)
    one = api.run(spec | {"trend": {"reference": "trend", "reference_error": {"high": 0.05}}})
    assert "domain high" in warnings(one)["rejection_off_scale"]["detail"]
    wrong = {"trend": {"reference": "trend", "reference_error": {"hihg": 1}}}
    assert "Did you mean 'high'" in api.refuse(spec | wrong)["detail"]


@pytest.mark.parametrize(
    "trend",
    [
        {"type": "rejection"},
        {"type": "residual"},
        {"type": "local_mean"},
        {"type": "external_drift"},
        {"type": "collocated", "correlation": 0.9},
        {"type": "collocated"},
    ],
)
def test_every_trend_carries_the_reference_where_there_are_no_samples(api, line, trend):
    wavy = 0.8 + 0.4 * np.sin(X / 8)
    noise = np.random.default_rng(0).normal(0, 0.05, 34)
    values = (wavy[:100:3] + noise).round(3)
    spec = line | {
        "dataset": api.points([(x, 0) for x in X[:100:3]], v=values),
        "target": blocks(api, wavy),
        "variogram": "auto",
        "search": {"radii": 3, "max_samples": 8} if trend["type"] == "rejection" else {},
        "transform": {},
        "trend": trend | {"reference": "TREND"},
    }
    job = api.run(spec)
    found = api.realizations(job)
    beyond = np.nanmean(found, axis=0)[120:]
    assert np.corrcoef(beyond, wavy[120:])[0, 1] > 0.9
    assert beyond.mean() == pytest.approx(wavy[120:].mean(), abs=0.06)
    assert (found[:, :100:3] == values).all() and np.nanstd(found[:, 150]) > 0.01
    np.testing.assert_array_equal(api.realizations(api.run(job["spec"])), found)


@pytest.mark.parametrize("trend", [{"type": "external_drift"}, {"type": "collocated"}])
def test_a_secondary_variable_may_have_any_unit(api, line, trend):
    spec = line | {"trend": trend | {"reference": "trend"}}
    scaled = api.run(spec | {"target": blocks(api, 1000 * REFERENCE + 5)})
    np.testing.assert_array_equal(api.realizations(scaled), api.realizations(api.run(spec)))
    assert "reference_off_scale" not in warnings(scaled)


def test_a_reference_with_gaps_or_in_another_unit_gets_a_warning(api, line):
    target = blocks(api, np.where(X < 3, np.nan, 100 * REFERENCE))
    job = api.run(line | {"target": target, "trend": {"type": "residual", "reference": "trend"}})
    assert warnings(job)["no_reference"]["count"] == 3 and "reference_off_scale" in warnings(job)
    assert np.flatnonzero(np.isnan(api.data(job)["v_mean"])).tolist() == [0, 1, 2]
    assert job["result"]["summary"]["unsimulated"] == 3 * 40


def test_a_local_mean_estimate_serves_as_the_reference(api, line):
    method = {"type": "local_mean", "variogram": line["variogram"]}
    given = {name: line[name] for name in ("dataset", "variable", "target")}
    made = api.run(given | {"kind": "estimation", "method": method, "search": {"max_samples": 4}})
    target = {"block_model": made["result"]["block_model"]}
    job = api.run(line | {"target": target, "trend": {"reference": "v_estimate"}})
    assert job["result"]["summary"]["trend"]["r2"] > 0.8
    assert job["spec"]["trend"]["tolerance"] == [0.999, 0.001]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"trend": {"reference": "trend", "tolerance": [2, 1]}}, "deterministic"),
        ({"trend": {"type": "residual"}}, "required"),
        ({"trend": {"reference": "trnd"}}, "trend"),
        ({"trend": {"type": "collocated", "reference": "trend"}, "kriging": "ordinary"}, "simple"),
    ],
)
def test_a_trend_that_cannot_work_is_refused(api, line, fields, words):
    assert words in api.refuse(line | fields)["detail"]
