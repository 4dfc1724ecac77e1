"""Loading an estimation's samples, which for indicator kriging may be codes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.modeling.domains import domain_codes, domain_names
from orestat.services.modeling.estimation.indicators import MOST_INDICATORS, IndicatorKriging
from orestat.services.modeling.estimation.settings import DomainSettings, EstimationSettings
from orestat.services.modeling.inputs import CodedInputs, Inputs, load_inputs
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.samples import SampledSpec
from orestat.services.specs.search import named_passes
from orestat.services.specs.target import TargetSpec


def load_for_estimation(
    catalog: Catalog,
    settings: Settings,
    spec: SampledSpec,
    ways: Mapping[str, EstimationSettings],
    target: TargetSpec,
    **options: Any,
) -> Inputs:
    """`ways` are the settings that will be used, by the prefix that leads to each in the spec."""
    table, given = catalog.dataset(spec.dataset), _every_setting(ways)
    name = table.find(spec.variable, "variable")
    methods = [own.method for own in given.values() if isinstance(own.method, IndicatorKriging)]
    is_text = table.labels(name) is not None
    if not any(method.codes or is_text for method in methods):
        return load_inputs(catalog, settings, spec, target, unfold=spec.unfold, **options)
    _refuse_settings_for_grades(name, given, spec.cap)
    places = spec.replace(variable=None)
    inputs = load_inputs(catalog, settings, places, target, unfold=spec.unfold, **options)
    lacks_code, why = inputs.samples.read(name).missing, f"in which {name} is missing"
    samples = inputs.samples.without(lacks_code, "missing_values_skipped", why)
    written = [method.codes for method in methods if isinstance(method.codes, list)]
    codes = _checked_codes(name, domain_names(column := samples.read(name)), written)
    values = _commonest_at_each_place(samples, domain_codes(column, codes))
    coded = replace(inputs, samples=replace(samples, variables={name: values}))
    return CodedInputs(**vars(coded), codes=codes)


def _every_setting(
    ways: Mapping[str, EstimationSettings],
) -> dict[str, EstimationSettings | DomainSettings]:
    found: dict[str, EstimationSettings | DomainSettings] = dict(ways)
    for prefix, way in ways.items():
        for domain, own in way.domains.overrides.items() if way.domains else ():
            found[f"{prefix}domains.overrides.{domain}."] = own
    return found


def _refuse_settings_for_grades(
    name: str, given: dict[str, EstimationSettings | DomainSettings], cap: float | None
) -> None:
    why = f"{quoted(name)} is taken as codes"
    if cap is not None:
        raise Invalid(f"{why}, which have no cap. Remove it.", "cap")
    for prefix, own in given.items():
        if own.method and not isinstance(own.method, IndicatorKriging):
            raise Invalid(f"{why}. Use indicator_kriging throughout.", f"{prefix}method")
        if own.cap is not None:
            raise Invalid(f"{why}, which have no cap. Remove it.", f"{prefix}cap")
        for at, one in named_passes(own.search or "all", f"{prefix}search").items():
            if one.high_grade:
                raise Invalid(f"{why}, of which none is high. Remove it.", f"{at}.high_grade")


def _checked_codes(name: str, present: list[str], written: Sequence[list[str]]) -> list[str]:
    if len(present) > MOST_INDICATORS:
        raise Invalid(
            f"{quoted(name)} has {len(present):,} codes, such as {listed(present[:4])}, and the"
            f" most is {MOST_INDICATORS}. Group them with a calculation job. If they are grades,"
            " upload them again with any text among them in options.missing.",
            "variable",
        )
    codes = written[0] if written else present
    if unlisted := [code for code in present if code not in codes]:
        detail = f"The samples also have {listed(unlisted, 5)}. Add these to codes, or leave them"
        raise Invalid(f"{detail} out with where.", "variable")
    return codes


def _commonest_at_each_place(samples: SampleSet, codes: Integers) -> Floats:
    """So that duplicates, which are then averaged, still give a code. A tie goes to the first."""
    places = first_at_location(samples.xyz)
    pairs = places * MOST_INDICATORS + codes
    _, which, votes = np.unique(pairs, return_inverse=True, return_counts=True)
    ranked = np.lexsort((-votes[which], places))
    winners = codes[ranked[np.searchsorted(places[ranked], places)]]
    if len(outvoted := np.flatnonzero(winners != codes)):
        detail = (
            f"{counted(len(outvoted), 'sample')} lie at the place of others with another code. The"
            " commonest there counts, or the first."
        )
        warn("codes_conflict", detail, len(outvoted), map(samples.describe, outvoted))
    return winners.astype(np.float64)
