"""Domains: parts of a deposit that are modeled apart, told by a column of samples and target."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.series import Series
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, keys_of, listed, quoted, suggest
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import silenced
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.where import label_of

NO_DOMAIN, OTHER_DOMAIN = -1, -2
"""The codes of a row with no domain, and of one whose domain is not among those asked for."""
WHOLE = ""
"""The name of the one domain of a job that has no `domains`."""
MOST_DOMAINS = 200

T = TypeVar("T")
U = TypeVar("U")
D = TypeVar("D", bound=DomainsSpec[Any])


def in_domain(name: str) -> str:
    """For a message."""
    if name == WHOLE:
        return ""
    return f" in the domain {name if len(name) <= 80 and name.isprintable() else quoted(name)}"


@dataclass(frozen=True, slots=True)
class PerDomain(Generic[T]):
    """One thing for each domain. A domain's code is its position."""

    by_name: Mapping[str, T]
    target_column: str | None = None
    """That which says in which domain a target is, unless there is only the whole."""

    def __iter__(self) -> Iterator[T]:
        return iter(self.by_name.values())

    def __len__(self) -> int:
        return len(self.by_name)

    def map(self, change: Callable[[T], U]) -> "PerDomain[U]":
        return PerDomain({n: change(one) for n, one in self.by_name.items()}, self.target_column)

    def codes(self, chunk: Chunk) -> Integers:
        """That of each row, or a negative number if it is in none of these domains."""
        if self.target_column is None:
            return np.zeros(len(chunk), np.int64)
        return domain_codes(chunk.read(self.target_column), list(self.by_name))


class Loan(NamedTuple):
    """The samples that a soft boundary lets across."""

    samples: SampleSet
    distance: float


@dataclass(frozen=True, kw_only=True)
class Domain:
    """A soft boundary's distance has two meanings, and each has a method here."""

    name: str
    samples: SampleSet
    """Its own: capped, with their duplicates still apart."""
    cap: float | None = None
    loans: Sequence[Loan] = ()

    @property
    def suffix(self) -> str:
        """For a message."""
        return in_domain(self.name)

    def changed(self, change: Callable[[SampleSet], SampleSet]) -> Self:
        """With other samples. The lenders give the warnings about theirs."""
        with silenced():
            loans = [Loan(change(loan.samples), loan.distance) for loan in self.loans]
        return replace(self, samples=change(self.samples), loans=loans)

    def soft_by_target(self) -> tuple[SampleSet, Floats | None]:
        """As in estimation: a lent sample informs only the targets within the distance of it.

        It gives all samples in the order of their rows, so that a tie goes to the earlier one
        whichever its domain, and how far each reaches.
        """
        merged = self.changed(SampleSet.merged)
        if not merged.loans:
            return merged.samples, None
        groups = [Loan(merged.samples, np.inf), *merged.loans]
        samples = merged.samples.followed_by([loan.samples for loan in merged.loans])
        reach = np.concatenate([np.full(len(group.samples), group.distance) for group in groups])
        kept = np.unique(first_at_location(samples.xyz))
        kept = kept[np.argsort(samples.rows[kept])]
        return samples[kept], reach[kept]

    def soft_by_domain(self, distances: Callable[[Floats], Floats]) -> SampleSet:
        """As in simulation: a sample within the distance of any node informs the whole domain.

        `distances` go from points to the nearest node. The domain's own samples come first.
        """
        merged = self.changed(SampleSet.merged)
        near = [lent[distances(lent.xyz) <= distance] for lent, distance in merged.loans]
        samples = merged.samples.followed_by(near)
        return samples[np.unique(first_at_location(samples.xyz))]


def find_domain_columns(spec: D, samples: Table, target: Table, field: str) -> D:
    """With the stored names of both columns."""
    column = samples.find(spec.column, f"{field}.column")
    try:
        other = target.find(spec.target_column or column, ())
    except Invalid as error:
        raise Invalid(
            f"The target does not say which domain each of its rows is in. {error} Code it with"
            " a domaining job, and use what that makes as the target.",
            f"{field}.{'target_column' if spec.target_column else 'column'}",
        ) from None
    return spec.replace(column=column, target_column=other)


def group_samples(samples: SampleSet, column: str, field: str = "domains") -> dict[str, SampleSet]:
    """Those of each domain, by its name."""
    domains = samples.read(column)
    samples = samples.without(domains.missing, "samples_without_domain", f"with no {column}")
    names = domain_names(domains)
    if len(names) > MOST_DOMAINS:
        raise Invalid(
            f"{quoted(column)} has {len(names):,} values, such as {listed(names[:3])}, and a job"
            f" takes at most {MOST_DOMAINS} domains. Choose a column of codes.",
            f"{field}.column",
        )
    codes = domain_codes(domains[~domains.missing], names)
    return {name: samples[codes == code] for code, name in enumerate(names)}


def divide_samples(
    samples: SampleSet, spec: DomainsSpec[Any] | None, cap: float | None, field: str = "domains"
) -> PerDomain[Domain]:
    """Each domain with its own samples and its loans. One that only borrows comes last.

    `cap` is that of the job, which an override's replaces.
    """
    if spec is None:
        return PerDomain({WHOLE: Domain(name=WHOLE, samples=samples.capped(cap), cap=cap)})
    groups = group_samples(samples, spec.column, field)
    if spec.overrides or spec.soft:
        _check_names(spec, domain_names(samples.table.read(spec.column)), field)
    soft = [boundary for boundary in spec.soft if boundary.source in groups]
    groups |= {b.to: samples[np.arange(0)] for b in soft if b.to not in groups}
    caps = dict.fromkeys(groups, cap)
    caps |= {name: own.cap for name, own in spec.overrides.items() if own.cap is not None}
    groups = {name: group.capped(caps[name]) for name, group in groups.items()}
    domains = {
        name: Domain(
            name=name,
            samples=group,
            cap=caps[name],
            loans=[Loan(groups[b.source], b.distance) for b in soft if b.to == name],
        )
        for name, group in groups.items()
    }
    return PerDomain(domains, spec.target_column)


def _check_names(spec: DomainsSpec[Any], known: list[str], field: str) -> None:
    mentions: list[tuple[str, tuple[str | int, ...]]]
    mentions = [(name, ("overrides", name)) for name in spec.overrides]
    mentions += [(b.source, ("soft", i, "from")) for i, b in enumerate(spec.soft)]
    mentions += [(b.to, ("soft", i, "to")) for i, b in enumerate(spec.soft)]
    for name, path in mentions:
        if name not in known:
            detail = f"No sample is in the domain {quoted(name)}. {suggest(name, known)}"
            raise Invalid(detail, (*keys_of(field), *path))


def domain_names(column: Series) -> list[str]:
    """The values that occur, as text, in order."""
    present = np.unique(column.values[~column.missing]).tolist()
    if column.labels:
        return sorted(column.labels[position] for position in present)
    return list(map(label_of, present))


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
