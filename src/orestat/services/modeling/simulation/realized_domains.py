"""Domains that differ between realizations, as `domains: {column: rock_r*}` names them."""

from typing import NoReturn

from orestat.core.series import Series
from orestat.services.data.table import Table
from orestat.services.data.wildcards import numbered
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.modeling.domains import domain_names
from orestat.services.runtime.notices import warn
from orestat.services.specs.simulation import SimulationDomains, SimulationSetup

_ENDING = "_r*"


def domain_realizations(target: Table, pattern: str | None) -> list[str]:
    """The columns that a name such as `rock_r*` stands for; none if it is a plain name."""
    if pattern is None or pattern in target.columns or not pattern.lower().endswith(_ENDING):
        return []
    known = numbered(target.columns)
    stem = pattern[: -len(_ENDING)]
    stems = [stem] if stem in known else [s for s in known if s.casefold() == stem.casefold()]
    if len(stems) != 1:
        others = [f"{name}{_ENDING}" for name in known]
        remedy = f"Choose from {listed(others)}." if others else "Run a domain_simulation first."
        raise Invalid(
            f"The target has no realizations {quoted(pattern)}. {remedy}", "domains.column"
        )
    return [name for _, name in known[stems[0]]]


def find_realized_domains(
    spec: SimulationSetup, samples: Table, target: Table
) -> SimulationDomains | None:
    """With the stored names, if they are realizations."""
    if (domains := spec.domains) is None:
        return None
    if not (names := domain_realizations(target, domains.target_column or domains.column)):
        return None
    if spec.dataset is None:
        raise Invalid("Realizations of domains need samples. Add dataset.", "domains.column")
    stem, column = names[0].rpartition("_")[0], domains.column
    if column not in samples.columns and column.lower().endswith(_ENDING):
        # What was simulated comes first: another column may be named like the output by chance.
        column = target.columns[names[0]].meaning.variable
        if column.casefold() not in map(str.casefold, samples.columns):
            column = stem
    if spec.realizations > len(names):
        detail = (
            f"{quoted(stem + _ENDING)} has {len(names):,} realizations and this job"
            f" {spec.realizations:,}, so some of the domains' are used again."
        )
        warn("domain_realizations_reused", detail, spec.realizations - len(names))
    column = samples.find(column, "domains.column")
    return domains.replace(column=column, target_column=stem + _ENDING)


def refuse_ungraded(codes: Series) -> NoReturn:
    """Of nodes to upscale, whose domains have no samples. A block would take the mean of its other
    nodes, and no one fraction could correct that, since they differ between realizations."""
    raise Invalid(
        f"No sample has a grade in {listed(domain_names(codes))}, so blocks that lie partly there"
        " would count as graded throughout. Keep those samples, and give them a grade such as 0"
        " with a calculation job.",
        "upscale",
    )
