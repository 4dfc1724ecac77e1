"""The kriging problem, in the one form that every solver takes.

Values are measured from an anchor: in ordinary kriging one of the samples, and in simple kriging
the known mean. With a(i) the variogram between point i and the anchor, these increments have the
covariance

    K(i, j) = a(i) + a(j) - gamma(i, j),

and kriging them needs no constraint. The mean acts as a point at a(i) = sill / 2 from all others.
K is positive semidefinite for any valid variogram, bounded or not, so Cholesky's method applies.
The target, a point or a block, enters like one more sample.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, as_points
from orestat.core.variography.evaluation import Packed, gamma_to_support, pack, warp_offsets
from orestat.core.variography.model import Variogram

SOLVED, FELL_BACK, LACKED_SECONDARY, STABILIZED = range(4)
"""What became of a target with an estimate. The second had fewer terms than were asked for."""
FAILED, NO_SAMPLES, TOO_FEW_SAMPLES, TOO_FEW_HOLES, NO_DRIFT = range(4, 9)
"""Why a target has none."""

LEAST_TERM = 1e-12
"""A drift term is dropped if earlier ones explain all but this share of its sum of squares."""

POINT = np.zeros((1, 3))
"""The support of a point, as offsets from the target."""

ROUND_OFF = 1e-7
"""A variance below 0 by no more than this share of the system's scale is 0; further, it failed."""

LEAST_SCALE = 1e-6
"""A system's scale is its largest variance K(i, i), but at least this share of the sill."""


class System(NamedTuple):
    model: Packed
    sill: float
    simple: bool
    offsets: Floats
    """The target's discretization, warped into each frame of the model."""
    within: float
    """The mean variogram within the target. A block's includes the whole nugget."""
    coincident: float
    """A point target within this squared distance of a sample is that sample; -1 for a block."""
    least_pivot: float
    """A pivot below this share of the scale marks the system as singular..."""
    ridge: float
    """...and it is solved again with this share of the scale added to the nugget."""


def kriging_system(variogram: Variogram, support: Floats, xyz: Floats, *, simple: bool) -> System:
    """The system for targets discretized by (points, 3) `support`, among samples at `xyz`."""
    if simple and not variogram.bounded:
        raise ValueError("simple kriging needs a variogram with a sill")
    model, support = pack(variogram), as_points(support)
    point = len(support) == 1
    # A centroid and a sample that are equal on paper differ by the round-off of their coordinates.
    tolerance = 1e-13 * float(np.abs(xyz).max(initial=1.0))
    # A rough model is singular only where samples are redundant (zonal structures on a regular
    # pattern), and a vanishing ridge shares the weight among them. A smooth one extrapolates
    # wildly long before it is singular, and needs a ridge large enough to damp that.
    least_pivot, ridge = (1e-8, 1e-4) if variogram.smooth else (1e-11, 1e-8)
    return System(
        model=model,
        sill=float(variogram.sill),
        simple=simple,
        offsets=warp_offsets(model, support),
        within=0.0 if point else float(gamma_to_support(model, support, support).mean()),
        coincident=tolerance**2 if point else -1.0,
        least_pivot=least_pivot,
        ridge=ridge,
    )
