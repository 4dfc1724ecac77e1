import ast
import itertools
import math
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.series import Series
from orestat.services.data.names import match_name
from orestat.services.expressions.binding import bind, bind_loosely
from orestat.services.expressions.formula import Input
from orestat.services.expressions.parser import DEEPEST
from orestat.services.expressions.tokens import ExpressionError
from tests.twins.expressions import Row

_ = np.nan


def text(cells, labels):
    return Series(np.array([-1 if c is None else labels.index(c) for c in cells]), labels)


COLUMNS = {
    "Cu": Series(np.array([2, 0.1, _, 0, 1])),
    "Au": Series(np.array([_, _, 3, 0, 0.5])),
    "code": Series(np.array([1, 2, 7, _, 1])),
    "pit": Series(np.array([1, 0, 1, _, 0])),
    "from": Series(np.array([0.0, 1, 2, 3, 4])),
    "Cu %": Series(np.array([5.0, 4, 3, 2, 1])),
    "single": Series(np.array([0.7, 0.1, 0.3, 0.69999, _], np.float32)),
    "rock": text(["A", "B", "waste", None, "A"], ["waste", "A", "B"]),
    "logged": text(["A", "7", "7", "A", None], ["7", "A"]),
}


def formula(expression, columns=COLUMNS, **options):
    def describe(given):
        series = columns[name := match_name(given, columns, ())]
        is_single = series.values.dtype == np.float32
        return Input(name=name, labels=series.labels, is_single=is_single, is_flag=name == "pit")

    return bind(expression, describe, **options)


def evaluate(expression, columns=COLUMNS):
    rows = np.ones(len(next(iter(columns.values()))), bool)
    values, met = formula(expression, columns).evaluate(columns.get, rows)
    return values.cells(), {name: np.flatnonzero(at).tolist() for name, at in met.troubles.items()}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("Cu + 0.5 * coalesce(Au, 0)", [2, 0.1, None, 0, 1.25]),
        ("Cu != 2", [0, 1, None, 1, 1]),
        ("not Cu > 1", [0, 1, None, 1, 1]),
        ('rock != "waste"', [1, 1, 0, None, 1]),
        ('rock not in ("A", "B")', [0, 0, 1, None, 0]),
        ("Cu > 1 or Au > 1", [1, None, 1, 0, 0]),
        ("Cu > 1 and Au > 1", [None, 0, None, 0, 0]),
        ("missing(Au) or Au < 1", [1, 1, 0, 1, 1]),
        ('"ore" if Cu >= 1 else "waste"', ["ore", "waste", None, "waste", "ore"]),
        ("Cu if Cu > 0 else Au", [2, 0.1, None, 0, 1]),
        ('rock if Cu > 1 else None if Cu > 0 else "air"', ["A", None, None, "air", None]),
        ("0 < Cu <= 1", [0, 1, None, 0, 1]),
        ("max(Cu, Au)", [None, None, None, 0, 1]),
        ("Cu ** 0 * 1 ** Au", [None, None, None, 1, 1]),
        ("-2 ** 2 + 2 ** 3 ** 2 + 2 ** -1", [508.5] * 5),
        ('from + col("cu %")', [5] * 5),
        ("ROUND(log(1000, 10), 6)\n + 1_000 + .5e1", [1008] * 5),
        ("pit and Cu > 0", [1, 0, None, 0, 0]),
        ("coalesce(pit, 0) or False", [1, 0, 1, 0, 0]),
        ("rock == logged", [1, 0, 0, None, None]),
        ('coalesce(logged, rock, "unknown")', ["A", "7", "7", "A", "A"]),
        ("logged == 7", [0, 1, 1, 0, None]),
        ('code in ["7", 2]', [0, 1, 1, None, 0]),
        ('lookup(rock, {"A": 2.9, "B": 2 + Cu}, 2.6)', [2.9, 2.1, 2.6, None, 2.9]),
        ('lookup(code, {1: "ore", "2": rock})', ["ore", "B", None, None, "ore"]),
        ("single >= 0.7", [1, 0, 0, 0, None]),
        ("0.1 < coalesce(single, 0)", [1, 0, 1, 1, 0]),
        ("single in [0.1, 0.3]", [0, 1, 1, 0, None]),
    ],
)
def test_an_expression_means_what_a_geologist_expects(expression, expected):
    assert evaluate(expression)[0] == expected


