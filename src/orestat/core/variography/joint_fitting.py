"""The sills of a coregionalization, by weighted least squares among semidefinite matrices.

This is the problem of Goulard and Voltz (1992), but each pair of variables has lags and weights of
its own, as unevenly assayed data need. It is convex. The alternating direction method of
multipliers takes turns between the least squares of each pair and the nearest semidefinite
matrices, and what it returns is always the latter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.variography.coregionalization import Coregionalization, profiles
from orestat.core.variography.cross import CrossCurves, Pair
from orestat.core.variography.experimental import Curve
from orestat.core.variography.model import Structure
from orestat.core.variography.shapes import SHAPES

_ROUNDS, _TOLERANCE = 3000, 1e-7
_SHRINKAGE = 0.99
"""Of the cross sills. The constraint often leaves a structure with a correlation of exactly 1, and
cokriging would trust that without limit."""
_LEAST_NUGGET = 1e-3
"""Of a smooth model, as a share of the variance: without one it kriges wildly."""


class JointFit(NamedTuple):
    model: Coregionalization
    misfit: float
    """The weighted root mean square of the residuals, with each variable scaled to variance 1."""


def nearest_semidefinite(matrices: Floats) -> Floats:
    variances, axes = np.linalg.eigh(matrices)
    nearest = (axes * np.maximum(variances, 0)[..., None, :]) @ axes.swapaxes(-1, -2)
    return np.asarray((nearest + nearest.swapaxes(-1, -2)) / 2)


def fit_sills(
    curves: Sequence[CrossCurves],
    shapes: tuple[Structure, ...],
    deviations: Floats,
    *,
    nugget: Floats | None = None,
    weights: str = "pairs_over_distance",
) -> JointFit:
    """The model with these structures that is closest to the curves of all directions together.

    Each pair of variables counts the same, once they are divided by their `deviations`. A
    semidefinite `nugget` is not fitted. Two variables that have no lag with pairs are related only
    through the first.
    """
    count, units, terms = len(deviations), np.outer(deviations, deviations), 1 + len(shapes)
    normal, moments = np.zeros((count, count, terms, terms)), np.zeros((count, count, terms))
    fixed, problems = np.zeros((terms, count, count)), {}
    if nugget is not None:
        fixed[0] = nugget / units
    for pair in curves[0]:
        design, gamma = _weighted([each[pair] for each in curves], shapes, weights)
        gamma = gamma / units[pair] - design[:, 0] * fixed[0][pair]
        design[:, 0] *= nugget is None
        problems[pair] = design, gamma
        normal[pair] = normal[pair[::-1]] = design.T @ design
        moments[pair] = moments[pair[::-1]] = design.T @ gamma
    sills = _least_squares(normal, moments)
    misses = [d @ sills[:, i, j] - g for (i, j), (d, g) in problems.items() if len(g)]
    unknown = [pair for pair, (_, gamma) in problems.items() if not len(gamma)]
    sills = _made_safe(_completed(sills + fixed, unknown))
    if (nugget is None or nugget.any()) and any(SHAPES[shape.model].smooth for shape in shapes):
        np.fill_diagonal(sills[0], np.maximum(sills[0].diagonal(), _LEAST_NUGGET))
    misfit = float(np.sqrt(sum(miss @ miss for miss in misses) / max(len(misses), 1)))
    return JointFit(Coregionalization(shapes=shapes, sills=sills * units), misfit)


def _weighted(
    curves: Sequence[Curve], shapes: Sequence[Structure], weights: str
) -> tuple[Floats, Floats]:
    """The profiles of the structures at the filled lags, and gamma, times the weights' roots."""
    lags, gamma, weight = [], [], []
    for curve in curves:
        distance, pairs = curve.distance[curve.filled], curve.pairs[curve.filled]
        # A few all but coincident pairs would otherwise outweigh the rest.
        steps = np.maximum(distance / curve.size, 0.25)
        each = {"pairs_over_distance": pairs / steps**2, "pairs": pairs, "equal": steps**0}
        lags.append(np.outer(distance, (0, 1, 0) if curve.vector is None else curve.vector))
        gamma.append(curve.gamma[curve.filled])
        weight.append(each[weights])
    shares = np.concatenate(weight)
    root = np.sqrt(shares / (shares.sum() or 1))
    return root[:, None] * profiles(shapes, np.vstack(lags)), root * np.concatenate(gamma)


def _least_squares(normal: Floats, moments: Floats) -> Floats:
    """(terms, variables, variables), from each pair's normal equations."""
    # A matrix stays semidefinite when it is scaled, so the terms can be given like sizes.
    sizes = np.sqrt(np.einsum("iitt->t", normal) / len(normal))
    sizes[sizes == 0] = 1
    normal, moments = normal / np.outer(sizes, sizes), moments / sizes
    pull = 0.05
    inverse = np.linalg.inv(normal + pull * np.eye(len(sizes)))
    allowed = excess = np.zeros((len(sizes), *normal.shape[:2]))
    for _ in range(_ROUNDS):
        wanted = moments + pull * np.moveaxis(allowed - excess, 0, -1)
        free = np.einsum("ijst,ijt->sij", inverse, wanted)
        before, allowed = allowed, nearest_semidefinite(free + excess)
        excess = excess + free - allowed
        if max(np.abs(free - allowed).max(), np.abs(allowed - before).max()) < _TOLERANCE:
            break
    return np.asarray(allowed / sizes[:, None, None])


def _completed(sills: Floats, unknown: Sequence[Pair]) -> Floats:
    """The pairs with the first variable come first in `unknown`."""
    if not unknown:
        return sills
    for i, j in unknown:
        through_first = sills[:, 0, i] * sills[:, 0, j] / np.maximum(sills[:, 0, 0], 1e-12)
        sills[:, i, j] = sills[:, j, i] = through_first if i else 0
    return nearest_semidefinite(sills)


def _made_safe(sills: Floats) -> Floats:
    """Without the dust of the iteration, with no correlation of 1, and with a sill for each."""
    direct = np.eye(sills.shape[-1], dtype=bool)
    matters = sills[:, direct] > 10 * _TOLERANCE
    sills = np.where(direct, sills, _SHRINKAGE * sills) * (matters[:, None] & matters[:, :, None])
    sills[0, direct] += ~sills[:, direct].any(axis=0)
    return sills
