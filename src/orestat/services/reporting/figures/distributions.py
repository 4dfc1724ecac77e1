"""How values are spread: histograms, probability plots, and the ends of a scale of colors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from orestat.core.arrays import Floats
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.reporting.figures.marks import (
    Chart,
    Guide,
    Histogram,
    Limits,
    Line,
    Mark,
    Plot,
    Points,
)
from orestat.services.reporting.figures.words import number

_MOST_VALUES = 200_000
_BINS = 40
MOST_SCATTER_PLOTS = 8


def some_values(table: Table, column: str) -> Floats:
    """A column's values, or a random 200,000 or so of them. It reads a chunk at a time."""
    share = _MOST_VALUES / max(table.rows - table.columns[column].missing, 1)
    rng, kept = np.random.default_rng(0), []
    for chunk in Selection(table).chunks():
        values = chunk.by_volume(chunk.read(column).values)
        kept.append(values[rng.random(len(values)) < share])
    return np.concatenate(kept).astype(np.float64)


def color_limits(values: Floats, given: Limits = (None, None)) -> tuple[float, float]:
    """The 2nd and 98th percentiles, taken inward so that an outlier among few values is out too.

    Where most blocks are alike, those of the distinct values; failing that, the extremes.
    """
    low = high = 0.0
    for pool, tail in ((values, 0.02), (np.unique(values), 0.02), (values, 0)):
        if len(pool) and low >= high:
            low = float(np.quantile(pool, tail, method="higher"))
            high = float(np.quantile(pool, 1 - tail, method="lower"))
    low, high = (low if given[0] is None else given[0]), (high if given[1] is None else given[1])
    if low < high:
        return low, high
    if given[1] is not None:
        return high - (abs(high) or 1), high
    return low, low + (abs(low) or 1)


def histograms(label: str, named: Mapping[str, Floats]) -> Plot:
    """The outer bins also hold the far tails, so that an outlier does not squeeze the rest."""
    named = {name: values for name, values in named.items() if len(values)}
    ends = [np.quantile(values, [0.001, 0.995]) for values in named.values()] or [np.zeros(2)]
    edges = np.histogram_bin_edges(ends, _BINS)
    marks = []
    for i, (name, values) in enumerate(named.items()):
        counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
        marks.append(Histogram(edges, 100 * counts / len(values), name, i, filled=not i))
    return Plot(label, "Share (%)", marks)


def probability_plot(label: str, lines: Sequence[Line]) -> Plot:
    """A normal distribution plots straight; a lognormal one, if the values are positive. A few
    zeros, as from assays below detection, are then left off."""
    x, y = (np.array([v for line in lines for v in getattr(line, a)], np.float64) for a in "xy")
    positive = (x > 0).any() and not (x < 0).any() and not (x[y > 10] == 0).any()
    wide = positive and np.nanmax(x) > 5 * x[x > 0].min()
    marks = [replace(line, x=[v or None for v in line.x]) for line in lines] if wide else lines
    return Plot(
        label,
        "Cumulative probability (%)",
        marks,
        x_scale="log" if wide else "linear",
        y_scale="probability",
        y_limits=(float(y.min(initial=50)), float(y.max(initial=50))),
    )


def cumulative(label: str, named: Mapping[str, Floats]) -> Plot:
    levels = 100 * ndtr(np.linspace(-3.3, 3.3, 133))
    curves = {
        name: np.percentile(values, levels, method="hazen")
        for name, values in named.items()
        if len(values)
    }
    lines = [Line(x, levels, name, i) for i, (name, x) in enumerate(curves.items())]
    return probability_plot(label, lines)


def scatter_plots(variable: str, candidates: Mapping[str, Any]) -> Chart:
    """Truth against estimate, for candidates whose scores have `scatter`, `rmse` and `r2`."""
    plots = []
    for name, scores in list(candidates.items())[:MOST_SCATTER_PLOTS]:
        pairs = np.array(scores.scatter).reshape(-1, 2)
        title = f"{name}\nRMSE {number(scores.rmse)}, R² {number(scores.r2, 2)}"
        marks: list[Mark] = [Points(pairs[:, 0], pairs[:, 1]), Guide(color="ink")]
        plots.append(Plot(f"Estimated {variable}", f"True {variable}", marks, title))
    return Chart(plots)
