"""Values read as their authors meant them: codes, percentages, precision and odd headers."""

import io
import json
import re
import zipfile
import zlib

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orestat.services.errors import Invalid, TooLarge
from orestat.services.runtime.settings import Settings
from tests.holes import table
from tests.reading import Upload, parquet


def column(values, name="v", **options):
    found = Upload(table(f"x,y,{name}", [(i, 0, v) for i, v in enumerate(values)]), **options)
    return found.columns[name], found.warnings


@pytest.mark.parametrize("code", [-99, -99.9, -888, -7777, -5555, -999.25, -9998, -32768, -1e10])
@pytest.mark.parametrize("others", [[0.4, 2.5], [48, 51.5, 60, -57.5, 44], [3, 9, -0.01, -5, 7]])
def test_a_code_is_missing_beside_other_negatives(code, others):
    assert column([*others, code])[0] == [*others, None]


@pytest.mark.parametrize("seed", range(5))
def test_among_real_negatives_only_a_spike_is_a_code(seed):
    rng = np.random.default_rng(seed)
    anomalies = [*rng.normal(-40, 80, 400).round().tolist(), -99]
    assert column(anomalies)[0] == anomalies
    smooth = rng.normal(0, 90, 400).round(2).tolist()
    assert column([*smooth, *[-99] * 12])[0] == [*smooth, *[None] * 12]
    assert column([-95, -97, -99, -101])[0] == [-95, -97, -99, -101]


def test_dips_are_neither_codes_nor_faults():
    values, warnings = column([-60, -90, -60, -99], "DIP", negative="zero")
    assert values == [-60, -90, -60, None]
    assert set(warnings) == {"length_unit_assumed", "missing_codes"}
    assert "suspected_missing_code" not in column([-60, -90, -60], "angle")[1]


@pytest.mark.parametrize(("values", "code"), [([1.5, -0.01, -9], -9), ([1.5, 30, 9999], 9999)])
def test_a_doubtful_code_is_kept_and_named(values, code):
    found, warnings = column(values)
    assert found == values and f'"missing": [{code}]' in warnings["suspected_missing_code"].detail


def test_codes_that_differ_only_in_spelling_are_pointed_out():
    rocks = ["Pórfido", "PÓRFIDO", "Pórfido", "Porfido", "Skarn"]
    found, warnings = column(rocks)
    assert found == rocks
    assert warnings["code_case_differs"].examples == [
        "row 3: v is 'PÓRFIDO'",
        "row 5: v is 'Porfido'",
    ]
    assert "code_case_differs" not in column(["ox", "sul"])[1]


def sheet(rows, change, left=0):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None] * left + row)
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rewritten(data, change, **added):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, added.pop(name, None) or change(old.read(name)))
        for name, content in added.items():
            new.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("format", ["0%", "0.00%", "0.000\\ %", "#,##0.0%;[Red]-#,##0.0%"])
@pytest.mark.parametrize("left", [0, 2])
def test_a_percent_cell_equals_the_sheet_saved_as_csv(format, left):
    def style(cells):
        for row in cells.iter_rows(min_row=3):
            row[left + 2].number_format, row[left + 3].number_format = format, '0.0"%"'

    grades = [0.007, 0.0123, "<0.01", None, "NS", 1]
    rows = [[], ["x", "y", "Cu", "S"], *([i, 5, grade, 2.5] for i, grade in enumerate(grades))]
    shown = ["0.7%", "1.23%", "<0.01", None, "NS", "100%"]
    csv = Upload(table("x,y,Cu,S", [(i, 5, grade, 2.5) for i, grade in enumerate(shown)]))
    found = Upload(book := sheet(rows, style, left))
    assert found.columns == csv.columns and "units_in_cells" in found.warnings
    assert found.columns == {"Cu": [0.7, 1.23, 0.005, None, None, 100], "S": [2.5] * 6}
    if not left:
        bare = rewritten(book, lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml))
        assert Upload(bare).columns == found.columns
    assert Upload(book, decimal=",").columns["Cu"][:2] == [0.7, 1.23]


