"""The ultimate pit as a textbook has it: every arc of every cone, and SciPy's maximum flow."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow


def by_azimuth(pairs):
    """A function from azimuths to angles, straight between the (azimuth, angle) pairs."""
    around = sorted((a % 360 + turn, angle) for a, angle in pairs for turn in (-360, 0, 360))
    return lambda azimuths: np.interp(azimuths % 360, *zip(*around, strict=True))


def cones(xyz, slope, height):
    """(n, n): whether the first centroid waits for the second, up to `height` above it. `slope` is
    an angle, one for each block, or a function of the azimuth."""
    east, north, up = np.moveaxis(xyz[None] - xyz[:, None], 2, 0)
    if callable(slope):
        angle = slope(np.degrees(np.arctan2(east, north)))
    else:
        angle = np.reshape(slope, (-1, 1))
    within = np.hypot(east, north) <= up / np.tan(np.radians(angle)) + 1e-7
    return within & (up > 1e-7) & (up < height + 1e-7)


def smallest_best_pit(values, waits):
    """Of whole numbers: the blocks that the source still reaches after a maximum flow."""
    count, values = len(values), np.asarray(values, np.int64)
    source, sink = count, count + 1
    capacity = np.zeros((count + 2, count + 2), np.int64)
    capacity[:count, :count] = waits * (values.clip(0).sum() + 1)
    capacity[source, :count], capacity[:count, sink] = values.clip(0), (-values).clip(0)
    assert capacity.max() < 2**31
    flow = maximum_flow(csr_array(capacity.astype(np.int32)), source, sink).flow.toarray()
    reached = breadth_first_order(csr_array(capacity > flow), source, return_predecessors=False)
    return np.isin(np.arange(count), reached)
