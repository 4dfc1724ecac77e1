"""What a statement takes for rock: the topography, the collars, and the solids."""

import numpy as np
import pytest
from pytest import approx

from tests.cases import estimation, simulation
from tests.client import warnings
from tests.twins.meshes import cuboid, obj, sheet
from tests.twins.resources import resources

GRID = {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [4, 2, 4]}
WIDE = [-100, 13, 100]


def mesh(api, corners):
    return api.upload(obj(corners), length_unit="m")["id"]


def made(api, kind, **fields):
    return api.run({"kind": kind, **fields})["result"]["block_model"]


def coded(api, blocks, **fields):
    return made(api, "domaining", target={"block_model": blocks}, **fields)


def graded(api, blocks, where=None):
    target = {"block_model": blocks, "where": where or {}}
    return made(api, "calculation", target=target, columns={"cu": 1}, overwrite=True)


def volume(job):
    return job["result"]["totals"][0]["volume"]


@pytest.fixture(scope="module")
def empty(api):
    return made(api, "calculation", target={"grid": GRID}, columns={"sg": 2})


@pytest.fixture(scope="module")
def blocks(api, empty):
    return graded(api, empty)


@pytest.fixture(scope="module")
def hillside(api):
    """The rock under it is 40 x 20 x 19."""
    return mesh(api, sheet(lambda x, y: 3 + 0.7 * x + 0.2 * y, WIDE, WIDE))


@pytest.fixture(scope="module")
def vein(api):
    """Upright, 2 thick, and reaching out of the grid, which holds 1,600 of it."""
    return mesh(api, cuboid((14, -20, -10), (16, 40, 90)))


def test_only_the_rock_below_the_topography_counts(api, blocks, hillside):
    job = api.run(resources(blocks, topography=hillside))
    assert volume(job) == approx(40 * 20 * 19) and not job["warnings"]
    west = mesh(api, sheet(lambda x, y: 12, [-5, 15], WIDE))
    job = api.run(resources(blocks, topography=west))
    assert volume(job) == approx(20 * 20 * 12 + 20 * 20 * 40)
    assert warnings(job)["beyond_topography"]["count"] == 16
    elsewhere = mesh(api, sheet(lambda x, y: 12, [500, 600], WIDE))
    assert "over none" in api.refuse(resources(blocks, topography=elsewhere))["detail"]


def test_subblocks_get_their_own_share_of_a_steep_surface(api, blocks, hillside, vein):
    divided = coded(api, blocks, solids={"vein": vein}, subblocks=[5, 1, 1], outside="wall")
    rows = api.run(resources(divided, topography=hillside, by="domain", cutoffs=0))["result"][
        "rows"
    ]
    inside = 2 * 20 * (3 + 0.7 * 15 + 0.2 * 10)
    assert [row["volume"] for row in rows] == approx([inside, 40 * 20 * 19 - inside], rel=5e-4)


@pytest.mark.parametrize("subblocks", [None, [2, 2, 2]])
def test_the_air_is_never_taken_off_twice(api, blocks, hillside, subblocks):
    below = coded(api, blocks, below=hillside, subblocks=subblocks)
    once = volume(api.run(resources(below, fraction="below_fraction")))
    job = api.run(resources(below, fraction="below_fraction", topography=hillside))
    assert volume(job) == approx(once) and "fraction_excludes_air" in warnings(job)


def test_a_solid_is_cut_by_the_ground_unless_it_was_trimmed_to_it(api, blocks, vein):
    flat = mesh(api, sheet(lambda x, y: 25, WIDE, WIDE))
    for solid in (vein, mesh(api, cuboid((14, 0, 0), (16, 20, 25)))):
        model = coded(api, blocks, solids={"vein": solid}, rule="any")
        job = api.run(resources(model, fraction="domain_fraction", topography=flat))
        assert volume(job) == approx(2 * 20 * 25)
        assert not any(code.startswith("volume_") for code in warnings(job))


def test_a_vein_without_its_fraction_is_not_passed_in_silence(api, empty, vein):
    model = graded(api, coded(api, empty, solids={"vein": vein}, rule="any"), {"domain": "vein"})
    job = api.run(resources(model))
    (row,), told = job["result"]["solids"], warnings(job)["volume_unlike_solid"]["detail"]
    assert (row["whole_volume"], row["volume"], row["ratio"]) == approx((12_000, 1600, 5))
    assert volume(job) == approx(8000) and "5.0 times" in told and "domain_fraction" in told
    assert "solid_beyond_grid" in warnings(job)
    assert "5.0 times" in api.findings(job)["tables"][0]["caution"]
    part = api.run(resources(model, fraction="domain_fraction", where="z < 10"))
    assert part["result"]["solids"][0]["ratio"] == approx(1) and volume(part) == approx(400)
    assert "volume_unlike_solid" not in warnings(part)

    coarser = {"source": model, "target": {"grid": {"size": [10, 20, 20]}}}
    assert "volume_unlike_solid" in warnings(api.run(resources(made(api, "reblocking", **coarser))))
    bare = made(api, "reblocking", **coarser, columns=["cu"])
    assert "solids_not_reconciled" in warnings(api.run(resources(bare)))


