"""A variogram's directions, as a report names and draws them."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.ellipsoid import rotation
from orestat.services.jobs.variogram.spec import Bearing


def line_name(azimuth: float, dip: float) -> str:
    return f"Azimuth {azimuth:.0f}°" + f", dip {dip:.0f}°" * bool(round(dip))


def bearing_name(direction: Bearing) -> str:
    if isinstance(direction, str):
        return direction.capitalize()
    return line_name(direction.azimuth, direction.dip)


def ways_of(direction: Bearing, dimensions: int) -> Floats | None:
    """The unit vectors over which a model is averaged, to be drawn on this direction's curve."""
    if direction == "downhole":  # holes run every which way, so no one curve is theirs
        return None
    if not isinstance(direction, str):
        return rotation(direction.azimuth, direction.dip)[:1]
    turn = np.arange(60) + 0.5
    up = (2 * turn / 60 - 1) * (dimensions == 3)
    level, angle = np.sqrt(1 - up**2), turn * np.pi * (3 - np.sqrt(5))
    return np.column_stack([level * np.cos(angle), level * np.sin(angle), up])
