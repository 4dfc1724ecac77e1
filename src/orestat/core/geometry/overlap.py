"""How much of one block lies in another, when their grids may be turned against each other."""

import numpy as np

from orestat.core.arrays import Floats


def shared_length(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Floats:
    shared: Floats = np.minimum(high, other_high) - np.maximum(low, other_low)
    return np.maximum(shared, 0)


def shared_area(rings: Floats, low: Floats, high: Floats) -> Floats:
    """Of (n, corners, 2) counterclockwise polygons, each with a rectangle from `low` to `high`.

    By Green's theorem it is the sum, over a polygon's sides, of the rectangle's area below each.
    """
    size, area = high - low, np.zeros(len(rings))
    for corner in range(rings.shape[1]):
        (x0, y0), (x1, y1) = (rings[:, corner - 1] - low).T, (rings[:, corner] - low).T
        start, end = np.clip(x0, 0, size[:, 0]), np.clip(x1, 0, size[:, 0])
        slope = (y1 - y0) / np.where(start == end, 1, x1 - x0)
        heights = y0 + slope * (start - x0), y0 + slope * (end - x0)
        area += (start - end) * _mean_clipped(*heights, size[:, 1])
    return np.maximum(area, 0)


def _mean_clipped(first: Floats, last: Floats, top: Floats) -> Floats:
    """The mean of a line from `first` to `last`, once it is held between 0 and `top`."""
    lower, upper = np.minimum(first, last), np.maximum(first, last)
    a, b = np.clip(lower, 0, top), np.clip(upper, 0, top)
    integral = (b - a) * (a + b) / 2 + top * np.maximum(upper - np.maximum(lower, top), 0)
    mean: Floats = np.divide(integral, upper - lower, out=a.copy(), where=upper > lower)
    return mean
