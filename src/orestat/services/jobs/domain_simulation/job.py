"""The `domain_simulation` job. Its first round fits the fields and finds the target's extent, its
second draws groups of realizations, and its third reads them back for the probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.progress import ReportProgress, stage
from orestat.core.rocks.latent import Fit, Latents
from orestat.core.rocks.realizations import TOGETHER, FittedSplit, Realizations
from orestat.core.series import Series
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.data.writer import scratch_column
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.domain_simulation.check import (
    expected_seconds,
    open_inputs,
    rule_for,
    warn_of_doubts,
)
from orestat.services.jobs.domain_simulation.outputs import Outputs
from orestat.services.jobs.domain_simulation.result import DomainSimulationResult
from orestat.services.jobs.domain_simulation.samples import CodedSamples
from orestat.services.jobs.domain_simulation.spec import DomainSimulationSpec
from orestat.services.jobs.domain_simulation.summary import Described, describe, summarize
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.costs import expect
from orestat.services.runtime.settings import limit
from orestat.services.specs.base import filled, new_seed

_ROWS_DRAWN = 1 << 18
_BYTES_PER_SITE = 600
"""For one field: its neighbors and its values."""


@dataclass(frozen=True, kw_only=True)
class ResolvedDomainSimulation:
    name: str
    seed: int
    inputs: Inputs
    coded: CodedSamples
    latents: list[Latents]
    outputs: Outputs
    fitted: list[FittedSplit] = field(default_factory=list)
    """Once the first round has ended and a worker has read it back."""
    drawn: dict[Span, Realizations] = field(default_factory=dict)
    """The last group at the samples, which serves all runs of rows."""

    def runs(self, most: int) -> list[Span]:
        rows = self.inputs.target.table.span
        return rows.split(math.ceil(rows.size / most))

    @property
    def groups(self) -> list[Span]:
        return Span(0, len(self.outputs.realizations)).runs(TOGETHER)


@dataclass(frozen=True, slots=True)
class Survey:
    rows: Span


@dataclass(frozen=True, slots=True)
class FitField:
    number: int


@dataclass(frozen=True, slots=True)
class Draw:
    realizations: Span
    rows: Span
    corners: Array


@dataclass(frozen=True, slots=True)
class Describe:
    rows: Span


@dataclass(frozen=True, slots=True)
class Surveyed:
    corners: Array
    """(2, 3), or none if no row will be simulated."""
    left_out: Flagged


@dataclass(frozen=True, slots=True)
class Done:
    is_drawn: bool


Part = Survey | FitField | Draw | Describe
Tally = Surveyed | Done | Described


class DomainSimulation(JobKind[DomainSimulationSpec, ResolvedDomainSimulation, Part, Tally]):
    result_type = DomainSimulationResult

    def check(self, spec: DomainSimulationSpec) -> DomainSimulationSpec:
        if spec.realizations > self.settings.max_realizations:
            most = limit("max_realizations", self.settings.max_realizations)
            raise Invalid(f"{spec.realizations:,} is above {most}. Ask for fewer.", "realizations")
        spec, inputs, coded = open_inputs(spec, self.catalog, self.settings)
        rule = rule_for(spec, coded)
        Outputs(spec, coded, inputs.target).check(spec.overwrite)
        warn_of_doubts(spec, coded, rule)
        expect(seconds=expected_seconds(spec, inputs, coded, rule))
        return spec.replace(seed=new_seed() if spec.seed is None else spec.seed)

    def resolve(self, spec: DomainSimulationSpec) -> ResolvedDomainSimulation:
        _, inputs, coded = open_inputs(spec, self.catalog, self.settings)
        return ResolvedDomainSimulation(
            name=spec.name or f"{spec.output} simulation",
            seed=filled(spec.seed),
            inputs=inputs,
            coded=coded,
            latents=[Latents(split, coded.sites) for split in rule_for(spec, coded)],
            outputs=Outputs(spec, coded, inputs.target),
        )

    def plan(self, job: ResolvedDomainSimulation) -> Plan[Part]:
        numbers, runs = range(len(job.latents)), job.runs(_ROWS_DRAWN)
        fits = [scratch_column(_fit_name(number), np.float64) for number in numbers]
        return Plan(
            [*map(FitField, numbers), *map(Survey, runs)],
            [*job.outputs.writer.columns.values(), *fits],
            later=len(job.groups) * len(runs) + len(job.runs(RUN)),
        )

    def run_part(
        self, job: ResolvedDomainSimulation, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        with threadpool_limits(1):  # the last bits of a product depend on the number of threads
            match part:
                case Survey():
                    return Output(_survey(job.inputs, part.rows))
                case FitField():
                    fit = job.latents[part.number].fit(lambda: report_progress(0.5))
                    stored = Series(np.vstack(fit).ravel())
                    return Output(Done(is_drawn=False), {_fit_name(part.number): stored})
                case Draw():
                    return self._draw(job, part, report_progress)
        chunk = job.inputs.target.chunk(part.rows)
        tally, columns = describe(
            job.inputs, job.coded, job.outputs, chunk, self.catalog.draft, report_progress
        )
        return Output(tally, job.outputs.writer.write(part.rows.start, columns), part.rows.start)

    def _fitted(self, job: ResolvedDomainSimulation) -> list[FittedSplit]:
        if not job.fitted:
            job.fitted[:] = [self._read_fit(n, latents) for n, latents in enumerate(job.latents)]
        return job.fitted

    def _read_fit(self, number: int, latents: Latents) -> FittedSplit:
        stored = self.catalog.draft(_fit_name(number), Span(0, latents.size * (latents.size + 1)))
        rows = stored.reshape(-1, latents.size)
        return FittedSplit(latents, Fit(rows[0], rows[1:]))

    def _draw(
        self, job: ResolvedDomainSimulation, part: Draw, report_progress: ReportProgress
    ) -> Output[Tally]:
        chunk, outputs = job.inputs.target.chunk(part.rows), job.outputs
        xyz = job.inputs.locate(chunk)
        rows = np.flatnonzero(chunk.selected & ~np.isnan(xyz[:, 2]))
        codes = np.full((len(chunk), part.realizations.size), -1, np.int8)
        if len(rows):
            if (drawn := job.drawn.get(part.realizations)) is None:
                job.drawn.clear()
                numbers, at_samples = range(*part.realizations), stage(report_progress, 0, 0.3)
                drawn = Realizations(self._fitted(job), part.corners, job.seed, numbers, at_samples)
                job.drawn[part.realizations] = drawn
            found = drawn.at(xyz[rows], part.rows.start + rows, stage(report_progress, 0.3, 0.7))
            logged = job.coded.logged_at(chunk.xyz[rows])[:, None]
            codes[rows] = np.where(logged < 0, found, logged.astype(np.int8))
        names = outputs.realizations[part.realizations.slice]
        columns = dict(zip(names, map(outputs.stored, codes.T), strict=True))
        start = part.rows.start
        return Output(Done(is_drawn=True), outputs.writer.write(start, columns), start)

    def finish(
        self, job: ResolvedDomainSimulation, tallies: Sequence[Tally]
    ) -> Outcome | Plan[Part]:
        if described := of_type(Described, tallies):
            summary = summarize(described, job.coded, self._fitted(job), job.outputs)
            table = job.outputs.writer.new_table(job.name)
            return Outcome(DomainSimulationResult(summary=summary, **table.reference), table)
        if Done(is_drawn=True) in of_type(Done, tallies):
            return Plan(list(map(Describe, job.runs(RUN))))
        corners = _corners(of_type(Surveyed, tallies), job.inputs.target.noun)
        runs = job.runs(_ROWS_DRAWN)
        draws = [Draw(group, rows, corners) for group in job.groups for rows in runs]
        return Plan(draws, later=len(job.runs(RUN)))

    def memory(self, job: ResolvedDomainSimulation) -> int:
        sites = len(job.coded.samples) + sum(len(latents.sites) for latents in job.latents)
        return _BYTES_PER_SITE * sites


def _fit_name(number: int) -> str:
    """No output has such a name, since those all have an underscore."""
    return f"fit {number}"


def _survey(inputs: Inputs, rows: Span) -> Surveyed:
    chunk, left_out = inputs.target.chunk(rows), Flagged()
    xyz = inputs.locate(chunk)
    is_off = chunk.selected & np.isnan(xyz[:, 2])
    left_out.note("off_surface", is_off, chunk.place)
    xyz = xyz[chunk.selected & ~is_off]
    return Surveyed(np.array([xyz.min(axis=0), xyz.max(axis=0)]) if len(xyz) else xyz, left_out)


def _corners(surveys: Sequence[Surveyed], noun: str) -> Array:
    """Those of a box around all that will be simulated."""
    left_out = Flagged.total(survey.left_out for survey in surveys)
    if not len(corners := np.vstack([survey.corners for survey in surveys])):
        if left_out.counts:
            raise Invalid(f"Every {noun} lies beyond its edge. Give a wider one.", "unfold.surface")
        raise Invalid(f"No {noun} meets these conditions. Widen them.", "target.where")
    left_out.warn(
        "off_surface", "Did not simulate {} beyond the edge of the surface of unfold.", noun
    )
    return np.array([corners.min(axis=0), corners.max(axis=0)])


KIND = DomainSimulation
