"""One round sums over the pairs, and a second fits models to the sums."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.variography.pairs import slots_of
from orestat.services.data.catalog import find_column
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.kind import Outcome, Output, Plan, ReportProgress, divide
from orestat.services.jobs.sampled import SampledKind
from orestat.services.jobs.variogram.defaults import check_values, dimensions_of, with_defaults
from orestat.services.jobs.variogram.modeling import Modeler
from orestat.services.jobs.variogram.population import (
    SOURCES,
    Population,
    binnings,
    curves_of,
    maps_of,
)
from orestat.services.jobs.variogram.result import Analysis, Experimental, VariogramResult, by_lag
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.base import Spec
from orestat.services.specs.domains import DomainsSpec

_TALLIED_SLOTS = 500_000
"""The most lags and cells that all parts together hand on, unless one part each passes it."""
_MOST_LISTED = 1_000_000
"""The most lags, cells and h-scatter points in a result."""


class Variography(SampledKind[VariogramJobSpec]):
    spec_type, result_type = VariogramJobSpec, VariogramResult

    @property
    def is_2d(self) -> bool:
        return self.spec.dimensions == 2

    def resolve(self, warnings: list[Notice]) -> VariogramJobSpec:
        self.spec = self.spec.replace(dimensions=dimensions_of(self.spec, self.table, warnings))
        self.check_samples(warnings)
        samples = self.samples.capped(self.spec.cap, warnings)
        check_values(self.spec, samples, warnings)
        if domains := self.spec.domains:
            column = find_column(self.table, domains.column, "domains.column")
            self.spec = self.spec.replace(domains=domains.replace(column=column))
        spec = self.spec = with_defaults(self.spec, samples)
        slots = sum(slots_of(b) for source in SOURCES for b in binnings(spec, source))
        points = spec.scatter.lags * spec.scatter.points if spec.scatter else 0
        listed = len(self._split(warnings)) * (slots + points * len(spec.directions))
        if listed > _MOST_LISTED:
            raise Invalid(
                f"The result would list {listed:,} lags, map cells and h-scatter points, and the"
                f" most is {_MOST_LISTED:,}. Ask for fewer, or for fewer directions or domains."
            )
        return spec

    def _split(self, warnings: list[Notice]) -> list[tuple[str, Population]]:
        """All samples first, with no name, and then each domain's."""
        samples = self.samples.capped(self.spec.cap, [])
        groups = [("", samples)]
        if self.spec.domains:
            domains = DomainsSpec[Spec](column=self.spec.domains.column)
            groups += domains.split(self.catalog, self.table, samples, "domains", warnings).items()
        return [(name, Population(own, self.spec)) for name, own in groups]

    @cached_property
    def _groups(self) -> list[tuple[str, Population]]:
        return self._split([])

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> VariogramJobSpec:
        if not (decluster := self.spec.decluster):
            return self.spec
        samples = self._groups[0][1].samples
        return self.spec.replace(
            decluster=decluster.complete(samples.xyz, samples.values, report_progress)
        )

    def plan(self) -> Plan:
        spec, shares = self.spec, list[dict[str, Any]]()
        for group, (_, population) in enumerate(self._groups):
            for source in SOURCES:
                if not (slots := sum(map(slots_of, binnings(spec, source)))):
                    continue
                count = len(population.samples)
                parts = len(divide(count, population.seconds(source) / count))
                parts = max(min(parts, _TALLIED_SLOTS // (slots * len(self._groups))), 1)
                shares += [{"group": group, "task": source, "of": [i, parts]} for i in range(parts)]
            directions = range(len(spec.directions) if spec.scatter else 0)
            shares += [{"group": group, "task": "scatter", "of": i} for i in directions]
        return Plan(shares, later=len(self._groups) if spec.fit else 0)

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        (name, population), task, of = self._groups[share["group"]], share["task"], share["of"]
        found: Any
        if task == "scatter":
            lags = population.scatter(self.spec.directions[of], report_progress)
            found = [lag.model_dump(mode="json") for lag in lags]
        elif task == "fit":
            subject = f"The model of {quoted(name)}" if share["group"] else "The model"
            curves = curves_of(self.spec, {source: np.array(sums) for source, sums in of.items()})
            warnings: list[Notice] = []
            fitted = Modeler(population, subject, lambda: report_progress(0.5)).run(
                curves, warnings
            )
            found = [fitted.model_dump(mode="json"), [w.model_dump() for w in warnings]]
        else:
            found = population.sums(task, (of[0], of[1]), report_progress).tolist()
        return Output({"group": share["group"], "task": task, "found": found})

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        spec, groups = self.spec, [dict[str, list[Any]]() for _ in self._groups]
        for tally in tallies:
            groups[tally["group"]].setdefault(tally["task"], []).append(tally["found"])
        if spec.fit and "fit" not in groups[0]:
            totals = ({s: a.tolist() for s, a in _totals(g).items() if s != "maps"} for g in groups)
            return Plan([{"group": i, "task": "fit", "of": of} for i, of in enumerate(totals)])
        whole, *domains = (
            self._analysis(population, found, warnings)
            for (_, population), found in zip(self._groups, groups, strict=True)
        )
        empty = [f"directions.{i}" for i, e in enumerate(whole.experimental) if not any(e.pairs)]
        if empty:
            detail = (
                f"Found no pair of samples in {counted(len(empty), 'direction')}. Lengthen the"
                " lags, or widen the tolerance and the bandwidth."
            )
            warnings.append(notice("no_pairs", detail, len(empty), empty))
        names = [name for name, _ in self._groups[1:]]
        return Outcome(
            VariogramResult(
                **dict(whole),
                domains=dict(zip(names, domains, strict=True)),
                dimensions=2 if self.is_2d else 3,
                length_unit=self.table.length_unit,
            )
        )

    def _analysis(
        self, population: Population, found: dict[str, list[Any]], warnings: list[Notice]
    ) -> Analysis:
        ((fitted, notices),) = found.get("fit", [({}, [])])
        warnings += (Notice(**said) for said in notices)
        sums, values = _totals(found), population.values
        return Analysis(
            **fitted,
            experimental=[
                Experimental(direction=direction, **by_lag(curve))
                for direction, curve in zip(
                    self.spec.directions, curves_of(self.spec, sums), strict=True
                )
            ],
            samples=len(values),
            mean=float(values.mean()),
            variance=float((values - values[0]).var()),
            maps=maps_of(self.spec, sums),
            scatter=[lag for lags in found.get("scatter", ()) for lag in lags],
        )

    def memory(self) -> int:
        return 200 * len(self.samples) * (2 if self.spec.domains else 1)


def _totals(found: dict[str, list[Any]]) -> dict[str, Floats]:
    return {source: np.sum(found[source], axis=0) for source in SOURCES if source in found}


KIND = Variography
