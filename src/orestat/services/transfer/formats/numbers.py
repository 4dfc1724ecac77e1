"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Codes, Flags, Floats
from orestat.services.transfer.formats.raw import as_flags

Decimal = Literal[".", ","]

NUMBER, EMPTY, NO_VALUE, BELOW, ABOVE, OTHER = range(6)
"""What a cell holds. `NO_VALUE` is a word for missing; `BELOW` and `ABOVE` have a limit."""

NULL_WORDS = ("NA", "N/A", "#N/A", "NULL", "NaN", "nan", "null")
"""What programs write for missing in any column, text too."""
_NO_VALUE_WORDS = pa.array(
    {word.lower() for word in NULL_WORDS}
    | {
        "ns",
        "n.s.",
        "n/s",
        "nss",
        "n.a.",
        "nd",
        "n.d.",
        "n/d",
        "nr",
        "is",
        "lnr",
        "s/d",
        "sd",
        "s/m",
    }
    | {"none", "missing", "-", "--", "---", ".", "?", "*", "—", "–", "inf", "-inf", "+inf"}
    | {"infinity", "-infinity", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#n/d"}
)


def _pattern(point: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
    return rf"^[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?$"


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_EITHER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}")
_ACCOUNTING = r"^(?:\((\d[\d., ]*)\)|(\d[\d., ]*)-)$"  # a spreadsheet's negative: (1.5) or 1.5-
_LIMIT = r"^(?:[<>]=?|[≤≥])\s*"


def looks_numeric(cell: str) -> bool:
    return len(cell) < 100 and bool(_EITHER.match(_normal(cell)))


def _normal(cell: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus as their plain twins."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


class Numbers(NamedTuple):
    values: Floats
    """NaN where a cell has no number."""
    kinds: Codes
    unsure: Flags
    """Cells such as 1,234 that the column itself gives no way to read."""
    contrary: Flags
    """Cells whose decimal mark is not that of their column."""


class _Forms(NamedTuple):
    """The distinct cells of a column, and under which decimal mark each is a number."""

    codes: pa.Array
    cells: pa.Array
    digits: pa.Array
    point: Flags
    comma: Flags

    @property
    def votes(self) -> tuple[int, int]:
        return int((self.point & ~self.comma).sum()), int((self.comma & ~self.point).sum())


def _forms(column: pa.Array) -> _Forms:
    encoded = column.dictionary_encode()
    cells = encoded.dictionary
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pa.array(map(_normal, cells.to_pylist()), pa.string())
    digits = pc.replace_substring_regex(cells, _LIMIT, "")
    digits = pc.replace_substring_regex(digits, _ACCOUNTING, r"-\1\2")
    point, comma = (
        as_flags(pc.match_substring_regex(digits, p)) for p in (_WITH_POINT, _WITH_COMMA)
    )
    return _Forms(encoded.indices, cells, digits, point, comma)


def find_decimal(columns: Iterable[pa.Array]) -> Decimal | None:
    """The decimal mark that most of a table's numbers show, or None if they leave it open."""
    texts = [column for column in columns if column.type == pa.string()]
    unusual = (
        c.filter(pc.or_(pc.match_substring(c, ","), pc.greater(pc.count_substring(c, "."), 1)))
        for c in texts
    )
    if not any((forms := _forms(c)).point.any() or forms.comma.any() for c in unusual if len(c)):
        return "."
    points, commas = np.sum([_forms(column).votes for column in texts], axis=0)
    return None if points == commas else "." if points > commas else ","


def parse_numbers(column: pa.Array, decimal: Decimal | None, *, forced: bool = False) -> Numbers:
    """Read a column. Its own cells overrule the table's `decimal` mark unless that is `forced`."""
    nowhere = np.zeros(len(column), bool)
    if decimal == "." or column.type != pa.string():
        with suppress(pa.ArrowInvalid):
            values = _floats(column)
            kinds = np.where(np.isfinite(values), NUMBER, NO_VALUE).astype(np.uint8)
            kinds[as_flags(column.is_null())] = EMPTY
            return Numbers(np.where(kinds == NUMBER, values, np.nan), kinds, nowhere, nowhere)
    forms = _forms(column)
    points, commas = (0, 0) if forced else forms.votes
    mark = "." if points > commas else "," if commas > points else decimal or "."
    own, other = (forms.point, forms.comma) if mark == "." else (forms.comma, forms.point)
    contrary = other & ~own & (not forced)
    by_comma = own if mark == "," else contrary
    plain = pc.if_else(
        by_comma,
        pc.replace_substring(pc.replace_substring(forms.digits, ".", ""), ",", "."),
        pc.replace_substring(forms.digits, ",", ""),
    )
    values = _floats(
        pc.if_else(own | contrary, pc.replace_substring_regex(plain, "[ '’]", ""), None)
    )
    kinds = np.full(len(values), NUMBER, np.uint8)
    for kind, signs in ((BELOW, "^[<≤]"), (ABOVE, "^[>≥]")):
        kinds[as_flags(pc.match_substring_regex(forms.cells, signs))] = kind
    kinds[np.isnan(values)] = OTHER
    kinds[as_flags(pc.is_in(pc.utf8_lower(forms.cells), _NO_VALUE_WORDS)) | np.isinf(values)] = (
        NO_VALUE
    )
    values[np.isinf(values)] = np.nan
    grouped = as_flags(pc.match_substring(forms.digits, "," if mark == "." else "."))
    unsure = forms.point & forms.comma & grouped & (points == commas and not forced)
    rows = forms.codes.fill_null(len(values)).to_numpy()
    tails = (values, np.nan), (kinds, EMPTY), (unsure, False), (contrary, False)
    return Numbers(*(np.append(a, a.dtype.type(tail))[rows] for a, tail in tails))


def _floats(column: pa.Array) -> Floats:
    cast = pc.cast(column, pa.float64(), safe=False)
    floats: Floats = cast.to_numpy(zero_copy_only=False, writable=True)
    return floats
