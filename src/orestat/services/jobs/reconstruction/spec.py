"""What a `reconstruction` job is asked."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.services.specs.base import Count, JobSpec, Length, Name, Number, Seed
from orestat.services.specs.domains import DomainName, domains_as
from orestat.services.specs.samples import SamplesSpec

Method = Literal["rbf_network", "polynomial", "kriging", "linear"]

_EXAMPLE: dict[str, Any] = {
    "kind": "reconstruction",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "domain": "rock",
    "max_gap": 12,
}


class ReconstructionSpec(SamplesSpec, JobSpec, title="Reconstruction"):
    """Fill the gaps in a variable down each drillhole. Assays are never changed: `cap` only
    lowers what the curves are fitted to, and rows that fail `where` are left as they are."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["reconstruction"]
    """Names this kind of job."""
    holes: Annotated[list[DomainName], Field(min_length=1, max_length=100_000)] | None = None
    """The names of the holes to work on. The others are left as they are. Default: all."""
    method: Method = "rbf_network"
    """What fills the gaps: a network of Gaussian neurons, a polynomial, ordinary kriging along the
    hole, or straight lines. All are compared, whichever is chosen."""
    domain: Name | None = None
    """A column of rock codes. Each run of one code is fitted alone. Default: each hole is a run."""
    at_most: Name | None = None
    """A column that the variable cannot exceed, as total copper bounds soluble. Their ratio is
    modeled, and also extended past the first and last assay. Default: no bound."""
    max_gap: Length | None = None
    """A longer gap is left as it is, in the data's length unit. Default: 10 times the median
    length of an assay; with `at_most`, no limit."""
    min_assays: Annotated[Count, Field(ge=2)] = 4
    """A run with fewer assays is left as it is."""
    step: Length | None = None
    """Resample to rows of this length, in the data's length unit. Default: keep the rows."""
    target_error: Annotated[float, Field(strict=True, gt=0, le=1e30)] = 0.01
    """The network stops growing once its mean absolute error at the assays is below this, in the
    variable's unit, or with `at_most` as a ratio."""
    stop: Literal["held_out_error", "target_error"] = "held_out_error"
    """With `held_out_error`, it also stops when its error on hidden assays stops falling. With
    `target_error` it grows regardless, and then follows the noise of real assays."""
    densify: Annotated[int, Field(strict=True, ge=0, le=20_000)] | None = None
    """Krige so many random depths in each run, and train the network on those and the assays.
    Default: on the assays alone."""
    degree: Annotated[int, Field(strict=True, ge=0, le=12)] = 5
    """That of the polynomial. It is lower in a run with fewer than `degree` + 2 assays."""
    min: Number | None = 0
    """No rebuilt value is lower, in the variable's unit. Null allows negative ones."""
    max: Number | None = None
    """No rebuilt value is higher, in the variable's unit. Default: no such bound."""
    seed: Seed = 0
    """Chooses the hidden stretches, and the depths of `densify`."""
    output: Name | None = None
    """V in the new columns V_filled and V_reconstructed. Default: the variable."""
    overwrite: StrictBool = False
    """Where the dataset has columns of these names, replace their values in the selected rows."""

    _domains = model_validator(mode="before")(domains_as("domain"))

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        if self.at_most and (self.min, self.max) != (0, None):
            raise ValueError("With at_most, values lie from 0 to that column. Remove min and max.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}). Change one.")
        return self

    @property
    def columns(self) -> tuple[str, str]:
        return f"{self.output}_filled", f"{self.output}_reconstructed"
