"""A first call of each kernel of the resources."""

import numpy as np

from orestat.core.resources.anamorphosis import UnitAnamorphosis
from orestat.core.resources.conditioning import Panels
from orestat.core.resources.tonnage import above_cutoffs


def warm_up() -> None:
    above_cutoffs(np.ones(2), np.ones(2), np.ones((2, 2)), np.ones((1, 2)), np.zeros(2, int), 1)
    units = UnitAnamorphosis.of(np.arange(3.0), np.ones(3), 3, 0.5)
    Panels.of(units, np.ones(2), np.full(2, 0.2)).recovered(np.ones(2))
