"""`variogram: "auto"`: checked at submission, and fitted in a worker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.model_choice.automatic import automatic_variogram
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.variography.model import Variogram
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.variogram import VariogramSpec

LEAST_LOCATIONS = 4
_RELIABLE_SAMPLES = 30


def check_fittable(
    xyz: Floats, values: Floats, field: str, remedy: str = "Give a model instead."
) -> None:
    """At submission: refuse samples to which no model can be fitted."""
    if np.ptp(values) <= max(1e-14 * abs(values[0]), 1e-18):
        detail = f"The data have no variance: every value is {values[0]:g}."
        raise Invalid(f"{detail} No variogram can be fitted to a constant. {remedy}", field)
    if np.ptp(values) > 1e17:
        detail = f"The values run from {values.min():g} to {values.max():g}, too far for a sill."
        raise Invalid(f"{detail} If one is a missing code, name it in options.missing.", field)
    for rows in (100, len(xyz)):  # the first few nearly always settle it
        if (locations := len(np.unique(first_at_location(xyz[:rows])))) >= LEAST_LOCATIONS:
            return
    raise Invalid(
        f"The samples lie at only {counted(locations, 'location')}, too few to fit a variogram: it"
        f" takes at least {LEAST_LOCATIONS}, and {_RELIABLE_SAMPLES} to mean much. {remedy}",
        field,
    )


def fit_automatically(
    xyz: Floats,
    values: Floats,
    holes: NDArray[Any] | None,
    is_2d: bool,
    field: str,
    *,
    keep_alive: KeepAlive = ignore_progress,
) -> VariogramSpec:
    """In a worker: the resolved model for samples that `check_fittable` has passed.

    `values` are already transformed. `holes` has a number for each sample's hole.
    """
    codes = None if holes is None else np.asarray(holes, np.int64)
    model = automatic_variogram(xyz, values, codes, is_2d=is_2d, keep_alive=keep_alive)
    warn_of_weak_fit(model, len(values), field)
    return VariogramSpec.of(model, is_2d)


def warn_of_weak_fit(model: Variogram, samples: int, subject: str) -> None:
    """Say where a fitted model, which `subject` names, deserves little trust."""
    if samples < _RELIABLE_SAMPLES:
        detail = (
            f"{subject} was fitted to only {counted(samples, 'sample')}, so it is little more"
            " than a guess. Give a model from a similar deposit if there is one."
        )
        warn("variogram_few_samples", detail, samples)
    if model.nugget > 0.9 * model.sill:
        detail = (
            f"{subject} is {model.nugget / model.sill:.0%} nugget: the samples show next to no"
            " continuity, and estimates will be little more than local means. Where a few high"
            " values hide it, try a cap, separate domains, or a variogram job with the correlogram."
        )
        warn("variogram_no_continuity", detail)
