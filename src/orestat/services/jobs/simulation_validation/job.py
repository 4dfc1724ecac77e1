"""The `simulation_validation` job. Its first round draws each candidate's realizations and keeps
them at the true values; its second scores each candidate."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.series import Series
from orestat.core.simulation.accuracy import chance_inside, ranked_probability_scores
from orestat.core.simulation.ensemble import describe
from orestat.services.data.catalog import find_column
from orestat.services.errors import Invalid, Mistake, quoted
from orestat.services.jobs.kind import NewTable, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.sampled import SampledKind
from orestat.services.jobs.simulation.budget import Budget
from orestat.services.jobs.simulation.complete import Fits, complete_simulation
from orestat.services.jobs.simulation.doubts import omissions
from orestat.services.jobs.simulation.inputs import WHOLE, Blinding, Inputs
from orestat.services.jobs.simulation.realize import realize
from orestat.services.jobs.simulation.resolve import resolve_simulation
from orestat.services.jobs.simulation.summary import add_counts, rejection_counts
from orestat.services.jobs.simulation.zones import Zoning
from orestat.services.jobs.simulation_validation import results
from orestat.services.jobs.simulation_validation.reference import BlindReference
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec, candidate_of
from orestat.services.jobs.simulation_validation.sweep import expand
from orestat.services.jobs.simulation_validation.truth import Truth
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.settings import limit
from orestat.services.specs.base import new_seed
from orestat.services.transfer.formats.reader import free_name

_SUFFIXES = ("mean", "p10", "p90")


class SimulationValidation(SampledKind[SimulationValidationSpec]):
    spec_type, result_type = SimulationValidationSpec, results.SimulationValidationResult

    _open: tuple[str, Inputs, Zoning, Integers, Integers] | None = None

    def resolve(self, warnings: list[Notice]) -> SimulationValidationSpec:
        given = self.spec
        seeds = (c.seed for c in (given, *given.candidates.values()) if c.seed is not None)
        self.spec = expand(given.replace(seed=next(seeds, new_seed())))
        if given.against:
            self.catalog.table("dataset", given.against, "against")
        self.check_samples(warnings)
        self._resolve_truth(warnings)
        spec, resolved, said = self.spec, {}, dict[str, list[Notice]]()
        for name, candidate in spec.candidates.items():
            with _blamed(given, name):
                candidate = (
                    candidate.replace(seed=spec.seed) if candidate.seed is None else candidate
                )
                inputs = self._inputs(name).of(spec.simulation(candidate))
                found = resolve_simulation(inputs, self.settings, said.setdefault(name, []))
                self._check(inputs.of(found))
                resolved[name] = candidate_of(found)
        warnings += [note for note in _merged(said) if note not in warnings]
        self.spec = spec.replace(candidates=resolved)
        names = [column for name in resolved for column in _columns(name)]
        self._truth.target.check_names(names, spec.overwrite, "candidates")
        return self.spec.replace(reference=self._reference.settle(self.spec, warnings, fit=None))

    def _resolve_truth(self, warnings: list[Notice]) -> None:
        spec = self.spec
        if spec.against:
            table = self.catalog.table("dataset", spec.against)
            if table.length_unit != self.table.length_unit:
                detail = (
                    f"It is in {table.length_unit}, and the samples in {self.table.length_unit}."
                )
                raise Invalid(f"{detail} Upload one again with options.length_unit.", "against")
            name = find_column(table, spec.against_variable or spec.variable, "against_variable")
            column = table.columns[name]
            if column.text or column.missing == table.rows:
                raise Invalid(f"{quoted(name)} has no numbers. Choose another.", "against_variable")
            self.spec = spec.replace(against_variable=name)
        else:
            self.spec = spec.replace(holdout=spec.holdout or 0.3)
        self._truth.holdout(warnings)

    def _check(self, inputs: Inputs) -> None:
        if inputs.spec.target.dataset not in (None, self._truth.target.table.id):
            raise Invalid(
                "These are not the points that have the true values. Name them in against, and"
                " leave this out.",
                "target.dataset",
            )
        megabytes, count = self.settings.max_memory_mb, len(self._truth.rows)
        if inputs.spec.realizations > (most := int(megabytes * 1e6 / 16 / count)):
            detail = (
                f"At {count:,} true values, {most:,} fit in {limit('max_memory_mb', megabytes)}."
            )
            raise Invalid(f"{detail} Ask for fewer.", "realizations")

    def complete(
        self, warnings: list[Notice], report_progress: ReportProgress
    ) -> SimulationValidationSpec:
        spec, completed, said = self.spec, {}, dict[str, list[Notice]]()
        fits: Fits = {}
        recipe = self._reference.settle(spec, warnings, fit=report_progress)
        for name in spec.candidates:
            found = complete_simulation(
                self._inputs(name), said.setdefault(name, []), report_progress, fits
            )
            completed[name] = candidate_of(found)
        warnings += _merged(said)
        return spec.replace(candidates=completed, reference=recipe)

    def plan(self) -> Plan:
        names = list(self.spec.candidates)
        shares = [
            {"candidate": name, "realizations": batch}
            for name in names
            for batch in Budget(self._inputs(name), self.settings).batches()
        ]
        columns = [column for name in names for column in (*_columns(name), _drawn(name))]
        layout = Series(np.empty(0, np.float32))
        return Plan(shares, dict.fromkeys(columns, layout), later=len(names))

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        if "realizations" not in share:
            return self._score(share["candidate"], share["counts"], share["seconds"])
        name, numbers = share["candidate"], range(*share["realizations"])
        inputs, zoning, rows, codes = self._opened(name)
        values = np.full((len(numbers), len(rows)), np.nan, np.float32)
        tally: dict[str, Any] = {"candidate": name, "counts": {}, "seconds": {}}
        for code, zone in enumerate(zoning.zones):

            def report_share(share: float, done: int = code) -> None:
                report_progress((done + share) / len(zoning.zones))

            began, own = time.thread_time(), codes == code
            drawn, counts = realize(inputs, [zone], numbers, report_share)
            values[:, own] = drawn[:, rows[own]]
            tally["counts"] |= counts
            tally["seconds"][zone.domain.name] = time.thread_time() - began
            del drawn
        return Output(tally, numbers.start * len(rows), {_drawn(name): Series(values.ravel())})

    def _score(self, name: str, counts: dict[str, Any], seconds: dict[str, float]) -> Output:
        (inputs, zoning, _, codes), truth = self._opened(name), self._truth
        draws = inputs.spec.realizations
        values = self.catalog.draft(_drawn(name), 0, draws * len(codes)).values.reshape(draws, -1)
        found, inside = describe(values, [10, 90], []), chance_inside(values, truth.values)
        reached, crps = ~np.isnan(found.mean), ranked_probability_scores(values, truth.values)

        def scores(chosen: Sequence[int], left_out: int = 0) -> dict[str, Any]:
            zones, own = [zoning.zones[code] for code in chosen], reached & np.isin(codes, chosen)
            events = sum((Counter(counts[zone.domain.name]) for zone in zones), Counter[str]())
            return {
                **results.agreement(truth.values[own], found.mean[own], inside[own], crps[own]),
                **rejection_counts(events, draws * sum(len(z.nodes) for z in zones), left_out),
                "seconds": sum(seconds[zone.domain.name] for zone in zones),
            }

        whole = scores(range(len(zoning.zones)), draws * zoning.left_out.total())
        whole["scatter"] = results.scatter(truth.values[reached], found.mean[reached])
        named = {zone.domain.name: code for code, zone in enumerate(zoning.zones)}
        whole["domains"] = {d: scores([code]) for d, code in named.items() if d != WHOLE}
        said = list(omissions(zoning, add_counts([{"counts": counts}]), inputs.target.noun))
        if lost := int((~reached).sum()):
            detail = (
                f"{counted(lost, 'true value')} outside the simulated nodes went unscored. Compare"
                " candidates only where their counts agree."
            )
            said.append(notice("truths_not_simulated", detail, lost))
        columns = np.full((len(_SUFFIXES), truth.target.table.rows), np.nan, np.float32)
        columns[:, truth.rows] = [found.mean, *found.quantiles]
        tally = {"candidate": name, "scores": whole, "warnings": [n.model_dump() for n in said]}
        return Output(tally, 0, dict(zip(_columns(name), map(Series, columns), strict=True)))

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        spec, truth = self.spec, self._truth
        if not (scored := [tally for tally in tallies if "scores" in tally]):
            return Plan([_totals(name, tallies) for name in spec.candidates])
        warnings += _merged({t["candidate"]: [Notice(**n) for n in t["warnings"]] for t in scored})
        scores = {t["candidate"]: results.SimulationCandidateScores(**t["scores"]) for t in scored}
        assert isinstance(spec.baseline, list) and spec.compared is not None
        index = partial(results.indexes, baselines=spec.baseline, compared=spec.compared)
        heading = truth.target.heading(spec.name or f"{spec.variable} simulation validation"[:200])
        result = results.SimulationValidationResult(
            dataset=heading.id,
            holdout=truth.holdout([]),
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
        table, values = truth.target.table, {}
        if truth.hidden is not None:
            flag = "hidden" if spec.overwrite else free_name("hidden", set(table.columns))
            values[flag] = Series(np.where(truth.known, truth.hidden, np.nan))
        made = [column for name in scores for column in _columns(name)]
        return Outcome(result, NewTable(heading, table, made, values))

    def memory(self) -> int:
        return Budget(self._open[1], self.settings).peak if self._open else 0

    @property
    def is_2d(self) -> bool:
        """Whether any candidate is 2-D, so that what it sees as duplicates is hidden together."""
        targets = (self.spec.simulation(c).target for c in self.spec.candidates.values())
        return any(target.flattens(self.catalog, self.table) for target in targets)

    @cached_property
    def _truth(self) -> Truth:
        given = (c.domains for c in (self.spec, *self.spec.candidates.values()) if c.domains)
        names = (find_column(self.table, own.column, "domains.column") for own in given)
        return Truth(self.spec, self.catalog, self.samples, next(names, None))

    @cached_property
    def _reference(self) -> BlindReference:
        hidden, samples = self._truth.hidden, self.samples
        kept = samples if hidden is None else samples[~hidden[samples.rows]]
        return BlindReference(self, kept)

    def _inputs(self, name: str) -> Inputs:
        simulation, truth = self.spec.simulation(self.spec.candidates[name]), self._truth
        blinding = Blinding(truth.hidden)
        if simulation.target.dataset == truth.target.table.id:
            blinding = replace(blinding, wanted=truth.known)
        if self.spec.reference:
            estimate = partial(self._reference.estimate, simulation.target)
            blinding = replace(blinding, reference=estimate)
        return Inputs(simulation, self.catalog, blinding)

    def _opened(self, name: str) -> tuple[Inputs, Zoning, Integers, Integers]:
        """One candidate's nodes at a time, since each set may take most of the memory."""
        if self._open is None or self._open[0] != name:
            self._open = None
            zoning = Zoning(inputs := self._inputs(name))
            self._open = name, inputs, zoning, *self._truth.locate(zoning.zones)
        return self._open[1:]


