"""From the sums over all rows to the result of a `pit` job, its mesh and its warnings."""

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.meshes.repair import sound_surface
from orestat.core.pits.surface import floor_levels, pit_surface
from orestat.core.resources.economics import metal_in
from orestat.services.data.geometry import Span
from orestat.services.data.surfaces import heights_above, mesh_table
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.kind import Outcome
from orestat.services.jobs.pit.resolved import FIRST_SHELL, ResolvedPit
from orestat.services.jobs.pit.result import PitResult, Shell
from orestat.services.jobs.pit.totals import SIDES, Totals
from orestat.services.runtime.notices import place, warn

_WARNINGS = {
    "blocks_unestimated": "The pit holds {} without a grade or value, as waste.",
    "blocks_partly_simulated": "Some realizations have gaps, in {}. A gap is waste, so the pit is"
    " too small. If rejection left the gaps, simulate again with trend.keep_closest.",
    "blocks_unweighed": "Took as waste {} with a grade, whose density or fraction is missing,"
    " negative or impossible.",
    "beyond_topography": "The topography does not reach over {} that were mined, as all rock. Give"
    " one that covers the model.",
    "byproduct_missing": "A byproduct has no grade in {}, and was taken as 0.",
}
_NEGLIGIBLE, _ROUGH_GROUND = 1e-3, 2e-2
"""Shares of the pit's volume. The ground is known here only at the middle of each column."""


def outcome(job: ResolvedPit, totals: Totals) -> Outcome:
    spec, model, grid = job.spec, job.model, job.model.blocks.grid
    if not totals.rock_rows:
        detail = "Every block is air. Check its elevations against those of the model."
        raise Invalid(detail, "topography" if spec.topography else "density")
    shells = {factor: _shell(job, totals, case) for case, factor in enumerate(job.factors)}
    case = job.factors.index(1)
    first_shells = job.catalog.draft(job.name(FIRST_SHELL), Span(0, grid.blocks))
    floors = floor_levels(grid, first_shells <= case)
    ground = _ground(job)
    totals.flagged.warn_of_all(_WARNINGS, "block")
    _warn_of_edges(job, totals)
    _warn_of_unpaid_rock(job, floors, ground, float(totals.sums["volume"][case]))
    _warn_of_no_profit(job, shells[1])
    table = job.writer.new_table(spec.name or f"{model.name} pit")
    mesh = pit_surface(grid, floors, ground) if shells[1].blocks else None
    name, unit = table.heading.name, model.length_unit
    surface = mesh_table(sound_surface(mesh), name, unit) if mesh else None
    result = PitResult(
        block_model=table.heading.id,
        surface=surface.heading.id if surface else None,
        summary=shells[1],
        shells=[shells[factor] for factor in spec.revenue_factors],
        cutoff=job.cutoff,
        realizations=job.realizations,
    )
    return Outcome(result, table, surface)


def _shell(job: ResolvedPit, totals: Totals, case: int) -> Shell:
    spec, grid = job.spec, job.model.blocks.grid
    sums = {name: float(values[case]) for name, values in totals.sums.items()}
    ore, is_weighed = sums["ore"], spec.density is not None
    waste = max(sums["tonnes"] - ore, 0)
    return Shell(
        revenue_factor=job.factors[case],
        value=sums["value"],
        value_at_factor=sums["value_at_factor"],
        profit=sums["value"] - (spec.economics.capital_cost if spec.economics else 0),
        blocks=round(sums["blocks"]),
        ore_tonnes=ore if is_weighed else None,
        waste_tonnes=waste if is_weighed else None,
        grade=sums["content"] / ore if ore and spec.unit else None,
        metal=metal_in(sums["content"], spec.unit) if spec.unit else None,
        strip_ratio=waste / ore if ore and is_weighed else None,
        bottom=grid.origin[2] + grid.size[2] * totals.bottoms[case] if sums["blocks"] else None,
    )


def _ground(job: ResolvedPit) -> Floats:
    """(y, x): its elevation at the middle of each column of blocks, or else the model's top."""
    grid = job.model.blocks.grid
    ground = np.full(grid.count[1::-1], top := grid.origin[2] + grid.size[2] * grid.layers)
    if not job.spec.topography:
        return ground
    places = grid.centroids(0, ground.size) * [1, 1, 0]
    depths = heights_above(job.catalog.dataset(job.spec.topography))(places)
    return np.nan_to_num(-depths, nan=top).reshape(ground.shape)


def _warn_of_edges(job: ResolvedPit, totals: Totals) -> None:
    touching, flagged = totals.sums["at_edge"], totals.flagged
    if sides := [side for side in SIDES[:-1] if side in flagged.counts]:
        detail = (
            f"The pit touches the model's side, at its {listed(sides)}. The wall beyond that is not"
            " paid for, so the pit may be too large and too rich. Use a wider model: blocks without"
            " a grade are waste."
        )
        count = sum(flagged.counts[side] for side in sides)
        warn("pit_at_side", detail, count, (flagged.examples[side][0] for side in sides))
    detail = "The pit reaches the model's floor in {}, and might go deeper. Use a deeper model."
    flagged.warn(SIDES[-1], detail, "block", "pit_at_floor")
    if touching[-1] and not touching[job.factors.index(1)]:
        first = job.factors[int(np.flatnonzero(touching)[0])]
        detail = f"From the revenue factor {first:g}, the shells touch the model's side or floor."
        warn("shells_at_edge", f"{detail} Use a larger model for them.", round(touching[-1]))


def _warn_of_unpaid_rock(job: ResolvedPit, floors: Floats, ground: Floats, volume: float) -> None:
    """Of any that lies over the pit's floor, and that the model has no row for. `volume` is that
    of the pit's rows."""
    grid, unit = job.model.blocks.grid, f"{job.model.length_unit}³"
    area, top = grid.size[0] * grid.size[1], grid.origin[2] + grid.size[2] * grid.layers

    def places(columns: Flags) -> list[str]:
        return [place(xyz[:2]) for xyz in grid.middles(np.flatnonzero(columns)[:5])]

    is_buried = (floors < top) & (ground > top)
    if (above := area * float((ground - top)[is_buried].sum())) > _NEGLIGIBLE * volume > 0:
        detail = (
            f"Over the pit, the ground rises above the model's top. Those {above:,.0f} {unit} of"
            " rock are not paid for. Use a taller model."
        )
        warn("rock_above_model", detail, int(is_buried.sum()), places(is_buried))
    dug = area * float((np.minimum(ground, top) - floors).clip(0).sum())
    doubt = _ROUGH_GROUND if job.topography else _NEGLIGIBLE
    if job.model.subblocks and dug - volume > doubt * dug:
        detail = (
            f"The model has no rows for about {dug - volume:,.0f} {unit} of the pit, which is"
            f" {100 * (1 - volume / dug):.2g} % of it. That was taken as air. If it is rock,"
            " reblock the model to its parents, and it is mined as waste."
        )
        warn("unfilled_volume", detail)


def _warn_of_no_profit(job: ResolvedPit, pit: Shell) -> None:
    if not pit.blocks:
        causes = "value" if job.spec.value else "unit, economics.price_unit, the costs"
        detail = f"No ore pays for the waste above it, so the pit is empty. Check {causes}"
        warn("no_pit", f"{detail} and mineable.")
    elif pit.profit < 0:
        warn("capital_not_repaid", "The best pit is worth less than economics.capital_cost.")
