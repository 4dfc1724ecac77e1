"""The steps of a `spacing` job: a part for each pattern."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.patterns import Block, Pattern, krige_pattern
from orestat.core.resources.volume_error import VolumeError
from orestat.core.variography.model import Variogram
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.spacing.spec import Spacing, SpacingResult, SpacingRow, SpacingSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.settings import limit
from orestat.services.specs.block import edges, settle_split
from orestat.services.specs.search import PassSpec, named_passes
from orestat.services.specs.variogram import FittedVariogram, VariogramSpec, resolve_variogram

_ALL, _MOST_IN_HOLE = 500, 5000
_CURVE = "volume_error.curve"


class SpacingJob(JobKind[SpacingSpec]):
    spec_type, result_type = SpacingSpec, SpacingResult

    def resolve(self, warnings: list[Notice]) -> SpacingSpec:
        spec = self.spec
        size = edges(spec.size, not (spec.hole_length or spec.sample_length))
        is_2d, unit = len(size) == 2, self._length_unit(warnings)
        gaussian = spec.volume_error and spec.volume_error.gaussian
        self.spec = spec.replace(
            size=size,
            length_unit=unit,
            discretization=settle_split(
                spec.discretization, is_2d, self.settings, "discretization"
            ),
            spacings=spec.spacings or [round(n * size[0], 9) for n in (1, 2, 3, 4, 6, 8, 12)],
            variogram=resolve_variogram(
                *(spec.variogram, self.catalog, is_2d, "variogram", warnings),
                transform="normal_score" if gaussian else "none",
                length_unit=unit,
            ),
        )
        self.spec = self._resolve_pattern()
        self.spec = self._resolve_holes(size, warnings)
        self.spec = self._resolve_error(warnings)
        for field, search in named_passes(spec.search).items():
            search.check(is_2d, True, field)
            if search.high_grade:
                raise Invalid("A pattern has no grades yet. Remove it.", f"{field}.high_grade")
            most = self.settings.max_neighbors
            if (
                max(search.min_samples, 0 if search.max_samples == "all" else search.max_samples)
                > most
            ):
                detail = f"This is above {limit('max_neighbors', most)}. Lower it."
                raise Invalid(detail, f"{field}.max_samples")
        return self.spec if self.spec.variogram == "auto" else self._resolve_search(warnings)

    def _length_unit(self, warnings: list[Notice]) -> str:
        spec = self.spec
        if spec.length_unit:
            return spec.length_unit
        if spec.volume_error:
            return spec.volume_error.curve.table(self.catalog, _CURVE).length_unit
        if isinstance(spec.variogram, FittedVariogram):
            result = self.catalog.job(spec.variogram.job, "variogram.job").result or {}
            return str(result.get("length_unit", "m"))
        warnings.append(notice("length_unit_assumed", "Took lengths to be in m. Set length_unit."))
        return "m"

    def _resolve_pattern(self) -> SpacingSpec:
        spec = self.spec
        pairs = [isinstance(spacing, list) for spacing in spec.spacings or ()]
        pattern = spec.pattern or ("rectangular" if any(pairs) or spec.ratio else "square")
        if pattern != "rectangular" and (any(pairs) or spec.ratio):
            detail = f"A {pattern} pattern has one side. Give one length, or make it rectangular."
            raise Invalid(detail, "ratio" if spec.ratio else "spacings")
        if all(pairs) and spec.ratio:
            raise Invalid("Every spacing has both of its sides. Remove it.", "ratio")
        needed = pattern == "rectangular" and not all(pairs)
        return spec.replace(pattern=pattern, ratio=spec.ratio or (2.0 if needed else None))

    def _resolve_holes(self, size: list[float], warnings: list[Notice]) -> SpacingSpec:
        spec = self.spec
        if len(size) == 2:
            for field in ("sample_length", "depth"):
                if getattr(spec, field) is not None:
                    detail = "In 2-D a hole is one sample. Remove it, or give size three edges."
                    raise Invalid(detail, field)
            return spec
        length = spec.hole_length or 10 * max(size[2], spec.sample_length or 0)
        step = spec.sample_length or min(size[2], length)
        for field, value in (("hole_length", length), ("sample_length", step)):
            if getattr(spec, field) is None:
                detail = f"Took a {field} of {value:g}. Set it to that of the drilling."
                warnings.append(notice(f"{field}_assumed", detail))
        if not 1 - 1e-9 <= length / step <= _MOST_IN_HOLE:
            detail = (
                f"A hole of {length:g} must hold from 1 to {_MOST_IN_HOLE:,} samples of {step:g}."
            )
            raise Invalid(f"{detail} Change one of the two.", "sample_length")
        middle = min((max(round(length / size[2]) - 1, 0) // 2 + 0.5) * size[2], length / 2)
        depth = middle if spec.depth is None else spec.depth
        return spec.replace(hole_length=length, sample_length=step, depth=depth)

    def _resolve_error(self, warnings: list[Notice]) -> SpacingSpec:
        spec, error = self.spec, self.spec.volume_error
        if spec.variogram == "auto" and not (error and error.curve.dataset and not error.gaussian):
            detail = "There are no samples here to fit it to. Give a model, or {job: ID}."
            raise Invalid(detail, "variogram")
        if error is None:
            return spec
        if (curve := error.curve).dataset:
            # With gaussian, the job's variogram is that of the scores, and not of the grades.
            shared = None if error.gaussian else spec.variogram
            curve = curve.replace(
                variogram=curve.variogram or shared,
                size=curve.size or spec.size,
                azimuth=spec.azimuth if curve.azimuth is None else curve.azimuth,
            )
        if (unit := curve.table(self.catalog, _CURVE).length_unit) != spec.length_unit:
            raise Invalid(
                f"The curve's data are in {unit}. Give every length in it.", "length_unit"
            )
        if isinstance(spec.variogram, VariogramSpec):
            error.check_scale(spec.variogram.build().sill, warnings)
        curve = curve.resolve(self.catalog, self.settings, _CURVE, warnings)
        return spec.replace(volume_error=error.replace(curve=curve))

    def _resolve_search(self, warnings: list[Notice]) -> SpacingSpec:
        spec, is_2d = self.spec, len(self._block.size) == 2
        given = named_passes(spec.search)
        found = [p.resolve(self._variogram, is_2d, warnings, field) for field, p in given.items()]
        return spec.replace(search=found if isinstance(spec.search, list) else [*found, "all"][0])

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> SpacingSpec:
        if (error := self.spec.volume_error) is None:
            return self.spec
        curve = error.curve.complete(self.catalog, _CURVE, warnings)
        self.spec, fitted = (
            self.spec.replace(volume_error=error.replace(curve=curve)),
            curve.variogram,
        )
        if self.spec.variogram == "auto":
            self.spec = self.spec.replace(variogram=fitted)
            self.spec = self._resolve_search(warnings)
        return self.spec

    def plan(self) -> Plan:
        return Plan(self.spec.spacings or ())

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        everything = PassSpec(max_samples="all").resolve(self._variogram, False, [])
        given = list(named_passes(self.spec.search).values()) or [everything]
        passes = [
            replace(p.build(), max_samples=max(_ALL, p.min_samples))
            if p.max_samples == "all"
            else p.build()
            for p in given
        ]
        pattern = self._pattern(share)
        found = krige_pattern(
            pattern, self._heights, self._block, self._variogram, passes, report_progress
        )
        sigmas = np.sqrt(found.variance[found.passes > 0])
        figures = [float(f(sigmas)) if len(sigmas) else None for f in (np.mean, np.min, np.max)]
        cut = [n for n, p in enumerate(given, 1) if p.max_samples == "all"]
        return Output(
            {
                "sigmas": figures,
                "unestimated": 1 - len(sigmas) / len(found.variance),
                "cut_short": bool((np.isin(found.passes, cut) & (found.samples >= _ALL)).any()),
            }
        )

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        spec, error, reading = self.spec, self.spec.volume_error, None
        if error:
            distribution = error.curve.distribution(self.catalog, _CURVE, lambda _: None)
            error.check_cutoff(distribution, warnings)
            reading = error.reading(distribution)
        pairs = zip(spec.spacings or (), tallies, strict=True)
        rows = [self._row(spacing, tally, reading) for spacing, tally in pairs]
        if gaps := [str(row.spacing) for row in rows if row.unestimated]:
            detail = (
                f"In {counted(len(gaps), 'pattern')} the search leaves blocks unestimated. σ is"
                " that of the others, and no category is reached. Widen the search."
            )
            warnings.append(notice("blocks_unestimated", detail, len(gaps), gaps))
        if any(tally["cut_short"] for tally in tallies):
            detail = f'A pattern has no end, so "all" stood for the nearest {_ALL} samples.'
            warnings.append(notice("all_samples_limited", detail))
        by_holes = sorted(rows, key=lambda row: row.holes_per_hectare)
        widest = {
            name: next(
                (
                    row.spacing
                    for row in by_holes
                    if _meets(row.volume_error, row.unestimated, most)
                ),
                None,
            )
            for name, most in (error.limits if error else {}).items()
        }
        most_sigma = error.max_sigma(reading) if error and reading else {}
        unit = str(spec.length_unit)
        return Outcome(
            SpacingResult(rows=rows, widest=widest, max_sigma=most_sigma, length_unit=unit)
        )

    def _row(self, spacing: Spacing, tally: Any, reading: VolumeError | None) -> SpacingRow:
        spec, pattern, (mean, low, high) = self.spec, self._pattern(spacing), tally["sigmas"]
        meters = METERS[str(spec.length_unit)]
        holes = 1e4 / (pattern.area * meters**2)
        sides = reading.sides(mean) if reading and mean is not None else None
        error, limits = sides and sum(sides), spec.volume_error.limits if spec.volume_error else {}
        met = [name for name in limits if _meets(error, tally["unestimated"], limits[name])]
        return SpacingRow(
            spacing=spacing,
            sides=[pattern.x, pattern.y],
            mean_sigma=mean,
            min_sigma=low,
            max_sigma=high,
            unestimated=tally["unestimated"],
            holes_per_hectare=holes,
            meters_per_hectare=spec.hole_length and holes * spec.hole_length * meters,
            volume_error=error,
            deficit=sides and sides[0],
            excess=sides and sides[1],
            category=min(met, key=limits.__getitem__, default=None),
        )

    def _pattern(self, spacing: Spacing) -> Pattern:
        if isinstance(spacing, list):
            return Pattern(spacing[0], spacing[1])
        if self.spec.pattern == "triangular":
            return Pattern.triangular(spacing)
        return Pattern(spacing, spacing * (self.spec.ratio or 1))

    @property
    def _heights(self) -> Floats:
        """Those of a hole's samples above the blocks. A last one under half a length is dropped."""
        spec = self.spec
        if not (spec.sample_length and spec.hole_length):
            return np.zeros(1)
        count = math.floor(spec.hole_length / spec.sample_length + 0.5)
        ends = np.minimum(np.arange(count + 1.0) * spec.sample_length, spec.hole_length)
        heights: Floats = (spec.depth or 0) - (ends[1:] + ends[:-1]) / 2
        return heights

    @property
    def _block(self) -> Block:
        size, split = edges(self.spec.size, False), self.spec.discretization or ()
        return Block(size=tuple(size), split=tuple(split), azimuth=self.spec.azimuth)

    @property
    def _variogram(self) -> Variogram:
        assert isinstance(self.spec.variogram, VariogramSpec)
        return self.spec.variogram.build()


def _meets(error: float | None, unestimated: float, most: float) -> bool:
    return error is not None and error <= most and not unestimated


KIND = SpacingJob
