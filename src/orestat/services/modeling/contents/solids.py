"""What a coding by solids leaves with its column, so that a statement can be held to them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from orestat.services.data.table import Table

_KEY = "solids"


@dataclass(frozen=True, slots=True)
class SolidVolume:
    in_model: float
    """What lies in the blocks that were coded, less what an earlier solid took."""
    whole: float | None


def solid_settings(volumes: Mapping[str, SolidVolume]) -> dict[str, Any]:
    """For a column of codes, with the solid behind each code."""
    return {_KEY: {code: asdict(volume) for code, volume in volumes.items()}} if volumes else {}


def solid_volumes(model: Table, column: str) -> dict[str, SolidVolume]:
    stored = model.settings(column).get(_KEY, {})
    return {code: SolidVolume(**volume) for code, volume in stored.items()}
