"""The error in ore volume: the spec and its steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal
from uuid import UUID

import numpy as np
from pydantic import ConfigDict, Field

from orestat.core.resources.volume_error import VolumeError
from orestat.core.statistics.moments import Moments
from orestat.services.data.block_model import BlockModel
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.estimation.job import EstimationSpec
from orestat.services.jobs.kind import (
    JobKind,
    JobSpec,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    Result,
)
from orestat.services.runtime.notices import Notice
from orestat.services.specs.base import Name, Spec, either
from orestat.services.specs.curve import CurveSpec
from orestat.services.specs.volume_error import LimitsSpec
from orestat.services.specs.where import Where, resolve_where

_EXAMPLE: dict[str, Any] = {
    "kind": "volume_error",
    "cutoff": 1.0,
    "sigma": {"block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6", "variable": "cu"},
    "curve": {"block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6", "column": "cu_estimate"},
    "limits": {"measured": 0.1, "indicated": 0.2},
}

Deviation = Annotated[float, Field(strict=True, ge=0, le=1e30)]


class BlockSigma(Spec):
    """The mean and standard deviation of √variance over the blocks that have one."""

    block_model: UUID
    """The id of a kriged block model."""
    variable: Name | None = None
    """The V of its column V_variance, or any column of variances. Default: the only V."""
    where: Where = {}
    """Use only the blocks that meet every condition."""


if TYPE_CHECKING:
    Sigma = float | BlockSigma
else:
    Sigma = either("a number, or {block_model, variable}", number=Deviation, object=BlockSigma)


class VolumeErrorSpec(LimitsSpec, JobSpec, title="VolumeError"):
    """Turn a kriging standard deviation into the share of the volume that is in doubt."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["volume_error"]
    """Names this kind of job."""
    sigma: Sigma | None = None
    """The kriging standard deviation, in the variable's unit: a number, or {block_model,
    variable}. Default: that of the blocks of `curve`."""
    sigma_sd: Deviation | None = None
    """The spread of a `sigma` that is a number, for `optimistic` and `pessimistic`. Default: 0."""
    curve: CurveSpec | None = None
    """The distribution of block grades. Default: that of the estimates of the blocks of `sigma`."""


class ErrorCurve(Result):
    """The same figures at other cutoffs, for drawing."""

    cutoff: list[float]
    """In the variable's unit."""
    ore: list[float]
    """At each."""
    deficit: list[float]
    """At each."""
    excess: list[float]
    """At each."""


class VolumeErrorResult(Result):
    """Shares are fractions of the whole volume, ore and waste."""

    ore: float
    """The share at or above the cutoff."""
    error: float
    """The deficit plus the excess."""
    deficit: float
    """The share that is called waste, and is near enough to the cutoff to be ore."""
    excess: float
    """The share that is called ore, and may be waste. Above the deficit, ore may be overstated."""
    optimistic: float
    """The error at σ less its standard deviation."""
    pessimistic: float
    """The error at σ plus its standard deviation."""
    max_sigma: dict[str, float | None]
    """For each of `limits`, the largest σ whose error is within it; null if every σ is."""
    sigma: float
    """The σ used."""
    sigma_sd: float
    """Its standard deviation."""
    interval: list[float]
    """The lowest and the highest grade in doubt."""
    variance_ratio: float | None
    """The f of the affine correction; null if the curve is that of blocks."""
    curve: ErrorCurve
    """Ore and its error against the cutoff."""


