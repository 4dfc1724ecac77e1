"""Prices and costs in a spec, and the units of grade that they depend on."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from orestat.core.resources.economics import MASS_FRACTION, PER_TONNE, Economics, Product
from orestat.services.specs.base import Number, Spec, filled

_SPELLINGS = {
    "%": "percent",
    "pct": "percent",
    "gpt": "g/t",
    "tonne": "t",
    "pound": "lb",
    "ozt": "oz",
    "troy_oz": "oz",
}


def _spelled(value: Any) -> Any:
    return _SPELLINGS.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _a_fraction(value: Any) -> Any:
    if type(value) in (int, float) and value > 1:
        raise ValueError(f"A recovery cannot be above 1; got {value}. Write 88 % as 0.88.")
    return value


GradeUnit = Annotated[Literal["percent", "g/t", "ppm"], BeforeValidator(_spelled)]
PriceUnit = Annotated[Literal["lb", "oz", "t", "kg", "g"], BeforeValidator(_spelled)]
Money = Annotated[float, Field(strict=True, ge=0, le=1e18)]
Recovery = Annotated[float, Field(strict=True, ge=1e-6, le=1), BeforeValidator(_a_fraction)]


class ProductSpec(Spec):
    """A metal's terms of sale. All money is in one currency."""

    price: Annotated[float, Field(strict=True, ge=1e-12, le=1e18)]
    """Money for each `price_unit` of metal."""
    price_unit: PriceUnit | None = None
    """The mass that is priced: `lb`, troy `oz`, metric `t`, `kg` or `g`. Default, with a warning:
    lb for grades in percent, and oz for g/t."""
    recovery: Recovery | None = None
    """The share of the metal that is recovered, up to 1. Default, with a warning: 1, and for a
    byproduct that of the main product."""
    selling_cost: Money = 0.0
    """Money for each `price_unit` recovered."""
    refining_cost: Money = 0.0
    """Money for each `price_unit` recovered."""

    @model_validator(mode="after")
    def _pays(self) -> Self:
        if self.price <= (charges := self.selling_cost + self.refining_cost):
            raise ValueError(
                f"The price ({self.price:g}) is not above its selling and refining costs"
                f" ({charges:g}), so no grade would pay. Give all three for the same price_unit."
            )
        return self

    def product(self, unit: str) -> Product:
        in_a_tonne = MASS_FRACTION[unit] * PER_TONNE[filled(self.price_unit)]
        return Product(
            price=self.price,
            charges=self.selling_cost + self.refining_cost,
            recovered=in_a_tonne * filled(self.recovery),
        )


class EconomicsSpec(ProductSpec, title="Economics"):
    """What the metal sells for, and what the ore costs. All money is in one currency."""

    mining_cost: Money
    """Money for each metric tonne of ore."""
    processing_cost: Money
    """Money for each metric tonne of ore."""
    capital_cost: Money = 0.0
    """Money spent once, before mining starts. It adds to the cost, and does not move the cutoff."""
    cutoff: Number | None = None
    """The lowest grade that is mined, in the grade's unit. Default: the break-even grade."""

    def build(self, unit: str) -> Economics:
        """For grades in `unit`."""
        return Economics(
            product=self.product(unit),
            mining_cost=self.mining_cost,
            processing_cost=self.processing_cost,
            capital_cost=self.capital_cost,
            chosen_cutoff=self.cutoff,
        )
