"""The `statistics` job. Each part describes one variable."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.series import Series
from orestat.core.statistics.distributions import correlation, ranks
from orestat.services.errors import quoted
from orestat.services.jobs.kind import JobKind, NewTable, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.statistics.contacts import MOST_PAIRS, Contacts, default_size
from orestat.services.jobs.statistics.describe import Distribution, histogram_edges
from orestat.services.jobs.statistics.resolve import resolve, weight_columns
from orestat.services.jobs.statistics.result import (
    CappingRow,
    CellSizes,
    ContactProfile,
    Correlation,
    StatisticsResult,
    VariableStatistics,
)
from orestat.services.jobs.statistics.rows import Rows
from orestat.services.jobs.statistics.spec import StatisticsSpec, as_list
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.target import Target

_MOST_CORRELATIONS = 20_000


class Statistics(JobKind[StatisticsSpec]):
    spec_type, result_type = StatisticsSpec, StatisticsResult

    def resolve(self, warnings: list[Notice]) -> StatisticsSpec:
        return resolve(self.spec, self.catalog, warnings)

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> StatisticsSpec:
        spec = self.spec
        if spec.contact and spec.contact.size is None:
            spec = spec.replace(contact=spec.contact.replace(size=default_size(self._rows)))
        if spec.decluster and spec.decluster.cell == "auto":
            scan = spec.decluster.scan(*self._first_samples(), report_progress)
            spec = spec.replace(decluster=spec.decluster.replace(cell=scan.cell))
            if scan.cell >= scan.sizes[-3]:
                detail = (
                    f"The automatic cell of {scan.cell:g} is near half the extent of the data, so"
                    " it may follow a trend and not clusters. Consider setting decluster.cell to"
                    " the spacing of the sparse drilling."
                )
                warnings.append(notice("large_cell", detail))
        return spec

    def plan(self) -> Plan:
        columns = weight_columns(self._rows)
        shares: list[Any] = [[name, columns.get(name)] for name in self._variables]
        if self.spec.decluster:
            shares.append(None)
        return Plan(shares, dict.fromkeys(columns.values(), Series(np.empty(0))))

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        if share is None:
            return Output(self._cell_sizes(report_progress).model_dump())
        (variable, column), rows = share, self._rows
        values = rows.values(variable)
        weights = rows.weights(values)
        warnings = self._cautions(variable)
        described, capping = self._describe(variable, weights, report_progress)
        profiles: list[ContactProfile] = []
        if self.spec.contact:
            profiles, pairs = self._contacts.profiles(variable, values, report_progress)
            warnings += _contact_cautions(variable, pairs)
        found = StatisticsResult(
            variables={variable: described.pop(None)},
            groups={str(group): {variable: figures} for group, figures in described.items()},
            correlations=self._correlations(variable, values, report_progress),
            capping=capping,
            contacts=profiles,
        )
        tally = {"found": found.model_dump(), "warnings": [w.model_dump() for w in warnings]}
        return Output(tally, 0, {column: Series(weights)} if column and weights is not None else {})

    def _describe(
        self, variable: str, weights: Floats | None, report_progress: ReportProgress
    ) -> tuple[dict[str | None, VariableStatistics], list[CappingRow]]:
        rows, spec, cap = self._rows, self.spec, self._rows.cap(variable)
        values, lengths = rows.uncapped(variable), rows.lengths(variable)
        described, capping, edges = {}, [], np.empty(0)
        for group, subset in rows.subsets().items():
            report_progress(0.3)
            known = subset[~np.isnan(values[subset])]
            if not len(known):
                described[group] = VariableStatistics(count=0, missing=len(subset))
                continue
            if group is None:
                edges = histogram_edges(rows.values(variable)[known], spec.bins)
            own = Distribution(values[known], None if weights is None else weights[known], cap)
            sampled = None if lengths is None else lengths[known]
            described[group] = own.statistics(
                len(subset) - len(known), spec.quantiles, edges, sampled
            )
            capping += own.capping(variable, group, spec.caps)
        return described, capping

    def _correlations(
        self, variable: str, values: Floats, report_progress: ReportProgress
    ) -> list[Correlation]:
        """With each later variable."""
        subsets, found = self._rows.subsets(), []
        if not self._correlates_groups:
            subsets = {None: subsets[None]}
        for name in self._variables[self._variables.index(variable) + 1 :]:
            report_progress(0.6)
            other = self._rows.values(name)
            both = ~np.isnan(values) & ~np.isnan(other)
            for group, subset in subsets.items():
                a, b = (column[subset[both[subset]]] for column in (values, other))
                pair = Correlation(
                    variables=[variable, name],
                    group=group,
                    count=len(a),
                    pearson=correlation(a, b),
                    spearman=correlation(ranks(a), ranks(b)),
                )
                found.append(pair)
        return found

    def _cautions(self, variable: str) -> list[Notice]:
        rows, warnings = self._rows, []
        values, cap, name = rows.uncapped(variable), rows.cap(variable), quoted(variable)
        if count := int(np.isnan(values[rows.selected]).sum()):
            detail = f"Skipped {counted(count, 'row')} in which {name} is missing."
            warnings.append(notice("missing_values_skipped", detail, count, [variable]))
        if cap is not None and (count := int((values > cap).sum())):
            detail = f"Lowered {counted(count, 'value')} of {name} to the cap of {cap:g}."
            warnings.append(notice("values_capped", detail, count, [variable]))
        return warnings

    def _cell_sizes(self, report_progress: ReportProgress) -> CellSizes:
        decluster = self.spec.decluster
        assert decluster is not None and not isinstance(decluster.cell, str)
        scan = decluster.scan(*self._first_samples(), report_progress)
        sizes, means = scan.sizes.tolist(), scan.means.tolist()
        return CellSizes(variable=self._variables[0], cell=decluster.cell, sizes=sizes, means=means)

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        merged: dict[str, Any] = {
            "variables": {},
            "correlations": [],
            "capping": [],
            "contacts": [],
        }
        groups: dict[str, Any] = {str(name): {} for name in list(self._rows.subsets())[1:]}
        for tally in tallies[: len(self._variables)]:
            warnings += (Notice(**warning) for warning in tally["warnings"])
            merged["variables"] |= tally["found"]["variables"]
            for group, figures in tally["found"]["groups"].items():
                groups[group] |= figures
            for name in ("correlations", "capping", "contacts"):
                merged[name] += tally["found"][name]
        result = StatisticsResult(**merged, groups=groups)
        warnings += _length_cautions(result)
        if not self._correlates_groups:
            detail = "Gave no correlations by group: there are too many. Ask for fewer variables."
            warnings.append(notice("correlations_left_out", detail, len(groups)))
        if not self.spec.decluster:
            return Outcome(result)
        table = self._rows.table
        name = self.spec.name or f"{table.name} declustered"[:200]
        heading = Target(self.catalog, table, {}).heading(name)
        more = {"dataset": heading.id, "declustering": CellSizes(**tallies[-1])}
        made = list(weight_columns(self._rows).values())
        return Outcome(result.model_copy(update=more), NewTable(heading, table, made))

    def memory(self) -> int:
        return 80 * self._rows.table.rows

    def _first_samples(self) -> tuple[Floats, Floats]:
        values = self._rows.values(self._variables[0])
        return self._rows.xyz[~np.isnan(values)], values[~np.isnan(values)]

    @property
    def _variables(self) -> list[str]:
        return as_list(self.spec.variables)

    @property
    def _correlates_groups(self) -> bool:
        pairs = len(self._variables) * (len(self._variables) - 1) // 2
        return pairs * len(self._rows.strata) <= _MOST_CORRELATIONS

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self.spec, self.catalog)

    @cached_property
    def _contacts(self) -> Contacts:
        assert self.spec.contact is not None
        return Contacts(self.spec.contact, self._rows)


def _contact_cautions(variable: str, pairs: int) -> list[Notice]:
    if not pairs:
        detail = f"No value of {quoted(variable)} is near a contact. Raise contact.size or count."
        return [notice("no_contacts", detail, 1, [variable])]
    if pairs > MOST_PAIRS:
        detail = (
            f"Gave the {MOST_PAIRS} best sampled of {pairs:,} contacts for {quoted(variable)}."
            " Name others in contact.domains."
        )
        return [notice("contacts_left_out", detail, pairs - MOST_PAIRS, [variable])]
    return []


def _length_cautions(result: StatisticsResult) -> list[Notice]:
    biased = [
        f"{quoted(name)}: {mean:.5g}, and {weighted:.5g} by length"
        for name, figures in result.variables.items()
        if (mean := figures.mean) is not None
        and (weighted := figures.length_weighted_mean) is not None
        and abs(mean - weighted) > 0.02 * abs(weighted)
    ]
    detail = (
        f"Weighting by length moves the mean of {counted(len(biased), 'variable')} by over 2 %."
        " All other figures count a short interval like a long one: composite first."
    )
    return [notice("lengths_differ", detail, len(biased), biased)] if biased else []


KIND = Statistics
