"""The `simulation_validation` job. Its first round draws each candidate's realizations and keeps
them at the true values; its second scores each candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.core.simulation.accuracy import chance_inside, ranked_probability_scores
from orestat.core.simulation.ensemble import describe
from orestat.services.data.geometry import Span
from orestat.services.data.names import free_name
from orestat.services.data.selection import Selection
from orestat.services.data.writer import ColumnWriter, scratch_column
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.simulation_validation import result as results
from orestat.services.jobs.simulation_validation.candidates import (
    Candidates,
    blaming,
    merge_warnings,
)
from orestat.services.jobs.simulation_validation.drawing import Layout, draw_at_truths
from orestat.services.jobs.simulation_validation.groups import group_scores, warn_of_narrow_ranges
from orestat.services.jobs.simulation_validation.reference import warn_if_reference_has_seen_holdout
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec, candidate_of
from orestat.services.jobs.simulation_validation.sweep import expand
from orestat.services.jobs.simulation_validation.truth import Truth
from orestat.services.modeling.domains import WHOLE
from orestat.services.modeling.estimation.check import check_estimation, fit_estimation
from orestat.services.modeling.inputs import with_stored_names
from orestat.services.modeling.samples import find_variable
from orestat.services.modeling.simulation.budget import budget_of
from orestat.services.modeling.simulation.check import check_simulation
from orestat.services.modeling.simulation.complete import Fits, complete_simulation
from orestat.services.modeling.simulation.counts import (
    EventCounts,
    add_events,
    over_domains,
    rejection_counts,
)
from orestat.services.modeling.simulation.omissions import warn_of_omissions
from orestat.services.modeling.simulation.zones import Zoning
from orestat.services.runtime.notices import Notice, collecting, counted, warn
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role
from orestat.services.specs.base import as_list, filled, new_seed
from orestat.services.specs.simulation import SimulationSetup

_ROLES: dict[str, Role] = {"mean": "mean", "p10": "quantile", "p90": "quantile"}


@dataclass(frozen=True, kw_only=True)
class ResolvedSimulationValidation:
    name: str
    names: list[str]
    candidates: Candidates
    truth: Truth
    writer: ColumnWriter
    baseline: list[str]
    compared: list[str]
    hidden_column: str
    open_layout: dict[str, Layout] = field(default_factory=dict)

    def layout(self, name: str) -> Layout:
        """One candidate's is held at a time, since each may take most of the memory."""
        if name not in self.open_layout:
            self.open_layout.clear()
            zoning = Zoning(inputs := self.candidates.inputs(name))
            self.open_layout[name] = Layout(inputs, zoning, *self.truth.locate(zoning.zones))
        return self.open_layout[name]


@dataclass(frozen=True, slots=True)
class Draw:
    candidate: str
    realizations: Span


@dataclass(frozen=True, slots=True)
class Drawn:
    """What happened in each domain. Their sum over a candidate is the part that scores it."""

    candidate: str
    events: EventCounts
    seconds: dict[str, float]


@dataclass(frozen=True, slots=True)
class Scored:
    candidate: str
    scores: results.SimulationCandidateScores
    warnings: list[Notice]


Part = Draw | Drawn
Tally = Drawn | Scored


