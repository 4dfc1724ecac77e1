"""What the pieces of a formula do to a run of rows.

Every value is a float64, with NaN for missing: a test is 1 or 0, and text is a number that stands
for its label. A piece is computed for all rows, and is told which of them `needed` it. Only those
count when it goes wrong, so the branch that a row does not take leaves no trace.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.series import Series

Trouble = Literal[
    "missing_inputs",
    "division_by_zero",
    "undefined_result",
    "overflow",
    "lookup_default",
    "lookup_unmatched",
]

ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
}
COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
MOST_UNLISTED = 12


@dataclass
class Evaluation:
    """One formula on one run of rows: where it reads, and what it has met."""

    read: Callable[[str], Series]
    troubles: dict[Trouble, Flags] = field(default_factory=dict)
    lacking: dict[str, Flags] = field(default_factory=dict)
    """By column, the rows that needed a value of it and found none."""
    unlisted: dict[Trouble, set[str]] = field(default_factory=dict)
    """Some of the codes that a lookup did not list."""
    keys_met: set[int] = field(default_factory=set)
    """The keys of lookups that some row had, by their places in the text."""

    def note(self, trouble: Trouble, rows: Flags) -> None:
        if rows.any():
            self.troubles[trouble] = self.troubles.get(trouble, False) | rows


Compute = Callable[[Evaluation, Flags], Floats]
"""It gives a value for each row, or one for all."""


def constant(value: float, run: Evaluation, needed: Flags) -> Floats:
    return np.array(value, np.float64)


def column(
    name: str, vocabulary: Mapping[str, int], may_lack: bool, run: Evaluation, needed: Flags
) -> Floats:
    series = run.read(name)
    if not may_lack and (lacking := series.missing & needed).any():
        run.lacking[name] = run.lacking.get(name, False) | lacking
    if series.labels is None:
        return series.values.astype(np.float64, copy=False)
    words: Floats = np.array([*(vocabulary[label] for label in series.labels), np.nan])
    return words.take(series.values)


def _screened(
    result: Floats, causes: Mapping[Trouble, Flags], run: Evaluation, counted: Flags
) -> Floats:
    """`result` with NaN for whatever is no number, which is put down to the first cause that
    applies, and else to overflow."""
    lost = ~np.isfinite(result)
    if (unexplained := counted & lost).any():
        for trouble, applies in causes.items():
            run.note(trouble, unexplained & applies)
            unexplained = unexplained & ~applies
        run.note("overflow", unexplained)
    return np.where(lost, np.nan, result)


def arithmetic(
    signs: Sequence[str], operands: Sequence[Compute], run: Evaluation, needed: Flags
) -> Floats:
    left = operands[0](run, needed)
    for sign, operand in zip(signs, operands[1:], strict=True):
        right = operand(run, needed)
        known = ~(np.isnan(left) | np.isnan(right))
        result = ARITHMETIC[sign](left, right)
        causes: dict[Trouble, Flags] = {}
        if sign == "**":
            result = np.where(known, result, np.nan)  # NumPy makes 1 of NaN ** 0
            causes = {"division_by_zero": left == 0, "undefined_result": np.isnan(result)}
        elif sign in ("/", "//", "%"):
            causes = {"division_by_zero": right == 0}
        left = _screened(result, causes, run, needed & known)
    return left


def function(name: str, argument: Compute, run: Evaluation, needed: Flags) -> Floats:
    """abs, sqrt, log or exp."""
    given = argument(run, needed)
    apply = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp}[name]
    return _screened(apply(given), {"undefined_result": given <= 0}, run, needed & ~np.isnan(given))


def rounded(argument: Compute, decimals: int, run: Evaluation, needed: Flags) -> Floats:
    given = argument(run, needed)
    result = np.round(given, decimals)
    return np.where(np.isinf(result), given, result)  # so large a number has no decimals


def extreme(name: str, arguments: Sequence[Compute], run: Evaluation, needed: Flags) -> Floats:
    pick = np.minimum if name == "min" else np.maximum
    return reduce(pick, (argument(run, needed) for argument in arguments))


def missing(argument: Compute, run: Evaluation, needed: Flags) -> Floats:
    return np.asarray(np.isnan(argument(run, needed)), np.float64)


def coalesce(arguments: Sequence[Compute], run: Evaluation, needed: Flags) -> Floats:
    result = arguments[0](run, needed)
    for argument in arguments[1:]:
        lacking = np.isnan(result)
        result = np.where(lacking, argument(run, needed & lacking), result)
    return result


def single(operand: Compute, run: Evaluation, needed: Flags) -> Floats:
    """Rounded as a 32-bit column is."""
    return np.asarray(operand(run, needed), np.float32).astype(np.float64)


def comparison(sign: str, left: Compute, right: Compute, run: Evaluation, needed: Flags) -> Floats:
    a, b = left(run, needed), right(run, needed)
    return np.where(np.isnan(a) | np.isnan(b), np.nan, COMPARISONS[sign](a, b))


def membership(subject: Compute, members: Floats, run: Evaluation, needed: Flags) -> Floats:
    values = subject(run, needed)
    return np.where(np.isnan(values), np.nan, np.isin(values, members))


def negation(operand: Compute, run: Evaluation, needed: Flags) -> Floats:
    return comparison("==", operand, lambda *_: np.array(0.0), run, needed)


def logic(word: str, operands: Sequence[Compute], run: Evaluation, needed: Flags) -> Floats:
    """One true operand settles `or`, and one false one `and`, whatever the others are."""
    settling = word == "or"
    settled, unknown = np.zeros_like(needed), np.zeros_like(needed)
    for operand in operands:
        values = operand(run, needed & ~settled)
        lacking = np.isnan(values)
        settled |= ~lacking & ((values != 0) == settling)
        unknown |= lacking
    return np.where(settled, float(settling), np.where(unknown, np.nan, float(not settling)))


def choice(
    tests: Sequence[Compute], values: Sequence[Compute], run: Evaluation, needed: Flags
) -> Floats:
    result = np.full(len(needed), np.nan)
    for test, value in zip(tests, values, strict=False):
        outcome = test(run, needed)
        holds = needed & (outcome != 0) & ~np.isnan(outcome)
        np.copyto(result, value(run, holds), where=holds)
        needed = needed & (outcome == 0)
    np.copyto(result, values[-1](run, needed), where=needed)
    return result


@dataclass(frozen=True, kw_only=True)
class LookupTable:
    subject: Compute
    keys: Floats
    """Ascending."""
    places: Sequence[int]
    """Of each key in the text."""
    constants: Floats
    """The value of each key, unless it is one of the `computed`."""
    computed: Mapping[int, Compute]
    default: Compute | None
    describe: Callable[[float], str]
    """A value of the subject, for a warning."""

    def __call__(self, run: Evaluation, needed: Flags) -> Floats:
        codes = np.broadcast_to(self.subject(run, needed), needed.shape)
        entries = np.minimum(np.searchsorted(self.keys, codes), len(self.keys) - 1)
        listed = needed & (self.keys[entries] == codes)
        met = np.flatnonzero(np.bincount(entries[listed]))
        run.keys_met.update(self.places[entry] for entry in met.tolist())
        result = np.where(listed, self.constants[entries], np.nan)
        for entry, value in self.computed.items():
            rows = listed & (entries == entry)
            np.copyto(result, value(run, rows), where=rows)
        if (unlisted := needed & ~listed & ~np.isnan(codes)).any():
            trouble: Trouble = "lookup_default" if self.default else "lookup_unmatched"
            run.note(trouble, unlisted)
            some = np.unique(codes[unlisted])[:MOST_UNLISTED]
            run.unlisted.setdefault(trouble, set()).update(map(self.describe, some))
            if self.default:
                np.copyto(result, self.default(run, unlisted), where=unlisted)
        return result