def test_formulas_without_values_and_merged_cells_are_pointed_out():
    rows = [["Title"], ["x", "y", "v", "rock"], [1, 2, "=A3*2", "ox"], [3, 4, 6, None]]

    def merge(cells):
        cells.merge_cells("A1:D1")
        cells.merge_cells("D3:D4")

    book = sheet(rows, merge)
    empty = re.compile(rb"<v ?/>|<v></v>")
    for data in (book, rewritten(book, lambda xml: empty.sub(b"<v>0</v>", xml))):
        found = Upload(data)
        assert found.columns == {"v": [None, 6], "rock": ["ox", None]}
        assert found.warnings["formulas_without_values"].examples == ["row 3: C3"]
        assert found.warnings["merged_cells"].examples == ["row 3: D3:D4"]
    calculated = Upload(rewritten(book, lambda xml: empty.sub(b"<v>2</v>", xml)))
    assert calculated.columns["v"] == [2, 6]
    assert "formulas_without_values" not in calculated.warnings


def omf(values, legend=None):
    """A point set with one attribute, whose values are positions in a `legend` if there is one."""
    body, nodes = bytearray(b"\x84\x83\x82\x81".ljust(60, b"\0")), {}
    for name, array in {"xyz": np.arange(3.0 * len(values)), "values": np.array(values)}.items():
        packed = zlib.compress(array.tobytes())
        place = {"start": len(body), "length": len(packed), "dtype": array.dtype.str}
        nodes[name] = {"__class__": "ScalarArray", "array": place}
        body += packed
    data = {"name": "v", "array": "values", "legends": ["legend"]}
    nodes |= {
        "root": {"__class__": "Project", "elements": ["set"]},
        "set": {"__class__": "PointSetElement", "geometry": "points", "data": ["data"]},
        "points": {"__class__": "PointSetGeometry", "vertices": "xyz"},
        "data": {"__class__": "MappedData" if legend else "ScalarData", **data},
        "legend": {"__class__": "Legend", "values": "texts"},
        "texts": {"__class__": "StringArray", "array": legend},
    }
    body[52:60] = len(body).to_bytes(8, "little")
    return bytes(body) + json.dumps(nodes).encode()


@given(st.lists(st.integers(0, 999_999), min_size=1, max_size=6), st.integers(0, 6))
def test_single_precision_reads_as_it_was_typed(digits, places):
    typed = [float(f"{n}e-{places}") for n in digits]
    single = np.array(typed, np.float32)
    found = Upload(parquet({"x": single, "y": single, "v": single, "w": single.astype(float)}))
    assert found.xyz[:, 0].tolist() == found.columns["v"] == found.columns["w"] == typed
    assert Upload(omf(single.astype(float))).columns["v"] == typed


def test_doubles_keep_every_digit_and_coarse_coordinates_are_pointed_out():
    exact = {"a": [0.7, float(np.float32(0.7))], "b": [9000.0625, 0.5 + 2**-12]}
    north = np.array([7012345.5, 7012346], np.float32)
    found = Upload(parquet({"x": [1, 2], "y": north, "h": np.array([0.7, 1], np.float16)} | exact))
    assert found.columns == {"h": [0.7, 1]} | exact
    assert "steps of 0.5" in found.warnings["coordinates_rounded"].detail


def repeating_workbook(cells, text):
    rows = "".join(f'<row><c><v>{i}</v></c><c><v>1</v></c><c t="s"><v>3</v></c></row>' for i in range(cells))  # fmt: skip
    header = "".join(f'<c t="s"><v>{i}</v></c>' for i in range(3))
    strings = "".join(f"<si><t>{string}</t></si>" for string in ("x", "y", "v", text))
    members = {
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData><row>{header}</row>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst>{strings}</sst>",
    }  # fmt: skip
    return rewritten(sheet([], lambda _: None), bytes, **members)


def repeating_parquet(cells, text):
    texts = pa.DictionaryArray.from_arrays(np.zeros(cells, np.int32), [text])
    return parquet({"x": range(cells), "y": range(cells), "v": texts})


