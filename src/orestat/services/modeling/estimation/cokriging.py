"""The cokriging methods in a spec."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from orestat.core.arrays import Floats
from orestat.core.estimation.cokriging import CokrigingMethod
from orestat.core.estimation.sites import DomainSamples
from orestat.core.model_choice.joint import automatic_alternatives
from orestat.core.progress import KeepAlive
from orestat.core.variography.coregionalization import correlations
from orestat.services.data.names import match_name
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, keys_of, listed, quoted
from orestat.services.modeling.auto_variogram import warn_of_pooling
from orestat.services.modeling.coregionalizations import (
    JointSamples,
    resolve_coregionalization,
    warn_if_collinear,
)
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation import cokriging_checks as checks
from orestat.services.modeling.estimation.kriging import LEAST_IN_DOMAIN
from orestat.services.modeling.estimation.method import (
    KrigingType,
    MethodContext,
    MethodSpec,
    WorksOn,
)
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.variograms import of_domain
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import Name, Number, as_list, filled
from orestat.services.specs.coregionalization import (
    MOST_VARIABLES,
    CoregionalizationChoice,
    CoregionalizationSpec,
)
from orestat.services.specs.variogram import VariogramSpec


class CokrigingSpec(MethodSpec):
    secondary: Annotated[
        list[Name], Field(min_length=1, max_length=MOST_VARIABLES - 1), BeforeValidator(as_list)
    ]
    """The columns that help to estimate the variable. A row may lack any of them."""
    coregionalization: CoregionalizationChoice = "auto"
    """A variogram whose nugget and sills are matrices, with the variable first and then the
    secondaries; or {job: ID} of a variogram job with `variables`. Default: "auto", which fits
    one."""
    secondary_caps: dict[Name, Number] = {}
    """For any secondary, the value to which higher ones are lowered, in its own unit. The job's
    `cap` is the variable's alone."""

    works_on: ClassVar[WorksOn] = "blocks"
    gives_variance, matrix_of_all_samples = True, "shared"

    @property
    def written(self) -> CoregionalizationSpec | None:
        given = self.coregionalization
        return given if isinstance(given, CoregionalizationSpec) else None

    @property
    def written_variogram(self) -> VariogramSpec | None:
        """That of the primary, which shapes the search."""
        return self.written.direct(0) if self.written else None

    @property
    def is_automatic(self) -> bool:
        return self.coregionalization == "auto"

    @property
    def kriging_type(self) -> KrigingType:
        return "ordinary"

    @property
    def secondary_names(self) -> list[str]:
        return self.secondary

    def with_model_of(self, other: MethodSpec) -> Self:
        written = other.written if isinstance(other, CokrigingSpec) else None
        return self.replace(coregionalization=written or "auto")

    def _find(self, name: str, inputs: Inputs, field: Path) -> str:
        return inputs.samples.table.find_numbers(name, field)

    def secondary_columns(self, inputs: Inputs, field: str) -> dict[str, float | None]:
        columns: dict[str, float | None] = {}
        for i, given in enumerate(self.secondary):
            name = self._find(given, inputs, at := (*keys_of(field), "secondary", i))
            if name == inputs.samples.variable:
                detail = f"{quoted(name)} is the variable that is estimated. List only the others."
                raise Invalid(detail, at)
            if name in columns:
                raise Invalid(f"{quoted(name)} is named twice. Remove one.", at)
            columns[name] = None
        for given, cap in self.secondary_caps.items():
            at = (*keys_of(field), "secondary_caps", given)
            columns[match_name(given, list(columns), at)] = cap
        return columns

    def fill_in(self, context: MethodContext) -> Self:
        inputs, field = context.inputs, f"{context.field}.coregionalization"
        caps = self.secondary_columns(inputs, context.field)
        names, given = [filled(inputs.samples.variable), *caps], self.coregionalization
        spec = self.replace(
            secondary=names[1:], secondary_caps={n: c for n, c in caps.items() if c is not None}
        )
        spec._check_samples(context)
        checks.warn_of_uncapped(context, caps)
        if context.domain_column:
            given = of_domain(given, context.domain_column, context.domain, inputs.catalog, field)
        model = resolve_coregionalization(given, names, inputs, field)
        where = in_domain(context.domain)
        subject = f"The coregionalization{where}" if where else field
        if model == "auto":
            model = spec._fit(context, names, field, subject)
        else:
            checks.compare_sills(model.build(), names, own_samples(context), subject)
        if model != "auto":
            warn_if_collinear(model.build(), names, subject)
        return spec.replace(coregionalization=model)

    def _check_samples(self, context: MethodContext) -> None:
        for i, (name, pool) in enumerate(zip(self.secondary, context.secondaries, strict=True)):
            if len(pool):
                continue
            if context.domain_column is None:
                detail = f"{quoted(name)} has no value in any selected row. Remove it."
                raise Invalid(detail, (*keys_of(context.field), "secondary", i))
            detail = (
                f"{quoted(name)} has no sample{in_domain(context.domain)}, and is not used there."
            )
            warn("secondary_absent", detail, examples=[name])

    def _fit(
        self, context: MethodContext, names: list[str], field: str, subject: str
    ) -> CoregionalizationSpec | Literal["auto"]:
        own, pooled = context.own, context.pooled
        can_stand_alone = len(own) >= LEAST_IN_DOMAIN and np.ptp(own.values)
        if (
            isinstance(pooled, CokrigingSpec)
            and pooled.secondary == names[1:]
            and not can_stand_alone
        ):
            if pooled.written:
                warn_of_pooling(subject, len(own))
            return pooled.written or "auto"
        samples = _stacked(own_samples(context), names, subject)
        # A domain is kriged without the secondaries that it lacks.
        if context.domain_column is None or samples.obstacle(0):
            samples.check(field, f"Give a model{in_domain(context.domain)}, or use kriging.")
        samples.warn_of_gaps()
        return _fitted(samples, context, context.keep_alive) if context.keep_alive else "auto"

    def build(self, is_2d: bool) -> CokrigingMethod:
        return CokrigingMethod(model=filled(self.written).build())

    def describe(self, domain: str) -> str:
        """For a report."""
        written = filled(self.written)
        primary, *others = filled(written.variables)
        related = correlations(written.build().total)[0, 1:]
        each = ", ".join(f"{name} {r:.2f}" for name, r in zip(others, related, strict=True))
        source = "the target" if self.is_collocated else "samples of their own"
        return (
            f"The secondaries{in_domain(domain)} come from {source}. In the model, their"
            f" correlations with {primary} are: {each}."
        )


