"""From the shares that indicator kriging gives to the ore at any cutoff, in mining units."""

import math

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.grade_classes import GradeClasses
from orestat.core.resources.shares import Shares


def recovered(
    classes: GradeClasses, above: Floats, cutoffs: Floats, variance_ratio: float
) -> tuple[Floats, Floats]:
    """(cutoffs, targets) twice: the share at or above any cutoffs, and share x mean grade.

    A mining unit's grade is m + √variance_ratio (z - m), for a sample's z and the target's mean m.
    """
    mean, shrink = classes.mean(above), math.sqrt(max(variance_ratio, 1e-24))
    in_class = -np.diff(above, axis=0, append=0)
    # The first class of `Shares` starts at 0, so grades are measured from the lowest.
    content = in_class * (np.array(classes.means[1:]) - classes.low)[:, None]
    points = Shares(
        cutoffs=np.array(classes.cutoffs) - classes.low,
        above=above,
        metal=content[::-1].cumsum(axis=0)[::-1],
        mean=mean - classes.low,
        highest=classes.high - classes.low,
    )
    shares, metal = np.empty((2, len(cutoffs), len(mean)))
    for i, cutoff in enumerate(cutoffs):
        for_points = cutoff if shrink == 1 else mean + (cutoff - mean) / shrink
        if shrink == 1 and cutoff in classes.cutoffs:  # which spares most of the time
            k = classes.cutoffs.index(cutoff)
            shares[i], over_low = above[k], points.metal[k]
        else:
            shares[i], over_low = points.at(for_points - classes.low)
        metal[i] = shrink * over_low + (shrink * classes.low + (1 - shrink) * mean) * shares[i]
    return shares, metal
