"""The steps of a `classification` job: thresholds, then categories, then any smoothing."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from orestat.core.arrays import Codes, Floats
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED, Blocks, categorize, smooth
from orestat.core.resources.distances import Drilling
from orestat.core.resources.patterns import Block
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.block_model import RUN, BlockModel, Span
from orestat.services.data.catalog import AXES
from orestat.services.data.wildcards import realization_columns
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.classification.resolve import Resolver, load_drilling
from orestat.services.jobs.classification.spec import (
    ClassificationResult,
    ClassificationSpec,
    ClassificationSummary,
    Thresholds,
)
from orestat.services.jobs.kind import (
    JobKind,
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    divide,
)
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.domains import domain_codes
from orestat.services.specs.rule import GeometricRule, SquareRule, VolumeErrorRule
from orestat.services.specs.target import Target
from orestat.services.specs.variogram import VariogramSpec
from orestat.services.specs.where import resolve_where

_LABELS = list(CATEGORIES)
_UNSMOOTHED = "\tunsmoothed"
"""A scratch column, under a name that no user can give."""
_EVERYWHERE = ""
"""Among the names of domains, the blocks that are in none of them."""


class Classification(JobKind[ClassificationSpec]):
    spec_type, result_type = ClassificationSpec, ClassificationResult

    def resolve(self, warnings: list[Notice]) -> ClassificationSpec:
        spec, table = self.spec, self._model.table
        if spec.output in AXES:
            raise Invalid(f"{quoted(spec.output)} locates the blocks. Choose another.", "output")
        if spec.output in table.columns and not (spec.overwrite and not spec.where):
            Target(self.catalog, table, {}).check_labels(spec.output, _LABELS, spec.overwrite)
        spec = spec.replace(where=resolve_where(spec.where, self.catalog, table, "where", warnings))
        return Resolver(spec, self._model, self.settings, warnings).resolve()

    def plan(self) -> Plan:
        empty = {self.spec.output: Series(np.empty(0, np.int32), _LABELS)}
        scratch = {_UNSMOOTHED: Series(np.empty(0, np.uint8))} if self.spec.smooth else {}
        later = len(self._spans) + len(self._boxes)
        return Plan([{"step": "thresholds"}], empty | scratch, later=later)

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        if share["step"] == "thresholds":
            return self._thresholds(report_progress)
        if share["step"] == "smooth":
            return self._smooth(*share["box"])
        (start, stop), counts = share["span"], Counter[str]()
        runs = self._model.runs((start, stop), report_progress, max(len(self._realizations), 1))
        codes = np.concatenate([self._classify(run, share["thresholds"], counts) for run in runs])
        if self.spec.smooth:
            return Output({"counts": counts}, start, {_UNSMOOTHED: Series(codes)})
        return self._output(codes, start, counts)

    def _thresholds(self, report_progress: ReportProgress) -> Output:
        """Those of each domain, with None for infinite, as JSON needs."""
        rule, grid, warnings = self.spec.rule, self._model.grid, list[Notice]()
        found = {_EVERYWHERE: rule.limits}
        if isinstance(rule, VolumeErrorRule):
            distribution = self._model.distribution(
                str(self.spec.estimate), report_progress, "where"
            )
            rule.check_cutoff(distribution, warnings)
            found = {_EVERYWHERE: rule.thresholds(distribution)}
        elif isinstance(rule, SquareRule):
            split = tuple(rule.discretization or ())
            block = Block(size=grid.size[: len(split)], split=split, azimuth=grid.azimuth)
            found = {
                name: own.thresholds(block, own.variogram.build())
                for name, own in self._domains.items()
                if isinstance(own, SquareRule) and isinstance(own.variogram, VariogramSpec)
            }
        spelled = {name: [t if t < math.inf else None for t in row] for name, row in found.items()}
        return Output({"thresholds": spelled, "warnings": [w.model_dump() for w in warnings]})

    def _classify(self, span: Span, thresholds: dict[str, Any], counts: Counter[str]) -> Codes:
        spec, model = self.spec, self._model
        selected, estimate, realizations = (
            model.selected(span),
            self._read(spec.estimate, span),
            None,
        )
        if self._realizations:
            realizations = np.column_stack([model.values(n, span) for n in self._realizations])
            estimate = np.fmax.reduce(realizations, axis=1)
        assert estimate is not None
        known, variance = selected & ~np.isnan(estimate), self._read(spec.variance, span)
        xyz = model.grid.centroids(*span) if self._drilling else None
        if xyz is not None and self._drilling and not self._drilling.xyz[:, 2].any():
            xyz[:, 2] *= math.prod(model.grid.count[2:]) > 1  # one layer over 2-D samples is 2-D
        names, domains = list(thresholds), np.zeros(len(known), np.int64)
        if isinstance(spec.rule, SquareRule) and spec.rule.domains:
            domains = domain_codes(model.read(spec.rule.domains.column, span), names)
            domains[domains < 0] = names.index(_EVERYWHERE) if _EVERYWHERE in names else -1
        codes, measure = np.full(len(known), UNCLASSIFIED, np.uint8), np.full(len(known), np.nan)
        given = {"variance": variance, "xyz": xyz, "realizations": realizations}
        for code, name in enumerate(names):
            if (rows := known & (domains == code)).any():
                some: Any = {key: a[rows] for key, a in given.items() if a is not None}
                blocks = Blocks(estimate=estimate[rows], **some)
                measure[rows] = self._domains[name].measure(blocks, self._drilling)
                limits = [math.inf if limit is None else limit for limit in thresholds[name]]
                codes[rows] = categorize(measure[rows], limits)
        counts.update(
            not_selected=int((~selected).sum()),
            unestimated=int((selected & ~known).sum()),
            unclassified=int((known & (codes == UNCLASSIFIED)).sum()),
            unmeasured=int((known & np.isnan(measure)).sum()),
        )
        return codes

    def _read(self, name: str | None, span: Span) -> Floats | None:
        return self._model.values(name, span).astype(np.float64) if name else None

    def _smooth(self, z0: int, z1: int, y0: int, y1: int) -> Output:
        """Whole layers, or whole lines of one layer, read with a margin on every side."""
        (nx, ny, nz), reach = self._count, 0 if self.spec.smooth is True else self.spec.smooth
        low_z, low_y = max(z0 - reach - 2, 0), max(y0 - reach - 2, 0)
        high_z, high_y = min(z1 + reach + 2, nz), min(y1 + reach + 2, ny)
        spans = [((z * ny + low_y) * nx, (z * ny + high_y) * nx) for z in range(low_z, high_z)]
        if high_y - low_y == ny:
            spans = [(spans[0][0], spans[-1][1])]
        read = [self.catalog.draft(_UNSMOOTHED, *span).values for span in spans]
        raw = np.concatenate(read).reshape(high_z - low_z, high_y - low_y, nx)
        own = np.s_[z0 - low_z : z1 - low_z, y0 - low_y : y1 - low_y]
        before, after = raw[own], smooth(raw, reach, (low_z + low_y) % 2)[own]
        moved = Counter(
            upgraded=int((after < before).sum()), downgraded=int((after > before).sum())
        )
        return self._output(after.ravel(), (z0 * ny + y0) * nx, moved)

    def _output(self, codes: Codes, start: int, counts: Counter[str]) -> Output:
        counts.update(dict(zip(CATEGORIES, np.bincount(codes, minlength=3).tolist(), strict=False)))
        values = np.where(codes == UNCLASSIFIED, NO_LABEL, codes.astype(np.int32))
        name, model, span = self.spec.output, self._model, (start, start + len(codes))
        if model.where and name in model.table.columns:
            values = np.where(model.selected(span), values, model.values(name, span))
        return Output({"counts": counts}, start, {name: Series(values, _LABELS)})

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        thresholds = tallies[0]["thresholds"]
        if len(tallies) == 1:
            shares = [
                {"step": "classify", "span": s, "thresholds": thresholds} for s in self._spans
            ]
            return Plan(shares, later=len(self._boxes))
        if self.spec.smooth and len(tallies) == 1 + len(self._spans):
            return Plan([{"step": "smooth", "box": box} for box in self._boxes])
        counts = sum((Counter(tally["counts"]) for tally in tallies[1:]), Counter[str]())
        warnings += [Notice(**warning) for warning in tallies[0]["warnings"]]
        self._warn(counts, warnings)
        table = self._model.table
        name = self.spec.name or f"{table.name} classified"[:200]
        heading = Target(self.catalog, table, {}).heading(name)
        used = {
            name: Thresholds(**dict(zip(CATEGORIES, row, strict=True)))
            for name, row in thresholds.items()
        }
        result = ClassificationResult(
            block_model=heading.id,
            measure=self.spec.rule.quantity,
            thresholds=used.pop(_EVERYWHERE, None),
            domains=used,
            summary=ClassificationSummary(
                **{n: counts[n] for n in ClassificationSummary.model_fields}
            ),
        )
        return Outcome(result, NewTable(heading, parent=table, made=[self.spec.output]))

    def _warn(self, counts: Counter[str], warnings: list[Notice]) -> None:
        if count := counts["unmeasured"]:
            detail = (
                f"Gave no category to {counted(count, 'block')} with a grade, for lack of a"
                " variance, a second realization, or a domain with a variogram."
            )
            warnings.append(notice("blocks_without_measure", detail, count))
        if not any(counts[name] for name in CATEGORIES):
            detail = "No block got a category. Check where, and the limit for inferred."
            warnings.append(notice("nothing_classified", detail, self._model.table.rows))
        if 0 < len(self._realizations) < 20:
            detail = (
                f"{len(self._realizations)} realizations understate a block's spread, which"
                " flatters its category. Simulate 50 or more."
            )
            warnings.append(notice("few_realizations", detail, len(self._realizations)))

    def memory(self) -> int:
        return 200 * len(self._drilling.xyz) if self._drilling else 0

    @cached_property
    def _model(self) -> BlockModel:
        return BlockModel.open(self.catalog, self.spec.block_model, self.spec.where)

    @cached_property
    def _domains(self) -> dict[str, Any]:
        """The rule as it is in each."""
        rule, domains = self.spec.rule, getattr(self.spec.rule, "domains", None)
        overrides = domains.overrides if domains else {}
        return {_EVERYWHERE: rule} | {
            name: rule.replace(**dict(o)) for name, o in overrides.items()
        }

    @cached_property
    def _realizations(self) -> list[str]:
        if self.spec.rule.needs != "realizations":
            return []
        return realization_columns(self._model.table, f"{self.spec.variable}_r*", "variable")

    @cached_property
    def _drilling(self) -> Drilling | None:
        rule = self.spec.rule
        return load_drilling(rule, self._model, []) if isinstance(rule, GeometricRule) else None

    @property
    def _count(self) -> tuple[int, ...]:
        return (*self._model.grid.count, 1)[:3]

    @property
    def _spans(self) -> list[Span]:
        geometric = isinstance(self.spec.rule, GeometricRule)
        return divide(
            self._model.table.rows, 1e-7 + 1e-6 * geometric + 3e-8 * len(self._realizations)
        )

    @property
    def _boxes(self) -> list[tuple[int, int, int, int]]:
        """The layers and lines of each part of the smoothing."""
        if not self.spec.smooth:
            return []
        nx, ny, nz = self._count
        layers, lines = max(2 * RUN // (nx * ny), 1), min(max(RUN // nx, 1), ny)
        lines = ny if layers > 1 else lines
        return [
            (z, min(z + layers, nz), y, min(y + lines, ny))
            for z in range(0, nz, layers)
            for y in range(0, ny, lines)
        ]


KIND = Classification
