"""What the jobs that choose sites have in common in their specs."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.design.score import DIAGONAL, LEAST_DISTANCE, RADIUS, Score
from orestat.services.specs.base import Count, Length, Spec

Criterion = Literal["mean_variance", "max_variance", "score", "coverage", "upgrade"]
Strategy = Literal["simultaneous", "sequential"]
SiteCount = Annotated[Count, Field(le=5000)]
Distance = Annotated[float, Field(strict=True, ge=0, le=1e12)]
Threshold = Annotated[float, Field(strict=True, gt=0, le=1e30)]


class ScoreSpec(Spec, title="Score"):
    """The settings of the criterion `score`."""

    radius: Length | None = None
    """How far a sample's distance penalty reaches, in the data's length unit. Default: 280 for a
    target of 2,000 x 1,000, and in proportion to the diagonal for another."""
    distance_bins: Annotated[Count, Field(ge=2, le=10_000)] = 56
    """How many equal steps the distance penalty has."""
    variance_bins: Annotated[Count, Field(ge=2, le=10_000)] = 50
    """How many equal steps the variance penalty has."""
    patience: Annotated[Count, Field(le=2000)] = 150
    """Stop after this many sweeps that lower no score."""

    def with_radius(self, bounds: Floats) -> Self:
        return self.replace(radius=self.radius or _scaled(RADIUS, bounds) or RADIUS)

    def build(self) -> Score:
        return Score(**self.model_dump())


def _scaled(distance: float, bounds: Floats) -> float:
    return float(f"{distance * np.linalg.norm(np.ptp(bounds, axis=0)) / DIAGONAL:.2g}")


def score_distance(bounds: Floats) -> float:
    """The default `min_distance` of `score`, for a target with these opposite corners."""
    return _scaled(LEAST_DISTANCE, bounds)
