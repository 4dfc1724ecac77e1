"""Turning a table's cells into numbers or text, and saying what was changed on the way."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Flags, Floats
from orestat.core.series import NO_LABEL, Series
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats import numbers
from orestat.services.transfer.formats.numbers import Numbers, parse_numbers
from orestat.services.transfer.formats.raw import RawTable, as_flags
from orestat.services.transfer.ingest.options import TableOptions

HUGE = 1e21
"""GSLIB takes any value this large for missing."""

_CODES = [-(n + f) for n in (99, 999, 9999, 99999, 999999) for f in (0, 0.25, 0.9, 0.99, 0.999)]
_DETECTION_SHARE = {"half": 0.5, "limit": 1, "zero": 0, "missing": np.nan}
_NEGATIVE_SHARE = {"missing": np.nan, "zero": 0, "half": 0.5}
_GRADE_UNITS = "%|ppm|ppb|g/t|gpt"
_IDENTIFIER = r"^(?:0\d+|\d{16,})$"  # a number would lose its leading zeros or its last digits


class CellReader:
    def __init__(
        self, table: RawTable, options: TableOptions, siblings: Iterable[RawTable] = ()
    ) -> None:
        """`siblings` were saved along with the table, and may show that it has decimal commas."""
        self.table, self._options = table, options
        self._decimal = options.decimal or numbers.find_decimal(table.cells)
        if not self._decimal and any(numbers.find_decimal(t.cells) == "," for t in siblings):
            self._decimal = ","
        words = [code for code in options.missing if isinstance(code, str)]
        spelled = [f"{code:.15g}" for code in options.missing if not isinstance(code, str)]
        self._missing_words = pa.array([word.lower() for word in words + spelled], pa.string())
        self._missing_numbers = [code for code in options.missing if not isinstance(code, str)]
        self._missing_numbers += parse_numbers(pa.array(words, pa.string()), None).values.tolist()

    def _warn(self, code: str, name: str, rows: Flags, detail: str) -> None:
        """`detail` has {} where "3 values of 'Cu'" goes."""
        if count := int(rows.sum()):
            detail = detail.replace("{}", f"{counted(count, 'value')} of {quoted(name)}", 1)
            warn(code, detail, count, self.table.examples(name, rows))

    def _parse(self, name: str, units: str) -> Numbers:
        """One of `units` may follow the numbers, if it follows them all."""
        cells, forced = self.table.column(name), self._options.decimal is not None
        found = parse_numbers(cells, self._decimal, forced=forced)
        if not (found.kinds == numbers.OTHER).any() or (found.values > 0).any():
            return found
        suffixed = pc.extract_regex(cells, rf"\d ?(?P<unit>{units})$")
        if len(distinct := suffixed.drop_null().field(0).unique()) != 1:
            return found
        cells = pc.replace_substring_regex(cells, rf" ?(?:{units})$", "")
        found = parse_numbers(cells, self._decimal, forced=forced)
        detail = f"Read {{}} without the unit {quoted(distinct[0].as_py())}."
        self._warn("units_in_cells", name, as_flags(suffixed.is_valid()), detail)
        return found

    def _check_marks(self, name: str, found: Numbers) -> None:
        if found.unsure.any() and self._decimal is None:
            raise Invalid(
                f"In {next(self.table.examples(name, found.unsure))}, the comma may mark decimals"
                ' or thousands. Say which is the decimal mark: "," or ".".',
                "options.decimal",
            )
        detail = (
            "Read {} as having a thousands mark, from the other columns. If not, set"
            " options.decimal."
        )
        self._warn("thousands_assumed", name, found.unsure, detail)
        detail = "Read {} with another decimal mark than the rest of that column."
        self._warn("mixed_decimal_marks", name, found.contrary, detail)

    def exact(self, name: str) -> Floats:
        """A column of coordinates, to which no code applies. NaN where there is no plain number."""
        found = self._parse(name, "°|º")
        self._check_marks(name, found)
        return np.where(
            (found.kinds == numbers.NUMBER) & (abs(found.values) < 1e12), found.values, np.nan
        )

    def text(self, name: str, *, verbatim: bool = False) -> Series:
        cells = pc.replace_substring(self.table.column(name).cast(pa.string()), "\u00a0", " ")
        if not verbatim:
            null = as_flags(pc.is_in(cells, pa.array(numbers.NULL_WORDS)))
            null |= as_flags(pc.is_in(pc.utf8_lower(cells), self._missing_words))
            self._warn("missing_codes", name, null, "Read {} as missing.")
            cells = pc.if_else(null, None, cells)
        encoded = cells.dictionary_encode()
        return Series(
            encoded.indices.fill_null(NO_LABEL).to_numpy(), encoded.dictionary.to_pylist()
        )

    def values(self, name: str) -> Series:
        """A column of measurements, or of text if that is what it mostly holds."""
        cells, found = self.table.column(name), self._parse(name, _GRADE_UNITS)
        if (found.kinds == numbers.OTHER).any():
            declared = as_flags(pc.is_in(pc.utf8_lower(cells), self._missing_words))
            found.kinds[declared] = numbers.NO_VALUE
        if _is_text(cells, found):
            return self.text(name)
        self._check_marks(name, found)
        values, kinds = found.values, found.kinds
        coded = (
            (kinds == numbers.NO_VALUE)
            | (abs(values) >= HUGE)
            | np.isin(values, self._missing_numbers)
        )
        values[coded] = np.nan
        coded |= _stands_apart(values)
        values[coded] = np.nan
        self._warn("missing_codes", name, coded, "Read {} as missing.")
        detail = (
            "Read {} as missing, being no numbers. To keep the column as text, list it in"
            " options.text."
        )
        self._warn("text_in_numbers", name, kinds == numbers.OTHER, detail)
        rule, below = self._options.below_detection, (kinds == numbers.BELOW) & ~coded
        values[below] *= _DETECTION_SHARE[rule]
        detail = f"Applied options.below_detection, {rule!r}, to {{}} below a detection limit."
        self._warn("below_detection", name, below, detail)
        self._warn(
            "above_limit", name, kinds == numbers.ABOVE, "Read {} above a limit as that limit."
        )
        self._negatives(name, values)
        return Series(values)

    def _negatives(self, name: str, values: Floats) -> None:
        negative, rule = values < 0, self._options.negative
        if rule != "keep":
            values[negative] = np.abs(values[negative]) * _NEGATIVE_SHARE[rule]
            self._warn(
                "negative_values", name, negative, f"Applied options.negative, {rule!r}, to {{}}."
            )
            return
        distinct = np.unique(values[negative]).tolist()
        if 0 < len(distinct) <= 2 and all(code.is_integer() for code in distinct):
            codes = listed(map(int, distinct))
            detail = (
                f"Kept {{}} equal to {codes}, which looks like a code for missing. If it is, upload"
                f' the file again with the options {{"missing": [{codes}]}}.'
            )
            self._warn("suspected_missing_code", name, negative, detail)
        else:
            detail = "Kept {} below 0. If they can't be, set options.negative or options.missing."
            self._warn("negative_values", name, negative, detail)


def _stands_apart(values: Floats) -> Flags:
    """The usual codes such as -99, where no real value of the column comes near them."""
    usual = np.isin(values, _CODES) | np.isin(values, np.array(_CODES, np.float32))
    if not usual.any():
        return usual
    lowest = float(np.fmin.reduce(values[~usual], initial=0.0))
    return usual & (values < 2 * lowest)


def _is_text(cells: pa.Array, found: Numbers) -> bool:
    measured = ~np.isnan(found.values)
    whole = bool((found.values[measured] % 1 == 0).all())
    if whole and pc.any(pc.match_substring_regex(cells.cast(pa.string()), _IDENTIFIER)).as_py():
        return True
    if not (other := found.kinds == numbers.OTHER).any():
        return False
    words = cells.filter(other).unique()
    if whole:  # codes such as 10, 20 and 30A, unless the words are a rare remark among assays
        coded = pc.any(pc.match_substring_regex(words, r"\d")).as_py()
        return bool(other.sum() > (0.02 if coded else 0.5) * measured.sum())
    return bool(other.sum() > measured.sum() and len(words) > 3)
