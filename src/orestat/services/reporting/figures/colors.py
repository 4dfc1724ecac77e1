"""Colors that stay apart for the color-blind, and scales that one outlier does not wash out."""

from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.patches import Patch
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.series import NO_LABEL, Series
from orestat.services.reporting.figures.distributions import color_limits
from orestat.services.reporting.figures.marks import Color, Limits
from orestat.services.reporting.figures.words import caption

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
"""Okabe and Ito's."""
INK, GRAY, MISSING = "#1F2933", "#8A8A8A", "#E8E8E8"
_ARROWS: tuple[Literal["neither", "min", "max", "both"], ...] = ("neither", "min", "max", "both")
_BY_CONFIDENCE = ["measured", "indicated", "inferred"]


def paint(color: Color) -> str:
    return (
        PALETTE[color % len(PALETTE)] if isinstance(color, int) else {"ink": INK}.get(color, GRAY)
    )


def add_scale(axes: Axes, values: Floats, limits: Limits, label: str, wide: bool) -> ScalarMappable:
    """The scale for these values, with its bar beside the axes, or below if they are `wide`."""
    known = values[~np.isnan(values)]
    low, high = color_limits(known, limits)
    scale = ScalarMappable(Normalize(low, high), colormaps["viridis"].with_extremes(bad=MISSING))
    if not len(known):
        axes.text(0.5, 0.5, "No values", ha="center", va="center", transform=axes.transAxes)
        return scale
    axes.figure.colorbar(
        scale,
        ax=axes,
        extend=_ARROWS[int(known.min() < low) + 2 * int(known.max() > high)],
        label=f"{caption(label)}\nfrom {known.min():.4g} to {known.max():.4g}",
        location="bottom" if wide else "right",
        aspect=30,
    )
    return scale


def color_codes(column: Series) -> tuple[NDArray[Any], list[tuple[Patch, str]]]:
    """The color of each value, and the key. A label keeps its color from one section to the next,
    if the palette has one for each. If not, the commonest in this section get the colors."""
    labels = column.labels or ()
    counts = np.bincount(column.values[~column.missing], minlength=len(labels))
    commonest = np.argsort(-counts, kind="stable")[: len(PALETTE)]

    def rank(code: int) -> tuple[int, str]:
        return [*_BY_CONFIDENCE, labels[code]].index(labels[code]), labels[code]

    colored = dict(zip(sorted(commonest, key=rank), PALETTE, strict=False))
    key = [(caption(labels[code]), color) for code, color in colored.items() if counts[code]]
    if others := np.count_nonzero(counts) - len(key):
        key.append((f"{others} more", GRAY))
    if column.missing.any():
        key.append(("No value", MISSING))
    palette = np.repeat(to_rgba_array(GRAY), len(labels) + 1, axis=0)
    for code, color in {**colored, NO_LABEL: MISSING}.items():
        palette[code] = to_rgba_array(color)[0]
    patches = [(Patch(facecolor=color, edgecolor=GRAY), text) for text, color in key]
    return np.rint(255 * palette).astype(np.uint8)[column.values], patches
