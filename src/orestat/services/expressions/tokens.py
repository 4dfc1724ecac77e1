"""The words and signs of an expression, and mistakes that point at one of them."""

import json
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast

from orestat.services.errors import quoted

TokenKind = Literal["number", "text", "name", "sign", "end"]
KEYWORDS = {"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"}

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""
    (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<text>"(?:[^"\\\x00-\x1f]|\\["'\\])*"|'(?:[^'\\\x00-\x1f]|\\["'\\])*')
    | (?P<name>{_NAME})
    | (?P<sign>\*\*|//|[=!<>]=|<>|=[<>]|[-+*/%<>()\[\]{{}},:])
    """,
    re.VERBOSE,
)
_NO_SPACE = re.compile(r"\S")

ODD_NAMES = 'A column whose name has spaces or signs is written col("its name").'
_FOREIGN_SIGNS = {
    "^": "Write ** for a power.",
    "=": "Write == to compare.",
    "<>": "Write != for 'is not equal to'.",
    "=>": "Write >=.",
    "=<": "Write <=.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "?": "Write a choice as 'a if test else b'.",
    **dict.fromkeys("!~", "Write 'not'."),
    **dict.fromkeys("“”‘’", 'Write straight quotes, as in "ore".'),
    **dict.fromkeys("−–", "Write the plain minus sign, -."),
    **dict.fromkeys("\"'", r"Close this text on the same line, and write any \ in it as \\."),
}


class ExpressionError(ValueError):
    def __init__(self, text: str, position: int, detail: str) -> None:
        rest = " ".join(text[position:].split())
        shown = quoted(rest if len(rest) <= 30 else f"{rest[:27]}...")
        place = f"where it reads {shown}" if rest else "where it ends"
        super().__init__(f"At character {position + 1}, {place}: {detail}")


class Token(NamedTuple):
    kind: TokenKind
    """A keyword is a sign."""
    text: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.text)

    @property
    def unquoted(self) -> str:
        return re.sub(r"\\(.)", r"\1", self.text[1:-1])


def tokens(text: str) -> Iterator[Token]:
    position = 0
    while following := _NO_SPACE.search(text, position):
        position = following.start()
        found = _TOKEN.match(text, position)
        word = found[0] if found else text[position]
        if word in _FOREIGN_SIGNS:
            raise ExpressionError(text, position, _FOREIGN_SIGNS[word])
        if not found:
            detail = f"{quoted(word)} has no meaning here. {ODD_NAMES}"
            raise ExpressionError(text, position, detail)
        yield Token(
            "sign" if word in KEYWORDS else cast(TokenKind, found.lastgroup), word, position
        )
        position = found.end()
    yield Token("end", "", len(text))


def spelled(name: str) -> str:
    """How an expression names a column."""
    if re.fullmatch(_NAME, name) and name not in KEYWORDS:
        return name
    return f"col({json.dumps(name, ensure_ascii=False)})"
