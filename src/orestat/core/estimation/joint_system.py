"""The cokriging problem, in the form that both of its solvers take.

It extends that of `system`. Variable 0 is estimated, and each is scaled to a sill of 1, so that no
tolerance depends on the units. In ordinary cokriging each variable is measured from an anchor, one
of its own samples. With G the variogram between two samples' variables, and a and b the anchors of
the samples i and j, the increments have the covariance

    K(i, j) = G(i, b) + G(a, j) - G(i, j) - G(a, b),

and the weights add up to 1 for variable 0, and to 0 for each other, with no constraint. In simple
cokriging, K(i, j) = sill - G(i, j). Noise on a sample enters as a negative G(i, i).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.variography.coregionalization import Coregionalization
from orestat.core.variography.evaluation import Packed, pack
from orestat.core.variography.model import Variogram

_COLLINEAR_NOISE = 1e-4
"""The least variance that a mix of the variables is given. Without it, a difference of rounding
between two collinear variables would get a huge weight."""


class JointSystem(NamedTuple):
    primary: System
    sills: Floats
    """(variables, variables): the totals."""
    nuggets: Floats
    terms: NDArray[Any]
    """(variables, variables, structures), each in place of those of the primary's model."""
    noise: Floats
    """The variance added to each sample of a variable."""
    same_place: float
    """Samples of two variables within this squared distance share their nugget."""

    def between(self, first: int, second: int) -> Packed:
        nugget, terms = float(self.nuggets[first, second]), self.terms[first, second]
        return self.primary.model._replace(nugget=nugget, terms=terms)


def cokriging_system(
    model: Coregionalization, support: Floats, xyz: Floats, *, simple: bool
) -> JointSystem:
    """The system for targets discretized by (points, 3) `support`, among samples at `xyz`."""
    model, count = model.standardized(), len(model)
    of_all = kriging_system(model.average(), POINT, xyz, simple=simple)
    primary = kriging_system(model.direct(0), support, xyz, simple=simple)
    # Packing reorders the structures, so each goes in with its number for a sill.
    numbered = tuple(replace(shape, sill=n) for n, shape in enumerate(model.shapes, 1))
    order = pack(Variogram(nugget=1, structures=numbered)).terms["sill"].astype(np.int64)
    terms = np.tile(primary.model.terms, (count, count, 1))
    terms["sill"] = np.moveaxis(model.sills[order], 0, -1)
    noise = max(_COLLINEAR_NOISE - model.steadiest_mix()[0], 0)
    return JointSystem(
        primary=primary._replace(least_pivot=of_all.least_pivot, ridge=of_all.ridge),
        sills=np.ascontiguousarray(model.total),
        nuggets=np.ascontiguousarray(model.sills[0]),
        terms=terms,
        noise=np.array([0.0, *[noise] * (count - 1)]),
        same_place=of_all.coincident,
    )