@pytest.mark.parametrize(
    "save", [repeating_workbook, repeating_parquet, lambda cells, text: omf([0] * cells, [text])]
)
def test_a_long_text_that_many_cells_repeat_is_refused(save):
    assert Upload(save(3, "a" * 30_000)).columns["v"] == ["a" * 30_000] * 3
    with pytest.raises(TooLarge, match="repeat long texts"):
        Upload(save(10_000, "a" * 30_000))


def test_a_small_file_is_not_filled_out_to_a_huge_table():
    names = [f"v{i}" for i in range(500)]
    wide = table(",".join(["hole,x,y,z", *names]), [["A", *[1] * 503]])
    for files in (
        ",".join(["x,y", *names]) + "\n1,2" * 5000,
        "\n".join(["title", "502", "x", "y", *names]) + "\n1 2" * 5000,
        json.dumps([{"x": 1, "y": 2, names[i % 500]: 3} for i in range(5000)]),
        {"collar": wide, "assay": table("hole,from,to", [("A", i, i + 1) for i in range(5000)])},
    ):
        with pytest.raises(TooLarge, match="Filling"):
            Upload(files, Settings(max_memory_mb=10))


def test_a_geoeas_name_may_be_followed_by_its_unit_and_a_description():
    lines = ["East ft from the old shaft", "North ft from the old shaft", "Ash % as received"]
    found = Upload("\n".join(["seam", "3", *lines, "10 20 8.5"]))
    assert (found.columns, found.points.length_unit) == ({"Ash": [8.5]}, "ft")
    assert list(Upload("seam\n3\nX\nY\nAsh as received\n1 2 3").columns) == ["Ash as received"]


@pytest.mark.parametrize(
    "comments",
    [
        "# Format: free\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z meters\n# Field: 4 Cu\n# End:",
        "! Column 1: Easting\n! Column 2: Northing\n! Column 3: RL\n! Column 4: Cu",
        "// Exported in 2019\n// Columns: x, y, z, Cu\n//",
        "# a remark\n" * 400 + "# x y z Cu",
        "/ X Y Z Cu",
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
def test_comments_may_name_the_columns(comments, separator):
    found = Upload(f"{comments}\n" + "10.5 20 30 1\n11.5 21 31 2\n".replace(" ", separator))
    assert (found.xyz[:, 0].tolist(), found.columns) == ([10.5, 11.5], {"Cu": [1, 2]})
    assert found.xyz[:, 2].tolist() == [30, 31]


@pytest.mark.parametrize("first", ["#", "%Cu", "*Key"])
def test_a_header_may_begin_like_a_comment(first):
    assert Upload(f"{first},x,y\n1,2,3").columns == {first: [1]}
    assert Upload(";x;y\n1;2;3").columns == {"column_1": [1]}


def test_a_number_that_lacks_the_unit_of_the_others_is_pointed_out():
    found, warnings = column(["1.2%", "0.5", "3%"])
    assert (found, warnings["unit_missing"].examples) == ([1.2, 0.5, 3], ["row 3: v is '0.5'"])


def test_comments_that_name_nothing_are_no_header():
    with pytest.raises(Invalid, match="no header row"):
        Upload("# Made by the surveyor\n# in May\n1 2 3\n4 5 6\n")


@pytest.mark.parametrize(
    "labels", [("Variable descriptions:", "Variable types:", "Variable defaults:"), ("", "", "")]
)
def test_a_negative_default_of_a_vulcan_file_is_missing(labels):
    lines = ["Copper,Density,Rock", "float,double,name", "-1.0,2.7,none"]
    top = [f"{label},,,{line}" for label, line in zip(labels, lines, strict=True)]
    blocks = ["5,5,5,-1,2.7,ox", "15,5,5,0.4,3.1,none"]
    found = Upload("\n".join(["centroid_x,centroid_y,centroid_z,cu,sg,rock", *top, *blocks]))
    assert found.columns == {"cu": [None, 0.4], "sg": [2.7, 3.1], "rock": ["ox", None]}
    assert found.warnings["default_values_kept"].examples == ["row 5: sg is '2.7'"]
    assert "rows_without_coordinates" not in found.warnings
