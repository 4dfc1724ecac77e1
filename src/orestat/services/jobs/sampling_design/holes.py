"""The holes that could be drilled."""

from dataclasses import dataclass
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.design.candidates import Candidates
from orestat.core.geometry.ellipsoid import rotation
from orestat.services.data.catalog import Catalog
from orestat.services.data.surfaces import heights_above
from orestat.services.errors import Invalid
from orestat.services.jobs.sampling_design.spec import HolesSpec
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.specs.base import filled

_MOST_SAMPLES = 1_500_000
"""In all candidates together."""
_MOST_IN_HOLE = 2000


def with_hole_defaults(holes: HolesSpec, samples: SampleSet, layer: float) -> HolesSpec:
    """With the sign of dips and the sample length, for which `layer` is the last resort."""
    dips = [direction.dip for direction in holes.directions]
    sign = holes.dip_down or ("positive" if min(dips) >= 0 and max(dips) > 0 else "negative")
    if holes.dip_down is None and max(dips) > 0:
        way = "down" if sign == "positive" else "up"
        detail = f"Took a positive dip to point {way}. Set holes.dip_down if it does not."
        warn("dip_sign_assumed", detail)
    holes = holes.replace(dip_down=sign)
    if holes.length is None and (_along(holes)[:, 2] > -0.01).any():
        detail = "A level or rising hole never reaches the bottom of the target. Give it."
        raise Invalid(detail, "holes.length")
    if holes.sample_length is not None:
        return holes
    if samples.holes is not None:
        steps = np.linalg.norm(np.diff(samples.xyz, axis=0), axis=1)[np.diff(samples.holes) == 0]
        layer = float(np.median(steps)) if len(steps) else layer
    holes = holes.replace(sample_length=float(f"{layer:.3g}"))
    detail = f"Took one sample every {holes.sample_length:g}. Set holes.sample_length otherwise."
    warn("sample_length_assumed", detail)
    return holes


def _along(holes: HolesSpec) -> Floats:
    sign = -1 if holes.dip_down == "positive" else 1
    return np.array([rotation(way.azimuth, sign * way.dip)[0] for way in holes.directions])


def collar_budget(holes: HolesSpec, depth: float) -> int:
    """How many collars to consider, for a target of this thickness."""
    step = filled(holes.sample_length)
    lengths = [holes.length or depth / -down for down in _along(holes)[:, 2]]
    return max(int(_MOST_SAMPLES / sum(n / step + 1 for n in lengths)), 10)


@dataclass(frozen=True, slots=True)
class Holes:
    sites: Candidates
    columns: dict[str, Floats]
    """The azimuth, dip and length of each."""


def possible_holes(holes: HolesSpec, places: Floats, bottom: float, catalog: Catalog) -> Holes:
    """One from each place in each direction."""
    collars, step = places.copy(), filled(holes.sample_length)
    if isinstance(holes.surface, UUID):
        collars[:, 2] = -heights_above(catalog.dataset(holes.surface))(places * [1, 1, 0])
    elif holes.surface is not None:
        collars[:, 2] = holes.surface
    usable = collars[:, 2] > (-np.inf if holes.length else bottom)
    why = "beyond the edge of the surface" + ("" if holes.length else ", or below the target")
    if not usable.any():
        raise Invalid(f"Every collar would lie {why}. Check its position.", "holes.surface")
    if lost := int((~usable).sum()):
        detail = f"Left out {counted(lost, 'collar')} {why}."
        warn("collars_unusable", detail, lost, map(place, places[~usable, :2]))
    collars = np.repeat(collars[usable], ways := len(holes.directions), axis=0)
    way = np.arange(len(collars)) % ways
    along = _along(holes)[way]
    lengths = np.full(len(way), holes.length or 0.0)
    if holes.length is None:
        lengths = (bottom - collars[:, 2]) / along[:, 2]
    samples = lengths / step
    if samples.max() > _MOST_IN_HOLE or samples.sum() > 4 * _MOST_SAMPLES:
        detail = (
            f"A hole {lengths.max():.6g} long would have {samples.max():,.0f} samples, too many"
        )
        raise Invalid(f"{detail} to plan with. Use longer composites.", "holes.sample_length")
    azimuth, dip = np.array([(d.azimuth % 360, d.dip) for d in holes.directions])[way].T
    columns = {"azimuth": azimuth, "dip": dip, "length": lengths}
    return Holes(Candidates.holes(collars, along, lengths, step), columns)
