"""The steps of a `volume_error` job, which has one part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orestat.core.progress import ReportProgress, stage
from orestat.core.resources.volume_error import VolumeError
from orestat.core.statistics.moments import Moments
from orestat.services.data.conditions import check_where
from orestat.services.data.selection import Selection
from orestat.services.data.siblings import (
    known_values,
    only_stem,
    sibling,
    stem_of,
    variance_column,
)
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.volume_error.result import ErrorCurve, VolumeErrorResult
from orestat.services.jobs.volume_error.spec import BlockSigma, VolumeErrorSpec
from orestat.services.modeling.estimation.settings import EstimationRecord
from orestat.services.modeling.volume_error import (
    GradeCurve,
    check_curve,
    check_cutoff,
    check_scale,
    complete_curve,
    open_curve,
)
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.curve import CurveSpec
from orestat.services.specs.volume_error import LimitsSpec


@dataclass(frozen=True, slots=True, kw_only=True)
class ResolvedVolumeError:
    limits: LimitsSpec
    curve: GradeCurve
    sigma: Callable[[ReportProgress], tuple[float, float]]
    """Its mean and its standard deviation."""


@dataclass(frozen=True, slots=True)
class Everything:
    pass


class VolumeErrorJob(JobKind[VolumeErrorSpec, ResolvedVolumeError, Everything, VolumeErrorResult]):
    result_type = VolumeErrorResult

    def check(self, spec: VolumeErrorSpec) -> VolumeErrorSpec:
        sigma, catalog = spec.sigma, self.catalog
        curve = spec.curve and check_curve(spec.curve, catalog, self.settings, "curve")
        if sigma is None:
            if curve is None or curve.block_model is None:
                detail = "Give a number, or {block_model, variable} of kriged blocks."
                raise Invalid(detail, "sigma")
            sigma = BlockSigma(
                block_model=curve.block_model, variable=curve.column, where=curve.where
            )
        if isinstance(sigma, BlockSigma):
            if spec.sigma_sd is not None:
                raise Invalid("The blocks give their own. Remove it.", "sigma_sd")
            sigma = self._check_sigma(spec, sigma)
        if curve is None:
            if not isinstance(sigma, BlockSigma):
                detail = "Give {block_model, column}, or {dataset, variable, variogram, size}."
                raise Invalid(detail, "curve")
            if sibling(self._model(sigma), filled(sigma.variable), "estimate") is None:
                raise Invalid("Give {block_model, column} of the block grades.", "curve")
            curve = CurveSpec(
                block_model=sigma.block_model, column=sigma.variable, where=sigma.where
            )
            with silenced():
                curve = check_curve(curve, catalog, self.settings, "curve")
        return spec.replace(sigma=sigma, curve=curve)

    def _check_sigma(self, spec: VolumeErrorSpec, sigma: BlockSigma) -> BlockSigma:
        model, field = self._model(sigma), "sigma.variable"
        stem = stem_of(model, sigma.variable or only_stem(model, "estimate", field), "variance")
        column = variance_column(model, sibling(model, stem, "variance") or stem, field)
        if column == stem and (spec.sigma is None or column.endswith("_estimate")):
            detail = f"The model has no variance for {quoted(stem)}."
            raise Invalid(f"{detail} Give a number, or krige it.", "sigma")
        if (record := EstimationRecord.of_column(model, column)) and record.methods[0].model:
            check_scale(spec, record.methods[0].model.sill)
        return sigma.replace(variable=stem, where=check_where(sigma.where, model, "sigma.where"))

    def _model(self, sigma: BlockSigma) -> Table:
        return self.catalog.block_model(sigma.block_model, "sigma.block_model")

    def complete(self, spec: VolumeErrorSpec, report_progress: ReportProgress) -> VolumeErrorSpec:
        return spec.replace(curve=complete_curve(filled(spec.curve), self.catalog, "curve"))

    def resolve(self, spec: VolumeErrorSpec) -> ResolvedVolumeError:
        given = spec.sigma

        def sigma(report_progress: ReportProgress) -> tuple[float, float]:
            if not isinstance(given, BlockSigma):
                return filled(given), spec.sigma_sd or 0.0
            blocks, stem = Selection(self._model(given), given.where), filled(given.variable)
            column = sibling(blocks.table, stem, "variance") or stem
            pieces = known_values(blocks, column, "sigma.where", report_progress)
            moments = Moments.merge(Moments.of(np.sqrt(np.maximum(piece, 0))) for piece in pieces)
            return filled(moments.mean), filled(moments.sd)

        curve = open_curve(filled(spec.curve), self.catalog, "curve")
        return ResolvedVolumeError(limits=spec, curve=curve, sigma=sigma)

    def plan(self, job: ResolvedVolumeError) -> Plan[Everything]:
        return Plan([Everything()])

    def run_part(
        self, job: ResolvedVolumeError, part: Everything, report_progress: ReportProgress
    ) -> Output[VolumeErrorResult]:
        sigma, sd = job.sigma(stage(report_progress, 0, 0.5))
        distribution = job.curve.distribution(stage(report_progress, 0.5, 0.5))
        check_cutoff(job.limits, distribution)
        reading = job.limits.reading(distribution)
        deficit, excess = reading.sides(sigma)
        result = VolumeErrorResult(
            ore=reading.ore,
            error=deficit + excess,
            deficit=deficit,
            excess=excess,
            optimistic=reading.error(max(sigma - sd, 0)),
            pessimistic=reading.error(sigma + sd),
            max_sigma=job.limits.max_sigma(reading),
            sigma=sigma,
            sigma_sd=sd,
            interval=list(reading.interval(sigma)),
            variance_ratio=job.curve.variance_ratio,
            curve=_along_cutoffs(reading, sigma),
        )
        return Output(result)

    def finish(self, job: ResolvedVolumeError, tallies: Sequence[VolumeErrorResult]) -> Outcome:
        return Outcome(tallies[0])


def _along_cutoffs(reading: VolumeError, sigma: float) -> ErrorCurve:
    low, high = reading.distribution.quantile(np.array([0, 0.995]))
    cutoffs = np.unique([*np.linspace(low, high, 60), reading.cutoff]).tolist()
    others = [replace(reading, cutoff=cutoff) for cutoff in cutoffs]
    deficit, excess = np.transpose([other.sides(sigma) for other in others]).tolist()
    return ErrorCurve(cutoff=cutoffs, ore=[o.ore for o in others], deficit=deficit, excess=excess)


KIND = VolumeErrorJob
