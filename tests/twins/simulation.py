"""Simulation from the textbook: exact Gaussian conditioning, and a node-by-node search."""

import numpy as np

from tests import naive


def covariance(variogram, a, b):
    sill = variogram.get("nugget", 0) + sum(s["sill"] for s in variogram["structures"])
    return sill - naive.gamma(variogram, a, b)


def conditional_gaussian(variogram, xyz, values, nodes):
    """The mean and covariance at the nodes, of a field of mean 0."""
    cross = covariance(variogram, xyz, nodes)
    weights = np.linalg.solve(covariance(variogram, xyz, xyz), cross)
    return weights.T @ values, covariance(variogram, nodes, nodes) - weights.T @ cross


def nearest_distances(
    xyz, target, radii, angles, most, bounded=True, per_octant=None, per_hole=None, holes=None
):
    """The distances to the points that a search takes, in units of its ellipsoid. A simulated
    node has the hole -1."""
    lags = xyz - target
    reach = naive.distance(lags, radii, angles)
    octants = (lags >= 0) @ [1, 2, 4]  # those of an ellipsoid that is not turned
    taken = []
    for i in np.argsort(reach):
        full = per_octant and np.count_nonzero(octants[taken] == octants[i]) == per_octant
        if per_hole and holes[i] >= 0:
            full = full or np.count_nonzero(holes[taken] == holes[i]) == per_hole
        if len(taken) < most and not full and (reach[i] <= 1 + 1e-10 or not bounded):
            taken.append(i)
    return reach[taken]


def grid_variogram(fields, axis, lag):
    """Over all of some (realizations, ...) fields."""
    along = np.moveaxis(fields, axis, -1)
    return np.mean((along[..., lag:] - along[..., :-lag]) ** 2) / 2
