"""The steps of a `validation` job. Each candidate estimates the rows that have a true value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.progress import ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.names import free_name
from orestat.services.data.writer import ColumnWriter
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.validation.folds import check_scheme, check_secondaries, deal, hiding_of
from orestat.services.jobs.validation.indicators import (
    ProbabilityTally,
    code_columns,
    judge_codes,
    judge_shares,
    probability_scores,
    refuse_change_of_support,
    true_codes,
)
from orestat.services.jobs.validation.result import CandidateScores, ValidationResult
from orestat.services.jobs.validation.scores import chi_square, score, score_codes
from orestat.services.jobs.validation.spec import CandidateSpec, ValidationSpec
from orestat.services.modeling.division import divide
from orestat.services.modeling.estimation.check import check_estimation, fit_estimation
from orestat.services.modeling.estimation.codes import load_for_estimation
from orestat.services.modeling.estimation.cost import estimation_seconds
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.flags import (
    flag_estimates,
    unestimated,
    warn_of_estimates,
)
from orestat.services.modeling.estimation.orientation import open_orientation
from orestat.services.modeling.estimation.probabilities import common_cutoffs
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.inputs import CodedInputs, Inputs
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import concerning, counted, warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role
from orestat.services.specs.base import filled
from orestat.services.specs.orientation import OrientationSpec
from orestat.services.specs.target import TargetSpec

_ROLES: tuple[Role, ...] = ("estimate", "variance", "error")


@dataclass(frozen=True, kw_only=True)
class ResolvedValidation:
    name: str
    candidates: dict[str, Estimators]
    writer: ColumnWriter
    truth: Floats
    """For each row of the target."""
    hidden: Flags
    """The rows that are to be estimated."""
    folds: Integers | None
    """Those of the rows, unless the truth is another dataset."""
    fold_column: str
    alpha: float
    cutoffs: dict[str, list[float]]
    """Those of each candidate that gives probabilities."""
    codes: list[str]
    """If the variable is taken as codes."""


@dataclass(frozen=True, slots=True)
class Trial:
    candidate: str
    span: Span


@dataclass(frozen=True, slots=True)
class TrialTally:
    candidate: str
    flagged: Flagged
    probabilities: ProbabilityTally | None = None


class Validation(JobKind[ValidationSpec, ResolvedValidation, Trial, TrialTally]):
    result_type = ValidationResult

    def _inputs(self, spec: ValidationSpec) -> Inputs:
        self.catalog.dataset(spec.dataset)
        truths = self.catalog.dataset(spec.against or spec.dataset, "against")
        target = TargetSpec(dataset=truths.id)
        ways = {f"candidates.{name}.": own for name, own in _inheriting(spec).items()}
        return load_for_estimation(
            self.catalog, self.settings, spec, ways, target, target_field="against"
        )

    def check(self, spec: ValidationSpec) -> ValidationSpec:
        inputs = self._inputs(spec)
        spec = check_scheme(inputs.named_in(spec), inputs.samples)
        if spec.against:
            spec = spec.replace(against_variable=_check_truth(spec, inputs))
        _writer(spec, inputs).check(spec.overwrite, "candidates")
        if isinstance(spec.orientation, OrientationSpec):  # so that a mistake has this field
            open_orientation(spec.orientation, inputs, "orientation")
        known, candidates = _without_holdout(spec, inputs), {}
        for name, inherited in _inheriting(spec).items():
            refuse_change_of_support(inherited, f"candidates.{name}.")
            candidates[name] = check_estimation(inherited, known, f"candidates.{name}.")
            expect(
                seconds=estimation_seconds(candidates[name], known, 4 * inputs.target.table.rows)
            )
        return check_secondaries(
            spec.replace(candidates=candidates, domains=None, orientation=None)
        )

    def complete(self, spec: ValidationSpec, report_progress: ReportProgress) -> ValidationSpec:
        if not (automatic := {n: c for n, c in spec.candidates.items() if c.is_automatic}):
            return spec
        known = _without_holdout(spec, self._inputs(spec))
        fits = {
            name: fit_estimation(candidate, known, report_progress, f"candidates.{name}.")
            for name, candidate in automatic.items()
        }
        return spec.replace(candidates=spec.candidates | fits)

    def resolve(self, spec: ValidationSpec) -> ResolvedValidation:
        inputs, folds = self._inputs(spec), None
        table = inputs.target.table
        column, codes = spec.against_variable or spec.variable, _codes(inputs)
        truth = true_codes(table, column, codes) if codes else table.numbers(column)
        if not spec.against:
            folds = np.zeros(table.rows, np.int64)
            folds[inputs.samples.rows] = deal(spec, inputs.samples)
        hiding = hiding_of(spec, inputs.samples)
        return ResolvedValidation(
            name=spec.name or f"{spec.variable} validation",
            candidates={
                name: Estimators(
                    inputs, estimation_domains(own, inputs), folds=folds, hiding=hiding
                )
                for name, own in spec.candidates.items()
            },
            writer=_writer(spec, inputs),
            truth=truth,
            hidden=~np.isnan(truth) if folds is None else folds > 0,
            folds=folds,
            fold_column="fold" if spec.overwrite else free_name("fold", set(table.columns)),
            alpha=spec.alpha,
            cutoffs={name: common_cutoffs(own) for name, own in spec.candidates.items()},
            codes=codes,
        )

    def plan(self, job: ResolvedValidation) -> Plan[Trial]:
        trials = [
            Trial(name, span)
            for name, estimators in job.candidates.items()
            for span in divide(len(job.truth), 4 * estimators.seconds_per_target())
        ]
        return Plan(trials, job.writer.columns.values())

    def run_part(
        self, job: ResolvedValidation, part: Trial, report_progress: ReportProgress
    ) -> Output[TrialTally]:
        estimators, span = job.candidates[part.candidate], part.span
        chunk = job.writer.target.chunk(span).only(job.hidden[span.slice])
        found, domains = estimators.estimate(chunk, report_progress)
        truth, judged = job.truth[span.slice], None
        values = [found.estimate, found.variance, found.estimate - truth]
        if job.codes:
            values, judged = judge_codes(found, truth)
        elif cutoffs := job.cutoffs[part.candidate]:
            judged = judge_shares(found, domains, estimators, cutoffs, truth)
        names = (column.name for column in _columns(part.candidate, estimators.inputs))
        columns = dict(zip(names, values, strict=True))
        tally = TrialTally(part.candidate, flag_estimates(chunk, found, estimators.domains), judged)
        return Output(tally, job.writer.write(span.start, columns), span.start)

    def finish(self, job: ResolvedValidation, tallies: Sequence[TrialTally]) -> Outcome:
        scores = self._scores(job, tallies)
        ranked = {name: s.common_rmse for name, s in scores.items() if s.common_rmse is not None}
        classes = [list(own.classes.model_dump().values()) for own in scores.values()]
        table = job.writer.new_table(job.name)
        if job.folds is not None:
            table = table.with_code(job.fold_column, np.where(job.hidden, job.folds, np.nan))
        result = ValidationResult(
            dataset=table.heading.id,
            candidates=scores,
            chi_square=chi_square(classes, job.alpha),
            best=min(ranked, key=ranked.__getitem__, default=None),
        )
        return Outcome(result, table)

    def _scores(
        self, job: ResolvedValidation, tallies: Sequence[TrialTally]
    ) -> dict[str, CandidateScores]:
        read = partial(self.catalog.draft, span=job.writer.target.table.span)
        reached = {name: ~np.isnan(read(f"{name}_error")) for name in job.candidates}
        common = np.logical_and.reduce(
            [rows for rows in reached.values() if rows.any()] or [job.hidden]
        )
        scores = {}
        for name, rows in reached.items():
            own = [tally for tally in tallies if tally.candidate == name]
            flagged = Flagged.total(tally.flagged for tally in own)
            judged = [tally.probabilities for tally in own if tally.probabilities]
            with concerning(name):
                warn_of_estimates(flagged, job.candidates[name].domains, "point")
            left = unestimated(flagged)
            left.pop("not_selected", None)
            error = read(f"{name}_error")
            if job.codes:
                correct = sum(tally.correct for tally in judged)
                found = score_codes(error[rows], error[common & rows], correct, left)
            else:
                estimate, variance = (read(f"{name}_{role}")[rows] for role in _ROLES[:2])
                found = score(job.truth[rows], estimate, variance, error[common & rows], left)
            probabilities = probability_scores(judged, job.cutoffs[name], job.codes)
            scores[name] = found.model_copy(update={"probabilities": probabilities})
        if len({int(rows.sum()) for rows in (common, *reached.values())}) > 1:
            detail = (
                "The candidates estimated different samples, so their figures are not comparable."
                f" best compares common_rmse, over the {common.sum():,} that they share."
            )
            warn("candidates_differ_in_reach", detail, int(common.sum()))
        return scores

    def memory(self, job: ResolvedValidation) -> int:
        return sum(estimators.memory() for estimators in job.candidates.values())


def _inheriting(spec: ValidationSpec) -> dict[str, CandidateSpec]:
    """The candidates, with what they leave to the job."""
    return {
        name: given.replace(
            cap=spec.cap if given.cap is None else given.cap,
            domains=given.domains or spec.domains,
            orientation=given.orientation or spec.orientation,
        )
        for name, given in spec.candidates.items()
    }


def _codes(inputs: Inputs) -> list[str]:
    return inputs.codes if isinstance(inputs, CodedInputs) else []


def _check_truth(spec: ValidationSpec, inputs: Inputs) -> str:
    """The stored name of the column of true values."""
    chunk, given = inputs.target.chunk(), spec.against_variable or spec.variable
    if _codes(inputs):
        name = chunk.table.find(given, "against_variable")
    else:
        name = chunk.table.find_numbers(given, "against_variable", needs_values=True)
    sampled = inputs.samples.world_xyz() if inputs.heights else inputs.samples.xyz
    first = first_at_location(np.concatenate([sampled, chunk.xyz[~chunk.read(name).missing]]))
    if shared := int((first[len(sampled) :] < len(sampled)).sum()):
        detail = (
            f"{counted(shared, 'true value')} lie on a sample, where an exact method has no"
            " error. They were kept, and flatter such methods."
        )
        warn("truths_on_samples", detail, shared)
    return name


def _without_holdout(spec: ValidationSpec, inputs: Inputs) -> Inputs:
    """So that no fit and no mean sees what is hidden."""
    if spec.scheme != "holdout":
        return inputs
    return replace(inputs, samples=inputs.samples[deal(spec, inputs.samples) == 0])


def _columns(candidate: str, inputs: Inputs) -> list[NewColumn]:
    variable = filled(inputs.samples.variable)
    if codes := _codes(inputs):
        return code_columns(candidate, variable, codes)
    return [NewColumn(f"{candidate}_{role}", Meaning(variable, role, "point")) for role in _ROLES]


def _writer(spec: ValidationSpec, inputs: Inputs) -> ColumnWriter:
    columns = [column for name in spec.candidates for column in _columns(name, inputs)]
    return ColumnWriter(inputs.target, columns)


KIND = Validation
