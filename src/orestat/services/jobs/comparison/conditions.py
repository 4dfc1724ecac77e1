"""Dividing a statement's `where` among the causes that its conditions belong to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

from orestat.services.data.formulas import formula_of, input_of
from orestat.services.data.table import Table
from orestat.services.expressions.tokens import Token, tokens
from orestat.services.jobs.comparison.result import Cause
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.specs.where import Where

_OUTLINES = ("pit", "pit_factor", "stope", "stope_fraction")
_DEPTH = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)


def outline_columns(model: Table) -> set[str]:
    """Those of a pit or of stopes. An uploaded model has their names without their roles."""
    return {
        name
        for name, column in model.columns.items()
        if column.meaning.role in _OUTLINES or name.casefold() in _OUTLINES
    }


def conditions_by_cause(
    contents: BlockContents, category: str | None, outlines: set[str]
) -> dict[Cause, list[Where]]:
    """A row meets the `where` if it meets them all. One on no cause's column is of the volume."""
    model, found = contents.blocks.table, defaultdict[Cause, list[Where]](list)
    columns: dict[Cause, Iterable[object]] = {
        "constraint": outlines,
        "category": [category],
        "grade": [name for names in contents.columns for name in names],
        "density": [contents.density],
    }
    for condition, read in _conditions(contents.blocks.where, model):
        causes = (cause for cause, own in columns.items() if not read.isdisjoint(own))
        found[next(causes, "volume")].append(condition)
    return dict(found)


def _conditions(where: Where, model: Table) -> Iterator[tuple[Where, set[str]]]:
    """Each with the columns that it reads."""
    if not isinstance(where, str):
        yield from (({name: condition}, {name}) for name, condition in where.items())
        return
    for test in _joined_tests(where, list(tokens(where))[:-1]):
        yield test, set(formula_of(test, partial(input_of, model), "where", is_test=True).inputs)


def _joined_tests(text: str, words: list[Token]) -> Iterator[str]:
    """Those that `and` joins at the top of an expression, or else the whole of it."""
    depth, outermost = 0, []
    for position, word in enumerate(words):
        if depth == 0:
            outermost.append(position)
        depth += _DEPTH.get(word.text, 0)
    joints = [position for position in outermost if words[position].text == "and"]
    if outermost == [0] and words[0].text == "(":
        yield from _joined_tests(text, words[1:-1])
    elif not joints or any(words[position].text in ("or", "if") for position in outermost):
        yield text[words[0].start : words[-1].stop]
    else:
        for start, stop in zip([-1, *joints], [*joints, len(words)], strict=True):
            yield from _joined_tests(text, words[start + 1 : stop])
