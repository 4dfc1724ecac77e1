"""The result of a `recoverable` job, and what it warns of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.conditioning import Panels
from orestat.services.jobs.recoverable.histograms import Histogram, sampled_shares
from orestat.services.jobs.recoverable.panels import PanelTally
from orestat.services.jobs.recoverable.resolved import ResolvedRecoverable
from orestat.services.jobs.recoverable.result import PanelSummary, Recovery, SupportChange
from orestat.services.modeling.domains import WHOLE
from orestat.services.modeling.estimation.flags import unestimated, warn_of_estimates
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled

_LEAST_SLOPE = 0.8
_ALIKE_MEANS = 0.1
_WARNINGS = {
    "negative_estimates": "The estimate is negative for {}, and every unit there has that grade.",
    "panels_undivided": "In {}, every unit was given the panel's grade. There the estimate varies"
    " as much as a unit, for want of samples, or lies above every unit of the model. Use more"
    " samples or larger panels.",
    "units_unranked": "In {}, the search found nothing for some units. They were ranked by the"
    " panel's estimate.",
}


def summarize(job: ResolvedRecoverable, tallies: Sequence[PanelTally]) -> dict[str, Any]:
    """The fields of the result, but for the new model."""
    for histogram in job.histograms:
        histogram.warn_of_doubts()
    volumes = sum((tally.volumes for tally in tallies), np.zeros(len(job.histograms)))
    volume = float(volumes.sum())
    shares = volumes / volume if volume else _sampled_shares(job)
    theories = [
        np.hstack(Panels.whole(histogram.units).recovered(job.cutoffs))
        for histogram in job.histograms
    ]
    curves = {"curve": np.tensordot(shares, theories, 1)}
    for name in tallies[0].curves if volume else ():
        curves[name] = np.sum([tally.curves[name] for tally in tallies], axis=0) / volume
    count = len(filled(job.spec.cutoffs))
    changes = {
        histogram.domain: _change(histogram, share, _rows(job, theory)[:count])
        for histogram, share, theory in zip(job.histograms, shares, theories, strict=True)
    }
    mean = sum(change.mean * change.share for change in changes.values())
    only: dict[str, Any] = dict(*changes.values()) if len(changes) == 1 else {}
    return {
        **{name: only.get(name) for name in ("r", "variance", "block_variance", "coefficients")},
        **{name: _rows(job, sums)[:count] for name, sums in curves.items()},
        "drawn": {name: _rows(job, sums)[count:] for name, sums in curves.items()},
        "mean": mean,
        "domains": {name: change for name, change in changes.items() if name != WHOLE},
        "summary": _panels(job, tallies, volume, mean) if tallies else None,
    }


def _sampled_shares(job: ResolvedRecoverable) -> Floats:
    if len(job.histograms) > 1:
        detail = (
            "The whole curve weighs each domain by its share of the declustered samples. For their"
            " volumes, give a coded block model as target."
        )
        warn("domain_shares_assumed", detail)
    return sampled_shares(job.spec, job.inputs.samples)


def _rows(job: ResolvedRecoverable, sums: Floats) -> list[Recovery]:
    return [
        Recovery(
            cutoff=cutoff, tonnes=tonnes, grade=metal / tonnes if tonnes else None, metal=metal
        )
        for cutoff, (tonnes, metal) in zip(job.cutoffs.tolist(), sums.tolist(), strict=True)
    ]


def _change(histogram: Histogram, share: float, curve: list[Recovery]) -> SupportChange:
    units = histogram.units
    return SupportChange(
        r=units.r,
        samples=len(histogram.values),
        mean=units.mean,
        variance=units.sample_variance,
        block_variance=units.sample_variance * units.variance_ratio,
        coefficients=(units.coefficients * (-1) ** np.arange(len(units.coefficients))).tolist(),
        share=share,
        curve=curve,
    )


def _panels(
    job: ResolvedRecoverable, tallies: Sequence[PanelTally], volume: float, sample_mean: float
) -> PanelSummary:
    flagged = Flagged.total(tally.flagged for tally in tallies)
    flagged.warn_of_all(_WARNINGS, "panel")
    flagged.counts.pop("negative_estimates", None)
    warn_of_estimates(flagged, job.panels.domains, "panel")
    left = unestimated(flagged)
    if not volume:
        detail = "No panel was estimated. Check the target's position, its where and the search."
        warn("nothing_estimated", detail, sum(left.values()))
        return PanelSummary(estimated=0, unestimated=left, mean_estimate=None, mean_slope=None)
    mean = sum(tally.estimates for tally in tallies) / volume
    slope = sum(tally.slopes for tally in tallies) / volume
    if slope < _LEAST_SLOPE:
        detail = (
            f"The panels' slope of regression averages {slope:.2f}, and uniform conditioning takes"
            " it to be 1. So rich panels get too much ore, and poor ones too little. Use larger"
            " panels, raise search.max_samples, or keep to the drilled ground."
        )
        warn("conditional_bias", detail)
    is_signed = any(histogram.units.lowest < -abs(sample_mean) for histogram in job.histograms)
    if not is_signed and abs(mean - sample_mean) > _ALIKE_MEANS * abs(sample_mean):
        detail = (
            f"The panels average {mean:.4g} and the declustered samples {sample_mean:.4g}, so"
            " their curves differ by more than smoothing. Check weights, and that both cover the"
            " same ground."
        )
        warn("mean_unlike_samples", detail)
    estimated = sum(tally.estimated for tally in tallies)
    return PanelSummary(estimated=estimated, unestimated=left, mean_estimate=mean, mean_slope=slope)
