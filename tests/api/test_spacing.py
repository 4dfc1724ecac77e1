import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import model, scattered
from tests.client import warnings

ZONAL = [
    {"model": "spherical", "sill": 0.04, "ranges": [10, 10, None]},
    {"model": "exponential", "sill": 0.042, "ranges": [103, 103, None]},
    {"model": "spherical", "sill": 0.07, "ranges": [900, 900, None]},
    {"model": "spherical", "sill": 0.43, "ranges": [None, None, 25]},
]
TURNED = model(0.05, "spherical", 0.25, [120, 50, 30], angles=[60, 0, 0])


def spacing(**fields):
    return {"kind": "spacing", "variogram": TURNED, "size": [10, 10], "spacings": [20]} | fields


def sigmas(row):
    return [row[f"{name}_sigma"] for name in ("min", "mean", "max")]


@pytest.mark.parametrize(
    ("range_type", "expected"),
    [("practical", [0.108, 0.157, 0.171, 0.204]), ("scale", [0.102, 0.142, 0.154, 0.176])],
)
def test_the_singular_laterite_model_gives_its_known_sigmas(api, range_type, expected):
    spec = spacing(variogram={"structures": ZONAL, "range_type": range_type}, size=[8.33, 8.33, 3])
    spec |= {"discretization": [5, 5, 3], "search": {"radii": [60, 60, 4], "max_samples": 200}}
    job = api.run(spec | {"spacings": [8.33, 16.67, 33.33], "hole_length": 12, "sample_length": 1})
    close, middle, wide = job["result"]["rows"]
    found = close["mean_sigma"], middle["mean_sigma"], wide["min_sigma"], wide["max_sigma"]
    assert found == approx(expected, abs=6e-4) and job["spec"]["depth"] == 4.5
    assert wide["meters_per_hectare"] == approx(12e4 / 33.33**2)
    assert api.run(job["spec"])["result"] == job["result"]


@pytest.mark.parametrize(
    ("fields", "sides", "shift"),
    [
        ({"spacings": [30]}, (30, 30), 0),
        ({"spacings": [[20, 40]], "azimuth": 25}, (20, 40), 0),
        ({"pattern": "rectangular"}, (20, 40), 0),
        ({"ratio": 1.5}, (20, 30), 0),
        ({"pattern": "triangular", "size": [10, 5 * 3**0.5]}, (20, 10 * 3**0.5), 0.5),
    ],
)
def test_patterns_match_kriging_in_a_drilled_field(api, fields, sides, shift):
    spec = spacing(length_unit="ft") | fields
    spec["search"] = search = {"radii": 61, "max_samples": 100}
    (row,) = api.run(spec)["result"]["rows"]
    azimuth, size = spec.get("azimuth", 0), spec["size"]
    cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    plan = [((i + shift * j) * sides[0], j * sides[1]) for i in range(-9, 9) for j in range(-9, 9)]
    holes = np.array([(u * cos + v * sin, v * cos - u * sin, 0) for u, v in plan])
    blocks = naive.centroids([0, 0], size, np.divide(sides, size).round().astype(int), azimuth)
    support = naive.block_support(size, (4, 4), azimuth)
    expected = np.sqrt(
        naive.krige(holes, holes[:, 0], blocks, TURNED, search, support=support)[:, 1]
    )
    assert sigmas(row) == approx([expected.min(), expected.mean(), expected.max()])
    assert row["holes_per_hectare"] == approx(1e4 / np.prod(sides) / 0.3048**2)


def test_a_narrow_search_reaches_far_along_its_axis(api):
    search = {"radii": [2000, 12, 9], "max_samples": 60}
    spec = spacing(
        size=[10, 10, 4], spacings=[10], search=search, hole_length=8, sample_length=4, depth=1
    )
    holes = np.array(
        [(x, y, z) for x in range(-20, 31, 10) for y in range(-300, 311, 10) for z in (-2, -6)]
    )
    support = naive.block_support((10, 10, 4), (4, 4, 2))
    variance = naive.krige(
        holes, holes[:, 0], np.array([[5, 5, -1]]), TURNED, search, support=support
    )[0, 1]
    assert api.run(spec)["result"]["rows"][0]["mean_sigma"] == approx(np.sqrt(variance), rel=1e-5)


def test_the_widest_spacing_of_each_category_is_named(api):
    xyz, values = scattered(300)
    curve = {"dataset": api.points(xyz[:, :2], v=values), "variable": "v", "decluster": None}
    terms = {"cutoff": 1, "curve": curve}
    limits = {"none": 0.01, "measured": 0.36, "indicated": 0.55, "inferred": 1}
    spec = spacing(spacings=[40, 10, 300, 20, 60], search={"radii": 100})
    job = api.run(spec | {"volume_error": terms | {"limits": limits}})
    result = job["result"]
    rows = {row["spacing"]: row for row in result["rows"]}
    alone = {"kind": "volume_error", "sigma": rows[20]["mean_sigma"]} | job["spec"]["volume_error"]
    expected = api.run(alone)["result"]
    assert (rows[20]["volume_error"], result["max_sigma"]) == (
        expected["error"],
        expected["max_sigma"],
    )
    assert result["widest"] == {"none": None, "measured": 20, "indicated": 40, "inferred": 60}
    assert (
        rows[20]["volume_error"]
        <= 0.36
        < rows[40]["volume_error"]
        <= 0.55
        < rows[60]["volume_error"]
    )
    assert [rows[s]["category"] for s in (10, 40, 300)] == ["measured", "indicated", None]
    assert 0 < rows[300]["unestimated"] < 1 and "blocks_unestimated" in warnings(job)
    fitted = api.run(spacing(variogram="auto", volume_error=terms))["spec"]
    assert fitted["variogram"] == fitted["volume_error"]["curve"]["variogram"] != "auto"
    scores = api.submit(spacing(volume_error=terms | {"gaussian": True}))
    assert "sigma_not_of_scores" in warnings(scores)


def test_what_is_left_out_is_stated(api):
    job = api.run({"kind": "spacing", "variogram": TURNED, "size": [10, 10, 5]})
    assert set(warnings(job)) == {
        "hole_length_assumed",
        "sample_length_assumed",
        "length_unit_assumed",
    }
    means = [row["mean_sigma"] for row in job["result"]["rows"]]
    assert len(means) == 7 and means == sorted(means)
    everything, some = (api.run(spacing(search=search)) for search in ("all", [{"max_samples": 4}]))
    assert "all_samples_limited" in warnings(everything)
    assert everything["result"]["rows"][0]["mean_sigma"] < some["result"]["rows"][0]["mean_sigma"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variogram": "auto"}, "no samples"),
        ({"pattern": "triangular", "spacings": [[10, 20]]}, "one side"),
        ({"spacings": [[10, 20]], "ratio": 2}, "both"),
        ({"spacings": [0]}, "at least"),
        ({"sample_length": 1}, "2-D"),
        ({"size": 10, "hole_length": 5, "sample_length": 6}, "must hold"),
        ({"search": {"high_grade": {"threshold": 1, "radii": 5}}}, "no grades"),
        ({"search": {"max_samples": 10**6}}, "limit"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(api, change, words):
    assert words in api.refuse(spacing(**change))["detail"]
