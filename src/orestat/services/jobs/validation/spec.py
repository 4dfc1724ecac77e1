"""What a `validation` job is asked."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.services.modeling.estimation.settings import EstimationDomains, EstimationSettings
from orestat.services.specs.base import Count, Name, Seed
from orestat.services.specs.orientation import OrientationChoice
from orestat.services.specs.references import TableId
from orestat.services.specs.samples import SampledSpec

Scheme = Literal["leave_one_out", "leave_hole_out", "k_fold", "holdout"]

_EXAMPLE: dict[str, Any] = {
    "kind": "validation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "scheme": "leave_hole_out",
    "candidates": {"kriging": {}, "inverse": {"method": {"type": "inverse_distance"}}},
}
_SCHEMES_OF = {
    "folds": ("k_fold",),
    "holdout": ("holdout",),
    "split_holes": ("k_fold", "holdout"),
}


class CandidateSpec(EstimationSettings, title="ValidationCandidate"):
    """One way of estimating. Its `cap`, `domains` and `orientation` default to the job's."""


class ValidationSpec(SampledSpec, title="Validation"):
    """Estimate samples from the others, or those of a denser campaign, and compare the errors."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["validation"]
    """Names this kind of job."""
    candidates: dict[Name, CandidateSpec] = Field(
        {"ordinary_kriging": CandidateSpec()}, min_length=1, max_length=50
    )
    """The ways to compare, by name. Default: ordinary kriging with an automatic variogram."""
    domains: EstimationDomains | None = None
    """The domains of every candidate that names none. Default: none."""
    orientation: OrientationChoice | None = None
    """The local orientation of every candidate that names none. Its columns are those of the
    dataset with the true values. Default: "global"."""
    scheme: Scheme | None = None
    """What is hidden at a time: one sample, one hole, one of `folds`, or once a `holdout`.
    Default: leave_one_out, unless `against`, `folds` or `holdout` is given."""
    folds: Annotated[Count, Field(ge=2)] | None = None
    """For k_fold, how many. Default: 5."""
    holdout: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = None
    """For holdout, the share of holes (or of samples, without holes) to hide. Default: 0.3."""
    split_holes: StrictBool | None = None
    """For k_fold and holdout, deal out samples and not whole holes. Default: false."""
    keep_secondaries: StrictBool | None = None
    """In cokriging, hide only the variable, as when missing assays are to be filled in. Default:
    false with a warning, so a hidden sample or hole takes its secondaries with it."""
    seed: Seed | None = None
    """For k_fold and holdout. Default: a random one."""
    against: TableId | None = None
    """The id of a dataset with true values, to estimate from all samples instead of a scheme.
    Default: use `scheme`."""
    against_variable: Name | None = None
    """Its column of true values. Default: the same name as `variable`."""
    alpha: Annotated[float, Field(strict=True, ge=1e-12, lt=1)] = 0.01
    """The significance level of the χ² test."""
    overwrite: StrictBool = False
    """Replace columns of the validated dataset that have the names of the new ones."""

    @property
    def chosen_scheme(self) -> Scheme | None:
        if self.scheme or self.against:
            return self.scheme
        return "k_fold" if self.folds else "holdout" if self.holdout else "leave_one_out"

    @property
    def searched_secondaries(self) -> list[str]:
        return [name for own in self.candidates.values() for name in own.searched_secondaries]

    @model_validator(mode="after")
    def _fields_suit_the_scheme(self) -> Self:
        if self.against and self.scheme:
            raise ValueError("Give either a scheme or against, not both.")
        if self.against_variable and not self.against:
            raise ValueError("against_variable needs against. Give both, or neither.")
        for name, schemes in _SCHEMES_OF.items():
            if getattr(self, name) and self.chosen_scheme not in schemes:
                raise ValueError(f"{name} is for the scheme {' or '.join(schemes)}. Remove it.")
        return self
