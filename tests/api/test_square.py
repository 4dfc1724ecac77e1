"""The square rule keeps a category near the drilling, whatever the variogram."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from tests.api.test_classification import OFF, classification
from tests.cases import estimation, model, xyz_of
from tests.client import ok, warnings

RANKS = {"measured": 0, "indicated": 1, "inferred": 2, None: 3}
SIDES = {"measured": 40, "indicated": 80}
SHORT, LONG = model(0.1, "spherical", 0.9, 25), model(0, "spherical", 1, 1000)


def pattern(spacing, count, depths=(0,)):
    """Samples down vertical holes on a square pattern, and each one's hole."""
    places = [(spacing * i, spacing * j, z) for i, j in np.ndindex(count, count) for z in depths]
    return np.array(places, float), [f"H{n // len(depths)}" for n in range(len(places))]


def upload(api, xyz, options=None, **more):
    return api.points(xyz, options, v=np.random.default_rng(0).lognormal(size=len(xyz)), **more)


def grid(size, count, origin=(0, 0, 0)):
    return {"grid": {"origin": origin[: len(count)], "size": size, "count": count}}


def ranks(api, job):
    return np.array([RANKS[name] for name in api.lists(job, columns="category")["category"]])


def farthest(api, job, samples):
    """From a sample, for measured and for indicated blocks."""
    distances, found = KDTree(samples).query(xyz_of(api.data(job)))[0], ranks(api, job)
    return [distances[found <= rank].max(initial=0) for rank in (0, 1)]


@pytest.mark.parametrize("smooth", [False, 2])
def test_holes_far_apart_make_nothing_measured_however_short_the_range(api, smooth):
    xyz, holes = pattern(200, 3, np.arange(1, 40, 2))
    target, search = grid([10, 10, 10], [40, 40, 2], (0, 0, 10)), {"max_per_hole": 5}
    made = api.run(estimation(upload(api, xyz, hole=holes), target, SHORT, search=search))
    job = api.run(classification(made, OFF, smooth=smooth))
    threshold, summary = job["result"]["thresholds"]["measured"], job["result"]["summary"]
    assert np.mean(api.data(made)["v_variance"] <= threshold) > 0.5
    assert summary["inferred"] == 3200 and summary["held_back"] > 1600
    assert "measured and indicated" in warnings(job)["threshold_saturated"]["detail"]
    told = ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"]
    assert f"{summary['held_back']:,} blocks higher" in " ".join(told)


@pytest.mark.parametrize("spacing", [40, 50, 120])
def test_poor_continuity_gives_no_block_a_better_category_than_the_best_does(api, spacing):
    xyz, _ = pattern(spacing, 5)
    dataset, target = upload(api, xyz[:, :2]), grid([spacing / 8] * 2, [32, 32])

    def classified(variogram):
        return api.run(classification(api.run(estimation(dataset, target, variogram)), SIDES))

    best = ranks(api, classified(LONG))
    for variogram in (
        SHORT,
        model(0.4, "spherical", 0.6, 1000),
        model(0.9, "exponential", 0.1, 60),
    ):
        found = ranks(api, job := classified(variogram))
        assert (found >= best).all() and np.less_equal(farthest(api, job, xyz), [28.3, 56.6]).all()
        assert (
            spacing > 40 or not found.any()
        )  # ground that is drilled on the square stays measured


def test_neither_anisotropy_nor_smoothing_nor_feet_stretch_the_square(api):
    xyz = np.array([(x, y, 0.0) for x in range(0, 601, 30) for y in (0, 300, 600)])
    along_y = model(0, "spherical", 1, [6000, 300, 300])
    dataset = upload(api, xyz[:, :2], {"length_unit": "ft"})
    made = api.run(estimation(dataset, grid([10, 10], [60, 60]), along_y))
    for smooth in (False, 10):
        job = api.run(classification(made, smooth=smooth))
        assert job["spec"]["rule"]["measured"] == 131 and job["result"]["summary"]["indicated"]
        assert 80 < farthest(api, job, xyz)[0] <= 131 / 2**0.5


