"""Point sets in version 1 of the Open Mining Format: zlib arrays, then an index in JSON."""

import json
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from orestat.services.data.names import AXES, match_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.extent import check_repeated_text
from orestat.services.transfer.formats.json_table import from_columns
from orestat.services.transfer.formats.precision import restored
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.text import check_unpacked

OMF = b"\x84\x83\x82\x81"

_INDEX_OFFSET = slice(52, 60)
_DAMAGE = LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError
Node = dict[str, Any]


def read_omf(data: bytes, element: str | None, settings: Settings) -> RawTable:
    """The point set named `element`, or the only one."""
    try:
        return _Project(data, settings).points(element)
    except (*_DAMAGE, zlib.error, pa.ArrowException) as error:
        raise Invalid(f"The OMF file is damaged ({quoted(str(error))}). Export it again.") from None


class _Project:
    def __init__(self, data: bytes, settings: Settings) -> None:
        self._data, self._settings, self._unpacked = data, settings, 0
        self._text_size = self._text_cells = 0
        self._nodes = json.loads(data[int.from_bytes(data[_INDEX_OFFSET], "little") :])
        (self._root,) = (n for n in self._nodes.values() if n["__class__"] == "Project")

    def points(self, name: str | None) -> RawTable:
        element = self._choose(name)
        geometry = self._nodes[element["geometry"]]
        origin = np.add(*(node.get("origin", [0.0] * 3) for node in (self._root, geometry)))
        xyz = self._array(geometry["vertices"]).reshape(-1, 3) + origin
        names, cells = list(AXES), [pa.array(axis) for axis in xyz.T]
        skipped = []
        for data in (self._nodes[id] for id in element.get("data", [])):
            label = str(data.get("name", ""))
            if (column := self._column(data)) is None:
                skipped.append(quoted(label))
                continue
            if len(column) != len(xyz):
                raise ValueError(f"{label} has {len(column)} values for {len(xyz)} points")
            if column.type == pa.float64():
                values = restored(label, column.to_numpy(zero_copy_only=False))
                column = pa.array(values, from_pandas=True)
            names.append(f"{label}_data" if label in AXES else label)
            cells.append(column)
        if skipped:
            detail = f"Skipped {counted(len(skipped), 'attribute')} of colors or vectors."
            warn("columns_skipped", detail, len(skipped), skipped)
        units = dict.fromkeys(range(3), str(self._root.get("units", "")))
        return RawTable(names, cells, np.arange(1, len(xyz) + 1), units, {a: a for a in AXES})

    def _choose(self, name: str | None) -> Node:
        elements = [self._nodes[id] for id in self._root["elements"]]
        sets = [element for element in elements if element["__class__"] == "PointSetElement"]
        names = [str(element.get("name", "")) for element in sets]
        if not sets:
            raise Invalid(
                f"The OMF file has no point set, only {listed(e['__class__'] for e in elements)}."
                " Export surfaces as DXF, STL or OBJ, and holes and blocks as CSV."
            )
        if name is None and len(sets) > 1:
            detail = f"The OMF file has the point sets {listed(names)}. Name the one to read."
            raise Invalid(detail, "options.sheet")
        chosen: Node = sets[names.index(match_name(name, names, "options.sheet")) if name else 0]
        if name is None and (others := [e.get("name") for e in elements if e is not chosen]):
            detail = f"Read the point set, and skipped {counted(len(others), 'other element')}."
            warn("elements_skipped", detail, len(others), map(quoted, others))
        return chosen

    def _column(self, data: Node) -> pa.Array | None:
        if data["__class__"] in ("ScalarData", "StringData", "DateTimeData"):
            return self._values(data["array"])
        if data["__class__"] != "MappedData":
            return None
        codes = self._array(data["array"]).astype(np.int64)
        legends = [self._nodes[id]["values"] for id in data.get("legends", [])]
        kinds = {self._nodes[id]["__class__"]: id for id in reversed(legends)}
        chosen = kinds.get("StringArray") or kinds.get("ScalarArray") or kinds.get("DateTimeArray")
        present = pa.array(codes, mask=codes < 0)
        if not chosen:
            return present
        labels = self._values(chosen)
        sizes = np.array([len(str(label)) for label in labels.to_pylist()])
        self._count_text(int(sizes[codes[codes >= 0]].sum()), len(codes))
        return labels.take(present)

    def _values(self, id: str) -> pa.Array:
        if isinstance(texts := self._nodes[id]["array"], list):
            cells = from_columns({"values": texts}, ()).cells[0]
            self._count_text(cells.nbytes, len(cells))
            return cells
        return pa.array(self._array(id), from_pandas=True)

    def _array(self, id: str) -> NDArray[Any]:
        place = self._nodes[id]["array"]
        if place["dtype"] not in ("<f8", "<i8"):
            raise ValueError(f"an array has the type {place['dtype']}")
        packed = self._data[place["start"] : place["start"] + place["length"]]
        stream = zlib.decompressobj()
        room = (self._settings.max_upload_mb << 20) - self._unpacked
        self._count(len(content := stream.decompress(packed, room + 1)))
        if not stream.eof:
            raise ValueError("an array is cut short")
        return np.frombuffer(content, place["dtype"])

    def _count_text(self, size: int, cells: int) -> None:
        """A legend's texts are repeated by its codes, and any array by those that refer to it."""
        self._count(size)
        self._text_size += size
        self._text_cells += cells
        check_repeated_text(self._text_size - len(self._data), self._text_cells, self._settings)

    def _count(self, size: int) -> None:
        self._unpacked += size
        check_unpacked(self._unpacked, self._settings)
