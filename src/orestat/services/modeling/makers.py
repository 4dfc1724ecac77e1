"""Finding the job that made a model's grades, in its lineage."""

from typing import Any

from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table


def spec_behind(catalog: Catalog, model: Table, output: str) -> dict[str, Any]:
    """That of the last estimation or simulation with this `output`. Empty if there was none."""
    steps = reversed(catalog.lineage(model))
    specs = (step.spec or {} for step in steps if step.kind in ("estimation", "simulation"))
    return next((spec for spec in specs if spec.get("output") == output), {})
