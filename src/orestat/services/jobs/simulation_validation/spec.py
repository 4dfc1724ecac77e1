"""What a validation of simulations is asked to compare."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.services.modeling.estimation.settings import Recipe
from orestat.services.specs.base import Name, Number, either
from orestat.services.specs.references import TableId
from orestat.services.specs.samples import SampledSpec
from orestat.services.specs.simulation import SimulationDomains, SimulationSettings, SimulationSetup
from orestat.services.specs.target import TargetSpec

MOST_CANDIDATES = 100

if TYPE_CHECKING:
    Sweep = dict[str, Any] | list[dict[str, Any]]
    Baseline = str | list[str]
else:
    Sweep = either(
        "{setting: [values]}, or a list of {setting: value}",
        object=dict[str, Any],
        list=list[dict[str, Any]],
    )
    Baseline = either("a candidate's name, or a list of them", text=Name, list=list[Name])

_EXAMPLE: dict[str, Any] = {
    "kind": "simulation_validation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "realizations": 50,
    "candidates": {"simple": {}, "ordinary": {"kriging": "ordinary"}},
}


class Candidate(SimulationSettings, title="SimulationCandidate"):
    """One way to simulate. A field left out is the job's."""

    target: TargetSpec | None = None
    """A {grid} or {block_model} to simulate, in which a hidden sample is compared with the node of
    its block. Default: simulate at the hidden samples themselves, which is faster."""
    domains: SimulationDomains | None = None
    """Simulate and score each domain apart. Default: all is one domain."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. True values never are. Default:
    no cap."""


class SimulationValidationSpec(Candidate, SampledSpec, title="SimulationValidation"):
    """Hide some holes, simulate from the rest in several ways, and compare the errors and whether
    the ranges hold. Simulation settings given here are the defaults of every candidate."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["simulation_validation"]
    """Names this kind of job."""
    candidates: dict[Name, Candidate] = Field(
        {"simulation": Candidate()}, min_length=1, max_length=MOST_CANDIDATES
    )
    """The ways to compare, by name. Default: one, with the job's settings."""
    sweep: Sweep | None = None
    """Variants of the candidates that have these settings, such as `trend.reference_error` or
    `reference_error` alone: {setting: [values]} for every combination, or a list of {setting:
    value} for one variant each. The key `candidate` names the only one to vary. The spec comes back
    with the variants as candidates. Default: no variants."""
    baseline: Baseline | None = None
    """The candidates against which `performance_index` is taken. Default: those that the sweep
    does not vary, or else the first."""
    compared: list[Name] | None = None
    """The candidates that it is taken of. Default: the sweep's variants, or else all the others."""
    holdout: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = None
    """The share of holes to hide, or of samples if there are no holes. Default: 0.3."""
    against: TableId | None = None
    """The id of a dataset with true values, to simulate from all samples instead. Default: hide
    some of the samples."""
    against_variable: Name | None = None
    """Its column of true values. Default: the same name as `variable`."""
    reference: Recipe | None = None
    """The {method, search} that estimated the trend's reference, to estimate it again without the
    hidden holes. Default: take the column as it is."""
    overwrite: StrictBool = False
    """Replace columns of the validated dataset that have the names of the new ones."""

    @model_validator(mode="after")
    def _one_source_of_truth(self) -> Self:
        if self.against and (self.holdout or self.reference):
            raise ValueError("against hides nothing. Remove it, or holdout and reference.")
        if self.against_variable and not self.against:
            raise ValueError("against_variable needs against. Give both, or neither.")
        return self

    def inherited(self, candidate: Candidate) -> Candidate:
        missing = Candidate.model_fields.keys() - candidate.model_fields_set
        return candidate.replace(**{name: getattr(self, name) for name in missing})

    def simulation(self, candidate: Candidate) -> SimulationSetup:
        """What a candidate stands for."""
        target = candidate.target or TargetSpec(dataset=self.against or self.dataset)
        shared = {name: getattr(self, name) for name in ("dataset", "variable", "where", "unfold")}
        return SimulationSetup(target=target).replace(
            **shared | dict(candidate) | {"target": target}
        )


def candidate_of(simulation: SimulationSetup) -> Candidate:
    return Candidate().replace(
        **{name: getattr(simulation, name) for name in Candidate.model_fields}
    )
