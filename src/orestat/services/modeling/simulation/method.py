"""Choosing a simulation's method, and whether its parameters are uncertain."""

from typing import TypeVar

from orestat.services.errors import Invalid
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.specs.simulation import SimulationSetup
from orestat.services.specs.variogram import VariogramSpec

S = TypeVar("S", bound=SimulationSetup)

_PER_PATH = 100
_AS_SPECTRAL_DOES = {"kriging": "simple", "assign_to_nodes": False}


def with_method(spec: S) -> S:
    """And with the defaults of that method."""
    needing = spec.sequential_settings()
    if spec.method == "sequential" or (spec.method is None and needing):
        is_rejecting = spec.trend is not None and spec.trend.type == "rejection"
        return spec.replace(
            method="sequential",
            realizations_per_path=spec.realizations_per_path or (1 if is_rejecting else _PER_PATH),
            kriging=spec.kriging or "simple",
            multigrid=3 if spec.multigrid is None else spec.multigrid,
            assign_to_nodes=spec.assign_to_nodes is not False,
        )
    for field in needing:
        if field not in _AS_SPECTRAL_DOES or getattr(spec, field) != _AS_SPECTRAL_DOES[field]:
            detail = "Only sequential simulation takes this. Remove it, or set method: sequential."
            raise Invalid(detail, field)
    return spec.replace(method="spectral")


def with_parameters(spec: S, inputs: SimulationInputs) -> S:
    """Before a variogram of a job is written out."""
    if spec.parameters == "uncertain" and not inputs.samples:
        detail = "There are no samples to say how uncertain they are. Remove this, or add dataset."
        raise Invalid(detail, "parameters")
    are_written = all(isinstance(domain.variogram, VariogramSpec) for domain in inputs.domains)
    usual = "fixed" if are_written or not inputs.samples else "uncertain"
    return spec.replace(parameters=spec.parameters or usual)
