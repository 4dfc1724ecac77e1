"""Which gaps are filled, and the rows of the new dataset."""

from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.averaging import Shares
from orestat.core.drillholes.cutting import cut_by_length, find_runs
from orestat.core.drillholes.intervals import Intervals, shared_lengths, slack
from orestat.core.reconstruction.gaps import (
    NO_ROW,
    GapSizes,
    bridge,
    split,
    stretches,
    surrounding_gap,
)
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.jobs.reconstruction.result import Reason, UnfilledGap
from orestat.services.jobs.reconstruction.source import Source
from orestat.services.modeling.domains import NO_DOMAIN

REASONS: tuple[Reason, ...] = get_args(Reason)
_FILL, _ASSAYED, _NOT_SELECTED = range(len(REASONS), len(REASONS) + 3)
"""The state of a row is one of these, or the position of the reason for leaving it empty."""
_MOST_PROBES = 20
_ASSAYS_IN_USUAL_GAP = 3


class Gaps:
    """The source's rows with one more wherever a hole has none, each with its run and its state."""

    def __init__(self, source: Source) -> None:
        self.source, spec = source, source.spec
        self.rows, self.origins = bridge(source.rows)
        self.added = self.origins == NO_ROW
        self.above: Integers = np.maximum.accumulate(self.origins)
        """The source's row, or the one above an added row."""
        below = self.above + self.added
        selected = source.selected[self.above] & source.selected[below]
        domains = source.domains[self.above]
        domains[domains != source.domains[below]] = NO_DOMAIN
        self.runs = stretches(self.rows.holes, domains)
        self._in_domain = domains != NO_DOMAIN
        self.usable = self.own(source.usable, False) & self._in_domain
        self.assays = np.bincount(self.runs, self.usable).astype(np.int64)
        """The usable ones in each run."""

        assayed = self.own(source.assayed, False)
        lengths, open_ended = surrounding_gap(self.rows, assayed)
        totals = self.own(source.totals, np.nan if spec.at_most else 1)
        obstacles: dict[Reason, Flags] = {
            "no_domain": ~self._in_domain,
            "beyond_assays": open_ended & (not spec.at_most),
            "too_long": lengths > (spec.max_gap or np.inf) + 2 * slack(self.rows.bottoms),
            "no_total": ~(totals >= 0),
            "too_few_assays": self.assays[self.runs] < spec.min_assays,
        }
        states = [_NOT_SELECTED, _ASSAYED, *map(REASONS.index, obstacles)]
        self.states: Integers = np.select([~selected, assayed, *obstacles.values()], states, _FILL)
        self.fill: Flags = self.states == _FILL

    def own(self, values: NDArray[Any], blank: float) -> NDArray[Any]:
        """Values of the source's rows, with `blank` in the added ones."""
        return np.where(self.added, values.dtype.type(blank), values[self.above])

    def pieces_per_row(self, rows: Flags) -> Floats:
        return np.rint(self.rows.lengths[rows] / self.source.usual_length).clip(1)

    @cached_property
    def wanted(self) -> tuple[Integers, Floats]:
        """The runs and depths at which assays are lacking. A long row lacks several."""
        counts = self.pieces_per_row(self.fill)
        counts = np.where(self.added[self.fill], counts, np.minimum(counts, _MOST_PROBES))
        pieces, which = split(self.rows[self.fill], counts.astype(np.int64))
        return self.runs[self.fill][which], pieces.middles

    @cached_property
    def sizes(self) -> GapSizes:
        """Those of the gaps that are filled, or if there is none, a usual one."""
        if not self.fill.any():
            usual = _ASSAYS_IN_USUAL_GAP * self.source.usual_length
            return GapSizes(np.array([usual]), np.array([False]))
        spans, first = find_runs(self.rows, stretches(self.runs, self.fill))
        filled, known = self.fill[first], np.flatnonzero(self.usable)
        first, after = first[filled], known.searchsorted(first[filled])
        sides = np.append(self.runs[known], -1)[[after - 1, after]]
        return GapSizes(spans.lengths[filled], (sides != self.runs[first]).any(axis=0))

    def short_runs(self) -> list[int]:
        """Those that are selected and have too few assays for a model."""
        chosen = np.bincount(self.runs, (self.states != _NOT_SELECTED) & self._in_domain) > 0
        return np.flatnonzero(chosen & (self.assays < self.source.spec.min_assays)).tolist()

    def unfilled(self) -> list[UnfilledGap]:
        spans, first = find_runs(self.rows, self.states)
        names, states = self.source.names, self.states[first]
        return [
            UnfilledGap(
                hole=names[spans.holes[i]],
                top=spans.tops[i],
                bottom=spans.bottoms[i],
                reason=REASONS[states[i]],
            )
            for i in np.flatnonzero(states < len(REASONS))
        ]


