"""Domains: parts of a deposit that are modeled apart, told by a column of samples and target."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from orestat.core.arrays import Integers
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog, find_column
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.base import Length, Name, Spec
from orestat.services.specs.samples import Samples
from orestat.services.specs.where import label_of

NO_DOMAIN, OTHER_DOMAIN = -1, -2
"""The codes of a row with no domain, and of one whose domain is not among those asked for."""
_MOST_DOMAINS = 200

Override = TypeVar("Override", bound=Spec)
DomainName = Annotated[
    Name, BeforeValidator(lambda v: label_of(v) if type(v) in (int, float) else v)
]


class SoftBoundary(Spec):
    """A boundary across which samples count, in one direction."""

    model_config = Spec.model_config | {"serialize_by_alias": True}

    source: DomainName = Field(alias="from")
    """The domain that lends its samples."""
    to: DomainName
    """The domain whose targets they also inform."""
    distance: Length
    """How far from a target they may lie, in a straight line, in the data's length unit."""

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
    overrides: dict[Name, Override] = {}
    """For a domain, the settings that differ from the job's."""
    soft: list[SoftBoundary] = Field([], max_length=1000)
    """The boundaries that are not hard."""

    def resolve(self, catalog: Catalog, samples: Table, target: Table, field: str) -> Self:
        """With the stored names of both columns."""
        column = find_column(samples, self.column, f"{field}.column")
        try:
            other = find_column(target, self.target_column or column, ())
        except Invalid as error:
            raise Invalid(
                f"The target does not say which domain each of its rows is in. {error} Code it with"
                " a domaining job, and use what that makes as the target.",
                f"{field}.{'target_column' if self.target_column else 'column'}",
            ) from None
        return self.replace(column=column, target_column=other)

    def split(
        self, catalog: Catalog, table: Table, samples: Samples, field: str, warnings: list[Notice]
    ) -> dict[str, Samples]:
        """The samples of each domain, by name. It checks the names in `overrides` and `soft`."""
        whole = catalog.read(table, self.column)
        why = f"with no {self.column}"
        samples = samples.without(
            whole.missing[samples.rows], "samples_without_domain", why, warnings
        )
        names = domain_names(column := whole[samples.rows])
        if len(names) > _MOST_DOMAINS:
            raise Invalid(
                f"{quoted(self.column)} has {len(names):,} values, such as {listed(names[:3])}, and"
                f" a job takes at most {_MOST_DOMAINS} domains. Choose a column of codes.",
                f"{field}.column",
            )
        known = domain_names(whole)
        mentions: list[tuple[str, tuple[str | int, ...]]]
        mentions = [(name, ("overrides", name)) for name in self.overrides]
        mentions += [(b.source, ("soft", i, "from")) for i, b in enumerate(self.soft)]
        mentions += [(b.to, ("soft", i, "to")) for i, b in enumerate(self.soft)]
        for name, path in mentions:
            if name not in known:
                detail = f"No sample is in the domain {quoted(name)}. {suggest(name, known)}"
                raise Invalid(detail, (*field.split("."), *path))
        codes = domain_codes(column, names)
        return {name: samples[codes == code] for code, name in enumerate(names)}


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


def domain_names(column: Series) -> list[str]:
    """The values that occur, as text, in order."""
    present = np.unique(column.values[~column.missing]).tolist()
    return (
        sorted(column.labels[v] for v in present) if column.labels else list(map(label_of, present))
    )


def domain_codes(column: Series, names: Sequence[str]) -> Integers:
    """Each row's position in `names`. The number 10 and the text 10 are the same domain."""
    position = {name: code for code, name in enumerate(names)}
    if column.labels is None:
        distinct, which = np.unique(column.values, return_inverse=True)
        labels: Sequence[str] = list(map(label_of, distinct.tolist()))
    else:
        labels, which = column.labels, column.values
    table = np.array([*(position.get(label, OTHER_DOMAIN) for label in labels), NO_DOMAIN])
    return np.where(column.missing, NO_DOMAIN, table[which])
