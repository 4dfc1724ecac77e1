"""The columns of some rows, and what those rows add to each shell."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Codes, Flags, Floats, Integers
from orestat.core.progress import KeepAlive, ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.jobs.codec import Array
from orestat.services.jobs.pit.resolved import FIRST_SHELL, MINED, ResolvedPit
from orestat.services.jobs.pit.worth import Rock
from orestat.services.modeling.flagged import Flagged

SUMS = ("blocks", "volume", "tonnes", "at_edge", "ore", "content", "value", "value_at_factor")
SIDES = ("lowest x", "highest x", "lowest y", "highest y", "floor")


@dataclass(slots=True)
class Totals:
    sums: dict[str, Array]
    """For each of `SUMS`, that of each whole shell."""
    bottoms: Array
    """The lowest layer of each."""
    flagged: Flagged
    rock_rows: int = 0

    @classmethod
    def empty(cls, shells: int) -> "Totals":
        return cls({name: np.zeros(shells) for name in SUMS}, np.full(shells, np.inf), Flagged())

    def add(self, other: "Totals") -> None:
        self.sums = {name: self.sums[name] + other.sums[name] for name in SUMS}
        self.bottoms = np.minimum(self.bottoms, other.bottoms)
        self.flagged.add(other.flagged)
        self.rock_rows += other.rock_rows


def mark(
    job: ResolvedPit, span: Span, report_progress: ReportProgress
) -> tuple[Totals, dict[str, NDArray[Any]]]:
    count, pieces = len(job.factors), []
    totals, asked = Totals.empty(count), job.spec.revenue_factors
    lowest_asked = np.array([*asked, np.nan])[np.searchsorted(asked, [*job.factors, np.inf])]
    for chunk in job.valuer.contents.blocks.chunks(span, RUN):
        keep_alive = partial(report_progress, (chunk.span.start - span.start) / span.size)
        rock = job.valuer.rock(chunk)
        is_rock = rock.tonnes > 0
        shell = np.where(is_rock, job.found(FIRST_SHELL, chunk.span), count)
        totals.rock_rows += int(np.count_nonzero(is_rock))
        _add_rock(totals, job, rock, shell)
        _add_ore(totals, job, rock, shell, keep_alive)
        columns = {
            job.spec.output: (shell <= job.factors.index(1)).astype(np.float32),
            job.name("factor"): lowest_asked[shell],
        }
        if job.realizations:
            times = np.zeros(len(chunk))
            for realization in range(job.realizations):
                keep_alive()
                times += job.found(MINED, chunk.span, realization)
            columns[job.name("probability")] = is_rock * times / job.realizations
        pieces.append(columns)
    return totals, {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _nested(shells: Codes, weights: Floats | Flags | None, count: int) -> Floats:
    """The sum over each shell, with those inside it."""
    sums: Floats = np.bincount(shells, weights, count).cumsum(dtype=np.float64)
    return sums


def _sides(cells: Integers, count: tuple[int, ...]) -> list[Flags]:
    """Which blocks lie on each of `SIDES`. A section is meant to be open on two."""
    ends = ((axis, end) for axis in (0, 1) for end in (0, count[axis] - 1))
    return [*((cells[:, axis] == end) & (count[axis] > 1) for axis, end in ends), cells[:, 2] == 0]


def _add_rock(totals: Totals, job: ResolvedPit, rock: Rock, shell: Codes) -> None:
    chunk, blocks, count = rock.chunk, job.model.blocks, len(job.factors)
    rows = np.flatnonzero(shell < count)
    shells, cells = shell[rows], blocks.grid.cells(blocks.parents(chunk.span)[rows])
    sides = _sides(cells, blocks.grid.count)
    for name, weights in {
        "blocks": None,
        "volume": blocks.volumes(chunk.span)[rows],
        "tonnes": rock.tonnes[rows],
        "at_edge": np.any(sides, axis=0),
    }.items():
        totals.sums[name] += _nested(shells, weights, count)
    np.minimum.at(totals.bottoms, shells, cells[:, 2].astype(np.float64))
    totals.bottoms = np.minimum.accumulate(totals.bottoms)
    for name, is_on_side in zip(SIDES, sides, strict=True):
        is_touching = is_on_side & (shells <= job.factors.index(1))
        totals.flagged.note(name, is_touching, lambda row: chunk.place(int(rows[row])))
    is_beyond = rock.amounts.is_beyond_topography & (shell < count)
    totals.flagged.note("beyond_topography", is_beyond, chunk.place)


def _add_ore(
    totals: Totals, job: ResolvedPit, rock: Rock, shell: Codes, keep_alive: KeepAlive
) -> None:
    count, realizations = len(job.factors), job.valuer.contents.realizations
    is_mined = shell < count
    shells, tonnes = shell[is_mined], rock.graded_tonnes[is_mined]
    gaps, lacks_byproduct = np.zeros(len(shell), np.int32), np.zeros(len(shell), bool)
    for whole in job.valuer.worths(rock, range(realizations)):
        keep_alive()
        gaps += whole.is_missing
        lacks_byproduct |= whole.lacks_byproduct
        worth = whole.only(is_mined)
        ore = tonnes * worth.is_ore
        amounts = {"ore": ore, "content": ore * worth.grade, "value": worth.value()}
        for name, weights in amounts.items():
            totals.sums[name] += _nested(shells, weights, count) / realizations
        for case, factor in enumerate(job.factors):
            value = worth.value(factor).sum(where=shells <= case)
            totals.sums["value_at_factor"][case] += value / realizations
    has_grade = rock.is_mineable & (gaps < realizations)
    is_unweighed = np.isnan(rock.amounts.tonnes) & bool(job.spec.grade)
    for code, rows in {
        "blocks_unestimated": rock.is_mineable & (shell <= job.factors.index(1)) & ~has_grade,
        "blocks_partly_simulated": has_grade & (gaps > 0),
        "blocks_unweighed": has_grade & is_unweighed,
        "byproduct_missing": has_grade & lacks_byproduct,
    }.items():
        totals.flagged.note(code, rows, rock.chunk.place)
