"""Checking a variogram job against its samples, and filling in its defaults."""

import numpy as np

from orestat.core.arrays import Flags
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.variography.lags import default_lags, downhole_lags
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.variogram.population import Population
from orestat.services.jobs.variogram.spec import (
    Bearing,
    DirectionSpec,
    LagsSpec,
    MapsSpec,
    VariogramJobSpec,
)
from orestat.services.modeling.auto_variogram import check_fittable
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import counted, warn

_MAP_SECONDS = 2
"""The most work that maps may take when nobody has asked for them."""


def dimensions_of(spec: VariogramJobSpec, table: Table) -> int:
    if spec.dimensions == 3 and table.is_2d:
        detail = "The dataset is 2-D. Remove this, or upload it again with options.columns.z."
        raise Invalid(detail, "dimensions")
    if spec.dimensions == 2 and not table.is_2d:
        if spec.unfold:
            raise Invalid("A 2-D job has no height. Remove this, or dimensions.", "unfold")
        detail = "The job is 2-D, so the samples' z was ignored."
        warn("z_ignored", detail, table.rows)
    return spec.dimensions or (2 if table.is_2d else 3)


def check_values(spec: VariogramJobSpec, samples: SampleSet, whose: str = "") -> None:
    """Refuse capped values that the transform, the estimator or a fit cannot take."""
    values = samples.values

    def refuse(bad: Flags, what: str, remedy: str, field: str) -> None:
        if bad.any():
            first = f"the first is {values[bad][0]:g} in row {samples.rows[bad][0] + 1}"
            raise Invalid(f"{what}, and there are {bad.sum():,}{whose}: {first}. {remedy}", field)

    remedy = "If they are missing codes, name them in options.missing."
    refuse(np.abs(values) > 1e30, "Values beyond 1e30 are too large", remedy, "variable")
    if spec.transform == "log":
        remedy = "Leave them out with where, or use normal_score."
        refuse(
            values <= 0, "A value that is zero or negative has no logarithm", remedy, "transform"
        )
    if spec.decluster and spec.transform != "normal_score":
        detail = "Only normal scores take weights. Set transform to normal_score, or remove this."
        raise Invalid(detail, "decluster")
    if spec.estimator == "pairwise_relative":
        if spec.transform != "none":
            detail = "A relative variogram is of the grades themselves. Set transform to none."
            raise Invalid(detail, "estimator")
        remedy = "Leave them out with where, or use another estimator."
        refuse(values < 0, "A relative variogram cannot take negative values", remedy, "estimator")
        if (zeros := int((values == 0).sum())) > 1:
            detail = "Left out pairs of two zeros, which have no relative difference."
            warn("zero_pairs_skipped", detail, zeros)
    if spec.fit:
        checked = np.log(values) if spec.transform == "log" else values
        check_fittable(samples.xyz, checked, "fit", "Set fit to false for the variogram alone.")


def warn_of_duplicates(samples: SampleSet) -> None:
    repeats = np.flatnonzero(first_at_location(samples.xyz) != np.arange(len(samples)))
    if len(repeats):
        detail = (
            f"Kept {counted(len(repeats), 'sample')} at the location of an earlier one. Two samples"
            " at one location are in no lag, and cross-validation averages them."
        )
        warn("duplicates_kept", detail, len(repeats), map(samples.describe, repeats))


def with_defaults(spec: VariogramJobSpec, samples: SampleSet) -> VariogramJobSpec:
    is_2d, downhole = spec.dimensions == 2, "downhole" in spec.directions
    steps = None
    if (downhole or spec.fit) and samples.holes is not None and not is_2d:
        steps = downhole_lags(samples.xyz, samples.holes)
    if downhole and steps is None:
        raise Invalid(
            "A downhole variogram needs a 3-D job and a hole with two samples. Upload drillholes,"
            " or points with options.columns.hole.",
            f"directions.{spec.directions.index('downhole')}",
        )
    if spec.downhole_lags and not downhole:
        raise Invalid('No direction is "downhole". Add it, or remove this.', "downhole_lags")
    along = spec.downhole_lags or spec.lags
    if steps and along.size is None:
        along = along.replace(size=steps.size, tolerance=along.tolerance or steps.tolerance)
    lags = _sized(spec.lags, samples)
    spec = spec.replace(
        lags=lags,
        downhole_lags=along if downhole else None,
        directions=[_direction(d, i, lags, is_2d) for i, d in enumerate(spec.directions)],
        decluster=spec.decluster and spec.decluster.with_defaults(),
    )
    if spec.fit:
        scores = spec.transform == "normal_score"
        spec = spec.replace(fit=spec.fit.checked(is_2d=is_2d, drilled=bool(steps), scores=scores))
    return _with_maps(spec, samples)


def _sized(lags: LagsSpec, samples: SampleSet) -> LagsSpec:
    return (
        lags
        if lags.size
        else lags.replace(size=max(default_lags(samples.xyz, lags.count).size, 1e-9))
    )


def _direction(direction: Bearing, i: int, lags: LagsSpec, is_2d: bool) -> Bearing:
    if not isinstance(direction, DirectionSpec):
        return direction
    for name in ("dip", "vertical_bandwidth"):
        if is_2d and getattr(direction, name):
            raise Invalid(
                "The job is 2-D, so its pairs are level. Remove it.", f"directions.{i}.{name}"
            )
    if direction.lags and not direction.lags.size:
        return direction.replace(lags=direction.lags.replace(size=lags.size))
    return direction


def _with_maps(spec: VariogramJobSpec, samples: SampleSet) -> VariogramJobSpec:
    if spec.maps is False or not (spec.maps or spec.fit):
        return spec.replace(maps=False)
    is_2d = spec.dimensions == 2
    maps = (spec.maps or MapsSpec()).with_defaults(spec.lags.build(), is_2d)
    for i, plane in enumerate(maps.planes or ()):
        if is_2d and plane.dip:
            raise Invalid("The job is 2-D, and has only a plan. Remove it.", f"maps.planes.{i}.dip")
    mapped = spec.replace(maps=maps)
    wanted = spec.maps or Population(samples, mapped).seconds("maps") <= _MAP_SECONDS
    return mapped if wanted else spec.replace(maps=False)
