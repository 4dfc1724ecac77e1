"""The selected rows of the dataset, with their groups, values and weights."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.statistics.spec import StatisticsSpec, as_list
from orestat.services.specs.domains import NO_DOMAIN, domain_codes, domain_names
from orestat.services.specs.where import select

_MOST_GROUPS = 500


class Groups(NamedTuple):
    names: list[str]
    codes: Integers
    """For every row of the dataset, a position in `names` or `NO_DOMAIN`."""


class Rows:
    def __init__(self, spec: StatisticsSpec, catalog: Catalog) -> None:
        self.spec, self.catalog = spec, catalog
        self.table = catalog.table("dataset", spec.dataset, "dataset")

    def read(self, name: str) -> Series:
        return self.catalog.read(self.table, name)

    @cached_property
    def xyz(self) -> Floats:
        """With `unfold`, z is NaN beyond the edge of the surface."""
        xyz = self.catalog.coordinates(self.table)
        if self.spec.unfold:
            xyz[:, 2] = self.spec.unfold.open(self.catalog)(xyz)
        return xyz

    @cached_property
    def wanted(self) -> Flags:
        return select(self.spec.where, self.read, self.table.rows)

    @cached_property
    def selected(self) -> Flags:
        return self.wanted & ~np.isnan(self.xyz[:, 2]) if self.spec.unfold else self.wanted

    @property
    def has_depths(self) -> bool:
        columns = self.table.columns
        return self.table.kind == "drillholes" and {"hole", "from", "to"} <= columns.keys()

    def uncapped(self, variable: str) -> Floats:
        """For every row of the dataset; NaN in those that are not selected."""
        return np.where(self.selected, self.read(variable).values.astype(np.float64), np.nan)

    def cap(self, variable: str) -> float | None:
        return self.spec.cap.get(variable) if isinstance(self.spec.cap, dict) else self.spec.cap

    def values(self, variable: str) -> Floats:
        cap = self.cap(variable)
        return np.minimum(self.uncapped(variable), np.inf if cap is None else cap)

    def lengths(self, variable: str) -> Floats | None:
        """Composites say how much of each was sampled; other intervals count whole."""
        sampled = self.table.columns.get(f"{variable}_length")
        if sampled and not sampled.text and "length" in self.table.columns:
            return np.nan_to_num(self.read(sampled.name).values.astype(np.float64)).clip(0)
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
            names = [
                f"{names[pair // len(labels)]}{' / ' * bool(position)}{labels[pair % len(labels)]}"
                for pair in pairs.tolist()
            ]
        return Groups(names, codes)

    @cached_property
    def groups(self) -> Groups:
        return self.grouped(as_list(self.spec.by), "by")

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
        strata = self.strata.items() if self.spec.by else ()
        subsets.update((self.groups.names[code], rows) for code, rows in strata if code >= 0)
        return subsets

    def weights(self, values: Floats) -> Floats | None:
        """They add up to 1 over the rows with a value. Each group gets the share that its samples
        have among all, and is declustered within itself to divide it."""
        if (decluster := self.spec.decluster) is None:
            return None
        weights, known = np.full(len(values), np.nan), ~np.isnan(values)
        if known.any():
            weights[known] = decluster.weights(self.xyz[known], values[known])
        for rows in self.strata.values() if len(self.strata) > 1 else ():
            if len(rows := rows[known[rows]]):
                share = weights[rows].sum()
                weights[rows] = share * decluster.weights(self.xyz[rows], values[rows])
        return weights
