"""What a `recoverable` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

from orestat.services.specs.base import Angle, Count, Name, Number, Spec, as_list, either
from orestat.services.specs.block import Size, Split
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.samples import SampledSpec
from orestat.services.specs.search import Passes
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.variogram import VariogramChoice

_EXAMPLE: dict[str, Any] = {
    "kind": "recoverable",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "variogram": {"nugget": 0.02, "structures": [{"sill": 0.08, "ranges": [120, 90, 40]}]},
    "size": [5, 5, 5],
    "cutoffs": [0.3, 0.5, 0.7],
    "target": {"grid": {"size": [20, 20, 10]}},
    "search": {"max_samples": 40},
}

if TYPE_CHECKING:
    Weights = str | DeclusterSpec
else:
    Weights = either('a column, "auto" or {cell}', text=Name, object=DeclusterSpec)


class RecoverableOverride(Spec):
    """What one domain does differently. A field left out is the job's."""

    variogram: VariogramChoice | None = None
    """Its variogram. Default: the job's."""
    search: Passes | None = None
    """Its search, given whole. Default: the job's."""
    cap: Number | None = None
    """The cap on its samples. Default: the job's."""
    weights: Weights | None = None
    """Its declustering. Default: the job's."""


class RecoverableDomains(DomainsSpec[RecoverableOverride]):
    """Each domain has the histogram of its own samples. Those that `soft` lends inform only its
    kriging."""


class RecoverableSpec(SampledSpec, title="Recoverable"):
    """Find the tonnes and metal that mining units of some size would recover above cutoffs: in all,
    by the discrete Gaussian model, and in each panel of a target, by uniform conditioning."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["recoverable"]
    """Names this kind of job."""
    size: Size
    """The edges of a mining unit, in the data's length unit; two for 2-D."""
    azimuth: Angle | None = None
    """The direction of a unit's Y axis, in degrees clockwise from north. Default: that of the
    panels, or 0."""
    cutoffs: Annotated[
        Annotated[list[Number], Field(min_length=1, max_length=100)] | None,
        BeforeValidator(as_list),
    ] = None
    """In the variable's unit. Default: about ten round steps."""
    variogram: VariogramChoice = "auto"
    """That of the variable itself: a model with a sill, or {job: ID}. Only its shape decides the
    change of support. Default: "auto", which fits one."""
    weights: Weights | None = "auto"
    """Declustering: a column of weights, {cell}, or null for equal ones. Default: "auto", cells
    about as wide as the drill spacing."""
    terms: Annotated[Count, Field(ge=2, le=200)] = 30
    """How many Hermite polynomials stand for the histogram, counting the constant."""
    discretization: Split | None = None
    """How many points stand for a unit, and for a panel, along each axis. Default: [5, 5, 4]."""
    domains: RecoverableDomains | None = None
    """Treat each domain apart. The spec comes back with every domain's settings in full. Default:
    no domains."""
    target: TargetSpec | None = None
    """The panels, as {grid} or {block_model}. They get V_estimate, V_variance, V_above_<cutoff> and
    V_metal_<cutoff>. Default: none, for the curve alone."""
    search: Passes | None = None
    """Which samples inform a panel, as in an estimation. Default: the nearest 24 in the shape of
    the variogram."""
    localize: StrictBool = False
    """Make a model of units instead, in which V_localized has each panel's distribution."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the variable."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""
