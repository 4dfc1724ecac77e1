"""Opening the inputs of a `domain_simulation`, and what is said of them before it runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from uuid import UUID

import numpy as np

from orestat.core.rocks.realizations import TOGETHER
from orestat.core.rocks.rule import Split, choose_rule, may_touch
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.jobs.domain_simulation.samples import CodedSamples, load_codes
from orestat.services.jobs.domain_simulation.spec import DomainSimulationSpec
from orestat.services.modeling.inputs import Inputs, load_inputs
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.where import Where

_FEW_CONTACTS, _FEW_REALIZATIONS = 5, 20
_SECONDS_PER_FIT, _SECONDS_PER_FIELD = 1.8, 0.1
_SECONDS_PER_SITE, _SECONDS_PER_NODE, _SECONDS_PER_VALUE = 7e-5, 2e-6, 8e-8
"""The first two are for one field in one group of realizations."""


class _AllRows(NamedTuple):
    dataset: UUID
    where: Where
    variable: None = None


def open_inputs(
    spec: DomainSimulationSpec, catalog: Catalog, settings: Settings
) -> tuple[DomainSimulationSpec, Inputs, CodedSamples]:
    """The spec has stored names, and its whole grid."""
    table = catalog.dataset(spec.dataset)
    if (column := table.find(spec.column, "column")) in table.places:
        raise Invalid(f"{quoted(column)} locates the samples. Choose a column of codes.", "column")
    rows = _AllRows(spec.dataset, spec.where)
    inputs = load_inputs(catalog, settings, rows, spec.target, unfold=spec.unfold)
    samples = replace(inputs.samples, source=replace(inputs.samples.source, is_2d=inputs.is_2d))
    spec = spec.replace(
        column=column,
        where=samples.source.where,
        target=inputs.target.spec,
        output=spec.output or column,
    )
    return spec, inputs, load_codes(samples, column, inputs.heights)


def rule_for(spec: DomainSimulationSpec, coded: CodedSamples) -> list[Split]:
    labels = coded.labels
    for n, label in enumerate(spec.youngest):
        if label not in labels:
            detail = f"No sample has the code {quoted(label)}. {suggest(label, labels)}"
            raise Invalid(detail, ("youngest", n))
        if label in spec.youngest[:n]:
            raise Invalid(f"{quoted(label)} is here twice. Remove one.", ("youngest", n))
    return choose_rule(coded.contacts, coded.shares, list(map(labels.index, spec.youngest)))


def warn_of_doubts(spec: DomainSimulationSpec, coded: CodedSamples, rule: Sequence[Split]) -> None:
    names = list(map(quoted, coded.labels))
    if len(names) == 1:
        detail = (
            f"All samples have the code {names[0]}, so every realization is that throughout, and"
            " its volume has no range. If the other rock is blank, give it a code in a calculation."
        )
        warn("one_code", detail)
        return
    if len(rare := np.flatnonzero(coded.contacts.sum(axis=1) < _FEW_CONTACTS)):
        detail = (
            f"The samples show fewer than {_FEW_CONTACTS} contacts of {counted(len(rare), 'code')},"
            " which says little of the size and shape of such bodies. Their volumes are rough, even"
            " as ranges. Consider grouping them with others."
        )
        warn("few_contacts", detail, len(rare), (names[code] for code in rare))
    if len(pairs := np.argwhere(np.triu(may_touch(rule, len(names)) & (coded.contacts == 0), 1))):
        detail = (
            f"The realizations may join {counted(len(pairs), 'pair')} of codes that the samples"
            " never show in contact, since the rule found no third code to put between them."
            " summary.contacts says how much they touch."
        )
        examples = (f"{names[a]} and {names[b]}" for a, b in pairs)
        warn("codes_not_kept_apart", detail, len(pairs), examples)
    if spec.realizations < _FEW_REALIZATIONS:
        detail = (
            f"With {counted(spec.realizations, 'realization')}, P10 to P90 is too narrow and the"
            f" probabilities are coarse. Draw at least {_FEW_REALIZATIONS}, and better 100."
        )
        warn("few_realizations", detail, spec.realizations)


def expected_seconds(
    spec: DomainSimulationSpec, inputs: Inputs, coded: CodedSamples, rule: Sequence[Split]
) -> float:
    nodes = inputs.target.rough_count()
    seconds = inputs.target.table.rows * spec.realizations * _SECONDS_PER_VALUE
    for split in rule:
        sites = int(np.isin(coded.sites.codes, split.codes).sum())
        each = _SECONDS_PER_FIELD + sites * _SECONDS_PER_SITE + nodes * _SECONDS_PER_NODE
        seconds += _SECONDS_PER_FIT * min(sites / 440, 1)
        seconds += each * math.ceil(spec.realizations / TOGETHER)
    return seconds
