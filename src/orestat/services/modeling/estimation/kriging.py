"""The kriging methods in a spec."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from orestat.core.arrays import Floats
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.modeling.auto_variogram import borrow_fit, check_fittable, fit_automatically
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.method import (
    KrigingType,
    MethodContext,
    MethodSpec,
    WorksOn,
)
from orestat.services.modeling.variograms import fitted, of_domain, resolve_variogram
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.specs.base import Count, Name, Number, as_list
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec

LEAST_IN_DOMAIN = 30


class KrigingSpec(MethodSpec):
    variogram: VariogramChoice = "auto"
    """{nugget, structures: [{model, sill, ranges, angles}]}, or {job: ID} of a variogram job.
    Default: "auto", which fits one."""

    transform: ClassVar[Literal["none", "log"]] = "none"
    needs_sill: ClassVar[bool] = False

    works_on: ClassVar[WorksOn] = "blocks"
    gives_variance, matrix_of_all_samples = True, "shared"

    @property
    def written_variogram(self) -> VariogramSpec | None:
        return self.variogram if isinstance(self.variogram, VariogramSpec) else None

    @property
    def is_automatic(self) -> bool:
        return self.variogram == "auto"

    @property
    def kriging_type(self) -> KrigingType | None:
        return "ordinary"

    def with_model_of(self, other: MethodSpec) -> Self:
        return self.replace(variogram=other.written_variogram or "auto")

    def fill_in(self, context: MethodContext) -> Self:
        inputs, field, given = context.inputs, f"{context.field}.variogram", self.variogram
        if context.domain_column:
            given = of_domain(given, context.domain_column, context.domain, inputs.catalog, field)
        variogram = resolve_variogram(
            given,
            inputs.catalog,
            inputs.is_2d,
            field,
            transform=self.transform,
            length_unit=inputs.length_unit,
            variable=inputs.samples.variable,
        )
        if variogram == "auto":
            variogram = self._fit(context, field)
        if self.needs_sill and variogram != "auto" and not variogram.build().bounded:
            detail = f"{self.type} needs a sill, which a power model lacks. Use ordinary_kriging."
            raise Invalid(detail, field)
        return self.replace(variogram=variogram)

    def _fit(self, context: MethodContext, field: str) -> VariogramSpec | Literal["auto"]:
        own, pooled, is_2d = context.own, context.pooled, context.inputs.is_2d
        values, where = self._stationary(own, is_2d), in_domain(context.domain)
        subject = f"The variogram{where}" if where else field
        can_stand_alone = len(own) >= LEAST_IN_DOMAIN and np.ptp(values)
        if can_stand_alone or pooled is None or pooled.type != self.type:
            check_fittable(own.xyz, values, field, f"Give a model{where} instead.")
            if (keep_alive := context.keep_alive) is None:
                return "auto"
            if context.fit_locally:
                return context.fit_locally(own.xyz, values, subject, keep_alive)
            return fit_automatically(
                own.xyz, values, own.holes, is_2d, subject, keep_alive=keep_alive
            )
        if pooled.written_variogram is None:
            return "auto"
        # A drift that is fitted to so few samples would take most of their variance with it.
        values = np.log(own.values) if self.transform == "log" else own.values
        return borrow_fit(pooled.written_variogram, own.xyz, values, own.holes, is_2d, subject)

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
        return KrigingMethod(variogram=fitted(self.variogram), **self._options(is_2d))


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

    @property
    def kriging_type(self) -> KrigingType:
        return "simple"

    def fill_in(self, context: MethodContext) -> Self:
        spec = super().fill_in(context)
        if spec.mean is not None:
            return spec
        mean = float(context.own.values.mean())
        detail = (
            f"Simple kriging took the samples' plain mean{in_domain(context.domain)}, {mean:.6g},"
            f" which clustered drilling biases. Set {context.field}.mean to choose another."
        )
        warn("mean_assumed", detail)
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

    def drift_columns(self, table: Table, whose: str, field: str) -> list[str]:
        names = []
        for i, name in enumerate(self.drift):
            try:
                names.append(table.find(name, ()))
            except Invalid as error:
                detail = f"The {whose} no such drift, which both need. {error}"
                raise Invalid(detail, (*field.split("."), "drift", i)) from None
            if names[-1] in table.columns and table.columns[names[-1]].text:
                detail = f"The {whose} text in {quoted(name)}. Choose a column of numbers."
                raise Invalid(detail, (*field.split("."), "drift", i))
        return names

    def fill_in(self, context: MethodContext) -> Self:
        self.drift_columns(context.inputs.target.table, "target has", context.field)
        return super().fill_in(context)

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"drift": Drift(degree=0)}


class LognormalKriging(KrigingSpec):
    """Kriging of natural logarithms, whose variogram it takes, and an unbiased way back."""

    type: Literal["lognormal_kriging"]
    """Names this method."""
    log_mean: Annotated[float, Field(strict=True, ge=-70, le=70)] | None = None
    """The known mean of the logarithms, which makes the kriging simple. Default: ordinary."""

    transform, needs_sill = "log", True

    @property
    def kriging_type(self) -> KrigingType:
        return "lognormal" if self.log_mean is None else "simple_lognormal"

    def fill_in(self, context: MethodContext) -> Self:
        pool, own, field = context.samples, context.own, context.field
        if len(low := np.flatnonzero(pool.values <= 0)):
            raise Invalid(
                f"A logarithm needs a value above 0, which {counted(len(low), 'sample')} lack, such"
                f" as {pool.values[low[0]]:g} at {place(pool.xyz[low[0]])}. Leave them out with"
                " where, replace them with half the detection limit, or use ordinary_kriging.",
                field,
            )

        spec = super().fill_in(context)
        spread = float(np.log(own.values).var())
        if (model := spec.model) and len(own) >= 30 and not spread / 3 < model.sill < spread * 3:
            detail = (
                f"The variogram's sill is {model.sill:.4g}, but the logarithms have a variance of"
                f" {spread:.4g}. Lognormal estimates scale with the sill: fit it to the logarithms."
            )
            if model.sill > max(50, 3 * spread):
                raise Invalid(detail, f"{field}.variogram")
            warn("sill_unlike_logarithms", detail)
        return spec

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"lognormal": True, "mean": self.log_mean}


class LocalMean(KrigingSpec):
    """Kriging of the neighborhood's mean: a smooth trend, and no estimate of the grade itself."""

    type: Literal["local_mean"]
    """Names this method."""

    needs_sill, works_on = True, "centroids"

    @property
    def kriging_type(self) -> None:
        return None

    def _options(self, is_2d: bool) -> dict[str, Any]:
        return {"of_mean": True}
