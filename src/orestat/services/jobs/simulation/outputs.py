"""The columns that a simulation makes, on its target or on larger blocks."""

import hashlib
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from orestat.core.simulation.upscaling import Upscaling
from orestat.services.data.names import number_in_name
from orestat.services.data.selection import Selection
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.simulation.spec import SimulationSpec, UpscaleSize
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.uncertainty import DRAWN_WITH
from orestat.services.runtime.notices import silenced, warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role, Support
from orestat.services.specs.base import filled


def upscale_factors(spec: SimulationSpec, target: Selection) -> list[int]:
    """How many nodes along each axis make a block."""
    grid, given = target.table.grid, spec.upscale
    if grid is None:
        raise Invalid("A dataset's points make no blocks. Remove it, or use a grid.", "upscale")
    if isinstance(given, UpscaleSize):
        ratios = [a / b for a, b in zip(given.size, grid.size, strict=False)]
        if not all(math.isclose(ratio, max(round(ratio), 1)) for ratio in ratios):
            detail = f"Give whole multiples of the grid's size, {list(grid.size)}."
            raise Invalid(detail, "upscale.size")
        given = [round(ratio) for ratio in ratios]
    factors = given if isinstance(given, list) else [min(filled(given), n) for n in grid.count]
    if len(factors) < grid.dimensions or math.prod(factors[grid.dimensions :]) > 1:
        raise Invalid(f"The grid is {grid.dimensions}-D. Give as many entries.", "upscale")
    factors = factors[: grid.dimensions]
    if any(factor > count for factor, count in zip(factors, grid.count, strict=True)):
        raise Invalid(
            f"It counts nodes, and the grid has only {list(grid.count)}. To give lengths, write"
            " upscale: {size: [...]}.",
            "upscale",
        )
    if any(count % factor for factor, count in zip(factors, grid.count, strict=True)):
        detail = (
            f"The grid's counts {list(grid.count)} are not multiples of {factors}, so the last"
            " blocks overhang it and average fewer nodes. For tonnes, use"
            f" {spec.output}_fraction as the fraction."
        )
        warn("partial_blocks", detail)
    return factors


@dataclass(frozen=True, slots=True, kw_only=True)
class Outputs:
    writer: ColumnWriter
    statistics: list[str]
    fraction: str | None
    realizations: list[str]
    upscaling: Upscaling | None
    cutoffs: list[float]

    @classmethod
    def of(cls, spec: SimulationSpec, target: Selection, settings: dict[str, Any]) -> Self:
        """Of one variable. Columns in its unit have the precision of the realizations, which store
        the `settings`."""
        output, upscaling = filled(spec.output), None
        if spec.upscale:
            upscaling = Upscaling(target.table.blocks.grid, tuple(upscale_factors(spec, target)))
            target = Selection(target.table.with_grid(upscaling.coarse))
        support: Support = "block" if upscaling and math.prod(upscaling.factors) > 1 else "point"

        def column(
            suffix: str, role: Role, dtype: DTypeLike = np.float32, **more: Any
        ) -> NewColumn:
            meaning = Meaning(spec.variable or output, role, support, **more)
            plain = NewColumn(f"{output}_{suffix}", meaning, dtype)
            if role != "realization":
                return plain
            return replace(plain, usage="realization", settings=settings)

        statistics = [
            column("mean", "mean"),
            column("conditional_variance", "variance", np.float64),
            *(column(f"p{number_in_name(percent)}", "quantile") for percent in spec.quantiles),
            *(
                column(f"above_{number_in_name(c)}", "probability", np.float64, cutoff=c)
                for c in spec.cutoffs
            ),
        ]
        fractions = [column("fraction", "fraction", np.float64)] if upscaling else []
        numbers = range(1, spec.realizations + 1)
        realizations = [column(f"r{n}", "realization", realization=n) for n in numbers]
        return cls(
            writer=ColumnWriter(target, [*statistics, *fractions, *realizations]),
            fraction=fractions[0].name if fractions else None,
            statistics=[column.name for column in statistics],
            realizations=[column.name for column in realizations],
            upscaling=upscaling,
            cutoffs=spec.cutoffs,
        )

    def check(self, output: str, overwrite: bool) -> None:
        self.writer.check(overwrite)
        pattern = re.compile(rf"{re.escape(output)}_r\d+")
        old = filter(pattern.fullmatch, self.writer.target.table.columns)
        if stale := sorted(set(old) - set(self.realizations)):
            raise Invalid(
                f"The target has {listed(stale, 3)}, which would pass for realizations of this job."
                " Choose another output, or draw as many realizations as it has.",
                "output",
            )


def outputs_of(spec: SimulationSpec, inputs: SimulationInputs) -> list[Outputs]:
    """Those of each variable."""
    settings, (first, *others) = dict(inputs.sources.settings), spec.each_alone()
    if others:
        settings[DRAWN_WITH] = hashlib.sha256(spec.model_dump_json().encode()).hexdigest()[:16]
    with silenced():  # they lie on the same blocks as the first
        rest = [Outputs.of(own, inputs.target, settings) for own in others]
    return [Outputs.of(first, inputs.target, settings), *rest]


def check_outputs(spec: SimulationSpec, inputs: SimulationInputs) -> Outputs:
    """It gives the first variable's."""
    every = outputs_of(spec, inputs)
    names = Counter(name for outputs in every for name in outputs.writer.names)
    if shared := [name for name, count in names.items() if count > 1]:
        detail = f"Two variables would both make {listed(shared, 2)}. Give each its own output."
        raise Invalid(detail, "by_variable")
    for own, outputs in zip(spec.each_alone(), every, strict=True):
        outputs.check(filled(own.output), spec.overwrite)
    return every[0]
