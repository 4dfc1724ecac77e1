"""A variogram in the form that kernels evaluate, on lanes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats, as_points
from orestat.core.geometry.vectors import load_tile, warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import WIDTH, Lanes, as_lanes, broadcast, scratch, sqrt
from orestat.core.variography.model import Variogram
from orestat.core.variography.shapes import MODELS, shape

_TERM = np.dtype([("model", "i8"), ("sill", "f8"), ("scale", "f8"), ("exponent", "f8")], align=True)


class Packed(NamedTuple):
    """Structures grouped into frames. Those of one frame have ellipsoids that differ only in
    size, so they share a warp and a square root, the slowest instruction of the evaluation."""

    nugget: float
    warps: Floats
    """(frames, 3, 3)"""
    edges: NDArray[np.int64]
    """(frames + 1,): where each frame's terms start and stop."""
    terms: NDArray[Any]


def pack(variogram: Variogram) -> Packed:
    frames: list[tuple[Floats, list[tuple[int, float, float, float]]]] = []
    for structure in variogram.structures:
        shortest = min(structure.ranges.radii)
        warp = structure.ranges.warp * shortest
        term = MODELS.index(structure.model), structure.sill, 1 / shortest, structure.exponent
        for other, terms in frames:
            if np.allclose(warp, other, rtol=1e-14, atol=0):
                terms.append(term)
                break
        else:
            frames.append((warp, [term]))
    return Packed(
        nugget=float(variogram.nugget),
        warps=np.array([warp for warp, _ in frames]).reshape(-1, 3, 3),
        edges=np.cumsum([0] + [len(terms) for _, terms in frames]),
        terms=np.array([term for _, terms in frames for term in terms], _TERM),
    )


@inlined
def add_frame(total: Lanes, terms: NDArray[Any], u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """`total` plus the `terms` of one frame, at a lag that is already warped into that frame."""
    distance = sqrt(u * u + v * v + w * w)
    for t in range(len(terms)):
        term = terms[t]
        total += term["sill"] * shape(term["model"], distance * term["scale"], term["exponent"])
    return total


@inlined
def mean_gamma(model: Packed, x: Lanes, y: Lanes, z: Lanes, offsets: Floats) -> Lanes:
    """The mean variogram from (x, y, z) to some points, with the nugget counted even at lag 0.

    `offsets` is (frames, points, 3): the points as `warp_offsets` gives them.
    """
    total = broadcast(0.0)
    for frame in range(len(model.warps)):
        terms = model.terms[model.edges[frame] : model.edges[frame + 1]]
        u, v, w = warped(model.warps[frame], x, y, z)
        to = offsets[frame]
        for p in range(len(to)):
            total = add_frame(total, terms, u - to[p, 0], v - to[p, 1], w - to[p, 2])
    return model.nugget + total * (1 / offsets.shape[1])


def warp_offsets(model: Packed, offsets: Floats) -> Floats:
    """(points, 3) offsets in each frame of the model."""
    return np.ascontiguousarray(np.einsum("fab,pb->fpa", model.warps, offsets))


def gamma_to_support(model: Packed, lags: Floats, offsets: Floats) -> Floats:
    """`mean_gamma` from each of (n, 3) `lags` to the (points, 3) `offsets`."""
    lags = as_points(lags)
    out = np.empty(len(lags))
    _fill(model, lags, warp_offsets(model, as_points(offsets)), scratch(4), out)
    return out


def gamma(variogram: Variogram, lags: Floats) -> Floats:
    """The variogram at (n, 3) lags. It is 0 at a lag of exactly 0."""
    values = gamma_to_support(pack(variogram), lags, np.zeros((1, 3)))
    return np.where(np.any(lags, axis=1), values, 0.0)


@kernel
def _fill(model: Packed, lags: Floats, offsets: Floats, work: Floats, out: Floats) -> None:
    for first in range(0, len(lags), WIDTH):
        x, y, z = load_tile(lags, first, work)
        as_lanes(work)[3] = mean_gamma(model, x, y, z, offsets)
        for n in range(min(WIDTH, len(lags) - first)):
            out[first + n] = work[3, n]


def covariances(model: Packed, first: Floats, second: Floats) -> Floats:
    """(n, m) between two sets of points near the origin. The nugget is left out, even at lag 0."""
    first, second = as_points(first), as_points(second)
    padded = -(-len(second) // WIDTH)
    out = scratch(len(first), padded)
    _fill_covariances(model, first, second, scratch(3), scratch(padded, 3), out)
    return out.reshape(len(first), padded * WIDTH)[:, : len(second)]


@kernel
def _fill_covariances(
    model: Packed, first: Floats, second: Floats, tile: Floats, framed_memory: Floats, out: Floats
) -> None:
    framed, matrix = as_lanes(framed_memory), as_lanes(out)
    if not len(model.warps):
        out[:] = 0
    for frame in range(len(model.warps)):
        terms, warp = model.terms[model.edges[frame] : model.edges[frame + 1]], model.warps[frame]
        sill = 0.0
        for t in range(len(terms)):
            sill += terms[t]["sill"]
        for j in range(len(framed)):
            x, y, z = load_tile(second, j * WIDTH, tile)
            framed[j, 0], framed[j, 1], framed[j, 2] = warped(warp, x, y, z)
        for i in range(len(first)):
            u, v, w = warped(warp, first[i, 0], first[i, 1], first[i, 2])
            for j in range(len(framed)):
                du, dv, dw = framed[j, 0] - u, framed[j, 1] - v, framed[j, 2] - w
                covariance = sill - add_frame(broadcast(0.0), terms, du, dv, dw)
                matrix[i, j] = matrix[i, j] + covariance if frame else covariance


def mean_gamma_among(variogram: Variogram, xyz: Floats) -> float:
    """The variance to be expected among (n, 3) points, from a fixed sample of their pairs."""
    first, second = np.random.default_rng(0).integers(len(xyz), size=(2, 2000))
    return float(
        gamma_to_support(pack(variogram), xyz[first] - xyz[second], np.zeros((1, 3))).mean()
    )
