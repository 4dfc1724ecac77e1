"""A vein from `modeling` guides the orientation and the thickness by its middle surface."""

import numpy as np
from pytest import approx

from tests.client import ok
from tests.holes import table
from tests.twins import orientation as twin

NORMAL = np.array([np.sqrt(3) / 2, 0, 0.5])


def test_a_vein_guides_estimates_and_intercepts_up_to_its_rim(api):
    """It is 4 m thick and dips 60 degrees east, and the holes dip 60 degrees west."""
    down, half, collars, assays = np.array([-0.5, 0, -np.sqrt(3) / 2]), 4 / np.sqrt(3), [], []
    for name, (x, y) in enumerate(np.indices((5, 5)).reshape(2, -1).T * [15, 30]):
        collars.append((name, *(np.array([x, y, -x * np.sqrt(3)]) - 50 * down), 270, -60))
        assays += [(name, 0, 50 - half, 0, "waste"), (name, 50 + half, 80, 0, "waste")]
        assays.append((name, 50 - half, 50 + half, 1 + name, "vein"))
    files = {
        "collar": table("hole,x,y,z,azimuth,dip", collars),
        "assay": table("hole,from,to,Au,rock", assays),
    }
    holes, inside = api.upload(files)["id"], {"rock": "vein"}
    made = api.submit({"kind": "modeling", "type": "vein", "dataset": holes, "inside": inside})
    common, vein = {"dataset": holes, "where": inside}, {"surface": {"job": made["id"]}}
    intercepts = api.run(common | {"kind": "composite", "length": "hole", "layer": vein})
    assert api.data(intercepts)["true_thickness"] == approx(4, rel=1e-4)

    spec = common | {"kind": "estimation", "variable": "Au", "orientation": vein}
    spec |= {"method": {"type": "inverse_distance"}, "search": {"radii": [300, 300, 100]}}
    job = api.run(spec | {"target": {"dataset": api.points([[70, 150, -120]], v=[0])}})
    found = ok(api.get(f"/v1/jobs/{job['id']}/explain", params={"x": 70, "y": 150, "z": -120}))
    minor = twin.axes(found["block"]["angles"])[2]
    assert np.cross(minor, NORMAL) == approx(np.zeros(3), abs=1e-4)
