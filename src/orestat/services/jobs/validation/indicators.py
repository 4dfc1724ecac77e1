"""Judging the probabilities of an indicator kriging, of grades or of codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.estimator import Estimates
from orestat.core.estimation.indicators import FIRST_PROBABILITY, indicators_of
from orestat.core.series import NO_LABEL
from orestat.services.data.names import probability_names
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.validation.result import ProbabilityScores
from orestat.services.modeling.domains import NO_DOMAIN, domain_codes
from orestat.services.modeling.estimation.estimators import Estimators
from orestat.services.modeling.estimation.probabilities import (
    or_whole,
    shares_at,
)
from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning


@dataclass(frozen=True, slots=True)
class ProbabilityTally:
    count: int
    sums: Array
    """For each cutoff or code: of what happened, of its probability, and of the squared error."""
    correct: int
    """How many true codes were the likeliest."""


def refuse_change_of_support(candidate: EstimationSettings, prefix: str) -> None:
    for domain in ("", *(candidate.domains.overrides if candidate.domains else ())):
        method = candidate.override(domain).method or candidate.method
        if getattr(method, "change_of_support", None):
            field = f"{prefix}{candidate.field(domain, 'method')}.change_of_support"
            raise Invalid("The true values are samples, and no mining units. Remove this.", field)


def true_codes(table: Table, name: str, codes: Sequence[str]) -> Floats:
    """Positions in `codes`; negative for a code that no sample has, and NaN for none."""
    found = domain_codes(table.read(name), codes)
    return np.where(found == NO_DOMAIN, np.nan, found)


def code_columns(candidate: str, variable: str, codes: Sequence[str]) -> list[NewColumn]:
    probability = Meaning(variable, "probability", "point")
    return [
        NewColumn(f"{candidate}_likeliest", Meaning(variable, "code", "point"), np.int32, codes),
        *(NewColumn(name, probability) for name in probability_names(candidate, codes)),
        NewColumn(f"{candidate}_error", Meaning(variable, "error", "point")),
    ]


def judge_codes(found: Estimates, truth: Floats) -> tuple[list[NDArray[Any]], ProbabilityTally]:
    """With the values of `code_columns`. An error is the distance from the probabilities to the
    truth, so the mean of its square is Brier's score."""
    probabilities = found.further[FIRST_PROBABILITY:]
    happened = indicators_of(truth, None, len(probabilities))
    error = np.sqrt(((probabilities - happened) ** 2).sum(axis=0) + (truth < 0))
    values = [np.nan_to_num(found.estimate, nan=NO_LABEL), *probabilities, error]
    return values, _tally(found, probabilities, happened, int((found.estimate == truth).sum()))


def judge_shares(
    found: Estimates, domains: Integers, estimators: Estimators, cutoffs: list[float], truth: Floats
) -> ProbabilityTally:
    above = or_whole(shares_at(cutoffs, found, domains, estimators, {})[0], cutoffs, found.estimate)
    return _tally(found, above, indicators_of(truth, np.array(cutoffs)), 0)


def _tally(found: Estimates, expected: Floats, happened: Flags, correct: int) -> ProbabilityTally:
    done = found.passes > 0
    figures = np.array([happened, expected, (expected - happened) ** 2])
    return ProbabilityTally(int(done.sum()), figures[:, :, done].sum(axis=2).T, correct)


def probability_scores(
    tallies: Sequence[ProbabilityTally], cutoffs: Sequence[float], codes: Sequence[str]
) -> list[ProbabilityScores]:
    if not (count := sum(tally.count for tally in tallies)):
        return []
    means = np.sum([tally.sums for tally in tallies], axis=0) / count
    return [
        ProbabilityScores(
            cutoff=None if codes else cutoffs[k],
            code=codes[k] if codes else None,
            observed=observed,
            expected=expected,
            brier=brier,
            skill=1 - brier / (observed * (1 - observed)) if 0 < observed < 1 else None,
        )
        for k, (observed, expected, brier) in enumerate(means.tolist())
    ]
