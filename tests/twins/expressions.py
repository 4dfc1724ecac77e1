"""An expression, one row at a time, as Python's own parser reads it. None is a missing value."""

import ast
import math
import operator
from functools import lru_cache

SIGNS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda value, members: value in members,
    ast.NotIn: lambda value, members: value not in members,
}
FUNCTIONS = {
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "log": math.log,
    "exp": math.exp,
    "round": lambda value, decimals=0: round(value * 10**decimals, 0) / 10**decimals,
}


@lru_cache(1)
def parsed(text):
    return ast.parse(text, mode="eval").body


class Row:
    def __init__(self, cells):
        self.cells, self.troubles = cells, set()

    def result(self, text):
        value = self.value(parsed(text))
        if isinstance(value, float) and abs(value) >= 1e30:
            return self.troubles.add("overflow")
        return value

    def apply(self, function, *arguments):
        if None in arguments:
            return None
        try:
            result = function(*arguments)
        except ZeroDivisionError:
            return self.troubles.add("division_by_zero")
        except OverflowError:
            return self.troubles.add("overflow")
        except ValueError:
            by_zero = function is math.pow and arguments[0] == 0
            return self.troubles.add("division_by_zero" if by_zero else "undefined_result")
        return result if math.isfinite(result) else self.troubles.add("overflow")

    def value(self, node):
        match node:
            case ast.Constant(value=value):
                return float(value) if isinstance(value, int) else value
            case ast.Name(id=name):
                return self.cells[name]
            case ast.List(elts=members):
                return [self.value(member) for member in members]
            case ast.UnaryOp(op=sign, operand=operand):
                return self.apply(SIGNS[type(sign)], self.value(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return self.apply(SIGNS[type(sign)], self.value(left), self.value(right))
            case ast.BoolOp(op=word, values=operands):
                return settled(isinstance(word, ast.Or), map(self.value, operands))
            case ast.Compare():
                return settled(False, self.links(node))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                holds = self.value(test)
                return None if holds is None else self.value(body if holds else otherwise)
        return self.call(node.func.id, node.args)

    def links(self, node):
        left = self.value(node.left)
        for sign, operand in zip(node.ops, node.comparators, strict=True):
            right = self.value(operand)
            yield self.apply(SIGNS[type(sign)], left, right)
            left = right

    def call(self, name, arguments):
        if name == "missing":
            return self.value(arguments[0]) is None
        if name == "coalesce":
            return next((v for v in map(self.value, arguments) if v is not None), None)
        if name != "lookup":
            return self.apply(FUNCTIONS[name], *map(self.value, arguments))
        subject, table, *default = arguments
        if (code := self.value(subject)) is None:
            return None
        for key, value in zip(table.keys, table.values, strict=True):
            if self.value(key) == code:
                return self.value(value)
        self.troubles.add("lookup_default" if default else "lookup_unmatched")
        return self.value(default[0]) if default else None


def settled(by, outcomes):
    """`or` is settled by a true outcome, and `and` by a false one."""
    unknown = False
    for outcome in outcomes:
        if outcome is not None and bool(outcome) == by:
            return by
        unknown |= outcome is None
    return None if unknown else not by