class Layout:
    """The new rows. Each is wholly assayed or wholly in a gap, and within one run."""

    def __init__(self, gaps: Gaps) -> None:
        self._gaps, self._source = gaps, gaps.source
        kept = np.flatnonzero(~gaps.added | gaps.fill)
        self._shares: Shares | None = None
        if step := gaps.source.spec.step:
            self.rows, self._which = self._resample(kept, step)
        else:
            counts = np.ones(len(gaps.rows), np.int64)
            counts[gaps.added & gaps.fill] = gaps.pieces_per_row(gaps.added & gaps.fill)
            self.rows, which = split(gaps.rows[kept], counts[kept])
            self._which = kept[which]
        self.runs, self.fill = gaps.runs[self._which], gaps.fill[self._which]
        self.selected: Flags = gaps.states[self._which] != _NOT_SELECTED

    def _resample(self, kept: Integers, step: float) -> tuple[Intervals, Integers]:
        """Steps from the top of each stretch of like rows, and the row that fills most of each.
        Rows that are not selected stay whole."""
        gaps = self._gaps
        rows, whole = gaps.rows[kept], gaps.states == _NOT_SELECTED
        alone = np.where(whole, np.arange(len(whole)), -1)
        like = stretches(gaps.runs, gaps.states, gaps.usable, alone)[kept]
        spans, first = find_runs(rows, like)
        chosen = ~whole[kept[first]]
        cut, rest = cut_by_length(spans[chosen], step), spans[~chosen]
        owners = np.append(first[chosen][cut.runs], first[~chosen])
        order = np.argsort(owners, kind="stable")
        pieces = Intervals(
            np.append(cut.pieces.holes, rest.holes),
            np.append(cut.pieces.tops, rest.tops),
            np.append(cut.pieces.bottoms, rest.bottoms),
        )[order]
        old, new, lengths = shared_lengths(rows, pieces)
        # Neighbors may overlap by round-off, and must not leak into each other.
        own = like[old] == like[owners[order][new]]
        self._shares = Shares(kept[old[own]], new[own], lengths[own], len(pieces))
        return pieces, self._shares.longest(np.arange(len(whole)), 0)

    @property
    def unchanged(self) -> bool:
        """Whether these are the dataset's rows, in its order."""
        order = self._source.order
        in_order = bool((np.diff(order) > 0).all())
        return in_order and not self._shares and len(self.rows) == len(order)

    def carry(self, values: Floats) -> Floats:
        """A column of numbers on the new rows: the length-weighted mean where several meet."""
        values = self._gaps.own(values.astype(np.float64), np.nan)
        if (shares := self._shares) is None:
            return values[self._which]
        # Measured from one of them, so that a row within a single assay has exactly its value.
        base = np.full(shares.count, np.nan)
        np.fmin.at(base, shares.composites, values[shares.intervals])
        excess = np.nan_to_num(values[shares.intervals] - base[shares.composites])
        sums = np.bincount(shares.composites, excess * shares.lengths, shares.count)
        known = np.maximum(shares.total(1.0 * ~np.isnan(values)), 1e-300)
        return np.asarray(base + sums / known)

    def columns(self) -> dict[str, Series]:
        """All of the dataset's, on the new rows."""
        source, gaps, table = self._source, self._gaps, self._source.table
        xyz = source.positions(self.rows, gaps.above[self._which])
        placed = dict(zip(AXES, map(Series, xyz.T), strict=True))
        placed |= zip(
            source.places[1:], map(Series, (self.rows.tops, self.rows.bottoms)), strict=True
        )
        origins = {
            name: facts["columns"] for name, facts in table.details.get("tables", {}).items()
        }
        constant = {source.places[0], source.spec.domain, *origins.get("collar", ())}
        sampled = [f"{name}_length" for name in table.details.get("composited", ())]
        if "composited" in table.details:
            placed["length"] = Series(self.rows.lengths)

        def column(name: str) -> Series:
            old = source.read(name)
            if name in constant:
                return old[gaps.above[self._which]]
            if name in sampled:
                shares = self.carry(old.values / source.rows.lengths)
                return Series(np.nan_to_num(shares) * self.rows.lengths)
            is_code = old.labels is not None or table.columns[name].meaning.role == "code"
            if not is_code and name not in origins.get("lithology", ()):
                return Series(self.carry(old.values))
            return Series(self.code(old), old.labels)

        return {name: placed[name] if name in placed else column(name) for name in table.columns}

    def code(self, column: Series) -> NDArray[Any]:
        """A column of codes on the new rows: the one that fills most of each."""
        values = column.values if column.labels is not None else column.values.astype(np.float64)
        values = self._gaps.own(values, column.blank)
        return self._shares.longest(values, column.blank) if self._shares else values[self._which]
