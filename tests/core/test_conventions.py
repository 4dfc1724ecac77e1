"""The angles of mining packages, against vectors from their vendors' code and manuals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orestat.core.geometry.conventions import from_gslib, to_gslib
from orestat.core.geometry.ellipsoid import rotation
from orestat.services.specs.variogram import VariogramSpec

# fmt: off
VECTORS = [
    ("gslib", None, [30, -20, 10], [[0.4698, 0.8138, -0.3420], [-0.8232, 0.5438, 0.1632], [0.3188, 0.2049, 0.9254]]),
    ("gslib", None, [300, 15, -40], [[-0.8365, 0.4830, 0.2588], [-0.5271, -0.5802, -0.6209], [-0.1497, -0.6558, 0.7399]]),
    ("gslib", None, [30, 340, 10], [[0.4698, 0.8138, -0.3420], [-0.8232, 0.5438, 0.1632], [0.3188, 0.2049, 0.9254]]),
    ("leapfrog", None, [120, 60, 0], [[-0.5000, -0.8660, 0.0000], [0.4330, -0.2500, -0.8660], [0.7500, -0.4330, 0.5000]]),
    ("leapfrog", None, [120, 60, 35], [[-0.6579, -0.5660, 0.4967], [0.0679, -0.7015, -0.7094], [0.7500, -0.4330, 0.5000]]),
    ("datamine", [3, 1, 3], [30, 20, 10], [[0.7713, -0.6337, 0.0594], [0.6131, 0.7146, -0.3368], [0.1710, 0.2962, 0.9397]]),
    ("datamine", [3, 1, 2], [30, 20, 10], [[0.8826, -0.4410, 0.1632], [0.4698, 0.8138, -0.3420], [0.0180, 0.3785, 0.9254]]),
    ("datamine", [3, 2, 1], [30, 20, 10], [[0.8138, -0.4698, 0.3420], [0.5438, 0.8232, -0.1632], [-0.2049, 0.3188, 0.9254]]),
    ("vulcan", None, [30, -20, 10], [[0.4698, 0.8138, -0.3420], [-0.8826, 0.4410, -0.1632], [0.0180, 0.3785, 0.9254]]),
]
# fmt: on


@pytest.mark.parametrize(("convention", "axes", "angles", "vectors"), VECTORS)
def test_each_range_lies_along_its_published_vector(convention, axes, angles, vectors):
    structure = {"sill": 1, "ranges": [100, 50, 20], "angles": angles}
    spec = VariogramSpec(convention=convention, axes=axes, structures=[structure])
    (built,) = spec.checked(False, "variogram").build().structures
    assert np.abs(np.cross(built.ranges.axes, vectors)).max() < 1e-4
    assert built.ranges.radii == (100, 50, 20)


@given(
    st.tuples(*[st.sampled_from([0, 90, -90, 180]) | st.floats(-360, 360)] * 3),
    st.sampled_from(["gslib", "leapfrog", "datamine", "vulcan"]),
    st.sampled_from([(3, 1, 3), (3, 1, 2), (3, 2, 1), (1, 2, 1)]),
)
def test_any_angles_come_back_from_any_convention(angles, convention, axes):
    written = from_gslib(convention, angles, axes)
    back = rotation(*to_gslib(convention, written, axes))
    assert np.abs(np.cross(back, rotation(*angles))).max() < 1e-6
    assert convention != "leapfrog" or 0 <= written[1] <= 90