def _columns(candidate: str) -> list[str]:
    return [f"{candidate}_{suffix}" for suffix in _SUFFIXES]


def _drawn(candidate: str) -> str:
    """A scratch column, with one realization after another at the true values."""
    return f"{candidate}_drawn"


def _totals(name: str, tallies: Sequence[Any]) -> dict[str, Any]:
    own = [tally for tally in tallies if tally["candidate"] == name]
    return {
        "candidate": name,
        "counts": {domain: add_counts(own, domain) for domain in own[0]["counts"]},
        "seconds": {d: sum(tally["seconds"][d] for tally in own) for d in own[0]["seconds"]},
    }


def _merged(said: dict[str, list[Notice]]) -> Iterator[Notice]:
    """One warning of each code. If the candidates differ in it, its examples say how."""
    for code in dict.fromkeys(note.code for notes in said.values() for note in notes):
        own = {name: [n for n in notes if n.code == code] for name, notes in said.items()}
        names = [name for name, notes in own.items() if notes]
        if all(notes == own[names[0]] for notes in own.values()):
            yield from own[names[0]]
            continue
        more = f" It concerns {counted(len(names) - 1, 'other candidate')} too." * (len(names) > 1)
        counts = (f"{name}: {sum(note.count for note in own[name]):,}" for name in names)
        first = own[names[0]][0]
        yield notice(code, f"{names[0]}: {first.detail}{more}", first.count, counts)


@contextmanager
def _blamed(given: SimulationValidationSpec, name: str) -> Iterator[None]:
    """Point a mistake at the place where the setting was written."""

    def moved(mistake: Mistake) -> Mistake:
        if name not in given.candidates:
            return Mistake(("sweep",), f"{name}: {mistake}")
        own = mistake.path[0] in given.candidates[name].model_fields_set
        return mistake._replace(path=("candidates", name) * own + mistake.path)

    try:
        yield
    except Invalid as error:
        raise (Invalid.of(list(map(moved, error.mistakes))) if error.mistakes else error) from None


KIND = SimulationValidation
