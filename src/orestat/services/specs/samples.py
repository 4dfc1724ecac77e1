"""The samples that a job reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self
from uuid import UUID

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.services.data.catalog import Catalog, find_column, is_flat
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import EXAMPLES, Notice, counted, notice, place
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.base import Name, Number, Spec
from orestat.services.specs.where import Where, resolve_where, select


@dataclass(frozen=True, slots=True)
class Samples:
    xyz: Floats
    values: Floats
    rows: Integers
    """Each sample's row in its dataset, from 0."""
    extent: Floats
    """The coordinates of every selected row, with a value or not, and never unfolded."""
    holes: Integers | None = None
    """A number for each sample's hole, if the dataset names holes. An unnamed one is its own."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Flags | Integers) -> "Samples":
        holes = None if self.holes is None else self.holes[which]
        return Samples(self.xyz[which], self.values[which], self.rows[which], self.extent, holes)

    @staticmethod
    def joined(groups: Sequence["Samples"]) -> "Samples":
        def join(field: str) -> Any:
            arrays = [getattr(group, field) for group in groups]
            return None if arrays[0] is None else np.concatenate(arrays)

        return Samples(join("xyz"), join("values"), join("rows"), groups[0].extent, join("holes"))

    def without(self, lost: Flags, code: str, why: str, warnings: list[Notice]) -> "Samples":
        """`why` completes "Skipped 3 samples"."""
        if not (count := int(lost.sum())):
            return self
        if count == len(self):
            raise Invalid(f"There are only samples {why}. Check the inputs.", "dataset")
        some = np.flatnonzero(lost)[:EXAMPLES]
        examples = (f"row {self.rows[i] + 1} at {place(self.xyz[i])}" for i in some)
        warnings.append(notice(code, f"Skipped {counted(count, 'sample')} {why}.", count, examples))
        return self[~lost]

    def capped(self, cap: float | None, warnings: list[Notice]) -> "Samples":
        if cap is None or not len(high := np.flatnonzero(self.values > cap)):
            return self
        detail = f"Lowered {counted(len(high), 'value')} to the cap of {cap:g}."
        examples = (f"row {self.rows[i] + 1}: {self.values[i]:g}" for i in high)
        warnings.append(notice("values_capped", detail, len(high), examples))
        return replace(self, values=np.minimum(self.values, cap))

    def unfolded(self, heights: Callable[[Floats], Floats], warnings: list[Notice]) -> "Samples":
        """With the height above a surface for z. `heights` gives NaN where there is none."""
        z = heights(self.xyz)
        why = "beyond the edge of the surface of unfold"
        kept = self.without(np.isnan(z), "samples_off_surface", why, warnings)
        return replace(kept, xyz=np.column_stack([kept.xyz[:, :2], z[~np.isnan(z)]]))

    def merged(self, warnings: list[Notice]) -> "Samples":
        """One sample for each location, with the mean of the values there."""
        first = first_at_location(self.xyz)
        kept, values = average_duplicates(first, self.values)
        if len(kept) == len(first):
            return self
        shared = np.unique(first[first != np.arange(len(first))])
        detail = (
            f"{counted(len(first) - len(kept) + len(shared), 'sample')} lie at only"
            f" {counted(len(shared), 'location')}. The duplicates at each were averaged."
        )
        examples = (
            f"rows {listed((self.rows[first == s] + 1).tolist(), 6)} at {place(self.xyz[s])}"
            for s in shared
        )
        warnings.append(notice("duplicates_averaged", detail, len(shared), examples))
        return replace(self[kept], values=values)


class SamplesSpec(Spec):
    """The fields of any job that reads one variable of a dataset."""

    dataset: UUID
    """The id of the dataset that holds the samples."""
    variable: Name
    """The column to work on, in any letter case that is unambiguous."""
    where: Where = {}
    """Use only the rows that meet every condition: for each column a value, a list or {min,
    max}."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""

    def table(self, catalog: Catalog) -> Table:
        return catalog.table("dataset", self.dataset, "dataset")

    def resolve_samples(self, catalog: Catalog, warnings: list[Notice]) -> Self:
        table = self.table(catalog)
        variable = find_column(table, self.variable, "variable")
        if variable == "z" and is_flat(table):
            detail = (
                f"The dataset is 2-D, so z is 0 throughout. Choose from {listed(table.columns)}."
            )
            raise Invalid(detail, "variable")
        if (labels := catalog.read(table, variable, 0, 1).labels) is not None:
            raise Invalid(
                f"{quoted(variable)} holds text, such as {listed(labels[:4])}. Choose a column of"
                " numbers, or upload the file again with its missing codes in options.missing.",
                "variable",
            )
        where = resolve_where(self.where, catalog, table, "where", warnings)
        return self.replace(variable=variable, where=where)

    def load_samples(self, catalog: Catalog, warnings: list[Notice], *, is_2d: bool) -> Samples:
        """The selected rows that have a value, capped, and moved to z = 0 if the job is `is_2d`."""
        table = self.table(catalog)
        chosen = select(self.where, partial(catalog.read, table), table.rows)
        if not chosen.any():
            raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
        column, xyz = catalog.read(table, self.variable), catalog.coordinates(table)
        if is_2d:
            xyz[:, 2] = 0
        rows, blank = (np.flatnonzero(chosen & m) for m in (~column.missing, column.missing))
        if not len(rows):
            detail = f"{quoted(self.variable)} has no value in any selected row. Choose another."
            raise Invalid(detail, "variable")
        if len(blank):
            detail = f"Skipped {counted(len(blank), 'row')} in which {self.variable} is missing."
            examples = (f"row {row + 1} at {place(xyz[row])}" for row in blank[:EXAMPLES])
            warnings.append(notice("missing_values_skipped", detail, len(blank), examples))
        holes = None
        if "hole" in table.roles and "hole" in table.columns:
            named = catalog.read(table, "hole")[rows]
            holes = np.where(named.missing, len(named.labels or ()) + rows, named.values)
        values, extent = (
            column.values[rows].astype(np.float64),
            xyz if chosen.all() else xyz[chosen],
        )
        return Samples(xyz[rows], values, rows, extent, holes).capped(self.cap, warnings)
