"""From a chart to a PNG or an SVG."""

import io
import math
import threading
from operator import itemgetter
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Affine2D
from scipy.special import ndtr, ndtri

from orestat.core.arrays import Floats
from orestat.services.reporting.figures import marks
from orestat.services.reporting.figures.colors import INK, add_scale, color_codes, paint
from orestat.services.reporting.figures.marks import Chart, Numbers, Plot
from orestat.services.reporting.figures.words import caption

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # so that a $ in a user's text starts no formula
    "svg.fonttype": "none",
    "svg.hashsalt": "orestat",  # so that the same figure has the same bytes
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding its place would take a seventh of the time
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 12),
    "axes.axisbelow": True,
    "axes.ymargin": 0.08,
    "grid.color": "#E4E7EB",
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
_WIDTH = 8.4
"""In inches: a page's width, and a little more."""
_PERCENTILES = (0.01, 0.1, 1, 5, 20, 50, 80, 95, 99, 99.9, 99.99)
_DRAWING = threading.Lock()
"""matplotlib's settings and caches are shared between threads."""


def render(chart: Chart, format: Literal["png", "svg"]) -> bytes:
    columns = min(chart.columns, len(chart.plots))
    rows, file = math.ceil(len(chart.plots) / columns), io.BytesIO()
    inches = [_inches(plot, columns) for plot in chart.plots]
    width = columns * max(width for width, _ in inches)
    heights = [max(h for _, h in inches[row * columns :][:columns]) for row in range(rows)]
    keys = {tuple(getattr(mark, "label", "") for mark in plot.marks) for plot in chart.plots}
    one_key = len(keys) == 1 < len(chart.plots)
    with _DRAWING, mpl.rc_context(_STYLE):
        figure = Figure(figsize=(width, sum(heights)), dpi=130, layout="constrained")
        places = figure.add_gridspec(rows, columns, height_ratios=heights)
        for i, plot in enumerate(chart.plots):
            _Panel(figure.add_subplot(places[i]), plot, _WIDTH / columns).draw(one_key=one_key)
        undated = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
        crop = "tight" if any(plot.true_shape for plot in chart.plots) else None
        figure.savefig(file, format=format, metadata=undated, bbox_inches=crop)
    return file.getvalue()


def _floats(values: Numbers) -> Floats:
    return np.array(values, np.float64)


def _placement(cells: marks.Cells) -> Affine2D:
    return Affine2D().rotate_deg(-cells.azimuth).translate(*cells.corner)


def _bounds(plot: Plot) -> tuple[Floats, Floats]:
    """The lower and upper corner of a map: of its cells within any limits, or else of its
    points."""
    corners = [
        _placement(mark).transform(np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * mark.extent)
        for mark in plot.marks
        if isinstance(mark, marks.Cells)
    ]
    if corners:
        low, high = np.column_stack([_floats(plot.x_limits), _floats(plot.y_limits)])
        return np.fmax(np.min(corners, (0, 1)), low), np.fmin(np.max(corners, (0, 1)), high)
    located = [m for m in plot.marks if isinstance(m, marks.Points | marks.Line)]
    xy = np.vstack([np.empty((0, 2)), *(np.c_[_floats(m.x), _floats(m.y)] for m in located)])
    xy = xy[np.isfinite(xy).all(axis=1)]
    low, high = (xy.min(axis=0), xy.max(axis=0)) if len(xy) else np.zeros((2, 2))
    margin = 0.04 * (high - low).max() or 1
    return low - margin, high + margin


def _map_inches(plot: Plot, room: float) -> Floats:
    low, high = _bounds(plot)
    sides: Floats = (high - low) * min((room - 2) / (high - low)[0], 4.2 / (high - low)[1])
    return sides


