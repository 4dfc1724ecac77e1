"""Cross-variograms pair by pair, and cokriging from its textbook system with Lagrange multipliers."""

import numpy as np
from scipy.linalg import block_diag

from tests import naive
from tests.twins.variograms import gaussian_field

POINT = np.zeros((1, 3))


def entry(model, i, j):
    """The variogram between two variables of a coregionalization."""
    structures = [s | {"sill": s["sill"][i][j]} for s in model["structures"]]
    return {"nugget": model["nugget"][i][j], "structures": structures}


def covariance(model, i, j, a, b, block=False):
    own = entry(model, i, j)
    sill = own["nugget"] + sum(s["sill"] for s in own["structures"])
    return sill - naive.gamma(own, a, b, block)


def cokrige(model, samples, target, support=POINT, means=None):
    """`samples` has (xyz, values) for each variable, the primary first. Any other may be empty."""
    block, present = len(support) > 1, [v for v, (xyz, _) in enumerate(samples) if len(xyz)]
    places = {v: samples[v][0] for v in present}
    between = np.block(
        [[covariance(model, i, j, places[i], places[j]) for j in present] for i in present]
    )
    side = np.concatenate(
        [covariance(model, v, 0, places[v], target + support, block).mean(axis=1) for v in present]
    )
    own = covariance(model, 0, 0, support, support, block).mean()
    units = 1 / np.sqrt(np.abs(between.diagonal()))
    sums = block_diag(*[np.ones((len(places[v]), 1)) for v in present])[:, : 0 if means else None]
    wanted = np.eye(len(present))[0, : sums.shape[1]] * units[0]
    system = np.block([[between * np.outer(units, units), sums], [sums.T, 0 * sums.T @ sums]])
    solution = np.linalg.solve(system, np.append(side * units, wanted / units[0] ** 2))
    weights = solution[: len(side)] * units
    rises = np.concatenate([samples[v][1] - (means[v] if means else 0) for v in present])
    spread = weights @ between @ weights
    variance = own - 2 * weights @ side + spread
    return {
        "estimate": weights @ rises + (means[0] if means else 0),
        "variance": variance,
        "efficiency": 1 - variance / own,
        "slope": weights @ side / spread,
        "negative_weights": np.minimum(weights[: len(places[0])], 0).sum(),
        "samples": len(places[0]),
    }


def cross_variogram(xyz, a, b, size, count, holes=None):
    """Gamma and the number of pairs in each bin, over the rows that have both."""
    i, j = np.triu_indices(len(xyz), 1)
    product, lag = (a[i] - a[j]) * (b[i] - b[j]), np.linalg.norm(xyz[i] - xyz[j], axis=1)
    usable = ~np.isnan(product) & (True if holes is None else holes[i] == holes[j])
    bins = [product[usable & (lag > k * size) & (lag <= (k + 1) * size)] for k in range(count)]
    return [own.mean() / 2 if len(own) else np.nan for own in bins], [len(own) for own in bins]


def joint_field(xyz, model, seed):
    """(points, variables) of a Gaussian field with this coregionalization and a mean of 0."""
    rng, count = np.random.default_rng(seed), len(model["nugget"])
    field = rng.normal(size=(len(xyz), count)) @ np.linalg.cholesky(model["nugget"]).T
    for s in model["structures"]:
        shape = {"nugget": 1e-9, "structures": [s | {"sill": 1}]}
        factors = [gaussian_field(xyz, shape, rng.integers(2**31)) for _ in range(count)]
        field += np.transpose(factors) @ np.linalg.cholesky(s["sill"]).T
    return field
