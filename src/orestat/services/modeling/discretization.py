"""How many points stand for a block along each axis."""

import math

from orestat.services.errors import Invalid
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings, limit

USUAL_SPLIT = [4, 4, 2]


def block_split(given: list[int] | None, is_2d: bool, settings: Settings, field: str) -> list[int]:
    """For a block that stands alone. A 2-D one has no third axis to divide."""
    split = given or USUAL_SPLIT
    if not is_2d and len(split) < 3:
        raise Invalid("The blocks are 3-D. Give three counts, such as [4, 4, 2].", field)
    split = split[:2] if is_2d else split
    if (points := math.prod(split)) > (most := settings.max_discretization):
        detail = f"{points:,} points in a block is above {limit('max_discretization', most)}."
        raise Invalid(f"{detail} [4, 4, 2] is usually enough.", field)
    return split


def target_split(
    given: list[int] | None, default: list[int], dimensions: int, inputs: Inputs
) -> list[int]:
    """For the rows of a target, which have so many `dimensions`: none for points."""
    field = "discretization"
    if not dimensions:
        if given and math.prod(given) > 1:
            raise Invalid("A dataset's points have no size. Remove it, or use a grid.", field)
        return given or [1, 1, 1]
    split = block_split(given or default, inputs.is_2d, inputs.settings, field)
    if not inputs.is_2d:
        return split
    if given and math.prod(given[2:]) > 1:
        detail = "The job is 2-D, so the third count of discretization was ignored."
        warn("discretization_flattened", detail)
    return [*split, 1][:dimensions]
