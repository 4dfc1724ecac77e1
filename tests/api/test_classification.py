import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import box, estimation, model, scattered, xyz_of
from tests.client import warnings
from tests.twins import resources as twin

NAMES = np.array(["measured", "indicated", "inferred", None])
TURNED = model(0.05, "spherical", 0.4, [140, 70, 50], angles=[45, 0, 0])
OFF = {"max_distance": "unlimited"}
SQUARE = np.array([[-1, -1, 0], [1, -1, 0], [-1, 1, 0], [1, 1, 0]]) / 2
XYZ, VALUES = scattered(14, seed=3)
rng = np.random.default_rng(1)
HOLES = (
    rng.uniform(0, 100, (7, 1, 3)) * (1, 1, 0) + np.arange(1, 60, 2)[:, None] * (0, 0, 1)
).reshape(-1, 3)


def classification(made, rule=None, **fields):
    blocks = made if isinstance(made, str) else made["result"]["block_model"]
    return {
        "kind": "classification",
        "block_model": blocks,
        **({"rule": rule} if rule else {}),
    } | fields


def check(api, job, measure, limits, column="category"):
    """The categories are those of a measure, and there are some of each."""
    with np.errstate(invalid="ignore"):
        codes = np.select([measure <= limit for limit in [*limits, np.inf][:3]], [0, 1, 2], 3)
    assert api.lists(job, columns=column)[column] == NAMES[codes].tolist()
    counts = [job["result"]["summary"][name] for name in NAMES[:3]]
    assert counts == np.bincount(codes, minlength=3)[:3].tolist() and min(counts) > 0


def square_variance(side, variogram, support, **options):
    return naive.krige(
        SQUARE * side, np.ones(4), np.zeros((1, 3)), variogram, support=support, **options
    )[0, 1]


@pytest.fixture(scope="module")
def flat(api):
    search = {"radii": 32, "max_samples": 8}
    spec = estimation(api.points(XYZ[:, :2], v=VALUES), box((14, 12)), TURNED, search=search)
    return api.run(spec | {"discretization": [3, 2]})


@pytest.fixture(scope="module")
def drilled(api):
    values = np.random.default_rng(2).lognormal(size=len(HOLES))
    dataset = api.points(HOLES, v=values, hole=[f"H{n // 30}" for n in range(len(HOLES))])
    return api.run(
        estimation(dataset, box((10, 9, 8)), TURNED, search={"radii": 200, "max_samples": 16})
    )


def test_the_square_is_that_of_the_models_own_block_and_variogram(api, flat):
    job = api.run(classification(flat, {"measured": 15, "indicated": 40, "inferred": 90}))
    support = naive.block_support((100 / 14, 100 / 12), (3, 2))
    limits = [square_variance(side, TURNED, support) for side in (15, 40, 90)]
    assert list(job["result"]["thresholds"].values()) == approx(limits)
    variance, summary = api.data(flat)["v_variance"], job["result"]["summary"]
    check(api, job, variance, limits)
    assert summary["unestimated"] == np.isnan(variance).sum() > 0
    assert summary["unclassified"] == (variance > limits[2]).sum() > 0
    assert job["warnings"] == [] and api.run(job["spec"])["result"]["summary"] == summary


@pytest.mark.parametrize("method", ["ordinary_kriging", "simple_kriging", "lognormal_kriging"])
@pytest.mark.parametrize("side", [40, 40.01])
def test_a_block_in_a_drilled_square_just_meets_it(api, method, side):
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    dataset = api.points((SQUARE[:, :2] * side + 5) @ turn, v=[1, 2, 3, 4])
    grid = {"origin": [0, 0], "size": [10, 10], "count": [1, 1], "azimuth": np.degrees(0.5)}
    made = api.run(estimation(dataset, {"grid": grid}, TURNED, method={"type": method}))
    job = api.run(classification(made))
    assert api.lists(job)["category"] == ["measured" if side == 40 else "indicated"]
    assert "limits_assumed" in warnings(job)


@pytest.mark.parametrize(
    "rule", [{}, {"sample_length": 5, "search": {"radii": 500, "max_samples": 8}}]
)
def test_in_three_dimensions_the_square_is_of_four_sampled_holes(api, drilled, rule):
    job = api.run(classification(drilled, {"measured": 30, "indicated": 60} | OFF | rule))
    depths = (np.arange(-30, 30) + 0.5)[:, None] * (0, 0, rule.get("sample_length", 2))
    search = rule.get("search", {"radii": 200, "max_samples": 16})
    support = naive.block_support((10, 100 / 9, 12.5), (4, 4, 2))
    holes = [(SQUARE[:, None] * side + depths).reshape(-1, 3) for side in (30, 60)]
    limits = [
        naive.krige(h, h[:, 0], np.zeros((1, 3)), TURNED, search, support=support)[0, 1]
        for h in holes
    ]
    assert list(job["result"]["thresholds"].values())[:2] == approx(limits)
    check(api, job, api.data(drilled)["v_variance"], limits)


