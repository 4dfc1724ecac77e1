"""What the kinds that estimate one variable share: their samples, read once."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from orestat.core.arrays import Floats
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, JobSpec, ReportProgress
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.context import Context
from orestat.services.specs.samples import Samples, SamplesSpec
from orestat.services.specs.unfold import UnfoldSpec


class SampledSpec(SamplesSpec, JobSpec):
    unfold: UnfoldSpec | None = None
    """Replace z with the height above a surface, in samples and targets alike. Default: z as it
    is."""


S = TypeVar("S", bound=SampledSpec)


class SampledKind(JobKind[S]):
    @property
    @abstractmethod
    def is_2d(self) -> bool:
        """Whether the job is 2-D."""

    @property
    def table(self) -> Table:
        return self.spec.table(self.catalog)

    def check_samples(self, warnings: list[Notice]) -> None:
        """The first step of `resolve`."""
        self.spec = self.spec.resolve_samples(self.catalog, warnings)
        if self.spec.unfold:
            self.spec.unfold.check(self.catalog, self.table, "unfold")
            if self.is_2d:
                raise Invalid("The target is 2-D, and has no height. Remove this.", "unfold")
        self.samples = self._load(warnings)

    def _load(self, warnings: list[Notice]) -> Samples:
        samples = self.spec.replace(cap=None).load_samples(self.catalog, warnings, is_2d=self.is_2d)
        return samples.unfolded(self.heights, warnings) if self.heights else samples

    @cached_property
    def samples(self) -> Samples:
        """Selected and unfolded, but not capped."""
        return self._load([])

    @cached_property
    def heights(self) -> Callable[[Floats], Floats] | None:
        return self.spec.unfold.open(self.catalog) if self.spec.unfold else None

    def context(
        self, target: Table, warnings: list[Notice], *, fit: ReportProgress | None = None
    ) -> Context:
        """With `fit`, which is a worker's pulse, automatic variograms are fitted."""
        return Context(
            catalog=self.catalog,
            settings=self.settings,
            samples=self.table,
            target=target,
            is_2d=self.is_2d,
            warnings=warnings,
            fit=fit is not None,
            report_progress=lambda: fit(0) if fit else None,
        )
