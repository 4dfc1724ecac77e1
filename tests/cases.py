"""Small inputs and specs that many tests share."""

import numpy as np

A_XY, A_VALUES = [(0, 0), (10, 0), (0, 10), (12, 9)], [1, 3, 2, 6]
T = (4, 3)


def model(nugget, shape, sill, ranges, **more):
    return {
        "nugget": nugget,
        "structures": [{"model": shape, "sill": sill, "ranges": ranges, **more}],
    }


M = model(0.2, "spherical", 0.8, 30)
NESTED = {
    "nugget": 0.1,
    "structures": [
        {"model": "spherical", "sill": 0.5, "ranges": [60, 40, 20], "angles": [30, -20, 10]},
        {"model": "exponential", "sill": 0.4, "ranges": [200, None, 90], "angles": [300, 15, 0]},
    ],
}


UNITS = np.array([1, 1e4, 1e-3])


def _sills(own, first_second, first_third, second_third):
    related = np.diag(own, 0) + 0.0
    related[np.triu_indices(3, 1)] = related[np.tril_indices(3, -1)] = first_second, first_third, second_third  # fmt: skip
    return (related * np.outer(UNITS, UNITS)).tolist()


JOINT = {
    "nugget": _sills([0.2, 0.1, 0.3], 0.08, -0.05, 0.02),
    "structures": [
        NESTED["structures"][0] | {"sill": _sills([0.5, 0.4, 0.3], 0.35, -0.2, -0.1)},
        NESTED["structures"][1] | {"sill": _sills([0.2, 0.4, 0.3], 0.1, 0.05, 0.2)},
        NESTED["structures"][0] | {"sill": _sills([0.1, 0, 0.1], 0, -0.06, 0), "ranges": [30, 20, 10]},
    ],
}  # fmt: skip
"""Of three variables in very different `UNITS`."""


def estimation(dataset, target, variogram=M, **fields):
    method = {"variogram": variogram, **fields.pop("method", {})}
    spec = {"kind": "estimation", "dataset": dataset, "variable": "v", "target": target}
    return spec | {"method": method} | fields


def simulation(dataset, target, variogram=M, **fields):
    spec = {"kind": "simulation", "dataset": dataset, "variable": "v", "target": target}
    return spec | {"variogram": variogram, "realizations": 20, "seed": 7} | fields


def scattered(count, seed=0):
    """Points in a box of 100 and their lognormal values."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (count, 3)), rng.lognormal(0, 0.5, count)


def box(count):
    """A target of blocks over the box of `scattered`."""
    return {
        "grid": {"origin": [0] * len(count), "size": [100 / n for n in count], "count": list(count)}
    }


def slow_job(api, layers):
    """A spec of which each layer of blocks takes a worker about a tenth of a second."""
    xyz, values = scattered(2000)
    target = box((80, 50, layers))
    return estimation(api.points(xyz, v=values), target, NESTED, search={"max_samples": 100})


def xyz_of(data):
    return np.column_stack([data["x"], data["y"], data["z"]])


LINE_GRADES = [0.37, 0.35, 0.43, 0.53, 0.47, 0.60, 0.65, 0.59, 0.78, 0.69]
LINE_GRADES += [0.83, 0.82, 0.94, 0.94, 1.08, 1.10, 1.07, 1.19, 1.20, 1.45]
"""The published case of simulation by rejection, at x = 5, 15, ..., 195."""


def line_reference(x):
    return 0.28761 + 0.0051639 * x
