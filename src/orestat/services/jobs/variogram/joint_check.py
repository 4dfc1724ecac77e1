"""What a variogram job with several variables must meet, besides what each would alone."""

from dataclasses import replace

import numpy as np

from orestat.core.model_choice.joint import LAG_COUNT
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted, within
from orestat.services.jobs.variogram.check import check_values
from orestat.services.jobs.variogram.fit_spec import FitSpec, TermSpec
from orestat.services.jobs.variogram.joint_modeling import samples_to_fit
from orestat.services.jobs.variogram.joint_population import JointPopulation
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.modeling.samples import SampleSet, find_variable, load_samples
from orestat.services.runtime.notices import concerning, counted, warn
from orestat.services.specs.base import filled


def with_variables(spec: VariogramJobSpec, table: Table) -> VariogramJobSpec:
    """With `variable`, or else with the stored names of at least two `variables`."""
    if not spec.variables:
        if spec.caps:
            raise Invalid("This is for variables. Give cap for the one variable.", "caps")
        return spec
    names = [find_variable(table, name, f"variables.{i}") for i, name in enumerate(spec.variables)]
    if len(set(names)) < len(names):
        raise Invalid("A variable is named twice. Remove one.", "variables")
    caps = {}
    for given, cap in spec.caps.items():
        if (name := table.find(given, ("caps", given))) not in names:
            raise Invalid(f"Name one of the variables, {listed(names)}.", ("caps", given))
        caps[name] = cap
    if len(names) == 1:
        own = caps.get(names[0], spec.cap)
        return spec.replace(variable=names[0], variables=None, cap=own, caps={})
    _refuse_what_suits_one(spec)
    if not spec.lags.size and "count" not in spec.lags.model_fields_set:
        spec = spec.replace(lags=spec.lags.replace(count=LAG_COUNT))
    return spec.replace(variables=names, caps=caps, maps=False)


def _refuse_what_suits_one(spec: VariogramJobSpec) -> None:
    if spec.cap is not None:
        raise Invalid("Each variable has its own. Write caps: {NAME: 4}.", "cap")
    if spec.estimator not in ("classical", "cressie"):
        detail = "This estimator has no cross-variogram. Use classical or cressie."
        raise Invalid(detail, "estimator")
    for field in ("maps", "scatter"):
        if getattr(spec, field):
            raise Invalid("This is for one variable. Run a job for each, or remove it.", field)
    fit = spec.fit or FitSpec()
    terms = fit.structures if isinstance(fit.structures, list) else []
    fixed = [f"structures.{i}.sill" for i, t in enumerate(terms) if _has_sill(t)]
    fixed += ["nugget"] * (fit.nugget not in (None, "free", "downhole", 0))
    allowed = (None, "free", 1) if spec.transform == "normal_score" else (None, "free")
    fixed += ["sill"] * (fit.sill not in allowed)
    if fixed:
        detail = "With several variables this is a matrix, which one number cannot fix. Remove it."
        raise Invalid(detail, f"fit.{fixed[0]}")


def _has_sill(term: int | TermSpec) -> bool:
    return isinstance(term, TermSpec) and term.sill is not None


def load_jointly(spec: VariogramJobSpec, table: Table) -> SampleSet:
    """The selected rows that have any of the variables."""
    source = Selection.of(table, spec.where, is_2d=spec.dimensions == 2)
    chunk = source.chunk()
    for i, name in enumerate(filled(spec.variables)):
        if chunk.selected.any() and np.isnan(chunk.numbers(name)[chunk.selected]).all():
            detail = f"{quoted(name)} has no value in any selected row. Remove it."
            raise Invalid(detail, f"variables.{i}")
    return load_samples(source, filled(spec.variables))


def capped_each(samples: SampleSet, caps: dict[str, float]) -> SampleSet:
    variables = dict(samples.variables)
    for name, cap in caps.items():
        with concerning(name):
            variables[name] = replace(samples, variables={name: variables[name]}).capped(cap).values
    return replace(samples, variables=variables)


def check_jointly(spec: VariogramJobSpec, samples: SampleSet) -> None:
    for i, name in enumerate(samples.variables):
        if len(own := samples.only(name)):
            with within(("variables", i), instead_of="variable"):
                check_values(spec.replace(fit=False), own, f" of {quoted(name)}")
    if spec.fit:
        # Normal scores would take too long here, and they vary where the values do.
        plain = JointPopulation(samples, spec.replace(transform="none"))
        samples_to_fit(plain, "").check("fit", "Set fit to false for the variograms alone.")
    lacking = {name: int(np.isnan(own).sum()) for name, own in samples.variables.items()}
    if partial := [f"{name}: {counted(n, 'row')}" for name, n in lacking.items() if n]:
        detail = (
            "Some rows lack a variable. Each variogram uses the rows that have its own, so they"
            " may describe different ground. To compare like with like, select the full rows with"
            " where."
        )
        is_partial = np.isnan(list(samples.variables.values())).any(axis=0)
        warn("variables_unevenly_sampled", detail, int(is_partial.sum()), partial)
