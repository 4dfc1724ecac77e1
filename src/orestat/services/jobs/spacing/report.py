"""The report of a study of drill spacings."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.spacing.result import SpacingResult
from orestat.services.jobs.spacing.spec import SpacingSpec
from orestat.services.reporting.figures.marks import Band, Guide, Line, Mark, Plot
from orestat.services.reporting.figures.words import lengths, number
from orestat.services.reporting.kind import Report, Sheet, figure


class SpacingReport(Report[SpacingSpec, SpacingResult]):
    title, importance = "Drill spacing", 6

    def findings(self) -> Iterator[str]:
        result, unit = self.result, self.result.length_unit
        for name, widest in result.widest.items():
            if widest is None:
                yield f"No spacing tried is close enough for {name}."
            else:
                yield (
                    f"The widest {self.spec.pattern} pattern that reaches {name} is"
                    f" {lengths(widest)} {unit}."
                )
        rated = [row for row in result.rows if row.mean_sigma is not None]
        if not rated:
            yield "No pattern leaves a block with enough samples in its search."
            return
        dense, sparse = (pick(rated, key=lambda row: row.holes_per_hectare) for pick in (max, min))
        wider = f", and {number(sparse.mean_sigma)} at {lengths(sparse.spacing)} {unit}"
        yield (
            f"A block's kriging standard deviation is {number(dense.mean_sigma)} at"
            f" {lengths(dense.spacing)} {unit}{wider * (sparse is not dense)}."
        )

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "Patterns",
            (
                f"Spacing ({self.result.length_unit})",
                "Category",
                "Mean σ",
                "Least σ",
                "Most σ",
                "Holes per ha",
                "Meters per ha",
                "Volume error (%)",
            ),
            [
                (
                    lengths(r.spacing),
                    r.category or "",
                    r.mean_sigma,
                    r.min_sigma,
                    r.max_sigma,
                    r.holes_per_hectare,
                    r.meters_per_hectare,
                    r.volume_error and 100 * r.volume_error,
                )
                for r in self.result.rows
            ],
        )

    @figure("The kriging standard deviation of a block by the spacing of the holes.")
    def sigma(self) -> Plot:
        rows = sorted(self.result.rows, key=lambda row: -row.holes_per_hectare)
        x = [float(np.mean(row.spacing)) for row in rows]
        low, high = [row.min_sigma for row in rows], [row.max_sigma for row in rows]
        marks: list[Mark] = [
            Band(x, low, high, "Best to worst placed block"),
            Line(x, [row.mean_sigma for row in rows], "Mean", style="marked"),
        ]
        top = 1.5 * max(filter(None, high), default=0)
        for color, (name, limit) in enumerate(self.result.max_sigma.items(), 1):
            marks += [Guide(f"Limit for {name}", y=limit, color=color)] * (0 < (limit or 0) < top)
        uneven = any(isinstance(row.spacing, list) for row in rows)
        label = f"{'Mean of the two spacings' if uneven else 'Spacing'} ({self.result.length_unit})"
        return Plot(label, "σ (in the grade's unit)", marks, y_limits=(0, None))


REPORT = SpacingReport
