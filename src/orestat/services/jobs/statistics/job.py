"""The `statistics` job. Each part describes one variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.statistics.declustering import CellScan
from orestat.core.statistics.distributions import correlation, ranks
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import quoted
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.statistics.check import check_statistics, weight_writer
from orestat.services.jobs.statistics.contacts import MOST_PAIRS, Contacts, default_size
from orestat.services.jobs.statistics.describe import Distribution, histogram_edges
from orestat.services.jobs.statistics.result import (
    CappingRow,
    CellSizes,
    ContactProfile,
    Correlation,
    StatisticsResult,
    VariableStatistics,
)
from orestat.services.jobs.statistics.rows import Rows
from orestat.services.jobs.statistics.spec import StatisticsSpec
from orestat.services.modeling.declustering import scan_cells
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import as_list, filled

_MOST_CORRELATIONS = 20_000


@dataclass(frozen=True, kw_only=True)
class ResolvedStatistics:
    name: str
    rows: Rows
    variables: dict[str, float | None]
    """Each with its cap."""
    quantiles: list[float]
    trial_caps: list[float] | None
    """None stands for the usual percentiles of each group."""
    bins: int
    contacts: Contacts | None
    writer: ColumnWriter

    def values(self, variable: str) -> Floats:
        return self.rows.values(variable, self.variables[variable])

    @property
    def correlates_groups(self) -> bool:
        return math.comb(len(self.variables), 2) * len(self.rows.strata) <= _MOST_CORRELATIONS


@dataclass(frozen=True, slots=True)
class Describe:
    variable: str


@dataclass(frozen=True, slots=True)
class ScanCells:
    pass


Part = Describe | ScanCells
Tally = StatisticsResult | CellSizes


class Statistics(JobKind[StatisticsSpec, ResolvedStatistics, Part, Tally]):
    result_type = StatisticsResult

    def check(self, spec: StatisticsSpec) -> StatisticsSpec:
        return check_statistics(spec, self.catalog)

    def complete(self, spec: StatisticsSpec, report_progress: ReportProgress) -> StatisticsSpec:
        if spec.contact and spec.contact.size is None:
            size = default_size(Rows.of(spec, self.catalog))
            spec = spec.replace(contact=spec.contact.replace(size=size))
        if spec.decluster is None or spec.decluster.cell != "auto":
            return spec
        rows, first = Rows.of(spec, self.catalog), as_list(spec.variables)[0]
        scan = _scan(rows, rows.values(first, spec.cap_of(first)), report_progress)
        if scan.cell >= scan.sizes[-3]:
            detail = (
                f"The automatic cell of {scan.cell:g} is near half the extent of the data, so it"
                " may follow a trend and not clusters. Consider setting decluster.cell to the"
                " spacing of the sparse drilling."
            )
            warn("large_cell", detail)
        return spec.replace(decluster=spec.decluster.replace(cell=scan.cell))

    def resolve(self, spec: StatisticsSpec) -> ResolvedStatistics:
        rows = Rows.of(spec, self.catalog)
        return ResolvedStatistics(
            name=spec.name or f"{rows.table.name} declustered",
            rows=rows,
            variables={name: spec.cap_of(name) for name in as_list(spec.variables)},
            quantiles=spec.quantiles,
            trial_caps=spec.caps,
            bins=spec.bins,
            contacts=Contacts(spec.contact, rows) if spec.contact else None,
            writer=weight_writer(spec, rows),
        )

    def plan(self, job: ResolvedStatistics) -> Plan[Part]:
        scan = [ScanCells()] if job.rows.decluster else []
        return Plan([*map(Describe, job.variables), *scan], job.writer.columns.values())

    def run_part(
        self, job: ResolvedStatistics, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, ScanCells):
            first = next(iter(job.variables))
            scan, cell = (
                _scan(job.rows, job.values(first), report_progress),
                filled(job.rows.decluster).cell,
            )
            return Output(
                CellSizes(
                    variable=first, cell=cell, sizes=scan.sizes.tolist(), means=scan.means.tolist()
                )
            )
        variable, values = part.variable, job.values(part.variable)
        weights = job.rows.weights(values)
        _warn_of_values(job, variable)
        described, capping = _describe(job, variable, weights, report_progress)
        profiles: list[ContactProfile] = []
        if job.contacts:
            profiles, pairs = job.contacts.profiles(variable, values, report_progress)
            _warn_of_contacts(variable, pairs)
        found = StatisticsResult(
            variables={variable: described.pop(None)},
            groups={str(group): {variable: figures} for group, figures in described.items()},
            correlations=_correlations(job, variable, values, report_progress),
            capping=capping,
            contacts=profiles,
        )
        own = [name for name, new in job.writer.columns.items() if new.meaning.variable == variable]
        return Output(found, job.writer.write(0, {name: filled(weights) for name in own}))

    def finish(self, job: ResolvedStatistics, tallies: Sequence[Tally]) -> Outcome:
        pieces = of_type(StatisticsResult, tallies)
        table = job.writer.new_table(job.name) if job.rows.decluster else None
        result = StatisticsResult(
            dataset=table.heading.id if table else None,
            variables={name: own for piece in pieces for name, own in piece.variables.items()},
            groups={
                group: {name: own for piece in pieces for name, own in piece.groups[group].items()}
                for group in pieces[0].groups
            },
            correlations=[pair for piece in pieces for pair in piece.correlations],
            capping=[row for piece in pieces for row in piece.capping],
            contacts=[profile for piece in pieces for profile in piece.contacts],
            declustering=next(iter(of_type(CellSizes, tallies)), None),
        )
        _warn_of_lengths(result)
        if not job.correlates_groups:
            detail = "Gave no correlations by group: there are too many. Ask for fewer variables."
            warn("correlations_left_out", detail, len(result.groups))
        return Outcome(result, table)

    def memory(self, job: ResolvedStatistics) -> int:
        return 80 * job.rows.table.rows


def _scan(rows: Rows, values: Floats, report_progress: ReportProgress) -> CellScan:
    known = ~np.isnan(values)
    return scan_cells(filled(rows.decluster), rows.xyz[known], values[known], report_progress)


def _describe(
    job: ResolvedStatistics, variable: str, weights: Floats | None, report_progress: ReportProgress
) -> tuple[dict[str | None, VariableStatistics], list[CappingRow]]:
    uncapped, lengths = job.rows.values(variable), job.rows.lengths(variable)
    described, capping, edges = {}, [], np.empty(0)
    for group, subset in job.rows.subsets().items():
        report_progress(0.3)
        known = subset[~np.isnan(uncapped[subset])]
        if not len(known):
            described[group] = VariableStatistics(count=0, missing=len(subset))
            continue
        if group is None:
            edges = histogram_edges(job.values(variable)[known], job.bins)
        own_weights = None if weights is None else weights[known]
        own_lengths = None if lengths is None else lengths[known]
        own = Distribution(uncapped[known], own_weights, job.variables[variable])
        described[group] = own.statistics(
            len(subset) - len(known), job.quantiles, edges, own_lengths
        )
        capping += own.capping(variable, group, job.trial_caps)
    return described, capping


def _correlations(
    job: ResolvedStatistics, variable: str, values: Floats, report_progress: ReportProgress
) -> list[Correlation]:
    """With each later variable."""
    subsets, names, found = job.rows.subsets(), list(job.variables), []
    if not job.correlates_groups:
        subsets = {None: subsets[None]}
    for name in names[names.index(variable) + 1 :]:
        report_progress(0.6)
        other = job.values(name)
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


def _warn_of_values(job: ResolvedStatistics, variable: str) -> None:
    values, cap, name = job.rows.values(variable), job.variables[variable], quoted(variable)
    if count := int(np.isnan(values[job.rows.selected]).sum()):
        detail = f"Skipped {counted(count, 'row')} in which {name} is missing."
        warn("missing_values_skipped", detail, count, [variable])
    if cap is not None and (count := int((values > cap).sum())):
        detail = f"Lowered {counted(count, 'value')} of {name} to the cap of {cap:g}."
        warn("values_capped", detail, count, [variable])


def _warn_of_contacts(variable: str, pairs: int) -> None:
    if not pairs:
        detail = f"No value of {quoted(variable)} is near a contact. Raise contact.size or count."
        warn("no_contacts", detail, 1, [variable])
    if pairs > MOST_PAIRS:
        detail = (
            f"Gave the {MOST_PAIRS} best sampled of {pairs:,} contacts for {quoted(variable)}."
            " Name others in contact.domains."
        )
        warn("contacts_left_out", detail, pairs - MOST_PAIRS, [variable])


def _warn_of_lengths(result: StatisticsResult) -> None:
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
    if biased:
        warn("lengths_differ", detail, len(biased), biased)


KIND = Statistics
