"""A first call of the kernel of implicit models."""

import numpy as np

from orestat.core.implicit.rbf import Interpolant


def warm_up() -> None:
    Interpolant(np.eye(3), np.arange(3.0))(np.zeros((1, 3)))
