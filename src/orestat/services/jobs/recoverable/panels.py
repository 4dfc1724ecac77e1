"""Kriging a chunk of panels, and dividing each among its units."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.estimation.estimator import DIAGNOSTICS
from orestat.core.progress import ReportProgress, stage
from orestat.core.resources.conditioning import Panels
from orestat.core.resources.distribution import variance_ratio
from orestat.core.resources.tonnage import TONNES, above_cutoffs
from orestat.services.data.selection import Chunk
from orestat.services.jobs.codec import Array
from orestat.services.jobs.recoverable.histograms import Histogram
from orestat.services.jobs.recoverable.resolved import ResolvedRecoverable
from orestat.services.jobs.recoverable.units import krige_units
from orestat.services.modeling.estimation.flags import flag_estimates
from orestat.services.modeling.estimation.subblocks import BlockEstimators
from orestat.services.modeling.flagged import Flagged
from orestat.services.specs.base import filled


@dataclass(frozen=True, slots=True)
class PanelTally:
    """Over the estimated panels. Sums are weighted by volume, with 1 for a whole panel."""

    estimated: int
    volumes: Array
    """Of each domain."""
    estimates: float
    slopes: float
    curves: dict[str, Array]
    """The (cutoffs, 2) tonnes and metal of each curve, by its name in the result."""
    flagged: Flagged


def condition(
    job: ResolvedRecoverable, chunk: Chunk, report_progress: ReportProgress
) -> tuple[PanelTally, list[Floats]]:
    """With the values of the writer's columns; or if it localizes, of each panel's units."""
    spec, cutoffs, count = job.spec, job.cutoffs, len(filled(job.spec.cutoffs))
    share = 1 / (1 + job.units_in_panel) if spec.localize else 1
    blocks = BlockEstimators([job.panels], tuple(filled(spec.discretization)), "parent")
    ((found, codes),) = blocks.estimate(chunk, stage(report_progress, 0, share), detailed=True)
    is_estimated, slopes = found.passes > 0, found.diagnostics[DIAGNOSTICS.index("slope")]
    flagged = flag_estimates(chunk, found, job.panels.domains)
    rough = np.empty((len(chunk), 0))
    if spec.localize:
        rough = krige_units(job, chunk.only(is_estimated), stage(report_progress, share, 1 - share))
        flagged.note("units_unranked", is_estimated & np.isnan(rough).any(axis=1), chunk.place)
        rough = np.where(np.isnan(rough), found.estimate[:, None], rough)
    recovered, localized = (
        np.full((2, len(cutoffs), len(chunk)), np.nan),
        np.full_like(rough, np.nan),
    )
    is_whole = np.zeros(len(chunk), bool)
    for code, histogram in enumerate(job.histograms):
        report_progress(1)
        rows = is_estimated & (codes == code)
        ratios = _variance_ratios(job, histogram, found.variance[rows], slopes[rows])
        panels = Panels.of(histogram.units, found.estimate[rows], ratios)
        recovered[:, :, rows] = panels.recovered(cutoffs)
        is_whole[rows] = (panels.spreads == 0) & _could_vary(histogram, panels.means)
        if spec.localize:
            localized[rows] = panels.localized(rough[rows])
    flagged.note("panels_undivided", is_whole, chunk.place)
    volumes = (np.ones(len(chunk)) if chunk.shares is None else chunk.shares)[is_estimated]
    curves = {
        "kriged_panels": _curve(found.estimate[is_estimated, None], volumes, cutoffs),
        "conditioned": (recovered[:, :, is_estimated] * volumes).sum(axis=2).T,
    }
    if spec.localize:
        curves["kriged_units"] = _curve(rough[is_estimated], volumes, cutoffs)
        curves["localized"] = _curve(localized[is_estimated], volumes, cutoffs)
    tally = PanelTally(
        estimated=len(volumes),
        volumes=np.bincount(codes[is_estimated], volumes, len(job.histograms)),
        estimates=float((found.estimate[is_estimated] * volumes).sum()),
        slopes=float((np.nan_to_num(slopes[is_estimated], nan=1) * volumes).sum()),
        curves=curves,
        flagged=flagged,
    )
    if spec.localize:
        return tally, [localized.ravel()]
    return tally, [found.estimate, *recovered[0, :count], *recovered[1, :count], found.variance]


def _variance_ratios(
    job: ResolvedRecoverable, histogram: Histogram, variances: Floats, slopes: Floats
) -> Floats:
    """The variance of each estimate, over the sill.

    A kriging variance is the panel's own, plus the estimate's, less twice their covariance, which
    is the slope times the estimate's. Where that says nothing, the estimate varies as the panel.
    """
    own = variance_ratio(histogram.variogram, job.panels.support)
    with np.errstate(all="ignore"):
        ratios = (variances / histogram.variogram.sill - own) / (1 - 2 * slopes)
    return np.where(np.isfinite(ratios), ratios, own)


def _could_vary(histogram: Histogram, means: Floats) -> Flags:
    """A barren panel is rightly all alike, as is one in a domain of one grade."""
    units = histogram.units
    return (means > units.lowest) & bool(units.grades[0] < units.grades[-1])


def _curve(grades: Floats, volumes: Floats, cutoffs: Floats) -> Floats:
    """Of the (panels, blocks) grades of equal blocks in each panel."""
    amounts = np.repeat(volumes / grades.shape[1], grades.shape[1])
    flat, groups = grades.ravel(), np.zeros(grades.size, np.int64)
    return above_cutoffs(flat, cutoffs, np.array([amounts] * 2), flat[None], groups, 1)[
        0, :, TONNES:
    ]
