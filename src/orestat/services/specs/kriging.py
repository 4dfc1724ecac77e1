"""The kriging methods in a spec."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from orestat.core.arrays import Floats
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT
from orestat.core.variography.model import Variogram
from orestat.services.data.catalog import find_column
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, notice, place
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.auto_variogram import check_fittable, fit_automatically
from orestat.services.specs.base import Count, Name, Number, Spec, as_list
from orestat.services.specs.context import Context
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec, resolve_variogram

_LEAST_IN_DOMAIN = 30


class KrigingSpec(Spec):
    type: str
    variogram: VariogramChoice = "auto"
    """{nugget, structures: [{model, sill, ranges, angles}]}, or {job: ID} of a variogram job.
    Default: "auto", which fits one."""

    transform: ClassVar[Literal["none", "log"]] = "none"
    needs_sill: ClassVar[bool] = False

    @property
    def model(self) -> Variogram | None:
        """None until it has been fitted."""
        return self.variogram.build() if isinstance(self.variogram, VariogramSpec) else None

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        is_2d, at, unit = context.is_2d, f"{field}.variogram", context.samples.length_unit
        variogram = resolve_variogram(
            self.variogram,
            context.catalog,
            is_2d,
            at,
            context.warnings,
            transform=self.transform,
            length_unit=unit,
        )
        if variogram == "auto":
            variogram = self._automatic(own, context, at)
        if self.needs_sill and variogram != "auto" and not variogram.build().bounded:
            detail = f"{self.type} needs a sill, which a power model lacks. Use ordinary_kriging."
            raise Invalid(detail, at)
        return self.replace(variogram=variogram)

    def _automatic(
        self, own: DomainSamples, context: Context, field: str
    ) -> VariogramSpec | Literal["auto"]:
        values = self._stationary(own, context.is_2d)
        if context.stand_in is None or (len(own) >= _LEAST_IN_DOMAIN and np.ptp(values)):
            check_fittable(own.xyz, values, field)
            if context.fit:
                return fit_automatically(
                    own.xyz,
                    values,
                    own.holes,
                    context.is_2d,
                    field,
                    context.warnings,
                    report_progress=context.report_progress,
                )
        elif isinstance(context.stand_in, VariogramSpec):
            detail = (
                f"{field} is that of all domains together, so its variances may be on the wrong"
                f" scale. The domain's samples ({len(own)}) are too few or too alike for a fit."
            )
            context.warnings.append(notice("variogram_pooled", detail, len(own)))
            return context.stand_in
        return "auto"

    def _stationary(self, own: DomainSamples, is_2d: bool) -> Floats:
        """What the variogram describes: the values or their logarithms, less any drift."""
        if drift := self._options(is_2d).get("drift"):
            terms = drift.at(own, drift.frame(own), POINT)
            terms, values = terms - terms.mean(axis=0), own.values - own.values.mean()
            terms /= np.maximum(np.abs(terms).max(axis=0), 1e-300)
            residuals: Floats = values - terms @ np.linalg.lstsq(terms, values)[0]
            return residuals if np.ptp(residuals) > 1e-10 * np.ptp(values) else 0 * residuals
        return np.log(own.values) if self.transform == "log" else own.values

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {}

    def build(self, is_2d: bool) -> KrigingMethod:
        model = self.model
        assert model, "fit it first"
        return KrigingMethod(variogram=model, **self._options(is_2d))


class OrdinaryKriging(KrigingSpec):
    """Weights that add up to 1, so that the mean is that of the neighborhood."""

    type: Literal["ordinary_kriging"] = "ordinary_kriging"
    """The default method."""


class SimpleKriging(KrigingSpec):
    """Weights about a known mean, to which the estimate returns far from the samples."""

    type: Literal["simple_kriging"]
    """Names this method."""
    mean: Number | None = None
    """The known mean, in the variable's unit. Default: that of the samples, with a warning."""

    needs_sill = True

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        spec = super().resolve(own, context, field)
        if spec.mean is not None:
            return spec
        mean = float(own.values.mean())
        detail = (
            f"Simple kriging took the samples' plain mean, {mean:.6g}, which clustered drilling"
            f" biases. Set {field}.mean to choose another."
        )
        context.warnings.append(notice("mean_assumed", detail))
        return spec.replace(mean=mean)

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"mean": self.mean}


class UniversalKriging(KrigingSpec):
    """Kriging about a polynomial of the coordinates. The variogram is that of the residuals."""

    type: Literal["universal_kriging"]
    """Names this method."""
    degree: Annotated[Count, Field(le=2)] = 1
    """1 for a linear drift, or 2 for a full quadratic."""

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"drift": Drift(degree=self.degree, dimensions=2 if is_2d else 3)}


class ExternalDriftKriging(KrigingSpec):
    """Kriging about a linear function of other columns. The variogram is that of the residuals."""

    type: Literal["external_drift_kriging"]
    """Names this method."""
    drift: Annotated[
        list[Name],
        Field(min_length=1, max_length=20),
        BeforeValidator(as_list),
    ]
    """The columns of numbers, which the samples and the target must both have."""

    def drift_columns(self, table: Table, context: Context, field: str) -> list[str]:
        whose = "samples have" if table is context.samples else "target has"
        names = []
        for i, name in enumerate(self.drift):
            try:
                names.append(find_column(table, name, ()))
            except Invalid as error:
                detail = f"The {whose} no such drift, which both need. {error}"
                raise Invalid(detail, (*field.split("."), "drift", i)) from None
            if names[-1] in table.columns and table.columns[names[-1]].text:
                detail = f"The {whose} text in {quoted(name)}. Choose a column of numbers."
                raise Invalid(detail, (*field.split("."), "drift", i))
        return names

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        self.drift_columns(context.target, context, field)
        return super().resolve(own, context, field)

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"drift": Drift(degree=0)}


class LognormalKriging(KrigingSpec):
    """Kriging of natural logarithms, whose variogram it takes, and an unbiased way back."""

    type: Literal["lognormal_kriging"]
    """Names this method."""
    log_mean: Annotated[float, Field(strict=True, ge=-70, le=70)] | None = None
    """The known mean of the logarithms, which makes the kriging simple. Default: ordinary."""

    transform, needs_sill = "log", True

    def check_values(self, pool: DomainSamples, field: str) -> None:
        if len(low := np.flatnonzero(pool.values <= 0)):
            raise Invalid(
                f"A logarithm needs a value above 0, which {counted(len(low), 'sample')} lack, such"
                f" as {pool.values[low[0]]:g} at {place(pool.xyz[low[0]])}. Leave them out with"
                " where, replace them with half the detection limit, or use ordinary_kriging.",
                field,
            )

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        spec = super().resolve(own, context, field)
        spread = float(np.log(own.values).var())
        if (model := spec.model) and len(own) >= 30 and not spread / 3 < model.sill < spread * 3:
            detail = (
                f"The variogram's sill is {model.sill:.4g}, but the logarithms have a variance of"
                f" {spread:.4g}. Lognormal estimates scale with the sill: fit it to the logarithms."
            )
            if model.sill > max(50, 3 * spread):
                raise Invalid(detail, f"{field}.variogram")
            context.warnings.append(notice("sill_unlike_logarithms", detail))
        return spec

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"lognormal": True, "mean": self.log_mean}


class LocalMean(KrigingSpec):
    """Kriging of the neighborhood's mean: a smooth trend, and no estimate of the grade itself."""

    type: Literal["local_mean"]
    """Names this method."""

    needs_sill = True

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"of_mean": True}
