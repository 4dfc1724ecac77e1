"""Which realizations to make, and the keys of the random numbers that each one uses."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from orestat.core.simulation.noise import Keys

PATH, AT_NODES, AT_SAMPLES, LAYOUT, ON_LINES, VARIOGRAM, HISTOGRAM = range(7)
"""What a key is for."""


class Draws(NamedTuple):
    """Each realization depends on its number, and not on the others asked for."""

    seed: int
    numbers: range
    per_path: int = 1
    """Each run of this many numbers shares a path, or the directions of turning bands."""
    stream: int = 0
    """Tells apart the simulations that share a seed, such as those of two domains."""

    def groups(self, size: int) -> Iterator["Draws"]:
        """Divided at each multiple of `size`."""
        start, stop = self.numbers.start, self.numbers.stop
        for first in range(start - start % size, stop, size):
            yield self._replace(numbers=range(max(first, start), min(first + size, stop)))

    def done(self, group: "Draws") -> float:
        """The share that comes before one of its groups."""
        return (group.numbers.start - self.numbers.start) / len(self.numbers)

    def key(self, purpose: int, number: int) -> np.uint64:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.stream, purpose, number))
        return np.uint64(sequence.generate_state(1, np.uint64)[0])

    def keys(self, purpose: int, numbers: Iterable[int]) -> Keys:
        return np.array([self.key(purpose, number) for number in numbers], np.uint64)

    def generator(self, purpose: int, number: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(int(self.key(purpose, number))))
