"""Names and values as text, for the formats that are text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.series import Series
from orestat.services.errors import quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.exports.source import Field, Source

_SPELLED_CELLS = 1 << 18
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Speller:
    """Spells the cells of one column. Numbers get the fewest digits that read back the same."""

    def __init__(self, labels: Iterable[str] | None = None, missing: str = "") -> None:
        self._labels = None if labels is None else pa.array(labels, pa.string())
        self._missing = pa.scalar(missing)

    @classmethod
    def of(cls, field: Field, escape: Callable[[str], str], missing: str) -> "Speller":
        return cls(None if field.labels is None else map(escape, field.labels), missing)

    def __call__(self, series: Series) -> pa.Array:
        missing = series.missing
        values = pa.array(series.values, mask=missing if missing.any() else None)
        texts = values.cast(pa.string()) if self._labels is None else self._labels.take(values)
        return texts.fill_null(self._missing) if texts.null_count else texts


def joined(texts: pa.Array, separator: str) -> bytes:
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), separator)
    return bytes(whole[0].as_buffer())


def lines(
    batch: Sequence[Series],
    spellers: Sequence[Speller],
    separator: str,
    constants: str = "",
    after: int = 3,
) -> Iterator[bytes]:
    """A line for each row. `constants` are cells that every row has, `after` so many others."""
    size = max(_SPELLED_CELLS // (len(batch) + len(constants) // 8), 1)
    for start in range(0, len(batch[0]), size):
        rows = slice(start, start + size)
        cells = [spell(series[rows]) for spell, series in zip(spellers, batch, strict=True)]
        if constants:
            cells.insert(after, pa.scalar(constants))
        yield joined(pc.binary_join_element_wise(*cells, separator), "\n") + b"\n"


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def csv_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text."""
    if text.startswith(_FORMULA):
        text = f"'{text}"
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"{}"'.format(text.replace('"', '""'))
    return text


def csv_line(cells: Iterable[str]) -> bytes:
    return f"{','.join(cells)}\n".encode()


def warn_of_formulas(source: Source, names: Iterable[str] = ()) -> None:
    texts = [*names, *(label for field in source.fields.values() for label in field.labels or ())]
    if marked := [text for text in texts if text.startswith(_FORMULA)]:
        detail = (
            f"Put an apostrophe before {counted(len(marked), 'text')} that a spreadsheet would run"
            " as a formula. The formats json and parquet keep text as it is."
        )
        warn("formulas_marked", detail, len(marked), map(quoted, marked))


def missing_code(fields: Iterable[Field], usual: int) -> str:
    """For a format with no empty cell: its usual code, unless real values come near that."""
    lowest = np.min([0.0, *(field.lowest or 0 for field in fields)])
    return str(usual) if lowest > usual / 2 else "-1e30"


def printable(text: str) -> str:
    """On one line, and without the control characters that XML forbids."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def identifier(name: str) -> str:
    """Letters without accents, digits and underscores, beginning with a letter."""
    letters = unicodedata.normalize("NFKD", name.replace("%", "_pct"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    word = "_".join(re.findall(r"[A-Za-z0-9]+", bare))
    return word if word[:1].isalpha() else f"v{word}"


def rename(
    names: Sequence[str],
    spell: Callable[[str], str],
    reserved: Iterable[str] = (),
    longest: int = 1000,
) -> list[str]:
    """The names as a format allows them, and still distinct. A long one loses its middle, since
    the end tells V_estimate from V_variance."""

    def shorten(name: str) -> str:
        half = longest // 2
        return name if len(name) <= longest else name[: longest - half] + name[-half:]

    wanted = {name: shorten(spell(name)) for name in names}
    taken, given = {name.casefold() for name in reserved}, {}
    # A name that needs no change keeps it, so that it never comes to mean another column.
    for name in sorted(names, key=lambda name: wanted[name] != name):
        new, copies = wanted[name], 1
        while new.casefold() in taken:
            copies += 1
            new = shorten(f"{wanted[name]}_{copies}")
        taken.add(new.casefold())
        given[name] = new
    if changed := [name for name in names if given[name].casefold() != name.casefold()]:
        detail = f"Renamed {counted(len(changed), 'column')} to suit the format. The order is kept."
        examples = (f"{quoted(name)} is {quoted(given[name])}" for name in changed)
        warn("columns_renamed", detail, len(changed), examples)
    return [given[name] for name in names]
