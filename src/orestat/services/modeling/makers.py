"""Finding the job that made a model's grades, in its lineage."""

from typing import Any

from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table


def spec_behind(catalog: Catalog, model: Table, output: str) -> dict[str, Any]:
    """That of the last estimation or simulation with this `output`. Empty if there was none."""
    steps = reversed(catalog.lineage(model))
    specs = (step.spec or {} for step in steps if step.kind in ("estimation", "simulation"))
    alone = (one for spec in specs for one in variables_apart(spec))
    return next((spec for spec in alone if spec.get("output") == output), {})


def variables_apart(spec: dict[str, Any]) -> list[dict[str, Any]]:
    """The stored spec of a simulation of several variables, once for each, with its `output`."""
    if spec.get("kind") != "simulation" or not spec.get("variables"):
        return [spec]
    return [
        spec | {"variable": name, "variables": None, "by_variable": {}, "output": own["output"]}
        for name, own in spec["by_variable"].items()
    ]
