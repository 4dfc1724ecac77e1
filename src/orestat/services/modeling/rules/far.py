"""The default limits, beyond which a block is too far from the drilling for any category."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orestat.core.geometry.units import METERS
from orestat.core.resources.distances import Drilling
from orestat.core.resources.spacing import hole_spacing
from orestat.core.variography.model import Variogram
from orestat.services.modeling.rules.rule import RuleContext
from orestat.services.runtime.notices import warn
from orestat.services.specs.drilling_limits import MaxExtrapolation

_WIDEST = 1.5
"""In spacings. That reaches the middle of a gap where a hole was left out, and no further."""
_USUAL_METERS = 50
"""Beyond close drilling, two spacings are taken up to this. Beyond wide drilling, half of one."""
_COMPASS = np.array([(math.sin(a), math.cos(a), 0) for a in np.linspace(0, math.pi, 36)])


class Continuity(NamedTuple):
    range: float
    """The second longest, up to which a layer or a shoot holds together in two directions."""
    flatness: float
    """The vertical range over the shortest horizontal one, and at most 1."""

    @classmethod
    def of(cls, variogram: Variogram, *, is_2d: bool) -> "Continuity":
        reach = variogram.reach()
        level = min(map(reach.radius_along, _COMPASS))
        if is_2d:
            return cls(level, 1)
        return cls(sorted(reach.radii)[1], min(reach.radius_along(np.array([0, 0, 1])) / level, 1))


class FarLimits(NamedTuple):
    distance: float
    extrapolation: MaxExtrapolation


def _continuity(variograms: Sequence[Variogram], *, is_2d: bool) -> Continuity | None:
    """The median of the domains'. A power model has no range, and nor has a pure nugget."""
    ranged = (v for v in variograms if v.bounded and v.sill > v.nugget)
    found = [Continuity.of(variogram, is_2d=is_2d) for variogram in ranged]
    return Continuity(*np.median(found, axis=0).tolist()) if found else None


def _rounded_up(length: float) -> float:
    step = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(length / step - 1e-9) * step:.3g}")


def far_limits(
    drilling: Drilling,
    variograms: Sequence[Variogram],
    context: RuleContext,
    *,
    allowed: float,
    is_firm: bool,
    extrapolation: MaxExtrapolation | None,
) -> FarLimits | None:
    """`allowed` is how far from a sample the spec lets an indicated block lie, or 0. No default
    takes that back between holes. Beyond them a short range may, unless the distance `is_firm`."""
    is_2d = drilling.is_2d
    spacing, continuity = hole_spacing(drilling), _continuity(variograms, is_2d=is_2d)
    if spacing is None and continuity is None and not allowed:
        detail = (
            "The samples are in one hole and no variogram is known, so a block may be far from the"
            " drilling. Set rule.max_distance."
        )
        warn("distance_not_checked", detail)
        return None
    model, apart = context.blocks.table, spacing or (continuity.range / 2 if continuity else 0)
    reach, flatness = continuity or (math.inf, 1)
    if context.origin and context.origin.is_oriented_locally:
        flatness = 1
    size = model.blocks.grid.size[: 2 if is_2d else 3]
    in_block = math.hypot(*size) / 2  # how far a sample can be from the centroid of its own block
    usual = max(apart / 2, min(2 * apart, _USUAL_METERS / METERS[model.length_unit]))
    horizontal = max(min(usual, reach / 2), allowed if is_firm else min(allowed, reach), in_block)
    vertical = max(horizontal * flatness, allowed * is_firm, min(size[-1], horizontal))
    chosen = extrapolation or MaxExtrapolation(
        horizontal=_rounded_up(horizontal), vertical=_rounded_up(vertical)
    )
    between = min(reach, _WIDEST * apart)
    distance = _rounded_up(max(between, _WIDEST * allowed, _WIDEST * horizontal))
    unit = model.length_unit
    basis = [f"holes about {spacing:.3g} {unit} apart"] if spacing else []
    basis += [f"a range of {reach:.4g} {unit}"] if continuity else []
    basis += [f"indicated blocks up to {allowed:.3g} {unit} from a sample"] if allowed else []
    below = "" if is_2d else f", or {chosen.vertical:g} {unit} below or above them"
    detail = (
        f"Gave no category to blocks over {distance:g} {unit} from a sample, or over"
        f" {chosen.horizontal:g} {unit} beyond the outermost holes{below}. That follows from:"
        f" {'; '.join(basis)}. Set rule.max_distance and rule.max_extrapolation, or"
        ' rule.max_distance to "unlimited".'
    )
    warn("max_distance_assumed", detail)
    return FarLimits(distance, chosen)
