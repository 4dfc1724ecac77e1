"""The composites of some whole holes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.averaging import Shares
from orestat.core.drillholes.cutting import Cut, cut_by_bench, cut_by_length, find_runs
from orestat.core.drillholes.intervals import Intervals, shared_lengths, slack
from orestat.core.series import Series
from orestat.services.data.holes import Holes
from orestat.services.data.names import AXES
from orestat.services.data.selection import Chunk
from orestat.services.errors import quoted
from orestat.services.jobs.composite.columns import length_of
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.jobs.composite.summary import Account, Tally
from orestat.services.jobs.composite.thickness import Layer, measure
from orestat.services.modeling.flagged import Flagged
from orestat.services.specs.base import filled

_UNSELECTED = -1


class _Averaged(NamedTuple):
    values: Floats
    lengths: Floats
    account: Account


class Batch:
    """`sampled` names the sampled lengths of variables that are composited already."""

    def __init__(
        self,
        spec: CompositeSpec,
        chunk: Chunk,
        holes: Holes,
        sampled: Mapping[str, str],
        layer: Layer | None,
    ) -> None:
        self._spec, self._chunk, self._holes, self._sampled = spec, chunk, holes, sampled
        self._read = read = chunk.read
        self._flagged = Flagged()
        self._rows = Intervals(*(read(name).values for name in ("hole", "from", "to")))
        self._selected = chunk.selected
        codes = np.zeros(len(self._rows), np.int64)
        if spec.domain:
            codes = np.unique(read(spec.domain).values, return_inverse=True)[1]
        runs, first = find_runs(self._rows, np.where(self._selected, codes, _UNSELECTED))
        self._run_of_row = np.searchsorted(first, np.arange(len(codes)), "right") - 1
        self._first_rows = first[self._selected[first]]
        self._cut = self._cut_runs(runs[self._selected[first]])
        self._owners = self._group(codes[self._first_rows])
        """The composite of each piece. Only that of a whole hole can have several."""

        rows, pieces, lengths = shared_lengths(self._rows, self._cut.pieces)
        count = int(self._owners.max(initial=-1)) + 1
        self._shares = Shares(rows, self._owners[pieces], lengths, count)
        self._lengths = self._sum(self._cut.pieces.lengths)
        self._spans = self._extents()
        self._short = self._sum(self._cut.short) > 0
        self._dropped = self._short & (spec.residual == "drop")
        self._averages = {name: self._average(name) for name in spec.variables or ()}
        blank = np.full(count, bool(self._averages) and spec.length != "hole")
        for average in self._averages.values():
            blank &= np.isnan(average.values)
        self._kept = ~blank & ~self._dropped
        self._note("dropped", self._dropped, self._spans)
        self._note("blank", blank & ~self._dropped, self._spans)
        self._thickness = self._measure(layer) if spec.length == "hole" else {}

    def _measure(self, layer: Layer | None) -> dict[str, Floats]:
        """The columns of thickness. A composite has the sum of its pieces."""
        found = measure(self._cut.pieces, self._holes.paths, layer)
        for doubt, pieces in found.doubts.items():
            self._note(doubt, self._sum(pieces) > 0, self._spans)
        if layer:
            self._note("unfinished", self._sum(self._ends_its_hole()) > 0, self._spans)
        return {name: self._sum(pieces) for name, pieces in found.columns.items()}

    def _ends_its_hole(self) -> Flags:
        """The pieces with no interval below them, in holes that `where` has only partly taken."""
        rows, pieces = self._rows, self._cut.pieces
        is_last = np.diff(rows.holes, append=-1) != 0
        ends = rows.bottoms[is_last][np.searchsorted(rows.holes[is_last], pieces.holes)]
        is_lowest: Flags = pieces.bottoms >= ends
        return is_lowest & np.isin(pieces.holes, rows.holes[~self._selected])

    def _cut_runs(self, runs: Intervals) -> Cut:
        spec = self._spec
        if spec.length == "hole" or not len(runs):
            return Cut(runs, np.arange(len(runs)), np.zeros(len(runs), bool))
        if spec.bench:
            cut = cut_by_bench(runs, self._holes.paths, spec.bench.origin, spec.bench.height)
        else:
            cut = cut_by_length(runs, spec.step)
        return cut.merged() if spec.residual == "merge" else cut

    def _group(self, domains: Integers) -> Integers:
        pieces = self._cut.pieces
        if self._spec.length != "hole":
            return np.arange(len(pieces))
        keys = pieces.holes.astype(np.int64) * len(self._rows) + domains
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[which]  # in the order in which the hole meets them

    def _sum(self, per_piece: Floats | Flags) -> Floats:
        return np.bincount(self._owners, per_piece, self._shares.count).astype(np.float64)

    def _extents(self) -> Intervals:
        pieces, first = self._cut.pieces, np.unique(self._owners, return_index=True)[1]
        bottoms = pieces.bottoms[first]
        np.maximum.at(bottoms, self._owners, pieces.bottoms)
        return Intervals(pieces.holes[first], pieces.tops[first], bottoms)

    def _note(self, key: str, flags: Flags, where: Intervals) -> None:
        def describe(i: int) -> str:
            hole = quoted(self._holes.names[where.holes[i]])
            return f"hole {hole}, {where.tops[i]:.10g} to {where.bottoms[i]:.10g}"

        self._flagged.note(key, flags, describe)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats, Flags]:
        """The weight of each row; of each composite's gaps; and which rows had none.

        What has no weight gets the mean of its run, so that its metal is not lost; or else
        that of the dataset.
        """
        name = filled(self._spec.weight)
        given, usual = self._chunk.numbers(name), self._chunk.table.columns[name].mean
        known = given >= 0
        lengths = self._rows.lengths * known
        totals = np.bincount(self._run_of_row, lengths)
        sums = np.bincount(self._run_of_row, lengths * np.where(known, given, 0))
        means = np.divide(sums, totals, np.full(len(sums), usual), where=totals > 0)
        of_runs = means[self._run_of_row]
        whole = self._sum(self._cut.pieces.lengths * of_runs[self._first_rows][self._cut.runs])
        self._note("weightless", self._selected & (given == 0), self._rows)
        return np.where(known, given, of_runs), whole - self._shares.total(of_runs), ~known

    def _average(self, name: str) -> _Averaged:
        spec, shares = self._spec, self._shares
        raw = self._chunk.numbers(name)
        known = ~np.isnan(raw) & self._selected
        raw = np.where(known, raw, 0)
        cap = spec.cap_of(name)
        grades = raw if cap is None else np.minimum(raw, cap)
        self._note(f"capped:{name}", grades < raw, self._rows)
        cover = known.astype(np.float64)
        if name in self._sampled:
            cover *= self._read(self._sampled[name]).values / self._rows.lengths
        lengths = masses = shares.total(cover)
        full, weighted = self._lengths, cover
        if spec.weight and spec.weight != name:
            weights, of_gaps, assumed = self._weights
            self._note(f"unweighted:{name}", assumed & known, self._rows)
            weighted = cover * weights
            masses, full = shares.total(weighted), shares.total(weights) + of_gaps
        metal, margin = shares.total(weighted * grades), slack(self._spans.bottoms)
        if spec.unsampled == "zero" and spec.weight != name:
            self._note(f"zeroed:{name}", lengths < self._lengths - margin, self._spans)
            lengths, masses = self._lengths, full
        sampled = (lengths > margin) & (masses > 0) & ~self._dropped
        thin = sampled & (lengths < spec.min_coverage * self._lengths - margin)
        self._note(f"thin:{name}", thin, self._spans)
        valued = sampled & ~thin
        values = np.divide(metal, masses, np.full(len(metal), np.nan), where=valued)
        amounts = weighted * self._rows.lengths
        account = Account(
            samples=int(known.sum()),
            length_in=(cover * self._rows.lengths).sum(),
            mass_in=amounts.sum(),
            metal_in=(amounts * raw).sum(),
            composites=int(valued.sum()),
            length_out=lengths[valued].sum(),
            mass_out=masses[valued].sum(),
            metal_out=(masses * values)[valued].sum(),
            cap=(amounts * (raw - grades)).sum(),
            coverage=metal[thin].sum(),
            residuals=metal[self._dropped].sum(),
        )
        return _Averaged(values, np.where(valued, lengths, 0), account)

    def tally(self) -> Tally:
        present = np.unique(self._spans.holes[self._kept])
        first = np.diff(self._rows.holes, prepend=-1) != 0
        ends = np.maximum.reduceat(self._rows.bottoms, np.flatnonzero(first))
        holes = Intervals(self._rows.holes[first], self._rows.tops[first], ends)
        self._note("absent", ~np.isin(holes.holes, present), holes)
        return Tally(
            intervals=int(self._selected.sum()),
            holes=len(present),
            composites=int(self._kept.sum()),
            short=int((self._short & self._kept).sum()),
            length=self._lengths[self._kept].sum(),
            accounts={name: average.account for name, average in self._averages.items()},
            flagged=self._flagged,
        )

    def columns(self, carried: Sequence[str]) -> dict[str, Series]:
        pieces, spans, paths = self._cut.pieces, self._spans, self._holes.paths
        xyz = paths.positions(pieces.holes, pieces.middles)
        sizes = {"length": self._lengths} | self._thickness
        if self._spec.length == "hole":
            share = pieces.lengths / self._lengths[self._owners]
            x, y = (self._sum(share * xyz[:, axis]) for axis in (0, 1))
            xyz = np.column_stack([x, y, np.zeros(len(x))])
        made = {axis: Series(xyz[:, i]) for i, axis in enumerate(AXES)}
        made["hole"] = Series(spans.holes, self._holes.names)
        made |= {"from": Series(spans.tops), "to": Series(spans.bottoms)}
        made |= {name: Series(size.round(9)) for name, size in sizes.items()}
        for name, average in self._averages.items():
            made |= {
                name: Series(average.values),
                length_of(name): Series(average.lengths.round(9)),
            }
        for name in carried:
            column = self._read(name)
            made[name] = Series(self._shares.longest(column.values, column.blank), column.labels)
        return {name: column[self._kept] for name, column in made.items()}
