"""The directions in which a unit goes on farthest."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.conventions import angles_of
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.implicit.runs import Runs

STRONGEST = 10
"""The largest ratio of two axes that is found."""
_PAIRS = 24_000
_UPPER = np.triu_indices(3)


def find_anisotropy(runs: Runs, spacing: float) -> Ellipsoid:
    """The ellipsoid, with a major radius of 1, that best tells whether a point is inside from
    where it lies relative to one that is.

    For a body that is an ellipsoid, that chance falls exactly as a spherical variogram of the same
    shape rises. Unlike the spread of all that is inside, this also sees each of several lenses.
    """
    from scipy.optimize import least_squares

    offsets, inside = _pairs(runs, spacing)

    def misses(guess: Floats) -> Floats:
        reach = np.linalg.norm(offsets @ _matrix(guess).T, axis=1).clip(max=1)
        near, far = guess[6:]
        chance = far + (near - far) * (1 - reach * (1.5 - 0.5 * reach * reach))
        # A slight pull toward a sphere settles the directions in which no hole has looked.
        lengths = np.log(np.linalg.svd(_matrix(guess), compute_uv=False) + 1e-9)
        return np.concatenate([chance - inside, 1.5 * (lengths - lengths.mean())])

    # From a sphere, the fit would not find a sheet that is thinner than the steps between holes.
    shapes = np.eye(3) / 3, _overall_shape(runs, spacing)
    starts = (np.append(shape[_UPPER], [0.9, 0.1]) for shape in shapes)
    fits = (least_squares(misses, start, method="lm", ftol=1e-4, max_nfev=200) for start in starts)
    fit = min(fits, key=lambda fit: fit.cost)
    _, inverses, axes = np.linalg.svd(_matrix(fit.x))
    major, semi, minor = (inverses[-1] / inverses[::-1]).clip(1 / STRONGEST).round(2).tolist()
    azimuth, dip, rake = (round(angle, 1) + 0.0 for angle in angles_of(axes[::-1]))
    return Ellipsoid((major, semi, minor), (azimuth, dip, rake))


def _matrix(guess: Floats) -> Floats:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = guess[:6]
    return matrix


def _overall_shape(runs: Runs, spacing: float) -> Floats:
    """The matrix of the ellipsoid with the spread of all that is inside."""
    hits = runs.only(runs.inside)
    samples = hits.samples(hits.step(0, 5000))
    spread = np.cov(samples.xyz.T / spacing, aweights=samples.lengths) + 1e-6 * np.eye(3)
    return np.linalg.cholesky(np.linalg.inv(20 * spread)).T.astype(np.float64)


def _pairs(runs: Runs, spacing: float) -> tuple[Floats, Floats]:
    """Steps, in spacings, from a point inside to a drilled one, and 1 where that is inside too."""
    from scipy.spatial import KDTree

    samples = runs.samples(runs.step(min(spacing, runs.length_quantile(0.5)) / 4, 200_000))
    random = np.random.default_rng(0)
    weights = samples.lengths * samples.inside
    starts = random.choice(len(weights), _PAIRS, p=weights / weights.sum())
    steps = random.normal(size=(_PAIRS, 3))
    steps *= spacing * np.exp(random.uniform(np.log(0.2), np.log(3), (_PAIRS, 1)))
    tree = KDTree(samples.xyz, balanced_tree=False)
    ends = np.asarray(tree.query(samples.xyz[starts] + steps, distance_upper_bound=spacing)[1])
    found = (ends < len(weights)) & (ends != starts)
    starts, ends = starts[found], ends[found]
    return (samples.xyz[ends] - samples.xyz[starts]) / spacing, samples.inside[ends] + 0.0
