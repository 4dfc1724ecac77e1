"""What a sampling study is asked to do."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    model_validator,
)

from orestat.services.modeling.rules.rules import Rule
from orestat.services.modeling.rules.square import SquareRule
from orestat.services.specs.base import Count, JobSpec, Length, Name, Number, Seed, Spec, as_list
from orestat.services.specs.design import (
    Criterion,
    Distance,
    ScoreSpec,
    SiteCount,
    Strategy,
    Threshold,
)
from orestat.services.specs.economics import EconomicsSpec, GradeUnit
from orestat.services.specs.references import TableId, is_table_id
from orestat.services.specs.search import Passes
from orestat.services.specs.simulation import SimulationSettings, SimulationSetup
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.transform import TransformSpec
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.where import Where

Layout = Literal["random", "square", "triangular", "stratified"]


class SimulatedTruth(SimulationSettings):
    """Each repeat has a realization of its own for a truth, as a simulation would draw it."""

    target: TargetSpec
    """The nodes: {grid} with origin and count, {block_model} or {dataset}."""
    dataset: TableId | None = None
    """The id of samples that every truth honors. Default: none; `transform` gives the grades."""
    variable: Name | None = None
    """Their column; without them, a name for the grade. No default where there is a `dataset`."""
    where: Where = {}
    """Use only the samples that meet every condition."""
    cap: Number | None = None
    """True grades above this are lowered to it, in the grade's unit. Default: no cap."""
    length_unit: Literal["m", "ft"] | None = None
    """The unit of a new grid without samples. Default: that of the inputs, or m."""

    @model_validator(mode="before")
    @classmethod
    def _as_a_job_or_shorter(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        given = {k: v for k, v in value.items() if (k, v) != ("kind", "simulation")}
        if "output" in given and "variable" not in given:
            given["variable"] = given.pop("output")
        if "grid" in given and "target" not in given:
            given["target"] = {"grid": given.pop("grid")}
        return given

    def simulation(self) -> SimulationSetup:
        """Without samples, `variable` and `cap` concern only the study."""
        alone = {} if self.dataset else {"variable": None, "cap": None}
        return SimulationSetup(target=self.target).replace(**dict(self) | alone)

    def with_settings_of(self, simulation: SimulationSetup) -> Self:
        kept = () if self.dataset else ("variable", "cap")
        return self.replace(**{n: getattr(simulation, n) for n, _ in self if n not in kept})

    @property
    def has_grades(self) -> bool:
        """Whether its scores are turned into grades."""
        has_distribution = (
            isinstance(self.transform, TransformSpec) and not self.transform.of_samples
        )
        return bool(self.transform) and (has_distribution or self.dataset is not None)


class DenseTruth(Spec):
    """Known grades at every node. Repeats then differ in their first campaign alone."""

    dataset: TableId | None = None
    """The id of a dense dataset, such as blast holes. No default: give this or `block_model`."""
    block_model: TableId | None = None
    """Or that of a block model. No default."""
    variable: Name | None = None
    """The column of grades. Default: the only column of numbers."""
    where: Where = {}
    """Use only the rows that meet every condition."""
    cap: Number | None = None
    """True grades above this are lowered to it, in the grade's unit. Default: no cap."""
    size: Annotated[list[Length], Field(min_length=2, max_length=3)] | None = None
    """The edges of the block that each of a dataset's points stands for, in its length unit.
    Default: those of the grid that the points lie on, or else equal shares of their extent."""

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if (self.dataset is None) == (self.block_model is None):
            raise ValueError("Give dataset or block_model; or, to simulate, target and variogram.")
        if self.block_model and self.size:
            raise ValueError("A block model has a size of its own. Leave out size.")
        return self


def _kind_of_truth(value: Any) -> str:
    if isinstance(value, dict):
        dense = value.keys() & {"dataset", "block_model"} and not value.keys() & {"target", "grid"}
        return "<dense>" if dense else "<simulated>"
    return "<dense>" if isinstance(value, DenseTruth) else "<simulated>"


if TYPE_CHECKING:
    Truth = SimulatedTruth | DenseTruth
else:
    Truth = Annotated[
        Annotated[SimulatedTruth, Tag("<simulated>")] | Annotated[DenseTruth, Tag("<dense>")],
        Discriminator(_kind_of_truth),
    ]


class FirstCampaign(Spec):
    """The samples that every design starts from."""

    count: Annotated[SiteCount, Field(ge=2)] | None = None
    """How many to draw for each repeat. Default: 80, unless `dataset` is given."""
    design: Layout | None = None
    """How they are set out. Default: random."""
    dataset: TableId | None = None
    """The id of fixed sites instead. Each samples the truth at its nearest node. Default: none."""

    @model_validator(mode="before")
    @classmethod
    def _number_or_id(cls, value: Any) -> Any:
        if is_table_id(value):
            return {"dataset": value}
        return {"count": value} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _drawn_or_fixed(self) -> Self:
        if self.dataset and (self.count or self.design):
            raise ValueError("The dataset's sites are fixed. Leave out count and design.")
        return self


class StudyDesign(Spec):
    """One way to add sites. Its name alone will do."""

    type: Criterion | Layout = "mean_variance"
    """A criterion of `sampling_design`, or a usual layout."""
    strategy: Strategy | None = None
    """For a criterion. Default: simultaneous."""
    name: Name | None = None
    """What the result calls it. Default: its type."""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        if isinstance(value, dict) and "criterion" in value and "type" not in value:
            return {"type" if key == "criterion" else key: item for key, item in value.items()}
        if value == "designed":
            return {"name": value}
        return {"type": value} if isinstance(value, str) else value


def _designs(value: Any) -> Any:
    """A mapping from names to designs is a list of named designs."""
    if isinstance(value, dict) and not value.keys() & {"type", "criterion"}:
        named = {name: {"type": d} if isinstance(d, str) else d for name, d in value.items()}
        return [{"name": name} | d if isinstance(d, dict) else d for name, d in named.items()]
    return as_list(value)


_USUAL_DESIGNS = ("mean_variance", "score", "random", "square", "triangular", "stratified")
_EXAMPLE: dict[str, Any] = {
    "kind": "sampling_study",
    "truth": {
        "target": {"grid": {"origin": [0, 0], "size": [20, 20], "count": [30, 20]}},
        "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [300, 100]}]},
        "transform": {"distribution": "lognormal", "mean": 0.45, "sd": 0.3, "max": 1.1},
    },
    "initial": {"count": 40},
    "counts": [15],
    "designs": [{"type": "mean_variance"}, {"type": "random"}, {"type": "square"}],
    "repeats": 3,
    "rule": {"type": "square", "measured": 40, "indicated": 80},
    "economics": {
        "price": 2.8,
        "price_unit": "lb",
        "recovery": 0.88,
        "mining_cost": 5.57,
        "processing_cost": 10.69,
    },
    "unit": "percent",
    "density": 2.7,
    "thickness": 10,
    "seed": 1,
}


class SamplingStudySpec(JobSpec, title="SamplingStudy"):
    """Sample known truths by several designs, estimate and classify each, and compare with the
    truth, down to profit."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["sampling_study"]
    """Names this kind of job."""
    truth: Truth
    """Simulation settings with a `target`, or a dense {dataset, variable}."""
    initial: FirstCampaign = FirstCampaign()
    """A number of random samples, {count, design} or {dataset}. Default: 80 at random."""
    counts: Annotated[
        list[Annotated[int, Field(strict=True, ge=0, le=5000)]],
        Field(min_length=1, max_length=20),
        BeforeValidator(as_list),
    ] = [30]
    """The numbers of sites to add, each in a campaign of its own."""
    designs: Annotated[
        list[StudyDesign], Field(min_length=1, max_length=20), BeforeValidator(_designs)
    ] = [StudyDesign.model_validate(name) for name in _USUAL_DESIGNS]
    """What to compare. Default: mean_variance, score, random, square, triangular and stratified."""
    repeats: Count = 100
    """How many truths, each with a first campaign of its own."""
    refit: StrictBool | Literal["initial"] | None = None
    """Fit a variogram to every set of samples, or to the `initial` campaign alone. If false,
    `variogram` serves throughout. Default: true, unless that is given."""
    variogram: VariogramChoice | None = None
    """Of the grades, or their logarithms for lognormal kriging. Default where `refit` is false:
    the truth's, scaled to its variance; for a dense truth, a fit to all of it."""
    kriging: Literal["ordinary", "lognormal"] = "ordinary"
    """How each node is estimated. With `lognormal`, kriging variances are those of logarithms."""
    search: Passes | None = None
    """That of the kriging and the designs. Default: "all" for up to 300 samples, else the nearest
    24."""
    min_distance: Distance | None = None
    """Between a new site and any other, in the truth's length unit. Default: 0, and for `score` 20
    scaled like its radius."""
    score: ScoreSpec | None = None
    """The settings of the design `score`. Default: each at its own default."""
    threshold: Threshold | None = None
    """The kriging variance that the design `upgrade` aims at. Default: the median that the first
    campaign leaves."""
    rule: Rule = SquareRule()
    """How nodes are classified. Default: squares of 40 m and 80 m, with a warning."""
    economics: EconomicsSpec | None = None
    """Prices and costs. Default: no profit is reported."""
    cutoff: Number | None = None
    """The lowest grade of ore. Default: that of `economics`, or with a warning the truth's
    median."""
    unit: GradeUnit | None = None
    """Of the grade: `percent`, `g/t` or `ppm`. Default with `economics`, and a warning: g/t for a
    price by the ounce or gram, else percent."""
    density: Annotated[float, Field(strict=True, gt=0, le=23)] | None = None
    """In t/m³. Default, with a warning: 2.7."""
    thickness: Length | None = None
    """The height of a 2-D truth's blocks, in its length unit. Default, with a warning: 1."""
    seed: Seed | None = None
    """For the truths, the campaigns and the designs. Default: the truth's, or a new one."""

    @model_validator(mode="before")
    @classmethod
    def _gathered(cls, value: Any) -> Any:
        """Fields that other kinds have at the top may stand there, and belong to the truth."""
        if not isinstance(value, dict):
            return value
        rest = dict(value)
        truth = rest.get("truth", {})
        truth = {"dataset": truth} if is_table_id(truth) else truth
        if isinstance(truth, dict):
            loose = {"target", "dataset", "variable", "where", "cap"} & rest.keys() - truth.keys()
            if truth := truth | {name: rest.pop(name) for name in loose}:
                rest["truth"] = truth
            if "realizations" in truth:
                rest.setdefault("repeats", truth["realizations"])
        return rest