def test_each_domain_has_the_thresholds_of_its_own_variogram(api):
    other = model(0.5, "exponential", 4, 90)
    dataset = api.points(XYZ[:, :2], v=VALUES, rock=["a", "b"] * 7)
    coded = api.run(
        {
            "kind": "domaining",
            "target": box((12, 12)),
            "nearest": {"dataset": dataset, "column": "rock"},
        }
    )
    domains = {"column": "rock", "overrides": {"b": {"method": {"variogram": other}}}}
    made = api.run(
        estimation(
            dataset, {"block_model": coded["result"]["block_model"]}, TURNED, domains=domains
        )
    )
    later = api.run(estimation(dataset, {"block_model": made["result"]["block_model"]}, output="w"))
    job = api.run(classification(later, {"measured": 30, "indicated": 60}, variable="V"))
    data, support = api.data(made), naive.block_support((100 / 12,) * 2, (4, 4))
    limits = {
        name: [square_variance(s, v, support) for s in (30, 60)]
        for name, v in (("a", TURNED), ("b", other))
    }
    check(api, job, data["v_variance"], np.transpose([limits[rock] for rock in data["rock"]]))
    assert job["result"]["domains"]["b"]["measured"] == approx(limits["b"][0])
    assert api.run(job["spec"])["result"]["domains"] == job["result"]["domains"]
    assert "several" in api.refuse(classification(later))["detail"]


def test_rules_of_variance(api, flat):
    data = api.data(flat)
    job = api.run(classification(flat, {"type": "variance", "measured": 0.1, "indicated": 0.2}))
    check(api, job, data["v_variance"], [0.1, 0.2])
    assert job["result"]["thresholds"] == {"measured": 0.1, "indicated": 0.2, "inferred": None}
    check(
        api,
        api.run(classification(flat, {"type": "variance"})),
        data["v_variance"],
        [0.45 / 4, 0.45 / 2],
    )
    rule = {"type": "relative_variance", "measured": 0.1, "indicated": 0.2}
    job = api.run(classification(flat, rule, variable="v_estimate"))
    check(api, job, data["v_variance"] / data["v_estimate"] ** 2, [0.1, 0.2])


def test_the_rule_of_volume_error_takes_the_sigmas_of_that_job(api, flat):
    terms = {"cutoff": 0.6, "factors": [1, 2], "limits": {"measured": 0.6, "indicated": 0.8}}
    job = api.run(classification(flat, {"type": "volume_error"} | terms))
    sigma = {"block_model": flat["result"]["block_model"]}
    limits = api.run({"kind": "volume_error", "sigma": sigma} | terms)["result"]["max_sigma"]
    assert job["result"]["thresholds"] == limits | {"inferred": None}
    check(api, job, np.sqrt(api.data(flat)["v_variance"]), limits.values())


@pytest.mark.parametrize(
    ("rule", "holes", "factor"),
    [
        ({"type": "distance"}, 1, 1),
        ({"type": "distance", "holes": 2}, 2, 1),
        ({"type": "spacing"}, 3, 2**0.5),
    ],
)
def test_geometric_rules_count_each_hole_once(api, drilled, rule, holes, factor):
    job = api.run(classification(drilled, rule | OFF | {"measured": 30, "indicated": 45}))
    distances = np.linalg.norm(xyz_of(api.data(drilled))[:, None] - HOLES, axis=2)
    to_holes = np.sort(distances.reshape(-1, 7, 30).min(axis=2), axis=1)
    check(api, job, factor * to_holes[:, :holes].mean(axis=1), [30, 45])


def test_other_samples_count_only_where_they_are_assayed_and_selected(api, drilled):
    dataset = api.points(HOLES, V=[None if z > 40 else 1 for z in HOLES[:, 2]])
    rule = {"type": "distance", "dataset": dataset, "where": {"x": {"max": 60}}, "holes": 2}
    job = api.run(classification(drilled, rule | OFF))
    distances = np.linalg.norm(xyz_of(api.data(drilled))[:, None] - HOLES, axis=2)
    distances[:, (HOLES[:, 2] > 40) | (HOLES[:, 0] > 60)] = np.inf
    check(api, job, np.sort(distances.reshape(-1, 7, 30).min(axis=2))[:, :2].mean(axis=1), [30, 60])
    assert "holes_assumed" in warnings(job)


