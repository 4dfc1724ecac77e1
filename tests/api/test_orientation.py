"""Local orientation, against twins that turn each target's variogram and search by hand."""

import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.client import ok, warnings
from tests.twins import estimators
from tests.twins import orientation as twin
from tests.twins.meshes import cuboid, obj, sheet

OWN = [40, -20, 15]
VARIOGRAM = {
    "nugget": 0.1,
    "structures": [
        {"model": "spherical", "sill": 0.3, "ranges": [30, 25, 10], "angles": [100, 10, -30]},
        {"model": "exponential", "sill": 0.6, "ranges": [120, 70, 20], "angles": OWN},
    ],
}
SEARCH = {"radii": [150, 100, 40], "angles": [55, -10, 5], "max_samples": 14}
GRID = {"origin": [10, 30, 20], "size": [15, 12, 18], "count": [4, 3, 3], "azimuth": 20}
CENTROIDS = naive.centroids(**GRID)
SUPPORT = naive.block_support(GRID["size"], [3, 2, 2], GRID["azimuth"])
COLUMNS = {"columns": ["az", "dip", "rake"]}

RNG = np.random.default_rng(15)
XYZ, VALUES = RNG.uniform(0, 100, (120, 3)), RNG.lognormal(0, 0.9, 120)
HOLES, ROCKS = RNG.integers(0, 20, 120), np.where(XYZ[:, 0] < 45, "a", "b")
LOCAL = RNG.uniform([0, -90, -90], [360, 90, 90], (len(CENTROIDS), 3)).round(2)
AT_SAMPLES = RNG.uniform([0, -90, -90], [360, 90, 90], (120, 3)).round(2)
NORMAL = np.array([0.6, -0.78, 0.178])


def named(angles):
    return dict(zip(COLUMNS["columns"], np.transpose(angles), strict=True))


@pytest.fixture(scope="module")
def samples(api):
    holes = [f"H{hole}" for hole in HOLES]
    return api.points(XYZ, v=VALUES, hole=holes, rock=ROCKS, e=XYZ[:, 2] ** 2, **named(AT_SAMPLES))


@pytest.fixture(scope="module")
def blocks(api):
    more = {"e": CENTROIDS[:, 2] ** 2, "rock": np.where(CENTROIDS[:, 0] < 45, "a", "b")}
    more |= {f"own{i}": np.full(len(LOCAL), angle) for i, angle in enumerate(OWN)}
    more["holed"] = ["", "-999", "400", *LOCAL[3:, 0]]
    columns = dict(zip("xyz", CENTROIDS.T, strict=True)) | named(LOCAL) | more
    lines = [
        ",".join(map(str, row)) for row in [list(columns), *zip(*columns.values(), strict=True)]
    ]
    return api.upload_blocks("\n".join(lines), grid=GRID)["id"]


@pytest.fixture(scope="module")
def steep(api):
    """A plane that dips 80 degrees."""
    axes = twin.axes(twin.angles_on(NORMAL, OWN))
    return api.upload(obj(sheet(lambda *_: 0, [-90, 90], [-90, 90]) @ axes + 50))["id"]


@pytest.fixture
def spec(samples, blocks):
    return {
        "kind": "estimation",
        "dataset": samples,
        "variable": "v",
        "target": {"block_model": blocks},
        "method": {"variogram": VARIOGRAM},
        "search": SEARCH,
        "discretization": [3, 2, 2],
        "orientation": COLUMNS,
    }


def by_hand(method, search, target, local, allowed=None, own=OWN, support=SUPPORT):
    """What `estimators.krige` gives, or None."""
    method, search = twin.turned([method, search], own, local)
    rows = np.arange(len(XYZ))[slice(None) if allowed is None else allowed]
    if search != "all":
        rows = estimators.select(XYZ, VALUES, HOLES, target, search, allowed)
    if rows is None:
        return None
    if "variogram" not in method:
        return [estimators.interpolate(method, XYZ[rows], VALUES[rows], target, search, support)]
    drift = XYZ[rows, 2] ** 2, target[2] ** 2
    return estimators.krige(method, XYZ[rows], VALUES[rows], target, support, *drift)


