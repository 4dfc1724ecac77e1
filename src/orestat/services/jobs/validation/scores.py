"""How far estimates are from the truth, and whether the choice of method matters."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri

from orestat.core.arrays import Floats
from orestat.core.statistics.distributions import regress
from orestat.services.jobs.validation.result import (
    CandidateScores,
    ChiSquare,
    ErrorClasses,
    RelativeError,
)

_GOOD, _FAIR = 30, 66
"""The upper ends of the classes of relative error, in percent, after Legrá-Lobaina and others."""
_PLOTTED = 1000


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None


def score(
    truth: Floats, estimate: Floats, variance: Floats, common: Floats, unestimated: dict[str, int]
) -> CandidateScores:
    """Of the estimated targets. `common` are the errors at those that all candidates estimated."""
    error, (slope, r2) = estimate - truth, regress(truth, estimate)
    standardized = error[variance > 0] / np.sqrt(variance[variance > 0])
    relative = 100 * np.abs(error[truth != 0] / truth[truth != 0])
    # An error that is 30 % on paper stays good, whatever its last bit.
    classes = np.bincount(np.searchsorted([_GOOD, _FAIR], relative - 1e-9), minlength=3).tolist()
    step = len(truth) // _PLOTTED + 1
    return CandidateScores(
        count=len(truth),
        unestimated=unestimated,
        mean_error=_mean(error),
        mae=_mean(np.abs(error)),
        rmse=_rms(error),
        common_rmse=_rms(common),
        r2=r2,
        slope=slope,
        mean_standardized_error=_mean(standardized),
        rms_standardized_error=_rms(standardized),
        relative_error=_describe(relative) if len(relative) else RelativeError(),
        classes=ErrorClasses(good=classes[0], fair=classes[1], bad=classes[2]),
        zero_truths=len(truth) - len(relative),
        scatter=list(zip(estimate[::step].tolist(), truth[::step].tolist(), strict=True)),
    )


def score_codes(
    error: Floats, common: Floats, correct: int, unestimated: dict[str, int]
) -> CandidateScores:
    """Likewise. Codes have no size, and so none of the other figures."""
    none = np.empty(0)
    share = correct / len(error) if len(error) else None
    known = {"count": len(error), "rmse": _rms(error), "correct": share}
    return score(none, none, none, common, unestimated).model_copy(update=known)


def _describe(relative: Floats) -> RelativeError:
    low, high, mean = float(relative.min()), float(relative.max()), float(relative.mean())
    sd = float(relative.std(ddof=1)) if len(relative) > 1 else None
    cv = sd / mean if sd is not None and mean else None
    return RelativeError(min=low, max=high, range=high - low, mean=mean, sd=sd, cv=cv)


def chi_square(counts: Sequence[Sequence[int]], alpha: float) -> ChiSquare | None:
    """Of a table of candidates by class; None if fewer than two candidates have any counts."""
    table = np.array(counts, np.float64)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if len(table) < 2:
        return None
    if not (dof := (table.shape[0] - 1) * (table.shape[1] - 1)):
        return ChiSquare(statistic=0, dof=0, critical=0, p_value=1, independent=True)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic, critical = (
        float(((table - expected) ** 2 / expected).sum()),
        float(chdtri(dof, alpha)),
    )
    return ChiSquare(
        statistic=statistic,
        dof=dof,
        critical=critical,
        p_value=float(chdtrc(dof, statistic)),
        independent=statistic <= critical,
    )
