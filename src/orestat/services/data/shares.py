"""The columns that say how much of each panel is ore: V_above_<cutoff> and V_metal_<cutoff>.

They go with V_estimate, the panel's mean. All of them store the same record, so one that a later
job has replaced is found out.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orestat.core.resources.shares import Shares
from orestat.services.data.names import number_in_name
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Support

KEY = "shares"
_SHARE = re.compile(r"(.+)_(above|metal)_(-?\d+(?:\.\d+)?|\*)", re.DOTALL)


def share_columns(
    estimate: NewColumn, cutoffs: Sequence[float], unit: Support, highest: float | None = None
) -> list[NewColumn]:
    """V_estimate, then V_above at each of the rising cutoffs, then V_metal at each.

    `unit` is the support of what is selected inside a panel, and `highest` the most that it holds.
    """
    stem, variable = estimate.name.removesuffix("_estimate"), estimate.meaning.variable
    record = {KEY: {"cutoffs": [float(cutoff) for cutoff in cutoffs], "highest": highest}}
    above = (Meaning(variable, "probability", unit, cutoff=cutoff) for cutoff in cutoffs)
    metal = (Meaning(variable, "metal", unit, cutoff=cutoff) for cutoff in cutoffs)
    names = (f"{stem}_{word}_{number_in_name(c)}" for word in ("above", "metal") for c in cutoffs)
    return [
        replace(estimate, settings={**(estimate.settings or {}), **record}),
        *(
            NewColumn(name, meaning, settings=record)
            for name, meaning in zip(names, [*above, *metal], strict=True)
        ),
    ]


def refuse_stale_shares(table: Table, stem: str, cutoffs: Sequence[float]) -> None:
    """For a job that is about to write shares at these cutoffs."""
    if stale := [metal for at, (_, metal) in _pairs(table, stem).items() if at not in cutoffs]:
        raise Invalid(
            f"The target has {listed(stale, 3)}, which would pass for shares of this job. Choose"
            " another output, or include those cutoffs.",
            "output",
        )


def _pairs(table: Table, stem: str) -> dict[float, tuple[str, str]]:
    """For each cutoff that has both, in rising order: the columns of the share and of the metal."""
    found = {}
    for name, column in table.columns.items():
        parts = _SHARE.fullmatch(name)
        if parts and (parts[1], parts[2]) == (stem, "metal") and parts[3] != "*":
            above = table.columns.get(f"{stem}_above_{parts[3]}")
            if above and not (above.text or column.text):
                found[float(parts[3])] = above.name, name
    return dict(sorted(found.items()))


def estimate_of_share(table: Table, name: str) -> str | None:
    """V_estimate, if `name` is one of its shares, or a pattern such as V_above_*."""
    parts = _SHARE.fullmatch(name)
    if parts and (estimate := f"{parts[1]}_estimate") in table.columns:
        return estimate if _pairs(table, parts[1]) else None
    return None


@dataclass(frozen=True, kw_only=True)
class PanelShares:
    """The stored shares of one grade."""

    estimate: str
    cutoffs: list[float]
    above: list[str]
    metal: list[str]
    record: dict[str, Any] | None
    """None if they were uploaded."""

    @classmethod
    def of(cls, table: Table, grade: str) -> Self | None:
        """If this column has any. It warns of those that it cannot use, or takes on trust."""
        pairs = _pairs(table, grade.removesuffix("_estimate"))
        if not (pairs and grade.endswith("_estimate") and grade in table.columns):
            return None
        above, metal = map(list, zip(*pairs.values(), strict=True))
        record = table.settings(grade).get(KEY)
        found = cls(estimate=grade, cutoffs=list(pairs), above=above, metal=metal, record=record)
        both = f"{quoted(above[0])} and {quoted(metal[0])}"
        if any(table.settings(name).get(KEY) != record for name in (*above, *metal)):
            why = f"{quoted(grade)} or its shares, such as {both}, were changed by a later job"
        elif record:
            return found
        elif all(found.read(chunk).are_possible() for chunk in Selection(table).glance()):
            detail = (
                f"Took columns such as {both} for the share of each block at or above a cutoff,"
                " and that share times its mean grade."
            )
            warn("shares_assumed", detail)
            return found
        else:
            why = f"{both} are not a share from 0 to 1, and that share times its mean grade"
        warn("shares_ignored", f"{why}. So each block counts whole, at its {quoted(grade)}.")
        return None

    @property
    def names(self) -> list[str]:
        return [self.estimate, *self.above, *self.metal]

    def read(self, chunk: Chunk) -> Shares:
        return Shares(
            cutoffs=np.array(self.cutoffs),
            above=np.array([chunk.numbers(name) for name in self.above]),
            metal=np.array([chunk.numbers(name) for name in self.metal]),
            mean=chunk.numbers(self.estimate),
            highest=(self.record or {}).get("highest") or math.inf,
        )


def share_names(table: Table) -> dict[str, list[str]]:
    """For each V_estimate that has shares by their names, those."""
    stems = {name: name.removesuffix("_estimate") for name in table.columns}
    found = {name: _pairs(table, stem) for name, stem in stems.items() if stem != name}
    return {
        name: [column for pair in pairs.values() for column in pair]
        for name, pairs in found.items()
        if pairs
    }
