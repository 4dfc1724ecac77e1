"""The selected rows of the dataset, with their groups, values and weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.surfaces import Heights
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.statistics.spec import StatisticsSpec
from orestat.services.modeling.declustering import declustering_weights
from orestat.services.modeling.domains import NO_DOMAIN, domain_codes, domain_names
from orestat.services.modeling.samples import open_unfolding
from orestat.services.specs.decluster import DeclusterSpec

_MOST_GROUPS = 500


class Groups(NamedTuple):
    names: list[str]
    codes: Integers
    """For every row of the dataset, a position in `names` or `NO_DOMAIN`."""


@dataclass(frozen=True, kw_only=True)
class Rows:
    """All of the dataset's, since a contact is found among those that are not selected too."""

    chunk: Chunk
    heights: Heights | None
    by: list[str]
    decluster: DeclusterSpec | None

    @classmethod
    def of(cls, spec: StatisticsSpec, catalog: Catalog) -> Self:
        table = catalog.dataset(spec.dataset)
        return cls(
            chunk=Selection(table, spec.where).chunk(),
            heights=open_unfolding(spec.unfold, catalog, table),
            by=spec.group_columns,
            decluster=spec.decluster,
        )

    @property
    def table(self) -> Table:
        return self.chunk.table

    def read(self, name: str) -> Series:
        return self.chunk.read(name)

    @cached_property
    def xyz(self) -> Floats:
        """With `unfold`, z is NaN beyond the edge of the surface."""
        xyz = self.chunk.xyz
        return np.column_stack([xyz[:, :2], self.heights(xyz)]) if self.heights else xyz

    @cached_property
    def selected(self) -> Flags:
        wanted = self.chunk.selected
        return wanted & ~np.isnan(self.xyz[:, 2]) if self.heights else wanted

    @property
    def has_depths(self) -> bool:
        columns = self.table.columns
        return self.table.kind == "drillholes" and {"hole", "from", "to"} <= columns.keys()

    def values(self, variable: str, cap: float | None = None) -> Floats:
        """For every row of the dataset; NaN in those that are not selected."""
        values = np.where(self.selected, self.chunk.numbers(variable), np.nan)
        return values if cap is None else np.minimum(values, cap)

    def lengths(self, variable: str) -> Floats | None:
        """Composites say how much of each was sampled; other intervals count whole."""
        sampled = self.table.columns.get(f"{variable}_length")
        if sampled and not sampled.text and "length" in self.table.columns:
            return np.nan_to_num(self.chunk.numbers(sampled.name)).clip(0)
        return self.read("to").values - self.read("from").values if self.has_depths else None

    def grouped(self, columns: Sequence[str], field: str) -> Groups:
        """The combinations of these columns' values that occur, named "A / B"."""
        names, codes = [""], np.zeros(self.table.rows, np.int64)
        for position, name in enumerate(columns):
            labels = domain_names(column := self.read(name))
            own = domain_codes(column, labels)
            known = (codes >= 0) & (own >= 0)
            pairs, which = np.unique((codes * len(labels) + own)[known], return_inverse=True)
            codes = np.full(self.table.rows, NO_DOMAIN)
            codes[known] = which
            if len(np.unique(codes[known & self.selected])) > _MOST_GROUPS:
                raise Invalid(
                    f"{listed(columns)} would make more than {_MOST_GROUPS} groups, such as"
                    f" {listed(labels[:3])}. Choose a column of codes, or select with where.",
                    field,
                )
            pieces = (divmod(pair, len(labels)) for pair in pairs.tolist())
            separator = " / " if position else ""
            names = [f"{names[before]}{separator}{labels[own]}" for before, own in pieces]
        return Groups(names, codes)

    @cached_property
    def groups(self) -> Groups:
        return self.grouped(self.by, "by")

    @cached_property
    def strata(self) -> dict[int, Integers]:
        """The selected rows of each group's code. Those without a group are one more."""
        rows = np.flatnonzero(self.selected)
        rows = rows[np.argsort(self.groups.codes[rows], kind="stable")]
        codes, starts = np.unique(self.groups.codes[rows], return_index=True)
        return dict(zip(codes.tolist(), np.split(rows, starts[1:]), strict=True))

    def subsets(self) -> dict[str | None, Integers]:
        """All selected rows under None, and then each group's."""
        subsets: dict[str | None, Integers] = {None: np.flatnonzero(self.selected)}
        strata = self.strata.items() if self.by else ()
        subsets.update((self.groups.names[code], rows) for code, rows in strata if code >= 0)
        return subsets

    def weights(self, values: Floats) -> Floats | None:
        """They add up to 1 over the rows with a value. Each group gets the share that its samples
        have among all, and is declustered within itself to divide it."""
        if (decluster := self.decluster) is None:
            return None
        weights, known = np.full(len(values), np.nan), ~np.isnan(values)
        if known.any():
            weights[known] = declustering_weights(decluster, self.xyz[known], values[known])
        for rows in self.strata.values() if len(self.strata) > 1 else ():
            if len(rows := rows[known[rows]]):
                share = weights[rows].sum()
                weights[rows] = share * declustering_weights(
                    decluster, self.xyz[rows], values[rows]
                )
        return weights