def test_the_rule_of_simulation(api):
    rng = np.random.default_rng(4)
    values = np.exp(rng.normal(size=(15, 30)) * np.linspace(0.02, 0.5, 30))
    values[:, 3] = np.nan
    blocks = twin.upload_model(
        api, (5, 5), (6, 5), **{f"v_r{n}": v for n, v in enumerate(values, 1)}
    )
    job = api.run(classification(blocks, {"type": "simulation", "confidence": 0.8}))
    spread = np.ptp(np.percentile(values, [10, 90], axis=0), axis=0) / 2 / values.mean(axis=0)
    check(api, job, spread, [0.15, 0.3])
    assert "few_realizations" in warnings(job) and job["result"]["summary"]["unestimated"] == 1


def test_an_uploaded_model_needs_its_variogram_and_no_low_grade_is_sure(api):
    blocks = twin.upload_model(
        api, (10, 10), (5, 1), au=[1, 0, -1, 1, None], kv=[0.01, 0, 0, None, 0]
    )
    spec = classification(blocks, {"type": "relative_variance"}, estimate="au", variance="kv")
    job = api.run(spec)
    assert api.lists(job)["category"] == ["measured", "inferred", "inferred", None, None]
    assert job["result"]["thresholds"] == {"measured": 0.3, "indicated": 0.5, "inferred": None}
    assert warnings(job)["blocks_without_measure"]["count"] == 1
    assert "rule.variogram" in api.refuse(spec | {"rule": {}})["detail"]
    job = api.run(spec | {"rule": {"variogram": TURNED, "discretization": [1, 1], "indicated": 50}})
    assert job["result"]["thresholds"]["measured"] == approx(square_variance(25, TURNED, None))
    assert "discretization_assumed" in warnings(api.run(spec | {"rule": {"variogram": TURNED}}))


@pytest.mark.parametrize(("given", "reach"), [(True, 0), (1, 1)])
def test_smoothing_removes_specks(api, given, reach):
    codes = np.random.default_rng(5).choice(4, (4, 5, 6), p=[0.5, 0.25, 0.15, 0.1])
    columns = {"v_estimate": np.where(codes == 3, np.nan, 1).ravel(), "v_variance": codes.ravel()}
    blocks = twin.upload_model(api, (1, 1, 1), (6, 5, 4), **columns)
    job = api.run(
        classification(blocks, {"type": "variance", "measured": 0, "indicated": 1}, smooth=given)
    )
    expected, summary = twin.smoothed(codes, 0 * codes, reach, 6), job["result"]["summary"]
    assert api.lists(job)["category"] == NAMES[expected.ravel()].tolist()
    assert (summary["upgraded"], summary["downgraded"]) == (
        (expected < codes).sum(),
        (expected > codes).sum(),
    )
    assert twin.specks(codes, 1, 6) and summary["measured"] == (expected == 0).sum()


def test_a_part_of_a_model_is_classified_again(api, flat):
    first = api.run(classification(flat, {"type": "variance", "measured": 9}, output="class"))
    spec = classification(
        first, {"type": "variance", "indicated": 0}, output="class", where={"x": {"min": 50}}
    )
    assert "already" in api.refuse(spec)["detail"]
    data = api.data(api.run(spec | {"overwrite": True}))
    known = ~np.isnan(data["v_estimate"])
    assert (data["class"][known] == np.where(data["x"] > 50, "inferred", "measured")[known]).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rule": {"measured": 80, "indicated": 40}}, "above that for indicated"),
        ({"rule": {"type": "sqare"}}, "square"),
        ({"rule": {"sample_length": 2}}, "2-D"),
        ({"rule": {"type": "simulation"}, "variable": "v"}, "Run a simulation"),
        ({"rule": {"type": "distance", "holes": 20}}, "only 14 holes"),
        ({"rule": {"type": "distance", "variable": "w"}}, "rule.variable"),
        ({"rule": {"type": "spacing"}, "variance": "v_variance"}, "does not read"),
        ({"variable": "w"}, "no column"),
        ({"smooth": "yes"}, "true, false"),
        ({"output": "x"}, "locates"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(api, flat, change, words):
    assert words in api.refuse(classification(flat) | change)["detail"]