def own_samples(context: MethodContext) -> list[DomainSamples]:
    """For each variable, those that are not lent to the domain, unless it has no others."""
    pools = [context.own]
    for pool in context.secondaries:
        is_own = np.full(len(pool), True) if pool.reach is None else np.isinf(pool.reach)
        borrows = context.own.reach is not None and np.isfinite(context.own.reach).any()
        pools.append(pool[is_own] if is_own.any() and not borrows else pool)
    return pools


def _stacked(pools: list[DomainSamples], names: list[str], subject: str) -> JointSamples:
    variables = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])
    values = np.full((len(variables), len(pools)), np.nan)
    values[np.arange(len(values)), variables] = np.concatenate([pool.values for pool in pools])
    holes = [pool.holes for pool in pools if pool.holes is not None]
    return JointSamples(
        names=names,
        xyz=np.vstack([pool.xyz for pool in pools]),
        values=values,
        holes=np.concatenate(holes) if holes else None,
        subject=subject,
    )


def _fitted(
    samples: JointSamples, context: MethodContext, keep_alive: KeepAlive
) -> CoregionalizationSpec:
    own, is_2d = context.own, context.inputs.is_2d
    evidence = samples.evidence(is_2d or not np.ptp(samples.xyz[:, 2]), keep_alive)
    best = automatic_alternatives(evidence)[0]
    model = best.fit.model.without_empty_structures()
    if context.fit_locally:
        local = context.fit_locally(own.xyz, own.values, samples.subject, keep_alive)
        model = model.with_first(local.build())
    else:
        samples.warn_of_weak_fit(best, evidence)
    model = samples.widened(model)
    shapes = VariogramSpec.of(model.average(), is_2d)
    return CoregionalizationSpec.of(shapes, model.sills, samples.names)


