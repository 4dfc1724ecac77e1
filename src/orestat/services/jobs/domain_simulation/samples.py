"""The logged codes of a dataset, as the simulation takes them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.rocks.logged import Logged
from orestat.core.rocks.sites import Runs, Sites, sites_at_points, sites_down_holes
from orestat.core.series import Series
from orestat.services.data.holes import STATIONS, Holes, load_holes
from orestat.services.data.surfaces import Heights
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domain_simulation.spec import MOST_CODES
from orestat.services.modeling.samples import SampleSet
from orestat.services.specs.where import label_of

_MOST_SITES = 100_000


@dataclass(frozen=True)
class CodedSamples:
    samples: SampleSet
    """At distinct places."""
    column: Series
    """At the samples."""
    heights: Heights | None

    @cached_property
    def values(self) -> list[str] | list[float]:
        """The distinct codes, in order. Elsewhere a code is a position in this list."""
        distinct, labels = np.unique(self.column.values).tolist(), self.column.labels
        return (
            [value + 0.0 for value in distinct] if labels is None else [labels[v] for v in distinct]
        )

    @property
    def labels(self) -> list[str]:
        return [label_of(value) for value in self.values]

    @cached_property
    def codes(self) -> Integers:
        return np.unique(self.column.values, return_inverse=True)[1]

    @cached_property
    def _holes(self) -> Holes:
        return load_holes(self.samples.table)

    @cached_property
    def depths(self) -> tuple[Floats, Floats] | None:
        """The tops and bottoms of the samples, if they are intervals of drillholes."""
        table = self.samples.table
        if STATIONS[0] not in table.attachments or not {"hole", "from", "to"} <= {*table.columns}:
            return None
        tops, bottoms = (self.samples.read(name).values for name in ("from", "to"))
        return (tops, bottoms) if (bottoms > tops).mean() > 0.5 else None

    @cached_property
    def runs(self) -> Runs | None:
        """None if the samples are points, or are seen in plan."""
        if self.samples.source.is_2d or self.depths is None:
            return None
        holes, (tops, bottoms) = self.samples.read("hole").values, self.depths
        kept = bottoms > tops
        return Runs.joining(holes[kept], tops[kept], bottoms[kept], self.codes[kept])

    def _in_world(self, holes: Integers, depths: Floats) -> Floats:
        return self._holes.positions(Series(holes, self.samples.table.labels("hole")), depths)

    def _unfolded(self, holes: Integers, depths: Floats) -> Floats:
        xyz = self._in_world(holes, depths)
        return np.column_stack([xyz[:, :2], self.heights(xyz)]) if self.heights else xyz

    @cached_property
    def sites(self) -> Sites:
        if self.runs is not None:
            return sites_down_holes(self.runs, self._unfolded)
        return sites_at_points(self.samples.xyz, self.codes, is_2d=self.samples.source.is_2d)

    @cached_property
    def shares(self) -> Floats:
        """Of the logged length, or of the points."""
        codes, weights = (self.runs.codes, self.runs.lengths) if self.runs else (self.codes, None)
        amounts = np.bincount(codes, weights, len(self.values))
        return np.asarray(amounts / amounts.sum())

    @cached_property
    def contacts(self) -> Integers:
        return self.sites.contacts(len(self.values))

    @cached_property
    def _logged(self) -> list[Logged]:
        xyz = self.samples.world_xyz() if self.heights else self.samples.xyz
        along = [Logged.along_holes(self.runs, self._in_world)] if self.runs else []
        return [*along, Logged.at_points(xyz, self.codes)]

    def logged_at(self, xyz: Floats) -> Integers:
        """The code at places that are not unfolded, or -1 away from the samples."""
        codes = np.full(len(xyz), -1)
        for logged in self._logged:
            codes = np.where((found := logged.at(xyz)) < 0, codes, found)
        return codes

    def is_far(self, xyz: Floats, slack: float) -> Flags:
        """Whether places lie beyond the samples' box by more than half its size and the `slack`."""
        low, high = self.sites.xyz.min(axis=0), self.sites.xyz.max(axis=0)
        return np.asarray((np.abs(xyz - (low + high) / 2) > high - low + slack).any(axis=1))

    def without(self, lost: Flags, code: str, why: str) -> "CodedSamples":
        if not lost.any():
            return self
        return replace(
            self, samples=self.samples.without(lost, code, why), column=self.column[~lost]
        )


def load_codes(samples: SampleSet, name: str, heights: Heights | None) -> CodedSamples:
    """`samples` are all the selected rows."""
    coded = CodedSamples(samples, samples.read(name), heights)
    if (is_missing := coded.column.missing).all():
        detail = f"No selected sample has a value of {quoted(name)}."
        raise Invalid(f"{detail} Choose another column, or widen where.", "column")
    coded = coded.without(is_missing, "samples_without_code", f"without {quoted(name)}")
    if (count := len(coded.values)) > MOST_CODES:
        raise Invalid(
            f"{quoted(name)} has {count:,} different values, such as {listed(coded.labels[:4])},"
            f" and the most is {MOST_CODES}. Group them with a calculation job.",
            "column",
        )
    coded = _at_distinct_places(coded)
    if (count := 2 * len(coded.runs.codes) if coded.runs else len(coded.samples)) > _MOST_SITES:
        raise Invalid(
            f"There are {count:,} points or ends of runs, and the most is {_MOST_SITES:,}. Select"
            " fewer with where, or composite them.",
            "dataset",
        )
    has_no_site = ~np.isin(coded.codes, coded.sites.codes)
    return coded.without(has_no_site, "codes_without_length", "of a code that has no length")


def _at_distinct_places(coded: CodedSamples) -> CodedSamples:
    """Each keeps its commonest code, by length if it has one, or among equals the first."""
    places = first_at_location(coded.samples.xyz)
    _, first, alike = np.unique(
        places * MOST_CODES + coded.codes, return_index=True, return_inverse=True
    )
    votes = np.bincount(alike, coded.depths[1] - coded.depths[0] if coded.depths else None)
    ranked = first[np.lexsort((first, -votes, places[first]))]
    winners = ranked[np.diff(places[ranked], prepend=-1) > 0]
    is_outvoted = coded.codes != coded.codes[winners][np.searchsorted(places[winners], places)]
    is_winner = np.isin(np.arange(len(places)), winners)
    most = "longest" if coded.depths else "commonest"
    why = f"at the place of others with another code. The {most} there counts, or the first"
    kept = coded.without(is_outvoted, "codes_conflict", why)
    is_winner = is_winner[~is_outvoted]
    return replace(kept, samples=kept.samples[is_winner], column=kept.column[is_winner])
