"""What an estimate says about itself, and how it compares with the samples."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates
from orestat.core.progress import ReportProgress, stage
from orestat.core.statistics.declustering import choose_cells
from orestat.core.statistics.moments import Moments
from orestat.services.jobs.codec import Array
from orestat.services.jobs.estimation.result import EstimateFigures, SampleSummary, Summary
from orestat.services.jobs.estimation.swaths import Swaths
from orestat.services.modeling.domains import WHOLE, in_domain
from orestat.services.modeling.estimation.estimators import EstimationDomain, Estimators
from orestat.services.modeling.estimation.flags import unestimated, warn_of_estimates
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.inputs import CodedInputs
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import place, warn
from orestat.services.specs.base import filled

_LEAST_BLOCKS, _LEAST_SAMPLES = 100, 30
"""With fewer, the mean of the nearest samples is too rough to judge an estimate by."""
_AMPLE_SAMPLES = 500


class Declustered(NamedTuple):
    mean: float
    cell: float


@dataclass(frozen=True, slots=True)
class DeclusteredMeans:
    """For each variable, of each of its `sample_groups`; None for one that is empty."""

    variables: list[list[Declustered | None]]


@dataclass(frozen=True, slots=True)
class DomainSums:
    """Over the estimated rows of one domain in a chunk."""

    estimates: Moments
    passes: list[int]
    """How many each pass estimated, by its number."""
    totals: dict[str, float]
    """Of the figures that the method gives."""


@dataclass(frozen=True, slots=True)
class IndicatorTally:
    corrections: Moments
    weight: float
    """That of the estimated rows."""
    sums: Array
    """Over those rows: three figures, for each cutoff or code."""


@dataclass(frozen=True, slots=True)
class ChunkTally:
    domains: list[DomainSums]
    flagged: Flagged
    swaths: list[Array]
    indicators: IndicatorTally | None


def sample_groups(domains: Iterable[EstimationDomain]) -> list[SampleSet]:
    """Each domain's own samples, and last those of all together."""
    groups = [domain.samples[domain.is_own] for domain in domains]
    return groups if len(groups) == 1 else [*groups, groups[0].followed_by(groups[1:])]


def decluster(
    variables: Sequence[Sequence[SampleSet]], report_progress: ReportProgress
) -> DeclusteredMeans:
    """Each variable has its `sample_groups`. Those at the same places share one scan."""
    alike: dict[bytes, list[tuple[int, int]]] = {}
    for v, groups in enumerate(variables):
        for g, samples in enumerate(groups):
            if samples:
                alike.setdefault(hashlib.sha256(samples.xyz.tobytes()).digest(), []).append((v, g))
    found: list[list[Declustered | None]] = [[None] * len(groups) for groups in variables]
    for positions in alike.values():
        sets, report = [variables[v][g] for v, g in positions], stage(report_progress, 0, 0)
        scans = choose_cells(sets[0].xyz, [own.values for own in sets], report_progress=report)
        for (v, g), scan in zip(positions, scans, strict=True):
            found[v][g] = Declustered(float(scan.means[scan.sizes == scan.cell][0]), scan.cell)
    return DeclusteredMeans(found)


def sum_domains(
    found: Estimates, stored: Floats, codes: Integers, domains: int, shares: Floats | None
) -> list[DomainSums]:
    """`stored` is the estimate after any clipping. Sub-blocks count by their `shares`."""
    series: dict[str, Any] = {
        "variance": found.variance,
        "samples": found.samples,
        "nearest_value": found.nearest_value,
    }
    series |= dict(zip(DIAGNOSTICS, found.diagnostics, strict=False))

    def sums(rows: Flags) -> DomainSums:
        pick = slice(None) if rows.all() else rows
        weights = None if shares is None else shares[pick]
        totals = {
            name: float(values[pick].sum() if weights is None else (values[pick] * weights).sum())
            for name, values in series.items()
        }
        return DomainSums(
            estimates=Moments.of(stored[pick], weights),
            passes=np.bincount(found.passes[pick]).tolist(),
            totals={name: total for name, total in totals.items() if np.isfinite(total)},
        )

    done = found.passes > 0
    return [sums(done & (codes == code)) for code in range(domains)]