def test_only_the_samples_that_inform_a_domain_count_as_its_drilling(api):
    xyz, _ = pattern(20, 11)
    rock = np.where((xyz[:, :2] % 200 == 0).all(axis=1), "sparse", "dense")
    dataset = upload(api, xyz[:, :2], rock=rock)
    cells = (f"{5 + 10 * i},{5 + 10 * j},sparse" for i, j in np.ndindex(20, 20))
    target = {"block_model": api.upload_blocks("\n".join(["x,y,rock", *cells]))["id"]}

    def classified(**domains):
        made = api.run(estimation(dataset, target, SHORT, domains={"column": "rock"} | domains))
        return api.run(classification(made, SIDES))

    hard = classified()
    assert (ranks(api, hard) >= 2).all() and "domain sparse" in str(hard["warnings"])
    assert not ranks(
        api, classified(soft=[{"from": "dense", "to": "sparse", "distance": 50}])
    ).any()


def test_after_unfolding_the_square_follows_the_seam(api):
    xyz, holes = pattern(40, 4, (0.5, 1.5))
    surface = api.upload("v -9 -9 -9\nv 200 -9 200\nv 200 200 200\nv -9 200 -9\nf 1 2 3\nf 1 3 4\n")
    dataset = upload(api, xyz + xyz[:, :1] * (0, 0, 1), hole=holes)
    target, seam = grid([8, 8, 8], [15, 15, 15], (0, 0, 1)), model(0, "spherical", 1, 900)
    unfold = {"unfold": {"surface": surface["id"]}, "discretization": [1, 1, 1]}
    made = api.run(estimation(dataset, target, seam, **unfold))
    x, _, z = xyz_of(api.data(made)).T
    rule = {"measured": 42, "indicated": 80, "sample_length": 1}
    assert not ranks(api, api.run(classification(made, rule)))[z - x == 1].any()
    api.delete(f"/v1/datasets/{surface['id']}").raise_for_status()
    job = api.run(classification(made, rule))
    assert ranks(api, job)[z - x == 1].any() and "unfolding_lost" in warnings(job)


def test_without_the_samples_a_saturated_category_goes_to_no_block(api):
    xy = pattern(30, 4)[0][:, :2]
    made = api.run(estimation(dataset := upload(api, xy), grid([10, 10], [9, 9]), SHORT))
    api.delete(f"/v1/datasets/{dataset}").raise_for_status()
    job = api.run(classification(made, SIDES))
    assert set(warnings(job)) == {"distance_not_checked", "threshold_saturated"}
    assert (ranks(api, job) == 2).all()
    assert not ranks(api, api.run(classification(made, SIDES | {"dataset": upload(api, xy)}))).any()


def test_limits_on_the_variance_that_any_block_meets_get_a_warning(api):
    dataset, noisy = upload(api, pattern(200, 5)[0][:, :2]), model(0.85, "spherical", 0.15, 25)
    made = api.run(estimation(dataset, grid([20, 20], [40, 40]), noisy))
    assert api.data(made)["v_variance"].max() < 1 / 4
    assert (ranks(api, api.run(classification(made, {"type": "variance"}))) >= 2).all()
    for rule in ({"type": "variance", "measured": 0.25}, {"type": "relative_variance"}):
        job = api.run(classification(made, rule | OFF))
        assert warnings(job)["threshold_saturated"]["count"] == (ranks(api, job) < 2).sum() > 800


def test_a_study_keeps_to_the_square_too(api):
    lognormal = {"distribution": "lognormal", "mean": 1, "sd": 0.3}
    truth = {"target": grid([20, 20], [40, 40]), "variogram": SHORT, "transform": lognormal}
    spec = {"kind": "sampling_study", "truth": truth, "variogram": SHORT, "designs": ["random"]}
    job = api.run(spec | {"initial": 12, "counts": [2], "repeats": 2, "cutoff": 0, "seed": 1})
    tonnes = job["result"]["rows"][0]["tonnes"]
    assert tonnes["measured"] + tonnes["indicated"] < 0.03 * tonnes["inferred"]
    assert "2 of 2 repeats" in warnings(job)["threshold_saturated"]["detail"]
