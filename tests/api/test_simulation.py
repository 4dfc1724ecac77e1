import gzip

import numpy as np
import pytest
from scipy.special import ndtri

from tests.cases import A_VALUES, A_XY, NESTED, M, box, model, scattered, simulation, xyz_of
from tests.client import shared, warnings
from tests.service import serving
from tests.twins import simulation as twin
from tests.twins.meshes import obj, sheet

INTEGERS = {"grid": {"origin": [-0.5, -0.5], "size": [1, 1], "count": [13, 13]}}
SHORT = model(0.1, "spherical", 0.9, 5)


def square(nodes):
    return {"grid": {"origin": [0, 0], "size": [1, 1], "count": [nodes, nodes]}}


SQUARE = square(20)


@pytest.fixture(scope="module")
def four(api):
    return simulation(api.points(A_XY, v=A_VALUES), INTEGERS)


@pytest.fixture(scope="module")
def cube(api):
    xyz, values = scattered(80)
    return simulation(api.points(xyz, v=values), box((8, 6, 4)), NESTED)


def unconditional(**fields):
    spec = {"kind": "simulation", "target": SQUARE, "variogram": SHORT, "output": "v", "seed": 1}
    return spec | fields


def pointer(problem):
    return problem["errors"][0]["pointer"]


@pytest.mark.parametrize("fields", [{}, {"assign_to_nodes": False}, {"kriging": "ordinary"}])
def test_p21_samples_are_honored(api, four, fields):
    fields = api.realizations(api.run(four | fields)).reshape(20, 13, 13)
    for (x, y), value in zip(A_XY, A_VALUES, strict=True):
        assert (fields[:, y, x] == value).all()
    assert len(np.unique(fields[:, 3, 4])) > 10


def test_p22_the_seed_decides_and_is_recorded(api, four):
    first = api.run(four | {"seed": None})
    again, other = api.run(first["spec"]), api.run(four | {"seed": first["spec"]["seed"] + 1})
    assert again["spec"] == first["spec"]
    assert again["result"]["summary"] == first["result"]["summary"]
    np.testing.assert_array_equal(api.realizations(again), api.realizations(first))
    assert not np.array_equal(api.realizations(other), api.realizations(first))


def test_p23_ties_come_back_and_tails_are_bounded(api):
    dataset = api.points([(40 * i, 500) for i in range(8)], v=[0.01] * 4 + [0.5, 1, 2, 8])
    found = api.realizations(api.run(simulation(dataset, SQUARE, SHORT, realizations=100)))
    assert (found.min(), found.max()) == (0.01, 8)
    assert np.mean(found == 0.01) == pytest.approx(3.5 / 8, abs=0.03)
    wide = api.realizations(
        api.run(simulation(dataset, SQUARE, SHORT, transform={"min": 0, "max": 12}))
    )
    assert 0 <= wide.min() < 0.005 and 11 < wide.max() <= 12


@pytest.mark.parametrize("fields", [{}, {"realizations_per_path": 1}, {"multigrid": 0}])
def test_p24_the_variance_and_the_variogram_are_reproduced(api, fields):
    job = api.run(unconditional(realizations=200, **fields))
    found = api.realizations(job).reshape(200, 20, 20)
    assert abs(found.mean()) < 0.05 and np.mean(found**2) == pytest.approx(1, abs=0.06)
    for axis, curve in zip((2, 1), job["result"]["summary"]["variogram"], strict=True):
        gammas = [twin.grid_variogram(found, axis, lag) for lag in (1, 2, 3)]
        assert gammas[0] == pytest.approx(0.366, abs=0.02)
        assert gammas[2] == pytest.approx(0.813, abs=0.05)
        assert curve["simulated"][:3] == pytest.approx(gammas, rel=1e-4)
        assert curve["distance"][0] == 1 and curve["model"][0] == pytest.approx(0.3664)
    assert not job["warnings"]


