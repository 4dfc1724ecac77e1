"""Selecting rows or blocks by the values in their columns."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from orestat.services.expressions.parser import LONGEST, parse
from orestat.services.specs.base import Label, Name, Number, Spec, either


class Interval(Spec):
    """The numbers from `min` to `max`, both included."""

    min: Number | None = None
    """The lowest value selected. Default: no bound."""
    max: Number | None = None
    """The highest value selected. Default: no bound."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self


def _flags_as_numbers(value: object) -> object:
    """Columns of flags hold 0 and 1, for which people write false and true."""
    if isinstance(value, list):
        return [int(item) if isinstance(item, bool) else item for item in value]
    return int(value) if isinstance(value, bool) else value


def _well_formed(text: str) -> str:
    parse(text)
    return text


Expression = Annotated[
    str,
    Field(
        min_length=1,
        description='An expression, as in a calculation: rock != "waste" and Cu > 0.2.',
        json_schema_extra={"maxLength": LONGEST},  # the parser has the better message
    ),
    AfterValidator(_well_formed),
]

if TYPE_CHECKING:
    Value = str | float
    Condition = Interval | Value | list[Value | None]
    Where = dict[str, Condition] | str
else:
    Value = either("text or a number", text=Label, number=Number)
    Condition = either(
        "a value, a list of values, or {min, max}",
        object=Interval,
        text=Label,
        number=Number,
        list=Annotated[list[Value | None], Field(min_length=1)],
    )
    Where = either(
        "a condition for each column, or an expression as text",
        object=dict[Name, Annotated[Condition, BeforeValidator(_flags_as_numbers)]],
        text=Expression,
    )


def lists_in(where: Where) -> list[list[Value | None]]:
    """Its conditions that are lists of values, by which a report may name what is selected."""
    return [] if isinstance(where, str) else [v for v in where.values() if isinstance(v, list)]


def label_of(value: Value) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"  # -0.0 is 0