def same_estimates(api, one, other):
    for name in ("v_estimate", "v_variance", "v_samples"):
        np.testing.assert_allclose(api.data(one)[name], api.data(other)[name], rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "search"),
    [
        ({}, SEARCH),
        ({}, "all"),
        (
            {"type": "simple_kriging", "mean": 1.2},
            SEARCH | {"max_per_octant": 2, "max_per_hole": 2},
        ),
        ({"type": "universal_kriging", "degree": 1}, SEARCH),
        ({"type": "external_drift_kriging", "drift": ["e"]}, SEARCH),
        (
            {"type": "lognormal_kriging"},
            SEARCH | {"high_grade": {"threshold": 2, "radii": [40, 20, 8]}},
        ),
        ({"type": "local_mean"}, SEARCH),
    ],
)
def test_kriging_turns_at_each_block(api, spec, method, search):
    method, is_mean = method | {"variogram": VARIOGRAM}, method.get("type") == "local_mean"
    data = api.data(api.run(spec | {"method": method, "search": search, "diagnostics": True}))
    support = estimators.POINT if is_mean else SUPPORT
    pairs = zip(CENTROIDS, LOCAL, strict=True)
    expected = [by_hand(method, search, *pair, support=support) for pair in pairs]
    names = "estimate", "variance", "efficiency", "slope", "negative_weights"
    found = np.column_stack([data[f"v_{name}"] for name in names])
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "method",
    [
        {"type": "inverse_distance", "power": 2},
        {"type": "inverse_distance", "power": 1, "anisotropic": False},
        {"type": "nearest_neighbor"},
        {"type": "local_polynomial", "degree": 1, "power": 2},
        {"type": "radial_basis", "kernel": "multiquadric", "shape": 5},
        {"type": "radial_basis", "kernel": "thin_plate", "shape": 5},
    ],
)
def test_without_a_variogram_the_search_takes_the_orientation(api, spec, method):
    data = api.data(api.run(spec | {"method": method}))
    pairs = zip(CENTROIDS, LOCAL, strict=True)
    expected = [by_hand(method, SEARCH, *pair, own=SEARCH["angles"])[0] for pair in pairs]
    np.testing.assert_allclose(data["v_estimate"], expected, rtol=1e-7)


def test_passes_domains_and_a_soft_boundary(api, spec, steep):
    passes = [SEARCH | {"radii": [45, 30, 15], "min_samples": 5}, SEARCH]
    domains = {
        "column": "rock",
        "overrides": {"a": {"orientation": {"surface": steep}}},
        "soft": [{"from": "a", "to": "b", "distance": 25}],
    }
    job = api.run(spec | {"search": passes, "domains": domains})
    expected = []
    for target, local in zip(CENTROIDS, LOCAL, strict=True):
        allowed = (ROCKS == "b") | (np.linalg.norm(XYZ - target, axis=1) <= 25)
        if target[0] < 45:
            allowed, local = ROCKS == "a", twin.angles_on(NORMAL, OWN)
        first, second = (by_hand(spec["method"], s, target, local, allowed) for s in passes)
        expected.append((first or second)[0])
    data = api.data(job)
    np.testing.assert_allclose(data["v_estimate"], expected, rtol=1e-7)
    assert set(data["v_pass"]) == {1, 2} and steep in job["inputs"]
    assert api.lists(api.run(job["spec"])) == api.lists(job)


@pytest.mark.parametrize("convention", ["gslib", "leapfrog", "datamine", "vulcan"])
def test_the_variograms_own_angles_everywhere_give_the_plain_job(api, spec, convention):
    spec |= {"method": {"variogram": VARIOGRAM | {"convention": convention}}}
    own = {"columns": ["own0", "own1", "own2"], "convention": convention}
    same_estimates(api, api.run(spec | {"orientation": own}), api.run(spec | {"orientation": None}))


def test_a_domain_can_keep_the_global_orientation(api, spec):
    overrides = {name: {"orientation": "global"} for name in "ab"}
    kept = api.run(spec | {"domains": {"column": "rock", "overrides": overrides}})
    same_estimates(api, kept, api.run(spec | {"domains": {"column": "rock"}, "orientation": None}))


def test_the_shortest_axis_takes_the_normal_wherever_it_is_listed(api, spec, steep):
    def run(ranges, angles):
        variogram = {"structures": [{"sill": 1, "ranges": ranges, "angles": angles}]}
        local = {"method": {"variogram": variogram}, "orientation": {"surface": steep}}
        return api.run(spec | local | {"search": {}})

    same_estimates(api, run([90, 10, 50], [40, 0, 0]), run([90, 50, 10], [40, 0, 0]))