def test_walker_lakes_intervals_hold_the_exhaustive_values(api):
    folder = shared("data/walker-lake")
    with gzip.open(folder / "walker_exhaustive.csv.gz") as file:
        x, y, _, truth = np.loadtxt(file, delimiter=",", skiprows=1).T
    job = api.run(
        simulation(
            api.upload(folder / "walker_sample.csv")["id"],
            {"grid": {"origin": [0.5, 0.5], "size": [1, 1], "count": [260, 300]}},
            "auto",
            variable="V",
            realizations=100,
        )
    )
    found, truth = api.data(job), truth[np.lexsort((x, y))]
    assert 0.73 <= np.mean((found["V_p10"] <= truth) & (truth <= found["V_p90"])) <= 0.90
    assert found["V_mean"].mean() == pytest.approx(truth.mean(), rel=0.1)


def test_the_columns_and_the_summary_describe_the_realizations(api, cube):
    job = api.run(cube | {"cutoffs": [1, 0.35], "quantiles": [2.5, 50], "output": "g"})
    found, values = api.data(job), api.realizations(job, "g")
    expected = {
        "g_mean": values.mean(axis=0),
        "g_conditional_variance": values.var(axis=0),
        "g_p2.5": np.percentile(values, 2.5, axis=0),
        "g_p50": np.median(values, axis=0),
        "g_above_1": (values >= 1).mean(axis=0),
        "g_above_0.35": (values >= 0.35).mean(axis=0),
    }
    assert list(found) == ["x", "y", "z", *expected]
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, atol=1e-6)
    np.testing.assert_array_equal(api.data(job, columns="g_r7")["g_r7"], values[6])
    summary = job["result"]["summary"]
    assert summary["histogram"]["input_mean"] == pytest.approx(scattered(80)[1].mean(), rel=0.02)
    assert summary["histogram"]["mean"]["mean"] == pytest.approx(values.mean())
    along_x = values.reshape(-1, 8).mean(axis=0)
    assert summary["swaths"][0]["simulated"] == pytest.approx(along_x)
    assert (summary["nodes"], summary["unsimulated"], summary["rejections"]) == (192, 0, 0)


@pytest.mark.parametrize("upscale", [[2, 3, 2], {"size": [25, 50, 50]}])
def test_upscaling_averages_the_same_realizations(api, cube, upscale):
    fine, job = api.realizations(api.run(cube)), api.run(cube | {"upscale": upscale})
    coarse = fine.reshape(20, 2, 2, 2, 3, 4, 2).mean(axis=(2, 4, 6)).reshape(20, -1)
    np.testing.assert_allclose(api.realizations(job), coarse, rtol=1e-6)
    np.testing.assert_allclose(api.data(job)["v_conditional_variance"], coarse.var(0), atol=1e-6)
    assert api.table(job)["grid"]["size"] == [25, 50, 50]


def test_samples_off_the_nodes_and_outside_a_rotated_grid_condition_it(api):
    xyz, values = scattered(6)
    grid = {"origin": [10, 40, 20], "size": [15, 15, 30], "count": [4, 3, 2], "azimuth": 30}
    spec = simulation(api.points(xyz, v=values - 1), {"grid": grid}, NESTED, realizations=1500)
    found = api.data(
        api.run(spec | {"transform": False, "assign_to_nodes": False, "search": "all"})
    )
    mean, covariance = twin.conditional_gaussian(NESTED, xyz, values - 1, xyz_of(found))
    np.testing.assert_allclose(found["v_mean"], mean, atol=0.09)
    np.testing.assert_allclose(found["v_conditional_variance"], covariance.diagonal(), rtol=0.15)


def test_the_nearest_sample_takes_a_node_and_the_loser_is_reported(api):
    dataset = api.points([(3.1, 3.1), (3.4, 3.6), (30, 9)], v=[1, 2, 9])
    job = api.run(simulation(dataset, SQUARE, method="sequential"))
    assert (api.realizations(job)[:, 63] == 2).all()
    assert warnings(job)["samples_share_nodes"]["count"] == 1


def test_points_are_a_target_and_duplicates_agree(api, cube):
    xyz, values = scattered(80)
    target = api.points([xyz[3], (1, 2, 3), (50, 50, 50), (1, 2, 3)])
    found = api.realizations(api.run(cube | {"target": {"dataset": target}}))
    np.testing.assert_allclose(found[:, 0], values[3], rtol=1e-6)
    assert (found[:, 1] == found[:, 3]).all() and found[:, 1].std() > 0


