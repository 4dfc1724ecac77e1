"""Reading the tonnes and the grades of a chunk of blocks."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.economics import Economics
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk, Selection
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.modeling.contents.topography import Topography
from orestat.services.specs.contents import DENSEST, ContentsSpec


@dataclass(frozen=True, slots=True, kw_only=True)
class Amounts:
    """Each is (rows,), and NaN where it is unknown."""

    rock_volume: Floats
    """All that lies below the topography, in the model's own unit."""
    density: Floats
    """In tonnes for each unit of that volume."""
    fraction: Floats
    """The share of the rock that has the grade."""
    is_beyond_topography: Flags
    """Such rows are taken to be all rock."""

    @property
    def volume(self) -> Floats:
        return self.rock_volume * self.fraction

    @property
    def tonnes(self) -> Floats:
        """Those that have the grade."""
        return self.volume * self.density

    @property
    def is_empty(self) -> Flags:
        return np.asarray((self.fraction == 0) | (self.rock_volume == 0))


@dataclass(frozen=True, kw_only=True)
class BlockContents:
    blocks: Selection
    columns: list[list[str]]
    """For the main grade and each byproduct, its column or its realizations."""
    equivalents: dict[str, float]
    density: float | str
    thickness: float | str | None
    fraction: float | str
    topography: Topography | None

    @classmethod
    def of(cls, spec: ContentsSpec, catalog: Catalog, economics: Economics | None) -> Self:
        """From a checked spec."""
        model, equivalents, topography = catalog.block_model(spec.block_model), {}, None
        if economics:
            equivalents = {
                b.grade: economics.equivalence(b.product(b.unit)) for b in spec.byproducts
            }
        if spec.topography:
            topography = Topography(catalog.dataset(spec.topography, "topography"), model)
        return cls(
            blocks=Selection(model, spec.where),
            columns=[grade_columns(model, grade) for grade in (spec.grade, *equivalents)],
            equivalents=equivalents,
            density=spec.density,
            thickness=spec.thickness,
            fraction=spec.fraction or 1.0,
            topography=topography,
        )

    @property
    def realizations(self) -> int:
        return len(self.columns[0])

    @property
    def metals(self) -> int:
        return len(self.columns) + bool(self.equivalents)

    def grades(self, chunk: Chunk, realization: int) -> tuple[Floats, Flags]:
        """(metals, blocks): the grade; or with byproducts the equivalent, then its constituents.
        And the blocks in which a byproduct is missing beside the main grade."""
        read = [chunk.read(names[realization % len(names)]).values for names in self.columns]
        grades = np.array(read, np.float64)
        if not self.equivalents:
            return grades, np.zeros(len(chunk), bool)
        absent = np.isnan(grades[1:])
        grades[1:][absent] = 0
        shares = (f * g for f, g in zip(self.equivalents.values(), grades[1:], strict=True))
        lacking = absent.any(axis=0) & ~np.isnan(grades[0])
        return np.vstack([grades[0] + sum(shares), grades]), lacking

    def amounts(self, chunk: Chunk) -> Amounts:
        def read(given: float | str, most: float) -> Floats:
            if not isinstance(given, str):
                return np.full(len(chunk), given)
            values = chunk.numbers(given)
            return np.where((values >= 0) & (values <= most), values, np.nan)

        geometry, is_beyond = chunk.table.geometry, np.zeros(len(chunk), bool)
        if self.thickness is None:
            volume = geometry.volumes(chunk.span)
        else:
            area = geometry.sizes(chunk.span)[:, :2].prod(axis=1)
            volume = area * read(self.thickness, math.inf)
        if self.topography:
            share = self.topography.rock_share(chunk)
            is_beyond = np.isnan(share)
            volume = volume * np.where(is_beyond, 1, share)
        return Amounts(
            rock_volume=volume,
            density=METERS[chunk.table.length_unit] ** 3 * read(self.density, DENSEST),
            fraction=read(self.fraction, 1 + 1e-6),
            is_beyond_topography=is_beyond,
        )

    def as_stored(self, cutoffs: list[float]) -> Floats:
        """A grade that is a cutoff, but for the rounding of a 32-bit column, is at that cutoff."""
        stored = np.dtype(self.blocks.table.columns[self.columns[0][0]].dtype)
        exact = np.array(cutoffs, np.float64)
        if stored != np.float32 or self.equivalents:
            return exact
        return np.minimum(exact, exact.astype(np.float32))
