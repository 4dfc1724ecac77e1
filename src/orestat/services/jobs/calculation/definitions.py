"""The entries of `columns`, each checked and turned into the columns that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from orestat.services.data.formulas import formula_of, warn_of_formula
from orestat.services.data.names import LONGEST_NAME
from orestat.services.data.selection import Selection
from orestat.services.data.shares import share_names
from orestat.services.data.table import Table
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed, quoted, within
from orestat.services.expressions.formula import Formula, Input
from orestat.services.jobs.calculation.meanings import meaning_of, replacing, support_of
from orestat.services.jobs.calculation.scope import EACH, Scope
from orestat.services.jobs.calculation.spec import CalculationSpec
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import NewColumn, Usage
from orestat.services.runtime.store.meanings import Meaning

_MOST_LABELS = 1_000_000
"""Over all realizations of a definition, each of which stores its own."""
_SUMMARIES = ("mean", "variance", "quantile", "probability")


@dataclass(frozen=True, kw_only=True)
class Definition:
    name: str
    """As the spec has it, once it is checked."""
    formula: Formula
    columns: list[NewColumn]
    """One, or one for each realization."""
    sources: Mapping[str, list[str]]
    """For each pattern that the formula reads, the column that each of `columns` takes."""


def define(spec: CalculationSpec, target: Selection, settings: Settings) -> list[Definition]:
    scope, definitions = Scope(target.table, spec.columns), []
    taken: set[str] = set()
    most = settings.max_realizations + settings.max_columns
    for name, given in spec.columns.items():
        with within(("columns", name), instead_of="columns"):
            formula = formula_of(str(given), scope.describe, "columns")
            definition = _definition(
                _stored_name(name, scope, spec.overwrite), formula, scope, target
            )
            _check_columns(definition, scope, taken)
            ColumnWriter(target, definition.columns).check(spec.overwrite, "columns")
        taken |= {column.name for column in definition.columns}
        if len(taken) > most:
            detail = f"These make more than {most:,} columns. Divide them among several jobs."
            raise Invalid(detail, "columns")
        warn_of_formula(formula, target.table, definition.name, "value_absent")
        scope.add(_as_input(definition), {new.name: new.meaning for new in definition.columns})
        definitions.append(definition)
    _warn_of_summaries(definitions, target.table, taken)
    _warn_of_shares(definitions, target.table)
    return definitions


def _stored_name(name: str, scope: Scope, overwrite: bool) -> str:
    """With `overwrite`, cu replaces Cu, as it would mean Cu anywhere else."""
    table, folded = scope.table, name.casefold()
    if name != name.strip():
        raise Invalid("The name starts or ends with a space. Remove that.", "columns")
    if "*" in name.removesuffix(EACH) or name == EACH:
        raise Invalid(f"Only a name such as value{EACH} may have a *. Choose another.", "columns")
    if folded in table.places or (table.kind == "surface" and name in table.columns):
        raise Invalid(f"{quoted(name)} locates the rows. Choose another name.", "columns")
    known = scope.realizations if name.endswith(EACH) else scope.meanings
    alike = [other for other in known if other.casefold() == folded]
    if name in known or not alike:
        return name
    if overwrite and len(alike) == 1:
        return _stored_name(alike[0], scope, overwrite)
    detail = (
        f"{quoted(name)} is a new column beside {listed(alike)}, so later jobs must spell each"
        " exactly. To replace the old one, set overwrite."
    )
    warn("similar_name", detail, len(alike), alike)
    return name


def _definition(name: str, formula: Formula, scope: Scope, target: Selection) -> Definition:
    read = {p: scope.realizations[p] for p in formula.inputs if p in scope.realizations}
    numbers = _numbers(name, read)
    sources = {pattern: list(columns.values()) for pattern, columns in read.items()}
    is_single = formula.term.is_single
    if read:
        grades = [found for found in map(scope.describe, read) if found.labels is None]
        is_single = all(grade.is_single for grade in grades)
        support = support_of([names[0] for names in sources.values()], scope, target.table)
        stem = name.removesuffix(EACH)
        meanings = {f"{stem}_r{n}": Meaning(stem, "realization", support, n) for n in numbers}
    else:
        meanings = {name: meaning_of(name, formula, scope, target.table)}
    labels, columns = formula.labels, []
    dtype: DTypeLike = np.int32 if labels is not None else np.float32 if is_single else np.float64
    for stored, meaning in meanings.items():
        usage: Usage = "realization" if read else "data"
        if (old := target.table.columns.get(stored)) and old.text == (labels is not None):
            meaning, usage = replacing(old.meaning, meaning, target), old.usage
        columns.append(NewColumn(stored, meaning, dtype, labels, usage))
    return Definition(name=name, formula=formula, columns=columns, sources=sources)


def _numbers(name: str, read: Mapping[str, Mapping[int, str]]) -> list[int]:
    """Those of the realizations that a definition works through."""
    if name.endswith(EACH) and not read:
        detail = "This name makes realizations, and the expression reads none."
        raise Invalid(f'{detail} Use some, as in col("Cu{EACH}"), or drop the {EACH}.', "columns")
    if not read:
        return []
    (first, numbers), *others = read.items()
    if not name.endswith(EACH):
        detail = f"{quoted(first)} gives a value for each realization."
        raise Invalid(f"{detail} Name the new columns {quoted(name + EACH)}.", "columns")
    for other, own in others:
        if list(own) != list(numbers):
            raise Invalid(
                f"The {len(numbers):,} realizations of {quoted(first)} and the {len(own):,} of"
                f" {quoted(other)} do not pair off by number. Simulate as many of each.",
                "columns",
            )
    return list(numbers)


def _check_columns(definition: Definition, scope: Scope, taken: set[str]) -> None:
    names = [column.name for column in definition.columns]
    if twice := [name for name in names if name in taken]:
        raise Invalid(f"{listed(twice, 3)} would be calculated twice. Rename one.", "columns")
    if max(map(len, names)) > LONGEST_NAME:
        detail = f"A column's name would pass {LONGEST_NAME} characters. Shorten it."
        raise Invalid(detail, "columns")
    if definition.sources and len(names) * len(definition.columns[0].labels or ()) > _MOST_LABELS:
        raise Invalid("These realizations could take too many codes. Group them first.", "columns")
    if stale := set(scope.realizations.get(definition.name, {}).values()) - set(names):
        raise Invalid(
            f"The target has {listed(sorted(stale), 3)}, which would pass for realizations of this"
            " expression. Choose another name.",
            "columns",
        )


def _as_input(definition: Definition) -> Input:
    term, first = definition.formula.term, definition.columns[0]
    return Input(
        name=definition.name,
        labels=first.labels,
        is_single=first.dtype == np.float32,
        is_flag=term.kind == "test" or term.is_flag,
        is_quantity=term.is_quantity,
        is_code=first.meaning.role == "code",
    )


def _warn_of_shares(definitions: list[Definition], table: Table) -> None:
    means = {name: name for name in share_names(table)}
    for definition in definitions:
        read = [means[name] for name in definition.formula.inputs if name in means]
        if read and definition.columns[0].meaning.role != "code":
            means[definition.name] = read[0]
            detail = (
                f"This comes of {quoted(read[0])}, the mean of each block, and has none of its"
                " shares above cutoffs. As a grade, it counts each block whole."
            )
            warn("shares_ignored", f"{definition.name}: {detail}")


def _warn_of_summaries(definitions: list[Definition], table: Table, made: set[str]) -> None:
    for definition in definitions:
        if not definition.sources or definition.columns[0].name not in table.columns:
            continue
        start = definition.name.removesuffix("r*")
        kept = [
            name
            for name, column in table.columns.items()
            if name.startswith(start) and column.meaning.role in _SUMMARIES and name not in made
        ]
        if kept:
            detail = f"{listed(kept)} still describe the realizations as they were before."
            warn("summaries_kept", f"{definition.name}: {detail}", len(kept), kept)
