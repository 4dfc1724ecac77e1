"""The settings of a simulation, as the jobs that draw realizations take them."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, StrictBool, model_validator

from orestat.core.simulation.neighbors import Neighborhood
from orestat.services.specs.base import Count, Name, Number, Seed, Spec
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.joint import MOST_VARIABLES, FactorVariograms, VariableSettings
from orestat.services.specs.references import TableId
from orestat.services.specs.search import SearchSpec
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.transform import TransformChoice, TransformSpec
from orestat.services.specs.trend import TrendSpec
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.where import Where

Levels = Annotated[
    int, Field(strict=True, ge=0, le=10), BeforeValidator(lambda v: 0 if v is False else v)
]
_SEQUENTIAL = ("trend", "realizations_per_path", "kriging", "multigrid", "assign_to_nodes")
_SEQUENTIAL_SEARCH = ("max_nodes", "max_per_octant", "max_per_hole")
_ESTIMATION_ONLY = {"min_holes": 1, "high_grade": None}


class SimulationSearch(SearchSpec, title="SimulationSearch"):
    """Which samples and simulated nodes inform a node: the nearest by distance in an ellipsoid.
    The spectral method kriges whole regions, each from about eight times `max_samples`."""

    min_samples: Count = 1
    """Above 1, a node with fewer samples in the search is not simulated. At 1, every node is."""
    max_nodes: Count | None = None
    """Take up to this many simulated nodes, apart from `max_samples` samples. Default: both count
    toward `max_samples`."""
    max_per_octant: Count | None = None
    """The most from each octant between the ellipsoid's axes; quadrant, in 2-D. Default: no
    limit, which is several times faster."""
    max_per_hole: Count | None = None
    """The most samples from one hole, counting those assigned to nodes. Simulated nodes belong to
    no hole. Default: no limit."""

    @model_validator(mode="before")
    @classmethod
    def _without_rules_for_samples(cls, value: Any) -> Any:
        """A search copied from an estimation may spell out rules that it does not use."""
        if not isinstance(value, dict):
            return value
        for name, unused in _ESTIMATION_ONLY.items():
            if value.get(name, unused) != unused:
                raise ValueError(
                    f"{name} is for estimation: most of a node's neighbors are simulated nodes."
                    " Remove it. max_per_hole and cap serve similar ends."
                )
        return {name: given for name, given in value.items() if name not in _ESTIMATION_ONLY}

    def neighborhood(self) -> Neighborhood:
        return Neighborhood(self.build(), self.max_nodes, self.max_per_octant, self.max_per_hole)


def _one_search(value: Any) -> Any:
    if isinstance(value, list):
        if len(value) != 1:
            raise ValueError(
                "Passes are for estimation: a path visits each node once, and its multigrid does"
                " the work of a wider pass. Give one search, such as the widest."
            )
        value = value[0]
    return {"max_samples": "all"} if value == "all" else value


SearchChoice = Annotated[
    SimulationSearch,
    BeforeValidator(_one_search, json_schema_input_type=SimulationSearch | Literal["all"]),
]


class SimulationOverride(Spec):
    """The settings of one domain. Each defaults to the job's."""

    variogram: VariogramChoice | None = None
    """The variogram of the domain's normal scores. Default: the job's."""
    search: SearchChoice | None = None
    """Its search. Default: the job's."""
    transform: TransformChoice | None = None
    """Its weights, tails or distribution. Default: the job's."""
    cap: Number | None = None
    """Its cap, in the variable's unit. Default: the job's."""

    _has_two_variograms: bool = PrivateAttr(False)

    @property
    def has_two_variograms(self) -> bool:
        """Whether it was written with `method.variogram` too, which `variogram` hides."""
        return self._has_two_variograms

    @model_validator(mode="wrap")
    @classmethod
    def _variogram_of_a_method(cls, value: Any, validate: Callable[[Any], Self]) -> Self:
        """Estimation nests it as `method.variogram`."""
        if not (isinstance(value, dict) and isinstance(method := value.get("method"), dict)):
            return validate(value)
        rest = {name: given for name, given in value.items() if name != "method"}
        given = {name: setting for name, setting in rest.items() if setting is not None}
        override = validate(rest | method | given)
        override._has_two_variograms = bool(method.get("variogram")) and "variogram" in given
        return override


class SimulationDomains(DomainsSpec[SimulationOverride]):
    """Each domain is simulated apart, with the distribution of its own samples."""


