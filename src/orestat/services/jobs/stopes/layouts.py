"""The ways of laying stopes out that a spec allows. Each is solved, and the best is kept."""

import math
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.stopes.design import Widths, slice_count
from orestat.core.stopes.frame import Frame
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.stopes.spec import StopesSpec
from orestat.services.modeling.division import divide
from orestat.services.specs.base import filled

_DIP_STEP = 5
_SLICES_IN_PART, _MOST_SLICES = 4_000_000, 20_000_000_000
_MOST_ROWS = 10_000_000
_SECONDS_PER_BLOCK, _SECONDS_PER_SLICE, _SECONDS_PER_SHARE = 2e-7, 2e-8, 4e-9
_WIDEST_TURN = 60
"""In degrees, between a `dip_direction` and the axis across."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    frame: Frame
    leans: Floats
    """Those that a row may choose from, the steepest first."""
    step: float
    blocks: int

    @property
    def slices(self) -> int:
        """In a row, for all leans."""
        return slice_count(self.frame, self.step) * len(self.leans)

    @property
    def seconds(self) -> float:
        frame = self.frame
        shares = self.slices * frame.grid.blocks / frame.grid.count[frame.across]
        solving = _SECONDS_PER_SLICE * self.slices * frame.rows + _SECONDS_PER_SHARE * shares
        return solving + _SECONDS_PER_BLOCK * self.blocks

    def parts(self) -> list[Span]:
        """Runs of the frame's rows."""
        spans = divide(self.frame.rows, self.seconds / self.frame.rows)
        return [run for span in spans for run in span.runs(_SLICES_IN_PART // self.slices)]

    def dip(self, lean: float) -> float:
        return 0.0 if self.frame.across == 2 else round(math.degrees(math.atan2(1, abs(lean))), 9)

    def dip_direction(self, lean: float) -> float | None:
        return (across_azimuth(self.frame) + 180 * (lean > 0)) % 360 if lean else None

    @property
    def common_dip_direction(self) -> float | None:
        directions = {self.dip_direction(lean) for lean in self.leans.tolist()} - {None}
        return directions.pop() if len(directions) == 1 else None


def widths_of(spec: StopesSpec) -> Widths:
    return Widths(
        least=spec.min_width,
        most=spec.max_width or math.inf,
        pillar=filled(spec.pillar),
        dilution=(spec.dilution[0], spec.dilution[1]),
        optimizes_diluted=spec.optimize == "diluted",
    )


def layouts_of(spec: StopesSpec, model: Table) -> list[Layout]:
    """It refuses a spec that leaves none."""
    layouts, refusals = [], []
    for across in _axes(spec, model):
        frame = Frame(grid=model.blocks.grid, across=across, length=spec.length, height=spec.height)
        try:
            layouts += [_layout(spec, model, frame, leans) for leans in _leans(spec, frame)]
        except Invalid as refusal:
            refusals.append(refusal)
    if not layouts:
        raise refusals[0]
    for layout in layouts:
        _check_size(layout)
    return layouts


def _axes(spec: StopesSpec, model: Table) -> list[int]:
    if spec.across != "auto":
        return [AXES.index(spec.across)]
    if spec.dip_direction is None:
        return [0, 1]
    turn = math.radians(spec.dip_direction - model.blocks.grid.azimuth)
    return [int(abs(math.cos(turn)) > abs(math.sin(turn)))]


def across_azimuth(frame: Frame) -> float:
    """Of the axis across."""
    return (frame.grid.azimuth + 90 * (frame.across == 0)) % 360


def _leans(spec: StopesSpec, frame: Frame) -> list[list[float]]:
    """For each layout on this frame."""
    if spec.dip == 90 or frame.across == 2:
        return [[0.0]]
    sides = [-1, 1] if spec.dip_direction is None else [_side(spec.dip_direction, frame)]
    if spec.dip != "auto":
        return [[side * _lean(filled(spec.dip))] for side in sides]
    flattest = filled(spec.min_dip)
    dips = [*np.arange(90, flattest, -_DIP_STEP).tolist(), flattest][1:]
    return [[0.0, *(side * _lean(dip) for dip in dips for side in sides)]]


def _lean(dip: float) -> float:
    return 1 / math.tan(math.radians(max(dip, 1e-9)))


def _side(dip_direction: float, frame: Frame) -> int:
    """The sign of the lean: walls that go down toward the axis's far end rise toward its origin."""
    azimuth = across_azimuth(frame)
    turn = abs((dip_direction - azimuth + 180) % 360 - 180)
    if _WIDEST_TURN < turn < 180 - _WIDEST_TURN:
        raise Invalid(
            f"Walls across {AXES[frame.across]} can dip toward {azimuth:g}° or"
            f" {(azimuth + 180) % 360:g}°, and {dip_direction:g}° is near neither. Change this, or"
            " across.",
            "dip_direction",
        )
    return -1 if turn < 90 else 1


def _layout(spec: StopesSpec, model: Table, frame: Frame, leans: list[float]) -> Layout:
    widths, unit = widths_of(spec), model.length_unit
    room, narrowest = frame.extent[0], widths.least + sum(widths.dilution)
    overhang = abs(leans[0]) * min(frame.height, frame.extent[2])
    if narrowest + overhang > room * (1 + 1e-9):
        raise Invalid(
            f"The narrowest stope spans {narrowest + overhang:.6g} {unit} along"
            f" {AXES[frame.across]}, with its dilution and lean, and the model only {room:g}"
            f" {unit}. Check across, min_width and dip, or widen the model.",
            "min_width" if narrowest > room else "dip",
        )
    divisions = model.blocks.divisions[frame.across]
    step = spec.step or widths.step(float(frame.block[0]), divisions, leans=any(leans))
    limits = widths.limits(step)
    if limits.least > min(limits.most, slice_count(frame, step)):
        raise Invalid(
            f"No multiple of {step:g} {unit} is a width that is allowed and fits the model. Give a"
            " step that divides min_width and the dilution.",
            "step",
        )
    return Layout(frame=frame, leans=np.array(leans), step=step, blocks=model.rows)


def _check_size(layout: Layout) -> None:
    frame = layout.frame
    if frame.rows > _MOST_ROWS:
        raise Invalid(
            f"{frame.levels:,} levels of {frame.sections:,} sections are more than {_MOST_ROWS:,}"
            " rows. Raise height or length, which are in the model's length unit.",
            "height" if frame.levels > frame.sections else "length",
        )
    if layout.slices > _SLICES_IN_PART or layout.slices * frame.rows > _MOST_SLICES:
        raise Invalid(
            f"A step of {layout.step:g} gives {layout.slices:,} places for a wall in each of"
            f" {frame.rows:,} rows. The most are {_SLICES_IN_PART:,} in a row and {_MOST_SLICES:,}"
            " in all. Give a longer step.",
            "step",
        )
