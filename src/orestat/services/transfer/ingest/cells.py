"""Turning a table's cells into numbers or text, and saying what was changed on the way."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Flags, Floats
from orestat.core.series import NO_LABEL, Series
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted
from orestat.services.transfer.formats import numbers
from orestat.services.transfer.formats.numbers import Numbers, parse_numbers
from orestat.services.transfer.formats.raw import RawTable, as_flags
from orestat.services.transfer.ingest.codes import HUGE, angle_codes, suspected_codes, usual_codes
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.roles import is_angle

_DETECTION_SHARE = {"half": 0.5, "limit": 1, "zero": 0, "missing": np.nan}
_NEGATIVE_SHARE = {"missing": np.nan, "zero": 0, "half": 0.5}
_GRADE_UNITS = "%|ppm|ppb|g/t|gpt"
_IDENTIFIER = r"^(?:0\d+|\d{16,})$"  # a number would lose its leading zeros or its last digits


def plain_numbers(table: RawTable, name: str) -> Floats:
    """A first look at a column, which warns of nothing. NaN where there is no number."""
    cells = table.column(name)
    found = parse_numbers(cells, ".")
    if (found.kinds == numbers.OTHER).any():
        found = parse_numbers(pc.utf8_rtrim(cells, "°º"), ".")
    return np.where(abs(found.values) < 1e12, found.values, np.nan)


class CellReader:
    def __init__(
        self, table: RawTable, options: TableOptions, siblings: Iterable[RawTable] = ()
    ) -> None:
        """`siblings` were saved along with the table, and may show that it has decimal commas."""
        self.table, self._options = table, options
        self.units: dict[str, str] = {}
        """Those that were found in the cells of the columns read so far."""
        self._decimal = options.decimal or numbers.find_decimal(table.cells)
        if not self._decimal and any(numbers.find_decimal(t.cells) == "," for t in siblings):
            self._decimal = ","
        words = [code for code in options.missing if isinstance(code, str)]
        spelled = [f"{code:.15g}" for code in options.missing if not isinstance(code, str)]
        self._missing_words = pa.array([word.lower() for word in words + spelled], pa.string())
        self.missing_numbers = [code for code in options.missing if not isinstance(code, str)]
        self.missing_numbers += parse_numbers(pa.array(words, pa.string()), None).values.tolist()

    def _warn(self, code: str, name: str, rows: Flags, detail: str) -> None:
        """`detail` has {} where "3 values of 'Cu'" goes."""
        if count := int(rows.sum()):
            detail = detail.replace("{}", f"{counted(count, 'value')} of {quoted(name)}", 1)
            self.table.report(code, rows, detail, self.table.showing(name))

    def _parse(self, name: str, units: str) -> Numbers:
        """One of `units` may follow the numbers, if it follows most of them."""
        cells, forced = self.table.column(name), self._options.decimal is not None
        found = parse_numbers(cells, self._decimal, forced=forced)
        bare = (found.kinds == numbers.NUMBER) & (found.values > 0)
        if (found.kinds == numbers.OTHER).sum() < max(bare.sum(), 1):
            return found
        suffixed = pc.extract_regex(cells, rf"\d ?(?P<unit>{units})$")
        distinct = suffixed.drop_null().field(0).unique()
        if len(distinct) != 1 or len(suffixed) - suffixed.null_count < bare.sum():
            return found
        cells = pc.replace_substring_regex(cells, rf" ?(?:{units})$", "")
        found, unit = parse_numbers(cells, self._decimal, forced=forced), distinct[0].as_py()
        self.units[name] = unit
        detail = f"Read {{}} without the unit {quoted(unit)}."
        self._warn("units_in_cells", name, as_flags(suffixed.is_valid()), detail)
        detail = f"Kept {{}} that lack the {quoted(unit)} of the others. Check that they are in it."
        self._warn("unit_missing", name, bare, detail)
        return found

    def _check_marks(self, name: str, found: Numbers) -> None:
        if found.unsure.any() and self._decimal is None:
            example = self.table.examples(found.unsure, self.table.showing(name))[0]
            raise Invalid(
                f"In {example}, the comma may mark decimals"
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
            default = self.table.defaults.get(self.table.names.index(name), "")
            if default.startswith("-") or default.lower() in ("none", "n/a", "unknown"):
                null |= as_flags(pc.equal(cells, default))
            self._warn("missing_codes", name, null, "Read {} as missing.")
            cells = pc.if_else(null, None, cells)
        encoded = cells.dictionary_encode()
        return Series(
            encoded.indices.fill_null(NO_LABEL).to_numpy(), encoded.dictionary.to_pylist()
        )

    def check_spellings(self, name: str, codes: Series) -> None:
        """Warn of the rarer spellings of each code, which will be groups of their own."""
        labels = codes.labels or ()
        letters = pc.replace_substring_regex(pa.array(labels, pa.string()), r"\s", "")
        is_ascii = pc.all(pc.string_is_ascii(letters)).as_py()
        if is_ascii and len(pc.ascii_lower(letters).unique()) == len(labels):
            return  # which spares the slow way a million sample numbers
        counts = np.bincount(codes.values[~codes.missing], minlength=len(labels))
        commonest: dict[str, int] = {}
        rarer = {}
        for code in np.argsort(-counts, kind="stable").tolist():
            if (first := commonest.setdefault(folded(labels[code]), code)) != code:
                rarer[code] = first
        if rarer:
            code, first = next(iter(rarer.items()))
            detail = (
                "Kept {} whose spelling differs from another's only in letter case, accents or"
                f" spaces, such as {quoted(labels[code])} beside {quoted(labels[first])}. Each"
                " spelling is a group of its own. If they mean the same, correct the file."
            )
            self._warn("code_case_differs", name, np.isin(codes.values, list(rarer)), detail)

    def column(self, name: str, *, as_text: bool = False) -> Series:
        """One that has no role."""
        found = self.text(name, verbatim=True) if as_text else self._values(name)
        if found.labels:
            self.check_spellings(name, found)
        return found

    def numbers(self, name: str) -> Series:
        """A column of measurements, however much text it holds."""
        return self._values(name, may_be_text=False)

    def _values(self, name: str, *, may_be_text: bool = True) -> Series:
        """A column of measurements, or of text if that is what it mostly holds."""
        cells, found = self.table.column(name), self._parse(name, _GRADE_UNITS)
        if (found.kinds == numbers.OTHER).any():
            declared = as_flags(pc.is_in(pc.utf8_lower(cells), self._missing_words))
            found.kinds[declared] = numbers.NO_VALUE
        if may_be_text and _is_text(cells, found):
            return self.text(name)
        self._check_marks(name, found)
        values, kinds = found.values, found.kinds
        coded = (
            (kinds == numbers.NO_VALUE)
            | (abs(values) >= HUGE)
            | np.isin(values, self.missing_numbers)
        )
        values[coded] = np.nan
        coded |= usual_codes(values)
        angles = is_angle(name) and not (abs(values[~coded]) > 360).any()
        if angles:
            coded |= angle_codes(values, [])
        values[coded] = np.nan
        coded |= self._defaults(name, values)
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
        if not angles:
            self._negatives(name, values)
        return Series(values)

    def _defaults(self, name: str, values: Floats) -> Flags:
        """Where a value is the default that the file states, if that means missing. A default of
        0 or more, such as a density, is often meant as a value."""
        stated = self.table.defaults.get(self.table.names.index(name))
        default = parse_numbers(pa.array([stated], pa.string()), self._decimal).values[0]
        equal: Flags = values == default
        if default < 0:
            return equal
        detail = (
            f"Kept {{}} equal to {default:g}, the file's default for that column. If it stands for"
            " no value, list it in options.missing."
        )
        self._warn("default_values_kept", name, equal, detail)
        return np.zeros(len(values), bool)

    def _negatives(self, name: str, values: Floats) -> None:
        negative, rule = values < 0, self._options.negative
        if rule != "keep":
            values[negative] = np.abs(values[negative]) * _NEGATIVE_SHARE[rule]
            self._warn(
                "negative_values", name, negative, f"Applied options.negative, {rule!r}, to {{}}."
            )
        suspects = suspected_codes(values)
        suspected = np.isin(values, suspects)
        codes = ", ".join(f"{code:.12g}" for code in suspects)
        detail = (
            f"Kept {{}} equal to {codes}, which looks like a code for missing. If it is, upload"
            f' the file again with the options {{"missing": [{codes}]}}.'
        )
        self._warn("suspected_missing_code", name, suspected, detail)
        detail = "Kept {} below 0. If they can't be, set options.negative or options.missing."
        self._warn("negative_values", name, (values < 0) & ~suspected, detail)


def folded(label: str) -> str:
    if not label.isascii():
        # Only the accents of Latin letters: in other scripts such marks make other words.
        letters = unicodedata.normalize("NFKD", label)
        label = "".join(c for c in letters if not "\u0300" <= c <= "\u036f")
    return " ".join(label.casefold().split())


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
