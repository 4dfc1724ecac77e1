"""What an estimate says about itself, and how it compares with the samples."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates
from orestat.core.statistics.declustering import choose_cell
from orestat.core.statistics.moments import Moments
from orestat.services.jobs.estimation.flags import flag, warn
from orestat.services.jobs.estimation.swaths import Swath
from orestat.services.jobs.kind import ReportProgress, Result
from orestat.services.runtime.notices import Notice, notice, place
from orestat.services.specs.recipe import Domain
from orestat.services.specs.target import Piece

_MANY_BLOCKS, _MANY_SAMPLES = 1000, 500
"""With fewer, the mean of the nearest samples is too rough to judge an estimate by."""


class SampleSummary(Result):
    """The samples as they were used: selected, capped, and with duplicates averaged."""

    count: int
    """How many there are."""
    mean: float | None
    """Their plain mean, which is not declustered."""
    sd: float | None
    """Their standard deviation."""
    min: float | None
    """The lowest value."""
    max: float | None
    """The highest value."""


class EstimateFigures(Result):
    """Figures over the estimated blocks or points, in the variable's unit; null if there are
    none, or if the method does not give them."""

    estimated: int
    """How many have an estimate from this job."""
    passes: dict[str, int]
    """How many of those each search pass estimated, by its number."""
    mean_estimate: float | None
    """The mean of the estimates."""
    sd_estimate: float | None
    """Their standard deviation."""
    min_estimate: float | None
    """The lowest estimate."""
    max_estimate: float | None
    """The highest estimate."""
    mean_variance: float | None
    """The mean kriging variance, in the variable's unit squared."""
    mean_samples: float | None
    """The mean number of samples behind an estimate."""
    mean_efficiency: float | None
    """The mean kriging efficiency, with `diagnostics`."""
    mean_slope: float | None
    """The mean slope of the truth on the estimate, with `diagnostics`."""
    nearest_neighbor_mean: float | None
    """The mean of the nearest sample used for each: an unsmoothed estimate of the same ground,
    from which `mean_estimate` should differ by only a few percent."""
    declustered_mean: float | None
    """The samples' mean with cell declustering. It stands for the drilled ground, which may be
    more or less than was estimated."""
    declustering_cell: float | None
    """The edge of the cell that was chosen for that, in the data's length unit."""
    samples: SampleSummary
    """The samples, for comparison."""


class Summary(EstimateFigures, title="EstimationSummary"):
    """The whole estimate, and the checks on it."""

    unestimated: dict[str, int]
    """How many have no estimate, by reason: `no_samples`, `too_few_samples`, `too_few_holes`,
    `no_drift`, `no_domain`, `off_surface`, `unstable_system` and `not_selected`. A reason that
    does not occur is left out."""
    domains: dict[str, EstimateFigures]
    """The same figures for each domain, if the job has any."""
    swaths: dict[str, Swath]
    """Along each of the target's axes `x`, `y` and, in 3-D, `z`."""


def _groups(domains: Sequence[Domain]) -> list[tuple[Floats, Floats]]:
    """The coordinates and values of each domain's own samples, and then of all together."""
    groups = [(d.pool.xyz[d.own], d.pool.values[d.own]) for d in domains]
    xyz, values = map(np.concatenate, zip(*groups, strict=True))
    return groups + [(xyz, values)] * (len(groups) > 1)


def decluster(
    domains: Sequence[Domain], report_progress: ReportProgress
) -> list[tuple[float, float] | None]:
    found: list[tuple[float, float] | None] = []
    for xyz, values in _groups(domains):
        scan = (
            choose_cell(xyz, values, report_progress=lambda _: report_progress(0))
            if len(values)
            else None
        )
        found.append(scan and (float(scan.means[scan.sizes == scan.cell][0]), scan.cell))
    return found


