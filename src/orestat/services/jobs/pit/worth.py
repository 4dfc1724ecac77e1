"""What each row of a model is worth if it is mined."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.economics import Economics
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk, Selection
from orestat.services.jobs.pit.spec import PitSpec
from orestat.services.modeling.contents.blocks import Amounts, BlockContents
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.modeling.contents.topography import Topography
from orestat.services.specs.base import filled


@dataclass(frozen=True, slots=True, kw_only=True)
class Worth:
    """Of some rows in one realization. Each is (rows,), and at the full price."""

    as_waste: Floats
    """Its value if it is mined and not processed."""
    gain: Floats
    """What processing adds to that."""
    revenue: Floats
    """The part of the gain that goes with the price."""
    is_ore: Flags
    may_change: Flags
    """Whether another price decides anew if it is ore."""
    grade: Floats
    """0 where there is none."""
    is_missing: Flags
    lacks_byproduct: Flags

    def value(self, factor: Floats | float = 1.0) -> Floats:
        gain, is_ore = self.gain, self.is_ore
        if np.any(factor != 1):
            gain = gain + (factor - 1) * self.revenue
            is_ore = np.where(self.may_change & (factor != 1), gain > 0, is_ore)
        return self.as_waste + gain * is_ore

    def only(self, rows: Flags) -> "Worth":
        return Worth(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


@dataclass(frozen=True, slots=True, kw_only=True)
class Rock:
    """What is the same in every realization of a chunk."""

    chunk: Chunk
    amounts: Amounts
    tonnes: Floats
    """All of them, ore or waste. They are 0 in the air."""
    graded_tonnes: Floats
    """Those that can be ore."""
    is_mineable: Flags


def shares_of(chunk: Chunk) -> Floats | float:
    """How much of its parent each row takes."""
    return 1.0 if chunk.shares is None else chunk.shares


@dataclass(frozen=True, kw_only=True)
class Valuer:
    spec: PitSpec
    contents: BlockContents
    """With ready-made values, its grades are those."""
    economics: Economics | None

    @classmethod
    def of(cls, spec: PitSpec, catalog: Catalog) -> Self:
        """From a checked spec."""
        if spec.economics:
            economics = spec.economics.build(filled(spec.unit))
            contents = BlockContents.of(spec.contents(), catalog, economics)
            return cls(spec=spec, contents=contents, economics=economics)
        model, ground = catalog.block_model(spec.block_model), spec.topography
        contents = BlockContents(
            blocks=Selection(model, spec.where),
            columns=[grade_columns(model, filled(spec.value))],
            equivalents={},
            density=spec.density or 1.0,
            thickness=None,
            fraction=1.0,
            topography=Topography(catalog.dataset(ground), model) if ground else None,
        )
        return cls(spec=spec, contents=contents, economics=None)

    def rock(self, chunk: Chunk) -> Rock:
        amounts = self.contents.amounts(chunk)
        tonnes = amounts.rock_volume * amounts.density
        if (is_unknown := np.isnan(tonnes)).any():
            density = METERS[chunk.table.length_unit] ** 3 * filled(self.spec.waste_density)
            tonnes[is_unknown] = amounts.rock_volume[is_unknown] * density
        is_mineable = chunk.selected & chunk.meets(self.spec.mineable or {}) & (tonnes > 0)
        graded = amounts.tonnes if self.economics else tonnes
        return Rock(
            chunk=chunk,
            amounts=amounts,
            tonnes=tonnes,
            graded_tonnes=np.where(is_mineable & (graded > 0), graded, 0),
            is_mineable=is_mineable,
        )

    def worths(self, rock: Rock, realizations: Sequence[int]) -> Iterator[Worth]:
        for realization in realizations:
            grades, lacking = self.contents.grades(rock.chunk, realization)
            if self.economics:
                yield self._of_grades(rock, grades, lacking, self.economics)
            else:
                yield self._of_values(rock, grades[0])

    def _of_grades(self, rock: Rock, grades: Floats, lacking: Flags, economics: Economics) -> Worth:
        is_missing = np.isnan(grades[0])
        grades = np.where(is_missing, 0, grades)
        tonnes, can_be_ore = rock.graded_tonnes, (rock.graded_tonnes > 0) & ~is_missing
        products = [economics.product, *(b.product(b.unit) for b in self.spec.byproducts)]
        metals = zip(products, grades[-len(products) :], strict=True)
        sales = sum(product.price * product.recovered * grade for product, grade in metals)
        (cutoff,) = self.contents.as_stored([economics.marginal_cutoff])
        return Worth(
            as_waste=-economics.mining_cost * rock.tonnes,
            gain=tonnes * (economics.product.net_value * grades[0] - economics.processing_cost),
            revenue=tonnes * sales,
            is_ore=can_be_ore & (grades[0] >= cutoff),
            may_change=can_be_ore & (economics.chosen_cutoff is None),
            grade=grades[0],
            is_missing=is_missing,
            lacks_byproduct=lacking,
        )

    def _of_values(self, rock: Rock, values: Floats) -> Worth:
        chunk, is_missing = rock.chunk, np.isnan(values)
        if self.spec.waste_value is not None:
            is_waste = is_missing | ((values > 0) & ~rock.is_mineable)
            values = np.where(is_waste, self.spec.waste_value * shares_of(chunk), values)
        # A code such as -1e308 for ground that may not be mined must not overflow in a sum.
        values = np.where(rock.tonnes > 0, np.maximum(values, -1e100), 0)
        if self.contents.topography:
            values *= rock.amounts.rock_volume / chunk.table.geometry.volumes(chunk.span)
        gain, never = np.maximum(values, 0), np.zeros(len(chunk), bool)
        return Worth(
            as_waste=values - gain,
            gain=gain,
            revenue=gain,
            is_ore=values > 0,
            may_change=never,
            grade=np.zeros(len(chunk)),
            is_missing=is_missing,
            lacks_byproduct=never,
        )
