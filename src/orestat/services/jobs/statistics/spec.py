"""What a `statistics` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field, StrictBool, field_validator, model_validator

from orestat.services.specs.base import Count, JobSpec, Length, Name, Number, Spec, as_list, either
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.domains import DomainName, domains_as
from orestat.services.specs.references import TableId
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where

MOST_VARIABLES = 60

Percent = Annotated[float, Field(strict=True, ge=0, le=100)]
if TYPE_CHECKING:
    Names = str | list[str]
    Caps = float | dict[str, float]
else:
    _NAMES = Annotated[list[Name], Field(min_length=1, max_length=MOST_VARIABLES)]
    Names = either("a column's name, or a list of them", text=Name, list=_NAMES)
    Caps = either("a number, or one for each variable", number=Number, object=dict[Name, Number])

_EXAMPLE: dict[str, Any] = {
    "kind": "statistics",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variables": ["cu", "au"],
    "by": "rock",
    "decluster": {"cell": "auto"},
    "contact": {"size": 4, "count": 10},
}


class ContactSpec(Spec, title="ContactAnalysis"):
    """Mean grade by distance from the contacts between domains. A step at a contact calls for a
    hard boundary, and a ramp for a soft one."""

    column: Name | None = None
    """The column of domains. Default: the groups of `by`."""
    domains: Annotated[list[DomainName], Field(min_length=2, max_length=200)] | None = None
    """Only the contacts between these domains. Default: all."""
    size: Length | None = None
    """The width of a distance class, in the data's length unit. Default: the median length of an
    interval; for points, the median distance to the nearest other."""
    count: Annotated[Count, Field(le=200)] = 10
    """How many classes on each side of a contact."""


class StatisticsSpec(JobSpec, title="Statistics"):
    """Describe the variables of a dataset, as a whole and by domain."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["statistics"]
    """Names this kind of job."""
    dataset: TableId
    """The id of the samples."""
    variables: Names | None = None
    """The columns to describe; `*` is a wildcard. Default: all that hold numbers, except
    coordinates, depths and `by`."""
    variable: Name | None = None
    """One column, in place of `variables`. Default: `variables`."""
    where: Where = {}
    """Use only the rows that meet every condition."""
    cap: Caps | None = None
    """Values above this are lowered to it: one number, or {variable: number}, in the variable's
    unit. The capping table is always of the values before it. Default: no cap."""
    by: Names | None = None
    """The column whose values are the groups, or several for their combinations. Default: no
    groups."""
    decluster: DeclusterSpec | None = None
    """Also weigh the samples by cell declustering, within each group, and make a dataset with the
    weights: {cell}, or true for "auto". Default: no declustering."""
    contact: ContactSpec | None = None
    """Also analyze the contacts between domains: true for those of `by`, a column's name, or
    {column, domains, size, count}. Default: no analysis."""
    unfold: UnfoldSpec | None = None
    """Decluster in heights above a surface. Default: in z."""
    quantiles: list[Percent] = Field([1, 5, 10, 25, 50, 75, 90, 95, 99], max_length=101)
    """The percentiles to report, from 0 to 100."""
    caps: Annotated[list[Number], Field(min_length=1, max_length=50)] | None = None
    """The caps to try in the capping table, in the variable's unit. Default: the percentiles 90,
    95, 97.5, 98, 99, 99.5 and 99.9."""
    bins: Annotated[Count, Field(le=200)] = 40
    """The most bins in a histogram, give or take one. Their edges are round numbers."""
    output: Name = "weight"
    """The column of declustering weights."""
    overwrite: StrictBool = False
    """Replace a column of that name, if the dataset has one."""

    @property
    def group_columns(self) -> list[str]:
        return as_list(self.by) or []

    def cap_of(self, variable: str) -> float | None:
        return self.cap.get(variable) if isinstance(self.cap, dict) else self.cap

    _domains = model_validator(mode="before")(domains_as("by"))

    @field_validator("decluster", "contact", mode="before")
    @classmethod
    def _spell_out(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool):
            return {} if value else None
        if info.field_name == "contact":
            short = "column" if isinstance(value, str) else "domains"
            return {short: value} if isinstance(value, str | list) else value
        return {"cell": value} if isinstance(value, str | int | float | list) else value