def test_a_closed_solid_orients_like_its_plane(api, spec, steep):
    axes = twin.axes(twin.angles_on(NORMAL, OWN))
    plate = api.upload(obj(cuboid([-40, -30, -3], [40, 30, 3]) @ axes + 50))["id"]
    jobs = [
        api.run(spec | {"orientation": {"surface": id}, "search": "all"}) for id in (plate, steep)
    ]
    np.testing.assert_allclose(*(api.data(job)["v_estimate"] for job in jobs), rtol=0.02)
    assert "solid_not_a_layer" not in warnings(jobs[0])


def test_in_2d_a_column_of_azimuths_turns_the_ellipse(api):
    flat, targets, azimuths = XYZ * [1, 1, 0], CENTROIDS[:12] * [1, 1, 0], LOCAL[:12, 0]
    structure = {"model": "spherical", "sill": 1, "ranges": [80, 20], "angles": [10]}
    spec = {
        "kind": "estimation",
        "dataset": api.points(XYZ[:, :2], v=VALUES),
        "variable": "v",
        "target": {"dataset": api.points(targets[:, :2], strike=azimuths)},
        "method": {"variogram": {"structures": [structure]}},
    }
    data = api.data(api.run(spec | {"orientation": {"columns": ["STRIKE"]}}))
    for found, target, azimuth in zip(data["v_estimate"], targets, azimuths, strict=True):
        own = {"ranges": [80, 20, 20], "angles": [azimuth, 0, 0]}
        search = {
            "radii": own["ranges"],
            "angles": own["angles"],
            "max_samples": 24,
            "bounded": False,
        }
        model = {"structures": [structure | own]}
        assert found == approx(naive.krige(flat, VALUES, [target], model, search)[0, 0])
    surface = api.upload(obj(sheet(lambda *_: 0, [0, 9], [0, 9])))["id"]
    assert "2-D" in api.refuse(spec | {"orientation": {"surface": surface}})["detail"]


def test_a_block_without_an_angle_is_left_out_and_counted(api, spec):
    job = api.run(
        spec | {"orientation": {"columns": ["holed", "dip", "rake"]}, "diagnostics": True}
    )
    data = api.data(job)
    assert job["result"]["summary"]["unestimated"] == {"no_orientation": 3}
    assert warnings(job)["no_orientation"]["count"] == 3
    assert data["v_reason"][:4].tolist() == ["no_orientation"] * 3 + [None]
    assert data["v_estimate"][3:].tolist() == api.data(api.run(spec))["v_estimate"][3:].tolist()


def test_explain_gives_the_turned_weights_and_the_report_says_so(api, spec):
    job, place = api.run(spec), dict(zip("xyz", CENTROIDS[7].tolist(), strict=True))
    found = ok(api.get(f"/v1/jobs/{job['id']}/explain", params=place))
    expected = by_hand(spec["method"], SEARCH, CENTROIDS[7], LOCAL[7])[0]
    assert sum(s["weight"] * s["value"] for s in found["samples"]) == approx(expected)
    assert found["block"]["angles"] == approx(LOCAL[7])
    findings = ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"]
    assert any("turn" in line and "az, dip" in line for line in findings)


@pytest.mark.parametrize("search", [SEARCH, "all"])
def test_a_validation_turns_at_each_hidden_sample(api, samples, search):
    plain = {"method": {"variogram": VARIOGRAM}, "search": search}
    candidates = {"local": plain, "global": plain | {"orientation": "global"}}
    spec = {"kind": "validation", "dataset": samples, "variable": "v", "scheme": "leave_hole_out"}
    data = api.data(api.run(spec | {"candidates": candidates, "orientation": COLUMNS}))
    for row in range(0, len(XYZ), 9):
        for name, local in (("local", AT_SAMPLES[row]), ("global", OWN)):
            others, point = HOLES[row] != HOLES, estimators.POINT
            expected = by_hand(plain["method"], search, XYZ[row], local, others, support=point)
            assert data[f"{name}_estimate"][row] == approx(expected[0])


def test_what_has_no_direction_is_not_turned_and_says_so(api, spec):
    spec |= {"method": {"variogram": {"structures": [{"sill": 1, "ranges": 50}]}}, "search": "all"}
    job = api.run(spec)
    assert "orientation_without_effect" in warnings(job)
    assert api.lists(job) == api.lists(api.run(spec | {"orientation": None}))