def _inches(plot: Plot, columns: int) -> tuple[float, float]:
    room = _WIDTH / columns
    if plot.true_shape:
        width, height = _map_inches(plot, room)
        return max(width + 2, min(room, 5)), max(height, 0.5) + (
            1.6 if height < 2 and plot.color_label else 0.9
        )
    if plot.categories:
        bars = (mark for mark in plot.marks if isinstance(mark, marks.Bars))
        abreast = sum(not own.stacked and own.starts is None for own in bars)
        return room, 1.4 + 0.16 * (max(abreast, 1) + 1) * len(plot.categories)
    return room, 3.1


class _Panel:
    def __init__(self, axes: Axes, plot: Plot, room: float) -> None:
        self._axes, self._plot, self._room = axes, plot, room
        self._key: list[tuple[Any, str]] = []
        self._scale: ScalarMappable | None = None

    def draw(self, *, one_key: bool) -> None:
        """With `one_key` all panels have the same legend, which then goes below them, once."""
        axes, plot = self._axes, self._plot
        cells = [m.values for m in plot.marks if isinstance(m, marks.Cells)]
        dots = [m.values for m in plot.marks if isinstance(m, marks.Points)]
        colored: list[Numbers] = [c.values.ravel() for c in cells if c.labels is None]
        colored = colored or [values for values in dots if values is not None]
        if colored:
            wide = plot.true_shape and _map_inches(plot, self._room)[1] < 2
            values = np.concatenate(list(map(_floats, colored)))
            self._scale = add_scale(axes, values, plot.color_limits, plot.color_label, wide)
        for mark in plot.marks:
            artist = getattr(self, f"_{type(mark).__name__.lower()}")(mark)
            if label := getattr(mark, "label", ""):
                self._key.append((artist, caption(label, 50)))
        axes.set(xlabel=caption(plot.x, 60), ylabel=caption(plot.y, 60))
        axes.set_title("\n".join(caption(line, 70) for line in plot.title.split("\n", 1)))
        self._frame_map() if plot.true_shape else self._frame_graph()
        if self._key:
            handles, labels = zip(*self._key, strict=True)
            if plot.true_shape and not colored:
                axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
            elif plot.categories or plot.true_shape or one_key:
                place: Any = {"loc": "outside lower center", "ncols": min(len(labels), 4)}
                axes.figure.legends.clear()
                axes.figure.legend(handles, labels, **place)
            else:
                axes.legend(handles, labels, loc="best")

    def _frame_map(self) -> None:
        axes, (low, high) = self._axes, _bounds(self._plot)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        sides = _map_inches(self._plot, self._room)
        for axis, length in zip((axes.xaxis, axes.yaxis), sides, strict=True):
            axis.set_major_locator(MaxNLocator(max(int(length / 0.8), 2), min_n_ticks=2))

    def _frame_graph(self) -> None:
        axes, plot = self._axes, self._plot
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x" if plot.categories else "both")
        for axis, scale, set_scale in (
            (axes.xaxis, plot.x_scale, axes.set_xscale),
            (axes.yaxis, plot.y_scale, axes.set_yscale),
        ):
            if scale == "linear":
                axis.set_major_locator(MaxNLocator(int(self._room) + 1, steps=[1, 2, 5, 10]))
                continue
            if scale == "log":
                set_scale("log")
                low, high = axis.get_view_interval()
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            else:
                set_scale("function", functions=(_normal_score, lambda z: 100 * ndtr(z)))
                axis.set_major_locator(FixedLocator(_PERCENTILES))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        if plot.categories:
            axes.set_yticks(range(len(plot.categories)), [caption(c, 24) for c in plot.categories])
            axes.set_ylim(len(plot.categories) - 0.5, -0.5)
        for limits, set_limits in ((plot.x_limits, axes.set_xlim), (plot.y_limits, axes.set_ylim)):
            if limits[0] != limits[1]:
                set_limits(*limits)

    def _line(self, line: marks.Line) -> Any:
        styles: dict[str, dict[str, Any]] = {
            "solid": {"linewidth": 1.6},
            "dashed": {"linewidth": 1.3, "linestyle": "--"},
            "marked": {"linewidth": 1.3, "marker": "o", "markersize": 3.5},
            "faint": {"linewidth": 0.7, "alpha": 0.45},
        }
        x, y = _floats(line.x), _floats(line.y)
        return self._axes.plot(x, y, color=paint(line.color), **styles[line.style])[0]

    def _points(self, points: marks.Points) -> Any:
        x, y = _floats(points.x), _floats(points.y)
        size: Any = np.clip(300 / math.sqrt(len(x) + 1), 6, 30)
        if points.counts is not None:
            size = 6 + 60 * np.sqrt(_floats(points.counts) / _floats(points.counts).max(initial=1))
        look: dict[str, Any] = {"color": paint(points.color), "edgecolors": "white"}
        if points.values is not None and self._scale:
            # One outline goes around a whole string of samples, and hides none of their colors.
            self._axes.scatter(x, y, size, INK, linewidths=1.3, zorder=2, rasterized=len(x) > 500)
            look = {"color": self._scale.to_rgba(_floats(points.values)), "edgecolors": "none"}
        elif len(x) > 300:
            look |= {"alpha": 0.55, "edgecolors": "none"}
        for note, *place in filter(itemgetter(0), zip(points.notes, x, y, strict=False)):
            box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8, "linewidth": 0}
            offset: Any = {
                "xytext": (0, 6),
                "textcoords": "offset points",
                "ha": "center",
                "bbox": box,
            }
            self._axes.annotate(caption(note, 16), (place[0], place[1]), fontsize=6.5, **offset)
        return self._axes.scatter(
            x, y, size, linewidths=0.4, zorder=3, rasterized=len(x) > 500, **look
        )

    def _histogram(self, bins: marks.Histogram) -> Any:
        look: Any = {"fill": True, "alpha": 0.55} if bins.filled else {"linewidth": 1.5}
        heights, edges = _floats(bins.heights), _floats(bins.edges)
        return self._axes.stairs(heights, edges, color=paint(bins.color), **look)

    def _bars(self, bars: marks.Bars) -> Any:
        peers = [mark for mark in self._plot.marks if isinstance(mark, marks.Bars)]
        place = next(i for i, peer in enumerate(peers) if peer is bars)
        rows, height, left = np.arange(len(bars.lengths)) + 0.0, 0.7, np.zeros(len(bars.lengths))
        if bars.starts is not None:
            left = _floats(bars.starts)
        elif bars.stacked:
            left += np.nansum([left, *(_floats(peer.lengths) for peer in peers[:place])], axis=0)
        else:
            height /= len(peers)
            rows += (place + 0.5) * height - 0.35
        lengths = np.nan_to_num(_floats(bars.lengths))
        return self._axes.barh(rows, lengths, height, left, color=paint(bars.color))

    def _band(self, band: marks.Band) -> Any:
        x, low, high = map(_floats, (band.x, band.low, band.high))
        return self._axes.fill_between(x, low, high, color=paint(band.color), alpha=0.22, lw=0)

    def _guide(self, guide: marks.Guide) -> Any:
        look: Any = {"color": paint(guide.color), "linewidth": 1, "linestyle": ":"}
        if guide.x is not None:
            return self._axes.axvline(guide.x, **look)
        if guide.y is not None:
            return self._axes.axhline(guide.y, **look)
        middle = float(np.mean(self._axes.get_xlim()))
        return self._axes.axline((middle, middle), slope=1, **look)

    def _cells(self, cells: marks.Cells) -> None:
        if cells.values.labels is None:
            assert self._scale is not None
            colors = self._scale.to_rgba(_floats(cells.values.values), bytes=True)
        else:
            colors, key = color_codes(cells.values)
            self._key += key
        self._axes.imshow(
            colors,
            origin="lower",
            extent=(0, cells.extent[0], 0, cells.extent[1]),
            interpolation="nearest",
            transform=_placement(cells) + self._axes.transData,
        )


def _normal_score(percentile: Floats) -> Floats:
    scores: Floats = ndtri(np.clip(percentile / 100, 1e-9, 1 - 1e-9))
    return scores
