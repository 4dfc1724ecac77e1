"""Following a reference trend by rejecting the candidates that lead away from it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Codes, Floats, Integers, Rows
from orestat.core.jit import inlined, kernel
from orestat.core.simulation.conditional import Conditionals
from orestat.core.simulation.grades import Singles, look_up
from orestat.core.simulation.neighbors import ON_THE_EDGE
from orestat.core.simulation.noise import USUAL, exponential, next_unusual, normal, random_bits

ACCEPTED, EXHAUSTED, CLOSEST, POSTPONED = range(4)
"""What became of a visit. It is postponed if one of its neighbors got no value after all."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Rejection:
    """A candidate's error is the distance from the reference to the mean, in the variable's unit,
    of the candidate and the neighbors within `search_fraction` times the search's radii."""

    tolerance: tuple[float, float] = (0.999, 0.001)
    decay: Literal["exponential", "linear"] = "exponential"
    mode: Literal["probabilistic", "deterministic"] = "probabilistic"
    reference_error: float = 0.1
    search_fraction: float = 1.0
    max_rejections: int = 1000
    keep_closest: bool = True

    def __post_init__(self) -> None:
        highest = 1 if self.mode == "probabilistic" else np.inf
        if not all(0 < tolerance <= highest for tolerance in self.tolerance):
            raise ValueError(f"tolerances must be above 0, and at most 1 as probabilities: {self}")

    def tolerances(self, progress: Floats) -> Floats:
        """At points of the path, from 0 at its first node to 1 at its last."""
        first, last = self.tolerance
        if self.decay == "linear":
            return first + (last - first) * progress
        return first * (last / first) ** progress

    def allowances(self, progress: Floats) -> Floats:
        """The largest error accepted; or if probabilistic, the mean of a random such limit.

        An exponential limit of that mean passes an error with the probability
        tolerance^(error / reference_error), and spares a power for each candidate.
        """
        tolerances = self.tolerances(progress)
        if self.mode == "deterministic":
            return tolerances
        return self.reference_error / np.maximum(-np.log(tolerances), 1e-200)


class Realization(NamedTuple):
    """One realization in the making. A site with no value has NaN for its score."""

    scores: Singles
    values: Singles
    key: np.uint64


class _Test(NamedTuple):
    reach: float
    probabilistic: bool
    tries: int
    keep_closest: bool
    second: bool


def draw_until_accepted(
    rule: Rejection,
    state: Realization,
    curve: Floats,
    reference: Floats,
    visits: Rows,
    progress: Floats,
    sites: Rows,
    squared: Floats,
    given: Conditionals,
    *,
    last_chance: bool,
) -> tuple[Codes, Integers]:
    """Visit some nodes in order. Returns each one's outcome and its number of rejections.

    On the `last_chance`, `progress` moves on only when a candidate is accepted. Any of `sites`
    that serve only the local mean must have a weight of 0.
    """
    test = _Test(
        rule.search_fraction**2 * ON_THE_EDGE,
        rule.mode == "probabilistic",
        rule.max_rejections,
        rule.keep_closest and last_chance,
        last_chance,
    )
    out = np.empty(len(visits), np.uint8), np.zeros(len(visits), np.int64)
    wanted, allowed = reference[visits], rule.allowances(progress)
    _draw(test, *state, curve, visits, wanted, allowed, sites, squared, given, *out)
    return out


@kernel
def _draw(
    test: _Test,
    scores: Singles,
    values: Singles,
    key: np.uint64,
    curve: Floats,
    visits: Rows,
    wanted: Floats,
    allowed: Floats,
    sites: Rows,
    squared: Floats,
    given: Conditionals,
    outcomes: Codes,
    rejections: Integers,
) -> None:
    accepted = 0
    for v in range(len(visits)):
        mean, total, count = given.offset[v], 0.0, 1
        for i in range(sites.shape[1]):
            site = sites[v, i]
            if site < 0:
                break
            mean += given.weights[v, i] * scores[site]
            if squared[v, i] <= test.reach:
                total += values[site]
                count += 1
        if np.isnan(mean):
            outcomes[v] = POSTPONED
            continue
        # Errors are taken times `count`: they are then distances from the one ideal candidate.
        ideal = count * wanted[v] - total
        allowance = count * allowed[accepted if test.second else v]
        first = (2 * visits[v] + test.second) * test.tries  # each visit has its own run of counts
        kept, rejections[v] = _try(test, curve, key, first, mean, given.sd[v], ideal, allowance)
        outcomes[v] = CLOSEST if test.keep_closest else EXHAUSTED
        if rejections[v] < test.tries:
            outcomes[v], accepted = ACCEPTED, accepted + 1
        if outcomes[v] != EXHAUSTED:
            scores[visits[v]], values[visits[v]] = kept, look_up(curve, kept)


@inlined
def _try(
    test: _Test,
    curve: Floats,
    key: np.uint64,
    first: int,
    mean: float,
    sd: float,
    ideal: float,
    allowance: float,
) -> tuple[float, int]:
    """The score that is accepted, or else the closest, and how many were rejected.

    Most rejections are at nodes where no usual candidate comes near the ideal. There, one that
    is usual in both its draws is sure to fail, and is passed over.
    """
    low, high = look_up(curve, mean - USUAL * sd), look_up(curve, mean + USUAL * sd)
    level = max(low - ideal, ideal - high) / allowance
    screened = level > 1 and not test.keep_closest
    kept, least, count, stop = mean, np.inf, first, first + test.tries
    while True:
        if screened:
            count = next_unusual(key, count, stop, level if test.probabilistic else np.inf)
        if count == stop:
            return kept, test.tries
        bits = random_bits(key, count)
        score = mean + sd * float(normal(bits))
        error = abs(look_up(curve, score) - ideal)
        if error <= (allowance * exponential(bits) if test.probabilistic else allowance):
            return score, count - first
        if error < least:
            kept, least = score, error
        count += 1