@pytest.mark.parametrize("weights", ["w", "auto", {"cell": 10}])
def test_declustering_weights_set_the_distribution(api, weights):
    xy = [(1000 + i % 6, 1000 + i // 6) for i in range(30)] + [(1100, 1020 * i) for i in range(6)]
    values = np.append(np.linspace(9, 10, 30), np.linspace(1, 2, 6))
    spec = simulation(api.points(xy, v=values, w=[1] * 30 + [30] * 6), SQUARE, SHORT)
    assert api.realizations(api.run(spec | {"transform": {"weights": None}})).mean() > 7.5
    assert api.realizations(api.run(spec)).mean() < 5
    job = api.run(spec | {"transform": {"weights": weights}})
    assert api.realizations(job).mean() < 5 and "samples_beyond_range" in warnings(job)
    assert "auto" not in str(job["spec"])


@pytest.mark.parametrize(
    ("transform", "mean", "sd"),
    [
        ({"distribution": "lognormal", "mean": 2, "sd": 1}, 2, 1),
        ({"distribution": "normal", "mean": -5, "sd": 3}, -5, 3),
        ({"min": 0, "max": 12}, 6, 12**0.5),
        ({"values": list(ndtri(np.arange(0.5, 500) / 500) + 7)}, 7, 1),
    ],
)
def test_an_unconditional_simulation_takes_a_distribution(api, transform, mean, sd):
    found = api.realizations(api.run(unconditional(transform=transform)))
    assert (found.mean(), found.std()) == pytest.approx((mean, sd), abs=0.08 * sd)


def test_a_distribution_can_come_from_a_dataset(api, four):
    spec = unconditional(transform={"dataset": four["dataset"], "variable": "V"})
    found = api.realizations(api.run(spec))
    assert (found.min(), found.max()) == (1, 6)


@pytest.fixture(scope="module")
def zoned(api):
    """Lean rock west of x = 10 and rich rock east of it, with no code in the first row."""
    xy = scattered(60)[0][:, :2] / 5
    values = np.where(xy[:, 0] < 10, 1, 10) + scattered(60)[0][:, 2] / 100
    dataset = api.points(xy, v=values, rock=np.where(xy[:, 0] < 10, "lean", "rich"))
    rows = [
        f"{x + 0.5},{y + 0.5},{'' if y == 0 else 'lean' if x < 10 else 'rich'}"
        for y in range(20)
        for x in range(20)
    ]
    blocks = api.upload_blocks("\n".join(["x,y,rock", *rows]))["id"]
    return simulation(dataset, {"block_model": blocks}, SHORT, domains={"column": "rock"})


def test_each_domain_keeps_its_own_distribution_and_settings(api, zoned):
    own = {"cap": 10.8, "variogram": model(0.99, "spherical", 0.01, 5)}
    job = api.run(zoned | {"domains": {"column": "rock", "overrides": {"rich": own}}})
    found, summary = api.realizations(job).reshape(20, 20, 20), job["result"]["summary"]
    lean, rich = found[:, 1:, :10], found[:, 1:, 10:]
    assert lean.min() >= 1 and lean.max() <= 2 and rich.min() >= 10 and rich.max() == 10.8
    assert twin.grid_variogram(lean, 1, 1) / lean.var() < 0.7
    assert twin.grid_variogram(rich, 1, 1) / rich.var() > 0.9
    assert np.isnan(found[:, 0]).all() and warnings(job)["no_domain"]["count"] == 20
    assert summary["unsimulated_by_reason"] == {"no_domain": 400} and summary["unsimulated"] == 400
    assert summary["domains"]["lean"]["histogram"]["mean"]["mean"] == pytest.approx(lean.mean())


def test_a_soft_boundary_lends_samples_one_way(api, zoned):
    soft = {"column": "rock", "soft": [{"from": "rich", "to": "lean", "distance": 3}]}
    hard, soft = (
        api.realizations(api.run(spec)).reshape(20, 20, 20)[:, 1:]
        for spec in (zoned, zoned | {"domains": soft})
    )
    assert soft[..., 9].mean() > hard[..., 9].mean() + 0.05
    np.testing.assert_array_equal(soft[..., 10:], hard[..., 10:])


def test_where_selects_and_overwrite_fills_in(api, zoned):
    def only(rock, blocks):
        where = {"rock": [rock]}
        return zoned | {"domains": None, "where": where, "target": blocks | {"where": where}}

    first = api.run(only("lean", zoned["target"]))
    lean, made = api.realizations(first), {"block_model": first["result"]["block_model"]}
    assert np.isnan(lean).sum() == 20 * 210 and np.nanmax(lean) <= 2
    assert pointer(api.refuse(only("rich", made))).endswith("output")
    assert (
        "v_r20"
        in api.refuse(only("rich", made) | {"overwrite": True, "realizations": 19})["detail"]
    )
    both = api.realizations(api.run(only("rich", made) | {"overwrite": True}))
    np.testing.assert_array_equal(both[~np.isnan(lean)], lean[~np.isnan(lean)])
    assert (both >= 10).sum() == 20 * 190


def test_unfolding_carries_a_layer_along_a_dipping_surface(api, tmp_path):
    (tmp_path / "floor.obj").write_bytes(obj(sheet(lambda x, y: x, [-5, 25], [-5, 5])))
    surface = api.upload(tmp_path / "floor.obj")["id"]
    heights = np.arange(-20, 21)
    dataset = api.points([(0, 0, h) for h in heights], v=1 + (heights == 3) * 9 + heights / 100)
    grid = {"origin": [-0.5, -0.5, -0.5], "size": [1, 1, 1], "count": [10, 1, 16]}
    layered = model(0, "spherical", 1, [1e4, 1e4, 1])
    spec = simulation(dataset, {"grid": grid}, layered, unfold={"surface": surface})
    found = api.data(api.run(spec))
    np.testing.assert_array_equal(found["v_mean"] > 5, found["z"] - found["x"] == 3)


@pytest.mark.parametrize(
    "search", [{"max_samples": 4}, {"radii": 3}, {"max_per_octant": 1}, {"max_nodes": 2}]
)
def test_each_search_option_takes_effect(api, cube, search):
    plain, changed = (api.realizations(api.run(cube | {"search": s})) for s in ({}, search))
    assert np.isfinite(changed).all() and np.mean(plain != changed) > 0.4


@pytest.mark.parametrize("assign_to_nodes", [True, False])
def test_a_node_takes_only_so_many_samples_from_a_hole(api, assign_to_nodes):
    """One node is free. Its nearest samples are at 1 and 2 in the hole A, and then at 3 in B."""
    grid = {"origin": [-0.5, -0.5], "size": [1, 1], "count": [4, 1]}
    variogram, xy = model(0.1, "exponential", 0.9, 9), np.array([(3.0, 0), (1, 0), (2, 0)])
    dataset = api.points(xy, hole=["B", "A", "A"], v=[40.0, 10.0, -70.0])
    spec = {"kind": "simulation", "dataset": dataset, "variable": "v", "target": {"grid": grid}}
    spec |= {"variogram": variogram, "transform": False, "assign_to_nodes": assign_to_nodes}
    search = {"max_samples": 2, "max_per_hole": 1}
    xyz = np.column_stack([xy[:2], [0, 0]])
    (mean,), _ = twin.conditional_gaussian(variogram, xyz, [40, 10], np.zeros((1, 3)))
    assert api.data(api.run(spec | {"search": search}))["v_mean"][0] == pytest.approx(mean, abs=0.3)
    one_hole = api.run(spec | {"search": search | {"radii": 2.5, "min_samples": 2}})
    assert np.isnan(api.data(one_hole)["v_mean"]).tolist() == [True, False, False, False]


def test_nodes_with_too_few_samples_are_left_out(api, four):
    job = api.run(four | {"search": [{"radii": 7.5, "min_samples": 2, "max_per_hole": None}]})
    found = api.data(job)
    near = np.linalg.norm(xyz_of(found)[:, None, :2] - A_XY, axis=2) <= 7.5
    np.testing.assert_array_equal(np.isnan(found["v_mean"]), near.sum(axis=1) < 2)
    assert warnings(job)["too_few_samples"]["count"] == np.isnan(found["v_mean"]).sum()


@pytest.mark.parametrize(
    ("fields", "at", "words"),
    [
        ({"search": {"max_per_hole": 2}}, "search/max_per_hole", "names no holes"),
        ({"search": {"min_holes": 2}}, "search", "for estimation"),
        ({"search": {"high_grade": {"threshold": 1, "radii": 5}}}, "search", "for estimation"),
        ({"search": [{"radii": 5}, {"radii": 9}]}, "search", "Give one search"),
        ({"search": "all", "target": square(40), "method": "sequential"}, "search", "max_samples"),
        ({"variogram": model(0, "spherical", 90, 5)}, "variogram", "normal_score"),
        ({"variogram": model(0, "power", 1, 5, exponent=1)}, "variogram", "no sill"),
        ({"transform": {"max": 5}}, "transform/max", "highest value"),
        ({"transform": {"weights": "nope"}}, "transform/weights", "no column"),
        ({"quantiles": [0.1, 0.9]}, "quantiles", "percentiles"),
        ({"upscale": {"size": [1.5, 2]}}, "upscale/size", "whole multiples"),
        ({"trend": {"reference": "v"}}, "trend/reference", "local_mean"),
        ({"dataset": None}, "variable", "unconditional"),
        ({"realizations": 10_001}, "realizations", "ORESTAT_MAX_REALIZATIONS"),
        ({"target": square(9000), "method": "sequential"}, "target", "ORESTAT_MAX_MEMORY_MB"),
        ({"method": "spectral", "multigrid": 2}, "multigrid", "method: sequential"),
        ({"method": "spectral", "search": {"max_nodes": 2}}, "search/max_nodes", "sequential"),
        ({"transform": {"weights": "auto", "decluster": True}}, "transform", "Remove it"),
        (
            {"dataset": None, "variable": None, "parameters": "uncertain"},
            "parameters",
            "no samples",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_a_remedy(api, four, fields, at, words):
    problem = api.refuse(four | fields)
    assert pointer(problem).endswith(at) and words in problem["detail"]


def test_a_sill_away_from_1_gets_a_warning(api, four):
    assert "sill_not_one" in warnings(api.run(four | {"variogram": model(0, "spherical", 2, 9)}))
    assert "sill_not_one" not in warnings(api.run(four | {"variogram": M}))


def test_workers_and_the_memory_budget_change_no_bit(api, tmp_path):
    def run(api, **fields):
        xyz, values = scattered(80)
        spec = simulation(api.points(xyz, v=values), box((40, 40, 10)), NESTED, realizations=70)
        job = api.run(spec | fields)
        return job["result"]["summary"], api.data(job, columns="v_mean,v_p10,v_r1,v_r70")

    def run_domains(api):
        xyz, _ = scattered(60)
        dataset = api.points(xyz, rock=np.digitize(xyz[:, 0], [30, 60]))
        spec = {"kind": "domain_simulation", "dataset": dataset, "column": "rock", "seed": 1}
        job = api.run(spec | {"target": box((8, 8, 8)), "realizations": 40})
        return job["result"]["summary"], api.realizations(job, "rock")

    def run_jointly(api, **fields):
        xyz, v = scattered(80)
        dataset = api.points(xyz, v=v, w=[None] * 20 + [*(v * scattered(80, 1)[1])[20:]])
        spec = simulation(dataset, box((20, 20, 12)), NESTED, realizations=24, total=12)
        job = api.run(spec | {"variable": None, "variables": ["v", "w"]} | fields)
        return job["result"]["variables"], api.data(job, columns="v_mean,w_p10,v_r1,w_r24")

    with serving(tmp_path, "--workers", 1, max_memory_mb=12, max_realizations=70) as small:
        for fields in ({"method": "sequential"}, {}, {"parameters": "uncertain", "upscale": 2}):
            np.testing.assert_equal(run(small.api, **fields), run(api, **fields))
            np.testing.assert_equal(run_jointly(small.api, **fields), run_jointly(api, **fields))
        np.testing.assert_equal(run_domains(small.api), run_domains(api))
        assert small.api.refuse(unconditional(realizations=71))
        large = unconditional(target=box([100] * 3), realizations=2, method="sequential")
        detail = small.api.refuse(large)["detail"]
        size = [float(edge) for edge in detail.split("at least ")[1].split(",")[0].split(" x ")]
        assert small.api.run(large | {"target": box([int(100 / edge) for edge in size])})
