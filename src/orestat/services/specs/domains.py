"""Domains: parts of a deposit that are modeled apart, told by a column of samples and target."""

from collections.abc import Callable
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from orestat.services.errors import quoted
from orestat.services.specs.base import Label, Length, Name, Spec
from orestat.services.specs.where import label_of

Override = TypeVar("Override", bound=Spec)
DomainName = Annotated[
    Label, BeforeValidator(lambda v: label_of(v) if type(v) in (int, float) else v)
]


class SoftBoundary(Spec):
    """A boundary across which samples count, in one direction."""

    model_config = Spec.model_config | {"serialize_by_alias": True}

    source: DomainName = Field(alias="from")
    """The domain that lends its samples."""
    to: DomainName
    """The domain whose targets they also inform."""
    distance: Length
    """How far they may lie, in a straight line, in the data's length unit. In an estimation that is
    from each target that they inform. In a simulation it is from the nearest node of the domain,
    and those samples then inform any of its nodes."""

    @model_validator(mode="after")
    def _two_domains(self) -> Self:
        if self.source == self.to:
            raise ValueError(f"from and to are both {quoted(self.to)}. Name two domains.")
        return self


class DomainsSpec(Spec, Generic[Override]):
    """Each domain of the target is informed by its own samples alone, unless `soft` lends more."""

    column: Name
    """The column of the samples that names their domain, in text or numbers."""
    target_column: Name | None = None
    """The same for the target. Default: its column of the same name."""
    overrides: dict[Label, Override] = {}
    """For a domain, the settings that differ from the job's."""
    soft: list[SoftBoundary] = Field([], max_length=1000)
    """The boundaries that are not hard."""


# Each `DomainsSpec[...]` has no source, and pydantic's search for its docstrings would take 0.1 s.
DomainsSpec.model_config["use_attribute_docstrings"] = False


def domains_as(field: str) -> Callable[[Any], Any]:
    """For a spec that needs only a column of domains, and calls it `field`: a validator that also
    takes the `domains: {column}` of other jobs."""

    def rename(value: Any) -> Any:
        if not isinstance(value, dict) or "domains" not in value:
            return value
        given, rest = value["domains"], {k: v for k, v in value.items() if k != "domains"}
        if rest.get(field) or not isinstance(given, dict) or list(given) != ["column"]:
            raise ValueError(f"This job takes its domains as {field}: COLUMN. Give that alone.")
        return rest | {field: given["column"]}

    return rename
