"""Checking a `recoverable` spec: its samples, and its units against its panels."""

import math

import numpy as np

from orestat.core.geometry.grid import Grid
from orestat.core.statistics.distributions import round_edges
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import check_size
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.recoverable.histograms import check_weights, samples_by_domain
from orestat.services.jobs.recoverable.kriging import check_kriging
from orestat.services.jobs.recoverable.spec import RecoverableSpec
from orestat.services.modeling.discretization import block_split
from orestat.services.modeling.inputs import Inputs, load_inputs, select_samples, with_stored_names
from orestat.services.modeling.samples import SampleSet, open_unfolding
from orestat.services.modeling.targets import Target
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.block import edges
from orestat.services.specs.target import TargetSpec

_USUAL_SPLIT = [5, 5, 4]
_MOST_UNITS = 10_000
"""In a panel that is localized."""
_ROUND_OFF = 1e-3
"""Of a unit's edge. A third of 25 m is written 8.33."""


def open_inputs(spec: RecoverableSpec, catalog: Catalog, settings: Settings) -> Inputs:
    """Without a target, the samples stand in for one, and nothing is kriged."""
    if spec.target:
        return load_inputs(catalog, settings, spec, spec.target, unfold=spec.unfold)
    table = catalog.dataset(spec.dataset)
    is_2d = table.is_2d or len(edges(spec.size, table.is_2d)) == 2
    heights = open_unfolding(spec.unfold, catalog, table, is_2d=is_2d)
    samples = select_samples(spec, table, heights, is_2d=is_2d)
    if is_2d and not table.is_2d:
        detail = f"size has two edges, so the samples' z ({table.roles['z']}) was ignored."
        warn("z_ignored", detail, len(samples))
    target = Target(table, {}, is_2d, spec=TargetSpec(dataset=spec.dataset))
    return Inputs(
        catalog=catalog, settings=settings, samples=samples, target=target, heights=heights
    )


def check_recoverable(spec: RecoverableSpec, inputs: Inputs) -> RecoverableSpec:
    spec, size = with_stored_names(spec, inputs.samples), edges(spec.size, inputs.is_2d)
    if len(size) != (dimensions := 2 if inputs.is_2d else 3):
        raise Invalid(f"The job is {dimensions}-D. Give {dimensions} edges, or one.", "size")
    split = block_split(
        spec.discretization or _USUAL_SPLIT, inputs.is_2d, inputs.settings, "discretization"
    )
    if math.prod(split) == 1:
        detail = "With one point, a unit varies as much as a sample. Give more, such as [5, 5, 4]."
        warn("point_support", detail)
    spec = spec.replace(size=size, discretization=split)
    spec = _with_panels(spec, inputs) if spec.target else _without_panels(spec)
    spec = check_weights(check_kriging(spec, inputs), inputs.samples)
    cutoffs = spec.cutoffs or round_cutoffs(spec, inputs.samples, 12)[1:]
    return spec.replace(cutoffs=sorted({cutoff + 0.0 for cutoff in cutoffs}))


def round_cutoffs(spec: RecoverableSpec, samples: SampleSet, count: int) -> list[float]:
    """About so many, from 0 or the lowest grade to where the grades thin out."""
    values = np.concatenate([own.values for own in samples_by_domain(spec, samples).values()])
    low = float(values.min())
    high = float(np.quantile(values[values > low], 0.98)) if np.ptp(values) else low
    return list(map(float, round_edges(0 if 0 < low < high / 2 else low, high, count)))


def _without_panels(spec: RecoverableSpec) -> RecoverableSpec:
    given = [name for name in ("search", "localize", "output", "overwrite") if getattr(spec, name)]
    if spec.domains and any(own.search for own in spec.domains.overrides.values()):
        given.append("domains.overrides")
    if given:
        raise Invalid("This is for panels. Give them as target, or remove it.", given[0])
    return spec.replace(azimuth=spec.azimuth or 0.0)


def _with_panels(spec: RecoverableSpec, inputs: Inputs) -> RecoverableSpec:
    table = inputs.target.table
    if (grid := table.grid) is None:
        detail = "A dataset's points hold no units. Give the panels as a grid or a block model."
        raise Invalid(detail, "target.dataset")
    if spec.azimuth is not None and (spec.azimuth - grid.azimuth) % 360:
        detail = f"Units lie along their panels, whose azimuth is {grid.azimuth:g}. Remove this."
        raise Invalid(detail, "azimuth")
    size = edges(spec.size, inputs.is_2d)
    counts = [panel / unit for panel, unit in zip(grid.size, size, strict=False)]
    sizes = f"A panel is {_edges(grid.size[: len(size)])} and a unit is {_edges(size)}"
    if min(counts) < 1 - _ROUND_OFF:
        raise Invalid(f"{sizes}, which does not fit in it. Use larger panels.", "size")
    if any(abs(count / round(count) - 1) > _ROUND_OFF for count in counts):
        fitting = _edges([p / round(n) for p, n in zip(grid.size, counts, strict=False)])
        if spec.localize:
            raise Invalid(f"{sizes}, which does not divide it. {fitting} would.", "size")
        detail = f"{sizes}, which does not divide it. Units across a panel's edge count in part."
        warn("unit_does_not_divide", detail)
    if spec.localize:
        _check_localizing(spec, inputs)
    return spec.replace(
        target=inputs.target.spec, azimuth=grid.azimuth, output=spec.output or spec.variable
    )


def _edges(size: list[float] | tuple[float, ...]) -> str:
    return " x ".join(f"{edge:g}" for edge in size)


def divisions(spec: RecoverableSpec, grid: Grid) -> tuple[int, ...]:
    """How many units a panel has along each axis. A layer of a 2-D job is one unit high."""
    size = [*edges(spec.size, False), *grid.size[2:]]
    return tuple(round(panel / unit) for panel, unit in zip(grid.size, size, strict=False))


def _check_localizing(spec: RecoverableSpec, inputs: Inputs) -> None:
    table = inputs.target.table
    table.refuse_subblocks("Localizing", "localize")
    if spec.overwrite:
        raise Invalid("The units are a new model, with nothing to replace. Remove it.", "overwrite")
    counts = divisions(spec, table.blocks.grid)
    if (units := math.prod(counts)) > _MOST_UNITS:
        detail = f"A panel would have {units:,} units, and the most is {_MOST_UNITS:,}."
        raise Invalid(f"{detail} Use smaller panels or larger units.", "size")
    check_size(table.blocks.grid.refined(counts), inputs.settings, "size")
    if table.columns:
        detail = (
            f"The model of units lacks the panels' columns: {listed(table.columns, 3)}. To bring"
            " over a density, a fraction or a category, run reblocking with it as the target."
        )
        warn("panel_columns_left", detail, len(table.columns), table.columns)
