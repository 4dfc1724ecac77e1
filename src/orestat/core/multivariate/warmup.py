"""A first call of the kernel that leads back from factors."""

import numpy as np

from orestat.core.multivariate.steps import KNOTS, Step, undo


def warm_up() -> None:
    step = Step.to_gaussian(np.ones((1, 1)), np.ones(1), np.ones(1), np.linspace(-1, 1, KNOTS))
    undo([step], np.zeros((1, 1), np.float32))
