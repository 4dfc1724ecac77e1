"""A simulation's stored inputs: its target, and the samples and settings of each domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.jobs.simulation.spec import (
    SimulationOverride,
    SimulationSearch,
    SimulationSpec,
)
from orestat.services.jobs.simulation.transform import TransformSpec
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.domains import domain_names
from orestat.services.specs.samples import Samples, SamplesSpec
from orestat.services.specs.target import Target
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.where import select

WHOLE = ""
"""The name of the one domain of a job that has no `domains`."""


@dataclass(frozen=True, slots=True)
class Domain:
    name: str
    samples: Samples | None
    """Capped and unfolded, with their duplicates still apart."""
    variogram: VariogramChoice
    search: SimulationSearch
    transform: TransformSpec | None
    override: SimulationOverride

    def field(self, setting: str) -> str:
        """Where in the spec one of its settings is given."""
        own = getattr(self.override, setting) is not None
        return f"domains.overrides.{self.name}.{setting}" if own else setting

    @property
    def suffix(self) -> str:
        return f" in the domain {self.name}" if self.name != WHOLE else ""


@dataclass(frozen=True, slots=True)
class Blinding:
    """What a validation changes in a simulation's inputs."""

    hidden: Flags | None = None
    """Rows of the dataset that must play no role."""
    wanted: Flags | None = None
    """The only rows of the target to simulate."""
    reference: Callable[[], Floats] | None = None
    """What replaces the trend's column."""


class Inputs:
    """What is skipped or changed on the way is added to `warnings`."""

    def __init__(
        self, spec: SimulationSpec, catalog: Catalog, blinding: Blinding | None = None
    ) -> None:
        self.spec, self.catalog, self._blinding = spec, catalog, blinding or Blinding()
        self.warnings: list[Notice] = []

    def of(self, spec: SimulationSpec) -> "Inputs":
        """Those of a changed spec."""
        return Inputs(spec, self.catalog, self._blinding)

    @cached_property
    def source(self) -> Table:
        """The samples' table, or what stands in for it in an unconditional simulation."""
        spec, target = self.spec, self.spec.target
        if spec.dataset:
            return self.catalog.table("dataset", spec.dataset, "dataset")
        return target.without_samples(self.catalog, spec.length_unit)

    @cached_property
    def is_2d(self) -> bool:
        return is_flat(self.source) or self.spec.target.flattens(self.catalog, self.source)

    @cached_property
    def target(self) -> Target:
        return self.spec.target.open(self.catalog, self.source)

    @cached_property
    def samples(self) -> Samples | None:
        """Those of all domains, not yet capped."""
        spec = self.spec
        if spec.dataset is None or spec.variable is None:
            return None
        chosen = SamplesSpec(dataset=spec.dataset, variable=spec.variable).replace(where=spec.where)
        samples = chosen.load_samples(self.catalog, self.warnings, is_2d=self.is_2d)
        if (hidden := self._blinding.hidden) is not None:
            samples = samples[~hidden[samples.rows]]
        if spec.unfold:
            samples = samples.unfolded(self.heights, self.warnings)
        return samples

    @cached_property
    def heights(self) -> Callable[[Floats], Floats]:
        assert self.spec.unfold is not None
        return self.spec.unfold.open(self.catalog)

    @cached_property
    def domains(self) -> list[Domain]:
        spec, samples = self.spec, self.samples
        split: dict[str, Samples | None] = {WHOLE: samples}
        if spec.domains and samples:
            split = {
                **spec.domains.split(self.catalog, self.source, samples, "domains", self.warnings)
            }
        elif spec.domains:
            column = self.catalog.read(self.target.table, spec.domains.target_column or "")
            split = dict.fromkeys(domain_names(column))
        overrides = spec.domains.overrides if spec.domains else {}
        return [
            self._domain(name, own, overrides.get(name, SimulationOverride()))
            for name, own in split.items()
        ]

    def _domain(self, name: str, samples: Samples | None, own: SimulationOverride) -> Domain:
        spec = self.spec
        transform = spec.transform if own.transform is None else own.transform
        cap = spec.cap if own.cap is None else own.cap
        return Domain(
            name=name,
            samples=samples and samples.capped(cap, self.warnings),
            variogram=own.variogram or spec.variogram,
            search=own.search or spec.search,
            transform=TransformSpec() if transform is True else transform or None,
            override=own,
        )

    def selections(self) -> Iterator[tuple[int, Flags]]:
        """The first row of each chunk of the target, and which of its rows the job selects."""
        table, wanted = self.target.table, self._blinding.wanted
        for start in range(0, table.rows, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, table.rows)
            read = partial(self.catalog.read, table, start=start, stop=stop)
            selected = select(self.target.where, read, stop - start)
            yield start, selected if wanted is None else selected & wanted[start:stop]

    def reference(self, start: int, stop: int) -> Floats:
        """The trend at some rows of the target."""
        assert self.spec.trend is not None
        if self._blinding.reference:
            return self._blinding.reference()[start:stop]
        column = self.catalog.read(self.target.table, self.spec.trend.reference, start, stop)
        return column.values.astype(np.float64)

    @cached_property
    def selected(self) -> int:
        if not self.target.where and self._blinding.wanted is None:
            return self.target.table.rows
        return sum(int(np.count_nonzero(chosen)) for _, chosen in self.selections())
