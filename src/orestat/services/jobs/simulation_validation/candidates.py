"""The inputs of each candidate, and the messages that concern only some of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from orestat.core.arrays import Floats
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, Mistake
from orestat.services.jobs.simulation_validation.reference import (
    estimate_reference,
    reference_target,
)
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.jobs.simulation_validation.truth import Truth
from orestat.services.modeling.inputs import Inputs, load_inputs, select_samples
from orestat.services.modeling.samples import SampleSet, open_unfolding
from orestat.services.modeling.simulation.inputs import Holdout, SimulationInputs
from orestat.services.modeling.targets import target_is_2d
from orestat.services.runtime.notices import Notice, counted, distinct, pass_on, silenced, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.simulation import SimulationSetup


@dataclass(frozen=True)
class Candidates:
    spec: SimulationValidationSpec
    catalog: Catalog
    settings: Settings

    @cached_property
    def samples(self) -> SampleSet:
        """In 2-D if any candidate is, so that what it sees as duplicates is hidden together."""
        spec, table = self.spec, self.catalog.dataset(self.spec.dataset)
        targets = (spec.simulation(candidate).target for candidate in spec.candidates.values())
        is_2d = table.is_2d or any(target_is_2d(target, self.catalog) for target in targets)
        heights = open_unfolding(spec.unfold, self.catalog, table, is_2d=is_2d)
        return select_samples(spec, table, heights, is_2d=is_2d)

    @cached_property
    def truth(self) -> Truth:
        spec = self.spec
        if spec.against:
            return Truth.against(self.catalog.dataset(spec.against), filled(spec.against_variable))
        given = next((c.domains for c in (spec, *spec.candidates.values()) if c.domains), None)
        column = self.samples.table.find(given.column, "domains.column") if given else None
        return Truth.hiding(self.samples, filled(spec.holdout), filled(spec.seed), column)

    def holdout(self, setup: SimulationSetup) -> Holdout:
        is_at_truths = setup.target.dataset == self.truth.table.id
        return Holdout(
            hidden=self.truth.hidden,
            wanted=self.truth.known if is_at_truths else None,
            reference=(lambda: self._reference) if self.spec.reference else None,
        )

    def inputs(self, name: str) -> SimulationInputs:
        setup = self.spec.simulation(self.spec.candidates[name])
        with silenced():
            return SimulationInputs.load(setup, self.catalog, self.settings, self.holdout(setup))

    def reference_inputs(self) -> Inputs:
        spec, target = self.spec, reference_target(self.spec)
        with silenced():
            inputs = load_inputs(self.catalog, self.settings, spec, target, unfold=spec.unfold)
        is_hidden = filled(self.truth.hidden)[inputs.samples.rows]
        return replace(inputs, samples=inputs.samples[~is_hidden])

    @cached_property
    def _reference(self) -> Floats:
        return estimate_reference(filled(self.spec.reference), self.reference_inputs())


def merge_warnings(by_candidate: dict[str, list[Notice]]) -> None:
    """Give one warning of each code. If the candidates differ in it, its examples say how."""
    for code in dict.fromkeys(note.code for notes in by_candidate.values() for note in notes):
        own = {
            name: [n for n in distinct(notes) if n.code == code]
            for name, notes in by_candidate.items()
        }
        names = [name for name, notes in own.items() if notes]
        if all(notes == own[names[0]] for notes in own.values()):
            pass_on(own[names[0]])
            continue
        first = own[names[0]][0]
        detail = f"{names[0]}: {first.detail}"
        if len(names) > 1:
            detail += f" It concerns {counted(len(names) - 1, 'other candidate')} too."
        counts = (f"{name}: {sum(note.count for note in own[name]):,}" for name in names)
        warn(code, detail, first.count, counts)


@contextmanager
def blaming(given: SimulationValidationSpec, name: str) -> Iterator[None]:
    """Point a mistake at the place where the setting was written."""

    def moved(mistake: Mistake) -> Mistake:
        if name not in given.candidates:
            return Mistake(("sweep",), f"{name}: {mistake}")
        if mistake.path[0] in given.candidates[name].model_fields_set:
            return mistake._replace(path=("candidates", name, *mistake.path))
        return mistake

    try:
        yield
    except Invalid as error:
        raise (Invalid.of(list(map(moved, error.mistakes))) if error.mistakes else error) from None
