"""What a pit or stopes leave with their columns, so that a statement can agree with them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.conditions import columns_read, could_meet
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.specs.base import Spec
from orestat.services.specs.contents import ContentsSpec
from orestat.services.specs.economics import EconomicsSpec
from orestat.services.specs.where import Where

Shape = Literal["pit", "stopes"]
SHAPES: dict[str, Shape] = {
    "pit": "pit",
    "pit_factor": "pit",
    "stope": "stopes",
    "stope_fraction": "stopes",
}
"""What a column of each role outlines."""


class ConstraintSettings(Spec):
    """Stored with each column of the roles `pit`, `pit_factor`, `stope` and `stope_fraction`."""

    description: str
    """For the notes of a statement, such as "a pit with slopes of 45°"."""
    contents: ContentsSpec | None = None
    """As checked. A pit of ready-made values has none."""
    economics: EconomicsSpec | None = None
    mineable: Where = {}
    """The blocks that could be ore. The others were waste."""
    cutoff: float | None = None
    """That at which a mined block was taken for ore."""
    waste_density: float | None = None
    """In t/m³, of mined rock that has no density of its own."""
    rock_fraction: str | None = None
    """The column with the share of each row that lies below the topography, if there was one."""


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """The pit or the stopes to which a spec keeps."""

    shape: Shape
    columns: list[str]
    """Those that outline it, and that the spec's `where` or `fraction` reads."""
    where: Where
    share: str | None
    """The column with the share of each row that is inside."""
    settings: ConstraintSettings | None
    """None if the columns came without any."""

    def mined_share(self, chunk: Chunk) -> Floats:
        """Of each row's rock. Conditions on other columns choose the ore, and spare no mining.
        Stopes, unlike the parts of a pit, can also be chosen by their place."""
        model, share = chunk.table, np.ones(len(chunk))
        places = model.places if self.shape == "stopes" else ()
        read = set(columns_read(self.where, model)) & {*self.columns, *places}
        if read:
            share *= could_meet(self.where, model, {name: chunk.read(name) for name in read})
        if self.share:
            share *= np.clip(np.nan_to_num(chunk.numbers(self.share)), 0, 1)
        return share


def find_constraint(spec: ContentsSpec, model: Table) -> Constraint | None:
    """By the roles of the columns that a checked spec names."""
    roles = {name: column.meaning.role for name, column in model.columns.items()}
    read = [name for name in columns_read(spec.where, model) if roles.get(name) in SHAPES]
    confining = [name for name in read if _confines(spec.where, model, name)]
    share = spec.fraction if isinstance(spec.fraction, str) else None
    if share and roles[share] in ("pit", "stope_fraction"):
        confining.insert(0, share)
    else:
        share = None
    if not confining:
        return None
    # Stopes that are kept to a pit, or out of it, are still mined as stopes.
    first = min(confining, key=lambda name: SHAPES[roles[name]] == "pit")
    shape, settings = SHAPES[roles[first]], _settings_of(model, first)
    if share != first:
        share = None
    if shape == "stopes" and not share and spec.fraction != 1:
        share = _stope_fraction(model, first)
    own = [name for name in read if shape in ("stopes", SHAPES[roles[name]])]
    columns = list(dict.fromkeys([first, *own]))
    return Constraint(
        shape=shape, columns=columns, where=spec.where, share=share, settings=settings
    )


def declared_constraint(
    spec: ContentsSpec, model: Table, column: str, shape: Shape, settings: ConstraintSettings
) -> Constraint | None:
    """By a column that has no such role. None if the spec does not keep to it."""
    share = column if spec.fraction == column else None
    if not share and not _confines(spec.where, model, column):
        return None
    return Constraint(
        shape=shape, columns=[column], where=spec.where, share=share, settings=settings
    )


def _confines(where: Where, model: Table, name: str) -> bool:
    """Whether `where` shuts out the rows in which this column is 0 or missing."""
    if name not in columns_read(where, model):
        return False
    column, labels = model.columns[name], model.labels(name)
    outside = [np.nan if labels is None else NO_LABEL] * (column.missing > 0)
    if labels is None and column.min == 0:
        outside.append(0.0)
    values = Series(np.array(outside, np.float64 if labels is None else np.int32), labels)
    return not (outside and could_meet(where, model, {name: values}).any())


def _settings_of(model: Table, name: str) -> ConstraintSettings | None:
    """A copy by a calculation has none, so it takes those of the column that it is like."""

    def likeness(other: str) -> tuple[object, ...]:
        column = model.columns[other]
        return column.meaning, column.missing, round(column.mean or 0, 9)

    originals = (other for other in model.columns if likeness(other) == likeness(name))
    stored = next(filter(None, map(model.settings, (name, *originals))), None)
    return ConstraintSettings.model_validate(stored) if stored else None


def _stope_fraction(model: Table, stope: str) -> str | None:
    """The column of fractions that goes with one of stopes' numbers."""
    found = [n for n, column in model.columns.items() if column.meaning.role == "stope_fraction"]
    if f"{stope}_fraction" in found:
        return f"{stope}_fraction"
    return next((n for n in found if _settings_of(model, n) == _settings_of(model, stope)), None)
