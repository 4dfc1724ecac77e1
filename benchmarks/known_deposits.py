"""Deposits whose every grade is known, and a company's way of drilling them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

WALKER = Path(__file__).parents[2] / "shared/data/walker-lake/walker_exhaustive.csv.gz"


@dataclass(frozen=True)
class Deposit:
    truth: np.ndarray
    """(z, y, x)"""
    size: list[float]
    upscale: list[int]
    step: int
    """There is one hole in each square of so many nodes..."""
    infill: int
    """...and so many more beside the richest."""
    cutoff: float

    def drill(self, rng: Generator) -> dict[str, list]:
        """The columns of a dataset."""
        layers, ny, nx = self.truth.shape
        j, i = np.mgrid[0 : ny : self.step, 0 : nx : self.step].reshape(2, -1)
        j = np.minimum(j + rng.integers(0, self.step, len(j)), ny - 1)
        i = np.minimum(i + rng.integers(0, self.step, len(i)), nx - 1)
        richest = np.argsort(-self.truth.mean(axis=0)[j, i])[: self.infill // 2].repeat(2)
        near = rng.integers(-self.step // 2, self.step // 2 + 1, (2, len(richest)))
        infill = np.clip(near + np.array([j[richest], i[richest]]), 0, [[ny - 1], [nx - 1]])
        j, i = np.unique(np.hstack([[j, i], infill]), axis=1).repeat(layers, axis=1)
        holes, k = np.divmod(np.arange(len(j)), layers)
        places = zip("xyz", (i, j, k), self.size, strict=False)
        columns = {axis: (index + 0.5) * size for axis, index, size in places}
        columns |= {"v": self.truth[k, j, i]} | ({"hole": holes} if layers > 1 else {})
        return {name: values.tolist() for name, values in columns.items()}

    def blocks(self) -> np.ndarray:
        """The true grades of the upscaled blocks."""
        (nz, ny, nx), (ux, uy, uz) = self.truth.shape, [*self.upscale, 1][:3]
        return self.truth.reshape(nz // uz, uz, ny // uy, uy, nx // ux, ux).mean((1, 3, 5)).ravel()


def _nodes(count: tuple[int, ...], size: list[float]) -> np.ndarray:
    return np.indices(count[::-1]).reshape(len(count), -1)[::-1].T * np.array(size, float)


def _field(rng: Generator, xyz: np.ndarray, ranges: list[float], waves: int = 500) -> np.ndarray:
    """Standard normal, with an exponential covariance of these practical ranges."""
    directions = rng.normal(size=(waves, xyz.shape[1]))
    frequencies = 3 * directions / abs(rng.normal(size=(waves, 1))) / ranges
    phases = rng.uniform(0, 2 * np.pi, waves)
    angles = (
        (part @ frequencies.T + phases).astype(np.float32) for part in np.array_split(xyz, 40)
    )
    return np.concatenate([np.cos(part).sum(axis=1) for part in angles]) * np.sqrt(2 / waves)


def _scores(rng: Generator, xyz: np.ndarray, ranges: list[float], share: float) -> np.ndarray:
    """A field times `share`, and noise for the rest of a variance of 1."""
    return share * _field(rng, xyz, ranges) + (1 - share**2) ** 0.5 * rng.normal(size=len(xyz))


_SEAM = _nodes((100, 100), [5, 5])


def _seam(grades: np.ndarray, cutoff: float, step: int = 9, infill: int = 30) -> Deposit:
    return Deposit(grades.reshape(1, 100, 100), [5, 5], [4, 4], step, infill, cutoff)


@cache
def _walker() -> np.ndarray:
    x, y, _, grades = np.loadtxt(WALKER, delimiter=",", skiprows=1).T
    return grades[np.lexsort((x, y))].reshape(1, 300, 260)[:, ::2, ::2]


def walker(rng: Generator) -> Deposit:
    """Walker Lake's exhaustive V, at every second node."""
    return Deposit(_walker(), [2, 2], [5, 5], 13, 40, 300)


def stationary(rng: Generator) -> Deposit:
    """A lognormal seam."""
    return _seam(np.exp(0.8 * _scores(rng, _SEAM, [180, 90], 0.9) - 0.32), 1, 11, 24)


def porphyry(rng: Generator) -> Deposit:
    """A rich core that fades outward."""
    xyz = _nodes((48, 48, 16), [10, 10, 10])
    core = np.exp(-((((xyz - (240, 240, 80)) / (170, 120, 110)) ** 2).sum(axis=1)))
    grades = (0.1 + core) * np.exp(0.6 * _scores(rng, xyz, [150, 100, 100], 0.8) - 0.18)
    return Deposit(grades.reshape(16, 48, 48), [10, 10, 10], [2, 2, 2], 8, 14, 0.35)


def heavy(rng: Generator) -> Deposit:
    """Gold with a coefficient of variation of 2.5."""
    return _seam(np.exp(1.4 * _scores(rng, _SEAM, [100, 60], 0.8) - 0.98), 0.8, step=7)


def layers(rng: Generator) -> Deposit:
    """Beds that are 75 times as long as they are thick."""
    xyz = _nodes((32, 32, 30), [15, 15, 2])
    scores = 0.7 * _field(rng, xyz, [600, 600, 8]) + 0.71 * _scores(rng, xyz, [100, 100, 15], 0.77)
    return Deposit(np.exp(0.6 * scores - 0.18).reshape(30, 32, 32), [15, 15, 2], [2] * 3, 7, 8, 1)


def barren(rng: Generator) -> Deposit:
    """Over a third of the grades are 0."""
    grades = np.exp(0.7 * _scores(rng, _SEAM, [150, 150], 0.88)) - 0.8
    return _seam(np.maximum(grades, 0).round(3), 0.4)


def iron(rng: Generator) -> Deposit:
    """Grades that crowd against an upper limit."""
    return _seam(68 - 50 / (1 + np.exp(1.5 - 1.2 * _scores(rng, _SEAM, [200, 80], 0.95))), 56)


def two_rocks(rng: Generator) -> Deposit:
    """One is six times as rich as the other, and the job is not told of them."""
    is_rich, scores = _field(rng, _SEAM, [300, 200]) > 0.4, _scores(rng, _SEAM, [60, 60], 0.7)
    return _seam(np.where(is_rich, 1.5 * np.exp(0.5 * scores), 0.25 * np.exp(0.7 * scores)), 0.8)


DEPOSITS: list[Callable[[Generator], Deposit]]
DEPOSITS = [stationary, walker, porphyry, heavy, layers, barren, iron, two_rocks]
