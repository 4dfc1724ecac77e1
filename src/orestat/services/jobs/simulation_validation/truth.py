"""The true values of a validation: those of hidden holes, or of another dataset."""

from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.simulation.accuracy import choose_hidden
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid
from orestat.services.jobs.simulation.zones import Zone
from orestat.services.jobs.simulation_validation.results import Holdout
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.domains import domain_codes, domain_names
from orestat.services.specs.samples import Samples
from orestat.services.specs.target import TargetSpec

_BALANCED = 0.05


class Truth:
    def __init__(
        self, spec: SimulationValidationSpec, catalog: Catalog, samples: Samples, column: str | None
    ) -> None:
        """`column` has the samples' domains, among which a holdout is balanced."""
        self._spec, self._catalog, self._samples, self._column = spec, catalog, samples, column
        given = TargetSpec(dataset=spec.against or spec.dataset)
        self.target = given.open(catalog, spec.table(catalog))
        table = self.target.table
        values = catalog.read(table, spec.against_variable or spec.variable).values
        self.hidden: Flags | None = None
        self.known: Flags = ~np.isnan(values)
        """The rows that are samples or true values."""
        if not spec.against:
            self.known = np.isin(np.arange(table.rows), samples.rows)
            self.hidden = np.isin(np.arange(table.rows), samples.rows[self._choose()])
        self.rows = np.flatnonzero(self.known if self.hidden is None else self.hidden)
        self.values: Floats = values[self.rows].astype(np.float64)

    @cached_property
    def _holes(self) -> Integers:
        """What is hidden together, numbered from 0. Duplicates of a sample always go with it."""
        first, holes = first_at_location(self._samples.xyz), self._samples.holes
        return np.unique(first if holes is None else holes[first], return_inverse=True)[1]

    @cached_property
    def _domains(self) -> tuple[list[str], Integers]:
        if self._column is None:
            return [], np.zeros(len(self._samples), np.int64)
        column = self._catalog.read(self.target.table, self._column)[self._samples.rows]
        return (names := domain_names(column)), domain_codes(column, names)

    def _choose(self) -> Flags:
        spec, domains = self._spec, np.unique(self._domains[1], return_inverse=True)[1]
        assert spec.holdout is not None and spec.seed is not None
        if not self._holes.any():
            detail = "The samples are all of one hole or place, so none can be hidden."
            raise Invalid(f"{detail} Give the true values with against.", "holdout")
        return choose_hidden(self._holes, domains, spec.holdout, spec.seed)

    def holdout(self, warnings: list[Notice]) -> Holdout | None:
        if self.hidden is None or (wanted := self._spec.holdout) is None:
            return None
        hidden, (names, codes) = self.hidden[self._samples.rows], self._domains
        shares = {name: float(hidden[codes == code].mean()) for code, name in enumerate(names)}
        if off := [f"{n}: {s:.0%}" for n, s in shares.items() if abs(s - wanted) > _BALANCED]:
            detail = (
                f"No choice of whole holes was found that hides about {wanted:.0%} of the samples"
                f" in {counted(len(off), 'domain')}. Too few holes cross them."
            )
            warnings.append(notice("holdout_unbalanced", detail, len(off), off))
        return Holdout(
            holes=len(np.unique(self._holes[hidden])),
            samples=int(hidden.sum()),
            share=float(hidden.mean()),
            share_by_domain=shares,
        )

    def locate(self, zones: list[Zone]) -> tuple[Integers, Integers]:
        """For each true value, its row of the simulated target and its zone; both -1 with none."""
        rows, codes = np.full(len(self.rows), -1), np.full(len(self.rows), -1)
        world = self._catalog.coordinates(self.target.table)[self.rows]
        for code, zone in enumerate(zones):
            if zone.nodes.grid:
                inside = (nodes := zone.nodes.containing(world)) >= 0
                rows[inside] = zone.nodes.rows[nodes[inside]]
            else:
                inside = np.isin(self.rows, np.append(zone.nodes.rows, zone.copies[0]))
                rows[inside] = self.rows[inside]
            codes[inside] = code
        return rows, codes
