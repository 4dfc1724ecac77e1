import numpy as np
import pytest
from pytest import approx

from tests.cases import scattered, xyz_of
from tests.client import shared, warnings
from tests.twins.meshes import convex_fractions, cuboid, hull, obj, sheet

ROW = {"grid": {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [4, 1, 1]}}
STACK = {"grid": {"origin": [0, 0, 0], "size": [10, 10, 10], "count": [3, 1, 3]}}


def domaining(target, **fields):
    return {"kind": "domaining", "target": target, **fields}


def slab(api, west, east, **options):
    return api.upload(obj(cuboid((west, 0, 0), (east, 10, 10))), **options)["id"]


def domains(job):
    return {row["code"]: row for row in job["result"]["summary"]["domains"]}


@pytest.fixture(scope="module")
def solids(api):
    return {"west": slab(api, 0, 13), "east": slab(api, 13, 22)}


@pytest.fixture(scope="module")
def slope(api):
    """z = 12 + 0.4 x, as far as x = 16."""
    return api.upload(obj(sheet(lambda x, y: 12 + 0.4 * x, [0, 7, 16], [0, 10])))["id"]


def test_rotated_blocks_get_the_exact_volume_and_the_code_of_their_centroid(api):
    points = scattered(20)[0]
    solid = {"ore": api.upload(obj(hull(points)))["id"]}
    grid = {"origin": [-20, 30, 0], "size": [25, 30, 45], "count": [4, 3, 2], "azimuth": 25}
    job = api.run(domaining({"grid": grid}, solids=solid, output="zone"))
    data = api.data(job)
    assert list(data) == ["x", "y", "z", "zone", "zone_fraction"]
    assert data["zone_fraction"] == approx(convex_fractions(grid, points), abs=2e-7)
    centers = api.run(domaining({"dataset": api.points(xyz_of(data))}, solids=solid))
    assert list(api.data(centers)["domain"]) == list(data["zone"])
    assert set(data["zone"]) == {"ore", None} and "solid_beyond_grid" in warnings(job)


@pytest.mark.parametrize("size", [100, 20, 2])
def test_the_stope_keeps_its_volume_in_blocks_of_any_size(api, size):
    stope = api.upload(shared("data/vulcan-stope/caseron.dxf"))["id"]
    job = api.run(domaining({"grid": {"size": [size] * 3, "azimuth": 30}}, solids={"stope": stope}))
    assert api.data(job)["domain_fraction"].sum() * size**3 == approx(68_380.2, abs=0.1)
    row = domains(job)["stope"]
    assert row["volume"] == approx(row["solid_volume"]) == 68_380.187
    assert "solid_beyond_grid" not in warnings(job)


def test_babbitts_nearly_closed_solid_codes_blocks(api):
    solid = api.upload(shared("data/babbitt/Mpz.stl"), length_unit="ft")["id"]
    job = api.run(domaining({"grid": {"size": [200, 200, 50]}}, solids={"mpz": solid}))
    row = domains(job)["mpz"]
    assert row["volume"] == approx(row["solid_volume"]) and row["volume"] == approx(6.26e10, 1e-3)
    assert row["coded_volume"] == approx(row["volume"], rel=0.01)
    assert api.table(job)["length_unit"] == "ft"


@pytest.mark.parametrize(
    ("rule", "codes"),
    [
        ("centroid", ["west", "east", "waste", "waste"]),
        ("any", ["west", "east", "east", "waste"]),
    ],
)
def test_touching_solids_share_blocks(api, solids, rule, codes):
    job = api.run(domaining(ROW, solids=solids, rule=rule, outside="waste"))
    data = api.lists(job)
    assert data["domain"] == codes and data["domain_fraction"] == approx([1, 1, 0.2, 0])
    assert data["domain_fraction_west"] == approx([1, 0.3, 0, 0])
    assert data["domain_fraction_east"] == approx([0, 0.7, 0.2, 0])
    assert [row["volume"] for row in domains(job).values()] == approx([1300, 900, 1800])
    assert set(warnings(job)) == (
        {"partial_blocks_uncoded", "blocks_too_coarse"} if rule == "centroid" else set()
    )


