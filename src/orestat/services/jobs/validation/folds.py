"""Dealing the samples into the folds of a validation's scheme."""

import numpy as np

from orestat.core.arrays import Integers
from orestat.services.errors import Invalid
from orestat.services.jobs.validation.spec import ValidationSpec
from orestat.services.modeling.estimation.secondaries import Hiding
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled, new_seed


def _by_hole(spec: ValidationSpec, samples: SampleSet) -> bool:
    return spec.scheme != "leave_one_out" and not spec.split_holes and samples.holes is not None


def check_scheme(spec: ValidationSpec, samples: SampleSet) -> ValidationSpec:
    spec = spec.replace(scheme=spec.chosen_scheme)
    if spec.scheme is None:
        return spec
    if spec.scheme in ("k_fold", "holdout"):
        seed = new_seed() if spec.seed is None else spec.seed
        spec = spec.replace(seed=seed, split_holes=bool(spec.split_holes))
    if spec.scheme == "k_fold":
        spec = spec.replace(folds=spec.folds or 5)
    if spec.scheme == "holdout":
        spec = spec.replace(holdout=spec.holdout or 0.3)
    if spec.scheme == "leave_hole_out" and samples.holes is None:
        detail = "The dataset names no holes. Upload it with options.columns.hole, or use"
        raise Invalid(f"{detail} leave_one_out.", "scheme")
    by_hole = _by_hole(spec, samples)
    if (count := int(samples.units(by_hole=by_hole).max()) + 1) < (spec.folds or 2):
        units = counted(count, "hole" if by_hole else "location")
        raise Invalid(
            f"There {'is' if count == 1 else 'are'} only {units} to deal into"
            f" {spec.folds or 2} folds. Use fewer folds, another scheme, or split_holes.",
            "folds" if spec.folds else "scheme",
        )
    if not by_hole and samples.holes is not None and count > 2 * len(np.unique(samples.holes)):
        detail = (
            "Each sample was estimated from its neighbors down the same hole, which flatters"
            " every candidate. The scheme leave_hole_out is closer to estimating blocks."
        )
        warn("holes_split", detail)
    return spec


def check_secondaries(spec: ValidationSpec) -> ValidationSpec:
    """For a spec whose candidates have been checked."""
    if spec.against or not spec.searched_secondaries:
        if spec.keep_secondaries:
            detail = "This is for ordinary or simple cokriging of hidden samples. Remove it."
            raise Invalid(detail, "keep_secondaries")
        return spec
    if spec.keep_secondaries is None:
        detail = (
            "What was hidden lost its secondaries too, as a block between holes has none. To see"
            " how well missing assays can be filled in, set keep_secondaries."
        )
        warn("secondaries_hidden", detail)
    return spec.replace(keep_secondaries=bool(spec.keep_secondaries))


def hiding_of(spec: ValidationSpec, samples: SampleSet) -> Hiding | None:
    if spec.keep_secondaries:
        return None
    return "hole" if _by_hole(spec, samples) else "location"


def deal(spec: ValidationSpec, samples: SampleSet) -> Integers:
    """Each sample's fold, from 1. A holdout is fold 1, and the samples that it leaves are 0."""
    units = samples.units(by_hole=_by_hole(spec, samples))
    if spec.scheme not in ("k_fold", "holdout"):
        return units + 1
    count = int(units.max()) + 1
    places = np.random.default_rng(spec.seed).permutation(count)[units]
    if spec.folds:
        return places % spec.folds + 1
    hidden = min(max(round(filled(spec.holdout) * count), 1), count - 1)
    return np.where(places < hidden, 1, 0)
