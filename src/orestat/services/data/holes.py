"""The paths of a stored dataset's drillholes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.trajectories import Trajectories
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted

STATIONS = tuple(f"station:{name}" for name in ("hole", "depth", "azimuth", "dip", *AXES))
"""The attachments of drillholes. A new table with the same holes takes `stations` as its own."""


@dataclass(frozen=True, slots=True)
class Holes:
    names: Sequence[str]
    """Sorted. They are the labels of the dataset's column `hole` too."""
    paths: Trajectories
    stations: dict[str, Series]

    @classmethod
    def survey(
        cls, names: Sequence[str], collars: Floats, holes: Integers, *readings: Floats
    ) -> "Holes":
        """`readings` are the depths, azimuths and dips that `Trajectories.survey` takes."""
        paths = Trajectories.survey(collars, holes, *readings)
        columns = Series(holes.astype(np.int32), names), *map(Series, (*readings, *paths.xyz.T))
        return cls(names, paths, dict(zip(STATIONS, columns, strict=True)))

    def positions(self, holes: Series, depths: Floats) -> Floats:
        """The (n, 3) points at `depths` down `holes`: rows of the column `hole`, or any text."""
        if holes.labels is None or holes.labels == self.names:
            return self.paths.positions(holes.values, depths)
        numbers = {name: number for number, name in enumerate(self.names)}
        known = np.array([*(numbers.get(label, -1) for label in holes.labels), -1])
        return self.paths.positions(known[holes.values], depths)


def require_drillholes(table: Table, field: str = "dataset") -> None:
    if STATIONS[0] not in table.attachments:
        raise Invalid(
            f"{quoted(table.name)} is a dataset of kind {table.kind}, and has no surveyed holes."
            " Upload the tables as collar, survey and assay, and use that dataset.",
            field,
        )


def load_holes(table: Table) -> Holes:
    require_drillholes(table)
    hole, *numbers = map(table.attachment, STATIONS)
    depths, azimuths, dips, *xyz = (column.values for column in numbers)
    collars = np.column_stack(xyz)[depths == 0]
    holes = hole.values.astype(np.int64)
    return Holes.survey(hole.labels or (), collars, holes, depths, azimuths, dips)
