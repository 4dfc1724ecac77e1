"""What a coding says about itself: counts and volumes by code, and warnings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.series import NO_LABEL
from orestat.services.errors import quoted
from orestat.services.jobs.domaining.coder import Coded, Coder
from orestat.services.jobs.kind import Result
from orestat.services.runtime.notices import EXAMPLES, Notice, counted, notice, place
from orestat.services.specs.target import Target

_MOST_CODES = 1000


class DomainRow(Result):
    """One code, over the selected rows. Volumes are in the length unit cubed (2-D: squared)."""

    code: str | float
    """The value in the column."""
    count: int
    """How many blocks or points have it."""
    coded_volume: float | None
    """The volume of those blocks, taken whole; null for points."""
    volume: float | None
    """The domain's volume from the fractions of all blocks, coded or not; null for points."""
    solid_volume: float | None
    """The volume of the solid itself, if the code has one."""


class DomainingSummary(Result):
    """How the target was coded."""

    coded: int
    """How many blocks or points this job gave a code."""
    uncoded: int
    """How many it selected and left with a missing value."""
    not_selected: int
    """How many fail `target.where`."""
    domains: list[DomainRow]
    """A row for each code; none if there are more than 1,000."""


_WARNINGS = {
    "solids_overlap": "Solids overlap in {}. The space went to the code that is first in priority.",
    "partial_blocks_uncoded": "Did not code {} as inside, of which only a part is. Their fractions"
    ' hold that volume, and a selection by code leaves it out. With rule "any" they are coded.',
    "beyond_surface": "Left {} uncoded, beyond the edge of the surface. To code them, extend it.",
    "partly_beyond_surface": "The edge of the surface cuts {}. Their fractions count only the part"
    " that it covers.",
    "no_sample_near": "Left {} uncoded, with no sample within nearest.max_distance.",
}


def tally(coded: Coded, codes: int, xyz: Floats, selected: Flags) -> dict[str, Any]:
    pick = slice(None) if selected.all() else selected
    counts = np.bincount(coded.codes[pick] - NO_LABEL, minlength=codes + 1)
    rows = {name: np.flatnonzero(flag & selected) for name, flag in coded.flags.items()}
    return {
        "coded": int(counts[1:].sum()),
        "uncoded": int(counts[0]),
        "counts": counts[1:].tolist() if codes <= _MOST_CODES else [],
        "shares": [] if coded.shares is None else coded.shares[:, pick].sum(axis=1).tolist(),
        "alone": [] if coded.alone is None else coded.alone.sum(axis=1).tolist(),
        "known": 0 if coded.fraction is None else int(np.isfinite(coded.fraction[pick]).sum()),
        "flagged": {name: len(flagged) for name, flagged in rows.items()},
        "examples": {name: xyz[flagged[:EXAMPLES]].tolist() for name, flagged in rows.items()},
    }


def summarize(
    tallies: Sequence[Any], coder: Coder, target: Target, warnings: list[Notice]
) -> DomainingSummary:
    def total(name: str) -> Any:
        return np.sum([t[name] for t in tallies], axis=0).tolist()

    for name, text in _WARNINGS.items():
        if count := sum(t["flagged"].get(name, 0) for t in tallies):
            examples = (place(xyz) for t in tallies for xyz in t["examples"][name])
            warnings.append(notice(name, text.format(counted(count, target.noun)), count, examples))
    codes, counts, shares, solids = coder.codes, total("counts"), total("shares"), coder.volumes()
    block = math.prod(target.grid.size) if target.grid else None
    # What is outside has the rest of the blocks, and a nearest code has its blocks whole.
    filled = [*shares, total("known") - sum(shares)] if shares else counts
    domains = [
        DomainRow(
            code=codes[n],
            count=count,
            coded_volume=block and block * count,
            volume=block and block * filled[n],
            solid_volume=solids[n] if n < len(solids) else None,
        )
        for n, count in enumerate(counts)
    ]
    if block:
        _check_cover(domains, [block * share for share in total("alone")], warnings)
    inside = total("coded") if coder.spec.nearest else sum(counts[: len(solids) or 1])
    if not inside:
        extent = coder.extent()
        detail = (
            f"No {target.noun} was coded as inside a domain. What codes them lies from"
            f" {place(extent.min(axis=0))} to {place(extent.max(axis=0))}: check the target's"
            " position and its where."
        )
        warnings.append(notice("nothing_coded", detail, target.table.rows))
    return DomainingSummary(
        coded=total("coded"),
        uncoded=total("uncoded"),
        not_selected=target.table.rows - total("coded") - total("uncoded"),
        domains=domains,
    )


def _check_cover(domains: list[DomainRow], held: list[float], warnings: list[Notice]) -> None:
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
        warnings.append(notice("solid_beyond_grid", detail, len(cut), cut))
