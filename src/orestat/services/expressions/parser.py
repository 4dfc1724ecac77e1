"""Reading an expression, with Python's grammar and order of operations.

Python's own parser would refuse the column `from`, join the codes of ["A" "B"] into one, and
have nothing to say to someone who is used to a spreadsheet.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

from orestat.services.errors import quoted, suggest
from orestat.services.expressions import tree
from orestat.services.expressions.tokens import KEYWORDS, ODD_NAMES, ExpressionError, Token, tokens
from orestat.services.expressions.tree import Constant, Node

LONGEST = 4000
DEEPEST = 32
TOO_DEEP = "This is nested too deeply. Calculate a part of it as a column first."

T = TypeVar("T")


class _Signature(NamedTuple):
    fewest: int
    most: float
    example: str


_FUNCTIONS = {
    "abs": _Signature(1, 1, "abs(x)"),
    "min": _Signature(2, math.inf, "min(a, b), which is the lower of the two in each row"),
    "max": _Signature(2, math.inf, "max(a, b), which is the higher of the two in each row"),
    "sqrt": _Signature(1, 1, "sqrt(x)"),
    "log": _Signature(1, 2, "log(x), or log(x, 10) for another base than e"),
    "exp": _Signature(1, 1, "exp(x)"),
    "round": _Signature(1, 2, "round(x), or round(x, 2) for two decimals"),
    "missing": _Signature(1, 1, "missing(x)"),
    "coalesce": _Signature(2, math.inf, "coalesce(x, 0)"),
    "lookup": _Signature(2, 3, 'lookup(rock, {"A": 2.9, "B": 2.7}, 2.6)'),
    "col": _Signature(1, 1, 'col("its name")'),
}
_FOREIGN_FUNCTIONS = {
    "ln": "log(x)",
    "log10": "log(x, 10)",
    **dict.fromkeys(("pow", "power"), "a ** b"),
    **dict.fromkeys(("floor", "int"), "x // 1 to round down"),
    **dict.fromkeys(("if", "iif", "ifelse", "where"), "a if test else b"),
    **dict.fromkeys(("isnull", "isna", "isnan", "isblank"), "missing(x)"),
    **dict.fromkeys(("ifnull", "nvl", "fillna"), "coalesce(x, 0)"),
}
_WORDS = {"True": True, "False": False, "None": None}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


@lru_cache(maxsize=64)
def parse(text: str) -> Node:
    if len(text) > LONGEST:
        detail = f"An expression has at most {LONGEST:,} characters. Divide it among columns."
        raise ExpressionError(text, LONGEST, detail)
    return _Parser(text).whole()


class _Parser:
    """A method for each level of the grammar, from the loosest to the tightest."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, list(tokens(text))
        self._taken = self._depth = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._taken]

    def _take(self) -> Token:
        self._taken += 1
        return self._tokens[self._taken - 1]

    def _accept(self, *signs: str) -> Token | None:
        return self._take() if self._next.text in signs else None

    def _expect(self, sign: str, remedy: str) -> Token:
        if token := self._accept(sign):
            return token
        raise self._unexpected(remedy)

    def _mistake(self, at: Token | Node, detail: str) -> ExpressionError:
        return ExpressionError(self._text, at.start, detail)

    def _unexpected(self, remedy: str) -> ExpressionError:
        token = self._next
        if token.text == "is":
            return self._mistake(token, "Write missing(x) to test for no value, or == to compare.")
        for word in (token, self._tokens[max(self._taken - 1, 0)]):
            if word.kind == "name" and word.text.lower() in KEYWORDS:
                return self._mistake(word, f"Write {quoted(word.text.lower())} in lower case.")
        return self._mistake(token, remedy)

    def _nested(self, read: Callable[[], Node]) -> Node:
        if self._depth == DEEPEST:
            raise self._mistake(self._next, TOO_DEEP)
        self._depth += 1
        node = read()
        self._depth -= 1
        return node

    def whole(self) -> Node:
        node = self._choice()
        if self._next.text == ",":
            raise self._unexpected("Write decimals with a point, and join tests with 'and'.")
        if self._next.text in _CLOSING.values():
            raise self._unexpected("This closes nothing. Remove it.")
        if self._next.kind != "end":
            raise self._unexpected(f"An operator such as * or 'and' must come first. {ODD_NAMES}")
        return node

    def _choice(self) -> Node:
        tests, values = [], [self._either()]
        while self._accept("if"):
            tests.append(self._either())
            self._expect("else", "Every 'if' needs an 'else'. For no value, write 'else None'.")
            values.append(self._either())
        return tree.Choice(values[0].start, tests, values) if tests else values[0]

    def _either(self) -> Node:
        operands = [self._both()]
        while self._accept("or"):
            operands.append(self._both())
        return _joined("or", operands)

    def _both(self) -> Node:
        operands = [self._negation()]
        while self._accept("and"):
            operands.append(self._negation())
        return _joined("and", operands)

    def _negation(self) -> Node:
        if word := self._accept("not"):
            return tree.Negation(word.start, self._nested(self._negation))
        return self._comparison()

    def _comparison(self) -> Node:
        left = self._sum()
        if word := self._accept("in", "not"):
            if word.text == "not":
                self._expect("in", "Write 'not in', or 'and not'.")
            return tree.Membership(left.start, left, self._members(), word.text == "not")
        links: list[Node] = []
        while sign := self._accept("<", "<=", ">", ">=", "==", "!="):
            right = self._sum()
            links.append(tree.Comparison(left.start, sign.text, left, right))
            left = right
        return _joined("and", links) if links else left

    def _members(self) -> list[Constant]:
        if not (opening := self._accept(*_CLOSING)):
            raise self._unexpected('A list must follow \'in\', as in rock in ["A", "B"].')
        if members := self._items(self._constant, _CLOSING[opening.text]):
            return members
        raise self._mistake(opening, "The list is empty. Put at least one value in it.")

    def _constant(self) -> Constant:
        if isinstance(node := self._nested(self._sum), Constant):
            return node
        raise self._mistake(node, "Only a number, or text in quotes, can stand here.")

    def _items(self, read: Callable[[], T], closing: str) -> list[T]:
        items = []
        while not self._accept(closing):
            items.append(read())
            if self._next.text != closing:
                self._expect(",", f"A comma or the closing {closing} must come here.")
        return items

    def _sum(self) -> Node:
        return self._run(self._product, "+", "-")

    def _product(self) -> Node:
        return self._run(self._signed, "*", "/", "//", "%")

    def _run(self, read: Callable[[], Node], *allowed: str) -> Node:
        signs, operands = [], [read()]
        while sign := self._accept(*allowed):
            signs.append(sign.text)
            operands.append(read())
        return tree.Arithmetic(operands[0].start, signs, operands) if signs else operands[0]

    def _signed(self) -> Node:
        if sign := self._accept("-", "+"):
            factor, operand = float(f"{sign.text}1"), self._nested(self._signed)
            if isinstance(operand, Constant) and isinstance(operand.value, float):
                return Constant(sign.start, factor * operand.value)
            return tree.Arithmetic(sign.start, ["*"], [Constant(sign.start, factor), operand])
        base = self._atom()
        if self._accept("**"):
            return tree.Arithmetic(base.start, ["**"], [base, self._nested(self._signed)])
        return base

    def _atom(self) -> Node:
        if self._accept("("):
            node = self._nested(self._choice)
            self._expect(")", "An operator or the closing ) must come here.")
            return node
        if word := self._accept(*_WORDS):
            return Constant(word.start, _WORDS[word.text])
        if self._next.text == "if":
            raise self._mistake(self._next, "Write a choice as 'a if test else b'.")
        if self._next.kind in ("sign", "end"):
            raise self._mistake(self._next, "A number, a column or text in quotes must come here.")
        token = self._take()
        if token.kind == "text":  # in a file, an empty cell is a missing value
            return Constant(token.start, token.unquoted or None)
        if token.kind == "number":
            if math.isinf(number := float(token.text)):
                raise self._mistake(token, "This number is too large. Use a smaller one.")
            return Constant(token.start, number)
        if self._accept("("):
            return self._call(token)
        return tree.ColumnName(token.start, token.stop, token.text)

    def _call(self, name: Token) -> Node:
        function = name.text.lower()
        if function not in _FUNCTIONS:
            remedy = suggest(function, _FUNCTIONS)
            if function in _FOREIGN_FUNCTIONS:
                remedy = f"Write {_FOREIGN_FUNCTIONS[function]}."
            raise self._mistake(name, f"There is no function {quoted(name.text)}. {remedy}")
        fewest, most, example = _FUNCTIONS[function]
        usage = f"Write it as {example}."
        if function == "lookup":
            return self._lookup(name, usage)
        if function == "col":
            if self._next.kind != "text":
                raise self._mistake(self._next, usage)
            column = self._take().unquoted
            return tree.ColumnName(name.start, self._expect(")", usage).stop, column)
        arguments = self._items(lambda: self._nested(self._choice), ")")
        if not fewest <= len(arguments) <= most:
            raise self._mistake(name, usage)
        self._refuse_decimal_comma(arguments)
        return tree.Call(name.start, function, arguments)

    def _refuse_decimal_comma(self, arguments: list[Node]) -> None:
        """min(Cu, 2,5) would cap at 2."""
        if all(isinstance(argument, Constant) for argument in arguments):
            return
        for first, second in pairwise(arguments):
            between = self._text[first.start : second.start + 1].lstrip("-")
            if isinstance(second, Constant) and between.replace(",", "", 1).isdigit():
                raise self._mistake(first, "Write a number with a decimal point, and no comma.")

    def _lookup(self, name: Token, usage: str) -> Node:
        def entry() -> tuple[Constant, Node]:
            key = self._constant()
            self._expect(":", usage)
            return key, self._nested(self._choice)

        subject, default = self._nested(self._choice), None
        self._expect(",", usage)
        opening = self._expect("{", usage)
        if not (entries := self._items(entry, "}")):
            raise self._mistake(opening, usage)
        if self._accept(",") and self._next.text != ")":
            default = self._nested(self._choice)
            self._accept(",")
        self._expect(")", usage)
        keys, values = zip(*entries, strict=True)
        return tree.Lookup(name.start, subject, keys, values, default)


def _joined(word: str, operands: list[Node]) -> Node:
    return tree.Logic(operands[0].start, word, operands) if operands[1:] else operands[0]
