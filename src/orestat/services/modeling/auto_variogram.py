"""`variogram: "auto"`: checked at submission, and fitted in a worker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.model_choice.automatic import (
    AutomaticFit,
    automatic_fit,
    is_nearly_noise,
    outruns_lags,
)
from orestat.core.model_choice.sills import scaled_to_errors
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
    "nugget_not_from_holes",
    "fit_thinned",
)


def check_fittable(
    xyz: Floats, values: Floats, field: str, remedy: str = "Give a model instead."
) -> None:
    """At submission: refuse samples to which no model can be fitted."""
    if _is_constant(values):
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


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= max(1e-14 * abs(values[0]), 1e-18))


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


def borrow_fit(
    pooled: VariogramSpec,
    xyz: Floats,
    values: Floats,
    holes: NDArray[Any] | None,
    is_2d: bool,
    subject: str,
) -> VariogramSpec:
    """For a domain that cannot have a fit of its own: the `pooled` model of all domains, with the
    sill that its samples show. They lie at distinct locations."""
    count = len(values)
    if count < LEAST_LOCATIONS or _is_constant(values):
        warn_of_pooling(subject, count)
        return pooled
    detail = (
        f"{subject} has the shape of that of all domains together, since {count} samples are too"
        " few for a fit. Its sill is scaled to them, so its variances are only a rough guide."
    )
    warn("variogram_pooled", detail, count)
    codes = None if holes is None else np.asarray(holes, np.int64)
    return VariogramSpec.of(scaled_to_errors(pooled.build(), xyz, values, codes), is_2d)


def warn_of_pooling(subject: str, samples: int) -> None:
    detail = (
        f"{subject} is that of all domains together, so its variances may be on the wrong"
        f" scale. The domain's samples ({samples}) are too few or too alike for a fit."
    )
    warn("variogram_pooled", detail, samples)


def warn_of_weak_fit(fit: AutomaticFit, samples: int, subject: str) -> None:
    """Say where a fitted model, which `subject` names, deserves little trust."""
    if samples < _RELIABLE_SAMPLES:
        detail = (
            f"{subject} was fitted to only {counted(samples, 'sample')}, so it is little more"
            " than a guess. Give a model from a similar deposit if there is one."
        )
        warn("variogram_few_samples", detail, samples)
    if doubt := _doubt_of_continuity(fit):
        remedy = (
            "Where a few high values hide it, try a cap, separate domains, or a variogram job with"
            " the correlogram."
        )
        warn("variogram_no_continuity", f"{subject} {doubt} {remedy}")
    if doubt := _doubt_of_range(fit):
        remedy = "Look for a trend, or lengthen the lags in a variogram job."
        warn("range_beyond_lags", f"{subject} {doubt} {remedy}")
    if fit.holes_lack_pairs:
        warn_of_short_holes(subject)
    if count := fit.thinned_to:
        detail = f"{subject} was chosen on {count:,} of the samples."
        warn("fit_thinned", detail, count)


def warn_of_short_holes(subject: str) -> None:
    detail = f"{subject} has a fitted nugget: the holes have too few pairs to show one."
    warn("nugget_not_from_holes", detail)


def _doubt_of_continuity(fit: AutomaticFit) -> str | None:
    share = f"is {fit.model.nugget / fit.model.sill:.0%} nugget"
    if is_nearly_noise(fit.model):
        return (
            f"{share}: the samples show next to no continuity, and estimates will be little more"
            " than local means."
        )
    if fit.may_be_noise:
        return (
            f"{share}, but the values themselves show next to no continuity. Its structures rest"
            " on their ranks, or on what is usual elsewhere."
        )
    return None


def _doubt_of_range(fit: AutomaticFit) -> str | None:
    reach = f"has a range of {max(fit.model.reach().radii):.4g}"
    if outruns_lags(fit.model, fit.farthest):
        return f"{reach}, and the lags end at {fit.farthest:.4g}, so its sill is extrapolated."
    if fit.may_have_trend:
        return (
            f"{reach}, but the samples' variogram still rises where the lags end, at"
            f" {fit.farthest:.4g}. Variances far from any sample may be too low."
        )
    return None
