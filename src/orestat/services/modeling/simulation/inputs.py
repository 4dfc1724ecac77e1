"""A simulation's stored inputs: its target, and the samples and settings of each domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import values_at
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk
from orestat.services.data.siblings import RUN
from orestat.services.modeling.domains import (
    Domain,
    PerDomain,
    divide_samples,
    domain_codes,
    domain_names,
)
from orestat.services.modeling.inputs import Inputs, load_inputs
from orestat.services.modeling.samples import SampleSet
from orestat.services.modeling.simulation.realized_domains import domain_realizations
from orestat.services.modeling.uncertainty import Source, Sources
from orestat.services.runtime.notices import silenced
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.simulation import SimulationOverride, SimulationSearch, SimulationSetup
from orestat.services.specs.transform import TransformSpec
from orestat.services.specs.variogram import VariogramChoice

_LEAST_FOR_A_SHAPE = 8


@dataclass(frozen=True, kw_only=True)
class SimulationDomain(Domain):
    variogram: VariogramChoice
    search: SimulationSearch
    transform: TransformSpec | None
    override: SimulationOverride

    def field(self, setting: str) -> str:
        """Where in the spec one of its settings is given."""
        is_own = getattr(self.override, setting) is not None
        return f"domains.overrides.{self.name}.{setting}" if is_own else setting

    @cached_property
    def merged(self) -> SampleSet:
        """Its own samples, with duplicates averaged."""
        with silenced():
            return self.samples.merged()


@dataclass(frozen=True, slots=True)
class Holdout:
    """What a validation changes in a simulation's inputs."""

    hidden: Flags | None = None
    """Rows of the dataset that must play no role."""
    wanted: Flags | None = None
    """The only rows of the target to simulate."""
    reference: Callable[[], Floats] | None = None
    """What replaces the trend's column."""


@dataclass(frozen=True, kw_only=True)
class SimulationInputs(Inputs):
    setup: SimulationSetup
    holdout: Holdout
    is_one_of_several: bool = False

    @classmethod
    def load(
        cls,
        setup: SimulationSetup,
        catalog: Catalog,
        settings: Settings,
        holdout: Holdout | None = None,
    ) -> Self:
        holdout = holdout or Holdout()
        inputs = load_inputs(
            catalog,
            settings,
            setup,
            setup.target,
            unfold=setup.unfold,
            length_unit=setup.length_unit,
            several=setup.variables or (),
        )
        inputs.target.table.refuse_subblocks("Simulation", "target.block_model")
        if holdout.hidden is not None:
            inputs = replace(inputs, samples=inputs.samples[~holdout.hidden[inputs.samples.rows]])
        return cls(**vars(inputs), setup=setup, holdout=holdout)

    @cached_property
    def alone(self) -> dict[str, Self]:
        """With several variables, those of each as if it were the only one."""
        found = {}
        for name in self.setup.variables or ():
            values = self.samples.variables[name]
            samples = replace(self.samples, variables={name: values})[~np.isnan(values)]
            found[name] = replace(
                self, samples=samples, setup=self.setup.alone(name), is_one_of_several=True
            )
        return found

    def side_by_side(self, domain: SimulationDomain) -> Floats:
        """(samples, variables): the capped values at its `merged` samples, with NaN for missing."""
        table = np.full((len(domain.merged), len(self.alone)), np.nan)
        for column, inputs in zip(table.T, self.alone.values(), strict=True):
            if own := inputs.domains.by_name.get(domain.name):
                column[:] = values_at(domain.merged.xyz, own.merged.xyz, own.merged.values)
        return table

    @cached_property
    def domains(self) -> PerDomain[SimulationDomain]:
        """Those that have samples of their own, or in an unconditional simulation, targets."""
        with silenced():
            return self.divide()

    def divide(self) -> PerDomain[SimulationDomain]:
        """The same, with the warnings of it."""
        spec = self.setup.domains
        if self.samples or spec is None:
            divided = divide_samples(self.samples, spec, self.setup.cap)
            domains = [domain for domain in divided if domain.samples or not self.samples]
        else:
            names = domain_names(self.target.table.read(filled(spec.target_column)))
            domains = [Domain(name=name, samples=self.samples) for name in names]
        by_name = {domain.name: self._with_settings(domain) for domain in domains}
        return PerDomain(by_name, spec.target_column if spec else None)

    def _with_settings(self, domain: Domain) -> SimulationDomain:
        setup = self.setup
        own = setup.domains.overrides.get(domain.name) if setup.domains else None
        own = own or SimulationOverride()
        transform = setup.transform if own.transform is None else own.transform
        return SimulationDomain(
            **vars(domain),
            variogram=own.variogram or setup.variogram,
            search=own.search or setup.search,
            transform=TransformSpec() if transform is True else transform or None,
            override=own,
        )

    @cached_property
    def domain_columns(self) -> list[str]:
        """The realizations of the domains, if they differ between those of the grade."""
        domains = self.setup.domains
        return domain_realizations(self.target.table, domains.target_column) if domains else []

    def domain_codes(self, chunk: Chunk, realization: int = 0) -> Integers:
        if not (columns := self.domain_columns):
            return self.domains.codes(chunk)
        return domain_codes(
            chunk.read(columns[realization % len(columns)]), [*self.domains.by_name]
        )

    @property
    def fields(self) -> int:
        """How many Gaussian fields a realization takes, at most."""
        return len(self.setup.variables or [None]) + (self.setup.total is not None)

    @property
    def is_spectral(self) -> bool:
        return self.setup.method == "spectral"

    @cached_property
    def sources(self) -> Sources:
        """Of uncertainty, that the realizations will include."""
        found: list[Source] = ["grades"]
        if self.setup.parameters == "uncertain":
            found.append("variogram")
            if all(domain.transform and domain.transform.of_samples for domain in self.domains):
                found.append("histogram")
        return Sources.including([*found, "domains"] if self.domain_columns else found)

    def is_learned(self, domain: SimulationDomain) -> bool:
        """Whether its histogram comes from a likelihood, and not from weights."""
        is_free = self.setup.parameters == "uncertain" and self.trend_type in (None, "none")
        is_open = domain.transform is not None and domain.transform.decluster
        if self.setup.variables:
            return is_free and is_open
        varies = bool(np.ptp(domain.merged.values)) if domain.samples else False
        return is_free and is_open and (varies or self._is_small_among_others(domain))

    def borrows_histogram(self, domain: SimulationDomain) -> bool:
        """Whether it takes the shape of all samples' histogram, and learns its level and spread."""
        return self.is_learned(domain) and self._is_small_among_others(domain)

    def _is_small_among_others(self, domain: SimulationDomain) -> bool:
        is_small = 0 < len(domain.merged) < _LEAST_FOR_A_SHAPE <= len(self.samples)
        return is_small and len(self.domains) > 1 and bool(np.ptp(self.samples.values))

    @property
    def trend_type(self) -> str | None:
        return self.setup.trend.type if self.setup.trend else None

    def chunks(self, span: Span | None = None) -> Iterator[Chunk]:
        wanted = self.holdout.wanted
        for chunk in self.target.chunks(span, RUN):
            yield chunk if wanted is None else chunk.only(wanted[chunk.span.slice])

    def reference(self, chunk: Chunk) -> Floats:
        """The trend at some rows of the target."""
        if self.holdout.reference:
            return self.holdout.reference()[chunk.span.slice]
        return chunk.numbers(filled(self.setup.trend).reference)

    @cached_property
    def selected(self) -> int:
        if self.holdout.wanted is None:
            return self.target.count()
        return sum(int(np.count_nonzero(chunk.selected)) for chunk in self.chunks())
