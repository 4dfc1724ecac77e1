"""The report of a calculation."""

from collections.abc import Iterator

from orestat.services.data.wildcards import numbered
from orestat.services.jobs.calculation.result import CalculatedColumn, CalculationResult
from orestat.services.jobs.calculation.scope import EACH
from orestat.services.jobs.calculation.spec import CalculationSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.distributions import histograms, some_values
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import caption, number, percent, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_MOST_SHOWN = 6


class CalculationReport(Report[CalculationSpec, CalculationResult]):
    title = "Calculated columns"

    @property
    def _texts(self) -> list[CalculatedColumn]:
        return [c for c in self.result.summary.columns if c.count and c.mean is None]

    @property
    def _numbers(self) -> list[CalculatedColumn]:
        """A constant is worth a map only if there is no other, to show where it was set."""
        return self._varying or [c for c in self.result.summary.columns if c.mean is not None][:1]

    @property
    def _varying(self) -> list[CalculatedColumn]:
        return [column for column in self.result.summary.columns if column.min != column.max]

    def findings(self) -> Iterator[str]:
        found, noun = self.result.summary, "block" if self.result.block_model else "point"
        rest = f", and left out {found.not_selected:,}" * bool(found.not_selected)
        names = [column.name for column in found.columns]
        what = series(names) if len(names) <= _MOST_SHOWN else counted(len(names), "column")
        yield f"Calculated {what} for {counted(found.selected, noun)}{rest}."
        for column in found.columns[:_MOST_SHOWN]:
            yield _in_words(column)

    def sheets(self) -> Iterator[Sheet]:
        columns = self.result.summary.columns
        yield Sheet(
            "New columns, over the selected rows",
            ("Column", "Expression", "Values", "Missing", "Lowest", "Mean", "Highest"),
            [
                (c.name, str(self.spec.columns[c.name]), c.count, c.missing, c.min, c.mean, c.max)
                for c in columns
            ],
        )
        if codes := [(c.name, code, count) for c in columns for code, count in c.codes.items()]:
            yield Sheet("Codes", ("Column", "Code", "Count"), codes)

    def _shown(self, column: CalculatedColumn) -> str:
        """Itself, or its first realization."""
        if not column.realizations:
            return column.name
        return numbered(self.made.columns)[column.name.removesuffix(EACH)][0][1]

    def _plans(self, columns: list[CalculatedColumn]) -> Chart:
        return Chart([maps.view(self.made, self._shown(c)) for c in columns[:_MOST_SHOWN]])

    @figure("The new numbers in plan.", when=lambda report: report._numbers)
    def numbers(self) -> Chart:
        return self._plans(self._numbers)

    @figure("The new codes in plan.", when=lambda report: report._texts)
    def codes(self) -> Chart:
        return self._plans(self._texts)

    @figure("How the new numbers are spread.", when=lambda report: report._varying)
    def distributions(self) -> Chart:
        names = map(self._shown, self._varying[:_MOST_SHOWN])
        return Chart([histograms(caption(n), {"": some_values(self.made, n)}) for n in names])


def _in_words(column: CalculatedColumn) -> str:
    name = column.name
    if column.realizations:
        name += f", over {counted(column.realizations, 'realization')},"
    if not column.count:
        return f"{name} has no value."
    if column.codes:
        commonest = sorted(column.codes.items(), key=lambda pair: -pair[1])[:4]
        shares = (f"{code} in {percent(n / column.count)}" for code, n in commonest if n)
        told = f"is {series(shares)} of its values"
    elif column.mean is None:
        told = "holds text"
    elif column.min == column.max:
        told = f"is {number(column.min)}"
    else:
        told = f"runs from {number(column.min)} to {number(column.max)}"
        told += f", with a mean of {number(column.mean)}"
    lost = f" It lacks {counted(column.missing, 'value')}." * bool(column.missing)
    return f"{name} {told}.{lost}"


REPORT = CalculationReport
