"""`variogram: "auto"`: checked at submission, and fitted in a worker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.model_choice.automatic import AutomaticFit, automatic_fit
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.variogram import VariogramSpec

LEAST_LOCATIONS = 4
_RELIABLE_SAMPLES = 30
FIT_WARNINGS = (
    "variogram_few_samples",
    "variogram_no_continuity",
    "range_beyond_lags",
    "fit_thinned",
)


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
    subject: str,
    *,
    keep_alive: KeepAlive = ignore_progress,
) -> VariogramSpec:
    """In a worker: the resolved model for samples that `check_fittable` has passed.

    `values` are already transformed. `holes` has a number for each sample's hole. `subject` names
    the model in warnings.
    """
    codes = None if holes is None else np.asarray(holes, np.int64)
    fit = automatic_fit(xyz, values, codes, is_2d=is_2d, keep_alive=keep_alive)
    warn_of_weak_fit(fit, len(values), subject)
    return VariogramSpec.of(fit.model, is_2d)


def warn_of_weak_fit(fit: AutomaticFit, samples: int, subject: str) -> None:
    """Say where a fitted model, which `subject` names, deserves little trust."""
    model = fit.model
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
    reach = max(model.reach().radii) if model.bounded and model.nugget < model.sill else 0
    if reach > 2 * fit.farthest:
        detail = (
            f"{subject} has a range of {reach:.4g}, and the lags end at {fit.farthest:.4g}, so its"
            " sill is extrapolated. Look for a trend, or lengthen the lags in a variogram job."
        )
        warn("range_beyond_lags", detail)
    if count := fit.thinned_to:
        detail = f"{subject} got its anisotropy and its rank from {count:,} of the samples."
        warn("fit_thinned", detail, count)
