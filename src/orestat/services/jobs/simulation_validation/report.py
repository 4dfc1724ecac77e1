"""The report of a validation of simulations."""

from collections.abc import Iterator

from orestat.services.jobs.simulation_validation.result import SimulationValidationResult
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.reporting.figures.distributions import scatter_plots
from orestat.services.reporting.figures.marks import Chart, Guide, Line, Mark, Plot
from orestat.services.reporting.figures.words import number, percent, plain
from orestat.services.reporting.kind import Report, Sheet, figure

_MOST_LINES = 8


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
        if slope := best.accuracy_slope:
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

    @figure("True values against the mean of the realizations.")
    def scatter(self) -> Chart:
        return scatter_plots(self.spec.variable, self.result.candidates)


REPORT = SimulationValidationReport
