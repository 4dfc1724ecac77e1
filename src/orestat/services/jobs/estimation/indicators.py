"""The columns and the summary of an indicator kriging, of grades or of codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.estimator import Estimates
from orestat.core.estimation.indicators import CORRECTION, FIRST_PROBABILITY, indicators_of
from orestat.core.series import NO_LABEL
from orestat.core.statistics.moments import Moments
from orestat.services.data.names import probability_names
from orestat.services.data.selection import Chunk
from orestat.services.data.shares import refuse_stale_shares, share_columns
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.estimation.outputs import Outputs, Values
from orestat.services.jobs.estimation.result import (
    AboveCutoff,
    CodeShare,
    IndicatorSummary,
    OrderRelations,
)
from orestat.services.jobs.estimation.spec import MOST_CUTOFFS, EstimationSpec
from orestat.services.jobs.estimation.summary import IndicatorTally
from orestat.services.modeling.domains import WHOLE
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.indicators import IndicatorKriging
from orestat.services.modeling.estimation.local_variance import local_ratios, warn_if_strained
from orestat.services.modeling.estimation.probabilities import (
    common_cutoffs,
    kriged_cutoffs,
    or_whole,
    shares_at,
)
from orestat.services.modeling.inputs import CodedInputs, Inputs
from orestat.services.runtime.notices import silenced, warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Support
from orestat.services.specs.base import filled


def with_cutoffs(given: EstimationSpec, checked: EstimationSpec) -> EstimationSpec:
    """With those at which shares are stored, if its methods give any."""
    if not (common := common_cutoffs(checked)):
        if given.cutoffs:
            detail = "Only indicator_kriging of a grade gives shares above cutoffs. Remove this."
            raise Invalid(detail, "cutoffs")
        return checked
    cutoffs = sorted(set(given.cutoffs or [*common, *kriged_cutoffs(given.methods)]))
    if len(cutoffs) > MOST_CUTOFFS:
        detail = f"The domains have {len(cutoffs)} cutoffs among them, and the most to store is"
        raise Invalid(f"{detail} {MOST_CUTOFFS}. List those that you need here.", "cutoffs")
    return checked.replace(cutoffs=cutoffs)


def outputs_of(spec: EstimationSpec, inputs: Inputs) -> Outputs:
    if isinstance(inputs, CodedInputs):
        return CodeOutputs(spec, inputs, inputs.codes)
    return ShareOutputs(spec, inputs, spec.cutoffs) if spec.cutoffs else Outputs(spec, inputs)


def _tally(found: Estimates, chunk: Chunk, *figures: Floats | Flags) -> IndicatorTally:
    """Each of `figures` is (cutoffs or codes, targets)."""
    done, changes = found.passes > 0, found.further[CORRECTION]
    weights = done * (1.0 if chunk.shares is None else chunk.shares)
    sums = np.array([(own * weights).sum(axis=1, where=done) for own in figures])
    return IndicatorTally(Moments.of(changes[changes > 0]), float(weights.sum()), sums)


def _means(tallies: Sequence[IndicatorTally]) -> list[list[float]]:
    """For each cutoff or code, those of the figures. Empty if nothing was estimated."""
    weight = sum(tally.weight for tally in tallies)
    sums = np.sum([tally.sums for tally in tallies], axis=0)
    return (sums / weight).T.tolist() if weight else []


def _order_relations(tallies: Sequence[IndicatorTally]) -> OrderRelations:
    changes = Moments.merge(tally.corrections for tally in tallies)
    return OrderRelations(corrected=changes.size, mean=changes.mean, largest=changes.max)


@dataclass(frozen=True)
class ShareOutputs(Outputs):
    cutoffs: list[float]

    @property
    def _methods(self) -> dict[str, IndicatorKriging]:
        """By domain, without those that have another method."""
        names = self.spec.domains.overrides if self.spec.domains else [WHOLE]
        pairs = zip(names, self.spec.methods, strict=True)
        return {name: method for name, method in pairs if isinstance(method, IndicatorKriging)}

    @cached_property
    def _variance_ratios(self) -> dict[str, float]:
        """They rest on the target, so the spec, which may be sent with another, holds none."""
        if not any(method.change_of_support for method in self._methods.values()):
            return {}
        with silenced():
            return local_ratios(Estimators(self.inputs, estimation_domains(self.spec, self.inputs)))

    def check(self) -> None:
        refuse_stale_shares(self.inputs.target.table, filled(self.spec.output), self.cutoffs)
        domains = self.spec.domains.overrides if self.spec.domains else ()
        if others := [name for name in domains if name not in self._methods]:
            detail = (
                f"There are no shares in {listed(others, 5)}, where the method is another. Those"
                " blocks count whole, on the side of each cutoff that their estimate is."
            )
            warn("domains_without_shares", detail, len(others), others)

    def _own_columns(self) -> list[NewColumn]:
        (estimate, variance), methods = super()._own_columns(), self._methods.values()
        unit: Support = "block" if all(one.change_of_support for one in methods) else "point"
        highest = max(filled(one.max) for one in methods)
        keeps_old = self.spec.overwrite and self.spec.target.where
        is_bounded = len(methods) == len(self.spec.methods) and not keeps_old
        shares = share_columns(estimate, self.cutoffs, unit, highest if is_bounded else None)
        return [*shares, variance]

    def _own_values(
        self, found: Estimates, codes: Integers, chunk: Chunk, estimators: Estimators
    ) -> tuple[Values, IndicatorTally]:
        above, metal = shares_at(self.cutoffs, found, codes, estimators, self._variance_ratios)
        estimate = self.estimate(found)
        tonnes = or_whole(above, self.cutoffs, estimate)
        content = np.where(np.isnan(metal), tonnes * estimate, metal)
        nearest = indicators_of(found.nearest_value, np.array(self.cutoffs))
        tally = _tally(found, chunk, tonnes, content, nearest)
        return [estimate, *above, *metal, found.variance], tally

    def summary(self, tallies: Sequence[IndicatorTally]) -> IndicatorSummary:
        curve = [
            AboveCutoff(
                cutoff=cutoff,
                tonnes=tonnes,
                grade=metal / tonnes if tonnes > 1e-12 else None,
                metal=metal,
                nearest_neighbor_tonnes=nearest,
            )
            for cutoff, (tonnes, metal, nearest) in zip(self.cutoffs, _means(tallies), strict=False)
        ]
        warn_if_strained(self._variance_ratios)
        return IndicatorSummary(
            order_relations=_order_relations(tallies),
            curve=curve,
            variance_ratios=self._variance_ratios,
        )


@dataclass(frozen=True)
class CodeOutputs(Outputs):
    codes: list[str]

    @property
    def _names(self) -> list[str]:
        return probability_names(filled(self.spec.output), self.codes)

    def check(self) -> None:
        start, names = f"{self.spec.output}_probability_", self._names
        old = (name for name in self.inputs.target.table.columns if name.startswith(start))
        if stale := [name for name in old if name not in names]:
            detail = f"The target has {listed(stale, 3)}, which would pass for results of this job."
            raise Invalid(f"{detail} Choose another output.", "output")
        pairs = zip(self.codes, names, strict=True)
        if renamed := [quoted(name) for code, name in pairs if name != start + code]:
            detail = "Some codes cannot be part of a name as they are. The summary has each column."
            warn("columns_renamed", detail, len(renamed), renamed)

    def _own_columns(self) -> list[NewColumn]:
        likeliest = self._column("likeliest", "code", dtype=np.int32, labels=self.codes)
        return [likeliest, *(NewColumn(name, self._meaning("probability")) for name in self._names)]

    def _own_values(
        self, found: Estimates, codes: Integers, chunk: Chunk, estimators: Estimators
    ) -> tuple[Values, IndicatorTally]:
        probabilities = found.further[FIRST_PROBABILITY:]
        likeliest, nearest = (
            indicators_of(values, None, len(self.codes))
            for values in (found.estimate, found.nearest_value)
        )
        tally = _tally(found, chunk, probabilities, likeliest, nearest)
        return [np.nan_to_num(found.estimate, nan=NO_LABEL), *probabilities], tally

    def summary(self, tallies: Sequence[IndicatorTally]) -> IndicatorSummary:
        codes = [
            CodeShare(
                code=code, column=name, probability=mean, likeliest=won, nearest_neighbor=near
            )
            for code, name, (mean, won, near) in zip(
                self.codes, self._names, _means(tallies), strict=False
            )
        ]
        return IndicatorSummary(order_relations=_order_relations(tallies), codes=codes)
