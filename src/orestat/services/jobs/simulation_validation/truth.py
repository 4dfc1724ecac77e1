"""The true values of a validation: those of hidden holes, or of another dataset."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.simulation.accuracy import choose_hidden
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.simulation_validation.result import Holdout
from orestat.services.modeling.domains import domain_codes, domain_names
from orestat.services.modeling.samples import SampleSet, load_samples
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.runtime.notices import counted, silenced, warn

_BALANCED = 0.05


@dataclass(frozen=True, kw_only=True)
class Truth:
    table: Table
    known: Flags
    """Its rows that are samples or true values."""
    hidden: Flags | None = None
    """Those that are hidden, unless the truth is another dataset."""
    holdout: Holdout | None = None
    rows: Integers
    values: Floats
    xyz: Floats
    """Not unfolded."""
    units: Integers
    """A number for the hole of each, or else for its location."""
    has_holes: bool

    @classmethod
    def against(cls, table: Table, column: str) -> Self:
        with silenced():
            samples = load_samples(Selection(table), [column])
        return cls._of(samples, np.ones(len(samples), bool), samples.units(by_hole=True))

    @classmethod
    def _of(cls, samples: SampleSet, chosen: Flags, units: Integers) -> Self:
        return cls(
            table=samples.table,
            known=np.isin(np.arange(samples.table.rows), samples.rows),
            rows=samples.rows[chosen],
            values=samples.values[chosen],
            xyz=samples.world_xyz()[chosen],
            units=units[chosen],
            has_holes=samples.holes is not None,
        )

    @classmethod
    def hiding(cls, samples: SampleSet, share: float, seed: int, column: str | None) -> Self:
        """`column` has the samples' domains, among which the holdout is balanced."""
        units, names, codes = samples.units(by_hole=True), [], np.zeros(len(samples), np.int64)
        if not units.any():
            detail = "The samples are all of one hole or place, so none can be hidden."
            raise Invalid(f"{detail} Give the true values with against.", "holdout")
        if column:
            names = domain_names(domains := samples.read(column))
            codes = domain_codes(domains, names)
        chosen = choose_hidden(units, np.unique(codes, return_inverse=True)[1], share, seed)
        shares = {name: float(chosen[codes == code].mean()) for code, name in enumerate(names)}
        if off := [f"{n}: {s:.0%}" for n, s in shares.items() if abs(s - share) > _BALANCED]:
            detail = (
                f"No choice of whole holes was found that hides about {share:.0%} of the samples"
                f" in {counted(len(off), 'domain')}. Too few holes cross them."
            )
            warn("holdout_unbalanced", detail, len(off), off)
        holdout = Holdout(
            holes=len(np.unique(units[chosen])),
            samples=int(chosen.sum()),
            share=float(chosen.mean()),
            share_by_domain=shares,
        )
        hidden = np.isin(np.arange(samples.table.rows), samples.rows[chosen])
        return replace(cls._of(samples, chosen, units), hidden=hidden, holdout=holdout)

    def locate(self, zones: list[Zone]) -> tuple[Integers, Integers]:
        """For each true value, its node's row of the target, and its zone; both -1 with none."""
        rows, codes = np.full(len(self.rows), -1), np.full(len(self.rows), -1)
        for code, zone in enumerate(zones):
            if zone.nodes.grid:
                inside = (nodes := zone.nodes.containing(self.xyz)) >= 0
                rows[inside] = zone.nodes.rows[nodes[inside]]
            else:
                originals = np.arange(self.table.rows)
                originals[zone.copies[0]] = zone.copies[1]
                inside = zone.nodes.at_rows(originals[self.rows]) >= 0
                rows[inside] = originals[self.rows[inside]]
            codes[inside] = code
        return rows, codes
