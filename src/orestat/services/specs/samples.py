"""The samples that a job reads."""

from typing import Self

from pydantic import ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from orestat.services.specs.base import JobSpec, Name, Number, Spec
from orestat.services.specs.references import TableId
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where


class SamplesSpec(Spec):
    """The fields of any job that reads one variable of a dataset."""

    dataset: TableId
    """The id of the dataset that holds the samples."""
    variable: Name
    """The column to work on, in any letter case that is unambiguous."""
    where: Where = {}
    """Use only the rows that meet every condition: for each column a value, a list or {min,
    max}."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""


class SampledSpec(SamplesSpec, JobSpec):
    unfold: UnfoldSpec | None = None
    """Replace z with the height above a surface, in samples and targets alike. Default: z as it
    is."""


class OneOrSeveralSpec(SampledSpec):
    """A subclass describes both fields again, by what it does with them."""

    variable: Name | None = None  # type: ignore[assignment]
    variables: list[Name] | None = None

    @model_validator(mode="after")
    def _has_one_of_them(self) -> Self:
        if self.variable and self.variables:
            kind, field, message = "value_error", "variables", "Give either variable or variables."
        elif not (self.variable or self.variables):
            kind, field = "missing", "variable"
            message = "This field is required. Name the column to work on, or several in variables."
        else:
            return self
        error = PydanticCustomError(kind, "{message}", {"message": message})
        details = InitErrorDetails(type=error, loc=(field,), input=None)
        raise ValidationError.from_exception_data(type(self).__name__, [details])
