"""Finding the column that classifies a block model."""

from orestat.core.resources.categories import CATEGORIES
from orestat.services.data.table import Table

_WORDS = {*CATEGORIES, "unclassified"}


def category_candidates(model: Table) -> list[str]:
    """The column named `category`; or else those that hold nothing but the categories' names."""
    if named := [name for name in model.columns if name.casefold() == "category"]:
        return named
    words = {name: set(map(str.casefold, model.labels(name) or ())) for name in model.columns}
    return [name for name, found in words.items() if found and found <= _WORDS]


def category_column(model: Table) -> str | None:
    """None if the model is not classified, or if several columns could each be the category."""
    names = category_candidates(model)
    return names[0] if len(names) == 1 else None
