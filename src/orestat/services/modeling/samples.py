"""The samples of a job: selected, unfolded, capped, and with their duplicates merged."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.names import AXES
from orestat.services.data.selection import Selection
from orestat.services.data.surfaces import Heights, find_surface, heights_above
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.specs.base import filled
from orestat.services.specs.unfold import UnfoldSpec


@dataclass(frozen=True, slots=True, kw_only=True)
class SampleSet:
    source: Selection
    rows: Integers
    """Each sample's row in its dataset, from 0."""
    xyz: Floats
    """Where the job measures distances: z is 0 in 2-D, and a height after unfolding."""
    variables: Mapping[str, Floats]
    """By stored name. With several, a sample may lack all but one."""
    holes: Integers | None = None
    """A number for each sample's hole, if the dataset names holes. An unnamed one is its own."""
    weights: Floats | None = None
    extent: Floats
    """The coordinates of every selected row, with a value or not, and never unfolded."""
    is_unfolded: bool = False

    @classmethod
    def none(cls, table: Table) -> Self:
        nowhere, rows = np.empty((0, 3)), np.arange(0)
        return cls(source=Selection(table), rows=rows, xyz=nowhere, variables={}, extent=nowhere)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def table(self) -> Table:
        return self.source.table

    @property
    def variable(self) -> str | None:
        """The main one, which is the first."""
        return next(iter(self.variables), None)

    @property
    def values(self) -> Floats:
        """Those of the main variable."""
        return next(iter(self.variables.values()))

    def with_values(self, values: Floats) -> Self:
        return replace(self, variables={**self.variables, filled(self.variable): values})

    def only(self, variable: str) -> Self:
        """The samples that have this variable, without the others."""
        values = self.variables[variable]
        return replace(self, variables={variable: values})[~np.isnan(values)]

    def read(self, name: str) -> Series:
        """Another column of the dataset, at the samples."""
        return self.table.read(name)[self.rows]

    def world_xyz(self) -> Floats:
        is_moved = self.is_unfolded or (self.source.is_2d and not self.table.is_2d)
        return self.table.coordinates()[self.rows] if is_moved else self.xyz

    def _combined(self, others: Sequence["SampleSet"], combine: Callable[..., Any]) -> Self:
        """With `combine` of each array that has an entry for each sample, and the others' too."""
        sets: list[SampleSet] = [self, *others]
        arrays: dict[str, Any] = {
            name: combine(*(getattr(one, name) for one in sets))
            for name in ("rows", "xyz", "holes", "weights")
            if getattr(self, name) is not None
        }
        variables = {n: combine(*(one.variables[n] for one in sets)) for n in self.variables}
        return replace(self, variables=variables, **arrays)

    def __getitem__(self, which: Flags | Integers) -> Self:
        return self._combined((), lambda array: array[which])

    def followed_by(self, others: Sequence["SampleSet"]) -> Self:
        return self._combined(others, lambda *arrays: np.concatenate(arrays))

    def describe(self, sample: int | np.integer[Any]) -> str:
        return f"row {self.rows[sample] + 1} at {place(self.xyz[sample])}"

    def without(self, lost: Flags, code: str, why: str) -> Self:
        """`why` completes "Skipped 3 samples"."""
        if not (count := int(lost.sum())):
            return self
        if count == len(self):
            raise Invalid(f"There are only samples {why}. Check the inputs.", "dataset")
        examples = map(self.describe, np.flatnonzero(lost))
        warn(code, f"Skipped {counted(count, 'sample')} {why}.", count, examples)
        return self[~lost]

    def unfolded(self, heights: Heights) -> Self:
        z = heights(self.xyz)
        why = "beyond the edge of the surface of unfold"
        kept = self.without(np.isnan(z), "samples_off_surface", why)
        xyz = np.column_stack([kept.xyz[:, :2], z[~np.isnan(z)]])
        return replace(kept, xyz=xyz, is_unfolded=True)

    def capped(self, cap: float | None) -> Self:
        """In the main variable."""
        if cap is None or not len(self) or not len(high := np.flatnonzero(self.values > cap)):
            return self
        detail = f"Lowered {counted(len(high), 'value')} to the cap of {cap:g}."
        examples = (f"row {self.rows[i] + 1}: {self.values[i]:g}" for i in high)
        warn("values_capped", detail, len(high), examples)
        return self.with_values(np.minimum(self.values, cap))

    def merged(self) -> Self:
        """One sample for each location, with the mean of the values there and all their weight."""
        first = first_at_location(self.xyz)
        is_repeat = first != np.arange(len(first))
        if not is_repeat.any():
            return self
        shared = np.unique(first[is_repeat])
        detail = (
            f"{counted(int(is_repeat.sum()) + len(shared), 'sample')} lie at only"
            f" {counted(len(shared), 'location')}. The duplicates at each were averaged."
        )
        examples = (
            f"rows {listed((self.rows[first == s] + 1).tolist(), 6)} at {place(self.xyz[s])}"
            for s in shared
        )
        warn("duplicates_averaged", detail, len(shared), examples)
        means = {name: average_duplicates(first, own)[1] for name, own in self.variables.items()}
        merged = replace(self[~is_repeat], variables=means)
        if self.weights is None:
            return merged
        return replace(merged, weights=np.bincount(first, self.weights, len(first))[~is_repeat])

    def units(self, *, by_hole: bool) -> Integers:
        """What a validation hides together, numbered from 0: a hole, or else a location.

        The duplicates of a sample always go with it.
        """
        first = first_at_location(self.xyz)
        owners = self.holes[first] if by_hole and self.holes is not None else first
        return np.unique(owners, return_inverse=True)[1]


