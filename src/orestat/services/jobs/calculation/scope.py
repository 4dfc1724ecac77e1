"""The columns that an expression may use: the target's, and those calculated before it."""

from collections.abc import Iterable
from dataclasses import replace

from orestat.services.data.formulas import input_of
from orestat.services.data.names import match_name
from orestat.services.data.table import Table
from orestat.services.data.wildcards import numbered
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.expressions.formula import Input
from orestat.services.runtime.store.meanings import Meaning

EACH = "_r*"
"""The end of a name that stands for all realizations."""


class Scope:
    def __init__(self, table: Table, to_come: Iterable[str]) -> None:
        self.table, self._to_come = table, set(to_come)
        self.meanings = {name: column.meaning for name, column in table.columns.items()}
        self.realizations = self._realizations()
        """By pattern, such as Cu_r*, the column of each number."""
        self._made: dict[str, Input] = {}
        self._spellings = {source: role for role, source in table.roles.items()}
        self._spellings |= {name: name for name in table.names}
        self._of_patterns: dict[str, Input] = {}

    def _realizations(self) -> dict[str, dict[int, str]]:
        found = {stem + EACH: dict(pairs) for stem, pairs in numbered(self.meanings).items()}
        return {pattern: names for pattern, names in found.items() if pattern not in self.meanings}

    def add(self, column: Input, meanings: dict[str, Meaning]) -> None:
        """New columns, all of one nature."""
        self._made |= {name: replace(column, name=name) for name in meanings}
        self._spellings |= {name: name for name in meanings}
        self.meanings |= meanings
        self.realizations, self._of_patterns = self._realizations(), {}

    def describe(self, name: str) -> Input:
        if name not in self._spellings:
            if name.lower().endswith(EACH):
                return self._all_realizations(name)
            name = self._match(name, self._spellings)
        stored = self._spellings[name]
        return self._made.get(stored) or input_of(self.table, stored)

    def _match(self, name: str, choices: Iterable[str]) -> str:
        try:
            return match_name(name, choices, ())
        except Invalid:
            if name in self._to_come:
                detail = f"{quoted(name)} has not been calculated yet."
                raise Invalid(f"{detail} A column can use only those above it.") from None
            raise

    def _all_realizations(self, name: str) -> Input:
        if not self.realizations:
            raise Invalid("The target has no realizations. Run a simulation to make some.")
        pattern = self._match(name, self.realizations)
        if pattern not in self._of_patterns:
            self._of_patterns[pattern] = self._merged(pattern)
        return self._of_patterns[pattern]

    def _merged(self, pattern: str) -> Input:
        each = list(map(self.describe, self.realizations[pattern].values()))
        texts = [column.name for column in each if column.labels is not None]
        if 0 < len(texts) < len(each):
            raise Invalid(
                f"Of these realizations, only {listed(texts, 3)} hold text. Upload them again with"
                " their missing codes in options.missing."
            )
        labels = dict.fromkeys(label for column in each for label in column.labels or ())
        return Input(
            name=pattern,
            labels=list(labels) if texts else None,
            is_single=all(column.is_single for column in each),
            is_flag=all(column.is_flag for column in each),
        )