def test_doubtful_orientations_are_named(api, spec):
    def codes(orientation, **more):
        return warnings(api.run(spec | {"orientation": orientation} | more)).keys()

    def surface(corners):
        return {"surface": api.upload(obj(corners))["id"]}

    def points(**columns):
        return {"target": {"dataset": api.points(CENTROIDS, **columns)}, "discretization": None}

    assert not [code for code in codes(COLUMNS) if "orientation" in code or "angles" in code]
    assert "solid_not_a_layer" in codes(surface(cuboid([0, 0, 0], [90, 90, 90])))
    flat = sheet(lambda *_: 0, [0, 100], [0, 100])
    assert "surface_far_from_samples" in codes(surface(flat + 5000))
    assert "major_axis_across_surface" in codes(surface(flat @ twin.axes(OWN)[[1, 2, 0]]))
    assert "angles_may_be_radians" in codes(COLUMNS, **points(**named(np.radians(LOCAL))))
    downward = points(**named(np.abs(LOCAL)))
    assert "orientation_convention_assumed" in codes(COLUMNS, **downward)
    stated = COLUMNS | {"convention": "leapfrog"}
    assert "orientation_convention_assumed" not in codes(stated, **downward)


def test_refusals_name_the_field(api, spec, samples, steep):
    many = api.points(RNG.uniform(0, 100, (2600, 3)), v=RNG.random(2600))
    for change, field, word in [
        ({"orientation": {}}, "orientation", "either"),
        ({"orientation": COLUMNS | {"surface": steep}}, "orientation", "either"),
        ({"orientation": {"surface": samples}}, "orientation.surface", "triangles"),
        ({"orientation": {"columns": ["az", "dipp"]}}, "orientation.columns.1", "dip"),
        ({"orientation": {"columns": ["rock"]}}, "orientation.columns.0", "text"),
        ({"target": {"grid": GRID}}, "orientation.columns", "new grid"),
        ({"unfold": {"surface": steep}}, "orientation", "unfold"),
        ({"dataset": many, "search": "all"}, "search", "local orientation"),
    ]:
        detail = api.refuse(spec | change)["detail"]
        assert detail.startswith(field) and word in detail, detail


@pytest.mark.parametrize("support", ["parent", "subblock"])
def test_sub_blocks_turn_with_their_own_size(api, spec, support):
    solid = api.upload(obj(cuboid([30, 20, 30], [55, 60, 50])))["id"]
    coding = {"kind": "domaining", "target": spec["target"], "solids": {"in": solid}}
    divided = api.run(coding | {"subblocks": [2, 2, 2], "outside": "out"})["result"]["block_model"]
    split = [5, 5, 3]
    spec |= {"target": {"block_model": divided}, "support": support, "discretization": split}
    data = api.data(api.run(spec))
    assert len(data["x"]) > len(CENTROIDS)
    for row in range(0, len(data["x"]), 5):
        place, size, local = (
            np.array([data[name][row] for name in names])
            for names in ("xyz", ("dx", "dy", "dz"), COLUMNS["columns"])
        )
        if support == "parent":
            place, size = CENTROIDS[(local == LOCAL).all(axis=1).argmax()], GRID["size"]
        points = naive.block_support(size, split, GRID["azimuth"])
        expected = by_hand(spec["method"], SEARCH, place, local, support=points)
        assert [data["v_estimate"][row], data["v_variance"][row]] == approx(expected[:2])


def test_a_classification_learns_of_the_orientation_from_the_column(api, spec):
    def codes(orientation):
        blocks = api.run(spec | {"orientation": orientation})["result"]["block_model"]
        return warnings(api.run({"kind": "classification", "block_model": blocks}))

    assert "square_not_oriented" in codes(COLUMNS).keys() - codes(None).keys()


def test_each_domain_gets_a_local_fit_and_a_small_one_that_of_all(api, spec, steep):
    rocks = np.where(np.arange(len(XYZ)) < 10, "a", "b")
    spec |= {"dataset": api.points(XYZ, v=VALUES, rock=rocks), "method": {}, "search": {}}
    job = api.run(spec | {"domains": {"column": "rock"}, "orientation": {"surface": steep}})
    small, large = job["spec"]["domains"]["overrides"].values()
    borrowed, of_all, fitted = (
        [(one["ranges"], one["angles"]) for one in own["method"]["variogram"]["structures"]]
        for own in (small, job["spec"], large)
    )
    assert borrowed == of_all != fitted
    assert {"variogram_pooled", "variogram_fitted_locally"} <= warnings(job).keys()
    for own in (small, large):
        minor = twin.axes(own["search"]["angles"])[2]
        assert np.cross(minor, NORMAL) == approx(np.zeros(3), abs=1e-6)


