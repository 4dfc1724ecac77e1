"""What a reconstruction says about itself: errors, variograms and warnings."""

from collections.abc import Sequence

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.statistics.distributions import spread
from orestat.core.variography.experimental import Curve
from orestat.core.variography.fitting import Form, Term, fit_model
from orestat.core.variography.model import Variogram
from orestat.services.errors import quoted
from orestat.services.jobs.reconstruction.curves import METHODS
from orestat.services.jobs.reconstruction.result import (
    DownholeVariogram,
    HeldOutError,
    HoleStretch,
    Reason,
    ReconstructionResult,
    VariogramChange,
)
from orestat.services.jobs.reconstruction.source import Source
from orestat.services.jobs.reconstruction.spec import Method, ReconstructionSpec
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.results import nullable
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.variogram import VariogramSpec

_LEFT: dict[Reason, tuple[str, str]] = {
    "no_domain": ("gaps_without_domain", "whose domain is unknown, as at an unlogged contact"),
    "beyond_assays": ("gaps_beyond_assays", "above a hole's first assay or below its last"),
    "too_long": ("gaps_too_long", "longer than max_gap, which may be unsampled waste"),
    "no_total": ("gaps_without_total", "where at_most has no value. Rebuild that column first"),
    "too_few_assays": ("gaps_with_too_few_assays", "in runs with fewer assays than min_assays"),
}


def error_sums(errors: Floats) -> Floats:
    """(4, methods) from (methods, n): the sums of 1, e, |e| and e²."""
    return np.asarray(np.sum([np.ones_like(errors), errors, abs(errors), errors**2], axis=2))


def held_out(sums: Floats) -> dict[Method, HeldOutError]:
    if not (count := int(sums[0, 0])):
        return {}
    means, rmse = sums / count, np.sqrt(sums[3] / count)
    line = rmse[METHODS.index("linear")]
    return {
        method: HeldOutError(
            count=count,
            mean_error=means[1, i],
            mae=means[2, i],
            rmse=rmse[i],
            ratio_to_line=rmse[i] / line if line else None,
        )
        for i, method in enumerate(METHODS)
    }


def variograms(
    before: tuple[Floats, Floats], after: tuple[Floats, Floats], size: float
) -> VariogramChange:
    """From the values and the `pair_sums` of each. Both get one shape of model, to compare."""
    shapes: Sequence[str] = ("spherical", "exponential", "gaussian")
    found = []
    for values, (pairs, *sums) in (before, after):
        distance, gamma = (total / np.where(pairs, pairs, np.nan) for total in sums)
        model: Variogram | None = None
        if np.count_nonzero(pairs) >= 3 and np.nanmax(gamma) > 0:
            curve = Curve(distance=distance, gamma=gamma, pairs=pairs.astype(np.int64), size=size)
            # A longer range would leave the sill to guesswork.
            reach = float(np.nanmax(distance))
            forms = [Form(terms=(Term(shape),), max_range=reach) for shape in shapes]
            fits = [fit_model([curve], form, "pairs") for form in forms]
            best = min(range(len(fits)), key=lambda i: fits[i].misfit)
            model, shapes = fits[best].model, [shapes[best]]
        variogram = DownholeVariogram(
            distance=nullable(distance),
            gamma=nullable(gamma),
            pairs=pairs.astype(np.int64).tolist(),
            sill=spread(values).sd ** 2,
            model=VariogramSpec.of(model, is_2d=False) if model else None,
        )
        found.append(variogram)
    return VariogramChange(before=found[0], after=found[1])


def _named(stretch: HoleStretch) -> str:
    return f"hole {quoted(stretch.hole)}, {stretch.top:.10g} to {stretch.bottom:.10g}"


def warn_of_assays(source: Source) -> None:
    spec, values = source.spec, source.values

    def report(code: str, flags: Flags, detail: str) -> None:
        flagged = Flagged()
        flagged.note(
            code, flags & source.assayed, lambda i: f"row {source.order[i] + 1}: {values[i]:g}"
        )
        flagged.warn(code, f"Kept {{}} {detail}", "assay")

    if spec.cap is not None:
        report("values_capped", values > spec.cap, "above the cap, and fitted to the cap.")
    if spec.at_most:
        detail = f"above {quoted(spec.at_most)}, and took the ratio there to be 1. Check them."
        report("assays_above_total", values > source.totals, detail)
        detail = f"without a positive {quoted(spec.at_most)}, and fitted to the others."
        report("assays_without_total", ~source.usable, detail)
    elif spec.min is not None:
        detail = f"below {spec.min:g}. No rebuilt value is, unless min is lowered or null."
        report("assays_below_min", values < spec.min, detail)


def warn_of_result(spec: ReconstructionSpec, result: ReconstructionResult, unit: str) -> None:
    for reason, (code, why) in _LEFT.items():
        if gaps := [gap for gap in result.unfilled if gap.reason == reason]:
            length = sum(gap.bottom - gap.top for gap in gaps)
            detail = f"Left {counted(len(gaps), 'gap')}, {length:,.6g} {unit} in all, {why}."
            warn(code, detail, len(gaps), map(_named, gaps))
    if missed := [model for model in result.models if model.stopped not in (None, "target_error")]:
        detail = f"The network stopped short of target_error in {counted(len(missed), 'run')}. " + (
            "That is usual for real assays, whose noise it should not follow."
            if spec.stop == "held_out_error"
            else "It met its limit of neurons. Raise target_error, or remove densify."
        )
        warn("target_error_not_reached", detail, len(missed), map(_named, missed))
    if not result.held_out:
        detail = "No run is long enough to hide assays from, so the error in the gaps is unknown."
        warn("not_validated", detail)
        return
    own, line = result.held_out[spec.method], result.held_out["linear"]
    if own.rmse > line.rmse + 1e-9 * abs(result.summary.mean_assayed):
        best = min(result.held_out, key=lambda method: result.held_out[method].rmse)
        detail = (
            f"On {counted(own.count, 'hidden assay')}, {spec.method} loses to a straight line: its"
            f" RMSE is {own.rmse:.4g} against {line.rmse:.4g}. The best method was {best}."
        )
        warn("loses_to_line", detail, own.count)


def warn_of_short_runs(spec: ReconstructionSpec, runs: Sequence[HoleStretch]) -> None:
    if runs:
        detail = (
            f"Left {counted(len(runs), 'run' if spec.domain else 'hole')} without a model, with too"
            f" few assays: min_assays is {spec.min_assays}."
        )
        warn("too_few_assays", detail, len(runs), map(_named, runs))
