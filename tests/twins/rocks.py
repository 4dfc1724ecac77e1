"""Deposits whose rocks are known everywhere, made with no code of the product, and their drilling."""

import numpy as np

SIZE = np.array([300.0, 300.0, 100.0])


def waves(rng, ranges, roughness=3, count=200):
    """A function of (n, 3) points: a Gaussian field with a Matérn covariance, as a sum of cosines.
    `roughness` is twice the smoothness, so 1 is exponential."""
    scales = np.sqrt(roughness / rng.chisquare(roughness, (count, 1)))
    frequencies = (2.7 * rng.normal(size=(count, 3)) * scales / ranges).astype(np.float32)
    phases = rng.uniform(0, 2 * np.pi, count).astype(np.float32)
    return lambda xyz: (
        np.cos(xyz.astype(np.float32) @ frequencies.T + phases).sum(1) * ((2 / count) ** 0.5)
    )


def lenses(rng):
    """Ragged, flat bodies in a host."""
    field = waves(rng, [120, 80, 30], roughness=1)
    return lambda xyz: (field(xyz) > 0.6).astype(int)


def shells(rng):
    """A core, a shell and a host, under a cover."""
    center, bumps, relief = SIZE * rng.uniform(0.4, 0.6, 3), *(waves(rng, 120) for _ in range(2))

    def codes(xyz):
        radius = np.linalg.norm((xyz - center) / [130, 100, 130], axis=1) + 0.15 * bumps(xyz)
        is_cover = xyz[:, 2] > 85 + 6 * relief(xyz * [1, 1, 0])
        return np.where(is_cover, 3, np.digitize(radius, [0.7, 1]))

    return codes


def beds(rng):
    """Four that dip, each with a thickness of its own."""
    floor, *thick = (waves(rng, 200) for _ in range(3))

    def codes(xyz):
        plan = xyz * [1, 1, 0]
        height = xyz[:, 2] - 0.1 * xyz[:, 0] - 15 - 7 * floor(plan)
        first, second = 10 * np.exp(0.3 * thick[0](plan)), 25 * np.exp(0.3 * thick[1](plan))
        return (height > 0).astype(int) + (height > first) + (height > first + second)

    return codes


def nodes(count=(15, 15, 20)):
    """The centroids of a grid over the deposit, with x fastest."""
    cells = np.indices(count[::-1]).reshape(3, -1)[::-1].T
    return (cells + 0.5) * SIZE / count


def collars(rng, truth, count, infill=0):
    """(holes, 2): scattered ones, and then some around those that had most of code 1."""
    first = rng.uniform(0, SIZE[:2], (count, 2))
    shares = [(truth(down(collar)) == 1).mean() for collar in first]
    best = first[np.argsort(shares)[-2:]]
    return np.vstack([first, best[np.arange(infill) % 2] + rng.normal(0, 12, (infill, 2))])


def down(collar, step=0.5):
    depths = np.arange(step / 2, SIZE[2], step)
    return np.column_stack([np.tile(collar, (len(depths), 1)), SIZE[2] - depths])


def logs(truth, collars, step=0.5):
    """The holes, tops, bottoms and codes of the intervals of vertical holes."""
    codes = np.array([truth(down(collar, step)) for collar in collars])
    holes, steps = np.indices(codes.shape).reshape(2, -1)
    return holes, steps * step, (steps + 1) * step, codes.ravel()
