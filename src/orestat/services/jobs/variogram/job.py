"""One round sums over the pairs, and a second fits models to the sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.variography.pairs import slots_of
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.codec import Array
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.variogram.check import (
    check_values,
    dimensions_of,
    warn_of_duplicates,
    with_defaults,
)
from orestat.services.jobs.variogram.joint_check import (
    capped_each,
    check_jointly,
    load_jointly,
    with_variables,
)
from orestat.services.jobs.variogram.joint_modeling import JointModeler
from orestat.services.jobs.variogram.joint_population import JointPopulation
from orestat.services.jobs.variogram.modeling import Modeler
from orestat.services.jobs.variogram.population import (
    SOURCES,
    Population,
    binnings,
    curves_of,
    maps_of,
)
from orestat.services.jobs.variogram.result import (
    Analysis,
    Experimental,
    Modeling,
    Scatter,
    VariogramResult,
    by_lag,
)
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.modeling.declustering import with_cell
from orestat.services.modeling.division import divide
from orestat.services.modeling.domains import WHOLE, group_samples
from orestat.services.modeling.estimation.cost import FIT_SECONDS
from orestat.services.modeling.inputs import select_samples
from orestat.services.modeling.samples import SampleSet, open_unfolding
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled

_TALLIED_SLOTS = 500_000
"""The most lags and cells that all parts together hand on, unless one part each passes it."""
_MOST_LISTED = 1_000_000
"""The most lags, cells and h-scatter points in a result."""


@dataclass(frozen=True, kw_only=True)
class ResolvedVariogram:
    spec: VariogramJobSpec
    groups: dict[str, Population | JointPopulation]
    """All samples first, as `WHOLE`, and then each domain's."""


@dataclass(frozen=True, slots=True)
class SumPairs:
    group: str
    source: str
    share: tuple[int, int]
    """Which of how many equal shares of the pairs."""


@dataclass(frozen=True, slots=True)
class PairSums:
    group: str
    source: str
    sums: Array


@dataclass(frozen=True, slots=True)
class ListPairs:
    group: str
    direction: int


@dataclass(frozen=True, slots=True)
class ListedPairs:
    group: str
    lags: list[Scatter]


@dataclass(frozen=True, slots=True)
class FitModels:
    group: str
    sums: dict[str, Array]


@dataclass(frozen=True, slots=True)
class FittedModels:
    group: str
    modeling: Modeling


Part = SumPairs | ListPairs | FitModels
Tally = PairSums | ListedPairs | FittedModels


