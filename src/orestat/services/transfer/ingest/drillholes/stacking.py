"""Putting the columns of several files one below the other: by name, unit and type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Floats, Integers
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.names import free_name
from orestat.services.errors import listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats import numbers
from orestat.services.transfer.formats.extent import check_count, check_filling
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.cells import CellReader, folded
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_file
from orestat.services.transfer.ingest.options import TableOptions

_UNITS = {
    "%": "%|pct|perc|percent",
    "ppm": "ppm|gpt|g/t|g_t|gt|mg/kg",
    "ppb": "ppb|ug/kg|μg/kg",
    "oz/t": "opt|oz/t|oz/ton|ozt|oz_t",
}
_PPB = {"%": 1e7, "ppm": 1e3, "ppb": 1.0}
"""An ounce a ton is not among them, since the ton may be short or metric."""
_BEFORE_UNIT = r"[\s_(\[.-]+|(?=%|pp[mb]|pct|gpt)"
"""Auppm needs no space, but Wgt is a weight and no tungsten."""
_WITH_UNIT = re.compile(rf"(.+?)(?:{_BEFORE_UNIT})({'|'.join(_UNITS.values())})[)\]]?")
_PUNCTUATION = re.compile(r"[\s_()\[\]]|(?<=[a-z])[-.](?=[a-z])")
"""Not every sign: +2mm and -2mm are two fractions of a sample."""
_SUSPECT_RATIO, _ENOUGH_VALUES = 100, 5


@dataclass(frozen=True, slots=True)
class Part:
    """The columns without a role that one file, or an earlier dataset, brings to a table."""

    name: str
    lines: Integers
    columns: dict[str, Series]
    units: dict[str, str] = field(default_factory=dict)
    """Of grades, where the header does not say it but a row of units or the cells do."""

    @classmethod
    def of(cls, table: HoleTable, texts: set[str]) -> "Part":
        columns, raw = table.values(texts), table.raw
        stated = {raw.names[i]: unit for i, unit in raw.units.items()} | table.reader.units
        units = {name: unit for name in columns if (unit := _unit(stated.get(name, "")))}
        return cls(table.file or "the new file", raw.lines[table.usable], columns, units)


@dataclass(frozen=True, slots=True)
class Stack:
    columns: dict[str, Series]
    units: dict[str, str]
    holders: dict[str, list[int]]
    """For each column, the numbers of the parts that have it."""


class _Header(NamedTuple):
    part: int
    name: str
    stem: str
    unit: str | None


def _unit(text: str) -> str | None:
    text = folded(text).strip("()[] ")
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, text)), None)


def _header(number: int, part: Part, name: str) -> _Header:
    stem, unit = folded(name), part.units.get(name)
    if found := _WITH_UNIT.fullmatch(stem):
        stem, unit = found[1], unit or _unit(found[2])
    return _Header(number, name, _PUNCTUATION.sub("", stem), unit)


def _same_name(a: _Header, b: _Header) -> bool:
    return a.name == b.name and a.unit == b.unit


def _same_unit(a: _Header, b: _Header) -> bool:
    return a.unit == b.unit


def _convertible(a: _Header, b: _Header) -> bool:
    return a.unit in _PPB and b.unit in _PPB


def _one_unit_unstated(a: _Header, b: _Header) -> bool:
    return a.name.casefold() == b.name.casefold() and None in (a.unit, b.unit)


def _groups(parts: Sequence[Part]) -> list[list[_Header]]:
    """The headers that mean one column. Two of the same file never do."""
    groups: list[list[_Header]] = []
    by_stem: dict[str, list[list[_Header]]] = {}
    for number, part in enumerate(parts):
        headers = [_header(number, part, name) for name in part.columns]
        for alike in (_same_name, _same_unit, _convertible, _one_unit_unstated):
            for header in list(headers):
                free = (g for g in by_stem.get(header.stem, ()) if g[-1].part != number)
                if group := next((g for g in free if alike(_leader(g), header)), None):
                    group.append(header)
                    headers.remove(header)
        for header in headers:
            groups.append([header])
            by_stem.setdefault(header.stem, []).append(groups[-1])
    for namesakes in by_stem.values():
        holders = {frozenset(header.part for header in group) for group in namesakes}
        if len(namesakes) > 1 and not frozenset.intersection(*holders):
            names = [group[0].name for group in namesakes]
            detail = (
                f"Kept {listed(names)} as separate columns, as their units may differ. Each has"
                " the values of some files only. If they are one, give them the same header."
            )
            warn("columns_kept_apart", detail, len(names), [_told(g[0], parts) for g in namesakes])
    return groups


def _leader(group: list[_Header]) -> _Header:
    """The one whose unit the column has."""
    return next((header for header in group if header.unit), group[0])


def _told(header: _Header, parts: Sequence[Part]) -> str:
    return f"{quoted(header.name)} of {quoted(parts[header.part].name)}"


def stack(parts: Sequence[Part], options: TableOptions, settings: Settings) -> Stack:
    """A column is named as in the first part that has it, and is missing in those that lack it."""
    if len(parts) == 1:
        (part,) = parts
        return Stack(part.columns, part.units, {name: [0] for name in part.columns})
    groups, starts = _groups(parts), np.cumsum([0, *(len(part.lines) for part in parts)])
    check_count("column", len(groups), settings.max_columns)
    sent = sum(len(part.lines) * len(part.columns) for part in parts)
    check_filling(int(starts[-1]), len(groups), sent, settings, np.dtype(np.float64).itemsize)
    found, respelled, partial = Stack({}, {}, {}), [], []
    for group in groups:
        name = free_name(group[0].name, set(found.columns))
        pieces = _of_one_type(group, parts, options)
        if any(piece.labels is not None for piece in pieces.values()):
            column = _stack_text({starts[h.part]: piece for h, piece in pieces.items()}, starts[-1])
            _check_spellings(name, column, list(pieces.values()))
        else:
            column = Series(np.full(starts[-1], np.nan))
            for header, values in _in_one_unit(_leader(group), pieces, parts).items():
                column.values[starts[header.part] : starts[header.part + 1]] = values
        found.columns[name], found.holders[name] = column, [header.part for header in group]
        if (unit := _leader(group).unit) and not _WITH_UNIT.fullmatch(folded(name)):
            found.units[name] = unit
        respelled += [f"{_told(h, parts)} is {quoted(name)}" for h in group if h.name != name]
        lacking = [p for i, p in enumerate(parts) if len(p.lines) and i not in found.holders[name]]
        if lacking:
            partial.append(f"{quoted(name)} is not in {listed((p.name for p in lacking), 3)}")
    if respelled:
        detail = f"Matched {counted(len(respelled), 'header')} to another file's spelling."
        warn("columns_matched", detail, len(respelled), respelled)
    if partial:
        detail = f"Only some files have {counted(len(partial), 'column')}. Check their headers."
        warn("columns_in_some_files", detail, len(partial), partial)
    return found


def _of_one_type(
    group: list[_Header], parts: Sequence[Part], options: TableOptions
) -> dict[_Header, Series]:
    """All text or all numbers. An empty column has no say, and is left out."""
    every = {header: parts[header.part].columns[header.name] for header in group}
    pieces = {h: piece for h, piece in every.items() if not piece.missing.all()}
    words = [header for header, piece in pieces.items() if piece.labels is not None]
    if len(words) in (0, len(pieces)):
        return pieces or {group[0]: every[group[0]]}
    as_text = {header: _as_text(piece) for header, piece in pieces.items()}
    cells = {h: pa.array(piece.cells(), pa.string()) for h, piece in as_text.items()}
    fractions = any(np.nansum(p.values % 1) for p in pieces.values() if p.labels is None)
    kinds = np.concatenate([numbers.parse_numbers(cells[h], ".").kinds for h in words])
    # Text loses nothing, so only measurements make numbers of another file's words. Text without
    # a word, such as 007, is text on purpose.
    keep_text = not ((fractions or _leader(group).unit) and (kinds == numbers.OTHER).any())
    detail = (
        f"{quoted(group[0].name)} is text in some files and numbers in others. It was read as"
        f" {'text' if keep_text else 'numbers'}."
    )
    warn("column_types_differ", detail, 1, [f"{_told(h, parts)} is text" for h in words])
    if keep_text:
        return as_text
    for header in words:
        part = parts[header.part]
        with in_file(part.name):
            reader = CellReader(RawTable([header.name], [cells[header]], part.lines), options)
            pieces[header] = reader.numbers(header.name)
    return pieces


def _as_text(piece: Series) -> Series:
    if piece.labels is not None:
        return piece
    encoded = pa.array(piece.values, from_pandas=True).dictionary_encode()
    labels = [repr(value).removesuffix(".0") for value in encoded.dictionary.to_pylist()]
    return Series(encoded.indices.fill_null(NO_LABEL).to_numpy(), labels)


def _stack_text(pieces: dict[int, Series], rows: int) -> Series:
    """`pieces` are by their first row. Labels that no row has any longer are dropped."""
    values, codes = np.full(rows, NO_LABEL, np.int32), dict[str, int]()
    for start, piece in pieces.items():
        labels = piece.labels or ()
        recoded = np.full(len(labels) + 1, NO_LABEL, np.int32)
        for code in np.unique(piece.values[~piece.missing]).tolist():
            recoded[code] = codes.setdefault(labels[code], len(codes))
        values[start : start + len(piece)] = recoded[piece.values]
    return Series(values, list(codes))


def _check_spellings(name: str, column: Series, pieces: Sequence[Series]) -> None:
    if len(pieces) < 2:
        return
    first: dict[str, str] = {}
    others = [
        f"{quoted(label)} beside {quoted(earlier)}"
        for label in column.labels or ()
        if (earlier := first.setdefault(folded(label), label)) != label
    ]
    if others:
        detail = (
            f"The files spell {counted(len(others), 'code')} of {quoted(name)} in several ways."
            " Each spelling is a group of its own. If they mean the same, correct the files."
        )
        warn("code_case_differs", detail, len(others), others)


def _in_one_unit(
    leader: _Header, pieces: dict[_Header, Series], parts: Sequence[Part]
) -> dict[_Header, Floats]:
    found, medians = {}, {}
    for header, piece in pieces.items():
        values, count = piece.values, int((~piece.missing).sum())
        if header.unit and leader.unit and header.unit != leader.unit:
            ratio = _PPB[header.unit] / _PPB[leader.unit]
            values = values * ratio if ratio > 1 else values / round(1 / ratio)
            detail = (
                f"Converted {_told(header, parts)} from {header.unit} to {leader.unit}, the unit of"
                f" {_told(leader, parts)}."
            )
            warn("grades_converted", detail, count)
        elif header.unit != leader.unit:
            detail = (
                f"{_told(header, parts)} states no unit, and was joined to {_told(leader, parts)},"
                f" which is in {leader.unit}. Check that it is too."
            )
            warn("unit_missing", detail, count)
        found[header] = values
        if len(positive := values[values > 0]) >= _ENOUGH_VALUES:
            medians[header] = float(np.median(positive))
    if medians and max(medians.values()) >= _SUSPECT_RATIO * min(medians.values()):
        ranked = sorted(medians, key=medians.__getitem__)
        detail = (
            f"The values of {quoted(leader.name)} are over {_SUSPECT_RATIO} times as high in one"
            " file as in another, and were joined as they are. If the units differ, put each in"
            " its header, as in Au_ppb and Au_ppm."
        )
        ends = [f"{_told(h, parts)} has the median {medians[h]:g}" for h in (ranked[0], ranked[-1])]
        warn("values_differ_in_scale", detail, 1, ends)
    return found
