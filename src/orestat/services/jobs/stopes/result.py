"""What a `stopes` job answers."""

from typing import Literal
from uuid import UUID

from orestat.services.modeling.results import Result


class Stope(Result):
    """One shape, with its dilution and all the waste inside it."""

    stope: int
    """Its number, from 1: level by level from the bottom, and then section by section."""
    tonnes: float
    """Metric."""
    grade: float
    """The mean, with rock that has no grade counted at 0."""
    metal: float
    """In tonnes, or in troy ounces if the grade is in g/t."""
    width: float
    """From wall to wall along `across`, with the dilution."""
    waste_tonnes: float
    """Those of its tonnes that are below the cutoff, or have no grade."""
    dip: float
    """Of its walls, in degrees."""
    dip_direction: float | None
    """The azimuth toward which they go down; null if they are upright or level."""
    x: float
    """The easting of its center."""
    y: float
    """The northing of its center."""
    z: float
    """The elevation of its center."""


class StopedRock(Result):
    """Some rock, with what it holds."""

    tonnes: float
    """Metric."""
    grade: float | None
    """The mean, with rock that has no grade counted at 0; null if there are no tonnes."""
    metal: float
    """In tonnes, or in troy ounces if the grade is in g/t."""


class StopeGroup(StopedRock):
    """Some stopes together."""

    stopes: int
    """How many there are."""


class StopeLevel(StopeGroup):
    """The stopes of one level."""

    level: int
    """Its number, from 1 at the grid's origin."""
    floor: float
    """Its elevation. With `across: z`, its distance from the origin along the grid's y."""
    waste_tonnes: float
    """Those of the tonnes that are below the cutoff, or have no grade."""


class StopesSummary(StopeGroup):
    """All stopes together, with their dilution and all the waste inside them."""

    volume: float
    """In the length unit cubed."""
    width: float | None
    """The mean over the walls' area, with the dilution; null if there are no stopes."""
    value: float
    """The sum of tonnes x (grade - cutoff), which the stopes make greatest."""
    margin: float | None
    """With `economics`, the revenue less the costs of mining, processing and selling. It pays for
    no access, fill or capital."""
    waste: StopedRock
    """The part that is below the cutoff, or has no grade."""
    ungraded_tonnes: float
    """The part of that waste which has no grade."""
    dilution: StopedRock
    """The part that `dilution` adds to the walls, whether it is waste or ore."""
    ore_left: StopedRock
    """The rock at or above the cutoff that no stope takes."""


class StopesResult(Result):
    """The best stopes, as a list, as columns of a block model, and as a mesh."""

    block_model: UUID
    """The model with each block's `stope` and `stope_fraction`."""
    surface: UUID | None
    """The dataset that holds the stopes as closed solids; null if there are none."""
    cutoff: float
    """As given, or from `economics`."""
    across: Literal["x", "y", "z"]
    """As given, or as chosen."""
    dip_direction: float | None
    """The azimuth toward which all walls go down; null if they are upright, or may lean both
    ways."""
    step: float
    """The spacing of the places that a wall could take."""
    summary: StopesSummary
    """The totals."""
    levels: list[StopeLevel]
    """Those that have stopes, from the bottom."""
    stopes: list[Stope]
    """Each stope, up to 50,000 of them."""
