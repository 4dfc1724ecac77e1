"""An expression as it was written. Runs such as a + b + c are flat, so a long one is not deep."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Node:
    start: int
    """Its first character, from 0."""


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: float | bool | str | None


@dataclass(frozen=True, eq=False)
class ColumnName(Node):
    stop: int
    name: str


@dataclass(frozen=True, eq=False)
class Arithmetic(Node):
    """From left to right, with a sign between each two operands."""

    signs: Sequence[str]
    operands: Sequence[Node]


@dataclass(frozen=True, eq=False)
class Comparison(Node):
    sign: str
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Membership(Node):
    subject: Node
    members: Sequence[Constant]
    is_negated: bool


@dataclass(frozen=True, eq=False)
class Negation(Node):
    operand: Node


@dataclass(frozen=True, eq=False)
class Logic(Node):
    word: str
    """`and` or `or`."""
    operands: Sequence[Node]


@dataclass(frozen=True, eq=False)
class Choice(Node):
    """The value of the first test that holds. There is one more value, for when none does."""

    tests: Sequence[Node]
    values: Sequence[Node]


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: str
    arguments: Sequence[Node]


@dataclass(frozen=True, eq=False)
class Lookup(Node):
    subject: Node
    keys: Sequence[Constant]
    values: Sequence[Node]
    default: Node | None
