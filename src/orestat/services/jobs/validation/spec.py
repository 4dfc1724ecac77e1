"""The spec of a validation, and the folds that it describes."""

from typing import Annotated, Any, Literal, Self
from uuid import UUID

import numpy as np
from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.core.arrays import Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.errors import Invalid
from orestat.services.jobs.sampled import SampledSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.base import Count, Name, Seed, new_seed
from orestat.services.specs.recipe import EstimationDomains, Recipe
from orestat.services.specs.samples import Samples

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


class CandidateSpec(Recipe, title="ValidationCandidate"):
    """One way of estimating. Its `cap` and `domains` are the job's unless it has its own."""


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
    scheme: Scheme | None = None
    """What is hidden at a time: one sample, one hole, one of `folds`, or once a `holdout`.
    Default: leave_one_out, unless `against`, `folds` or `holdout` is given."""
    folds: Annotated[Count, Field(ge=2)] | None = None
    """For k_fold, how many. Default: 5."""
    holdout: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = None
    """For holdout, the share of holes (or of samples, without holes) to hide. Default: 0.3."""
    split_holes: StrictBool | None = None
    """For k_fold and holdout, deal out samples and not whole holes. Default: false."""
    seed: Seed | None = None
    """For k_fold and holdout. Default: a random one."""
    against: UUID | None = None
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

    def resolve_scheme(self, samples: Samples, warnings: list[Notice]) -> Self:
        spec = self.replace(scheme=(scheme := self.chosen_scheme))
        if scheme in ("k_fold", "holdout"):
            seed = new_seed() if self.seed is None else self.seed
            spec = spec.replace(seed=seed, split_holes=bool(self.split_holes))
            given = (
                {"folds": self.folds or 5}
                if scheme == "k_fold"
                else {"holdout": self.holdout or 0.3}
            )
            spec = spec.replace(**given)
        if scheme == "leave_hole_out" and samples.holes is None:
            detail = "The dataset names no holes. Upload it with options.columns.hole, or use"
            raise Invalid(f"{detail} leave_one_out.", "scheme")
        if scheme is None:
            return spec
        units, noun = spec._units(samples)
        if (count := int(units.max()) + 1) < (spec.folds or 2):
            raise Invalid(
                f"There {'is' if count == 1 else 'are'} only {counted(count, noun)} to deal into"
                f" {spec.folds or 2} folds. Use fewer folds, another scheme, or split_holes.",
                "folds" if spec.folds else "scheme",
            )
        if (
            noun == "location"
            and samples.holes is not None
            and count > 2 * len(np.unique(samples.holes))
        ):
            detail = (
                "Each sample was estimated from its neighbors down the same hole, which flatters"
                " every candidate. The scheme leave_hole_out is closer to estimating blocks."
            )
            warnings.append(notice("holes_split", detail))
        return spec

    def _units(self, samples: Samples) -> tuple[Integers, str]:
        """What is hidden together, numbered from 0. Duplicates of a sample always go with it."""
        first = first_at_location(samples.xyz)
        by_hole = self.scheme != "leave_one_out" and not self.split_holes
        if by_hole and samples.holes is not None:
            return np.unique(samples.holes[first], return_inverse=True)[1], "hole"
        return np.unique(first, return_inverse=True)[1], "location"

    def deal(self, samples: Samples) -> Integers:
        """Each sample's fold, from 1. A holdout is fold 1, and the samples that it leaves are 0."""
        units, _ = self._units(samples)
        count = int(units.max()) + 1
        if self.scheme not in ("k_fold", "holdout"):
            return units + 1
        places = np.random.default_rng(self.seed).permutation(count)[units]
        if self.folds:
            return places % self.folds + 1
        assert self.holdout is not None
        return np.where(places < min(max(round(self.holdout * count), 1), count - 1), 1, 0)
