"""What a figure shows, as plain data. `drawing` turns it into a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from orestat.core.series import Series

Numbers = Sequence[float | None] | NDArray[Any]
"""None and NaN leave a gap."""
Limits = tuple[float | None, float | None]
Scale = Literal["linear", "log", "probability"]
Color = int | Literal["ink", "gray"]
"""A number is a position in the palette."""


@dataclass(frozen=True, slots=True)
class Line:
    x: Numbers
    y: Numbers
    label: str = ""
    color: Color = 0
    style: Literal["solid", "dashed", "marked", "faint"] = "solid"


@dataclass(frozen=True, slots=True)
class Points:
    x: Numbers
    y: Numbers
    label: str = ""
    color: Color = 0
    values: Numbers | None = None
    """Colors each point on the plot's scale."""
    counts: Numbers | None = None
    """Sizes each point."""
    notes: Sequence[str] = ()
    """Written beside each point."""


@dataclass(frozen=True, slots=True)
class Histogram:
    edges: Numbers
    heights: Numbers
    label: str = ""
    color: Color = 0
    filled: bool = True


@dataclass(frozen=True, slots=True)
class Bars:
    """One for each of the plot's `categories`. Several of these stand side by side, or stack."""

    lengths: Numbers
    label: str = ""
    color: Color = 0
    stacked: bool = False
    starts: Numbers | None = None
    """Where each begins, as in a waterfall. Several of these share the rows."""


@dataclass(frozen=True, slots=True)
class Band:
    x: Numbers
    low: Numbers
    high: Numbers
    label: str = ""
    color: Color = 0


@dataclass(frozen=True, slots=True)
class Guide:
    """A line across the plot: at `x`, at `y`, or with neither where they are equal."""

    label: str = ""
    x: float | None = None
    y: float | None = None
    color: Color = "gray"


@dataclass(frozen=True, slots=True)
class Cells:
    """A rectangle of numbers or of codes, turned clockwise by `azimuth` about its `corner`."""

    values: Series
    """Shaped (up, across), from the corner."""
    corner: tuple[float, float]
    extent: tuple[float, float]
    azimuth: float = 0.0


Mark = Line | Points | Histogram | Bars | Band | Guide | Cells


@dataclass(frozen=True, slots=True)
class Plot:
    """`x` and `y` name the axes, with their units."""

    x: str
    y: str
    marks: Sequence[Mark]
    title: str = ""
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    categories: Sequence[str] = ()
    """The rows of `Bars`, from the top."""
    true_shape: bool = False
    """A unit is as long on one axis as on the other, as on a map."""
    color_label: str = ""
    color_limits: Limits = (None, None)
    """Default: the 2nd and 98th percentiles."""


@dataclass(frozen=True, slots=True)
class Chart:
    plots: Sequence[Plot]
    columns: int = 2
