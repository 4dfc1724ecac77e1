"""What a completed `recoverable` spec stands for, and the columns that it makes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.anamorphosis import UnitAnamorphosis
from orestat.core.resources.distribution import variance_ratio
from orestat.core.resources.patterns import Block
from orestat.services.data.selection import Selection
from orestat.services.data.shares import share_columns
from orestat.services.data.writer import ColumnWriter
from orestat.services.jobs.recoverable.check import divisions, round_cutoffs
from orestat.services.jobs.recoverable.histograms import (
    Histogram,
    declustered,
    samples_by_domain,
    weights_of,
)
from orestat.services.jobs.recoverable.kriging import as_estimation
from orestat.services.jobs.recoverable.spec import RecoverableSpec
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.settings import EstimationRecord
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled
from orestat.services.specs.block import edges


@dataclass(frozen=True, kw_only=True)
class ResolvedRecoverable:
    spec: RecoverableSpec
    panels: Estimators
    units: Estimators
    """The same, for blocks of the size of a mining unit."""
    histograms: list[Histogram]
    """One for each domain."""
    drawn: list[float]
    """The cutoffs of the curves that are drawn."""

    @classmethod
    def of(cls, spec: RecoverableSpec, inputs: Inputs) -> Self:
        split, grid = tuple(filled(spec.discretization)), inputs.target.table.grid
        size = tuple(edges(spec.size, inputs.is_2d))
        unit = Block(size=size, split=split, azimuth=filled(spec.azimuth)).support
        panel = grid.discretize((*split, 1)[: grid.dimensions]) if grid else unit
        domains = estimation_domains(as_estimation(spec), inputs)
        samples, histograms = samples_by_domain(spec, inputs.samples), []
        for domain in domains:
            values, weights = declustered(weights_of(spec, domain.name), samples[domain.name])
            variogram = filled(domain.method.model)
            units = UnitAnamorphosis.of(
                values, weights, spec.terms, variance_ratio(variogram, unit)
            )
            histograms.append(
                Histogram(
                    domain=domain.name,
                    values=values,
                    weights=weights,
                    variogram=variogram,
                    units=units,
                )
            )
        return cls(
            spec=spec,
            panels=Estimators(inputs, domains, panel),
            units=Estimators(inputs, domains, unit),
            histograms=histograms,
            drawn=round_cutoffs(spec, inputs.samples, 56),
        )

    @property
    def inputs(self) -> Inputs:
        return self.panels.inputs

    @cached_property
    def cutoffs(self) -> Floats:
        """Those of the spec, and then those that are drawn."""
        return np.array([*filled(self.spec.cutoffs), *self.drawn])

    @cached_property
    def divisions(self) -> tuple[int, ...]:
        return divisions(self.spec, self.inputs.target.table.blocks.grid)

    @property
    def units_in_panel(self) -> int:
        return math.prod(self.divisions)

    @cached_property
    def writer(self) -> ColumnWriter:
        return column_writer(self.spec, self.inputs)


def column_writer(spec: RecoverableSpec, inputs: Inputs) -> ColumnWriter:
    """V_estimate, its shares and V_variance on the panels; or V_localized on their units."""
    estimate, table = Meaning(spec.variable, "estimate", "block"), inputs.target.table
    if spec.localize:
        units = table.with_grid(table.blocks.grid.refined(divisions(spec, table.blocks.grid)))
        return ColumnWriter(Selection(units), [NewColumn(f"{spec.output}_localized", estimate)])
    record = EstimationRecord.model_construct(
        **dict(as_estimation(spec)),
        dataset=spec.dataset,
        variable=spec.variable,
        where=spec.where,
        discretization=filled(spec.discretization),
        replaced=inputs.target.where if spec.overwrite else {},
        unfold=spec.unfold,
    ).as_settings()
    mean = NewColumn(f"{spec.output}_estimate", estimate, settings=record)
    variance = Meaning(spec.variable, "variance", "block")
    highest = max(own.values.max() for own in samples_by_domain(spec, inputs.samples).values())
    is_partial = spec.overwrite and inputs.target.where  # the other rows may be richer
    columns = [
        *share_columns(mean, filled(spec.cutoffs), "block", None if is_partial else float(highest)),
        NewColumn(f"{spec.output}_variance", variance, settings=record),
    ]
    return ColumnWriter(inputs.target, columns)
