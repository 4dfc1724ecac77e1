"""A variogram for samples that each have their own orientation, by maximum likelihood.

A fit in one global frame mixes the lags along a folded layer with those across it, and finds too
little continuity along the layer and too much across. Here each sample is kriged from others in
its own frame, as the targets will be.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.conventions import angles_of
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.model_choice.anisotropy import Likelihood, stretch_of
from orestat.core.progress import KeepAlive
from orestat.core.simulation.normal_scores import normal_scores
from orestat.core.variography.lags import default_lags
from orestat.core.variography.model import Structure, Variogram


@dataclass(frozen=True, slots=True, kw_only=True)
class Frames:
    """How the samples are oriented."""

    reference: Floats
    """The axes that the model is to have."""
    turns: Callable[[Floats], Floats]
    """From such axes to the turn at each sample."""
    is_layer: bool = False
    """Whether the third axis lies across a layer, and so has to be the shortest."""
    may_pitch: bool = False
    """Whether the first two axes may turn about the third."""
    is_2d: bool = False


def turned_variogram(
    xyz: Floats, values: Floats, frames: Frames, keep_alive: KeepAlive
) -> Variogram:
    """From values that vary, at distinct locations. Their normal scores give the shape, so that no
    outlier does. The sill is that at which the kriging variances match the errors."""
    scores, reach = normal_scores(values, xyz=xyz)[0], default_lags(xyz).reach
    likelihood = _TurnedLikelihood(xyz, scores, reach, keep_alive, frames)
    found = np.zeros(4 + (1 if frames.is_2d else 2 + frames.may_pitch))
    for _ in range(4):  # the neighbors are chosen anew while the ellipsoid changes much
        before, found = found, likelihood.maximize(found)[0]
        if np.linalg.norm((found - before)[4:]) < 0.4:
            break
    model = likelihood.model(found).scaled(likelihood.scale(found, values))
    return Variogram(nugget=model.nugget, structures=tuple(map(_rounded, model.structures[::-1])))


def _rounded(structure: Structure) -> Structure:
    a, b, c = (float(f"{radius:.4g}") for radius in structure.ranges.radii)
    ranges = Ellipsoid((a, b, c), structure.ranges.angles)
    return Structure(model=structure.model, sill=structure.sill, ranges=ranges)


class _TurnedLikelihood(Likelihood):
    """Its stretches are along the first axis, across the layer, and halfway to the second axis."""

    short_model = "spherical"  # a smooth one overshoots where the orientation is a little wrong

    def __init__(
        self, xyz: Floats, scores: Floats, reach: float, keep_alive: KeepAlive, frames: Frames
    ) -> None:
        super().__init__(xyz, scores, reach, keep_alive)
        self._frames = frames

    def ellipsoid(self, x: Floats, size: float) -> Ellipsoid:
        frames, (along, across, askew) = self._frames, np.pad(x[4:], (0, 7 - len(x)))
        stretch = stretch_of(np.array([along, askew, across]))
        logs, axes = np.diag(stretch).copy(), frames.reference
        if frames.may_pitch:
            in_layer, pitch = np.linalg.eigh(stretch[:2, :2])
            major = pitch[:, 1] @ axes[:2]
            logs[:2], axes = in_layer[::-1], np.array([major, np.cross(axes[2], major), axes[2]])
        if frames.is_layer:
            logs[2] = logs.min()
        a, b, c = np.exp(logs) * size
        return Ellipsoid((a, b, b if frames.is_2d else c), angles_of(axes))

    def turns(self, x: Floats) -> Floats:
        return self._frames.turns(self.ellipsoid(x, 1).axes)
