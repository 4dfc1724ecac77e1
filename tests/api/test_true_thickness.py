"""The thickness of a layer, from holes whose paths and contacts are worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from tests.client import columns, ok, warnings
from tests.holes import COLLAR, table
from tests.twins.meshes import cuboid, obj, sheet

WHOLE = {"kind": "composite", "length": "hole", "domain": "rock", "where": {"rock": "vein"}}
EAST_60 = {"dip_direction": 90, "dip": 60}
NORMAL = np.array([np.sin(np.radians(60)), 0, 0.5])


def hole(api, stations, veins=((10, 20),)):
    """Stations are (depth, azimuth, degrees downward)."""
    rows = [("A", top, bottom, 2, "vein") for top, bottom in veins]
    rows += [("A", 0, veins[0][0], 0, "waste"), ("A", 32, 40, 0, "waste")]
    survey = table("hole,depth,azimuth,dip", [("A", *station) for station in stations])
    files = {"collar": COLLAR, "survey": survey, "assay": table("hole,from,to,Au,rock", rows)}
    return api.upload(files, dip_down="positive")["id"]


def thickness(api, dataset, layer):
    job = api.run(WHOLE | {"dataset": dataset, "layer": layer})
    data = api.lists(job)
    return data.get("true_thickness", [None])[0], data["thickness"][0], set(warnings(job))


def sin(degrees):
    return np.sin(np.radians(degrees))


@pytest.mark.parametrize(
    ("azimuth", "dip", "layer", "true", "vertical", "codes"),
    [
        (270, 30, EAST_60, 10, 20, []),
        (270, 60, EAST_60, 10 * sin(60), 20 * sin(60), []),
        (0, 30, EAST_60, 2.5, 5, ["holes_oblique_to_layer"]),
        (0, 90, EAST_60, 5, 10, []),
        (0, 90, None, None, 10, []),
        (270, 30, None, None, 5, ["angled_holes_without_layer"]),
        (270, 30, {"dip": 0}, 5, 5, []),
        (90, 60, EAST_60, None, None, ["holes_parallel_to_layer"]),
        (270, 5, EAST_60 | {"dip": 85}, 10, 10 / sin(5), ["layer_steep"]),
        (270, 60, EAST_60 | {"dip": 90}, 5, None, ["layer_vertical"]),
    ],
)
def test_a_straight_hole(api, azimuth, dip, layer, true, vertical, codes):
    found = thickness(api, hole(api, [(0, azimuth, dip)]), layer)
    assert found == (approx(true), approx(vertical), set(codes))


def test_a_curved_hole_counts_from_wall_to_wall(api):
    """An arc that flattens by a degree a meter is 50 to 60 degrees off the layer at 10 to 20 m."""
    stations = [(0, 270, 70), (40, 270, 30)]
    true = np.degrees(1) * (sin(90 - 60) - sin(90 - 70))
    assert thickness(api, hole(api, stations), EAST_60)[:2] == approx((true, 2 * true))


def test_a_gap_counts_and_a_parting_of_other_rock_does_not(api):
    square = [(0, 270, 30)]
    assert thickness(api, hole(api, square, [(10, 12), (15, 20)]), EAST_60)[0] == approx(10)
    parted = hole(api, square, [(10, 32), (40, 43)])
    assert thickness(api, parted, EAST_60)[:2] == approx((25, 50))
    assert thickness(api, parted, EAST_60)[2] == {"holes_end_in_layer"}


def test_a_surface_gives_each_hole_the_dip_where_it_passes(api):
    """A roof, whose flanks dip 45 degrees away from x = 0."""
    roof = api.upload(obj(sheet(lambda x, _: -abs(x), [-200, 0, 200], [-100, 100])))["id"]
    files = {
        "collar": "hole,x,y,z,azimuth,dip\nW,-110,0,-90,90,-45\nE,90,0,-80,90,-75\n",
        "assay": "hole,from,to,Au,rock\nW,12,16,1,vein\nE,12,16,1,vein\n",
    }
    job = api.run(WHOLE | {"dataset": api.upload(files)["id"], "layer": {"surface": roof}})
    data = api.lists(job)
    assert dict(zip(data["hole"], data["true_thickness"], strict=True)) == approx({"W": 4, "E": 2})
    assert data["thickness"] == approx(np.sqrt(2) * np.array(data["true_thickness"]))
    described = columns(api.table(job))["true_thickness"]
    assert (described["variable"], described["role"]) == ("true_thickness", "length")
    findings = ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"]
    assert "The layer is 3.00 m thick on average, or 4.24 measured vertically." in findings


def test_the_tonnes_of_a_dipping_vein(api):
    """It is 2 m thick and dips 60 degrees, so 100 x 200 m in plan hold 80,000 cubic meters."""
    rng, collars, assays = np.random.default_rng(6), [], []
    for name, (x, y) in enumerate(rng.uniform(0, [100, 200], (25, 2))):
        azimuth, dip = rng.uniform([250, 45], [290, 70])
        down = np.array(
            [sin(azimuth) * sin(90 - dip), sin(90 - azimuth) * sin(90 - dip), -sin(dip)]
        )
        middle, half = np.array([x, y, -x * np.sqrt(3)]), 1 / abs(down @ NORMAL)
        collars.append((name, *(middle - 50 * down), azimuth, -dip))
        assays.append((name, 50 - half, 50 + half, 8, "vein"))
    files = {
        "collar": table("hole,x,y,z,azimuth,dip", collars),
        "assay": table("hole,from,to,Au,rock", assays),
    }
    holes = api.upload(files)["id"]
    axes = np.array([[0.5, 0, -sin(60)], [0, 1, 0], NORMAL])
    solid = api.upload(obj(cuboid([0, 0, -1], [200, 200, 1]) @ axes))["id"]

    def tonnes(layer):
        points = api.submit(WHOLE | {"dataset": holes, "layer": layer})
        target = {"grid": {"origin": [0, 0], "size": [20, 20], "count": [5, 10]}}
        for variable in ("thickness", "Au"):
            spec = {"kind": "estimation", "dataset": {"job": points["id"]}, "variable": variable}
            job = api.run(spec | {"target": target, "method": {"type": "inverse_distance"}})
            target = {"block_model": job["result"]["block_model"]}
        spec = {"kind": "resources", "grade": "Au_estimate", "unit": "g/t", "density": 2.5}
        job = api.run(spec | target | {"thickness": "thickness_estimate", "cutoffs": [0]})
        return job["result"]["totals"][0]["tonnes"]

    assert tonnes(EAST_60) == approx(200_000)
    assert tonnes({"surface": solid}) == approx(200_000, rel=0.005)
    assert tonnes(None) < 110_000


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"length": 2}, 'Set length to "hole"'),
        ({"layer": {"dip": 60}}, "both dip_direction and dip"),
        ({"layer": EAST_60 | {"dip": -60}}, "at least 0"),
        ({"layer": EAST_60 | {"surface": "3fa85f64-5717-4562-b3fc-2c963f66afa6"}}, "not both"),
    ],
)
def test_refusals(api, change, word):
    spec = WHOLE | {"dataset": hole(api, [(0, 0, 90)]), "layer": EAST_60}
    assert word in api.refuse(spec | change)["detail"]
