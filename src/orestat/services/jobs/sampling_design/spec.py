"""What a sampling design is asked to do."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from uuid import UUID

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from orestat.services.specs.base import (
    Angle,
    Coordinate,
    Count,
    JobSpec,
    Length,
    Name,
    Number,
    Seed,
    Spec,
    either,
)
from orestat.services.specs.design import (
    Criterion,
    Distance,
    ScoreSpec,
    SiteCount,
    Strategy,
    Threshold,
)
from orestat.services.specs.references import TableId, is_table_id
from orestat.services.specs.search import Passes, PassSpec
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.where import Where

Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]


def _one_or_more_polygons(value: Any) -> Any:
    match value:
        case [[int() | float(), *_], *_]:
            return [value]
    return value


Polygons = Annotated[
    list[Annotated[list[Point], Field(min_length=3, max_length=10_000)]],
    Field(max_length=1000),
    BeforeValidator(_one_or_more_polygons),
]


def _pair(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return {"azimuth": value[0], "dip": value[1]}
    return {} if value == "vertical" else value


def _inner(key: str) -> BeforeValidator:
    """Accept {key: value} for the value."""
    return BeforeValidator(lambda v: v[key] if isinstance(v, dict) and list(v) == [key] else v)


if TYPE_CHECKING:
    CandidatesChoice = TargetSpec | list[list[float]]
    Surface = UUID | float
else:
    CandidatesChoice = Annotated[
        either(
            "{dataset}, {grid}, {block_model} or a list of points",
            object=TargetSpec,
            list=Annotated[list[Point], Field(min_length=1, max_length=50_000)],
        ),
        BeforeValidator(lambda given: {"dataset": given} if is_table_id(given) else given),
    ]
    Surface = Annotated[TableId | Coordinate, _inner("dataset"), _inner("surface")]


class HoleDirection(Spec):
    """The way that a straight hole runs from its collar."""

    azimuth: Angle = 0.0
    """In degrees clockwise from north."""
    dip: Annotated[float, Field(strict=True, ge=-90, le=90)] = -90.0
    """In degrees from the horizontal, with the sign of `dip_down` downward."""


class HolesSpec(Spec, title="PlannedHoles"):
    """Plan whole straight holes."""

    length: Length | None = None
    """Of each hole, in the data's length unit. Default: down to the bottom of the target."""
    sample_length: Length | None = None
    """The interval that one sample stands for, in the data's length unit. Default: the median
    spacing of samples in the dataset's holes, or else a block's height."""
    directions: Annotated[
        list[Annotated[HoleDirection, BeforeValidator(_pair)]], Field(min_length=1, max_length=100)
    ] = [HoleDirection()]
    """Those that a hole may take, from any collar. Default: vertical."""
    dip_down: Literal["positive", "negative"] | None = None
    """The sign of a downward dip, here and in the result. Default: negative, unless no dip is."""
    surface: Surface | None = None
    """The id of the surface on which collars lie, or their elevation in the data's length unit.
    Default: the z of `candidates`, or else the top of the target."""


_EXAMPLE: dict[str, Any] = {
    "kind": "sampling_design",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [120, 90, 40]}]},
    "target": {"grid": {"size": [20, 20, 10]}},
    "count": 5,
    "min_distance": 10,
    "holes": {"sample_length": 5, "directions": [{"dip": -90}, {"azimuth": 45, "dip": -60}]},
    "seed": 1,
}


class SamplingDesignSpec(JobSpec, title="SamplingDesign"):
    """Choose where to add samples or holes, or which to do without, before any grade is known."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["sampling_design"]
    """Names this kind of job."""
    dataset: TableId | None = None
    """The id of the samples that exist. Default: none, for a first campaign."""
    variable: Name | None = None
    """Count only the rows with a value in this column, to which an automatic variogram is fitted.
    Default: every row counts."""
    where: Where = {}
    """Count only the rows that meet every condition: for each column a value, a list or {min,
    max}."""
    cap: Number | None = None
    """Values above this are lowered to it before an automatic fit, in the variable's unit. Default:
    no cap."""
    variogram: VariogramChoice = "auto"
    """{nugget, structures}, or {job: ID} of a variogram job. Default: "auto", which fits one."""
    search: Passes = PassSpec()
    """That of the ordinary kriging to improve: one search, a list of passes, or "all". Default:
    the nearest 24 in the shape of the variogram, at any distance."""
    target: TargetSpec
    """What is to be known better: {grid}, {block_model} or {dataset}."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each of the grid's axes. Default: its center."""
    weight: Name | None = None
    """A column of the target that says how much each block matters, such as the probability of
    ore. One with 0 or no value does not count. Default: all count equally."""
    count: SiteCount | None = None
    """How many sites or holes to add. Default: 10, unless `remove` is given."""
    remove: SiteCount | None = None
    """How many samples to do without instead; whole holes, if the dataset names holes. Default: add
    `count`."""
    criterion: Criterion = "mean_variance"
    """Lower the mean kriging variance, or the highest; follow the penalties of `score`; lower the
    mean squared distance to a sample (`coverage`); or bring most blocks to `threshold`
    (`upgrade`)."""
    strategy: Strategy = "simultaneous"
    """`sequential` places each site for good, so that the first few are a design of their own.
    `simultaneous` then moves sites while that helps the whole."""
    threshold: Threshold | None = None
    """The kriging variance at or below which a block is upgraded, such as a classification's, in
    the variable's unit squared. Default for `upgrade`, with a warning: the present median."""
    score: ScoreSpec | None = None
    """The settings of the criterion `score`. Default: each at its own default."""
    candidates: CandidatesChoice | None = None
    """Where a site or collar may be: {dataset}, {grid} or {block_model}, optionally with `where`,
    or a list of points in the data's length unit. Default: the target's block centers, thinned if
    there are very many."""
    min_distance: Distance | None = None
    """The least distance from a new sample to one of another site, old or new, and between new
    collars in plan; in the data's length unit. Default: 0, and for `score` 20 scaled like its
    radius."""
    exclude: Polygons = []
    """Polygons in plan, each a list of [x, y] in the data's length unit, in or on which no site or
    collar may lie."""
    holes: HolesSpec | None = None
    """In 3-D, plan whole holes. Default: single samples."""
    seed: Seed | None = None
    """For the search and the random layouts. Default: a new one."""
    length_unit: Literal["m", "ft"] | None = None
    """The unit of a new grid where there is no dataset. Default: that of the inputs, or m."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        def refuse(names: str, why: str) -> None:
            if given := [name for name in names.split() if getattr(self, name)]:
                raise ValueError(f"{why} Leave out {' and '.join(given)}.")

        if self.remove:
            refuse("count", "Give either count or remove.")
            refuse("candidates min_distance exclude holes", "With remove, no site is placed.")
            if self.criterion == "score":
                raise ValueError("score only places sites. With remove, use another criterion.")
        if self.dataset is None:
            refuse("remove variable where cap", "There is no dataset, and so no sample.")
        if self.criterion != "score":
            refuse("score", f"The criterion is {self.criterion}.")
        return self
