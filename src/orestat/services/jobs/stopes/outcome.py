"""From the stopes and what they hold, to the result and the mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.repair import sound_solid
from orestat.core.resources.economics import metal_in
from orestat.core.stopes.frame import SLIVER, TRIANGLES_PER_STOPE, Frame, Stopes
from orestat.services.data.names import AXES
from orestat.services.data.surfaces import mesh_table
from orestat.services.data.writer import NewTable
from orestat.services.jobs.kind import Outcome
from orestat.services.jobs.stopes.doubts import (
    warn_of_blocks,
    warn_of_choices,
    warn_of_none,
    warn_of_stopes,
)
from orestat.services.jobs.stopes.layouts import Layout
from orestat.services.jobs.stopes.measuring import Measured, Sums
from orestat.services.jobs.stopes.resolved import ResolvedStopes
from orestat.services.jobs.stopes.result import (
    Stope,
    StopeLevel,
    StopesResult,
    StopesSummary,
)
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import warn

MOST_LISTED = 50_000


def outcome(
    job: ResolvedStopes, layout: Layout, stopes: Stopes, measured: Sequence[Measured]
) -> Outcome:
    frame, name = layout.frame, job.spec.name or f"{job.model.name} stopes"
    in_blocks = np.zeros((len(stopes.rows), len(Sums._fields)))
    for part in measured:
        in_blocks[part.numbers] += part.mined
    volumes = frame.volumes(stopes)
    held = _filled_up(job, Sums(*in_blocks.T), volumes)
    summary = _summary(job, frame, stopes, held, measured)
    if len(volumes):
        warn_of_choices(job, layout)
        warn_of_stopes(job, layout, stopes, summary, float(in_blocks[:, 0].sum()))
    else:
        warn_of_none(job, summary, max(part.highest_grade for part in measured))
    warn_of_blocks(job, Flagged.total(part.flagged for part in measured))
    table = job.writer.new_table(name)
    surface = _surface(name, job.model.length_unit, frame, stopes) if len(volumes) else None
    result = StopesResult(
        block_model=table.heading.id,
        surface=surface.heading.id if surface else None,
        cutoff=job.cutoff,
        across=AXES[frame.across],
        dip_direction=layout.common_dip_direction,
        step=layout.step,
        summary=summary,
        levels=_levels(job, frame, stopes, held),
        stopes=_listed(job, layout, stopes, held),
    )
    return Outcome(result, table, surface)


def _filled_up(job: ResolvedStopes, in_blocks: Sums[Any], volumes: Any) -> Sums[Any]:
    """With the waste that fills any gaps between sub-blocks."""
    gaps = _rest(volumes, in_blocks.volume)
    return in_blocks._replace(
        volume=volumes, tonnes=in_blocks.tonnes + gaps * job.rock.waste_density
    )


def _rest(whole: Any, part: Any) -> Any:
    """It is 0, and not what rounding leaves, if the part is the whole."""
    return np.where(whole - part > 10 * SLIVER * whole, whole - part, 0)


def _rock(tonnes: float, content: float, unit: str) -> Any:
    """The fields of `StopedRock`."""
    grade = content / tonnes if tonnes else None
    return {"tonnes": tonnes, "grade": grade, "metal": metal_in(content, unit)}


def _summary(
    job: ResolvedStopes,
    frame: Frame,
    stopes: Stopes,
    held: Sums[Floats],
    measured: Sequence[Measured],
) -> StopesSummary:
    unit, total = job.spec.unit, Sums(*np.sum(held, axis=1).tolist())
    whole = Sums(*np.sum([part.whole for part in measured], axis=0))
    area = float((held.volume / (stopes.high - stopes.low)).sum())
    undiluted = _filled_up(
        job,
        Sums(*np.sum([part.undiluted for part in measured], axis=0)),
        total.volume - area * sum(job.widths.dilution),
    )

    def rest(tonnes: tuple[float, float], content: tuple[float, float]) -> Any:
        return _rock(float(_rest(*tonnes)), float(_rest(*content)), unit)

    return StopesSummary(
        stopes=len(stopes.rows),
        **_rock(total.tonnes, total.content, unit),
        volume=total.volume,
        width=total.volume / area if area else None,
        value=total.content - job.cutoff * total.tonnes,
        margin=job.economics.margin(total.tonnes, total.content) if job.economics else None,
        waste=rest((total.tonnes, total.ore_tonnes), (total.content, total.ore_content)),
        ungraded_tonnes=float(_rest(total.tonnes, total.graded_tonnes)),
        dilution=rest((total.tonnes, undiluted.tonnes), (total.content, undiluted.content)),
        ore_left=rest((whole.ore_tonnes, total.ore_tonnes), (whole.ore_content, total.ore_content)),
    )


def _levels(
    job: ResolvedStopes, frame: Frame, stopes: Stopes, held: Sums[Floats]
) -> list[StopeLevel]:
    levels, own = np.unique(stopes.rows // frame.sections, return_inverse=True)
    floors = frame.level_edges[levels] + (frame.grid.origin[2] if frame.across != 2 else 0)
    amounts = np.ones(len(own)), held.tonnes, held.content, _rest(held.tonnes, held.ore_tonnes)
    sums = (np.bincount(own, weights).tolist() for weights in amounts)
    return [
        StopeLevel(
            level=level + 1,
            floor=floor,
            stopes=count,
            **_rock(tonnes, content, job.spec.unit),
            waste_tonnes=waste,
        )
        for level, floor, count, tonnes, content, waste in zip(
            levels.tolist(), floors.tolist(), *sums, strict=True
        )
    ]


def _listed(job: ResolvedStopes, layout: Layout, stopes: Stopes, held: Sums[Floats]) -> list[Stope]:
    if (count := len(stopes.rows)) > MOST_LISTED:
        detail = (
            f"Listed only the first {MOST_LISTED:,} of {count:,} stopes. The summary, the levels,"
            " the columns and the mesh have them all."
        )
        warn("stopes_not_listed", detail, count - MOST_LISTED)
    low, high = layout.frame.bounds(stopes)
    leans, own = np.unique(stopes.lean, return_inverse=True)
    fields: dict[str, Any] = {
        "stope": np.arange(1, count + 1),
        "tonnes": held.tonnes,
        "grade": held.content / held.tonnes,
        "metal": metal_in(held.content, job.spec.unit),
        "width": (stopes.high - stopes.low).round(9),
        "waste_tonnes": _rest(held.tonnes, held.ore_tonnes),
        "dip": np.array([*map(layout.dip, leans.tolist())])[own],
        "dip_direction": np.array([*map(layout.dip_direction, leans.tolist())], object)[own],
        **dict(zip(AXES, layout.frame.world((low + high) / 2).round(9).T, strict=True)),
    }
    rows = zip(*(values[:MOST_LISTED].tolist() for values in fields.values()), strict=True)
    return [Stope(**dict(zip(fields, row, strict=True))) for row in rows]


def _surface(name: str, length_unit: str, frame: Frame, stopes: Stopes) -> NewTable:
    area, volume = float(frame.areas(stopes).sum()), float(frame.volumes(stopes).sum())
    solid = sound_solid(frame.mesh(stopes), shells=len(stopes.rows), area=area, volume=volume)
    table = mesh_table(solid, name, length_unit)
    numbers = np.arange(1, len(stopes.rows) + 1, dtype=np.float64)
    return table.with_code("stope", numbers.repeat(TRIANGLES_PER_STOPE))