def test_blocks_that_a_solid_only_touches_do_not_pass_for_another_domain(api, blocks):
    solids = {"ore": mesh(api, cuboid((8, 0, 0), (18, 20, 40)))}
    model = coded(api, blocks, solids=solids, outside="waste")
    assert "volume_outside_solids" in warnings(
        api.run(resources(model, where="domain_fraction > 0"))
    )
    assert not api.run(resources(model, by="domain"))["warnings"]


def test_codes_by_centroid_lose_volume_with_a_fraction(api, blocks):
    model = coded(api, blocks, solids={"ore": mesh(api, cuboid((7, 0, 0), (27, 20, 40)))})
    whole = api.run(resources(model, where={"domain": "ore"}))
    assert whole["result"]["solids"][0]["ratio"] == approx(1) and not whole["warnings"]
    job = api.run(resources(model, where={"domain": "ore"}, fraction="domain_fraction"))
    assert "15 % too little" in warnings(job)["volume_unlike_solid"]["detail"]
    assert not api.run(resources(model, fraction="domain_fraction"))["warnings"]
    assert "50 %" in warnings(api.run(resources(model)))["volume_outside_solids"]["detail"]


def test_subblocks_are_held_to_a_solid_that_has_been_deleted(api, blocks):
    solids = {"a": mesh(api, cuboid((14, 0, 0), (18, 20, 40)))}
    solids["b"] = mesh(api, cuboid((20, 0, 0), (35, 20, 40)))
    model = coded(api, blocks, solids=solids, subblocks=[2, 1, 1])
    api.delete(f"/v1/datasets/{solids['a']}").raise_for_status()
    job = api.run(resources(model, where={"domain": ["a", "b"]}))
    assert [row["ratio"] for row in job["result"]["solids"]] == approx([5 / 4, 1])
    assert warnings(job)["volume_unlike_solid"]["examples"] == ["a"]
    assert not api.run(resources(model, where={"domain": "b"}))["warnings"]


def drilled(api, holes, make=estimation):
    """A model from holes of 18 m, each given as (x, y, z, dip). The holes are then deleted."""
    files = {
        "collar": ["hole,x,y,z", *(f"{n},{x},{y},{z}" for n, (x, y, z, _) in enumerate(holes))],
        "survey": ["hole,depth,azimuth,dip", *(f"{n},0,0,{h[3]}" for n, h in enumerate(holes))],
        "assay": ["hole,from,to,v"],
    }
    files["assay"] += [
        f"{n},{d},{d + 2},{d / 9}" for n in range(len(holes)) for d in range(4, 18, 2)
    ]
    texts = {name: "\n".join(lines) for name, lines in files.items()}
    samples = api.upload(texts, length_unit="m", dip_down="negative")["id"]
    job = api.run(make(samples, {"grid": GRID}))
    api.delete(f"/v1/datasets/{samples}").raise_for_status()
    return job["result"]["block_model"]


def test_ore_above_the_collars_is_counted_in_a_warning(api):
    surface = [(x, y, 20 if x < 20 else 30, -90) for x in (5, 15, 25, 35) for y in (5, 15)]
    model = drilled(api, [*surface, (12, 9, 1, -90)])
    job = api.run(resources(model, grade="v_estimate"))
    told = warnings(job)["ore_above_collars"]
    assert told["count"] == 12 and "37.5 %" in told["detail"]
    assert job["result"]["basis"]["share_above_collars"] == approx(12 / 32)
    simulated = api.run(resources(drilled(api, surface, simulation), grade="v_r*"))
    assert warnings(simulated)["ore_above_collars"]["count"] == 12
    ground = mesh(api, sheet(lambda x, y: 40, WIDE, WIDE))
    for fields in (
        {"topography": ground},
        {"where": {"z": {"max": 20}}},
        {"block_model": coded(api, model, below=ground)},
    ):
        assert "ore_above_collars" not in warnings(api.run(job["spec"] | fields))


def test_holes_from_underground_and_loose_points_raise_no_alarm(api):
    fans = [(x, 10, 20, dip) for x in (5, 35) for dip in (-90, 90)]
    xyz = np.random.default_rng(3).uniform(0, 40, (30, 3))
    loose = api.run(estimation(api.points(xyz, v=xyz[:, 0] / 40), {"grid": GRID}))
    for model in (drilled(api, fans), loose["result"]["block_model"]):
        job = api.run(resources(model, grade="v_estimate"))
        assert job["result"]["basis"]["share_above_collars"] == 0
