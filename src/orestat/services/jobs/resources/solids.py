"""Holding the volume that a statement counts to that of the solids which coded its blocks.

A pit, a category or a cutoff rightly takes only part of a solid. So the volume that is compared is
what the statement would count without them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.series import NO_LABEL
from orestat.services.data.conditions import columns_read, could_meet
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.errors import quoted
from orestat.services.jobs.resources.history import History, target_of
from orestat.services.jobs.resources.result import SolidRow
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.contents.solids import SolidVolume, solid_volumes
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.lineage import Step

_TOLERANCE = 0.05
_GRADED, _UNGRADED, _STATED = range(3)


@dataclass(frozen=True, kw_only=True)
class Coding:
    column: str
    """That of the codes."""
    solids: dict[str, SolidVolume]
    fractions: dict[str, str]
    """The column with each solid's own share of a block, if the model has it."""
    total: str | None
    """That with the share in any of them."""
    is_used: bool
    """Whether the statement or its grades depend on it."""
    are_codes_used: bool
    """Whether they tell the codes apart, so that a code without a solid is a domain of its own."""

    def add_up(self, contents: BlockContents, chunk: Chunk, graded: Flags, stated: Flags) -> Floats:
        """(3, solids + 1): the volume that is given to each solid, and last to none. It has a
        grade, has none, or is in the statement."""
        model, where = chunk.table, contents.blocks.where
        own = {self.column, self.total, *self.fractions.values()} & set(columns_read(where, model))
        known = {name: chunk.read(name) for name in (self.column, *own) if name}
        whole = model.geometry.volumes(chunk.span) * could_meet(where, model, known)
        states = np.array([graded, ~graded, stated])
        volumes = whole * np.nan_to_num(contents.own_fraction(chunk))
        codes, count = known[self.column], len(self.solids)
        order = {code: n for n, code in enumerate(self.solids)}
        other = count + self.are_codes_used
        solid = np.array([*(order.get(c, other) for c in codes.labels or ()), count])[codes.values]
        sums = np.zeros((3, count + 2))
        if contents.fraction == self.total:
            is_beside = (solid >= count) | (codes.values == NO_LABEL)
            for code, name in self.fractions.items() if volumes[is_beside].any() else ():
                sums[:, order[code]] = states @ (
                    whole * is_beside * np.nan_to_num(chunk.numbers(name))
                )
            volumes = volumes * ~is_beside
        for code, name in self.fractions.items():
            if contents.fraction == name != self.total:
                solid = np.full(len(chunk), order[code])
        sums += [np.bincount(solid, volumes * state, count + 2) for state in states]
        return sums[:, :-1]

    def rows(self, sums: Floats) -> list[SolidRow]:
        """For the solids of which the statement counts something."""
        return [
            SolidRow(
                column=self.column,
                code=code,
                whole_volume=solid.whole,
                volume=solid.in_model,
                counted_volume=sums[_GRADED, n],
                ungraded_volume=sums[_UNGRADED, n],
                ratio=sums[_GRADED, n] / solid.in_model,
            )
            for n, (code, solid) in enumerate(self.solids.items())
            if self.is_used and sums[_STATED, n] > 0 and solid.in_model > 0
        ]

    def warn(self, sums: Floats, fraction: float | str, unit: str) -> None:
        for row in self.rows(sums):
            if abs(row.ratio - 1) > _TOLERANCE:
                detail = (
                    f"The blocks count {row.counted_volume:,.0f} {unit}³ for the solid"
                    f" {quoted(row.code)}, which has {row.volume:,.0f} {unit}³ in the model. That"
                    f" is {how_much(row.ratio)}."
                )
                warn(
                    "volume_unlike_solid", f"{detail} {self._remedy(row, fraction)}", 1, [row.code]
                )
        outside, stated = sums[_STATED, -1], sums[_STATED].sum()
        if outside > _TOLERANCE * stated:
            remedy = (
                f"fraction: {self.total}" if self.total else f"a where on {quoted(self.column)}"
            )
            detail = (
                f"{100 * outside / stated:.0f} % of the volume that is counted lies in none of the"
                f" solids that coded {quoted(self.column)}. To keep to them, give {remedy}."
            )
            warn("volume_outside_solids", detail)

    def _remedy(self, row: SolidRow, fraction: float | str) -> str:
        own = self.fractions.get(row.code)
        if not is_misfit(row):
            return "The rest of it has no grade."
        if row.ratio > 1 and own:
            return f"Give fraction: {own}, or code the model with subblocks."
        if row.ratio < 1 and fraction in (own, self.total):
            return (
                "Blocks with a part of it have another code. Code the model with rule: any or with"
                " subblocks, and estimate again."
            )
        return "Check fraction, or code the model with finer subblocks."


def is_misfit(row: SolidRow) -> bool:
    """Whether the volume is off by more than blocks without a grade can explain."""
    coded = (row.counted_volume + row.ungraded_volume) / row.volume
    return row.ratio > 1 + _TOLERANCE or coded < 1 - _TOLERANCE


def how_much(ratio: float) -> str:
    if ratio >= 2:
        return f"{ratio:.1f} times as much"
    return f"{100 * abs(ratio - 1):.0f} % too {'much' if ratio > 1 else 'little'}"


def find_codings(history: History, model: Table) -> list[Coding]:
    found = (_coding(step, history, model) for step in _steps(history))
    return [coding for coding in found if coding]


def warn_of_lost_codings(history: History, model: Table) -> None:
    for step in _steps(history):
        if step in history.bearing and not _coding(step, history, model):
            detail = (
                f"The volume could not be held to the solids that coded {quoted(_output(step))},"
                " since that column or its fractions were left out or changed. Check it by hand."
            )
            warn("solids_not_reconciled", detail)


def _output(step: Step) -> str:
    return str((step.spec or {})["output"])


def _steps(history: History) -> Iterator[Step]:
    """The last coding of blocks under each name, if that was by solids."""
    steps = (s for s in history.steps if s.kind == "domaining" and not target_of(s).get("dataset"))
    latest = {_output(step): step for step in steps}
    return (step for step in latest.values() if (step.spec or {}).get("solids"))


def _coding(step: Step, history: History, model: Table) -> Coding | None:
    output, codes = _output(step), list((step.spec or {})["solids"])

    def carried(name: str, role: str) -> str | None:
        """Reblocking may have given it a prefix."""
        alike = [
            other
            for other, column in model.columns.items()
            if (column.meaning.variable, column.meaning.role) == (output, role)
            if other.endswith(name)
        ]
        return min(alike, key=len, default=None)

    column, total = carried(output, "code"), carried(f"{output}_fraction", "fraction")
    if not column or not (labels := model.labels(column)):
        return None
    named = {code: carried(f"{output}_fraction_{code}", "fraction") for code in codes}
    is_alone = len(set(labels) - {(step.spec or {}).get("outside")}) == 1
    fractions = {code: own for code, name in named.items() if (own := total if is_alone else name)}
    solids = solid_volumes(model, column)
    if not solids and not model.subblocks:  # the fractions of whole blocks are exact
        solids = {code: SolidVolume(_volume(model, n), None) for code, n in fractions.items()}
    if not solids:
        return None
    return Coding(
        column=column,
        solids=dict(sorted(solids.items())),
        fractions={code: name for code, name in fractions.items() if code in solids},
        total=total,
        is_used=step in history.bearing,
        are_codes_used=column in history.of_blocks,
    )


def _volume(model: Table, fraction: str) -> float:
    column = model.columns[fraction]
    return (column.mean or 0) * (column.rows - column.missing) * model.blocks.grid.block_volume
