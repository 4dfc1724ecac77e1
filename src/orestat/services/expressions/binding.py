"""Checking an expression against the columns that it names, which makes it a formula."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from orestat.services.errors import Invalid, listed
from orestat.services.expressions import operations, tree
from orestat.services.expressions.codes import USE_MISSING, Codes, code_of
from orestat.services.expressions.formula import Code, Formula, Input, Kind, Term
from orestat.services.expressions.operations import Compute
from orestat.services.expressions.parser import DEEPEST, TOO_DEEP, parse
from orestat.services.expressions.tokens import ExpressionError, spelled
from orestat.services.expressions.tree import Constant, Node

MOST_STEPS = 500
_MOST_DECIMALS = 15
_FOREIGN_WORDS = {
    "true": "True",
    "false": "False",
    **dict.fromkeys(("none", "null", "nan", "na"), "None for a missing value"),
}


def bind(text: str, describe: Callable[[str], Input], *, is_test: bool = False) -> Formula:
    """`describe` finds a column by a name as it was written, or raises `Invalid`."""
    return _Binder(text, describe).formula(is_test)


def bind_loosely(text: str, describe: Callable[[str], Input], known: Container[str]) -> Formula:
    """A test that reads only the `known` columns. It holds wherever the one that is written might,
    whatever is in the others."""
    return _Binder(text, describe).formula(True, known)


class _Binder:
    def __init__(self, text: str, describe: Callable[[str], Input]) -> None:
        self._text, self._describe, self._root = text, describe, parse(text)
        self._codes = Codes(text)
        self._named: dict[tree.ColumnName, str] = {}
        self._number_keys: list[Code] = []
        self._steps = self._depth = 0
        self._may_lack = False
        """Whether the piece at hand is one for whose missing values the expression provides."""

    def formula(self, is_test: bool, known: Container[str] | None = None) -> Formula:
        if known is not None:
            term = self._loosened(self._root, known, is_wanted=True)
        else:
            term = self._test(self._root) if is_test else self._term(self._root)
        text = self._text
        for node, stored in sorted(self._named.items(), key=lambda pair: -pair[0].start):
            if stored != node.name:
                text = _respelled(text, node, stored)
        return Formula(
            text=text,
            term=term,
            inputs=list(dict.fromkeys(self._named.values())),
            steps=self._steps,
            vocabulary=self._codes.vocabulary,
            absent=self._codes.absent(),
            number_keys=self._number_keys,
        )

    def _loosened(self, node: Node, known: Container[str], *, is_wanted: bool) -> Term:
        """A test that reads any other column is taken to come out as is wanted."""
        if isinstance(node, tree.Negation):
            operand = self._loosened(node.operand, known, is_wanted=not is_wanted)
            return Term("test", partial(operations.negation, operand.compute))
        if isinstance(node, tree.Logic):
            terms = (self._loosened(each, known, is_wanted=is_wanted) for each in node.operands)
            return Term("test", partial(operations.logic, node.word, _computes(terms)))
        earlier, term = len(self._named), self._test(node)
        is_known = all(name in known for name in list(self._named.values())[earlier:])
        return term if is_known else self._constant(is_wanted)

    def _mistake(self, node: Node, detail: str) -> ExpressionError:
        return ExpressionError(self._text, node.start, detail)

    def _count(self, node: Node, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise self._mistake(
                node,
                f"An expression has at most {MOST_STEPS} operations. Use 'in' or lookup for many"
                " codes, or divide it among columns.",
            )

    def _term(self, node: Node) -> Term:
        if isinstance(node, Constant):
            return self._constant(node.value)
        self._count(node, _steps_of(node))
        if self._depth == 3 * DEEPEST:  # one pair of brackets can hold several levels
            raise self._mistake(node, TOO_DEEP)
        self._depth += 1
        term = self._operation(node)
        self._depth -= 1
        return term

    def _operation(self, node: Node) -> Term:
        match node:
            case tree.ColumnName():
                return self._column(node)
            case tree.Arithmetic():
                operands = _computes(map(self._number, node.operands))
                return _quantity(partial(operations.arithmetic, node.signs, operands))
            case tree.Comparison():
                return self._comparison(node)
            case tree.Membership():
                return self._membership(node.subject, node.members, node.is_negated)
            case tree.Negation():
                return Term("test", partial(operations.negation, self._test(node.operand).compute))
            case tree.Logic():
                operands = _computes(map(self._test, node.operands))
                return Term("test", partial(operations.logic, node.word, operands))
            case tree.Choice():
                tests = _computes(map(self._test, node.tests))
                values = list(map(self._term, node.values))
                compute = partial(operations.choice, tests, _computes(values))
                return self._one_of(node.values, values, compute)
            case tree.Lookup():
                return self._lookup(node)
            case tree.Call():
                return self._call(node)
        raise TypeError(node)

    def _number(self, node: Node) -> Term:
        if (term := self._term(node)).kind == "text":
            raise self._mistake(
                node,
                f"This is text, such as {listed(term.labels[:3])}, and a number is needed. Compare"
                " it with == or 'in', or turn it into numbers with lookup.",
            )
        return term

    def _test(self, node: Node) -> Term:
        """Python would take any number or text, so that `rock == 1 or 2` held everywhere."""
        term = self._term(node)
        if term.kind == "test" or (term.is_flag and term.constant is None):
            return term
        example = 'rock in ["A", "B"]' if term.kind == "text" else "Cu > 0, or code in [1, 2]"
        raise self._mistake(node, f"A test is needed here. Compare it, as in {example}.")

    def _constant(self, value: float | bool | str | None) -> Term:
        if isinstance(value, str):
            word = self._codes.number_of(value)
            return Term("text", partial(operations.constant, word), [value], word)
        if value is None:
            return Term("nothing", partial(operations.constant, np.nan), constant=np.nan)
        compute = partial(operations.constant, value)
        kind: Kind = "test" if isinstance(value, bool) else "number"
        return Term(kind, compute, constant=value, is_flag=value in (0, 1), is_code=value % 1 == 0)

    def _column(self, node: tree.ColumnName) -> Term:
        try:
            column = self._describe(node.name)
        except Invalid as error:
            raise self._mistake(node, f"{error}{self._hint(node)}") from None
        if column.name not in self._named.values():
            for label in column.labels or ():
                self._codes.number_of(label)
        self._named[node] = column.name
        compute = partial(operations.column, column.name, self._codes.vocabulary, self._may_lack)
        if column.labels is None:
            return Term(
                "number",
                compute,
                column=column,
                is_single=column.is_single,
                is_quantity=column.is_quantity,
                is_flag=column.is_flag,
                is_code=column.is_code,
            )
        return Term("text", compute, column.labels, column=column)

    def _hint(self, node: tree.ColumnName) -> str:
        """What a name that is no column may have been meant as."""
        if word := _FOREIGN_WORDS.get(node.name.lower()):
            return f" Or write {word}."
        if self._text[node.start : node.stop + 1].endswith("_r*"):
            return f' Realizations are written col("{node.name}*").'
        if node.name in self._codes.vocabulary or self._text.strip() == node.name:
            return f""" Text needs quotes of its own, as in '"{node.name}"'."""
        return ""

    def _comparison(self, node: tree.Comparison) -> Term:
        sides = node.left, node.right
        if node.sign in ("==", "!="):
            for subject, other in (sides, sides[::-1]):
                if isinstance(other, Constant):
                    return self._membership(subject, [other], node.sign == "!=")
            left, right = map(self._term, sides)
            if (left.kind == "text") != (right.kind == "text"):
                detail = "This compares text with numbers. Turn one into the other with lookup."
                raise self._mistake(node, detail)
        else:
            left, right = map(self._number, sides)
        if "nothing" in (left.kind, right.kind):
            raise self._mistake(node, USE_MISSING)
        a, b = left.compute, right.compute
        if left.is_single or right.is_single:  # 0.7 is stored as 0.69999999, and is still 0.7
            a, b = partial(operations.single, a), partial(operations.single, b)
        return Term("test", partial(operations.comparison, node.sign, a, b))

    def _subject(self, node: Node) -> Term:
        """What is searched for constants."""
        if (term := self._term(node)).kind == "nothing":
            raise self._mistake(node, USE_MISSING)
        if term.is_single:
            return replace(term, compute=partial(operations.single, term.compute))
        return term

    def _membership(self, node: Node, members: Sequence[Constant], is_negated: bool) -> Term:
        subject = self._subject(node)
        sought = np.array(self._codes.sought(subject, members, is_excluded=is_negated), np.float64)
        compute = partial(operations.membership, subject.compute, sought)
        return Term("test", partial(operations.negation, compute) if is_negated else compute)

    def _one_of(self, nodes: Sequence[Node], terms: Sequence[Term], compute: Compute) -> Term:
        """A term whose value in each row is that of one of these."""
        given = [(n, term) for n, term in zip(nodes, terms, strict=True) if term.kind != "nothing"]
        for node, term in given:
            if (term.kind == "text") != (given[0][1].kind == "text"):
                detail = "The result would be text in some rows and numbers in others."
                raise self._mistake(node, f"{detail} Keep to one, with None for no value.")
        kinds = {term.kind for _, term in given} or {terms[0].kind}
        varying = [term for term in terms if term.constant is None]
        return Term(
            kinds.pop() if len(kinds) == 1 else "number",
            compute,
            list(dict.fromkeys(label for term in terms for label in term.labels)),
            is_single=bool(varying) and all(term.is_single for term in varying),
            is_quantity=any(term.is_quantity for term in terms),
            is_flag=all(term.is_flag or term.kind == "test" for _, term in given),
            is_code=bool(varying) and all(term.is_code or term.kind == "test" for _, term in given),
        )

    def _lookup(self, node: tree.Lookup) -> Term:
        subject = self._subject(node.subject)
        keys = self._codes.sought(subject, node.keys)
        order = sorted(range(len(keys)), key=keys.__getitem__)
        for earlier, later in pairwise(order):
            if keys[earlier] == keys[later]:
                raise self._mistake(node.keys[later], "This key is listed twice. Remove one.")
        if subject.kind != "text":
            self._number_keys += [code_of(subject, key) for key in node.keys]
        nodes = [*node.values, *([node.default] if node.default else [])]
        terms = list(map(self._term, nodes))
        values = [terms[entry] for entry in order]
        words = list(self._codes.vocabulary) if subject.kind == "text" else None
        digits = 7 if subject.is_single else 15
        table = operations.LookupTable(
            subject=subject.compute,
            keys=np.array(sorted(keys), np.float64),
            places=[node.keys[entry].start for entry in order],
            constants=np.array([value.constant for value in values], np.float64),
            computed={i: value.compute for i, value in enumerate(values) if value.constant is None},
            default=terms[-1].compute if node.default else None,
            describe=lambda code: words[int(code)] if words else f"{code:.{digits}g}",
        )
        return self._one_of(nodes, terms, table)

    def _provided_for(self, nodes: Sequence[Node]) -> list[Term]:
        before, self._may_lack = self._may_lack, True
        terms = list(map(self._term, nodes))
        self._may_lack = before
        return terms

    def _call(self, node: tree.Call) -> Term:
        name, arguments = node.function, node.arguments
        if name == "missing":
            return Term(
                "test", partial(operations.missing, self._provided_for(arguments)[0].compute)
            )
        if name == "coalesce":
            terms = [*self._provided_for(arguments[:-1]), self._term(arguments[-1])]
            return self._one_of(arguments, terms, partial(operations.coalesce, _computes(terms)))
        terms = list(map(self._number, arguments))
        computes = _computes(terms)
        if name in ("min", "max"):
            term = self._one_of(arguments, terms, partial(operations.extreme, name, computes))
            return replace(term, is_quantity=True, is_code=False)
        if name == "round":
            decimals = self._decimals(arguments[1]) if arguments[1:] else 0
            return _quantity(partial(operations.rounded, computes[0], decimals))
        results = [partial(operations.function, name, compute) for compute in computes]
        if results[1:]:  # a logarithm and that of its base
            return _quantity(partial(operations.arithmetic, ["/"], results))
        return _quantity(results[0])

    def _decimals(self, node: Node) -> int:
        value = node.value if isinstance(node, Constant) else None
        if isinstance(value, float) and value.is_integer() and abs(value) <= _MOST_DECIMALS:
            return int(value)
        raise self._mistake(node, f"Give the decimals as a whole number, up to {_MOST_DECIMALS}.")


def _computes(terms: Iterable[Term]) -> list[Compute]:
    return [term.compute for term in terms]


def _quantity(compute: Compute) -> Term:
    return Term("number", compute, is_quantity=True)


def _steps_of(node: Node) -> int:
    """How often it goes through the rows, apart from what its operands do."""
    match node:
        case tree.Arithmetic() | tree.Logic():
            return len(node.operands) - 1
        case tree.Choice():
            return len(node.tests)
        case tree.Call():
            return len(node.arguments)
    return 1


def _respelled(text: str, node: tree.ColumnName, name: str) -> str:
    """Spaces keep the name apart from a keyword that the brackets of col() were touching."""
    before, after = text[: node.start], text[node.stop :]
    return f"{before}{spelled(name)}{' ' * after[:1].isalpha()}{after}"
