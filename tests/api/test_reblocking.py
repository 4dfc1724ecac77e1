import numpy as np
import pytest
from pytest import approx

from tests.cases import box, scattered, simulation, xyz_of
from tests.client import columns, warnings
from tests.holes import table
from tests.twins.meshes import cuboid, obj

ORIGIN, SIZE, COUNT = np.array([700_000, 9_200_000, 40]), np.array([5, 4, 3]), (9, 8, 6)


def reblocking(source, target, **fields):
    return {"kind": "reblocking", "source": source, "target": target, **fields}


@pytest.fixture(scope="module")
def source(api):
    rng = np.random.default_rng(3)
    xyz = ORIGIN + (np.indices(COUNT).reshape(3, -1).T + 0.5) * SIZE
    cu = np.where(rng.random(len(xyz)) < 0.2, np.nan, rng.lognormal(0, 1, len(xyz)).round(3))
    density, rock = rng.uniform(2, 4, len(xyz)).round(2), rng.choice(["A", "B", "C"], len(xyz))
    zone = 10 * rng.integers(1, 4, len(xyz))
    cells = zip(*xyz.T, np.where(np.isnan(cu), None, cu), density, rock, zone, strict=True)
    model = api.upload_blocks(table("x,y,z,cu,density,rock,zone", list(cells)))
    return model["id"], xyz, cu, density, rock


def test_each_new_block_has_the_weighted_mean_and_the_commonest_code_of_its_part(api, source):
    id, xyz, cu, density, rock = source
    size = np.array([12, 7, 4])
    grid = {"origin": (ORIGIN - [1, 2.5, 0.5]).tolist(), "size": size.tolist()}
    job = api.run(reblocking(id, {"grid": grid}, columns=["cu", "rock"], weight="density"))
    data, known = api.data(job), ~np.isnan(cu)
    for row, center in enumerate(xyz_of(data)):
        reach = np.minimum(xyz + SIZE / 2, center + size / 2) - np.maximum(xyz - SIZE / 2, center - size / 2)  # fmt: skip
        volumes = np.maximum(reach, 0).prod(axis=1)
        assert data["filled"][row] == approx(volumes[known].sum() / size.prod())
        if volumes[known].any():
            assert data["cu"][row] == approx(
                np.average(cu[known], weights=(volumes * density)[known])
            )
            assert data["density"][row] == approx(
                np.average(density[known], weights=volumes[known])
            )
        assert volumes[rock == data["rock"][row]].sum() == approx(max(volumes[rock == code].sum() for code in "ABC"))  # fmt: skip
    assert set(warnings(job)) == {"blocks_partly_filled"}


@pytest.mark.parametrize(
    "grid",
    [{"size": [15, 16, 9]}, {"size": [2.5, 1.5, 1]}, {"size": [11, 7, 5], "azimuth": 31}, {"size": [7, 7, 7], "azimuth": 90}],
)  # fmt: skip
def test_tonnes_and_metal_are_conserved_on_any_grid_and_twice_over(api, source, grid):
    id, _, cu, density, _ = source
    tonnes = 60 * density[~np.isnan(cu)].sum()
    for target in (grid, {"size": [13, 13, 13], "azimuth": -20}):
        job = api.run(reblocking(id, {"grid": target}, columns="cu", weight="density"))
        id, summary = job["result"]["block_model"], job["result"]["summary"]
        assert summary["target"] == approx(summary["source"])
        statement = {"kind": "resources", "block_model": id, "grade": "cu", "unit": "percent"}
        (total,) = api.run(statement | {"density": "density", "cutoffs": [0]})["result"]["totals"]
        assert total["tonnes"] == approx(tonnes)
        assert total["metal"] == approx(0.6 * np.nansum(cu * density))


def test_sub_blocks_are_a_source_and_a_target(api, source):
    id, _, cu, _, _ = source
    ore = api.upload(obj(cuboid((7, 6, 2), (31, 22, 13)) + ORIGIN))["id"]
    grid = {"origin": ORIGIN.tolist(), "size": [15, 16, 9], "count": [3, 2, 2]}
    coding = {"kind": "domaining", "target": {"grid": grid}, "solids": {"ore": ore}}
    divided = api.submit(coding | {"subblocks": [15, 16, 9]})
    onto = api.submit(reblocking(id, {"block_model": {"job": divided["id"]}}, columns="cu"))
    back = api.run(reblocking({"job": onto["id"]}, {"grid": {"size": [45, 32, 18]}}, columns="cu"))
    assert api.data(back)["cu"] == approx([np.nanmean(cu)])
    only_ore = reblocking({"job": divided["id"]}, {"grid": grid}, where={"domain": "ore"}, columns="domain")  # fmt: skip
    assert api.data(api.run(only_ore))["filled"].sum() * 15 * 16 * 9 == approx(24 * 16 * 11)


def test_samples_get_the_values_of_their_blocks(api, source):
    id, xyz, cu, _, rock = source
    points = api.points(
        np.vstack([np.add(xyz, [2.4, -1.9, 0]), ORIGIN - 1]), cu=np.ones(len(xyz) + 1)
    )
    assert "overwrite" in api.refuse(reblocking(id, {"dataset": points}))["detail"]
    job = api.run(reblocking(id, {"dataset": points}, prefix="block_"))
    data = api.data(job)
    np.testing.assert_array_equal(data["block_cu"], [*cu, np.nan])
    assert data["block_rock"].tolist() == [*rock, None]
    assert warnings(job)["points_without_block"]["count"] == np.isnan(cu).sum() + 1
    assert "data:image/svg" in api.get(f"/v1/jobs/{job['id']}/report").text


def test_what_would_mislead_gets_a_warning(api, source):
    half = {"grid": {"origin": ORIGIN.tolist(), "size": [15, 16, 9], "count": [3, 2, 1]}}
    job = api.run(reblocking(source[0], half))
    assert job["spec"]["columns"] == ["cu", "zone", "density", "rock"]
    assert {"weight_assumed", "codes_averaged", "source_beyond_target"} <= set(warnings(job))
    coded = api.run(reblocking(source[0], half, columns="cu", codes="zone"))
    assert set(api.data(coded)["zone"]) <= {10, 20, 30} and "codes_averaged" not in warnings(coded)
    assert "source's cu" in api.get(f"/v1/jobs/{job['id']}/findings").text
    flat = reblocking(source[0], {"grid": {"size": [10, 10]}})
    assert "3-D target" in api.refuse(flat)["detail"]


def test_simulated_points_become_the_blocks_that_upscaling_gives(api):
    xyz, values = scattered(50)
    spec = simulation(api.points(xyz, v=values), box((8, 8, 4)), realizations=3)
    nodes = api.run(spec)["result"]["block_model"]
    job = api.run(reblocking(nodes, box((4, 4, 2)), columns="v_r*"))
    np.testing.assert_allclose(api.realizations(job), api.realizations(api.run(spec | {"upscale": 2})), 1e-6)  # fmt: skip
    described = columns(api.table(job))["v_r2"]
    assert (described["role"], described["support"], described["realization"]) == ("realization", "block", 2)  # fmt: skip
