"""What a column is. It is stored with the column, and so outlives the job that made it."""

from dataclasses import dataclass
from typing import Literal

Role = Literal[
    "coordinate",
    "hole",
    "depth",
    "length",
    "value",
    "code",
    "weight",
    "estimate",
    "variance",
    "error",
    "diagnostic",
    "realization",
    "mean",
    "quantile",
    "probability",
    "metal",
    "fraction",
    "pit",
    "pit_factor",
    "stope",
    "stope_fraction",
]
Support = Literal["point", "block"]


@dataclass(frozen=True, slots=True)
class Meaning:
    variable: str
    """What it is of, such as Cu."""
    role: Role
    support: Support
    realization: int | None = None
    """From 1."""
    cutoff: float | None = None
    """The grade at or above which a probability or metal counts."""
