"""Estimators that need no variogram, and so give no variance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import lapack

from orestat.core.arrays import Codes, Flags, Floats, Rows
from orestat.core.estimation.drift import monomials, principal_axes
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples, Fit, Sites, every_row
from orestat.core.estimation.system import FAILED, FELL_BACK, SOLVED, STABILIZED
from orestat.core.geometry.ellipsoid import transformed


@dataclass(frozen=True, slots=True)
class _Near:
    """Some targets' samples, with the search's ellipsoid stretched to a sphere."""

    lags: Floats
    """(targets, slots, 3) from each target."""
    used: Flags
    support: Floats
    """(targets, points, 3), or (1, points, 3) if all have the same."""
    radius: float
    """The search's longest radius, or infinity if it is not bounded."""

    @property
    def offsets(self) -> Floats:
        """Each point of the support in turn, in a shape that `distances` takes."""
        return self.support.swapaxes(0, 1)[:, :, None]

    def distances(self, offset: Floats | float = 0.0) -> Floats:
        lengths: Floats = np.sqrt(((self.lags - offset) ** 2).sum(axis=2))
        return lengths


class _Weighted(ABC):
    """A method whose estimate is a weighted mean."""

    anisotropic: bool = True
    _cost: ClassVar[float]

    @abstractmethod
    def weigh(self, near: _Near) -> tuple[Floats, Codes | int]:
        """The (targets, slots) weights, and each target's status."""

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        return 1e-9 * neighbors * (self._cost + 40 * points)

    def bind(self, pool: DomainSamples, search: Search | None, support: Floats) -> "_Bound":
        return _Bound(self, pool, search, support)


class _Bound:
    def __init__(
        self, method: _Weighted, pool: DomainSamples, search: Search | None, support: Floats
    ) -> None:
        self._method, self._pool = method, pool
        self._warp, self._radius = np.eye(3), math.inf
        if search and method.anisotropic:
            longest = max(filter(math.isfinite, search.ellipsoid.radii))
            self._warp = search.ellipsoid.warp * longest
            self._radius = longest if search.bounded else math.inf
        self._xyz, self._offsets = self._framed(pool.xyz), support
        self._support = transformed(support, self._warp)[None]
        self._tolerance = 1e-13 * np.abs(pool.xyz).max(initial=1.0)

    def _framed(self, xyz: Floats) -> Floats:
        return transformed(xyz - self._pool.xyz[0], self._warp)

    def _near(self, targets: Sites, rows: Rows) -> _Near:
        if targets.turns is None:
            lags, support = self._xyz[rows] - self._framed(targets.xyz)[:, None], self._support
        else:
            warps = (self._warp @ targets.turns).swapaxes(1, 2)
            lags = (self._pool.xyz[rows] - targets.xyz[:, None]) @ warps
            support = self._offsets @ warps
        lags[np.abs(lags) <= self._tolerance] = 0
        return _Near(lags, rows >= 0, support, self._radius)

    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        rows = every_row(self._pool, targets) if rows is None else rows
        weights, status = self._method.weigh(self._near(targets, rows))
        values = self._pool.values[rows]
        # Increments from the heaviest sample keep it, and constant data, exact.
        base = np.take_along_axis(values, weights.argmax(axis=1)[:, None], axis=1)
        estimate = base[:, 0] + (weights * (values - base)).sum(axis=1)
        return Fit(estimate, np.nan, np.where(np.isfinite(estimate), status, FAILED), weights)


@dataclass(frozen=True)
class NearestNeighbor(_Weighted):
    _cost = 10

    def weigh(self, near: _Near) -> tuple[Floats, int]:
        distances = np.where(near.used, near.distances(), np.inf)
        tied = distances <= distances.min(axis=1, keepdims=True) * (1 + 1e-8)
        return 1.0 * (np.arange(tied.shape[1]) == tied.argmax(axis=1)[:, None]), SOLVED


@dataclass(frozen=True)
class InverseDistance(_Weighted):
    power: float
    anisotropic: bool = True
    _cost = 40

    def weigh(self, near: _Near) -> tuple[Floats, int]:
        total = np.zeros(near.used.shape)
        for offset in near.offsets:
            distances = np.where(near.used, near.distances(offset), np.inf)
            least = distances.min(axis=1, keepdims=True)
            # Ratios to the nearest cannot overflow, and give a sample on the target all the weight.
            ratios = np.divide(least, distances, out=np.ones_like(total), where=distances > least)
            weights = ratios**self.power * near.used
            total += weights / weights.sum(axis=1, keepdims=True)
        return total / len(near.offsets), SOLVED


@dataclass(frozen=True)
class LocalPolynomial(_Weighted):
    """Least squares with the weights (1 - R)^power, where R is 1 at the edge of the search. In a
    search without an edge, R is 1 a tenth beyond the farthest sample."""

    degree: int
    power: float
    dimensions: int
    _cost = 600

    def weigh(self, near: _Near) -> tuple[Floats, Codes]:
        distances = near.distances() * near.used
        farthest = np.maximum(distances.max(axis=1, keepdims=True), 1e-300)
        edge = near.radius if math.isfinite(near.radius) else 1.1 * farthest
        root = np.clip(1 - distances / edge, 0, 1) ** (self.power / 2) * near.used
        root = np.where(root.any(axis=1, keepdims=True), root, near.used)  # all on the edge
        axes = principal_axes(near.lags, root > 0)[..., : self.dimensions]
        design, wanted = (self._terms(p @ axes) for p in (near.lags, near.support))
        design *= root[..., None]
        terms = design.shape[2]
        q, r = np.linalg.qr(np.pad(design, ((0, 0), (0, max(terms - root.shape[1], 0)), (0, 0))))
        pivots = np.diagonal(r, axis1=1, axis2=2)
        sound = np.abs(pivots) > 1e-7 * np.linalg.norm(design, axis=1)
        # The terms are in order of degree, so the first few of the factors fit a lower one.
        sizes = np.array([math.comb(d + self.dimensions, d) for d in range(self.degree + 1)])
        size = sizes[np.searchsorted(sizes, sound.cumprod(axis=1).sum(axis=1), side="right") - 1]
        solved, wanted = np.zeros((len(root), terms)), wanted.mean(axis=1)
        for t in range(terms):
            rest = wanted[:, t] - (r[:, :t, t] * solved[:, :t]).sum(axis=1)
            np.divide(rest, pivots[:, t], out=solved[:, t], where=t < size)
        weights = root * (q @ solved[..., None])[:, : root.shape[1], 0]
        return weights, np.where(size < terms, FELL_BACK, SOLVED).astype(np.uint8)

    def _terms(self, points: Floats) -> Floats:
        return np.concatenate([np.ones((*points.shape[:2], 1)), monomials(points, self.degree)], 2)


KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "multiquadric": lambda s: np.sqrt(1 + s),
    "inverse_multiquadric": lambda s: -1 / np.sqrt(1 + s),
    "gaussian": lambda s: -np.exp(-s),
    "multilog": np.log1p,
    "linear": np.sqrt,
    "thin_plate": lambda s: -s * np.log(s + 1e-300),
    "cubic": lambda s: -s * np.sqrt(s),
}
"""Of the squared distance in units of the shape, with the sign of a variogram."""
_NEEDS_PLANE = ("thin_plate", "cubic")


@dataclass(frozen=True)
class RadialBasis(_Weighted):
    """A sum of kernels plus a constant; for the splines, which need it, plus a plane."""

    kernel: str
    shape: float
    anisotropic: bool = True

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        solving = 0.3 * neighbors if shared else 20 * neighbors + 0.05 * neighbors**2
        return 1e-9 * neighbors * (100 + 40 * points + solving)

    def bind(self, pool: DomainSamples, search: Search | None, support: Floats) -> "_BoundRadial":
        return _BoundRadial(self, pool, search, support)

    def matrix(self, points: Floats, used: Flags) -> tuple[Floats, Floats]:
        """The systems of (sets, k, 3) points, and the axes of each one's plane."""
        k, kernel = points.shape[1], KERNELS[self.kernel]
        axes = principal_axes(points, used)[..., : 3 * (self.kernel in _NEEDS_PLANE)]
        border = np.concatenate([used[..., None], points @ axes * used[..., None]], axis=2)
        matrix = np.zeros((len(points), k + border.shape[2], k + border.shape[2]))
        for first in range(0, k, 256):
            rows = slice(first, min(first + 256, k))
            squared = np.sum(
                [(points[:, rows, None, a] - points[:, None, :, a]) ** 2 for a in range(3)], axis=0
            )
            matrix[:, rows, :k] = kernel(squared / self.shape**2) * (
                used[:, rows, None] & used[:, None]
            )
        matrix[:, :k, k:], matrix[:, k:, :k] = border, border.swapaxes(1, 2)
        np.einsum("sii->si", matrix)[:] += np.hstack([~used, ~border.any(axis=1)])
        return matrix, axes

    def side(self, near: _Near, plane: Floats) -> Floats:
        total = sum(
            KERNELS[self.kernel]((near.distances(o) / self.shape) ** 2) for o in near.offsets
        )
        return np.hstack([near.used * total / len(near.offsets), np.ones((len(plane), 1)), plane])

    def weigh(self, near: _Near) -> tuple[Floats, Codes]:
        k = near.used.shape[1]
        matrix, axes = self.matrix(near.lags, near.used)
        side = self.side(near, np.zeros((len(axes), axes.shape[2])))
        weights, status = np.empty((len(side), k)), np.full(len(side), SOLVED, np.uint8)
        for i, system in enumerate(matrix):
            factor, pivots, status[i] = _factorize(system, k)
            weights[i] = lapack.dgetrs(factor, pivots, side[i])[0][:k]
        return weights, status


def _factorize(matrix: Floats, k: int) -> tuple[Floats, Rows, int]:
    """A wide shape makes all kernels alike. Smoothing a little then beats solving for noise."""
    factor, pivots, _ = lapack.dgetrf(matrix)
    diagonal = np.abs(factor.diagonal())
    if diagonal.min() > 1e-14 * diagonal.max():
        return factor, pivots, SOLVED
    matrix[range(k), range(k)] -= 1e-11 * diagonal.max()
    factor, pivots, _ = lapack.dgetrf(matrix)
    return factor, pivots, STABILIZED


class _BoundRadial(_Bound):
    """It factorizes once if every target has every sample."""

    _method: RadialBasis

    @cached_property
    def _shared(self) -> tuple[Floats, Floats, Rows, int]:
        matrix, axes = self._method.matrix(self._xyz[None], np.ones((1, len(self._xyz)), bool))
        return axes[0], *_factorize(matrix[0], len(self._xyz))

    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        if rows is not None or targets.folds is not None:
            return super().fit(targets, rows, detailed)
        (axes, factor, pivots, status), xyz = self._shared, self._framed(targets.xyz)
        lags = self._xyz - xyz[:, None]
        near = _Near(lags, np.ones(lags.shape[:2], bool), self._support, self._radius)
        solved = lapack.dgetrs(factor, pivots, self._method.side(near, xyz @ axes).T)[0]
        weights = solved[: len(self._xyz)].T
        return Fit(
            weights @ self._pool.values, np.nan, np.full(len(xyz), status, np.uint8), weights
        )
