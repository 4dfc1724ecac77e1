"""The report of a validation."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.validation.result import ValidationResult
from orestat.services.jobs.validation.spec import ValidationSpec
from orestat.services.reporting.figures.distributions import MOST_SCATTER_PLOTS, scatter_plots
from orestat.services.reporting.figures.marks import Bars, Chart, Plot
from orestat.services.reporting.figures.words import caption, number, percent, plain
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_SCHEMES = {
    None: "against a second dataset",
    "leave_one_out": "hiding one sample at a time",
    "leave_hole_out": "hiding one hole at a time",
    "k_fold": "hiding one fold at a time",
    "holdout": "on hidden data",
}


class ValidationReport(Report[ValidationSpec, ValidationResult]):
    title, importance = "Validation", 2

    def findings(self) -> Iterator[str]:
        result, spec = self.result, self.spec
        if result.best is None:
            yield "The candidates share no estimated sample, so none can be called best."
            return
        best, rivals = result.candidates[result.best], len(result.candidates) > 1
        rank = f" is the best of {len(result.candidates)} candidates. It" * rivals
        if best.correct is not None:
            commonest = max(own.observed for own in best.probabilities)
            yield (
                f"Tested {_SCHEMES[spec.scheme]}, {plain(result.best)}{rank} names the true"
                f" {spec.variable} at {percent(best.correct)} of {counted(best.count, 'place')}."
                f" The commonest code alone would be right at {percent(commonest)}."
            )
            return
        yield (
            f"Tested {_SCHEMES[spec.scheme]}, {plain(result.best)}{rank} misses {spec.variable} by"
            f" {number(best.rmse)} (root mean square) over {counted(best.count, 'true value')},"
            f" with a mean error of {number(best.mean_error, 2)}."
        )
        if best.r2 is not None:
            yield (
                f"It explains {percent(best.r2)} of their variance. The slope of truth on estimate"
                f" is {number(best.slope)}, where 1 is ideal."
            )
        if spread := best.rms_standardized_error:
            verdict = "understates" if spread > 1.2 else "overstates" if spread < 0.8 else "matches"
            yield f"Its kriging variance {verdict} the errors: they are {number(spread)} times σ."
        if test := result.chi_square:
            verdict = "do not differ significantly" if test.independent else "differ significantly"
            yield (
                f"In their shares of good, fair and bad estimates, the candidates {verdict}:"
                f" χ² is {number(test.statistic)}, against a critical {number(test.critical)}."
            )

    @property
    def _is_of_grades(self) -> bool:
        return all(own.correct is None for own in self.result.candidates.values())

    def sheets(self) -> Iterator[Sheet]:
        if self._is_of_grades:
            yield self._errors()
        rows = [
            (name, own.code or own.cutoff, own.observed, own.expected, own.brier, own.skill)
            for name, scores in self.result.candidates.items()
            for own in scores.probabilities
        ]
        subject = "Cutoff" if self._is_of_grades else "Code"
        header = "Candidate", subject, "Observed", "Expected", "Brier score", "Skill"
        yield Sheet("Probabilities", header, rows, notes=["A skill of 1 is perfect, and 0 no use."])

    def _errors(self) -> Sheet:
        return Sheet(
            f"Errors in {self.spec.variable}",
            (
                "Candidate",
                "Count",
                "Mean error",
                "MAE",
                "RMSE",
                "R²",
                "Slope",
                "Good",
                "Fair",
                "Bad",
            ),
            [
                (
                    name,
                    s.count,
                    s.mean_error,
                    s.mae,
                    s.rmse,
                    s.r2,
                    s.slope,
                    *s.classes.model_dump().values(),
                )
                for name, s in self.result.candidates.items()
            ],
        )

    @figure(
        "True values against their estimates. Perfect ones would lie on the line.",
        when=lambda self: self._is_of_grades,
    )
    def scatter(self) -> Chart:
        return scatter_plots(self.spec.variable, self.result.candidates)

    @figure("Relative errors by class.", when=lambda self: self._is_of_grades)
    def error_classes(self) -> Plot:
        candidates = self.result.candidates
        counts = np.array([list(s.classes.model_dump().values()) for s in candidates.values()])
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        classes = ("Good: up to 30 %", 0), ("Fair: up to 66 %", 1), ("Bad", 5)
        bars = [Bars(s, *kind, stacked=True) for s, kind in zip(shares.T, classes, strict=True)]
        return Plot("Share of true values (%)", "", bars, categories=list(candidates))

    @figure(
        "How much of the uncertainty at each cutoff or code the probabilities remove.",
        when=lambda self: any(own.probabilities for own in self.result.candidates.values()),
    )
    def skill(self) -> Chart:
        plots = []
        for name, scores in self.result.candidates.items():
            if rows := scores.probabilities:
                names = [caption(own.code or f"{own.cutoff:g} or more") for own in rows]
                bars = Bars([own.skill or 0 for own in rows])
                plots.append(Plot("Skill", "", [bars], caption(name), (None, 1), categories=names))
        return Chart(plots[:MOST_SCATTER_PLOTS])


REPORT = ValidationReport
