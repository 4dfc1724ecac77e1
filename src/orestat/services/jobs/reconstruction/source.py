"""The dataset's rows, in order down each hole."""

from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import Intervals, slack
from orestat.core.series import Series
from orestat.services.data.holes import STATIONS, load_holes
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.jobs.reconstruction.spec import ReconstructionSpec
from orestat.services.modeling.domains import NO_DOMAIN

_REMEDY = "Upload the tables as collar, survey and assay, and use that dataset."


class Source:
    """Drillholes, or points that were desurveyed elsewhere and kept their hole, from and to."""

    def __init__(self, spec: ReconstructionSpec, table: Table) -> None:
        self.spec, self.table = spec, table
        try:
            self.places = [self.table.find(name, ()) for name in ("hole", "from", "to")]
        except Invalid:
            raise Invalid(
                f"{quoted(self.table.name)} has no depths: it lacks one of the columns hole, from"
                f" and to, and assays are rebuilt by depth down a drillhole. {_REMEDY}",
                "dataset",
            ) from None
        hole, *depths = map(table.read, self.places)
        if (
            hole.labels is None
            or hole.missing.any()
            or any(column.labels is not None or column.missing.any() for column in depths)
        ):
            raise Invalid(f"Some rows lack a hole's name or a depth. {_REMEDY}", "dataset")
        tops, bottoms = (column.values.astype(np.float64) for column in depths)
        self.names, self.order = hole.labels, np.lexsort((tops, hole.values))
        self.rows = Intervals(hole.values.astype(np.int64), tops, bottoms)[self.order]

    def check_depths(self) -> None:
        rows = self.rows
        faulty = rows.lengths <= 0
        overlap = rows.bottoms[:-1] - rows.tops[1:]
        faulty[1:] |= (np.diff(rows.holes) == 0) & (
            overlap > np.minimum(slack(rows.tops), rows.lengths / 2)[1:]
        )
        if faulty.any():
            row = int(faulty.argmax())
            raise Invalid(
                f"Row {self.order[row] + 1}, of hole {quoted(self.names[rows.holes[row]])}, has no"
                f" length or overlaps another. {_REMEDY}",
                "dataset",
            )

    def read(self, name: str) -> Series:
        return self.table.read(name)[self.order]

    @cached_property
    def selected(self) -> Flags:
        chosen = Selection(self.table, self.spec.where).chunk().selected[self.order]
        if self.spec.holes is None:
            return chosen
        numbers = {name: number for number, name in enumerate(self.names)}
        for position, name in enumerate(self.spec.holes):
            if name not in numbers:
                detail = f"There is no hole {quoted(name)}. {suggest(name, self.names)}"
                raise Invalid(detail, ("holes", position))
        return chosen & np.isin(self.rows.holes, [numbers[name] for name in self.spec.holes])

    @cached_property
    def values(self) -> Floats:
        return self.read(self.spec.variable).values.astype(np.float64)

    @cached_property
    def assayed(self) -> Flags:
        return self.selected & ~np.isnan(self.values)

    @cached_property
    def totals(self) -> Floats:
        """What the modeled value is multiplied by: `at_most`, or else 1."""
        if not self.spec.at_most:
            return np.ones(len(self.rows))
        return self.read(self.spec.at_most).values.astype(np.float64)

    @cached_property
    def usable(self) -> Flags:
        return self.assayed & (self.totals > 0)

    @cached_property
    def modeled(self) -> Floats:
        """What curves are fitted to, in the usable rows: the capped value, or its ratio."""
        values = np.minimum(self.values, np.inf if self.spec.cap is None else self.spec.cap)
        if not self.spec.at_most:
            return values
        totals = np.where(self.usable, self.totals, np.nan)
        return np.asarray(values.clip(0, totals) / totals)

    @cached_property
    def domain(self) -> Series | None:
        return self.read(self.spec.domain) if self.spec.domain else None

    @cached_property
    def domains(self) -> Integers:
        if self.domain is None:
            return np.zeros(len(self.rows), np.int64)
        codes = np.unique(self.domain.values, return_inverse=True)[1]
        return np.where(self.domain.missing, NO_DOMAIN, codes)

    @cached_property
    def usual_length(self) -> float:
        return float(f"{np.median(self.rows.lengths[self.assayed]):.6g}")

    def positions(self, pieces: Intervals, near: Integers) -> Floats:
        """The middles of new rows, each of which lies in or just below a row of `near`."""
        if STATIONS[0] in self.table.attachments:
            holes = load_holes(self.table)
            return holes.positions(Series(pieces.holes, self.names), pieces.middles)
        # Without surveys, a hole runs straight from the middle of one row to that of the next.
        xyz, depths = self.table.coordinates()[self.order], self.rows.middles
        first = self.rows.holes.searchsorted(pieces.holes)
        last = self.rows.holes.searchsorted(pieces.holes, "right") - 1
        upper = np.maximum(np.minimum(near - (pieces.middles < depths[near]), last - 1), first)
        lower = np.minimum(upper + 1, last)
        share = (pieces.middles - depths[upper]) / np.maximum(depths[lower] - depths[upper], 1e-9)
        return np.asarray(xyz[upper] + share[:, None] * (xyz[lower] - xyz[upper]))
