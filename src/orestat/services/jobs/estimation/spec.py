"""What an `estimation` job is asked."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool

from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.modeling.estimation.methods import AnyMethod
from orestat.services.modeling.estimation.settings import DomainSettings, EstimationSettings
from orestat.services.specs.base import Count, Label, Name, Number, Spec
from orestat.services.specs.joint import MOST_VARIABLES, Caps
from orestat.services.specs.orientation import OrientationChoice
from orestat.services.specs.samples import OneOrSeveralSpec
from orestat.services.specs.search import Passes
from orestat.services.specs.target import TargetSpec

_EXAMPLE: dict[str, Any] = {
    "kind": "estimation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "method": {
        "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [120, 90, 40]}]}
    },
    "search": {"radii": [200, 150, 60], "max_samples": 24},
}

MOST_CUTOFFS = 100
Cutoffs = Annotated[list[Number], Field(min_length=1, max_length=MOST_CUTOFFS)]


class EstimationVariable(Spec):
    """What one of several variables does differently, in its own unit. It goes before whatever the
    job says, for any domain too."""

    cap: Caps | None = None
    """Values above this are lowered to it; or {domain: cap}. Default: no cap."""
    method: AnyMethod | None = None
    """Its estimator and variogram, given whole. Default: the job's."""
    search: Passes | None = None
    """Its search, given whole. Default: the job's."""
    orientation: OrientationChoice | None = None
    """Its local orientation, or "global" for none. Default: the job's."""
    overrides: dict[Label, DomainSettings] = {}
    """For a domain, what this variable does differently there."""
    cutoffs: Cutoffs | None = None
    """Those at which its shares are stored. Default: the job's."""
    output: Name | None = None
    """What the names of its columns start with. Default: the variable, after any `output` of the
    job."""


def given_in(settings: EstimationVariable | DomainSettings) -> dict[str, Any]:
    """Those that a domain can override, and that are given for all domains alike."""
    values = {name: getattr(settings, name) for name in DomainSettings.model_fields}
    return {name: v for name, v in values.items() if v is not None and not isinstance(v, dict)}


class EstimationSpec(EstimationSettings, OneOrSeveralSpec, title="Estimation"):
    """Estimate one variable or several at each block or point of a target."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["estimation"]
    """Names this kind of job."""
    variable: Name | None = None
    """The column to estimate, in any letter case that is unambiguous. No default: it is required,
    unless `variables` is given."""
    variables: list[Name] | None = Field(None, min_length=1, max_length=MOST_VARIABLES)
    """Several columns, each estimated from its own samples as if it were alone. They share the
    search and the weights where those are the same. Default: only `variable`."""
    by_variable: dict[Name, EstimationVariable] = {}
    """For any of `variables`, its own cap, method, search and output. The spec comes back with
    every variable's settings in full here."""
    target: TargetSpec
    """Where to estimate: {grid}, {block_model} or {dataset}."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each of the grid's axes. All ones is the centroid.
    Default: [4, 4, 2] for kriging on blocks, [4, 4] in 2-D, and else the centroid."""
    support: Literal["parent", "subblock"] | None = None
    """What is estimated in a sub-blocked model: each `parent` block, once for each domain in it,
    or each `subblock`. Default: parent. A block that is not divided is both."""
    cutoffs: Cutoffs | None = None
    """For indicator kriging: the grades at which to store V_above and V_metal, in the variable's
    unit. They need not be kriged. Default: the method's own cutoffs."""
    diagnostics: StrictBool = False
    """Add V_holes, V_nearest, V_mean_distance, V_efficiency, V_slope, V_negative_weights and
    V_reason."""
    clip_negative: StrictBool = False
    """Raise negative estimates to 0, which adds metal. They are counted either way."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the variable. With `variables`, it
    goes before each one's name."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""

    @property
    def methods(self) -> list[MethodSpec]:
        if self.variables:
            return [method for one in self.each_alone() for method in one.methods]
        return super().methods

    def alone(self, variable: str) -> Self:
        """The job of one of `variables`."""
        own = self.by_variable.get(variable, EstimationVariable())
        given, domains = given_in(own), self.domains
        if domains:
            caps = own.cap if isinstance(own.cap, dict) else {}
            overrides = {}
            for name in dict.fromkeys([*domains.overrides, *caps, *own.overrides]):
                changes = dict.fromkeys(given) | ({"cap": caps[name]} if name in caps else {})
                changes |= given_in(own.overrides.get(name, DomainSettings()))
                overrides[name] = self.override(name).replace(**changes)
            domains = domains.replace(overrides=overrides)
        return self.replace(
            **given,
            variable=variable,
            variables=None,
            by_variable={},
            domains=domains,
            cutoffs=own.cutoffs or self.cutoffs,
            output=own.output or (f"{self.output}_{variable}" if self.output else variable),
        )

    def each_alone(self) -> list[Self]:
        return [self.alone(name) for name in self.variables] if self.variables else [self]

    def with_each(self, alone: list[Self]) -> Self:
        """The reverse of `each_alone`, for jobs that have been checked."""
        first = alone[0]
        if not self.variables:
            return first
        by_variable = {
            one.variable: EstimationVariable().replace(
                **{name: getattr(one, name) for name in DomainSettings.model_fields},
                overrides=one.domains.overrides if one.domains else {},
                cutoffs=one.cutoffs,
                output=one.output,
            )
            for one in alone
        }
        return self.replace(
            where=first.where,
            target=first.target,
            discretization=first.discretization,
            support=first.support,
            domains=first.domains and first.domains.replace(overrides={}),
            by_variable=by_variable,
        )
