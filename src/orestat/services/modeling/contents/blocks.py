"""Reading the tonnes and the grades of a chunk of blocks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.economics import Economics
from orestat.core.resources.shares import Shares
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.shares import PanelShares
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.modeling.contents.constraints import Constraint, find_constraint
from orestat.services.modeling.contents.topography import Topography
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.contents import DENSEST, ContentsSpec

_ALIKE = 0.02
"""Two programs' shares of a block below one surface differ by less."""
_TOP_ROWS = 1 << 14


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
    """Apart from the share that is inside the constraint."""
    topography: Topography | None
    constraint: Constraint | None = None
    shares: PanelShares | None = None
    """If ore is selected inside each block."""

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
        constraint, fraction = find_constraint(spec, model), spec.fraction
        if constraint and fraction == constraint.share:
            designed = constraint.settings and constraint.settings.contents
            fraction = designed.fraction if designed else None
        return cls(
            blocks=Selection(model, spec.where),
            columns=[grade_columns(model, grade) for grade in (spec.grade, *equivalents)],
            equivalents=equivalents,
            density=spec.density,
            thickness=spec.thickness,
            fraction=fraction or 1.0,
            topography=topography,
            constraint=constraint,
        )

    def by_shares(self) -> Self:
        with silenced():
            return replace(self, shares=PanelShares.of(self.blocks.table, self.columns[0][0]))

    def recovered(
        self, shares: Shares, grades: Floats, cutoffs: Iterable[float]
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each cutoff: the share of each block that is ore, and each of the (metals, blocks)
        `grades` of that ore times the share. Only the main grade varies inside a block."""
        of_byproducts = np.nan_to_num(grades[0] - shares.mean)
        for cutoff in cutoffs:
            share, metal = shares.at(cutoff - of_byproducts)
            metals = np.nan_to_num(grades) * share
            metals[0] = metal + of_byproducts * share
            if self.equivalents:
                metals[1] = metal
            yield share, metals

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

    @property
    def rock_column(self) -> str | None:
        """Without a topography, the column in which a pit or stopes left theirs."""
        settings = self.constraint and self.constraint.settings
        return settings.rock_fraction if settings and not self.topography else None

    def _rock_share(self, chunk: Chunk) -> Floats | None:
        if self.topography:
            return self.topography.rock_share(chunk)
        return _read(chunk, self.rock_column, 1 + 1e-6) if self.rock_column else None

    @cached_property
    def fraction_excludes_air(self) -> bool:
        """Whether `fraction` stops at the ground already, as that of a surface or of a trimmed
        solid does. It is then a share of the block, and to multiply would take the air off twice.
        """
        if not isinstance(self.fraction, str) or not (self.topography or self.rock_column):
            return False
        model, has_met_ground = self.blocks.table, False
        if model.columns[self.fraction].min == model.columns[self.fraction].max:
            return False
        top = Span(max(model.rows - _TOP_ROWS, 0), model.rows)
        for chunk in map(Selection(model).chunk, (top, *model.span.glance())):
            rock, fraction = filled(self._rock_share(chunk)), chunk.numbers(self.fraction)
            # A sub-block is coded whole if its middle is below the ground.
            most = np.where(rock > 0.4, 1, rock) if model.subblocks else rock
            if (fraction > most + _ALIKE).any():
                return False
            is_air = (rock == 0) & (fraction == 0)
            has_met_ground |= (is_air | ((rock < 1) & (abs(fraction - rock) < _ALIKE))).any()
        return bool(has_met_ground)

    def amounts(self, chunk: Chunk) -> Amounts:
        geometry, is_beyond = chunk.table.geometry, np.zeros(len(chunk), bool)
        if self.thickness is None:
            volume = geometry.volumes(chunk.span)
        else:
            area = geometry.sizes(chunk.span)[:, :2].prod(axis=1)
            volume = area * _read(chunk, self.thickness, math.inf)
        fraction = self.own_fraction(chunk)
        if (rock := self._rock_share(chunk)) is not None:
            is_beyond = np.isnan(rock)
            rock = np.where(is_beyond, 1, rock)
            if self.fraction_excludes_air:
                rock = np.where(rock > 0, np.fmax(rock, fraction), 0)
                fraction = fraction / np.where(rock > 0, rock, 1)
            volume = volume * rock
        if self.constraint and self.constraint.share:
            inside = np.clip(np.nan_to_num(chunk.numbers(self.constraint.share)), 0, 1)
            fraction = np.where(inside > 0, inside * fraction, 0)
        return Amounts(
            rock_volume=volume,
            density=METERS[chunk.table.length_unit] ** 3 * _read(chunk, self.density, DENSEST),
            fraction=fraction,
            is_beyond_topography=is_beyond,
        )

    def own_fraction(self, chunk: Chunk) -> Floats:
        """As it was given: before the ground and the constraint."""
        return _read(chunk, self.fraction, 1 + 1e-6)

    def as_stored(self, cutoffs: list[float]) -> Floats:
        """A grade that is a cutoff, but for the rounding of a 32-bit column, is at that cutoff."""
        stored = np.dtype(self.blocks.table.columns[self.columns[0][0]].dtype)
        exact = np.array(cutoffs, np.float64)
        if stored != np.float32 or self.equivalents:
            return exact
        return np.minimum(exact, exact.astype(np.float32))


def _read(chunk: Chunk, given: float | str, most: float) -> Floats:
    """A number or a column, with NaN for what is impossible."""
    if not isinstance(given, str):
        return np.full(len(chunk), float(given))
    values = chunk.numbers(given)
    return np.where((values >= 0) & (values <= most), values, np.nan)
