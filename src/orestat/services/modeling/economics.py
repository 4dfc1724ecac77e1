"""The terms of sale that a spec leaves open."""

from typing import TypeVar

from orestat.services.errors import Invalid
from orestat.services.runtime.notices import warn
from orestat.services.specs.economics import ProductSpec

P = TypeVar("P", bound=ProductSpec)

_USUAL_PRICE_UNITS = {"percent": ("lb", "pound"), "g/t": ("oz", "troy ounce")}


def with_terms(spec: P, unit: str, field: str = "economics", recovery: float = 1.0) -> P:
    """With the defaults for grades in `unit`."""
    if spec.price_unit is None:
        if unit not in _USUAL_PRICE_UNITS:
            detail = f"Grades in {unit} are priced by the oz, lb, kg or t. Say which."
            raise Invalid(detail, f"{field}.price_unit")
        usual, name = _USUAL_PRICE_UNITS[unit]
        detail = f"Took {field}.price to be per {name}. Set {field}.price_unit if it is not."
        warn("price_unit_assumed", detail)
        spec = spec.replace(price_unit=usual)
    if spec.recovery is None:
        detail = f"Took a recovery of {recovery:g}. Set {field}.recovery to choose another."
        warn("recovery_assumed", detail)
        spec = spec.replace(recovery=recovery)
    return spec