@pytest.mark.parametrize(
    ("expression", "troubles"),
    [
        ("1 / Cu", {"division_by_zero": [3], "missing_inputs": [2]}),
        ("1 / Cu if coalesce(Cu, 0) > 0 else 0", {}),
        ("from > 0 and 1 / from > 2", {}),
        ("coalesce(1 % from, 1 / (from - 1))", {"division_by_zero": [0]}),
        ("Cu / 0", {"division_by_zero": [0, 1, 3, 4], "missing_inputs": [2]}),
        ("log(from) + sqrt(3 - from)", {"undefined_result": [0, 4]}),
        ("1 / exp(300 * from)", {"overflow": [3, 4]}),
        ("10 ** (10 * from)", {"overflow": [3, 4]}),
        ("lookup(from, {0: 1, 1: 1 / from, 2: 5}, 0)", {"lookup_default": [3, 4]}),
        ('lookup(rock, {"A": 1})', {"lookup_unmatched": [1, 2], "missing_inputs": [3]}),
        ("from if from > 1 else None", {}),
    ],
)
def test_only_the_rows_that_needed_a_piece_count_its_troubles(expression, troubles):
    assert evaluate(expression)[1] == troubles


@pytest.mark.parametrize(
    ("expression", "character", "words"),
    [
        ("Cu + Auu", 6, "Did you mean 'Au'?"),
        ("2 * coalese(Cu, 0)", 5, "Did you mean 'coalesce'?"),
        ("ln(Cu)", 1, "Write log(x)"),
        ("Cu ^ 2", 4, "**"),
        ("Cu = 2", 4, "=="),
        ("Cu > 1 && Au > 1", 8, "'and'"),
        ("Cu > 1 AND Au > 1", 8, "lower case"),
        ("NOT pit", 1, "lower case"),
        ("if(Cu > 1, 1, 0)", 1, "a if test else b"),
        ("1 if Cu > 1", 12, "'else'"),
        ("(Cu + 1", 8, "closing )"),
        ("Cu + 1)", 7, "closes nothing"),
        ("Cu *", 5, "where it ends"),
        ("Cu > 0,5", 7, "with a point"),
        ("min(Cu, 2,5)", 9, "decimal point"),
        ("max(Cu)", 1, "in each row"),
        ("round(Cu, Au)", 11, "whole number"),
        ("Cu > 1e999", 6, "too large"),
        ("rock == waste", 9, "needs quotes"),
        ("rock == “A”", 9, "straight quotes"),
        ('rock == "A', 9, "Close this text"),
        ('rock == "Waste"', 9, "Did you mean 'waste'?"),
        ('rock != "wast"', 9, "Did you mean 'waste'?"),
        ('lookup(rock, {"a": 1, "b": 2}, 0)', 15, "No row of 'rock' has 'a'"),
        ('lookup(code, {1: 1, "1": 2})', 21, "twice"),
        ('rock == "A" or "B"', 16, "A test is needed"),
        ("code == 1 or 2", 14, "A test is needed"),
        ("Au or 0", 1, "A test is needed"),
        ('rock in ["A" "B"]', 14, "comma"),
        ('"A" in rock', 8, "A list"),
        ("rock > 1", 1, "This is text"),
        ('Cu == "A"', 7, "holds numbers"),
        ('Cu == "nan"', 7, "holds numbers"),
        ("rock == code", 1, "text with numbers"),
        ('"ore" if pit else 0', 19, "text in some rows"),
        ("Cu == None", 7, "missing(x)"),
        ('rock != ""', 9, "missing(x)"),
        ("Cu is None", 4, "missing(x)"),
        ("Cu if pit else null", 16, "None"),
        ("Cu_r* - 2", 1, 'col("Cu_r*")'),
        ("Cu.__class__", 3, "no meaning"),
        ('__import__("os")', 1, "no function"),
        ("Cu\x00", 3, "no meaning"),
        ("(" * 33 + "1" + ")" * 33, 34, "too deeply"),
        ("-" * 3000 + "1", 34, "too deeply"),
        ("1" + " " * 4000, 4001, "at most 4,000 characters"),
        ("+".join(["Cu"] * 300), 604, "at most 500 operations"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_pointed_at_with_its_remedy(expression, character, words):
    with pytest.raises(ExpressionError) as raised:
        formula(expression)
    assert str(raised.value).startswith(f"At character {character},") and words in str(raised.value)


def test_what_the_limits_allow_is_computed_and_no_nesting_exhausts_the_stack():
    assert evaluate("abs(" * DEEPEST + "from" + ")" * DEEPEST)[0] == [0, 1, 2, 3, 4]
    assert evaluate(" ".join(f"{n} if from == {n} else" for n in range(150)) + " 0")[0][4] == 4
    for level in ("1 if pit or pit and 0 < 1 + 2 * abs({}) else 0", "0 < ({}) < 1"):
        expression = "Cu"
        for _level in range(DEEPEST):
            expression = level.format(expression)
        with pytest.raises(ExpressionError, match=r"too deeply|at most 500"):
            formula(expression)


def test_a_code_that_no_row_has_is_told_where_it_is_not_refused():
    for expression in ('rock in ["A", "C"]', 'rock == "C" or rock == "A"', 'rock != "C"'):
        assert [code.label for code in formula(expression).absent] == ["C"]


def test_the_checked_text_has_the_stored_names():
    checked = formula("CU if col('cu %') > 0 and col('ROCK')in ['A'] else au").text
    assert checked == """Cu if col("Cu %") > 0 and rock in ['A'] else Au"""
    assert formula(checked).text == checked


NUMBERS = [None, 0.0, 1.0, -2.0, 0.5, 800.0]
CELLS = [
    dict(zip(("a", "b", "rock"), cells, strict=True))
    for cells in itertools.product(NUMBERS, NUMBERS, ["A", "B", "C", None])
]
TABLE = {name: Series(np.array([row[name] for row in CELLS], float)) for name in "ab"}
TABLE["rock"] = text([row["rock"] for row in CELLS], ["C", "A", "B"])
FORMS = {
    "N": [
        *(f"N {sign} N" for sign in ("+", "-", "*", "/", "//", "%")),
        *("N ** 2", "N ** -1", "a ** b", "-N", "T * N", "abs(N)", "sqrt(N)", "log(a)", "exp(b)"),
        *("min(N, N)", "max(N, N, N)", "round(N)", "round(a / 3, 2)", "coalesce(N, N)"),
        *("N if T else N", "N if T else None", "lookup(N, {1: N, -2: 3})"),
        'lookup(coalesce(rock, W), {"B": N, "A": N}, N)',
    ],
    "T": [
        *(f"N {sign} N" for sign in ("<", "<=", ">", ">=", "==", "!=")),
        *("N < N <= N", "T and T", "T or T", "T or T and T", "not T", "missing(N)", "missing(W)"),
        *("N in [0, -2]", "N not in [1]", 'rock in ["A", "C"]', "rock != coalesce(W, rock)"),
    ],
    "W": ["W if T else W", "coalesce(W, W)", "lookup(N, {0: W, 1: W}, W)"],
}
LEAVES = {
    "N": ["a", "b", "0", "2", "0.5"],
    "T": ["a > 0", "b < 1", "True"],
    "W": ["rock", '"B"', '"d"'],
}


@st.composite
def expressions(draw, kind, depth):
    """N is a number, T a test and W a word. Each stands alone in a form."""
    if not depth or not draw(st.integers(0, 5)):
        return draw(st.sampled_from(LEAVES[kind]))
    pieces = re.split(r"\b([NTW])\b", draw(st.sampled_from(FORMS[kind])))
    return "".join(f"({draw(expressions(p, depth - 1))})" if p in FORMS else p for p in pieces)


@settings(max_examples=250)
@given(st.sampled_from("NTW").flatmap(lambda kind: expressions(kind, 3)))
def test_any_expression_agrees_with_a_twin_that_goes_row_by_row(bracketed):
    expression = ast.unparse(ast.parse(bracketed, mode="eval"))  # only the brackets that matter
    values, troubles = evaluate(expression, TABLE)
    troubles.pop("missing_inputs", None)
    for number, cells in enumerate(CELLS):
        expected = (row := Row(cells)).result(expression)
        assert values[number] == expected or math.isclose(values[number], expected), cells
        assert {name for name, rows in troubles.items() if number in rows} == row.troubles, cells


WORDS = "Cu rock pit 1 0 'A' None ( ) [ ] { } , : - ** / < == in not and if else lookup( col( min("


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=8))
def test_any_run_of_words_is_either_refused_or_also_valid_python(words):
    with suppress(ExpressionError):
        values, _troubles = evaluate(expression := " ".join(words))
        assert len(values) == 5 and ast.parse(expression, mode="eval")


LOOSE_TESTS = st.recursive(
    st.sampled_from(["pit == 1", "pit < 1", "missing(pit)", "Cu > 0.5", "missing(Au)", "pit > Cu"]),
    lambda tests: (
        st.builds("not ({})".format, tests)
        | st.builds("({}) {} ({})".format, tests, st.sampled_from(["and", "or"]), tests)
    ),
    max_leaves=6,
)


@given(LOOSE_TESTS)
def test_a_loosened_test_holds_wherever_the_whole_one_might(expression):
    rows = np.array(list(itertools.product([0, 1, _], [-1, 0.7, 2, _], [1, _])))
    columns = dict(zip(("pit", "Cu", "Au"), map(Series, rows.T), strict=True))
    loose = bind_loosely(expression, lambda name: Input(name=name), {"pit"})
    might = loose.evaluate({"pit": columns["pit"]}.__getitem__, np.ones(len(rows), bool))[0].values
    whole = formula(expression, columns)
    holds = whole.evaluate(columns.__getitem__, np.ones(len(rows), bool))[0].values
    assert (might[holds == 1] == 1).all()
    if list(whole.inputs) == ["pit"]:
        np.testing.assert_array_equal(might, holds)
