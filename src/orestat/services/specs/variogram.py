"""A variogram model in a spec."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from uuid import UUID

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from orestat.core.variography.model import Structure, Variogram
from orestat.core.variography.shapes import MODELS, SHAPES
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.runtime.notices import Notice, notice
from orestat.services.specs.base import Spec
from orestat.services.specs.domains import DomainName
from orestat.services.specs.ellipsoid import Angles, Oriented, Radii, check_axes, ellipsoid

Variance = Annotated[float, Field(strict=True, ge=0, le=1e40)]
if TYPE_CHECKING:
    Model = str
else:
    Model = Literal[MODELS]
RangeType = Literal["practical", "scale"]
Transform = Literal["none", "log", "normal_score"]

_SUBJECTS = {"none": "the values themselves", "log": "logarithms", "normal_score": "normal scores"}


class StructureSpec(Oriented, title="Structure"):
    """One nested structure of a variogram."""

    model: Model = "spherical"
    """The shape of the structure."""
    sill: Variance
    """Its own (partial) sill, in the variable's unit squared."""
    ranges: Radii
    """One length, or [major, semi-major, minor] with null for infinite; two entries in 2-D. In the
    data's length unit."""
    angles: Angles = [0.0, 0.0, 0.0]
    """In degrees. Unless `convention` says otherwise, GSLIB's [azimuth, dip, rake]: clockwise
    from north, and negative downward."""
    range_type: RangeType | None = None
    """How to read `ranges`. Default: as the variogram says."""
    exponent: Annotated[float, Field(strict=True, gt=0, lt=2)] | None = None
    """For the power model, sill x (h / range)^exponent. Default: 1."""

    @model_validator(mode="after")
    def _exponent_needs_power(self) -> Self:
        if self.exponent is not None and self.model != "power":
            raise ValueError(f"Only the power model has an exponent. Remove it from {self.model}.")
        return self

    def build(self) -> Structure:
        factor = SHAPES[self.model].range_per_scale if self.range_type == "scale" else 1
        ranges = ellipsoid(self.ranges, self.gslib(self.angles), factor)
        return Structure(
            model=self.model, sill=self.sill, ranges=ranges, exponent=self.exponent or 1
        )


class VariogramSpec(Oriented, title="Variogram"):
    """A nugget and any number of nested structures."""

    nugget: Variance = 0.0
    """The variance at no distance, in the variable's unit squared."""
    structures: list[StructureSpec] = Field([], max_length=100)
    """Their sills add to the nugget."""
    range_type: RangeType = "practical"
    """`practical` ranges are where 95 % of the sill is reached, as in GSLIB. A `scale` is the a of
    exp(-h / a) or exp(-(h / a)²), as in gstat. Other models have only one range."""

    @model_validator(mode="after")
    def _has_variance(self) -> Self:
        if self.nugget + sum(structure.sill for structure in self.structures) < 1e-40:
            raise ValueError("The total sill is 0. Give a nugget, or a structure with a sill.")
        return self

    def resolve(self, is_2d: bool, field: str) -> Self:
        """Check the model against the job's dimensions, and fill in each structure's defaults."""
        spec, structures = self.oriented(field), []
        for i, given in enumerate(self.structures):
            s = given.oriented(f"{field}.structures.{i}", spec)
            check_axes(s.ranges, s.gslib(s.angles), is_2d, f"{field}.structures.{i}.ranges")
            exponent = (s.exponent or 1.0) if s.model == "power" else None
            structures.append(
                s.replace(range_type=s.range_type or self.range_type, exponent=exponent)
            )
        return spec.replace(structures=structures)

    def build(self) -> Variogram:
        return Variogram(nugget=self.nugget, structures=tuple(s.build() for s in self.structures))

    @classmethod
    def of(cls, variogram: Variogram, is_2d: bool) -> Self:
        """A fitted model as a resolved spec."""
        structures = []
        for s in variogram.structures:
            radii = [max(r, 1e-9) if r < math.inf else None for r in s.ranges.radii[: 3 - is_2d]]
            structures.append(
                StructureSpec.model_validate(
                    {
                        "model": s.model,
                        "sill": s.sill,
                        "ranges": radii if len(set(radii)) > 1 else radii[0],
                        "angles": list(s.ranges.angles),
                        "exponent": s.exponent if s.model == "power" else None,
                    }
                )
            )
        return cls(nugget=variogram.nugget, structures=structures).resolve(is_2d, "variogram")


