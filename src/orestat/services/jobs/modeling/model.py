"""What the three types of model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.modeling.spec import ModelingSpec
from orestat.services.runtime.settings import Settings, limit

FOLDS = 5
_MANY_POINTS = 20_000
"""With more, one fifth of the data tells as much of the errors as all five would."""
_BYTES_PER_TRIANGLE = 1500
"""What the worker that stores a mesh holds of it."""
_USUAL_TRIANGLES = 200_000
_ANY_ELEVATION = 1e12


@dataclass(frozen=True, slots=True)
class StoredMesh:
    vertices: Array
    triangles: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "StoredMesh":
        return cls(mesh.vertices, mesh.triangles.astype(np.int32))

    def mesh(self) -> Mesh:
        return Mesh(self.vertices, self.triangles.astype(np.int64))


@dataclass(frozen=True, slots=True)
class Built:
    mesh: StoredMesh
    resolution: float
    figures: dict[str, float | None] = field(default_factory=dict)
    """For the summary."""
    middle: StoredMesh | None = None


@dataclass(frozen=True, slots=True)
class Tested:
    sums: Array
    """Over what was held out, in a form that adds up over the folds."""


class Model(ABC):
    """The data of a job, open, and the steps that depend on its type."""

    def __init__(self, spec: ModelingSpec, catalog: Catalog, settings: Settings) -> None:
        self.spec, self.catalog, self.settings = spec, catalog, settings
        self.table = catalog.dataset(spec.dataset)
        self.unit = Selection.of(self.table, spec.inside, "inside")
        self.most_triangles = (settings.max_memory_mb << 20) // _BYTES_PER_TRIANGLE

    @property
    @abstractmethod
    def points(self) -> int:
        """How many the model passes through."""

    @abstractmethod
    def check(self) -> ModelingSpec:
        """Refuse data that cannot make a model, and fill in the defaults that are quick."""

    def complete(self) -> ModelingSpec:
        return self.spec

    @abstractmethod
    def build(self, report_progress: ReportProgress) -> Built: ...

    @abstractmethod
    def test(self, fold: int, report_progress: ReportProgress) -> Tested:
        """Model without one fold of the data, and compare with it."""

    @abstractmethod
    def scores(self, sums: Floats) -> dict[str, float | None]:
        """For the summary, from the sums of all tests."""

    def details(self) -> dict[str, Any]:
        """What the dataset says of itself, beyond what any mesh does."""
        return {}

    @property
    def folds(self) -> int:
        """How many of them are held out."""
        return FOLDS if self.points < _MANY_POINTS else 1

    @property
    def box(self) -> Floats | None:
        if (extent := self.spec.extent) is None:
            return None
        return np.array([[*extent.min, -_ANY_ELEVATION][:3], [*extent.max, _ANY_ELEVATION][:3]])

    def resolution(self, wanted: float, triangles: float, needed: float = np.inf) -> float:
        """The one given, if it fits, or else a default near the `wanted` one. For the `needed` one
        a default may make more triangles than usual. At 1, there would be about so many."""
        given, most = self.spec.resolution, self.most_triangles
        if given is None:
            usual, finest = np.sqrt(triangles / _USUAL_TRIANGLES), np.sqrt(2 * triangles / most)
            affordable = max(min(usual, needed), finest)
            return max(round_length(wanted, up=False), round_length(affordable, up=True))
        if triangles / given**2 > most:
            fitting = round_length(np.sqrt(1.5 * triangles / most), up=True)
            count = float(f"{triangles / given**2:.2g}")
            raise Invalid(
                f"It would make about {count:,.0f} triangles, and {most:,} fit in"
                f" {limit('max_memory_mb', self.settings.max_memory_mb)}. A resolution of"
                f" {fitting:g} fits. For a finer one, set a smaller extent.",
                "resolution",
            )
        return given


def round_length(length: float, *, up: bool) -> float:
    """The next one that a person would choose."""
    length = max(length, 1e-6)
    power = 10.0 ** np.floor(np.log10(length))
    steps = power * np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
    chosen = (
        steps[steps >= length * (1 - 1e-9)][0] if up else steps[steps <= length * (1 + 1e-9)][-1]
    )
    return float(f"{chosen:.3g}")


def deal(groups: Sequence[Integers], count: int) -> Integers:
    """A fold for each of so many items, such that each group is spread evenly over the folds."""
    random, folds = np.random.default_rng(0), np.full(count, -1)
    order = np.concatenate([random.permutation(group) for group in groups])
    folds[order] = np.arange(len(order)) % FOLDS
    return folds
