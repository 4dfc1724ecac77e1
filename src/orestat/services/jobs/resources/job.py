"""The steps of a `resources` job."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from orestat.core.resources.tonnage import CONTENT, TONNES
from orestat.core.statistics.distributions import round_edges
from orestat.services.data.block_model import BlockModel
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, ReportProgress, divide
from orestat.services.jobs.resources.ledger import MOST_SUMS, Accountant, Ledger
from orestat.services.jobs.resources.resolve import is_pattern, resolve
from orestat.services.jobs.resources.results import ResourcesResult, ResourcesSummary, Units
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.jobs.resources.statement import Statement, metal_unit
from orestat.services.runtime.notices import Notice, counted, notice

_MOST_PARTS = 64
_WARNINGS = {
    "unestimated": ("blocks_unestimated", "No tonnes were counted in {} without a grade."),
    "unweighed": (
        "blocks_unweighed",
        "No tonnes were counted in {} with a grade, whose density, thickness or fraction is"
        " missing, negative or impossible.",
    ),
    "partly_simulated": (
        "blocks_partly_simulated",
        "Some realizations have no grade in {}, and count no tonnes there.",
    ),
    "negative_grades": (
        "negative_grades",
        "The grade is negative in {}, which a cutoff of 0 leaves out.",
    ),
    "byproduct_missing": (
        "byproduct_missing",
        "A byproduct has no grade in {}, and was taken as 0.",
    ),
}


class Resources(JobKind[ResourcesSpec]):
    spec_type, result_type = ResourcesSpec, ResourcesResult

    def resolve(self, warnings: list[Notice]) -> ResourcesSpec:
        model = BlockModel.open(self.catalog, self.spec.block_model)
        self.spec = resolve(self.spec, model, warnings)
        if self.spec.cutoffs is None:
            economic = [economics.cutoff] if (economics := self._books.economics) else []
            self.spec = self.spec.replace(cutoffs=sorted({*self._steps(14), *economic}))
        self._books.check_size(self._books.grouping.expected(), len(self.spec.cutoffs or ()))
        return self.spec

    def _steps(self, count: int) -> list[float]:
        """Up to so many round cutoffs, from 0 to where the grades thin out."""
        books = self._books
        seen = [books.grades(s, 0, {})[0, books.model.selected(s)] for s in books.model.probes()]
        grades = np.concatenate(seen)
        top = float(np.quantile(grades[grades > 0], 0.995)) if (grades > 0).any() else 1.0
        return list(map(float, round_edges(0, top, count)[:-1]))

    def plan(self) -> Plan:
        books, curve, rows = self._books, self._steps(56), self._books.model.table.rows
        sums = books.check_size(books.grouping.expected(), len(self.spec.cutoffs or ()))
        layers = math.prod(books.model.grid.count[2:]) if self.spec.schedule else 1
        sums += (len(curve) + layers) * books.realizations * (CONTENT + books.metals)
        # The last step holds every part's sums, so their number must not grow with the model.
        seconds = 1e-7 + 4e-8 * books.realizations * books.metals
        count = min(len(divide(rows, seconds)), _MOST_PARTS, max(MOST_SUMS // 2 // sums, 1))
        spans = pairwise(rows * part // count for part in range(count + 1))
        return Plan([(span, curve) for span in spans])

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        (start, stop), curve = share
        ledger = self._books.account((start, stop), curve, report_progress)
        return Output({"curve": curve, "ledger": ledger.to_json()})

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        spec, books, ledger = self.spec, self._books, Ledger()
        for tally in tallies:
            ledger.add(Ledger.from_json(tally["ledger"]))
        counts, ranged = ledger.counts, is_pattern(books.model, spec.grade)
        if counts["not_selected"] == books.model.table.rows:
            field = "where" if spec.where else "fraction"
            raise Invalid("This leaves out every block. Widen the selection.", field)
        for name, (code, text) in _WARNINGS.items():
            if count := counts[name]:
                detail = text.format(counted(count, "block"))
                warnings.append(notice(code, detail, count, ledger.examples[name]))
        statement, cutoffs = Statement(spec, ranged=ranged), spec.cutoffs or []
        groups = {key: ledger.groups[key] for key in sorted(ledger.groups, key=books.grouping.rank)}
        nothing = np.zeros((books.realizations, len(cutoffs), CONTENT + books.metals))
        fields = {
            "units": self._units(),
            "rows": statement.rows(groups),
            "totals": statement.table(cutoffs, sum(groups.values(), nothing)),
            "curve": statement.table(tallies[0]["curve"], ledger.whole["curve"]),
            "equivalents": books.equivalents,
            "summary": ResourcesSummary(
                **{n: counts[n] for n in ("counted", "unestimated", "unweighed", "not_selected")},
                realizations=books.realizations * ranged,
            ),
        }
        money = self._money(statement, ledger, warnings)
        return Outcome(ResourcesResult.model_validate(fields | money))

    def _money(
        self, statement: Statement, ledger: Ledger, warnings: list[Notice]
    ) -> dict[str, Any]:
        if (economics := self._books.economics) is None:
            return {"economics": None, "schedule": None}
        ore, schedule = ledger.whole["ore"], self.spec.schedule
        if not ore[:, :, TONNES].any():
            detail = (
                f"No mineable block reaches the economic cutoff of {economics.cutoff:.4g}"
                f" {self.spec.unit}. Check unit, economics.price_unit and mineable."
            )
            warnings.append(notice("no_ore", detail))
        return {
            "economics": statement.valuation(economics, ore, ledger.whole["planned"]),
            "schedule": schedule and statement.schedule(schedule, economics, ore, warnings),
        }

    def _units(self) -> Units:
        spec, length = self.spec, self._books.model.table.length_unit
        return Units(
            grade=spec.unit,
            length=length,
            volume=f"{length}3",
            tonnes="t",
            metal=metal_unit(spec.unit),
            price=spec.economics and spec.economics.price_unit,
        )

    @cached_property
    def _books(self) -> Accountant:
        model = BlockModel.open(self.catalog, self.spec.block_model, self.spec.where)
        return Accountant(self.spec, model)


KIND = Resources
