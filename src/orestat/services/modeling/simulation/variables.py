"""Checking a simulation of several variables, each of which is also checked as if alone."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, permutations
from typing import TypeVar

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.multivariate.correlations import LEAST_PAIRS, pair_counts
from orestat.services.errors import Invalid, ServiceError, listed, quoted, suggest
from orestat.services.modeling.by_variable import by_stored_name, refuse_shared_cap
from orestat.services.modeling.domains import domain_names
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.runtime.notices import collecting, counted, pass_on_each, warn
from orestat.services.specs.simulation import SimulationOverride, SimulationSetup
from orestat.services.specs.transform import TransformSpec

S = TypeVar("S", bound=SimulationSetup)

_MOST_OUTSIDE = 1 / 3
"""Of the samples that lack a variable, the share that may be unlike all that have it."""
_ASSAY_ERROR = 0.05
"""A whole-rock analysis may pass its total by this share. More is a wrong unit or a wrong value."""


def check_variables(spec: S) -> S:
    """Before any data is read. A list of one becomes `variable`."""
    if spec.variables and spec.variable:
        raise Invalid("Give either variable or variables.", "variables")
    if spec.variables and spec.dataset is None:
        raise Invalid("Relations are learned from samples. Add dataset.", "variables")
    if len(spec.variables or ()) < 2:
        for name in ("total", "by_variable", "factors"):
            if getattr(spec, name):
                raise Invalid("This is for two or more variables. Add some, or remove it.", name)
        return spec.replace(variable=spec.variables[0], variables=None) if spec.variables else spec
    if spec.trend:
        detail = "A trend is of one variable. Remove it: uncertain parameters find each factor's."
        raise Invalid(detail, "trend")
    overrides = spec.domains.overrides.items() if spec.domains else ()
    if spec.factors and "auto" not in (spec.variogram, *(own.variogram for _, own in overrides)):
        raise Invalid('This records what the variogram "auto" found. Remove it.', "factors")
    _check_shared(spec, ())
    for name, own in overrides:
        _check_shared(own, ("domains", "overrides", name))
    return spec


def _check_shared(own: SimulationSetup | SimulationOverride, at: tuple[str, ...]) -> None:
    refuse_shared_cap(own.cap, (*at, "cap"))
    is_given = isinstance(own.transform, TransformSpec) and not own.transform.of_samples
    if own.transform is False or is_given:
        detail = "Several variables take their joint distribution from the samples."
        raise Invalid(f"{detail} Give only weights, min and max.", (*at, "transform"))


def with_variable_names(spec: S, inputs: SimulationInputs) -> S:
    """With the stored names, in `variables` and in `by_variable`."""
    table, names = inputs.samples.table, list(inputs.samples.variables)
    if len(names) < len(spec.variables or ()):
        raise Invalid("A variable is named twice. Remove one.", "variables")
    settings = by_stored_name(spec.by_variable, names, table)
    for given, own in spec.by_variable.items():
        field = "by_variable", given
        if not isinstance(own.cap, dict):
            continue
        if spec.domains is None:
            raise Invalid("The job has no domains. Give one number.", (*field, "cap"))
        known = domain_names(table.read(spec.domains.column))
        if unknown := [domain for domain in own.cap if domain not in known]:
            detail = f"No sample is in the domain {quoted(unknown[0])}."
            raise Invalid(f"{detail} {suggest(unknown[0], known)}", (*field, "cap", unknown[0]))
    for position, (name, values) in enumerate(inputs.samples.variables.items()):
        if np.isnan(values).all():
            detail = f"{quoted(name)} has no value in any selected row. Remove it."
            raise Invalid(detail, ("variables", position))
    return spec.replace(variable=None, variables=names, by_variable=settings)


def for_each_variable(steps: Iterable[tuple[str, Callable[[], object]]]) -> None:
    """Take a step for each. Errors and warnings name the variable, unless all give the same."""
    found = {}
    for name, step in steps:
        with collecting() as found[name]:
            try:
                step()
            except ServiceError as error:
                if not error.mistakes:
                    raise
                path, detail = error.mistakes[0]
                if path[-2:] in (("transform", "min"), ("transform", "max")):
                    path = "by_variable", name, path[-1]
                raise type(error)(f"For {quoted(name)}: {detail}", path) from None
    pass_on_each(found)


def check_relations(inputs: SimulationInputs) -> None:
    """Whether the samples show how the variables go together, and keep to the total."""
    names, tables = list(inputs.alone), [inputs.side_by_side(domain) for domain in inputs.domains]
    every = np.vstack(tables)
    counts = pair_counts(every)
    for position, name in enumerate(names):
        if not np.delete(counts[position], position).any():
            raise Invalid(
                f"No sample has both {quoted(name)} and another of the variables, so nothing shows"
                " how they are related. Simulate it in a job of its own, or composite the assays"
                " to common intervals.",
                ("variables", position),
            )
    if inputs.domain_columns and inputs.setup.is_upscaled:
        _check_graded_throughout(inputs)
    for domain, table in zip(inputs.domains, tables, strict=True):
        _warn_of_gaps(names, pair_counts(table), domain)
        _warn_of_extrapolation(names, table, domain)
    if (total := inputs.setup.total) is not None:
        _check_total(total, np.nansum(every, axis=1), inputs)


def _check_graded_throughout(inputs: SimulationInputs) -> None:
    """No one fraction could tell the share of a block that has a grade in each realization."""
    for name, own in inputs.alone.items():
        if lacking := [d for d in inputs.domains.by_name if d not in own.domains.by_name]:
            raise Invalid(
                f"No sample has {quoted(name)} in {listed(lacking)}, so blocks that lie partly"
                " there would count as graded throughout. Give those samples a grade such as 0"
                " with a calculation job.",
                "upscale",
            )


def _warn_of_gaps(names: Sequence[str], counts: Integers, domain: SimulationDomain) -> None:
    measured, samples = counts.diagonal(), len(domain.merged)
    lacking = {name: samples - int(n) for name, n in zip(names, measured, strict=True) if n}
    if count := sum(lacking.values()):
        detail = (
            f"Imputed {counted(count, 'missing value')}{domain.suffix}, anew in each realization,"
            " from the other variables and from neighbors. If a blank means that a grade is below"
            " the detection limit, fill it in first."
        )
        examples = (f"{name}: {n:,} of {samples:,}" for name, n in lacking.items() if n)
        warn("values_imputed", detail, count, examples)
    pairs = [
        f"{names[a]} and {names[b]}"
        for a, b in combinations(np.flatnonzero(measured).tolist(), 2)
        if counts[a, b] < min(LEAST_PAIRS, samples)
    ]
    if pairs:
        detail = (
            f"Fewer than {LEAST_PAIRS} samples{domain.suffix} have both of {pairs[0]}, so their"
            " relation in the realizations is a guess. Do not rely on it."
        )
        warn("relation_unknown", detail, len(pairs), pairs)


def _warn_of_extrapolation(names: Sequence[str], table: Floats, domain: SimulationDomain) -> None:
    is_known, outside = ~np.isnan(table), dict[int, tuple[int, int]]()
    for own, other in permutations(range(len(names)), 2):
        seen = table[is_known[:, own] & is_known[:, other], other]
        unseen = table[~is_known[:, own] & is_known[:, other], other]
        if min(len(seen), len(unseen)) >= LEAST_PAIRS:
            count = int(np.count_nonzero((unseen < seen.min()) | (unseen > seen.max())))
            if count > _MOST_OUTSIDE * len(unseen):
                outside.setdefault(own, (other, count))
    for own, (other, count) in outside.items():
        detail = (
            f"{names[own]}: In {counted(count, 'sample')}{domain.suffix} without it, {names[other]}"
            " is outside its range in all samples with it. The imputed values extend a relation"
            " that was never seen there, and may be wrong by far more than their range. Assay some"
            " of those samples."
        )
        warn("imputation_extrapolates", detail, count)


def _check_total(total: float, sums: Floats, inputs: SimulationInputs) -> None:
    if not len(high := np.flatnonzero(sums > total * (1 + 1e-6))):
        return
    rows = np.concatenate([domain.merged.rows for domain in inputs.domains]) + 1
    high = high[np.argsort(-sums[high], kind="stable")]
    if sums[high[0]] > total * (1 + _ASSAY_ERROR):
        raise Invalid(
            f"The variables add up to more than this in {counted(len(high), 'sample')}, and to"
            f" {sums[high[0]]:.6g} in row {rows[high[0]]}. Check that all are in its unit, and that"
            " none is part of another; or leave out wrong samples with where.",
            "total",
        )
    detail = f"Scaled down {counted(len(high), 'sample')} whose sum passes the total, {total:g}."
    warn("samples_above_total", detail, len(high), (f"row {rows[i]}: {sums[i]:.6g}" for i in high))
