"""What a `modeling` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class ModelingSummary(Result):
    """The mesh, and how well it agrees with the data. Lengths are in the data's unit. The drilled
    length is that which is known to be inside or outside, within any `extent`."""

    triangles: int
    """How many the mesh has."""
    area: float
    """Of the whole mesh."""
    resolution: float
    """The one that was used."""
    points: int
    """How many contacts the holes have, or how many points a surface passes through."""
    volume: float | None = None
    """What the mesh encloses; null for a surface, as are all shares."""
    bodies: int | None = None
    """How many separate pieces that is in."""
    honored: float | None = None
    """The share of the drilled length that lies on its own side of the mesh."""
    cross_validated: float | None = None
    """The same for holes that were held out, a fifth at a time."""
    inside_honored: float | None = None
    """The share of the length logged as inside that lies in the mesh."""
    inside_cross_validated: float | None = None
    """The same for holes that were held out."""
    held_out_ratio: float | None = None
    """In held-out holes, the length predicted to be inside over the length that is. Above 1, the
    model is too generous between the holes."""
    thickness: float | None = None
    """A vein's mean true thickness, in the data's length unit."""
    dip_direction: float | None = None
    """Of a vein's plane, in degrees clockwise from north."""
    dip: float | None = None
    """Of a vein's plane, in degrees from 0 to 90."""
    held_out_error: float | None = None
    """For a surface, the root mean square error in elevation at points that were held out."""


class ModelingResult(Result):
    """A mesh, stored like one that was uploaded."""

    dataset: UUID
    """Its id."""
    summary: ModelingSummary
    """Its size, and how well it agrees with the data."""
