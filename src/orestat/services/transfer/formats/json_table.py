"""A table in JSON: `{column: [values]}`, or a list of objects with one for each row."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.extent import check_count, check_filling
from orestat.services.transfer.formats.raw import RawTable


def parse_json(text: str | bytes, field: str = "") -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise Invalid(f"The JSON has the key {quoted(key)} twice. Rename one.", field or ())
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"This is not valid JSON ({error}). Correct it there.", field or ()) from None


def read_json(text: str, settings: Settings) -> RawTable:
    found = parse_json(text)
    if isinstance(found, dict) and isinstance(found.get("data"), dict | list):
        inner = found["data"]
        found = (
            inner
            if isinstance(inner, dict) or any(isinstance(r, dict) for r in inner[:1])
            else found
        )
    if isinstance(found, list) and all(isinstance(row, dict) for row in found):
        names = dict.fromkeys(name for row in found for name in row)
        check_count("column", len(names), settings.max_columns)
        check_filling(len(found), len(names), sum(map(len, found)), settings)
        found = {name: [row.get(name) for row in found] for name in names}
    if not (isinstance(found, dict) and all(isinstance(v, list) for v in found.values())):
        raise Invalid(
            "The JSON is no table. Write {column: [values]}, or a list of {column: value}."
        )
    return from_columns(found, ())


def from_columns(columns: Mapping[str, Sequence[Any]], field: tuple[str, ...]) -> RawTable:
    lengths = Counter(map(len, columns.values()))
    rows = lengths.most_common(1)[0][0] if lengths else 0
    cells = []
    for name, values in columns.items():
        if len(values) != rows:
            detail = (
                f"It has {len(values)} values where other columns have {rows}. Use null for gaps."
            )
            raise Invalid(detail, (*field, name))
        cells.append(_cells(values, (*field, name)))
    return RawTable(list(columns), cells, np.arange(1, rows + 1))


def _cells(values: Sequence[Any], field: tuple[str, ...]) -> pa.Array:
    types = set(map(type, values)) - {type(None)}
    if types & {list, dict}:
        row = next(i for i, value in enumerate(values) if isinstance(value, list | dict))
        raise Invalid("A cell must be a number, text or null, and not nested.", (*field, row))
    if types <= {int, float}:
        try:
            return pa.array(values, pa.int64() if types == {int} else pa.float64())
        except (pa.ArrowInvalid, OverflowError):
            pass  # too many digits for a number, so keep them as text
    texts = (v if isinstance(v, str) else "" if v is None else json.dumps(v) for v in values)
    cleaned = (text.replace("\x00", "").strip().encode(errors="replace") for text in texts)
    return pa.array([text or None for text in cleaned], pa.string())
