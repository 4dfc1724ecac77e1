"""The sills of a variogram whose ranges are known, in the values' own unit."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Floats, Integers
from orestat.core.model_choice.ranking import CrossValidation
from orestat.core.variography.model import Variogram

LEAST_NUGGET = 1e-4
"""As a share of the sill. It keeps every kriging system well conditioned."""
_LEAST_SILL = 1e-6
"""As a share of the values' variance. Distant groups of equal values are kriged without error."""
_HERMITE_TERMS = 30
_ROUNDS = 4


def back_transformed(model: Variogram, scores: Floats, values: Floats) -> Variogram:
    """The variogram of the values, from that of their scores, both with a sill of 1.

    Skewed values are less alike than their scores, so more of their sill is in the nugget and the
    shorter structures. The ranges stay.
    """
    structures = sorted(model.structures, key=lambda structure: structure.ranges.radii)
    levels = np.cumsum([model.nugget, *(structure.sill for structure in structures)])
    nugget, *sills = np.diff(np.interp(levels, _gammas(scores), _gammas(values)), prepend=0)
    moved = (replace(s, sill=float(sill)) for s, sill in zip(structures, sills, strict=True))
    return Variogram(nugget=float(nugget), structures=tuple(s for s in moved if s.sill > 0))


def _gammas(values: Floats) -> Floats:
    """The variogram of a Gaussian field that is transformed to these values, where the field's own
    is 0, 0.01, ... 1. A Hermite polynomial of degree n has the n-th power of its correlation."""
    jumps = np.diff(np.sort(values)) / values.std()
    edges = ndtri(np.arange(1, len(values)) / len(values))
    before, polynomial, variances = np.zeros(len(edges)), np.exp(-(edges**2) / 2), [0.0]
    for n in range(1, _HERMITE_TERMS + 1):
        variances.append(float((jumps * polynomial).sum()) ** 2 / n)
        before, polynomial = polynomial, (edges * polynomial - (n - 1) ** 0.5 * before) / n**0.5
    return 1 - np.polyval(variances[::-1], np.linspace(1, 0, 101)) / sum(variances)


def scaled_to_errors(
    model: Variogram, xyz: Floats, values: Floats, holes: Integers | None
) -> Variogram:
    """With sills at which kriging variances match the errors at hidden samples.

    Where holes can be hidden whole, those errors set the structures. The errors of samples hidden
    one at a time, among their neighbors in the hole, then set the nugget. The values must vary,
    at distinct locations.
    """
    count = len(values)

    def factor(validation: CrossValidation, model: Variogram) -> float:
        least = _LEAST_SILL * float(values.var()) / model.sill
        return max(validation.score(model).standardized ** 2, least)

    between = CrossValidation(xyz, values, holes, targets=count)
    if between.hides_holes:
        along = CrossValidation(xyz, values, None, targets=count)
        for _ in range(_ROUNDS):
            nugget = model.nugget * factor(along, model)
            model = model.scaled(factor(between, model))
            model = replace(model, nugget=max(nugget, LEAST_NUGGET * model.sill))
    # Few errors leave their variance uncertain. Its mean is then higher, as for Student's t.
    allowance = (count - 1) / max(count - 3, 1)
    return model.scaled(allowance * factor(between, model))
