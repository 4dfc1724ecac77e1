"""What ore is worth: the break-even cutoff, revenue, cost, and their present value."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orestat.core.arrays import Floats

PER_TONNE = {"t": 1.0, "kg": 1e3, "g": 1e6, "lb": 2204.62, "oz": 1e6 / 31.1034768}
"""How many of each unit of mass make a metric tonne. The ounce is troy."""
MASS_FRACTION = {"percent": 1e-2, "g/t": 1e-6, "ppm": 1e-6}
"""The share of the rock that is metal, at a grade of 1."""

Amount = TypeVar("Amount", float, Floats)


def metal_unit(grade_unit: str) -> str:
    return "oz" if grade_unit == "g/t" else "t"


def metal_in(content: Amount, grade_unit: str) -> Amount:
    """From a sum of tonnes x grade, in the `metal_unit`."""
    return content * (MASS_FRACTION[grade_unit] * PER_TONNE[metal_unit(grade_unit)])


@dataclass(frozen=True, slots=True, kw_only=True)
class Product:
    """A metal that is sold. Money is per unit of its mass."""

    price: float
    charges: float
    """Selling and refining."""
    recovered: float
    """The mass sold from a tonne of ore at a grade of 1."""

    def __post_init__(self) -> None:
        if not (self.price > self.charges >= 0 and self.recovered > 0):
            raise ValueError(f"need price > charges >= 0 and some recovery, got {self}")

    @property
    def net_value(self) -> float:
        """Of a tonne of ore at a grade of 1."""
        return (self.price - self.charges) * self.recovered


@dataclass(frozen=True, slots=True, kw_only=True)
class Economics:
    """The methods take some ore as its `tonnes` and its `content`: the sum of tonnes x grade.
    `waste` is the tonnes that are mined with it, and not processed."""

    product: Product
    mining_cost: float
    """Per tonne."""
    processing_cost: float
    capital_cost: float = 0.0
    chosen_cutoff: float | None = None

    @property
    def ore_cost(self) -> float:
        return self.mining_cost + self.processing_cost

    @property
    def marginal_cutoff(self) -> float:
        """In a pit every tonne is mined anyway, so it is ore if it pays for its processing."""
        if self.chosen_cutoff is not None:
            return self.chosen_cutoff
        return self.processing_cost / self.product.net_value

    @property
    def break_even(self) -> float:
        """The grade at which a tonne of ore just pays for itself."""
        return self.ore_cost / self.product.net_value

    @property
    def cutoff(self) -> float:
        return self.break_even if self.chosen_cutoff is None else self.chosen_cutoff

    def revenue(self, content: Amount) -> Amount:
        return content * (self.product.recovered * self.product.price)

    def cost(self, tonnes: Amount, content: Amount, waste: Amount | float = 0.0) -> Amount:
        charges = content * (self.product.recovered * self.product.charges)
        return tonnes * self.ore_cost + waste * self.mining_cost + charges + self.capital_cost

    def profit(self, tonnes: Amount, content: Amount, waste: Amount | float = 0.0) -> Amount:
        return self.revenue(content) - self.cost(tonnes, content, waste)

    def margin(self, tonnes: Amount, content: Amount, waste: Amount | float = 0.0) -> Amount:
        """The profit before the capital cost, which adds up over parts of the ore."""
        return content * self.product.net_value - tonnes * self.ore_cost - waste * self.mining_cost

    def equivalence(self, byproduct: Product) -> float:
        """The grade of the main product that is worth as much as a grade of 1 of the byproduct."""
        return byproduct.net_value / self.product.net_value


def yearly(tonnes: Floats, amounts: Floats, tonnes_per_year: float) -> Floats:
    """How much of `amounts` falls in each year, as benches of so many `tonnes` are mined in order.

    A bench is mined evenly, so a year that takes a third of its tonnes gets a third of its amount.
    The amount of a bench without tonnes falls in the year of the next tonne, or else in the last.
    """
    mined, gained = (np.append(0, np.cumsum(a[tonnes > 0])) for a in (tonnes, amounts))
    years = math.ceil(mined[-1] / tonnes_per_year * (1 - 1e-12))
    ends = np.append(np.arange(years) * tonnes_per_year, mined[-1])
    by_year: Floats = np.diff(np.interp(ends, mined, gained))
    if (is_barren := (tonnes <= 0) & (amounts != 0)).any():
        by_year = by_year if years else np.zeros(1)
        due = np.floor(np.cumsum(tonnes)[is_barren] / tonnes_per_year * (1 + 1e-12))
        np.add.at(by_year, np.minimum(due, len(by_year) - 1).astype(np.int64), amounts[is_barren])
    return by_year


def discounted(flows: Floats, rate: float) -> Floats:
    """The present value of each year's cash, which comes at the end of that year."""
    return flows * np.exp(-math.log1p(rate) * np.arange(1.0, len(flows) + 1))
