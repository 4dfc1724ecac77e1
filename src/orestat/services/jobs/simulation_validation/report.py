"""The report of a validation of simulations."""

from collections.abc import Iterator
from typing import Any

from orestat.core.simulation.coverage import CLAIMED, LEAST_REALIZATIONS, Verdict
from orestat.services.jobs.simulation_validation.groups import NOUNS, in_words
from orestat.services.jobs.simulation_validation.result import (
    SimulationScores,
    SimulationValidationResult,
)
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.reporting.figures.distributions import scatter_plots
from orestat.services.reporting.figures.marks import Band, Chart, Guide, Line, Mark, Plot
from orestat.services.reporting.figures.words import number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.specs.base import filled

_MOST_LINES = 8
_VERDICTS: dict[Verdict, str] = {
    "too_narrow": "are too narrow",
    "too_wide": "are too wide",
    "doubtful": "are in doubt",
    "holds": "hold, as far as this test can tell,",
}


class SimulationValidationReport(Report[SimulationValidationSpec, SimulationValidationResult]):
    title, importance = "Validation of simulations", 2

    def findings(self) -> Iterator[str]:
        result = self.result
        if result.best is None:
            yield "No candidate simulated any of the true values."
            return
        best = result.candidates[result.best]
        rank = f" is the best of {len(result.candidates)} candidates. It" * (
            len(result.candidates) > 1
        )
        yield (
            f"At {best.count:,} true values of {self.spec.variable}, {plain(result.best)}{rank}"
            f" explains {percent(best.r2)} of their variance, with a mean error of"
            f" {number(best.mean_error, 2)}."
        )
        yield from _findings_of_groups(best)
        is_judged = any(own.verdict for own in best.coverage.values())
        if (slope := best.accuracy_slope) and not is_judged:
            verdict = (
                "too little" if slope < 0.9 else "too much" if slope > 1.1 else "about rightly"
            )
            yield (
                f"Its realizations spread {verdict}: the accuracy plot's slope is {number(slope)}."
            )
        if hidden := result.holdout:
            yield f"The true values are {percent(hidden.share)} of the samples, which were hidden."

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "The mean of the realizations against the truth",
            (
                "Candidate",
                "Count",
                "R²",
                "Slope",
                "Mean error",
                "CRPS",
                "Accuracy slope",
                "Rejections per node",
                "Seconds",
            ),
            [
                (
                    name,
                    s.count,
                    s.r2,
                    s.slope,
                    s.mean_error,
                    s.crps,
                    s.accuracy_slope,
                    s.rejections_per_node,
                    s.seconds,
                )
                for name, s in self.result.candidates.items()
            ],
        )
        yield Sheet(
            "Whether P10 to P90 holds the mean of a group: 80 % should be inside, with a z of 1",
            ("Candidate", "Groups of", "Count", "Inside", "By chance", "z", "By chance", "Verdict"),
            [
                (
                    name,
                    grouping,
                    own.groups,
                    percent(own.inside),
                    " to ".join(map(percent, own.inside_by_chance or ())) or None,
                    own.rms_z,
                    " to ".join(number(z, 2) for z in own.rms_z_by_chance or ()) or None,
                    own.verdict and plain(own.verdict),
                )
                for name, scores in self.result.candidates.items()
                for grouping, own in scores.coverage.items()
            ],
        )
        yield Sheet(
            "Performance index against each baseline, from −1 (all worse) to 1 (all better)",
            ("Baseline", "R²", "Slope", "Mean error", "Accuracy slope"),
            [
                (name, index.r2, index.slope, index.mean_error, index.accuracy_slope)
                for name, index in self.result.performance_index.items()
            ],
        )

    @figure("How often an interval holds the true value. Below the line is overconfidence.")
    def accuracy(self) -> Plot:
        marks: list[Mark] = [
            Line(plot.probability, plot.inside, name, i, "marked")
            for i, (name, scores) in enumerate(list(self.result.candidates.items())[:_MOST_LINES])
            if (plot := scores.accuracy)
        ]
        axes = "Probability of the interval", "Share of true values inside"
        return Plot(*axes, [*marks, Guide(color="ink")], x_limits=(0, 1), y_limits=(0, 1))

    @figure(
        "Whether P10 to P90 holds as groups grow, from single samples through holes and neighbors"
        " to all. Ranges are too narrow where the share is below the band, and z is above it.",
        when=lambda self: self.result.best and self.result.candidates[self.result.best].coverage,
    )
    def coverage(self) -> Chart:
        best, candidates = filled(self.result.best), self.result.candidates
        shown = list(dict.fromkeys([*list(candidates)[: _MOST_LINES - 1], best]))

        def plot(field: str, label: str, ideal: float, top: float | None) -> Plot:
            def of(name: str, field: str) -> tuple[list[float], list[Any]]:
                scores = candidates[name]
                found = [own for own in scores.coverage.values() if getattr(own, field) is not None]
                return [scores.count / own.groups for own in found], [
                    getattr(own, field) for own in found
                ]

            marks: list[Mark] = []
            sizes, ends = of(best, f"{field}_by_chance")
            if ends:
                low, high = zip(*ends, strict=True)
                marks.append(Band(sizes, low, high, f"By chance, for {best}", "gray"))
            marks += [Line(*of(name, field), name, i, "marked") for i, name in enumerate(shown)]
            marks.append(Guide(y=ideal, color="ink"))
            return Plot("Samples in a group", label, marks, x_scale="log", y_limits=(0, top))

        inside = plot("inside", "Share of groups inside P10 to P90", CLAIMED, 1.03)
        return Chart([inside, plot("rms_z", "Root mean square of z", 1, None)])

    @figure("True values against the mean of the realizations.")
    def scatter(self) -> Chart:
        return scatter_plots(self.spec.variable, self.result.candidates)


def _findings_of_groups(scores: SimulationScores) -> Iterator[str]:
    coverage = scores.coverage
    for verdict, words in _VERDICTS.items():
        if nouns := [NOUNS[name] for name, own in coverage.items() if own.verdict == verdict]:
            yield f"Its ranges {words} for {series(nouns)}."
    if coverage and not coverage["all"].verdict:
        yield f"It takes {LEAST_REALIZATIONS} realizations to tell a wrong range from chance."
    for grouping, own in coverage.items():
        if grouping in ("holes", "neighbors"):
            chance = " to ".join(
                f"{share * own.groups:,.0f}" for share in own.inside_by_chance or ()
            )
            right = f" Right ranges could hold from {chance}." if chance else ""
            yield f"{in_words(grouping, own)}.{right}"
    if mean := scores.mean_of_all:
        yield (
            f"The true values average {number(mean.truth)}, and P10 to P90 for that is"
            f" {number(mean.p10)} to {number(mean.p90)}. A right range misses one time in five."
        )


REPORT = SimulationValidationReport