def test_a_neighborhood_analysis_turns_too(api, spec):
    job = api.run(spec | {"kind": "neighborhood", "max_samples": [14]})
    pairs = zip(CENTROIDS, LOCAL, strict=True)
    slopes = [by_hand(spec["method"], SEARCH, *pair)[3] for pair in pairs]
    assert job["result"]["cases"][0]["slope"] == approx(np.mean(slopes))


def fold(api, wavelength):
    xyz, grades, holes = twin.fold_samples(wavelength)
    rise = twin.fold_height(xyz[:, 0] + 0.01, wavelength) - twin.fold_height(xyz[:, 0], wavelength)
    angles = named([(90, dip, 0) for dip in np.degrees(np.arctan(rise / 0.01))])
    dataset = api.points(xyz, v=grades, hole=[f"H{hole}" for hole in holes], **angles)
    return dataset, {"surface": api.upload(obj(twin.fold_surface(wavelength)))["id"]}


@pytest.mark.parametrize(
    ("wavelength", "shown"), [(400, [0.9, 0.73, 0.62, 0.61]), (200, [0.88, 0.74, 0.68, 0.66])]
)
def test_on_a_fold_a_local_orientation_beats_a_global_one(api, wavelength, shown):
    """The manual shows these figures."""
    dataset, surface = fold(api, wavelength)
    structure = {"model": "exponential", "sill": 0.95, "ranges": [240, 240, 16]}
    true = {"method": {"variogram": {"nugget": 0.05, "structures": [structure]}}}
    candidates = {
        "global": true,
        "global_auto": {},
        "local": true | {"orientation": surface},
        "local_auto": {"orientation": surface},
        "columns_auto": {"orientation": COLUMNS},
    }
    spec = {"kind": "validation", "dataset": dataset, "variable": "v", "scheme": "leave_hole_out"}
    job = api.run(spec | {"candidates": candidates})
    scores = job["result"]["candidates"]
    rmse = {name: score["rmse"] for name, score in scores.items()}
    assert max(rmse["local"], rmse["local_auto"], rmse["columns_auto"]) < 0.95 * min(
        rmse["global"], rmse["global_auto"]
    )
    assert list(rmse.values())[:4] == approx(shown, abs=0.015)
    assert 0.85 < scores["local_auto"]["rms_standardized_error"] < 1.15
    assert "variogram_fitted_locally" in warnings(job)


@pytest.mark.parametrize("angles", [None, [70, 0, 10]])
def test_a_search_and_a_local_fit_have_the_same_axes(api, angles):
    dataset, surface = fold(api, 400)
    spec = {"kind": "estimation", "dataset": dataset, "variable": "v", "orientation": surface}
    search = {"radii": [200, 150, 20], "angles": angles}
    job = api.run(spec | {"target": {"grid": {"size": [40, 40, 40]}}, "search": search})
    fitted = job["spec"]["method"]["variogram"]["structures"][-1]
    assert job["spec"]["search"]["angles"] == approx(fitted["angles"])
    assert angles is None or fitted["angles"] == approx(angles)
    assert min(fitted["ranges"][:2]) > 4 * fitted["ranges"][2]
    assert "search_not_rotated" not in warnings(job)


@pytest.mark.parametrize("xyz", [XYZ[:4], XYZ[:40] * [0, 0, 1], XYZ[:40, :2]])
def test_a_local_fit_to_few_samples_one_hole_or_a_plan_still_estimates(api, xyz):
    dataset = api.points(xyz, v=VALUES[: len(xyz)], az=AT_SAMPLES[: len(xyz), 0])
    spec = {"kind": "validation", "dataset": dataset, "variable": "v"}
    job = api.run(spec | {"orientation": {"columns": ["az"]}})
    scores = job["result"]["candidates"]["ordinary_kriging"]
    assert scores["count"] == len(xyz) and scores["rmse"] < 1.5 * VALUES[: len(xyz)].std(ddof=1)
