"""What a sampling study reports."""

from collections.abc import Mapping
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.categories import CATEGORIES
from orestat.services.modeling.results import Result


class Profit(Result):
    """Over the repeats, in the currency of `economics`."""

    worst: float
    """The lowest."""
    most_probable: float
    """The median."""
    best: float
    """The highest."""
    mean: float
    """The mean."""
    p10: float
    """The 10th percentile: the low case."""
    p90: float
    """The 90th percentile."""

    @classmethod
    def of(cls, values: Floats) -> "Profit":
        worst, p10, median, p90, best = np.percentile(values, [0, 10, 50, 90, 100])
        return cls(
            worst=worst, most_probable=median, best=best, mean=values.mean(), p10=p10, p90=p90
        )


class CategoryTonnes(Result):
    """Metric tonnes that are estimated at or above the cutoff, as a mean over the repeats."""

    measured: float
    """In measured blocks."""
    indicated: float
    """In indicated blocks."""
    inferred: float
    """In inferred blocks."""


class DesignRow(Result):
    """One design at one count. Numbers are means over the repeats that have them."""

    design: str
    """Its name."""
    count: int
    """How many sites it added."""
    variance_reduction: float
    """Of the mean kriging variance, in percent, by the first campaign's variogram."""
    rmse: float | None
    """The root mean squared error of the estimated nodes, in the grade's unit."""
    ore_hit_rate: float | None
    """The share of the true ore that is estimated as ore, from 0 to 1."""
    waste_hit_rate: float | None
    """The share of the true waste that is not estimated as ore."""
    tonnes: CategoryTonnes
    """Of estimated ore."""
    profit: Profit | None
    """From mining the measured and indicated ore, at its true grades. Null without economics."""
    estimated_profit: Profit | None
    """What the estimates promise from the same blocks."""
    standard_errors: dict[str, float]
    """Of the mean change in each number from the first campaign's; empty for one repeat."""


class SamplingStudyResult(Result):
    """The designs compared. All share the same truths and first campaigns."""

    dataset: UUID
    """The id of a table with every number for each `repeat`, `design` and `count`."""
    rows: list[DesignRow]
    """One for each design and count."""
    initial: DesignRow
    """The first campaign alone."""
    best: str
    """The design with the lowest RMSE, as a mean over the counts."""
    ideal_profit: Profit | None
    """From mining exactly the true ore. Null without economics."""
    repeats: int
    """How many truths were sampled."""
    nodes: int
    """How many each has."""
    cutoff: float
    """The lowest grade of ore."""
    units: dict[str, str | None]
    """Of `grade`, `length` and `price`; null where the study needs none."""


_MEANS = ("variance_reduction", "rmse", "ore_hit_rate", "waste_hit_rate")


def summarize(
    design: str, count: int, scores: Mapping[str, Floats], initial: Mapping[str, Floats]
) -> DesignRow:
    """From each number in each repeat, with NaN where there is none."""

    def known(values: Floats) -> Floats:
        return values[~np.isnan(values)]

    means = {name: known(v).mean() if len(known(v)) else None for name, v in scores.items()}
    changes = {n: known(scores[n] - initial[n]) for n in (*_MEANS, "profit") if n in scores}
    return DesignRow(
        design=design,
        count=count,
        tonnes=CategoryTonnes(**{name: means[f"{name}_tonnes"] for name in CATEGORIES}),
        standard_errors={
            n: c.std(ddof=1) / len(c) ** 0.5 for n, c in changes.items() if len(c) > 1
        },
        **{name: means[name] for name in _MEANS},
        **{
            n: Profit.of(scores[n]) if n in scores else None for n in ("profit", "estimated_profit")
        },
    )