def test_a_thin_vein_has_the_centroid_and_not_the_majority(api):
    spec = domaining(ROW, solids={"vein": slab(api, 14, 16), "wide": slab(api, 24, 40)})
    assert api.lists(api.run(spec))["domain"] == [None, "vein", "wide", "wide"]
    assert api.lists(api.run(spec | {"rule": "majority"}))["domain"] == [None, None, "wide", "wide"]


def test_overlap_goes_by_priority_and_the_returned_spec_keeps_it(api):
    solids = {"the core": slab(api, 4, 17), "halo": slab(api, 0, 28)}
    job = api.run(domaining(ROW, solids=solids))
    data = api.lists(job)
    assert data["domain"] == ["the core", "the core", "halo", None]
    assert data["domain_fraction_halo"] == approx([0.4, 0.3, 0.8, 0])
    assert warnings(job)["solids_overlap"]["count"] == 2
    assert api.lists(api.run(job["spec"])) == data
    points = {"dataset": api.points([(5, 5, 5), (20, 5, 5), (30, 5, 5)])}
    job = api.run(domaining(points, solids=solids, priority=["halo"]))
    assert api.lists(job)["domain"] == ["halo", "halo", None]
    assert warnings(job)["solids_overlap"]["examples"] == ["(5, 5, 5)"]


def test_drillholes_are_coded_at_their_midpoints_and_stay_drillholes(api, solids):
    assay = "hole,from,to,cu\nA,0,8,1\nA,8,14,2\nA,14,30,3\n"
    holes = api.upload({"collar": "hole,x,y,z\nA,15,5,20\n", "assay": assay})["id"]
    job = api.run(domaining({"dataset": holes}, solids=solids))
    assert api.lists(job)["domain"] == [None, "east", None]
    assert api.table(job)["kind"] == "drillholes" and domains(job)["east"]["volume"] is None


def test_a_surpac_pair_is_a_surface_to_code_by(api):
    wall = "data/surpac-pit-wall/24m-west-wall-presplits"
    surface = api.upload([shared(f"{wall}.dtm"), shared(f"{wall}.str")])
    assert (surface["kind"], surface["rows"]) == ("surface", 292)
    centroids = xyz_of(api.data(surface))
    points = api.points(np.vstack([centroids + np.array([0, 0, dz]) for dz in (-0.01, 0.01)]))
    job = api.run(domaining({"dataset": points}, below=surface["id"]))
    assert api.lists(job)["below"] == [1] * 292 + [0] * 292


def test_blocks_below_and_above_a_surface_that_ends(api, slope):
    below, above = (api.run(domaining(STACK, **{side: slope})) for side in ("below", "above"))
    under, over = api.data(below), api.data(above)
    nan = np.nan
    expected = [1, 0.6, nan, 0.4, 0.432, nan, 0, 0, nan]
    assert under["below_fraction"] == approx(expected, nan_ok=True)
    cover = under["below_fraction"] + over["above_fraction"]
    assert cover == approx([1, 0.6, nan] * 3, nan_ok=True)
    assert api.lists(below)["below"] == [1, 1, None, 0, 1, None, 0, 0, None]
    assert over["above"] == approx(1 - under["below"], nan_ok=True)
    assert warnings(below)["beyond_surface"]["count"] == 3
    assert warnings(below)["partly_beyond_surface"]["count"] == 3
    assert [row["volume"] for row in domains(below).values()] == approx([2432, 3568])


def test_between_two_surfaces(api, slope):
    floor = api.upload(obj(sheet(lambda x, y: 11, [0, 30], [0, 10])))["id"]
    data = api.lists(api.run(domaining(STACK, below=slope, above=floor)))
    assert data["between_fraction"][::3] == approx([0, 0.3, 0])
    points = api.points([(0, 0, 11), (0, 0, 12), (16, 10, 18), (5, 5, 15), (20, 5, 12)])
    job = api.run(domaining({"dataset": points}, below=slope, above=floor))
    assert api.lists(job)["between"] == [0, 1, 1, 0, None]


