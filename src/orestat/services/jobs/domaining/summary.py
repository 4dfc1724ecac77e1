"""What a coding says about itself: counts and volumes by code, and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.series import NO_LABEL
from orestat.services.data.selection import Chunk, Selection
from orestat.services.errors import quoted
from orestat.services.jobs.codec import Array
from orestat.services.jobs.domaining.coder import Coded, Coder
from orestat.services.jobs.domaining.dividing import Pieces
from orestat.services.jobs.domaining.result import DomainingSummary, DomainRow
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.specs.base import filled
from orestat.services.specs.where import label_of

_MOST_CODES = 1000


_WARNINGS = {
    "solids_overlap": "Solids overlap in {}. The space went to the code that is first in priority.",
    "partial_blocks_uncoded": "Did not code {} as inside, of which only a part is. Their fractions"
    ' hold that volume, and a selection by code leaves it out. With rule "any" they are coded.',
    "beyond_surface": "Left {} uncoded, beyond the edge of the surface. To code them, extend it.",
    "partly_beyond_surface": "The edge of the surface cuts {}. Their fractions count only the part"
    " that it covers.",
    "no_sample_near": "Left {} uncoded, with no sample within nearest.max_distance.",
}


_OF_PARENTS_TOO = ("solids_overlap", "beyond_surface", "no_sample_near")
_CLOSE_ENOUGH = 0.02


@dataclass(frozen=True, slots=True, kw_only=True)
class CodingTally:
    """Over the selected rows of a chunk. The arrays have an entry for each code."""

    coded: int
    uncoded: int
    not_selected: int
    counts: Array
    coded_volumes: Array
    """Of the blocks that have the code, taken whole."""
    volumes: Array
    """From the blocks' fractions."""
    held: Array
    """How much of each solid is in the chunk, selected or not."""
    flagged: Flagged


def tally(coded: Coded, codes: int, chunk: Chunk) -> CodingTally:
    pick = slice(None) if chunk.selected.all() else chunk.selected
    sizes, positions = chunk.table.geometry.volumes(chunk.span), coded.codes[pick] - NO_LABEL
    listed = slice(1, None if codes <= _MOST_CODES else 1)
    counts = np.bincount(positions, minlength=codes + 1)
    coded_volumes = volumes = np.bincount(positions, sizes[pick], codes + 1)[listed]
    if coded.shares is not None:  # what is outside has the rest of the blocks
        inside = (coded.shares[:, pick] * sizes[pick]).sum(axis=1)
        known = sizes[pick][np.isfinite(filled(coded.fraction)[pick])].sum()
        volumes = np.append(inside, known - inside.sum())
    flagged = Flagged()
    for code, rows in coded.flags.items():
        flagged.note(code, rows & chunk.selected, chunk.place)
    return CodingTally(
        coded=int(counts[1:].sum()),
        uncoded=int(counts[0]),
        not_selected=int((~chunk.selected).sum()),
        counts=counts[listed],
        coded_volumes=coded_volumes,
        volumes=volumes,
        held=np.empty(0) if coded.alone is None else (coded.alone * sizes).sum(axis=1),
        flagged=flagged,
    )


def tally_pieces(
    parents: Coded, codes: int, chunk: Chunk, pieces: Pieces, sizes: Floats
) -> CodingTally:
    """Counts are of the sub-blocks. The volumes to hold them to are from their parents' shares."""
    flags = {code: rows for code, rows in parents.flags.items() if code in _OF_PARENTS_TOO}
    exact = tally(replace(parents, flags=flags), codes, chunk)
    selected = chunk.selected[pieces.rows]
    positions, listed = pieces.codes[selected] - NO_LABEL, slice(1, len(exact.counts) + 1)
    counts = np.bincount(positions, minlength=codes + 1)
    volumes = np.bincount(positions, sizes[selected], codes + 1)[listed]
    return replace(
        exact,
        coded=int(counts[1:].sum()),
        uncoded=int(counts[0]),
        not_selected=int((~selected).sum()),
        counts=counts[listed],
        coded_volumes=volumes,
        volumes=volumes if parents.shares is None else exact.volumes,
    )


def summarize(
    tallies: Sequence[CodingTally],
    coder: Coder,
    target: Selection,
    divisions: Sequence[int] | None,
) -> DomainingSummary:
    def total(name: str) -> Any:
        return np.sum([getattr(tally, name) for tally in tallies], axis=0).tolist()

    Flagged.total(tally.flagged for tally in tallies).warn_of_all(_WARNINGS, target.noun)
    codes, counts, solids = coder.codes, total("counts"), coder.volumes()
    coded_volumes, volumes = total("coded_volumes"), total("volumes")
    has_volume = target.table.geometry.dimensions > 0
    domains = [
        DomainRow(
            code=codes[n],
            count=count,
            coded_volume=coded_volumes[n] if has_volume else None,
            volume=volumes[n] if has_volume else None,
            solid_volume=solids[n] if n < len(solids) else None,
        )
        for n, count in enumerate(counts)
    ]
    _check_cover(domains, total("held"))
    if coder.spec.rule != "any":
        _check_resolution(domains[: coder.codes_inside], divisions)
    inside = total("coded") if coder.codes_inside is None else sum(counts[: coder.codes_inside])
    if not inside:
        extent = coder.extent()
        detail = (
            f"No {target.noun} was coded as inside a domain. What codes them lies from"
            f" {place(extent.min(axis=0))} to {place(extent.max(axis=0))}: check the target's"
            " position and its where."
        )
        warn("nothing_coded", detail, target.table.rows)
    return DomainingSummary(
        coded=total("coded"),
        uncoded=total("uncoded"),
        not_selected=total("not_selected"),
        domains=domains,
    )


def _check_resolution(domains: list[DomainRow], divisions: Sequence[int] | None) -> None:
    """Sub-blocks are asked for to be exact, and plain blocks only to be near."""
    allowed = _CLOSE_ENOUGH if divisions else 5 * _CLOSE_ENOUGH
    off = [
        f"{quoted(label_of(row.code))}: {100 * row.coded_volume / row.volume:.3g} %"
        for row in domains
        if row.volume and row.coded_volume is not None
        if abs(row.coded_volume / row.volume - 1) > allowed
    ]
    if off:
        detail = (
            f"The blocks are too coarse for {counted(len(off), 'domain')}: those with its code have"
            f" another volume than it has ({off[0]}), and so will its tonnes."
            f" {'Raise subblocks' if divisions else 'Set subblocks, such as [10, 10, 10]'}."
        )
        warn("blocks_too_coarse", detail, len(off), off)


def _check_cover(domains: list[DomainRow], held: list[float]) -> None:
    cut = [
        f"{quoted(row.code)}: {100 * (1 - volume / row.solid_volume):.3g} %"
        for row, volume in zip(domains, held, strict=False)
        if row.solid_volume and volume < 0.995 * row.solid_volume
    ]
    if cut:
        detail = (
            f"The grid leaves out some of the volume of {counted(len(cut), 'solid')}. To hold it"
            " all, give the grid's size alone."
        )
        warn("solid_beyond_grid", detail, len(cut), cut)