class Variography(JobKind[VariogramJobSpec, ResolvedVariogram, Part, Tally]):
    result_type = VariogramResult

    def _samples(self, spec: VariogramJobSpec) -> SampleSet:
        table, is_2d = self.catalog.dataset(spec.dataset), spec.dimensions == 2
        heights = open_unfolding(spec.unfold, self.catalog, table)
        if not spec.variables:
            return select_samples(spec, table, heights, is_2d=is_2d).capped(spec.cap)
        samples = load_jointly(spec, table)
        return capped_each(samples.unfolded(heights) if heights else samples, spec.caps)

    def check(self, spec: VariogramJobSpec) -> VariogramJobSpec:
        table = self.catalog.dataset(spec.dataset)
        spec = with_variables(spec.replace(dimensions=dimensions_of(spec, table)), table)
        samples = self._samples(spec)
        if spec.variables:
            check_jointly(spec, samples)
        else:
            check_values(spec, samples)
        warn_of_duplicates(samples)
        if spec.domains:
            column = samples.table.find(spec.domains.column, "domains.column")
            spec = spec.replace(domains=spec.domains.replace(column=column))
        variable = None if spec.variables else samples.variable
        spec = with_defaults(spec.replace(variable=variable, where=samples.source.where), samples)
        slots = sum(slots_of(binning) for source in SOURCES for binning in binnings(spec, source))
        points = spec.scatter.lags * spec.scatter.points if spec.scatter else 0
        groups = _groups(spec, samples)
        entries = len(groups) * (slots * groups[WHOLE].walks + points * len(spec.directions))
        if entries > _MOST_LISTED:
            raise Invalid(
                f"The result would list {entries:,} lags, map cells and h-scatter points, and the"
                f" most is {_MOST_LISTED:,}. Ask for fewer, or for fewer directions or domains."
            )
        walks = [source for source in SOURCES if binnings(spec, source)]
        expect(seconds=sum(group.seconds(walk) for group in groups.values() for walk in walks))
        expect(seconds=FIT_SECONDS * len(groups) * bool(spec.fit) * len(samples.variables))
        return spec

    def complete(self, spec: VariogramJobSpec, report_progress: ReportProgress) -> VariogramJobSpec:
        if spec.decluster is None:
            return spec
        samples = self._samples(spec)
        first = samples.only(filled(samples.variable))
        return spec.replace(decluster=with_cell(spec.decluster, first, report_progress))

    def resolve(self, spec: VariogramJobSpec) -> ResolvedVariogram:
        return ResolvedVariogram(spec=spec, groups=_groups(spec, self._samples(spec)))

    def plan(self, job: ResolvedVariogram) -> Plan[Part]:
        spec, parts = job.spec, list[Part]()
        for group, population in job.groups.items():
            for source in SOURCES:
                if not (slots := sum(map(slots_of, binnings(spec, source)))):
                    continue
                samples = len(population.samples)
                by_time = len(divide(samples, population.seconds(source) / samples))
                tallied = slots * population.walks * len(job.groups)
                count = max(min(by_time, _TALLIED_SLOTS // tallied), 1)
                parts += [SumPairs(group, source, (i, count)) for i in range(count)]
            if spec.scatter:
                parts += [ListPairs(group, i) for i in range(len(spec.directions))]
        return Plan(parts, later=len(job.groups) if spec.fit else 0)

    def run_part(
        self, job: ResolvedVariogram, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        spec, population = job.spec, job.groups[part.group]
        if isinstance(part, SumPairs):
            sums = population.sums(part.source, part.share, report_progress)
            return Output(PairSums(part.group, part.source, sums))
        if isinstance(part, ListPairs):
            assert isinstance(population, Population)
            direction, wanted = spec.directions[part.direction], filled(spec.scatter or None)
            return Output(
                ListedPairs(part.group, population.scatter(direction, wanted, report_progress))
            )
        subject = "The model" if part.group == WHOLE else f"The model of {quoted(part.group)}"
        how = filled(spec.fit or None), subject, lambda: report_progress(0.5)
        if isinstance(population, JointPopulation):
            curves = population.curves(part.sums, matched=True)
            modeling = JointModeler(population, *how).run(curves)
        else:
            modeling = Modeler(population, *how).run(curves_of(spec, part.sums))
        return Output(FittedModels(part.group, modeling))

    def finish(self, job: ResolvedVariogram, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        by_group = {group: [t for t in tallies if t.group == group] for group in job.groups}
        if job.spec.fit and not of_type(FittedModels, tallies):
            return Plan(
                [FitModels(g, _totals(own, ("lags", "downhole"))) for g, own in by_group.items()]
            )
        analyses = {group: _analysis(job.groups[group], own) for group, own in by_group.items()}
        whole = analyses.pop(WHOLE)
        _warn_of_empty(whole.experimental, len(job.spec.directions))
        result = VariogramResult(
            **dict(whole),
            domains=analyses,
            dimensions=filled(job.spec.dimensions),
            length_unit=job.groups[WHOLE].samples.table.length_unit,
        )
        return Outcome(result)

    def memory(self, job: ResolvedVariogram) -> int:
        return sum(
            (170 + 30 * len(group.samples.variables)) * len(group.samples)
            for group in job.groups.values()
        )


def _groups(spec: VariogramJobSpec, samples: SampleSet) -> dict[str, Population | JointPopulation]:
    kind = JointPopulation if spec.variables else Population
    domains = group_samples(samples, spec.domains.column) if spec.domains else {}
    return {name: kind(own, spec) for name, own in ({WHOLE: samples} | domains).items()}


def _totals(tallies: Sequence[Tally], sources: Sequence[str] = SOURCES) -> dict[str, Floats]:
    pieces = {s: [t.sums for t in of_type(PairSums, tallies) if t.source == s] for s in sources}
    return {source: np.sum(sums, axis=0) for source, sums in pieces.items() if sums}


def _warn_of_empty(curves: Sequence[Experimental], directions: int) -> None:
    each = len(curves) // directions
    empty = [
        f"directions.{i // each}" + (f": {' and '.join(c.variables)}" if c.variables else "")
        for i, c in enumerate(curves)
        if not any(c.pairs)
    ]
    if empty:
        noun = "direction" if each == 1 else "variogram"
        detail = (
            f"Found no pair of samples in {counted(len(empty), noun)}. Lengthen the lags, or"
            " widen the tolerance and the bandwidth."
        )
        detail += " A cross-variogram needs rows that have both its variables." * (each > 1)
        warn("no_pairs", detail, len(empty), empty)


def _analysis(population: Population | JointPopulation, tallies: Sequence[Tally]) -> Analysis:
    spec, sums = population.spec, _totals(tallies)
    modeling = next((tally.modeling for tally in of_type(FittedModels, tallies)), Modeling())
    if isinstance(population, JointPopulation):
        return population.analysis(sums, modeling)
    values = population.values
    curves = zip(spec.directions, curves_of(spec, sums), strict=True)
    return Analysis(
        **dict(modeling),
        experimental=[Experimental(direction=way, **by_lag(curve)) for way, curve in curves],
        samples=len(values),
        mean=float(values.mean()),
        variance=float((values - values[0]).var()),
        maps=maps_of(spec, sums),
        scatter=[lag for tally in of_type(ListedPairs, tallies) for lag in tally.lags],
    )


KIND = Variography
