"""What an estimator provides. A new one is a subclass of `MethodSpec`, listed in `methods.py`."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from orestat.core.arrays import Floats
from orestat.core.estimation.sites import DomainSamples, Method
from orestat.core.progress import KeepAlive
from orestat.core.variography.model import Variogram
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.modeling.inputs import Inputs
from orestat.services.specs.base import Spec
from orestat.services.specs.variogram import VariogramSpec

KrigingType = Literal["ordinary", "simple", "lognormal", "simple_lognormal"]


@dataclass(frozen=True, slots=True, kw_only=True)
class MethodContext:
    """The domain for which a method is checked."""

    inputs: Inputs
    field: str
    """Where the method is in the spec."""
    domain: str
    domain_column: str | None
    samples: DomainSamples
    """All that inform the domain."""
    own: DomainSamples
    """Those that are not lent to it, unless it has no others."""
    pooled: "MethodSpec | None"
    """The job's method on all domains together, if that is automatic."""
    keep_alive: KeepAlive | None
    """None at submission, which has no time for a fit."""
    fit_locally: Callable[[Floats, Floats, str, KeepAlive], VariogramSpec] | None = None
    """With a local orientation: the variogram of places and values, with its name in warnings."""
    secondaries: Sequence[DomainSamples] = ()
    """All that inform the domain, for each of the method's `secondary_columns`."""
    cap: float | None = None


WorksOn = Literal["blocks", "centroids_or_blocks", "centroids"]


class MethodSpec(Spec):
    """The fields that users write, and the way from them to the numerics."""

    type: str

    works_on: ClassVar[WorksOn] = "centroids_or_blocks"
    """The first word is its default."""
    gives_variance: ClassVar[bool] = False
    matrix_of_all_samples: ClassVar[Literal["none", "shared", "for_each_target"]] = "none"
    """What it holds in memory if every sample informs every target."""
    is_collocated: ClassVar[bool] = False
    """Whether it takes its secondaries from the target, and not from samples."""

    @abstractmethod
    def build(self, is_2d: bool) -> Method: ...

    def fill_in(self, context: MethodContext) -> Self:
        """Refuse samples that it cannot work on, and choose what it leaves open."""
        return self

    def drift_columns(self, table: Table, whose: str, field: str) -> list[str]:
        """The stored names of further columns that it reads. `whose` names the table's role."""
        return []

    @property
    def secondary_names(self) -> list[str]:
        """Of the further variables that it estimates from, as they are written."""
        return []

    def secondary_columns(self, inputs: Inputs, field: str) -> dict[str, float | None]:
        """Their stored names, each with its cap."""
        return {}

    def at_targets(self, chunk: Chunk) -> Floats | None:
        """(rows, secondaries), if they are collocated."""
        return None

    def with_model_of(self, other: "MethodSpec") -> Self:
        return self

    @property
    def written_variogram(self) -> VariogramSpec | None:
        """Its variogram, once that is known."""
        return None

    @property
    def model(self) -> Variogram | None:
        return self.written_variogram.build() if self.written_variogram else None

    @property
    def is_automatic(self) -> bool:
        """Whether it waits for a worker to fit its variogram."""
        return False

    @property
    def variogram_count(self) -> int:
        """How many systems it solves at each target, at most."""
        return 1

    @property
    def further_figures(self) -> int:
        """How many it gives for each target, besides those of every method."""
        return 0

    @property
    def kriging_type(self) -> KrigingType | None:
        """If its variance is that of kriging the grade."""
        return None

    @property
    def is_logarithmic(self) -> bool:
        return self.kriging_type in ("lognormal", "simple_lognormal")
