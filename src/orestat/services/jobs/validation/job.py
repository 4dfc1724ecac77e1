"""The steps of a validation. Each candidate estimates the rows that have a true value."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.series import Series
from orestat.services.data.catalog import find_column
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.estimation.flags import flag, warn
from orestat.services.jobs.kind import (
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    Result,
    divide,
)
from orestat.services.jobs.sampled import SampledKind
from orestat.services.jobs.validation.scores import CandidateScores, ChiSquare, chi_square, score
from orestat.services.jobs.validation.spec import ValidationSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.specs.estimators import Estimators
from orestat.services.specs.target import Target, TargetSpec
from orestat.services.transfer.formats.reader import free_name

_SUFFIXES = ("estimate", "variance", "error")


class ValidationResult(Result):
    """The errors of each candidate, and which is best."""

    dataset: UUID
    """The id of the dataset with the true values, with NAME_estimate, NAME_variance and NAME_error
    for each candidate, and with `fold` after a scheme."""
    candidates: dict[str, CandidateScores]
    """By name."""
    chi_square: ChiSquare | None
    """Whether the classes of error depend on the candidate; null with only one."""
    best: str | None
    """The candidate with the lowest `common_rmse`; null if they share no estimated sample."""


class Validation(SampledKind[ValidationSpec]):
    spec_type, result_type = ValidationSpec, ValidationResult

    def resolve(self, warnings: list[Notice]) -> ValidationSpec:
        if self.spec.against:
            self.catalog.table("dataset", self.spec.against, "against")
        self.check_samples(warnings)
        self.spec = self.spec.resolve_scheme(self.samples, warnings)
        if self.spec.against:
            self._check_truth(warnings)
        names = [name for candidate in self.spec.candidates for name in self._names(candidate)]
        self._target.check_names(names, self.spec.overwrite, "candidates")
        spec = self.spec
        inherited = {
            name: given.replace(
                cap=spec.cap if given.cap is None else given.cap,
                domains=given.domains or spec.domains,
            )
            for name, given in spec.candidates.items()
        }
        self.spec = spec.replace(candidates=inherited, domains=None)
        return self._settle(warnings, fit=None)

    def _check_truth(self, warnings: list[Notice]) -> None:
        spec, table = self.spec, self._target.table
        given = TargetSpec(dataset=spec.against)
        given.resolve(
            self.catalog, self.table, self.samples.extent, self.settings, warnings, "against"
        )
        name = find_column(table, spec.against_variable or spec.variable, "against_variable")
        if table.columns[name].text or table.columns[name].missing == table.rows:
            raise Invalid(f"{quoted(name)} has no numbers. Choose another.", "against_variable")
        self.spec = spec.replace(against_variable=name)
        xyz = self.catalog.coordinates(table)[self._hidden] * [1, 1, not self.is_2d]
        sampled = self.catalog.coordinates(self.table)[self.samples.rows] * [1, 1, not self.is_2d]
        first = first_at_location(np.concatenate([sampled, xyz]))[len(sampled) :]
        if shared := int((first < len(sampled)).sum()):
            detail = (
                f"{counted(shared, 'true value')} lie on a sample, where an exact method has no"
                " error. They were kept, and flatter such methods."
            )
            warnings.append(notice("truths_on_samples", detail, shared))

    def _settle(self, warnings: list[Notice], *, fit: ReportProgress | None) -> ValidationSpec:
        settled, said = dict(self.spec.candidates), list[Notice]()
        context = self.context(self._target.table, said, fit=fit)
        samples = self.samples
        if self.spec.scheme == "holdout":  # so that no fit and no mean sees what is hidden
            samples = samples[self.spec.deal(samples) == 0]
        for name, candidate in settled.items():
            if candidate.unfitted or not fit:
                settled[name] = candidate.settle(samples, context, f"candidates.{name}.")
        warnings += [note for i, note in enumerate(said) if note not in said[:i]]
        return self.spec.replace(candidates=settled)

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> ValidationSpec:
        unfitted = any(candidate.unfitted for candidate in self.spec.candidates.values())
        return self._settle(warnings, fit=report_progress) if unfitted else self.spec

    def plan(self) -> Plan:
        rows = self._target.table.rows
        shares = [
            (name, *span)
            for name, estimators in self._estimators.items()
            for span in divide(rows, 4 * estimators.seconds_per_target())
        ]
        names = [name for candidate in self.spec.candidates for name in self._names(candidate)]
        return Plan(shares, {name: Series(np.empty(0)) for name in names})

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        name, start, stop = share
        estimators, hidden = self._estimators[name], self._hidden[start:stop]
        piece = self._target.piece(start, stop, is_2d=self.is_2d)
        piece = replace(piece, selected=hidden, order=piece.order[hidden[piece.order]])
        found = estimators.estimate(piece, estimators.codes(piece), report_progress, detailed=False)
        values = found.estimate, found.variance, found.estimate - self._truth[start:stop]
        columns = dict(zip(self._names(name), map(Series, values), strict=True))
        return Output([name, flag(piece.xyz, found, estimators.domains)], start, columns)

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        spec, table, truth = self.spec, self._target.table, self._truth

        def read(name: str, suffix: str) -> Floats:
            return self.catalog.draft(f"{name}_{suffix}", 0, table.rows).values

        reached = {name: ~np.isnan(read(name, "estimate")) for name in spec.candidates}
        common = np.logical_and.reduce(
            [rows for rows in reached.values() if rows.any()] or [self._hidden]
        )
        scores = {}
        for name, rows in reached.items():
            said: list[Notice] = []
            flagged = [flags for candidate, flags in tallies if candidate == name]
            unestimated = warn(flagged, self._estimators[name].domains, "point", said)
            unestimated.pop("not_selected", None)
            warnings += [n.model_copy(update={"detail": f"{name}: {n.detail}"}) for n in said]
            estimate, variance, error = (read(name, suffix) for suffix in _SUFFIXES)
            scores[name] = score(
                truth[rows], estimate[rows], variance[rows], error[common & rows], unestimated
            )
        if len({int(rows.sum()) for rows in (common, *reached.values())}) > 1:
            detail = (
                "The candidates estimated different samples, so their figures are not comparable."
                f" best compares common_rmse, over the {common.sum():,} that they share."
            )
            warnings.append(notice("candidates_differ_in_reach", detail, int(common.sum())))
        ranked = {name: s.common_rmse for name, s in scores.items() if s.common_rmse is not None}
        heading = self._target.heading(spec.name or f"{spec.variable} validation"[:200])
        result = ValidationResult(
            dataset=heading.id,
            candidates=scores,
            chi_square=chi_square(
                [list(s.classes.model_dump().values()) for s in scores.values()], spec.alpha
            ),
            best=min(ranked, key=ranked.__getitem__, default=None),
        )
        made, values = [name for candidate in scores for name in self._names(candidate)], {}
        if self._folds is not None:
            fold = "fold" if spec.overwrite else free_name("fold", set(table.columns))
            values[fold] = Series(np.where(self._hidden, self._folds, np.nan))
        return Outcome(result, NewTable(heading, parent=table, made=made, values=values))

    def memory(self) -> int:
        return sum(e.memory() for e in vars(self).get("_estimators", {}).values())

    @staticmethod
    def _names(candidate: str) -> list[str]:
        return [f"{candidate}_{suffix}" for suffix in _SUFFIXES]

    @property
    def _truth_spec(self) -> TargetSpec:
        return TargetSpec(dataset=self.spec.against or self.spec.dataset)

    @property
    def is_2d(self) -> bool:
        return self._truth_spec.flattens(self.catalog, self.table)

    @cached_property
    def _target(self) -> Target:
        return self._truth_spec.open(self.catalog, self.table)

    @cached_property
    def _truth(self) -> Floats:
        name = self.spec.against_variable or self.spec.variable
        return self.catalog.read(self._target.table, name).values.astype(np.float64)

    @cached_property
    def _folds(self) -> Integers | None:
        if self.spec.against:
            return None
        folds = np.zeros(self.table.rows, np.int64)
        folds[self.samples.rows] = self.spec.deal(self.samples)
        return folds

    @cached_property
    def _hidden(self) -> Flags:
        """The rows of the target that are to be estimated."""
        return ~np.isnan(self._truth) if self._folds is None else self._folds > 0

    @cached_property
    def _estimators(self) -> dict[str, Estimators]:
        context = self.context(self._target.table, [])
        return {
            name: Estimators(
                candidate, self.samples, context, heights=self.heights, folds=self._folds
            )
            for name, candidate in self.spec.candidates.items()
        }


KIND = Validation