class VolumeErrorJob(JobKind[VolumeErrorSpec]):
    spec_type, result_type = VolumeErrorSpec, VolumeErrorResult

    def resolve(self, warnings: list[Notice]) -> VolumeErrorSpec:
        spec, catalog = self.spec, self.catalog
        sigma, curve = spec.sigma, spec.curve
        curve = curve and curve.resolve(catalog, self.settings, "curve", warnings)
        if sigma is None:
            if curve is None or curve.block_model is None:
                raise Invalid(
                    "Give a number, or {block_model, variable} of kriged blocks.", "sigma"
                )
            sigma = BlockSigma(
                block_model=curve.block_model, variable=curve.column, where=curve.where
            )
        if isinstance(sigma, BlockSigma):
            if spec.sigma_sd is not None:
                raise Invalid("The blocks give their own. Remove it.", "sigma_sd")
            sigma = self._resolve_sigma(sigma, warnings)
        if curve is None:
            if not isinstance(sigma, BlockSigma):
                detail = "Give {block_model, column}, or {dataset, variable, variogram, size}."
                raise Invalid(detail, "curve")
            curve = CurveSpec(
                block_model=sigma.block_model, column=sigma.variable, where=sigma.where
            )
            if self._model(sigma).sibling(str(sigma.variable), "estimate") is None:
                raise Invalid("Give {block_model, column} of the block grades.", "curve")
            curve = curve.resolve(catalog, self.settings, "curve", [])
        return spec.replace(sigma=sigma, curve=curve)

    def _resolve_sigma(self, sigma: BlockSigma, warnings: list[Notice]) -> BlockSigma:
        model, field = self._model(sigma), "sigma.variable"
        variable = model.variable(
            sigma.variable or model.only_variable("estimate", field), "variance"
        )
        column = model.variances(model.sibling(variable, "variance") or variable, field)
        if column == variable and (self.spec.sigma is None or column.endswith("_estimate")):
            detail = (
                f"The model has no variance for {quoted(variable)}. Give a number, or krige it."
            )
            raise Invalid(detail, "sigma")
        job = self.catalog.maker(model.table, column)
        if job and job.spec["kind"] == "estimation":
            model_of = EstimationSpec.model_validate(job.spec).methods[0].model
            self.spec.check_scale(model_of.sill if model_of else None, warnings)
        where = resolve_where(sigma.where, self.catalog, model.table, "sigma.where", warnings)
        return sigma.replace(variable=variable, where=where)

    def _model(self, sigma: BlockSigma) -> BlockModel:
        return BlockModel.open(self.catalog, sigma.block_model, sigma.where, "sigma.block_model")

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> VolumeErrorSpec:
        assert self.spec.curve
        return self.spec.replace(curve=self.spec.curve.complete(self.catalog, "curve", warnings))

    def plan(self) -> Plan:
        return Plan([None])

    def _sigma(self, report_progress: ReportProgress) -> tuple[float, float]:
        if not isinstance(sigma := self.spec.sigma, BlockSigma):
            return sigma or 0.0, self.spec.sigma_sd or 0.0
        model, variable = self._model(sigma), str(sigma.variable)
        pieces = model.known(
            model.sibling(variable, "variance") or variable, report_progress, "sigma.where"
        )
        moments = Moments.merge(Moments.of(np.sqrt(np.maximum(piece, 0))) for piece in pieces)
        return moments.mean or 0.0, moments.sd or 0.0

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        spec, warnings = self.spec, list[Notice]()
        assert spec.curve
        sigma, sd = self._sigma(lambda done: report_progress(done / 2))
        distribution = spec.curve.distribution(
            self.catalog, "curve", lambda d: report_progress(0.5 + d / 2)
        )
        spec.check_cutoff(distribution, warnings)
        reading = spec.reading(distribution)
        deficit, excess = reading.sides(sigma)
        result = VolumeErrorResult(
            ore=reading.ore,
            error=deficit + excess,
            deficit=deficit,
            excess=excess,
            optimistic=reading.error(max(sigma - sd, 0)),
            pessimistic=reading.error(sigma + sd),
            max_sigma=spec.max_sigma(reading),
            sigma=sigma,
            sigma_sd=sd,
            interval=list(reading.interval(sigma)),
            variance_ratio=spec.curve.variance_ratio,
            curve=_along_cutoffs(reading, sigma),
        )
        return Output(
            {"result": result.model_dump(), "warnings": [w.model_dump() for w in warnings]}
        )

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        warnings += [Notice(**warning) for warning in tallies[0]["warnings"]]
        return Outcome(VolumeErrorResult(**tallies[0]["result"]))


def _along_cutoffs(reading: VolumeError, sigma: float) -> ErrorCurve:
    low, high = reading.distribution.quantile(np.array([0, 0.995]))
    cutoffs = np.unique([*np.linspace(low, high, 60), reading.cutoff]).tolist()
    others = [replace(reading, cutoff=cutoff) for cutoff in cutoffs]
    deficit, excess = np.transpose([other.sides(sigma) for other in others]).tolist()
    return ErrorCurve(cutoff=cutoffs, ore=[o.ore for o in others], deficit=deficit, excess=excess)


KIND = VolumeErrorJob
