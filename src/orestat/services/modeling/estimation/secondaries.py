"""The samples of the secondary variables of a cokriging, by domain."""

from typing import Any, Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.estimation.sites import DomainSamples
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.modeling.domains import Domain, divide_samples
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.samples import SampleSet, load_samples
from orestat.services.runtime.notices import concerning, silenced
from orestat.services.specs.base import filled
from orestat.services.specs.domains import DomainsSpec

Hiding = Literal["hole", "location"]
"""Which samples of the secondaries a validation hides with one of the primary."""


class Secondary(NamedTuple):
    samples: SampleSet
    """A domain's own and those that it borrows: capped, and with duplicates averaged."""
    pool: DomainSamples


class SecondaryLoader:
    """A secondary takes the same steps as the primary, on the rows that have a value of it."""

    def __init__(self, inputs: Inputs, domains: DomainsSpec[Any] | None, field: str) -> None:
        self._inputs, self._field = inputs, field
        self._domains = domains and domains.replace(overrides={})  # whose caps are the primary's
        self._divided: dict[str, dict[str, Domain]] = {}

    def load(self, name: str, domain: str, cap: float | None) -> Secondary:
        """It is empty if the domain has none, or the dataset has no such column."""
        with concerning(name):
            if name not in self._divided:
                self._divided[name] = self._divide(name)
            if own := self._divided[name].get(domain):
                samples, reach = own.changed(lambda some: some.capped(cap)).soft_by_target()
            else:
                samples, reach = self._inputs.samples[np.arange(0)], None
        pool = DomainSamples(samples.xyz, values=samples.values, holes=samples.holes, reach=reach)
        return Secondary(samples, pool)

    def _divide(self, name: str) -> dict[str, Domain]:
        primary = self._inputs.samples
        if name not in primary.table.names:
            return {}
        variable = filled(primary.variable)
        with silenced():
            both = load_samples(primary.source, [variable, name])
        samples = self._without_hidden(self._unfolded(both.only(name)), both.only(variable))
        if not len(samples) or (self._domains and samples.read(self._domains.column).missing.all()):
            return {}
        return dict(divide_samples(samples, self._domains, None, self._field).by_name)

    def _unfolded(self, samples: SampleSet) -> SampleSet:
        heights = self._inputs.heights
        return samples.unfolded(heights) if heights and len(samples) else samples

    def _without_hidden(self, samples: SampleSet, every_primary: SampleSet) -> SampleSet:
        """A job that keeps samples of the primary out of its inputs must not see their holes."""
        shown = self._inputs.samples
        if len(every_primary) == len(shown):
            return samples
        with silenced():
            every_primary = self._unfolded(every_primary)
        hidden, seen = 1, 2
        labels = np.where(np.isin(every_primary.rows, shown.rows), seen, hidden)
        return samples[labels_beside(every_primary, labels, samples, "hole") != hidden]


def labels_beside(primary: SampleSet, labels: Integers, others: SampleSet, by: Hiding) -> Integers:
    """For each of the `others`, the label of the primary's sample at its location; or else by hole
    the highest in its hole; or else 0."""
    first, count = first_at_location(np.vstack([primary.xyz, others.xyz])), len(primary)
    found = np.zeros(len(others), np.int64)
    if by == "hole" and primary.holes is not None and others.holes is not None:
        is_first = first[:count] == np.arange(count)  # a duplicate has another hole's label
        of_hole = np.zeros(max(primary.holes.max(), others.holes.max(initial=0)) + 1, np.int64)
        np.maximum.at(of_hole, primary.holes[is_first], labels[is_first])
        found = of_hole[others.holes]
    is_shared = first[count:] < count
    found[is_shared] = labels[first[count:][is_shared]]
    return found
