"""The variogram that a spec names: a model written out, that of a job, or "auto"."""

from typing import Any, Literal, TypeVar

from orestat.core.variography.model import Variogram
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.runtime.notices import warn
from orestat.services.specs.coregionalization import CoregionalizationSpec
from orestat.services.specs.variogram import (
    FittedVariogram,
    Transform,
    VariogramChoice,
    VariogramSpec,
)

T = TypeVar("T")

_SUBJECTS = {"none": "the values themselves", "log": "logarithms", "normal_score": "normal scores"}


def fitted(choice: VariogramChoice | None) -> Variogram:
    """The model in a completed spec."""
    if not isinstance(choice, VariogramSpec):
        raise RuntimeError("a variogram was used before it was fitted")
    return choice.build()


def of_domain(
    choice: T, column: str, domain: str, catalog: Catalog, field: str
) -> T | FittedVariogram:
    """For one domain of a column: its own model, if the choice is a job that has fitted one."""
    if not isinstance(choice, FittedVariogram) or choice.domain is not None:
        return choice
    job = catalog.job(choice.job, f"{field}.job")
    if job.kind == "variogram" and job.result:
        same_column = (job.spec["domains"] or {}).get("column") == column
        if same_column and job.result["domains"].get(domain, {}).get("model"):
            return choice.replace(domain=domain)
    return choice


def resolve_variogram(
    choice: VariogramChoice,
    catalog: Catalog,
    is_2d: bool,
    field: str,
    *,
    transform: Transform = "none",
    length_unit: str | None = None,
    variable: str | None = None,
) -> VariogramSpec | Literal["auto"]:
    """At submission: a resolved model, or "auto" for `fit_automatically` to replace in a worker.

    The caller needs the variogram of the `transform` of its variable, in its data's `length_unit`.
    If it names the `variable`, a job of several variables can give that.
    """
    if isinstance(choice, str):
        return choice
    if isinstance(choice, VariogramSpec):
        return choice.checked(is_2d, field)
    job, stored = stored_model(choice, catalog, is_2d, field, length_unit)
    if modeled := job.get("variables"):
        if variable not in modeled:
            detail = f"That job modeled {listed(modeled)} together, for cokriging."
            raise Invalid(f"{detail} Name a job of this one variable.", f"{field}.job")
        written = CoregionalizationSpec.model_validate(stored).direct(modeled.index(variable))
    else:
        written = VariogramSpec.model_validate(stored)
    model = written.checked(is_2d, field)
    _compare_transforms(job["transform"], transform, model.build().sill, f"{field}.job")
    return model


def stored_model(
    choice: FittedVariogram, catalog: Catalog, is_2d: bool, field: str, length_unit: str | None
) -> tuple[dict[str, Any], Any]:
    """The spec and the model of a variogram job, if it suits these dimensions and this unit."""
    job = catalog.job(choice.job, at := f"{field}.job")
    if job.kind != "variogram":
        raise Invalid(f"That job's kind is {job.kind}. Name a variogram job.", at)
    if job.result is None:
        raise Invalid(f"That job's status is {job.status}. Name one that has succeeded.", at)
    stored = _fitted_model(job.result, choice.domain, field)
    if length_unit not in (None, unit := job.result["length_unit"]):
        detail = f"That job's ranges are in {unit}, and these data are in {length_unit}."
        raise Invalid(f"{detail} Fit a variogram to data in {length_unit}.", at)
    if job.result["dimensions"] == 2 and not is_2d:
        detail = "That job was 2-D, so its model says nothing of the vertical, and this one is 3-D."
        raise Invalid(f"{detail} Fit a variogram in 3-D, or give a model with three ranges.", at)
    return job.spec, stored


def _fitted_model(result: dict[str, Any], domain: str | None, field: str) -> Any:
    domains = result["domains"]
    if domain is not None and domain not in domains:
        remedy = suggest(domain, domains) if domains else "Run it again with domains."
        raise Invalid(f"That job has no domain {quoted(domain)}. {remedy}", f"{field}.domain")
    if (model := domains.get(domain, result)["model"]) is None:
        detail = "That job fitted no model. Run it again with a fit, or see its warnings."
        raise Invalid(detail, f"{field}.job")
    if domains and domain is None:
        detail = f"{field} is that of all domains together. Set {field}.domain for one's own."
        warn("variogram_pooled", detail)
    return model


def _compare_transforms(fitted: Transform, needed: Transform, sill: float, field: str) -> None:
    """Refuse a model of another transform where its sill would bias the grades, and else warn."""
    if fitted == needed:
        return
    detail = (
        f"The variogram job modeled {_SUBJECTS[fitted]}, and this job needs the variogram of"
        f" {_SUBJECTS[needed]}."
    )
    remedy = f"Run it again with transform: {needed}"
    may_be_scores = (fitted, needed) == ("none", "normal_score") and 0.5 <= sill <= 2
    if needed != "none" and not may_be_scores:
        raise Invalid(f"{detail} {remedy}, or give its model in full if it is meant.", field)
    effect = "Unless its variable was transformed beforehand, variances are on the wrong scale."
    warn("variogram_of_other_transform", f"{detail} {effect} {remedy}.")
