"""The benchmark deposit: composites from inclined holes through a lognormal copper field.

Scale 1 has the size of a published porphyry study: 324 holes and 8,424 composites of 4 m in a
600 x 700 x 660 m volume (60 x 70 x 66 blocks of 10 m). Scale N lays N such volumes side by side
along X. Columns: hole, x, y, z, cu (per cent) and ns (the Gaussian value behind cu).
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

CORNER = np.array([73_300.0, 83_200.0, 2_000.0])
EXTENT = np.array([600.0, 700.0, 660.0])
HOLES, COMPOSITES_PER_HOLE, COMPOSITE_LENGTH = 324, 26, 4.0


def composites(scale: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    holes = HOLES * scale
    top = CORNER + rng.uniform([0, 0, 0.17], [scale, 1, 1], (holes, 3)) * EXTENT
    azimuth, dip = rng.uniform(0, 2 * np.pi, holes), np.radians(rng.uniform(60, 90, holes))
    direction = np.c_[np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)]
    depth = (np.arange(COMPOSITES_PER_HOLE) + 0.5) * COMPOSITE_LENGTH
    xyz = top[:, None] + depth[None, :, None] * direction[:, None]
    return np.repeat(np.arange(holes), COMPOSITES_PER_HOLE), xyz.reshape(-1, 3)


def gaussian_field(xyz: np.ndarray, rng: np.random.Generator, waves: int = 400) -> np.ndarray:
    frequency = rng.normal(size=(waves, 3)) / np.abs(rng.normal(size=(waves, 1))) / [70, 50, 30]
    phase = rng.uniform(0, 2 * np.pi, waves)
    structured = np.cos((xyz - CORNER) @ frequency.T + phase).sum(axis=1) * np.sqrt(2 / waves)
    return np.sqrt(0.9) * structured + np.sqrt(0.1) * rng.normal(size=len(xyz))


def write(path: Path, scale: int = 1, metals: Sequence[str] = ()) -> None:
    """`metals` are further columns like cu, each from a field of its own."""
    rng = np.random.default_rng(69_069)
    hole, xyz = composites(scale, rng)
    score = gaussian_field(xyz, rng)
    rows = np.c_[hole, xyz, np.exp(0.7 * score - 0.9), score]
    rows = np.column_stack([rows, *(np.exp(0.7 * gaussian_field(xyz, rng) - 0.9) for _ in metals)])
    formats = ["DH%05d", "%.3f", "%.3f", "%.3f", "%.4f", "%.5f", *["%.4f"] * len(metals)]
    header = ",".join(["hole,x,y,z,cu,ns", *metals])
    np.savetxt(path, rows, fmt=formats, delimiter=",", header=header, comments="")