class FittedVariogram(Spec):
    """The model that a variogram job has fitted."""

    job: UUID
    """The id of that job, which must have succeeded. Its model is copied into this spec."""
    domain: DomainName | None = None
    """One of that job's domains, whose own model to take. Default: in an estimation with the
    same domains, each one's own; else the model of all its samples."""

    def within(self, column: str, domain: str, catalog: Catalog, field: str) -> Self:
        """For one domain of a column: its own model, if the job has fitted one."""
        job = catalog.job(self.job, f"{field}.job")
        if self.domain is None and job.spec["kind"] == "variogram" and job.result:
            alike = (job.spec["domains"] or {}).get("column") == column
            if alike and job.result["domains"].get(domain, {}).get("model"):
                return self.replace(domain=domain)
        return self


def _choice(value: Any) -> str | None:
    if isinstance(value, FittedVariogram) or (isinstance(value, dict) and "job" in value):
        return "<job>"
    if isinstance(value, dict | BaseModel):
        return "<model>"
    return "<text>" if value == "auto" else None


if TYPE_CHECKING:
    VariogramChoice = VariogramSpec | FittedVariogram | Literal["auto"]
else:
    VariogramChoice = Annotated[
        Annotated[VariogramSpec, Tag("<model>")]
        | Annotated[FittedVariogram, Tag("<job>")]
        | Annotated[Literal["auto"], Tag("<text>")],
        Discriminator(
            _choice,
            custom_error_type="choice",
            custom_error_message='Input should be {nugget, structures}, {job: ID} or "auto"',
        ),
    ]


def resolve_variogram(
    choice: VariogramChoice,
    catalog: Catalog,
    is_2d: bool,
    field: str,
    warnings: list[Notice],
    *,
    transform: Transform = "none",
    length_unit: str | None = None,
) -> VariogramSpec | Literal["auto"]:
    """At submission: a resolved model, or "auto" for `fit_automatically` to replace in a worker.

    The caller needs the variogram of the `transform` of its variable, in its data's `length_unit`.
    """
    if isinstance(choice, str):
        return choice
    if isinstance(choice, VariogramSpec):
        return choice.resolve(is_2d, field)
    job = catalog.job(choice.job, at := f"{field}.job")
    if job.spec["kind"] != "variogram":
        raise Invalid(f"That job's kind is {job.spec['kind']}. Name a variogram job.", at)
    if job.result is None:
        remedy = "Name one that has succeeded" if job.ended else "Wait until it has succeeded"
        raise Invalid(f"That job's status is {job.status}. {remedy}.", at)
    fitted = _fitted_model(job.result, choice.domain, field, warnings)
    if length_unit not in (None, unit := job.result["length_unit"]):
        detail = f"That job's ranges are in {unit}, and these data are in {length_unit}."
        raise Invalid(f"{detail} Fit a variogram to data in {length_unit}.", at)
    if job.result["dimensions"] == 2 and not is_2d:
        detail = "That job was 2-D, so its model says nothing of the vertical, and this one is 3-D."
        raise Invalid(f"{detail} Fit a variogram in 3-D, or give a model with three ranges.", at)
    model = VariogramSpec.model_validate(fitted).resolve(is_2d, field)
    _compare_transforms(job.spec["transform"], transform, model.build().sill, at, warnings)
    return model


def _fitted_model(
    result: dict[str, Any], domain: str | None, field: str, warnings: list[Notice]
) -> Any:
    domains = result["domains"]
    if domain is not None and domain not in domains:
        remedy = suggest(domain, domains) if domains else "Run it again with domains."
        raise Invalid(f"That job has no domain {quoted(domain)}. {remedy}", f"{field}.domain")
    if (model := domains.get(domain, result)["model"]) is None:
        detail = "That job fitted no model. Run it again with a fit, or see its warnings."
        raise Invalid(detail, f"{field}.job")
    if domains and domain is None:
        detail = f"{field} is that of all domains together. Set {field}.domain for one's own."
        warnings.append(notice("variogram_pooled", detail))
    return model


def _compare_transforms(
    fitted: Transform, needed: Transform, sill: float, field: str, warnings: list[Notice]
) -> None:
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
    warnings.append(notice("variogram_of_other_transform", f"{detail} {effect} {remedy}."))
