"""Which sources of uncertainty a set of realizations includes. It is stored with their columns."""

from collections.abc import Collection
from typing import Any, Literal, Self, get_args

from orestat.services.data.table import Table
from orestat.services.modeling.results import Result

Source = Literal["grades", "histogram", "variogram", "domains", "density", "assays"]

_KEY = "uncertainty"


class Sources(Result, title="SourcesOfUncertainty"):
    """What a range from P10 to P90 allows for."""

    included: list[Source]
    """What differs between the realizations."""
    left_out: list[Source]
    """What is taken as known. Any error in it comes on top of the range."""

    @classmethod
    def including(cls, sources: Collection[Source]) -> Self:
        return cls(
            included=[source for source in get_args(Source) if source in sources],
            left_out=[source for source in get_args(Source) if source not in sources],
        )

    @classmethod
    def of(cls, model: Table, column: str) -> Self | None:
        """Those of a realization, if the job that made it said so."""
        stored = model.settings(column).get(_KEY)
        return None if stored is None else cls.including(stored)

    @property
    def settings(self) -> dict[str, Any]:
        return {_KEY: self.included}
