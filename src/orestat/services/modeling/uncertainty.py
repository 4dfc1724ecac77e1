"""Which sources of uncertainty a set of realizations includes. It is stored with their columns."""

from collections.abc import Collection
from typing import Any, Literal, Self, get_args

from orestat.services.data.table import Table
from orestat.services.modeling.results import Result

Source = Literal["grades", "histogram", "variogram", "domains", "density", "assays"]

_KEY = "uncertainty"
DRAWN_WITH = "drawn_with"
"""A further setting of a realization, which is the same for variables that were drawn together."""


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


def are_drawn_apart(model: Table, first: str, second: str) -> bool:
    """Whether two realizations are known to come from different simulations. Of one that was
    calculated or reblocked, that is not known."""
    settings = model.settings(first), model.settings(second)
    marks = {own.get(DRAWN_WITH) for own in settings}
    return all(_KEY in own for own in settings) and (len(marks) > 1 or None in marks)
