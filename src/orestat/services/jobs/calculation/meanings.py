"""What a calculated column is, which follows from its expression and what that reads."""

from dataclasses import replace

import numpy as np

from orestat.core.series import Series
from orestat.services.data.names import meaning_by_name
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.expressions.formula import Formula
from orestat.services.jobs.calculation.scope import Scope
from orestat.services.runtime.store.meanings import Meaning, Support

_PLACING = ("coordinate", "hole", "depth")


def support_of(inputs: list[str], scope: Scope, table: Table) -> Support:
    """What comes of a grade at a point is at a point, even if it is stored in a block."""
    meanings = [scope.meanings[name] for name in inputs if name in scope.meanings]
    supports = {meaning.support for meaning in meanings if meaning.role not in (*_PLACING, "code")}
    if not supports:
        return table.geometry.support
    return "point" if "point" in supports else "block"


def meaning_of(name: str, formula: Formula, scope: Scope, table: Table) -> Meaning:
    term, support = formula.term, support_of(list(formula.inputs), scope, table)
    copied = scope.meanings.get(term.column.name) if term.column else None
    if copied and copied.role not in _PLACING:
        return copied
    if term.kind in ("text", "test") or (term.is_code and term.constant is None):
        return Meaning(name, "code", table.geometry.support)
    read = (scope.meanings[known] for known in formula.inputs if known in scope.meanings)
    named = replace(meaning_by_name(name, Series(np.empty(0)), table), support=support)
    if named.role == "value" and len(numbers := {m.realization for m in read} - {None}) == 1:
        return Meaning(name, "realization", support, numbers.pop())
    return named


def replacing(old: Meaning, new: Meaning, target: Selection) -> Meaning:
    """A capped estimate is still an estimate. Rows that keep their values keep their support."""
    if target.where:
        return old if old.support == "point" else replace(old, support=new.support)
    return replace(old, support=new.support) if old.role != "code" else new
