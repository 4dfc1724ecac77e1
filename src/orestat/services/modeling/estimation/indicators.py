"""Indicator kriging in a spec."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from orestat.core.estimation.grade_classes import GradeClasses, class_means, usual_cutoffs
from orestat.core.estimation.indicators import FIRST_PROBABILITY, IndicatorMethod, indicators_of
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.statistics.declustering import cell_weights, drill_spacing
from orestat.services.errors import Invalid, quoted
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.change_of_support import ChangeOfSupport
from orestat.services.modeling.estimation.indicator_variograms import fill_variograms
from orestat.services.modeling.estimation.method import MethodContext, MethodSpec, WorksOn
from orestat.services.modeling.inputs import CodedInputs
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import Number, either, filled
from orestat.services.specs.domains import DomainName
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec

MOST_INDICATORS = 50
_SOME = Field(min_length=1, max_length=MOST_INDICATORS)
_OFFSETS = 20
_OF_GRADES = ("cutoffs", "class_means", "min", "max", "change_of_support")


def _one_as_list(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


if TYPE_CHECKING:
    Cutoffs = list[float] | Literal["auto"]
    Codes = list[str] | Literal["all"]
    Variograms = list[VariogramChoice] | Literal["auto"]
else:
    Cutoffs = either(
        'a list of grades, or "auto"', list=Annotated[list[Number], _SOME], text=Literal["auto"]
    )
    Codes = either(
        'a list of codes, or "all"', list=Annotated[list[DomainName], _SOME], text=Literal["all"]
    )
    Variograms = Annotated[
        either(
            'a list of variograms, or "auto"',
            list=Annotated[list[VariogramChoice], _SOME],
            text=Literal["auto"],
        ),
        BeforeValidator(_one_as_list),
    ]


class IndicatorKriging(MethodSpec):
    """Kriging of whether the grade reaches each cutoff, which gives its distribution at every
    target; or of whether a code is present, which gives each code's probability."""

    type: Literal["indicator_kriging"]
    """Names this method."""
    cutoffs: Cutoffs | None = None
    """The grades that are kriged, rising, in the variable's unit. Default: "auto", round numbers
    near the samples' deciles and in their upper tail."""
    codes: Codes | None = None
    """Take the variable as codes: "all", or all of them in the order of `variograms` and `means`.
    Default: "all" for a column of text."""
    variograms: Variograms = "auto"
    """Of the indicators: one for each cutoff or code, or one for all. Each is a model, {job: ID} or
    "auto". Default: "auto", which fits one for each; ["auto"] fits one for all, at the median."""
    means: Annotated[list[Annotated[float, Field(strict=True, ge=0, le=1)]], _SOME] | None = None
    """The known share at or above each cutoff, or of each code, from 0 to 1. It makes the kriging
    simple. Default: ordinary kriging."""
    class_means: Annotated[list[Number], Field(max_length=MOST_INDICATORS + 1)] | None = None
    """The mean grade below the first cutoff, between each two, and from the last one up. Default:
    those of the declustered samples, with a warning."""
    min: Number | None = None
    """Where the lower tail ends, in the variable's unit. Default: the lowest sample."""
    max: Number | None = None
    """Where the upper tail ends, in the variable's unit. Default: the highest sample."""
    change_of_support: ChangeOfSupport | None = None
    """Give the shares of mining units. Default: those of volumes as small as the samples."""

    works_on: ClassVar[WorksOn] = "blocks"
    matrix_of_all_samples = "shared"

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if self.codes and (given := [n for n in _OF_GRADES if getattr(self, n) is not None]):
            raise ValueError(f"{given[0]} is for grades. Remove either it or codes.")
        if isinstance(self.codes, list) and len(set(self.codes)) < len(self.codes):
            raise ValueError("A code is listed twice. Remove one.")
        if any(a >= b for a, b in pairwise(self.written_cutoffs)):
            raise ValueError("The cutoffs must rise. Sort them, with their variograms and means.")
        count = len(self.codes if isinstance(self.codes, list) else self.written_cutoffs)
        several = self.variograms if len(self._listed) > 1 else None
        lists = {"variograms": several, "means": self.means, "class_means": self.class_means}
        for name, values in lists.items():
            if values is not None and not count:
                raise ValueError(f"{name} follows the cutoffs or the codes. List those too.")
            if values is not None and len(values) != (needed := count + (name == "class_means")):
                raise ValueError(f"{name} has {len(values)} entries. Give {needed}.")
        if self.means and self.codes and not math.isclose(sum(self.means), 1, abs_tol=0.011):
            raise ValueError(f"The codes' means add up to {sum(self.means):.4g}. Make that 1.")
        if self.means and not self.codes and any(a < b for a, b in pairwise(self.means)):
            raise ValueError("means are the shares at or above each cutoff, so none can rise.")
        return self

    @property
    def written_cutoffs(self) -> list[float]:
        """Empty for codes, and until automatic ones have been chosen."""
        return self.cutoffs if isinstance(self.cutoffs, list) else []

    @property
    def _count(self) -> int:
        return len(self.codes if isinstance(self.codes, list) else self.written_cutoffs)

    @property
    def _listed(self) -> list[VariogramChoice]:
        return self.variograms if isinstance(self.variograms, list) else ["auto"]

    def _variogram_at(self, k: int) -> VariogramChoice:
        return self._listed[k if len(self._listed) > 1 else 0]

    @property
    def _leading(self) -> int:
        """That of middling reach shapes the search, since those of rare indicators are erratic."""
        reaches = [max(fitted(one).reach().radii) for one in self._listed]
        return int(np.argsort(reaches, kind="stable")[len(reaches) // 2])

    @property
    def written_variogram(self) -> VariogramSpec | None:
        written = [one for one in self._listed if isinstance(one, VariogramSpec)]
        return written[self._leading] if len(written) == len(self._listed) else None

    @property
    def is_automatic(self) -> bool:
        support = self.change_of_support
        return "auto" in (*self._listed, support and support.variogram)

    @property
    def variogram_count(self) -> int:
        return len(self._listed)

    @property
    def further_figures(self) -> int:
        return FIRST_PROBABILITY + self._count

    def with_model_of(self, other: MethodSpec) -> Self:
        return self.replace(**dict(other))

    def fill_in(self, context: MethodContext) -> Self:
        if isinstance(context.inputs, CodedInputs):
            spec = self._with_codes(context.inputs.codes, context.field)
            names = [f"the code {quoted(code)}" for code in context.inputs.codes]
        elif self.codes:
            detail = "This needs an estimate of a grade. Remove codes."
            raise Invalid(detail, f"{context.field}.codes")
        else:
            spec = self._with_classes(context)
            names = [f"the cutoff {cutoff:g}" for cutoff in spec.written_cutoffs]
        pooled = context.pooled if isinstance(context.pooled, IndicatorKriging) else None
        cutoffs = None if spec.codes else np.array(spec.cutoffs)
        variograms = fill_variograms(
            spec._listed * (len(names) if spec.variograms == "auto" else 1),
            indicators_of(context.own.values, cutoffs, len(names)),
            names,
            context,
            pooled._nearest_to(spec) if pooled else None,
            are_ordered=not spec.codes,
        )
        for position, one in enumerate(variograms):
            if spec.means and one != "auto" and not fitted(one).bounded:
                detail = "Simple kriging needs a sill, which a power model lacks. Remove means."
                raise Invalid(detail, f"{context.field}.variograms.{position}")
        if support := spec.change_of_support:
            support = support.fill_in(context, pooled.change_of_support if pooled else None)
        return spec.replace(variograms=variograms, change_of_support=support)

    def _nearest_to(self, other: "IndicatorKriging") -> Callable[[int], VariogramChoice]:
        """For each indicator of another, the variogram of this one's that is most like it."""
        if not (self.written_cutoffs and other.written_cutoffs):
            return self._variogram_at
        gaps = np.abs(np.subtract.outer(other.written_cutoffs, self.written_cutoffs))
        return lambda k: self._variogram_at(int(gaps[k].argmin()))

    def _with_codes(self, codes: list[str], field: str) -> Self:
        if given := [name for name in _OF_GRADES if getattr(self, name) is not None]:
            detail = "The variable is taken as codes, and this is for grades. Remove it. If they"
            remedy = "are grades, upload them again with any text among them in options.missing."
            raise Invalid(f"{detail} {remedy}", f"{field}.{given[0]}")
        if isinstance(self.codes, list) and self.codes != codes:
            detail = "Every method of the job must list the same codes, in the same order."
            raise Invalid(detail, f"{field}.codes")
        return self.replace(codes=codes)

    def _with_classes(self, context: MethodContext) -> Self:
        values, field = context.samples.values, context.field
        cutoffs = self.written_cutoffs or usual_cutoffs(context.own.values)
        low = min(float(values.min()), cutoffs[0]) if self.min is None else self.min
        high = max(float(values.max()), cutoffs[-1]) if self.max is None else self.max
        if low > cutoffs[0] or high < cutoffs[-1]:
            detail = f"The tails must lie beyond the cutoffs, {cutoffs[0]:g} to {cutoffs[-1]:g}."
            raise Invalid(detail, f"{field}.{'min' if low > cutoffs[0] else 'max'}")
        if np.ptp(values) and not np.ptp(np.searchsorted(cutoffs, values, "right")):
            detail = (
                f"The samples{in_domain(context.domain)} run from {values.min():g} to"
                f" {values.max():g}, and no cutoff lies among them. So they all count as one grade."
            )
            warn("cutoffs_beyond_samples", f"{detail} Check {field}.cutoffs.")
        edges = [low, *cutoffs, high]
        means = self.class_means or _declustered_means(context, edges)
        for k, (mean, (start, end)) in enumerate(zip(means, pairwise(edges), strict=True)):
            if not start <= mean <= end:
                at = f"class_means.{k}" if self.class_means else "max" if k else "min"
                raise Invalid(
                    f"The class from {start:g} to {end:g}{in_domain(context.domain)} cannot have a"
                    f" mean of {mean:g}. Change class_means, or min and max, which end the tails.",
                    f"{field}.{at}",
                )
        return self.replace(cutoffs=cutoffs, class_means=means, min=low, max=high)

    def build(self, is_2d: bool) -> IndicatorMethod:
        krigings = tuple(
            KrigingMethod(
                variogram=fitted(self._variogram_at(k)), mean=self.means[k] if self.means else None
            )
            for k in range(self._count)
        )
        return IndicatorMethod(krigings=krigings, classes=self.classes, leading=self._leading)

    @property
    def classes(self) -> GradeClasses | None:
        """Once it is complete. Codes have none."""
        if self.codes:
            return None
        return GradeClasses(
            cutoffs=tuple(self.written_cutoffs),
            means=tuple(filled(self.class_means)),
            low=filled(self.min),
            high=filled(self.max),
        )


def _declustered_means(context: MethodContext, edges: list[float]) -> list[float]:
    """Of the domain's own samples; in a class that has none, of those lent, or else its middle."""
    own, every, cutoffs = context.own, context.samples, np.array(edges[1:-1])
    cell = drill_spacing(own.xyz)
    weights = cell_weights(own.xyz, cell, offsets=_OFFSETS) if cell > 1e-6 else np.ones(len(own))
    means = class_means(own.values, weights, cutoffs)
    means = np.where(
        np.isnan(means), class_means(every.values, np.ones(len(every)), cutoffs), means
    )
    means = np.where(np.isnan(means), np.add(edges[:-1], edges[1:]) / 2, means)
    richest = int((own.values >= cutoffs[-1]).sum())
    detail = (
        f"The mean of each class{in_domain(context.domain)} is that of its samples, declustered in"
        f" cells of {cell:g}. Every grade from {cutoffs[-1]:g} up counts as {means[-1]:.4g}, on the"
        f" evidence of {richest:,} of them. Set {context.field}.class_means to choose others."
    )
    warn("class_means_assumed", detail)
    return [float(mean) for mean in means]
