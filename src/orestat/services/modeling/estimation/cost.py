"""The work of an estimation, as far as its checked settings tell."""

from orestat.core.estimation.estimator import seconds_per_target, uses_every_sample
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.orientation.local import leading_ellipsoid
from orestat.core.variography.model import Structure, Variogram
from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.specs.search import Passes, build_passes

FIT_SECONDS = 1.0
"""For an automatic variogram."""
_STRUCTURE = Structure(model="spherical", sill=1, ranges=Ellipsoid((1.0, 1.0, 1.0)))
_USUAL_KRIGING = KrigingMethod(variogram=Variogram(structures=(_STRUCTURE, _STRUCTURE)))
_SECONDS_TO_FACTORIZE = 2e-11
"""Times the cube of the number of samples."""


def estimation_seconds(
    spec: EstimationSettings, inputs: Inputs, targets: float, points: int = 1
) -> float:
    """For so many targets of so many points each. The slowest domain stands for all."""
    once, each = 0.0, 0.0
    for name in spec.domains.overrides if spec.domains else [""]:
        own = spec.override(name)
        method, passes = own.method or spec.method, build_passes(own.search or spec.search)
        built = _USUAL_KRIGING if method.is_automatic else method.build(inputs.is_2d)
        # Until they are loaded, a secondary may have a value in every selected row.
        searched = 0 if method.is_collocated else len(method.secondary_names)
        samples = len(inputs.samples.extent if searched else inputs.samples)
        has_direction = method.is_automatic or leading_ellipsoid(method.model, passes)
        turned = bool(spec.local_orientation(name) and has_direction)
        fits = method.variogram_count * method.is_automatic
        seconds = seconds_per_target(built, passes, samples, points, turned=turned)
        each = max(each, max(fits, 1) * seconds * (1 + searched * method.is_automatic) ** 2)
        once += FIT_SECONDS * fits * (1 + len(method.secondary_names))
        uses_all = uses_every_sample(passes[0], samples, turned=turned)
        if method.matrix_of_all_samples == "shared" and uses_all:
            once += _SECONDS_TO_FACTORIZE * (samples * (1 + searched)) ** 3 * method.variogram_count
    return once + targets * each


def kriging_seconds(search: Passes, samples: int, targets: float, points: int) -> float:
    """Likewise, for ordinary kriging with a usual variogram."""
    return targets * seconds_per_target(_USUAL_KRIGING, build_passes(search), samples, points)
