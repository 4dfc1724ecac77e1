"""The scale of the errors by which candidates are rejected, which follows that of the data."""

import numpy as np
from scipy.special import ndtri

from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.modeling.simulation.distributions import build_transform
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.runtime.notices import warn
from orestat.services.specs.trend import RejectionTrend
from orestat.services.specs.variogram import VariogramSpec

_ERRORS_PER_SD = 3
"""The published case has a `reference_error` of 0.1, for samples with an sd of 0.31."""
_FIELD = "trend.reference_error"


def with_scale_of_errors(trend: RejectionTrend, inputs: SimulationInputs) -> RejectionTrend:
    sds = {domain.name: _standard_deviation(domain, inputs) for domain in inputs.domains}
    # Where every value is the same there is nothing to steer, and any scale will do.
    usual = {name: (sd or max(sds.values()) or 1) / _ERRORS_PER_SD for name, sd in sds.items()}
    given = trend.reference_error
    if isinstance(given, dict):
        _check_domains(given, inputs)
        given = usual | given
    trend = trend.with_errors(given or (usual if inputs.setup.domains else max(usual.values())))
    for domain in inputs.domains:
        _warn_if_off_scale(trend, domain, sds[domain.name])
    return trend


def _standard_deviation(domain: SimulationDomain, inputs: SimulationInputs) -> float:
    """That of the domain's samples, or else of the distribution that it is drawn from."""
    if domain.samples:
        return float(domain.merged.values.std()) if np.ptp(domain.merged.values) else 0.0
    if domain.transform:
        field = domain.field("transform")
        if table := build_transform(domain.transform, inputs.catalog, field, residual=False).table:
            return float(table.back(ndtri((np.arange(1000) + 0.5) / 1000)).std())
    model = domain.variogram
    return float(model.build().sill ** 0.5) if isinstance(model, VariogramSpec) else 1.0


def _check_domains(errors: dict[str, float], inputs: SimulationInputs) -> None:
    if inputs.setup.domains is None:
        raise Invalid("The job has no domains. Give one number.", _FIELD)
    for name in errors:
        if name not in (known := inputs.domains.by_name):
            detail = f"The job has no domain {quoted(name)}. {suggest(name, known)}"
            raise Invalid(detail, (*_FIELD.split("."), name))


def _warn_if_off_scale(trend: RejectionTrend, domain: SimulationDomain, sd: float) -> None:
    rule = trend.rule(domain.name)
    name, scale = "reference_error", rule.reference_error
    if rule.mode == "deterministic":
        name, scale = "tolerance", min(rule.tolerance)
    if sd and not 0.005 <= scale / sd <= 5:
        effect = "nearly every candidate" if scale < sd else "next to nothing"
        detail = (
            f"trend.{name} is {scale:g} in the variable's unit, and the values{domain.suffix} have"
            f" an sd of {sd:.3g}, so {effect} may be rejected. Leave it out to follow that scale."
        )
        warn("rejection_off_scale", detail)