class SimulationSettings(Spec):
    """How to draw realizations."""

    method: Literal["spectral", "sequential"] | None = None
    """`spectral` draws turning bands, and conditions them by kriging. `sequential` draws node by
    node. Default: spectral, unless a setting needs sequential."""
    parameters: Literal["uncertain", "fixed"] | None = None
    """With `uncertain`, the histogram and the variogram vary between realizations by as much as the
    samples leave them unknown. Default: fixed if the variogram is written out, else uncertain."""
    variogram: VariogramChoice = "auto"
    """Of the normal scores, with a sill near 1: a model, {job} of a variogram job with
    `transform: normal_score`, or "auto" (the default) to fit one to the samples."""
    search: SearchChoice = SimulationSearch()
    """Or "all". Default: the nearest 24 samples and nodes in the shape of the variogram, at any
    distance."""
    realizations: Count = 100
    """How many to draw."""
    seed: Seed | None = None
    """The same seed gives the same realizations. Default: a new one."""
    realizations_per_path: Count | None = None
    """Sequential: how many realizations share a random path, and so the cost of its kriging.
    Default: 100, or 1 with rejection, where sharing saves nothing."""
    transform: TransformChoice = TransformSpec()
    """The normal-score transform, or false to simulate the values as they are, about a mean of 0.
    Default: the samples' distribution, corrected for clustered drilling."""
    kriging: Literal["simple", "ordinary"] | None = None
    """Sequential: ordinary kriging follows local means, and tends to widen the histogram. Default:
    simple."""
    multigrid: Levels | None = None
    """Sequential: how many coarser grids the path visits first, each twice as wide as the next; 0
    for none. Default: 3."""
    assign_to_nodes: StrictBool | None = None
    """Sequential: move to each block's node the nearest sample inside it, which is faster. If
    false, samples stay where they are. Default: true."""
    trend: TrendSpec | None = None
    """Sequential: a reference that realizations follow, as {type, reference}. Default: none."""

    def searches(self) -> dict[str, SimulationSearch]:
        """By their fields."""
        domains: SimulationDomains | None = getattr(self, "domains", None)
        overrides = domains.overrides.items() if domains else ()
        own = {f"domains.overrides.{name}.search": o.search for name, o in overrides if o.search}
        return {"search": self.search} | own

    def sequential_settings(self) -> list[str]:
        """The fields that it gives, of those that only the sequential method takes."""
        fields = [name for name in _SEQUENTIAL if getattr(self, name) is not None]
        for field, search in self.searches().items():
            fields += [f"{field}.{name}" for name in _SEQUENTIAL_SEARCH if getattr(search, name)]
        return fields


class SimulationSetup(SimulationSettings):
    """What to draw realizations of, and where."""

    dataset: TableId | None = None
    """The id of the dataset that holds the samples. Default: none, and the simulation is
    unconditional."""
    variable: Name | None = None
    """The column to simulate, in any letter case that is unambiguous. No default: it is required
    with `dataset`, unless `variables` is given."""
    variables: list[Name] | None = Field(None, min_length=1, max_length=MOST_VARIABLES)
    """Several columns to simulate together, so that each realization keeps their relations. A
    sample that lacks some has them imputed. Default: only `variable`."""
    total: Annotated[float, Field(strict=True, ge=1e-30, le=1e30)] | None = None
    """The most that `variables` may add up to, such as 100 for percents. Default: no limit."""
    by_variable: dict[Name, VariableSettings] = {}
    """For any of `variables`, its own cap, tails, cutoffs and output."""
    factors: list[FactorVariograms] = Field([], max_length=200)
    """With `variables`, the job records here what the variogram "auto" finds in each domain. What
    is sent is fitted again."""
    where: Where = {}
    """Use only the rows that meet every condition: for each column a value, a list or {min,
    max}."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""
    target: TargetSpec
    """Where to simulate: the centroids of a {grid} or {block_model}, or a {dataset}'s points."""
    domains: SimulationDomains | None = None
    """Simulate each domain apart. Default: all is one domain."""
    unfold: UnfoldSpec | None = None
    """Measure z from a surface. Default: z as it is."""
    length_unit: Literal["m", "ft"] | None = None
    """The unit of an unconditional simulation's new grid. Default: that of the inputs, or m."""

    def alone(self, variable: str) -> Self:
        """The settings of one of `variables`, as if it were the only one."""
        own = self.by_variable.get(variable, VariableSettings())
        tails = own.model_dump(include={"min", "max"}, exclude_none=True)

        def with_tails(transform: TransformChoice | None) -> TransformChoice | None:
            return transform.replace(**tails) if isinstance(transform, TransformSpec) else transform

        caps, domains = own.cap if isinstance(own.cap, dict) else {}, self.domains
        if domains:
            overrides = {
                name: given.replace(cap=caps.get(name), transform=with_tails(given.transform))
                for name, given in (
                    dict.fromkeys(caps, SimulationOverride()) | domains.overrides
                ).items()
            }
            domains = domains.replace(overrides=overrides)
        return self.replace(
            variable=variable,
            variables=None,
            cap=None if isinstance(own.cap, dict) else own.cap,
            transform=with_tails(self.transform),
            domains=domains,
        )

    @property
    def is_upscaled(self) -> bool:
        return False

    @property
    def is_stored(self) -> bool:
        """Whether its realizations go to the store, so that no process needs a whole one."""
        return False