class OrdinaryCokriging(CokrigingSpec):
    """The variable's weights add up to 1 and each secondary's to 0, so that no mean is needed."""

    type: Literal["ordinary_cokriging"]
    """Names this method."""


class _AboutMeans(CokrigingSpec):
    means: Annotated[list[Number], Field(min_length=2, max_length=MOST_VARIABLES)] | None = None
    """The known means: the variable's and then each secondary's, in their own units. Default:
    those of the samples, with a warning."""

    @property
    def kriging_type(self) -> KrigingType:
        return "simple"

    def fill_in(self, context: MethodContext) -> Self:
        spec, field = super().fill_in(context), context.field
        if spec.model and not spec.model.bounded:
            detail = f"{self.type} needs a sill, which a power model lacks. Use ordinary_cokriging."
            raise Invalid(detail, f"{field}.coregionalization")
        names = [filled(context.inputs.samples.variable), *spec.secondary]
        if spec.means is None:
            return spec.replace(means=checks.plain_means(context, names, own_samples(context)))
        if len(spec.means) != len(names):
            detail = f"Give {len(names)} means, for {listed(names)} in that order."
            raise Invalid(detail, f"{field}.means")
        checks.compare_means(spec.means, names, own_samples(context), context)
        return spec

    def build(self, is_2d: bool) -> CokrigingMethod:
        model, means = filled(self.written).build(), tuple(filled(self.means))
        return CokrigingMethod(model=model, means=means, collocated=self.is_collocated)


class SimpleCokriging(_AboutMeans):
    """Weights about known means, to which the estimate returns far from the samples."""

    type: Literal["simple_cokriging"]
    """Names this method."""


class CollocatedCokriging(_AboutMeans):
    """Simple cokriging from the variable's samples, and the secondaries at the target alone."""

    type: Literal["collocated_cokriging"]
    """Names this method."""

    is_collocated = True

    def _find(self, name: str, inputs: Inputs, field: Path) -> str:
        in_target = _in_target(name, inputs.target.table, field)
        if self.means and not self.is_automatic and not _has(inputs.samples.table, name):
            return in_target
        try:
            return super()._find(name, inputs, field)
        except Invalid as error:
            detail = "The samples need it too, unless coregionalization and means are given."
            raise Invalid(f"{error.mistakes[0].detail} {detail}", field) from None

    def _check_samples(self, context: MethodContext) -> None:
        checks.compare_with_target(context, self.secondary_columns(context.inputs, context.field))

    def at_targets(self, chunk: Chunk) -> Floats:
        columns = [chunk.numbers(chunk.table.find(name, ())) for name in self.secondary]
        caps = [self.secondary_caps.get(name, np.inf) for name in self.secondary]
        return np.minimum(np.column_stack(columns), caps)


def _has(table: Table, name: str) -> bool:
    return name.casefold() in {own.casefold() for own in table.names}


def _in_target(name: str, table: Table, field: Path) -> str:
    try:
        return table.find_numbers(name, field, needs_values=True)
    except Invalid as error:
        raise Invalid(
            f"Collocated cokriging reads {quoted(name)} from the target. {error.mistakes[0].detail}"
            " A calculation job can add a column of that name, and ordinary_cokriging needs none.",
            field,
        ) from None
