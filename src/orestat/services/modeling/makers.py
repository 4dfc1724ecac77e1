"""Finding the job that made a model's grades, in its lineage."""

from typing import Any

from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table

GRADING = ("estimation", "simulation", "recoverable")


def spec_behind(catalog: Catalog, model: Table, output: str) -> dict[str, Any]:
    """That of the last job that gave grades under this `output`. Empty if there was none."""
    steps = reversed(catalog.lineage(model))
    specs = (step.spec or {} for step in steps if step.kind in GRADING)
    alone = (one for spec in specs for one in variables_apart(spec))
    return next((spec for spec in alone if spec.get("output") == output), {})


def variables_apart(spec: dict[str, Any]) -> list[dict[str, Any]]:
    """The stored spec of a job of several variables, once for each, with its `output`."""
    if not (spec.get("variables") and spec.get("by_variable")):
        return [spec]
    return [
        spec | {"variable": name, "variables": None, "by_variable": {}} | _own(spec, own)
        for name, own in spec["by_variable"].items()
    ]


def _own(spec: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """An estimation keeps all of a variable's settings apart."""
    if spec["kind"] != "estimation":
        return {"output": own["output"]}
    domains = spec["domains"] and spec["domains"] | {"overrides": own["overrides"]}
    return {name: value for name, value in own.items() if name != "overrides"} | {
        "domains": domains
    }
