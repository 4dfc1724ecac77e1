"""The steps of a `spacing` job: a part for each pattern."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.units import METERS
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.resources.patterns import Block, Pattern, krige_pattern
from orestat.core.resources.volume_error import VolumeError
from orestat.core.statistics.moments import Moments
from orestat.core.variography.model import Variogram
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.spacing.check import CURVE, check_spacing
from orestat.services.jobs.spacing.result import SpacingResult, SpacingRow
from orestat.services.jobs.spacing.spec import Spacing, SpacingSpec
from orestat.services.modeling.searches import shape_passes, shape_search
from orestat.services.modeling.variograms import fitted
from orestat.services.modeling.volume_error import (
    GradeCurve,
    check_cutoff,
    complete_curve,
    open_curve,
)
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled
from orestat.services.specs.block import edges
from orestat.services.specs.search import PassSpec, named_passes
from orestat.services.specs.volume_error import LimitsSpec

_ALL = 500
"""How many samples "all" stands for, since a pattern has no end."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ResolvedSpacing:
    patterns: list[tuple[Spacing, Pattern]]
    """Each with its spacing as it was given."""
    heights: Floats
    """Those of a hole's samples above the blocks."""
    block: Block
    variogram: Variogram
    passes: list[PassSpec]
    hole_length: float | None
    length_unit: str
    error: tuple[LimitsSpec, GradeCurve] | None


@dataclass(frozen=True, slots=True)
class KrigePattern:
    number: int


@dataclass(frozen=True, slots=True)
class PatternTally:
    sigmas: Moments
    unestimated: float
    """A share of the blocks."""


class SpacingJob(JobKind[SpacingSpec, ResolvedSpacing, KrigePattern, PatternTally]):
    result_type = SpacingResult

    def check(self, spec: SpacingSpec) -> SpacingSpec:
        return check_spacing(spec, self.catalog, self.settings)

    def complete(self, spec: SpacingSpec, report_progress: ReportProgress) -> SpacingSpec:
        if (error := spec.volume_error) is None:
            return spec
        curve = complete_curve(error.curve, self.catalog, CURVE)
        spec = spec.replace(volume_error=error.replace(curve=curve))
        if spec.variogram != "auto":
            return spec
        search = shape_passes(
            spec.search, fitted(curve.variogram), len(edges(spec.size, False)) == 2
        )
        return spec.replace(variogram=curve.variogram, search=search)

    def resolve(self, spec: SpacingSpec) -> ResolvedSpacing:
        variogram, error = fitted(spec.variogram), spec.volume_error
        size, split = tuple(edges(spec.size, False)), tuple(filled(spec.discretization))
        every_sample = shape_search(PassSpec(max_samples="all"), variogram, False)
        return ResolvedSpacing(
            patterns=[(spacing, _pattern(spec, spacing)) for spacing in filled(spec.spacings)],
            heights=_heights(spec),
            block=Block(size=size, split=split, azimuth=spec.azimuth),
            variogram=variogram,
            passes=list(named_passes(spec.search).values()) or [every_sample],
            hole_length=spec.hole_length,
            length_unit=filled(spec.length_unit),
            error=(error, open_curve(error.curve, self.catalog, CURVE)) if error else None,
        )

    def plan(self, job: ResolvedSpacing) -> Plan[KrigePattern]:
        return Plan([KrigePattern(number) for number in range(len(job.patterns))])

    def run_part(
        self, job: ResolvedSpacing, part: KrigePattern, report_progress: ReportProgress
    ) -> Output[PatternTally]:
        searches, endless = [search.build() for search in job.passes], []
        for i, search in enumerate(job.passes):
            if search.max_samples == "all":
                searches[i] = replace(searches[i], max_samples=max(_ALL, search.min_samples))
                endless.append(i + 1)
        _, pattern = job.patterns[part.number]
        found = krige_pattern(
            pattern, job.heights, job.block, job.variogram, searches, report_progress
        )
        if (np.isin(found.passes, endless) & (found.samples >= _ALL)).any():
            detail = f'A pattern has no end, so "all" stood for the nearest {_ALL} samples.'
            warn("all_samples_limited", detail)
        sigmas = np.sqrt(found.variance[found.passes > 0])
        return Output(PatternTally(Moments.of(sigmas), 1 - len(sigmas) / len(found.variance)))

    def finish(self, job: ResolvedSpacing, tallies: Sequence[PatternTally]) -> Outcome:
        reading, limits, max_sigma = None, {}, {}
        if job.error:
            error, curve = job.error
            check_cutoff(error, distribution := curve.distribution(ignore_progress))
            reading, limits = error.reading(distribution), error.limits
            max_sigma = error.max_sigma(reading)
        rows = [_row(job, number, tally, reading, limits) for number, tally in enumerate(tallies)]
        if gaps := [str(row.spacing) for row in rows if row.unestimated]:
            detail = (
                f"In {counted(len(gaps), 'pattern')} the search leaves blocks unestimated. σ is"
                " that of the others, and no category is reached. Widen the search."
            )
            warn("blocks_unestimated", detail, len(gaps), gaps)
        widest = {}
        for name, most in limits.items():
            enough = [row for row in rows if _meets(row.volume_error, row.unestimated, most)]
            sparsest = min(enough, key=lambda row: row.holes_per_hectare, default=None)
            widest[name] = sparsest.spacing if sparsest else None
        return Outcome(
            SpacingResult(
                rows=rows, widest=widest, max_sigma=max_sigma, length_unit=job.length_unit
            )
        )


def _pattern(spec: SpacingSpec, spacing: Spacing) -> Pattern:
    if isinstance(spacing, list):
        return Pattern(spacing[0], spacing[1])
    if spec.pattern == "triangular":
        return Pattern.triangular(spacing)
    return Pattern(spacing, spacing * (spec.ratio or 1))


def _heights(spec: SpacingSpec) -> Floats:
    """A last sample of under half a length is dropped."""
    if not (spec.sample_length and spec.hole_length):
        return np.zeros(1)
    count = math.floor(spec.hole_length / spec.sample_length + 0.5)
    ends = np.minimum(np.arange(count + 1.0) * spec.sample_length, spec.hole_length)
    heights: Floats = filled(spec.depth) - (ends[1:] + ends[:-1]) / 2
    return heights


def _row(
    job: ResolvedSpacing,
    number: int,
    tally: PatternTally,
    reading: VolumeError | None,
    limits: dict[str, float],
) -> SpacingRow:
    (spacing, pattern), sigmas, meters = job.patterns[number], tally.sigmas, METERS[job.length_unit]
    holes = 1e4 / (pattern.area * meters**2)
    deficit = excess = error = None
    if reading and sigmas.mean is not None:
        deficit, excess = reading.sides(sigmas.mean)
        error = deficit + excess
    met = [name for name, most in limits.items() if _meets(error, tally.unestimated, most)]
    return SpacingRow(
        spacing=spacing,
        sides=[pattern.x, pattern.y],
        mean_sigma=sigmas.mean,
        min_sigma=sigmas.min,
        max_sigma=sigmas.max,
        unestimated=tally.unestimated,
        holes_per_hectare=holes,
        meters_per_hectare=job.hole_length and holes * job.hole_length * meters,
        volume_error=error,
        deficit=deficit,
        excess=excess,
        category=min(met, key=limits.__getitem__, default=None),
    )


def _meets(error: float | None, unestimated: float, most: float) -> bool:
    return error is not None and error <= most and not unestimated


KIND = SpacingJob
