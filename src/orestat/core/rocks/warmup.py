"""A first call of each kernel of the simulation of rocks."""

import numpy as np

from orestat.core.rocks.latent import Fit, Latents
from orestat.core.rocks.realizations import FittedSplit, Realizations
from orestat.core.rocks.rule import Split
from orestat.core.rocks.sites import sites_at_points


def warm_up() -> None:
    xyz = np.eye(3)
    latents = Latents(Split(((0,), (1,))), sites_at_points(xyz, np.array([0, 0, 1]), is_2d=False))
    fit = Fit(np.zeros(latents.size), np.zeros((latents.size, latents.size)))
    Realizations([FittedSplit(latents, fit)], xyz, 0, range(1)).at(xyz, np.arange(3))