def _figures(
    pieces: Sequence[DomainSums], samples: SampleSet, declustered: Declustered | None
) -> EstimateFigures:
    estimates, used = Moments.merge(piece.estimates for piece in pieces), Moments.of(samples.values)
    passes: Counter[int] = Counter()
    for piece in pieces:
        passes.update(dict(enumerate(piece.passes)))

    def mean(name: str) -> float | None:
        having = [piece for piece in pieces if name in piece.totals]
        count = sum(piece.estimates.weight for piece in having)
        return sum(piece.totals[name] for piece in having) / count if count else None

    return EstimateFigures(
        estimated=estimates.size,
        passes={str(number): count for number, count in sorted(passes.items()) if count},
        mean_estimate=estimates.mean,
        sd_estimate=estimates.sd,
        min_estimate=estimates.min,
        max_estimate=estimates.max,
        mean_variance=mean("variance"),
        mean_samples=mean("samples"),
        mean_efficiency=mean("efficiency"),
        mean_slope=mean("slope"),
        nearest_neighbor_mean=mean("nearest_value"),
        declustered_mean=declustered.mean if declustered else None,
        declustering_cell=declustered.cell if declustered else None,
        samples=SampleSummary(
            count=used.size, mean=used.mean, sd=used.sd, min=used.min, max=used.max
        ),
    )


def _counts_alone(figures: EstimateFigures) -> EstimateFigures:
    """For codes, which have no mean."""
    samples = SampleSummary(count=figures.samples.count, mean=None, sd=None, min=None, max=None)
    kept = {name: getattr(figures, name) for name in ("estimated", "passes", "mean_samples")}
    return figures.model_copy(update=dict.fromkeys(dict(figures)) | kept | {"samples": samples})


def notable_bias(figures: EstimateFigures) -> float | None:
    """How far the mean estimate is from that of the nearest samples, as a share of the latter, if
    that is over 10 % and, among few samples, more than their mean's standard error."""
    mean, nearest, samples = figures.mean_estimate, figures.nearest_neighbor_mean, figures.samples
    are_few = figures.estimated < _LEAST_BLOCKS or samples.count < _LEAST_SAMPLES
    # A share of the mean says nothing of a variable that is often negative, such as a score. A
    # few negative codes for assays below detection do not make one.
    if are_few or mean is None or nearest is None or nearest <= max(-filled(samples.min), 0):
        return None
    chance = filled(samples.sd) / samples.count**0.5 if samples.count < _AMPLE_SAMPLES else 0
    return mean / nearest - 1 if abs(mean - nearest) > max(0.1 * nearest, chance) else None


def _warn_of_bias(figures: EstimateFigures, domain: str) -> None:
    if bias := notable_bias(figures):
        remedy = (
            "search.radii, a cap or any soft boundary"
            if domain
            else "domains, search.radii or a cap"
        )
        detail = (
            f"The mean estimate{in_domain(domain)}, {figures.mean_estimate:.4g}, is"
            f" {100 * abs(bias):.0f} % {'above' if bias > 0 else 'below'} that of the nearest"
            f" samples, {figures.nearest_neighbor_mean:.4g}. Grades may be spreading into ground"
            f" that was not sampled: check the swaths, and consider {remedy}."
        )
        warn("mean_unlike_nearest", detail, examples=[domain] if domain else [])


def summarize(
    tallies: Sequence[ChunkTally],
    declustered: Sequence[Declustered | None],
    estimators: Estimators,
    swaths: Swaths,
    *,
    clipped: bool,
) -> Summary:
    domains, noun = estimators.domains, estimators.inputs.target.noun
    flagged, groups = Flagged.total(tally.flagged for tally in tallies), sample_groups(domains)
    warn_of_estimates(flagged, domains, noun, clipped=clipped)
    samples, pieces = groups[-1], [piece for tally in tallies for piece in tally.domains]
    whole, left = _figures(pieces, samples, declustered[-1]), unestimated(flagged)
    if not whole.estimated:
        detail = (
            f"No {noun} was estimated. The samples lie from {place(samples.xyz.min(axis=0))} to"
            f" {place(samples.xyz.max(axis=0))}: check the target's position, its where and"
            " domains, and the search."
        )
        warn("nothing_estimated", detail, sum(left.values()))
    by_domain = {
        domain.name: _figures([t.domains[code] for t in tallies], groups[code], declustered[code])
        for code, domain in enumerate(domains)
        if domain.name != WHOLE
    }
    if isinstance(estimators.inputs, CodedInputs):
        counts = {name: _counts_alone(figures) for name, figures in by_domain.items()}
        return Summary(**dict(_counts_alone(whole)), unestimated=left, domains=counts, swaths={})
    for name, figures in ({WHOLE: whole} | by_domain).items():
        _warn_of_bias(figures, name)
    along_axes = swaths.merge([tally.swaths for tally in tallies], samples)
    return Summary(**dict(whole), unestimated=left, domains=by_domain, swaths=along_axes)
