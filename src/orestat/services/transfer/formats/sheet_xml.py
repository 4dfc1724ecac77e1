"""What a workbook's XML says of its cells beyond their values, which are all that calamine gives:
percent formats, formulas that were never calculated, and how much shared text they repeat."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO
from xml.parsers import expat

Cell = tuple[int, int]
"""A row and a column, both from 0."""
Attributes = dict[str, str]

_BUILT_IN_PERCENT = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|\[[^\[\]]*\]|[\\_*].')  # in which % is only shown


@lru_cache(maxsize=1024)
def column_number(letters: str) -> int:
    """A is 1."""
    return int(sum((ord(c) - 64) * 26**i for i, c in enumerate(letters.upper()[:9][::-1])))


def cell_name(row: int, column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row + 1}"


def _walk(
    xml: IO[bytes],
    start: Callable[[str, Attributes], None],
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("its XML declares a document type")  # whose entities could multiply

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.CharacterDataHandler = text
    parser.ParseFile(xml)


@dataclass(slots=True)
class Marks:
    """Of one sheet."""

    percents: list[Cell] = field(default_factory=list)
    uncalculated: list[Cell] = field(default_factory=list)
    shared_cells: int = 0
    shared_characters: int = 0


class Package:
    """The parts of a workbook that its sheets refer to."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if len(self._members) < len(archive.namelist()):
            raise ValueError("two of its parts have one name")
        self.sheets: dict[str, str] = {}
        """The member of the archive that holds each sheet."""
        self.percent_styles: set[str] = set()
        self.string_lengths: list[int] = []
        self._awaits_calculation = False
        self._read_sheets()
        self._read_styles()
        self._read_strings()

    def _read(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        text: Callable[[str], None] | None = None,
    ) -> None:
        if member := self._members.get(path.lower()):
            with self._archive.open(member) as xml:
                _walk(xml, start, text)

    def _read_sheets(self) -> None:
        targets: dict[str, str] = {}

        def start(tag: str, attributes: Attributes) -> None:
            if tag == "Relationship":
                path = attributes["Target"].lower().lstrip("/").removeprefix("xl/")
                targets[attributes["Id"]] = self._members.get(f"xl/{path}", "")
            elif tag == "sheet":
                ids = (value for name, value in attributes.items() if name.split(":")[-1] == "id")
                self.sheets[attributes["name"]] = targets.get(next(ids, ""), "")
            elif tag == "calcPr":
                self._awaits_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")

        self._read("xl/_rels/workbook.xml.rels", start)
        self._read("xl/workbook.xml", start)

    def _read_styles(self) -> None:
        percent, section = set(_BUILT_IN_PERCENT), ""
        formats: list[str] = []

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal section
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag
            elif (section, tag) == ("numFmts", "numFmt"):
                if "%" in _LITERAL.sub("", attributes.get("formatCode", "")):
                    percent.add(attributes["numFmtId"])
            elif (section, tag) == ("cellXfs", "xf"):
                formats.append(attributes.get("numFmtId", "0"))

        self._read("xl/styles.xml", start)
        self.percent_styles = {str(style) for style, id in enumerate(formats) if id in percent}

    def _read_strings(self) -> None:
        lengths = self.string_lengths

        def start(tag: str, _: Attributes) -> None:
            if tag == "si":
                lengths.append(0)

        def text(characters: str) -> None:
            if lengths:
                lengths[-1] += len(characters.encode())

        self._read("xl/sharedStrings.xml", start, text)

    def marks(self, member: str) -> Marks:
        scan = _SheetScan(self)
        with self._archive.open(member) as xml:
            _walk(xml, scan.start, scan.text)
        scan.end_cell()
        # A program that can't calculate may store 0 for every formula, and ask Excel to redo them.
        if self._awaits_calculation and not scan.calculated:
            scan.marks.uncalculated += scan.zeros
        return scan.marks


class _SheetScan:
    """A cell may leave out its address, and then follows the one before."""

    def __init__(self, package: Package) -> None:
        self.marks, self.calculated = Marks(), False
        self.zeros: list[Cell] = []
        self._package = package
        self._row = self._column = -1
        self._tag = self._value = ""
        self._cell: Attributes | None = None
        self._formula = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self._tag = tag
        if tag == "c":
            self.end_cell()
            self._cell, self._value, self._formula = attributes, "", False
            self._column += 1
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self._row = int(address[len(letters) :]) - 1
                self._column = column_number(letters) - 1
        elif tag == "f":
            self._formula = True
        elif tag == "row":
            self.end_cell()
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag not in ("v", "is"):
            self.end_cell()

    def text(self, characters: str) -> None:
        if self._tag == "v":
            self._value += characters.strip()

    def end_cell(self) -> None:
        if self._cell is None:
            return
        cell, self._cell = self._cell, None
        place, kind, marks = (self._row, self._column), cell.get("t", "n"), self.marks
        if kind == "s" and (lengths := self._package.string_lengths):
            marks.shared_cells += 1
            marks.shared_characters += lengths[int(self._value) if self._value.isdecimal() else 0]
        elif kind == "n" and self._value and cell.get("s", "0") in self._package.percent_styles:
            marks.percents.append(place)
        if not self._formula:
            return
        if self._value == "0":
            self.zeros.append(place)
        elif self._value or kind != "n":  # a formula may well give empty text
            self.calculated = True
        else:
            marks.uncalculated.append(place)
