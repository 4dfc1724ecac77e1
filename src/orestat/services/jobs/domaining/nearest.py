"""Coding by the nearest sample."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.meshes.mesh import distinct_rows
from orestat.core.progress import KeepAlive
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.domaining.coder import Coded, Coder
from orestat.services.jobs.domaining.spec import DomainingSpec, NearestSpec
from orestat.services.modeling.targets import target_is_2d
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.specs.base import filled

_TIE = 1 + 1e-12


class ByNearest(Coder):
    seconds_per_row = 3e-6

    @property
    def _nearest(self) -> NearestSpec:
        return filled(self.spec.nearest)

    @property
    def source(self) -> Table:
        return self.catalog.dataset(self._nearest.dataset, "nearest.dataset")

    def check(self, target: Table | None) -> DomainingSpec:
        if self.spec.rule != "centroid":
            raise Invalid("nearest codes a block by its centroid. Remove this.", "rule")
        nearest = self._nearest.replace(column=self._name, where=self._chosen.where)
        if not len(self._samples[0]):
            raise Invalid(
                f"No selected sample has a value of {quoted(nearest.column)}. Choose another"
                " column, or widen nearest.where.",
                "nearest",
            )
        if skipped := int((self._rows.selected & self._column.missing).sum()):
            detail = f"Skipped {counted(skipped, 'sample')} without {quoted(nearest.column)}."
            warn("samples_without_code", detail, skipped)
        xyz, values = self._samples
        first, sites = distinct_rows(xyz)
        if len(lost := xyz[values != values[first][sites]]):
            detail = (
                f"Ignored {counted(len(lost), 'sample')} at the place of an earlier one with"
                " another code."
            )
            warn("codes_conflict", detail, len(lost), map(place, lost))
        return self.spec.replace(nearest=nearest, output=self.spec.output or nearest.column)

    @cached_property
    def _name(self) -> str:
        return self.source.find(self._nearest.column, "nearest.column")

    @cached_property
    def _column(self) -> Series:
        return self.source.read(self._name)

    @cached_property
    def _chosen(self) -> Selection:
        is_2d = self.source.is_2d or target_is_2d(self.spec.target, self.catalog)
        return Selection.of(self.source, self._nearest.where, "nearest.where", is_2d=is_2d)

    @cached_property
    def _rows(self) -> Chunk:
        return self._chosen.chunk()

    @cached_property
    def _samples(self) -> tuple[Floats, NDArray[Any]]:
        used = self._rows.selected & ~self._column.missing
        return self._rows.xyz[used], self._column.values[used]

    @cached_property
    def _distinct(self) -> tuple[NDArray[Any], Integers]:
        return np.unique(self._samples[1], return_inverse=True)

    @property
    def codes(self) -> Sequence[str] | NDArray[Any]:
        values, labels = self._distinct[0], self._column.labels
        return values.astype(np.float64) if labels is None else [labels[v] for v in values]

    @cached_property
    def _sites(self) -> tuple[Any, Integers]:
        """A tree of the samples' places in the order of their rows, and the code at each."""
        from scipy.spatial import KDTree

        first = np.sort(distinct_rows(self._samples[0])[0])
        return KDTree(self._samples[0][first]), self._distinct[1][first]

    def extent(self) -> Floats:
        return self._samples[0]

    def points(self, xyz: Floats) -> Coded:
        tree, codes = self._sites
        distances, sites = tree.query(xyz, 2)
        nearest, reach = sites[:, 0], distances[:, 0] * _TIE
        tied, wanted = np.flatnonzero(distances[:, 1] <= reach), 4
        while len(tied):
            distances, sites = tree.query(xyz[tied], wanted)
            equal = distances <= reach[tied, None]
            nearest[tied] = np.where(equal, sites, tree.n).min(axis=1)
            tied, wanted = tied[equal[:, -1]], 3 * wanted
        far = reach > (self._nearest.max_distance or np.inf) * _TIE**2
        return Coded(np.where(far, NO_LABEL, codes[nearest]), flags={"no_sample_near": far})

    def blocks(self, chunk: Chunk, keep_alive: KeepAlive) -> Coded:
        coded = self.points(chunk.xyz)
        return replace(self.whole(coded.codes), flags=coded.flags)

    def is_cut(self, chunk: Chunk, coded: Coded) -> Flags:
        """Those with another code at a corner, on an edge or a face, or in a sample inside."""
        geometry, cut = chunk.table.blocks, np.zeros(len(chunk), bool)
        for offset in 1.5 * geometry.discretize((3,) * geometry.dimensions):
            cut |= self.points(chunk.xyz + offset * [1, 1, not chunk.is_2d]).codes != coded.codes
        position = geometry.grid.position(self._samples[0])
        rows = geometry.rows_at(position) - chunk.span.start
        inside = np.flatnonzero((rows >= 0) & (rows < len(chunk)))
        differs = self._distinct[1][inside] != coded.codes[rows[inside]]
        cut[rows[inside[differs]]] = True
        return cut

    def memory(self) -> int:
        return 120 * self.source.rows
