"""The constants that an expression looks for in a column, such as rock codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from orestat.services.errors import nearest, quoted, suggest
from orestat.services.expressions.formula import Code, Term
from orestat.services.expressions.tokens import ExpressionError
from orestat.services.expressions.tree import Constant

USE_MISSING = "Nothing equals a missing value. Test for one with missing(x)."


@dataclass(frozen=True, slots=True)
class _Absent:
    code: Code
    labels: Sequence[str]
    """Those that its subject has."""
    is_excluded: bool


class Codes:
    """It numbers all the text of one expression, and keeps track of what no row has."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.vocabulary: dict[str, int] = {}
        self._absent: dict[int, _Absent] = {}
        self._found_in: set[str] = set()

    def number_of(self, label: str) -> int:
        return self.vocabulary.setdefault(label, len(self.vocabulary))

    def sought(
        self, subject: Term, constants: Sequence[Constant], *, is_excluded: bool = False
    ) -> list[float]:
        """The value that the subject has where it equals each constant. A file does not say
        whether the code 7 is text, so 7 and "7" both find it."""
        if lacking := [constant for constant in constants if constant.value is None]:
            raise ExpressionError(self._text, lacking[0].start, USE_MISSING)
        if subject.kind != "text":
            return [self._as_number(subject, constant) for constant in constants]
        known, codes = set(subject.labels), [code_of(subject, constant) for constant in constants]
        for code in codes:
            if code.label in known:
                self._found_in.add(code.subject)
            elif subject.constant is None:
                self._absent[code.place] = _Absent(code, subject.labels, is_excluded)
        return [self.number_of(code.label) for code in codes]

    def _as_number(self, subject: Term, constant: Constant) -> float:
        try:
            number = float(constant.value or 0)
        except ValueError:
            number = np.nan
        if not isfinite(number):
            detail = f"This is text, and {title_of(subject)} holds numbers. Give a number."
            raise ExpressionError(self._text, constant.start, detail)
        with np.errstate(over="ignore"):
            return float(np.float32(number)) if subject.is_single else number

    def absent(self) -> dict[Code, str]:
        """With a remedy for each. It refuses if a column has none of the codes sought in it, but
        lets pass the exclusion of a code that looks like no slip: not every table has waste."""
        remedies: dict[str, str] = {}
        for entry in self._absent.values():
            code, labels = entry.code, entry.labels
            if code.subject not in remedies:  # once, since the search is slow among many labels
                remedies[code.subject] = suggest(code.label, labels)
            if code.subject in self._found_in:
                continue
            if not entry.is_excluded or nearest(code.label, labels):
                detail = f"No row of {code.subject} has {quoted(code.label)}."
                remedy = suggest(code.label, labels)
                raise ExpressionError(self._text, code.place, f"{detail} {remedy}")
        return {entry.code: remedies[entry.code.subject] for entry in self._absent.values()}


def title_of(term: Term) -> str:
    return quoted(term.column.name) if term.column else "what it is compared with"


def code_of(subject: Term, constant: Constant) -> Code:
    value = constant.value
    label = f"{value:.15g}" if isinstance(value, float) else str(value)
    return Code(constant.start, label, title_of(subject))