def tally(
    piece: Piece, codes: Integers, found: Estimates, stored: Floats, domains: Sequence[Domain]
) -> dict[str, Any]:
    """One part's share of the summary. `stored` is the estimate after any clipping."""
    series: dict[str, Any] = {
        "variance": found.variance,
        "samples": found.samples,
        "nearest_value": found.nearest_value,
    }
    series |= dict(zip(DIAGNOSTICS, found.diagnostics, strict=False))

    def sums(rows: Flags) -> dict[str, Any]:
        pick = slice(None) if rows.all() else rows
        totals = {name: float(values[pick].sum()) for name, values in series.items()}
        return {
            "estimate": Moments.of(stored[pick]),
            "passes": np.bincount(found.passes[pick]).tolist(),
            "totals": {name: total for name, total in totals.items() if np.isfinite(total)},
        }

    done = found.passes > 0
    shares = [sums(done & (codes == code)) for code in range(len(domains))]
    return {"domains": shares, "flags": flag(piece.xyz, found, domains)}


def _figures(
    shares: Sequence[Any], values: Floats, declustered: Sequence[float] | None
) -> dict[str, Any]:
    estimates, used = Moments.merge(Moments(*s["estimate"]) for s in shares), Moments.of(values)
    passes: Counter[str] = Counter()
    for share in shares:
        passes.update({str(number): n for number, n in enumerate(share["passes"]) if n})

    def mean(name: str) -> float | None:
        having = [share for share in shares if name in share["totals"]]
        count = sum(Moments(*share["estimate"]).size for share in having)
        return sum(share["totals"][name] for share in having) / count if count else None

    return {
        "estimated": estimates.size,
        "passes": dict(sorted(passes.items(), key=lambda item: int(item[0]))),
        **{f"{name}_estimate": getattr(estimates, name) for name in ("mean", "sd", "min", "max")},
        **{f"mean_{name}": mean(name) for name in ("variance", "samples", "efficiency", "slope")},
        "nearest_neighbor_mean": mean("nearest_value"),
        "declustered_mean": declustered and declustered[0],
        "declustering_cell": declustered and declustered[1],
        "samples": SampleSummary(
            count=used.size, mean=used.mean, sd=used.sd, min=used.min, max=used.max
        ),
    }


def _compare_means(mean: float, nearest: float, warnings: list[Notice]) -> None:
    if abs(mean - nearest) > 0.1 * nearest:
        detail = (
            f"The mean estimate, {mean:.4g}, is over 10 % from that of the nearest samples,"
            f" {nearest:.4g}. Grades may be spreading into ground that was not sampled: check the"
            " swaths, and consider domains, search.radii or a cap."
        )
        warnings.append(notice("mean_unlike_nearest", detail))


def summarize(
    tallies: Sequence[Any],
    domains: Sequence[Domain],
    declustered: Sequence[Any],
    swaths: dict[str, Swath],
    noun: str,
    clipped: bool,
    warnings: list[Notice],
) -> Summary:
    unestimated = warn([t["flags"] for t in tallies], domains, noun, warnings, clipped=clipped)
    groups = _groups(domains)
    xyz, values = groups[-1]
    whole = _figures([share for t in tallies for share in t["domains"]], values, declustered[-1])
    if not whole["estimated"]:
        detail = (
            f"No {noun} was estimated. The samples lie from {place(xyz.min(axis=0))} to"
            f" {place(xyz.max(axis=0))}: check the target's position, its where and domains, and"
            " the search."
        )
        warnings.append(notice("nothing_estimated", detail, sum(unestimated.values())))
    if whole["estimated"] >= _MANY_BLOCKS and len(values) >= _MANY_SAMPLES and values.min() >= 0:
        _compare_means(whole["mean_estimate"], whole["nearest_neighbor_mean"], warnings)
    by_domain = {
        domain.name: EstimateFigures(
            **_figures([t["domains"][i] for t in tallies], groups[i][1], declustered[i])
        )
        for i, domain in enumerate(domains)
        if domain.name
    }
    return Summary(**whole, unestimated=unestimated, domains=by_domain, swaths=swaths)
