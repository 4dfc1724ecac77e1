"""Checking a `spacing` spec, and filling in what it leaves open."""

from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid
from orestat.services.jobs.spacing.spec import SpacingSpec
from orestat.services.modeling.discretization import block_split
from orestat.services.modeling.searches import check_without_grades, shape_if_fitted
from orestat.services.modeling.variograms import resolve_variogram
from orestat.services.modeling.volume_error import check_curve, check_scale, curve_table
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import filled
from orestat.services.specs.block import edges
from orestat.services.specs.search import named_passes
from orestat.services.specs.variogram import FittedVariogram, Transform, VariogramSpec

CURVE = "volume_error.curve"
_MOST_IN_HOLE = 5000
_USUAL_SPACINGS = (1, 2, 3, 4, 6, 8, 12)
"""In blocks."""


def check_spacing(spec: SpacingSpec, catalog: Catalog, settings: Settings) -> SpacingSpec:
    size = edges(spec.size, not (spec.hole_length or spec.sample_length))
    is_2d, unit = len(size) == 2, _length_unit(spec, catalog)
    of_scores = spec.volume_error and spec.volume_error.gaussian
    transform: Transform = "normal_score" if of_scores else "none"
    spec = spec.replace(
        size=size,
        length_unit=unit,
        discretization=block_split(spec.discretization, is_2d, settings, "discretization"),
        spacings=spec.spacings or [round(n * size[0], 9) for n in _USUAL_SPACINGS],
        variogram=resolve_variogram(
            spec.variogram, catalog, is_2d, "variogram", transform=transform, length_unit=unit
        ),
    )
    spec = _with_error(_with_holes(_with_pattern(spec), size), catalog, settings)
    check_without_grades(spec.search, is_2d, has_holes=True)
    for path, search in named_passes(spec.search).items():
        asked = search.min_samples if search.max_samples == "all" else search.max_samples
        if asked > (most := settings.max_neighbors):
            detail = f"This is above {limit('max_neighbors', most)}. Lower it."
            raise Invalid(detail, f"{path}.max_samples")
    return spec.replace(search=shape_if_fitted(spec.search, spec.variogram, is_2d))


def _length_unit(spec: SpacingSpec, catalog: Catalog) -> str:
    if spec.length_unit:
        return spec.length_unit
    if spec.volume_error:
        return curve_table(spec.volume_error.curve, catalog, CURVE).length_unit
    if isinstance(spec.variogram, FittedVariogram):
        result = catalog.job(spec.variogram.job, "variogram.job").result or {}
        return str(result.get("length_unit", "m"))
    warn("length_unit_assumed", "Took lengths to be in m. Set length_unit.")
    return "m"


def _with_pattern(spec: SpacingSpec) -> SpacingSpec:
    pairs = [isinstance(spacing, list) for spacing in filled(spec.spacings)]
    pattern = spec.pattern or ("rectangular" if any(pairs) or spec.ratio else "square")
    if pattern != "rectangular" and (any(pairs) or spec.ratio):
        detail = f"A {pattern} pattern has one side. Give one length, or make it rectangular."
        raise Invalid(detail, "ratio" if spec.ratio else "spacings")
    if all(pairs) and spec.ratio:
        raise Invalid("Every spacing has both of its sides. Remove it.", "ratio")
    needs_ratio = pattern == "rectangular" and not all(pairs)
    return spec.replace(pattern=pattern, ratio=spec.ratio or (2.0 if needs_ratio else None))


def _with_holes(spec: SpacingSpec, size: list[float]) -> SpacingSpec:
    if len(size) == 2:
        for name in ("sample_length", "depth"):
            if getattr(spec, name) is not None:
                detail = "In 2-D a hole is one sample. Remove it, or give size three edges."
                raise Invalid(detail, name)
        return spec
    height = size[2]
    length = spec.hole_length or 10 * max(height, spec.sample_length or 0)
    step = spec.sample_length or min(height, length)
    for name, value in (("hole_length", length), ("sample_length", step)):
        if getattr(spec, name) is None:
            warn(f"{name}_assumed", f"Took a {name} of {value:g}. Set it to that of the drilling.")
    if not 1 - 1e-9 <= length / step <= _MOST_IN_HOLE:
        detail = f"A hole of {length:g} must hold from 1 to {_MOST_IN_HOLE:,} samples of {step:g}."
        raise Invalid(f"{detail} Change one of the two.", "sample_length")
    middle_bench = max(round(length / height) - 1, 0) // 2
    depth = min((middle_bench + 0.5) * height, length / 2) if spec.depth is None else spec.depth
    return spec.replace(hole_length=length, sample_length=step, depth=depth)


def _with_error(spec: SpacingSpec, catalog: Catalog, settings: Settings) -> SpacingSpec:
    error = spec.volume_error
    if spec.variogram == "auto" and not (error and error.curve.dataset and not error.gaussian):
        detail = "There are no samples here to fit it to. Give a model, or {job: ID}."
        raise Invalid(detail, "variogram")
    if error is None:
        return spec
    if (curve := error.curve).dataset:
        # With gaussian, the job's variogram is that of the scores, and not of the grades.
        shared = None if error.gaussian else spec.variogram
        curve = curve.replace(
            variogram=curve.variogram or shared,
            size=curve.size or spec.size,
            azimuth=spec.azimuth if curve.azimuth is None else curve.azimuth,
        )
    if (unit := curve_table(curve, catalog, CURVE).length_unit) != spec.length_unit:
        raise Invalid(f"The curve's data are in {unit}. Give every length in it.", "length_unit")
    if isinstance(spec.variogram, VariogramSpec):
        check_scale(error, spec.variogram.build().sill)
    curve = check_curve(curve, catalog, settings, CURVE)
    return spec.replace(volume_error=error.replace(curve=curve))