def find_variable(table: Table, name: str, field: str = "variable") -> str:
    """The stored name of a column that can be modeled."""
    variable = table.find_numbers(name, field)
    if variable == "z" and table.is_2d:
        detail = f"The dataset is 2-D, so z is 0 throughout. Choose from {listed(table.columns)}."
        raise Invalid(detail, field)
    return variable


def only_variable(table: Table, field: str) -> str:
    """The one column that could be a grade."""
    located = {*AXES, *table.roles}
    names = [name for name, c in table.columns.items() if not (c.text or name in located)]
    if len(names) != 1:
        remedy = f"Name one of {listed(names)}" if names else "There is none: give a variogram"
        raise Invalid(f"This needs a column of grades. {remedy}.", field)
    return names[0]


def load_samples(
    source: Selection, variables: Sequence[str], secondaries: Sequence[str] = ()
) -> SampleSet:
    """The selected rows that have any of the variables. With none, all count, as locations.

    A row with only some `secondaries` is left out too, but the job has not skipped it.
    """
    table, chunk = source.table, source.chunk()
    columns = {name: chunk.numbers(name) for name in map(partial(find_variable, table), variables)}
    if not chunk.selected.any():
        raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
    is_blank = np.full(len(chunk), bool(columns))
    for values in columns.values():
        is_blank &= np.isnan(values)
    rows, skipped = (np.flatnonzero(chunk.selected & which) for which in (~is_blank, is_blank))
    if not len(rows):
        detail = f"{listed(columns)} has no value in any selected row. Choose another."
        raise Invalid(detail, "variable")
    for name in secondaries:
        with suppress(Invalid):  # which the method reports, with its field
            skipped = skipped[np.isnan(chunk.numbers(table.find_numbers(name, ()))[skipped])]
    if len(skipped):
        missing = " and ".join(columns)
        detail = f"Skipped {counted(len(skipped), 'row')} in which {missing} is missing."
        examples = (f"row {row + 1} at {place(chunk.xyz[row])}" for row in skipped)
        warn("missing_values_skipped", detail, len(skipped), examples)
    holes = None
    if "hole" in table.roles and "hole" in table.columns:
        named = chunk.read("hole")[rows]
        holes = np.where(named.missing, len(named.labels or ()) + rows, named.values)
    return SampleSet(
        source=source,
        rows=rows,
        xyz=chunk.xyz[rows],
        variables={name: values[rows] for name, values in columns.items()},
        holes=holes,
        extent=chunk.xyz if chunk.selected.all() else chunk.xyz[chunk.selected],
    )


def open_unfolding(
    spec: UnfoldSpec | None, catalog: Catalog, samples: Table, *, is_2d: bool = False
) -> Heights | None:
    if spec is None:
        return None
    surface = find_surface(catalog, spec.surface, "unfold.surface")
    surface.check_unit(samples, "unfold.surface")
    if samples.is_2d and samples.rows:
        raise Invalid(
            "The samples are 2-D, and have no height above a surface. Remove this, or upload"
            " them again with their elevation named in options.columns.z.",
            "unfold",
        )
    if is_2d:
        raise Invalid("The target is 2-D, and has no height. Remove this.", "unfold")
    return heights_above(surface)