class SimulationValidation(
    JobKind[SimulationValidationSpec, ResolvedSimulationValidation, Part, Tally]
):
    result_type = results.SimulationValidationResult

    def check(self, spec: SimulationValidationSpec) -> SimulationValidationSpec:
        given = spec
        seeds = (c.seed for c in (given, *given.candidates.values()) if c.seed is not None)
        spec = self._with_truth(expand(given.replace(seed=next(seeds, new_seed()))))
        spec = _with_like_methods(spec)
        candidates, checked, warnings = self._candidates(spec), {}, {}
        spec, truth = with_stored_names(spec, candidates.samples), candidates.truth
        for name, candidate in spec.candidates.items():
            setup = spec.simulation(candidate)
            setup = setup.replace(seed=spec.seed) if setup.seed is None else setup
            with blaming(given, name), collecting() as warnings[name]:
                setup, _ = check_simulation(
                    setup, self.catalog, self.settings, candidates.holdout(setup)
                )
                self._check_candidate(setup, truth)
            checked[name] = candidate_of(setup)
        merge_warnings(warnings)
        spec = spec.replace(candidates=checked)
        _writer(spec, truth).check(spec.overwrite, "candidates")
        warn_if_reference_has_seen_holdout(spec)
        if spec.reference is None:
            return spec
        inputs = self._candidates(spec).reference_inputs()
        return spec.replace(reference=check_estimation(spec.reference, inputs, "reference."))

    def _candidates(self, spec: SimulationValidationSpec) -> Candidates:
        return Candidates(spec, self.catalog, self.settings)

    def _with_truth(self, spec: SimulationValidationSpec) -> SimulationValidationSpec:
        if not spec.against:
            return spec.replace(holdout=spec.holdout or 0.3)
        table, samples = (
            self.catalog.dataset(spec.against, "against"),
            self.catalog.dataset(spec.dataset),
        )
        table.check_unit(samples, "against")
        name = spec.against_variable or find_variable(samples, spec.variable)
        return spec.replace(
            against_variable=table.find_numbers(name, "against_variable", needs_values=True)
        )

    def _check_candidate(self, setup: SimulationSetup, truth: Truth) -> None:
        if setup.target.dataset not in (None, truth.table.id):
            raise Invalid(
                "These are not the points that have the true values. Name them in against, and"
                " leave this out.",
                "target.dataset",
            )
        megabytes, count = self.settings.max_memory_mb, len(truth.rows)
        if setup.realizations > (most := int(megabytes * 1e6 / 16 / count)):
            detail = (
                f"At {count:,} true values, {most:,} fit in {limit('max_memory_mb', megabytes)}."
            )
            raise Invalid(f"{detail} Ask for fewer.", "realizations")

    def complete(
        self, spec: SimulationValidationSpec, report_progress: ReportProgress
    ) -> SimulationValidationSpec:
        if spec.reference and spec.reference.is_automatic:
            inputs = self._candidates(spec).reference_inputs()
            spec = spec.replace(
                reference=fit_estimation(spec.reference, inputs, report_progress, "reference.")
            )
        candidates, completed, warnings = self._candidates(spec), {}, {}
        fits: Fits = {}
        for name, candidate in spec.candidates.items():
            with collecting() as warnings[name]:
                load = partial(candidates.inputs, name)
                setup = complete_simulation(spec.simulation(candidate), load, report_progress, fits)
            completed[name] = candidate_of(setup)
        merge_warnings(warnings)
        return spec.replace(candidates=completed)

    def resolve(self, spec: SimulationValidationSpec) -> ResolvedSimulationValidation:
        candidates = self._candidates(spec)
        truth = candidates.truth
        return ResolvedSimulationValidation(
            name=spec.name or f"{spec.variable} simulation validation",
            names=list(spec.candidates),
            candidates=candidates,
            truth=truth,
            writer=_writer(spec, truth),
            baseline=as_list(spec.baseline),
            compared=filled(spec.compared),
            hidden_column="hidden"
            if spec.overwrite
            else free_name("hidden", set(truth.table.columns)),
        )

    def plan(self, job: ResolvedSimulationValidation) -> Plan[Part]:
        draws = [
            Draw(name, batch)
            for name in job.names
            for batch in budget_of(job.candidates.inputs(name)).batches()
        ]
        scratch = [scratch_column(_drawn(name), np.float32) for name in job.names]
        return Plan(draws, [*job.writer.columns.values(), *scratch], later=len(job.names))

    def run_part(
        self, job: ResolvedSimulationValidation, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, Drawn):
            return self._score(job, part)
        name, numbers = part.candidate, range(*part.realizations)
        values, events, seconds = draw_at_truths(job.layout(name), numbers, report_progress)
        scratch = {_drawn(name): Series(values.ravel())}
        return Output(Drawn(name, events, seconds), scratch, numbers.start * values.shape[1])

    def _score(self, job: ResolvedSimulationValidation, drawn: Drawn) -> Output[Tally]:
        name, truth = drawn.candidate, job.truth
        inputs, zoning, _, codes = job.layout(name)
        draws = inputs.setup.realizations
        values = self.catalog.draft(_drawn(name), Span(0, draws * len(codes))).reshape(draws, -1)
        found, inside = describe(values, [10, 90], []), chance_inside(values, truth.values)
        reached, crps = ~np.isnan(found.mean), ranked_probability_scores(values, truth.values)

        def scores(chosen: Sequence[int], left_out: int = 0) -> dict[str, Any]:
            zones, own = [zoning.zones[code] for code in chosen], reached & np.isin(codes, chosen)
            events = over_domains(drawn.events[zone.domain.name] for zone in zones)
            return {
                **results.agreement(truth.values[own], found.mean[own], inside[own], crps[own]),
                **group_scores(values, truth, own),
                **rejection_counts(events, draws * sum(len(z.nodes) for z in zones), left_out),
                "seconds": sum(drawn.seconds[zone.domain.name] for zone in zones),
            }

        named = {zone.domain.name: code for code, zone in enumerate(zoning.zones)}
        whole = results.SimulationCandidateScores(
            **scores(range(len(zoning.zones)), draws * sum(zoning.left_out.counts.values())),
            scatter=results.scatter(truth.values[reached], found.mean[reached]),
            domains={domain: scores([code]) for domain, code in named.items() if domain != WHOLE},
        )
        with collecting() as warnings:
            warn_of_omissions(zoning, over_domains(drawn.events.values()), inputs.target.noun)
            warn_of_narrow_ranges(whole, is_fixed=inputs.setup.parameters == "fixed")
            if lost := int((~reached).sum()):
                detail = (
                    f"{counted(lost, 'true value')} outside the simulated nodes went unscored."
                    " Compare candidates only where their counts agree."
                )
                warn("truths_not_simulated", detail, lost)
        columns = np.full((len(_ROLES), truth.table.rows), np.nan, np.float32)
        columns[:, truth.rows] = [found.mean, *found.quantiles]
        own = {f"{name}_{suffix}": column for suffix, column in zip(_ROLES, columns, strict=True)}
        return Output(Scored(name, whole, warnings), job.writer.write(0, own))

    def finish(
        self, job: ResolvedSimulationValidation, tallies: Sequence[Tally]
    ) -> Outcome | Plan[Part]:
        if not (scored := of_type(Scored, tallies)):
            return Plan([_total(name, of_type(Drawn, tallies)) for name in job.names])
        merge_warnings({tally.candidate: tally.warnings for tally in scored})
        scores, truth = {tally.candidate: tally.scores for tally in scored}, job.truth
        index = partial(results.indexes, baselines=job.baseline, compared=job.compared)
        table = job.writer.new_table(job.name)
        if truth.hidden is not None:
            table = table.with_code(job.hidden_column, np.where(truth.known, truth.hidden, np.nan))
        result = results.SimulationValidationResult(
            dataset=table.heading.id,
            holdout=truth.holdout,
            candidates=scores,
            performance_index=index(scores),
            performance_index_by_domain={
                domain: index(
                    {n: s.domains[domain] for n, s in scores.items() if domain in s.domains}
                )
                for domain in sorted({domain for own in scores.values() for domain in own.domains})
            },
            best=results.best(scores),
        )
        return Outcome(result, table)

    def memory(self, job: ResolvedSimulationValidation) -> int:
        return sum(budget_of(layout.inputs).peak for layout in job.open_layout.values())


def _with_like_methods(spec: SimulationValidationSpec) -> SimulationValidationSpec:
    """If one candidate needs the sequential method, it is the default of all."""
    candidates = spec.candidates
    if not any(c.method != "spectral" and c.sequential_settings() for c in candidates.values()):
        return spec
    alike = {name: c.replace(method=c.method or "sequential") for name, c in candidates.items()}
    return spec.replace(candidates=alike)


def _writer(spec: SimulationValidationSpec, truth: Truth) -> ColumnWriter:
    columns = [
        NewColumn(f"{name}_{suffix}", Meaning(spec.variable, role, "point"), np.float32)
        for name in spec.candidates
        for suffix, role in _ROLES.items()
    ]
    return ColumnWriter(Selection(truth.table), columns)


def _drawn(candidate: str) -> str:
    """A scratch column, with one realization after another at the true values."""
    return f"{candidate}_drawn"


def _total(name: str, batches: Sequence[Drawn]) -> Drawn:
    own = [batch for batch in batches if batch.candidate == name]
    seconds = {domain: sum(batch.seconds[domain] for batch in own) for domain in own[0].seconds}
    return Drawn(name, add_events(batch.events for batch in own), seconds)


KIND = SimulationValidation
