"""What a simulation of several variables is asked, beyond what one of a single variable is."""

from typing import TYPE_CHECKING

from pydantic import Field

from orestat.services.specs.base import Label, Name, Number, Spec, either
from orestat.services.specs.variogram import VariogramSpec

MOST_VARIABLES = 20

if TYPE_CHECKING:
    Caps = float | dict[str, float]
else:
    Caps = either("a number, or one for each domain", number=Number, object=dict[Label, Number])


class VariableSettings(Spec, title="SimulationVariable"):
    """The settings of one of several variables, in its unit."""

    cap: Caps | None = None
    """Values above this are lowered to it; or {domain: cap}. Default: no cap."""
    min: Number | None = None
    """The end of its lower tail. Default: `transform.min`."""
    max: Number | None = None
    """The end of its upper tail. Default: `transform.max`."""
    cutoffs: list[Number] | None = Field(None, max_length=100)
    """Its cutoffs. Default: the job's."""
    output: Name | None = None
    """What the names of its columns start with. Default: the variable, after any `output` of the
    job."""


class FactorVariograms(Spec):
    """What "auto" found in one domain."""

    domain: Label | None = None
    """The domain. Default: the job has none."""
    variograms: list[VariogramSpec] = Field(min_length=1, max_length=MOST_VARIABLES + 1)
    """Of each independent factor, the most continuous first."""
    residuals: list[VariogramSpec] = Field([], max_length=MOST_VARIABLES + 1)
    """For each variable that is imputed, the most complete first: that of what the other
    variables leave unexplained."""