def test_nearest_matches_brute_force_and_ties_go_to_the_earlier_row(api):
    rng = np.random.default_rng(3)
    xyz, rock = rng.integers(0, 6, (90, 3)) * 10.0, rng.choice(["a", "b", "c", None], 90)
    nearest = {"dataset": api.points(xyz, Rock=rock), "column": "rock"}
    job = api.run(domaining({"grid": {"size": [10, 10, 10]}}, nearest=nearest))
    data, known = api.data(job), np.array([code is not None for code in rock])
    distances = np.linalg.norm(xyz_of(data)[:, None] - xyz[known], axis=2)
    assert list(data["Rock"]) == list(rock[known][distances.argmin(axis=1)])
    assert (data["Rock_fraction"] == 1).all()
    assert {"samples_without_code", "codes_conflict"} <= set(warnings(job))


def test_nearest_in_plan_with_numbers_a_selection_and_a_limit(api):
    samples = api.points([(5, 5, 900), (14, 5, 0), (26, 5, 0)], zone=[7, 8, 9])
    nearest = {"dataset": samples, "column": "zone", "where": {"x": {"max": 20}}}
    plan = {"grid": {"origin": [0, 0], "size": [10, 10], "count": [4, 1]}}
    job = api.run(domaining(plan, nearest=nearest | {"max_distance": 11}))
    assert api.lists(job)["zone"] == [7, 8, 8, None]
    assert warnings(job)["no_sample_near"]["count"] == 1 and domains(job)[8]["volume"] == 200


def test_overwrite_replaces_only_the_selected_blocks(api, solids, slope):
    model = api.run(domaining(ROW, solids=solids))["result"]["block_model"]
    spec = domaining({"block_model": model}, solids={"dike": slab(api, 0, 36)})
    assert "overwrite" in api.refuse(spec)["detail"]
    spec |= {"overwrite": True}
    whole = api.lists(api.run(spec))
    assert whole["domain"] == ["dike"] * 4
    spec["target"]["where"] = {"domain": ["east", None], "x": {"max": 30}}
    job = api.run(spec)
    assert api.lists(job)["domain"] == ["west", "dike", "dike", None]
    assert api.lists(job)["domain_fraction"] == [1, 1, 1, 0]
    assert job["result"]["summary"]["not_selected"] == 2 and "fractions_kept" in warnings(job)
    numbers = spec | {"solids": None, "below": slope, "output": "domain"}
    assert "holds text" in api.refuse(numbers)["detail"]


def test_a_solid_elsewhere_codes_nothing_and_says_where_it_is(api):
    job = api.run(domaining(ROW, solids={"far": slab(api, 500, 510)}))
    assert "(500, 0, 0)" in warnings(job)["nothing_coded"]["detail"]


def test_mistakes_are_refused_at_submission(api, solids, slope):
    points, feet = api.points([(1, 2, 3)], v=[None]), slab(api, 0, 5, length_unit="ft")
    for pointer, words, fields in [
        ("/solids/a", "not a closed solid", {"solids": {"a": slope}}),
        ("/solids/a", "not triangles", {"solids": {"a": points}}),
        ("/solids/b", "is in ft", {"solids": solids | {"b": feet}}),
        ("/below", "closed solid", {"below": solids["west"]}),
        ("/priority", "no 'north'", {"solids": solids, "priority": ["north"]}),
        ("/outside", "code of a solid", {"solids": solids, "outside": "west"}),
        ("/output", "locates", {"solids": solids, "output": "z"}),
        ("/target", "2-D", {"solids": solids, "target": {"grid": {"size": [5, 5]}}}),
        ("/rule", "no size", {"above": slope, "target": {"dataset": points}, "rule": "any"}),
        ("/nearest", "No selected", {"nearest": {"dataset": points, "column": "v"}}),
    ]:
        problem = api.refuse(domaining(ROW) | fields)
        assert problem["errors"][0]["pointer"] == pointer and words in problem["detail"]
    assert "one of" in api.refuse(domaining(ROW, solids=solids, below=slope))["detail"]
