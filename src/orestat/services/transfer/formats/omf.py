"""Version 1 of the Open Mining Format, and its point sets: zlib arrays, then an index in JSON."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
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
POINT_SET, SURFACE = "PointSetElement", "SurfaceElement"

_NOUNS = {POINT_SET: "point set", SURFACE: "surface"}
_INDEX_OFFSET = slice(52, 60)
_DAMAGE = LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError
Node = dict[str, Any]


def read_omf(data: bytes, element: str | None, settings: Settings) -> RawTable:
    """The point set named `element`, or the only one."""
    with reading():
        return Project(data, settings).points(element)


@contextmanager
def reading() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (*_DAMAGE, zlib.error, pa.ArrowException) as error:
        raise Invalid(f"The OMF file is damaged ({quoted(str(error))}). Export it again.") from None


class Project:
    def __init__(self, data: bytes, settings: Settings) -> None:
        self._data, self._settings, self._unpacked = data, settings, 0
        self._text_size = self._text_cells = 0
        self.nodes = json.loads(data[int.from_bytes(data[_INDEX_OFFSET], "little") :])
        (self._root,) = (n for n in self.nodes.values() if n["__class__"] == "Project")

    @property
    def units(self) -> str:
        return str(self._root.get("units", ""))

    def origin(self, geometry: Node) -> NDArray[Any]:
        own, project = (node.get("origin", [0.0] * 3) for node in (geometry, self._root))
        return np.asarray(np.add(project, own))

    def points(self, name: str | None) -> RawTable:
        if (element := self.choose(name))["__class__"] != POINT_SET:
            raise Invalid("This is an OMF surface, not points. Send it alone, as a dataset's file.")
        self.warn_of_others(element, name)
        geometry = self.nodes[element["geometry"]]
        xyz = self.array(geometry["vertices"]).reshape(-1, 3) + self.origin(geometry)
        names, cells = list(AXES), [pa.array(axis) for axis in xyz.T]
        skipped = []
        for data in (self.nodes[id] for id in element.get("data", [])):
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
        units = dict.fromkeys(range(3), self.units)
        return RawTable(names, cells, np.arange(1, len(xyz) + 1), units, {a: a for a in AXES})

    def choose(self, name: str | None) -> Node:
        """The element of that name. With none, the only point set, or else the only surface."""
        elements = [self.nodes[id] for id in self._root["elements"]]
        sets, surfaces = ([e for e in elements if e["__class__"] == kind] for kind in _NOUNS)
        readable = sets + surfaces
        if not readable:
            kinds = listed(element["__class__"] for element in elements)
            raise Invalid(
                f"The OMF file has no point set or surface, only {kinds}. Export holes and blocks"
                " as CSV."
            )
        names = [str(element.get("name", "")) for element in readable]
        if name is None and len(first := sets or surfaces) > 1:
            noun = _NOUNS[first[0]["__class__"]]
            detail = f"The OMF file has the {noun}s {listed(names[: len(first)])}."
            raise Invalid(f"{detail} Name the one to read.", "options.sheet")
        chosen: Node = readable[
            names.index(match_name(name, names, "options.sheet")) if name else 0
        ]
        return chosen

    def warn_of_others(self, chosen: Node, name: str | None) -> None:
        elements = (self.nodes[id] for id in self._root["elements"])
        if name is None and (others := [e.get("name") for e in elements if e is not chosen]):
            detail = (
                f"Read the {_NOUNS[chosen['__class__']]}, and skipped"
                f" {counted(len(others), 'other element')}. To read one, name it in options.sheet."
            )
            warn("elements_skipped", detail, len(others), map(quoted, others))

    def _column(self, data: Node) -> pa.Array | None:
        if data["__class__"] in ("ScalarData", "StringData", "DateTimeData"):
            return self._values(data["array"])
        if data["__class__"] != "MappedData":
            return None
        codes = self.array(data["array"]).astype(np.int64)
        legends = [self.nodes[id]["values"] for id in data.get("legends", [])]
        kinds = {self.nodes[id]["__class__"]: id for id in reversed(legends)}
        chosen = kinds.get("StringArray") or kinds.get("ScalarArray") or kinds.get("DateTimeArray")
        present = pa.array(codes, mask=codes < 0)
        if not chosen:
            return present
        labels = self._values(chosen)
        sizes = np.array([len(str(label)) for label in labels.to_pylist()])
        self._count_text(int(sizes[codes[codes >= 0]].sum()), len(codes))
        return labels.take(present)

    def _values(self, id: str) -> pa.Array:
        if isinstance(texts := self.nodes[id]["array"], list):
            cells = from_columns({"values": texts}, ()).cells[0]
            self._count_text(cells.nbytes, len(cells))
            return cells
        return pa.array(self.array(id), from_pandas=True)

    def array(self, id: str) -> NDArray[Any]:
        place = self.nodes[id]["array"]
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
