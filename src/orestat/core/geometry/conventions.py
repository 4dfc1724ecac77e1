"""The angles of mining packages, turned into GSLIB's and back.

In each convention the first, second and third range lie along the rows of a rotation matrix, so
only the angles change.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import cosdg, sindg

from orestat.core.arrays import Floats
from orestat.core.geometry.ellipsoid import Triple, rotation

DATAMINE_AXES = (3, 1, 3)


def angles_of(axes: Floats) -> Triple:
    """GSLIB's angles for unit axes given as rows, which count only up to their signs.

    The azimuth is in [0, 360), and the dip and the rake are in [-90, 90].
    """
    (east, north, up), semi = axes[0], axes[1]
    level = math.hypot(east, north)
    azimuth = math.degrees(math.atan2(east, north)) if level > 1e-12 else 0.0
    dip = math.degrees(math.atan2(up, level))
    _, left, above = rotation(azimuth, dip)
    rake = math.degrees(math.atan2(semi @ above, semi @ left))
    if abs(rake) > 90:
        rake -= math.copysign(180, rake)
    # Rounding keeps a whole angle whole, and adding 0 turns -0 into 0.
    return round(azimuth, 11) % 360 + 0.0, round(dip, 11) + 0.0, round(rake, 11) + 0.0


def _turns(angles: Sequence[float] | Floats, axes: Sequence[int]) -> Floats:
    """X, Y and Z as rows, after clockwise turns about axes (1, 2, 3) that turn along; 0 is none.

    (3, n) angles give (3, 3, n).
    """
    rows = np.multiply.outer(np.eye(3), np.ones(np.shape(angles)[1:]))
    for angle, axis in zip(angles, axes, strict=True):
        if axis:
            i, j, cos, sin = axis % 3, (axis + 1) % 3, cosdg(angle), sindg(angle)
            rows[i], rows[j] = cos * rows[i] - sin * rows[j], sin * rows[i] + cos * rows[j]
    return rows


def axes_of(convention: str, angles: Floats, axes: Sequence[int] = DATAMINE_AXES) -> Floats:
    """(n, 3, 3): the `rotation` of what `to_gslib` makes of each of (n, 3) angles."""
    first, second, third = angles.T
    if convention in ("gslib", "vulcan"):
        rake = third if convention == "gslib" else -third
        rows = _turns(np.array([first - 90, second, -rake]), (3, 2, 1))
    else:
        rows = _turns(angles.T, (3, 1, 3) if convention == "leapfrog" else axes)
        (east, north, _), semi = rows[0], rows[1]
        is_level = np.hypot(east, north) > 1e-12
        leftward = np.where(is_level, east * semi[1] - north * semi[0], -semi[0])
        rows[1:] *= np.where(leftward < -1e-15, -1, 1)  # as `angles_of` keeps the rake within 90
    return rows.transpose(2, 0, 1)


def to_gslib(
    convention: str, angles: Sequence[float], axes: Sequence[int] = DATAMINE_AXES
) -> Triple:
    """GSLIB's (azimuth, dip, rake) for three angles in degrees. Only Datamine reads `axes`."""
    first, second, third = angles
    if convention == "gslib":
        return first, second, third
    if convention == "vulcan":
        return first, second, 0.0 - third
    if convention == "leapfrog":  # dip azimuth, dip and pitch are turns about Z, X and Z
        return angles_of(_turns(angles, (3, 1, 3)))
    if convention == "datamine":
        return angles_of(_turns(angles, axes))
    raise ValueError(f"unknown convention {convention!r}")


def can_express(axes: Sequence[int]) -> bool:
    """Whether three turns about Datamine's axes can reach every orientation."""
    return all(axes) and axes[0] != axes[1] != axes[2]


def from_gslib(
    convention: str, angles: Sequence[float], axes: Sequence[int] = DATAMINE_AXES
) -> Triple:
    """The inverse of `to_gslib`, for `axes` that `can_express` any angles."""
    from scipy.spatial.transform import Rotation

    if convention in ("gslib", "vulcan"):
        return to_gslib(convention, angles)
    axes, rows = (3, 1, 3) if convention == "leapfrog" else axes, rotation(*angles)
    rows[1:] *= -1 if rows[2, 2] < 0 else 1  # the minor axis points up, so a dip is at most 90
    order: Any = "".join("xyz"[axis - 1] for axis in axes)
    with warnings.catch_warnings(action="ignore"):  # of a gimbal lock, where any answer is right
        turns = Rotation.from_matrix(rows).as_euler(order, degrees=True)
    first, second, third = (round(float(turn), 6) + 0.0 for turn in turns)
    return round(first % 360, 6), second, round(third % 180, 6)
