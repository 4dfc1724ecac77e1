"""What the pieces of a spec are checked against."""

from collections.abc import Callable
from dataclasses import dataclass, field

from orestat.services.data.catalog import Catalog
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.variogram import VariogramChoice


@dataclass(frozen=True, slots=True, kw_only=True)
class Context:
    catalog: Catalog
    settings: Settings
    samples: Table
    target: Table
    is_2d: bool
    warnings: list[Notice]
    fit: bool = False
    """Whether to fit automatic variograms, which only a worker has time for."""
    report_progress: Callable[[], None] = field(default=lambda: None)
    """Called often during a fit. It raises if the job must stop."""
    stand_in: VariogramChoice | None = None
    """The automatic variogram of all domains together, for one that has too few samples."""
