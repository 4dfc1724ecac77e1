"""One table, saved in many ways, reads the same."""

import csv
import gzip
import io
import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.services.errors import ServiceError
from orestat.services.runtime.notices import collecting, silenced
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import read_points

HEADERS = [
    ("hole", "x", "y", "z"),
    ("BHID", "EAST", "NORTH", "RL"),
    ("Hole ID", "Easting (m)", "Northing (m)", "Elevation (m)"),
    ("Sondaje", "Este", "Norte", "Elevación"),
]
coordinates = st.integers(-(10**9), 10**9).map(lambda n: n / 100)
rows = st.lists(
    st.tuples(
        st.sampled_from(["007", "7", "DH 1", "Ñ-2", "A,1", 'B"2']),
        coordinates,
        coordinates,
        coordinates,
        st.none() | st.integers(0, 10**6).map(lambda n: n / 100),
    ),
    min_size=2,
    max_size=8,
)


@st.composite
def saved(draw, rows):
    """The bytes of a file with these rows."""
    separator = draw(st.sampled_from(",;\t|"))
    point, group = draw(st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]))
    blank = draw(st.sampled_from(["", "NS", "NA", "-99", "1E31", "-999.99".replace(".", point)]))

    def spell(value):
        if isinstance(value, float):
            return f"{value:,.2f}".translate({ord("."): point, ord(","): group})
        return blank if value is None else value

    case = draw(st.sampled_from([str, str.lower, str.upper]))
    lines = [[*map(case, draw(st.sampled_from(HEADERS))), "Cu"]]
    lines += [["", "m", "m", "m", "%"]] * draw(st.integers(0, 1))
    lines = draw(st.sampled_from([[], [["Assays of 2021"], []]])) + lines
    for row in rows:
        lines += [list(map(spell, row)), *draw(st.sampled_from([[], [], [[]], [[""] * 5]]))]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(lines)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    data = text.getvalue().encode(encoding)
    return gzip.compress(data, mtime=0) if draw(st.booleans()) else data


def read(data):
    with silenced():
        return read_points(data, TableOptions(), Settings())


def assert_reads_as(data, rows):
    points = read(data)
    holes, *numbers = zip(*rows, strict=True)
    column = points.columns["hole"]
    assert tuple(column.labels[code] for code in column.values) == holes
    found = np.column_stack([points.xyz, points.columns["Cu"].values])
    np.testing.assert_equal(found, np.array(numbers, float).T)


@settings(max_examples=120)
@given(st.data(), rows)
def test_a_delimited_table_reads_the_same_however_it_was_saved(data, rows):
    assert_reads_as(data.draw(saved(rows)), rows)


@given(rows)
def test_json_reads_the_same_by_column_and_by_row(rows):
    names = [*HEADERS[0], "Cu"]
    by_column = dict(zip(names, zip(*rows, strict=True), strict=True))
    for table in (by_column, {"data": by_column}, [dict(zip(names, r, strict=True)) for r in rows]):
        assert_reads_as(json.dumps(table).encode(), rows)


@given(
    rows, st.sampled_from([" ", "   ", "\t", " \t"]), st.sampled_from(["", "A title, with 2 parts"])
)
def test_geoeas_and_aligned_columns_read_the_same(rows, gap, title):
    rows = [(str(i), *row[1:]) for i, row in enumerate(rows)]
    body = "".join(gap.join(str(-999 if v is None else v) for v in row) + "\n" for row in rows)
    assert_reads_as(f"{title}\n5\nHole\nX location\nY location\nZ\nCu\n{body}".encode(), rows)
    assert_reads_as(f"{gap.join([*HEADERS[1], 'Cu'])}\n{body}".encode(), rows)


@settings(max_examples=120)
@given(st.data(), rows, st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(data, rows, noise):
    file = data.draw(saved(rows))
    start = data.draw(st.integers(0, len(file)))
    stop = data.draw(st.integers(start, len(file)))
    try:
        points = read(file[:start] + noise + file[stop:])
    except ServiceError:
        return
    assert np.isfinite(points.xyz).all()
    assert all(len(column) == len(points.xyz) for column in points.columns.values())


def test_a_row_of_totals_is_no_sample():
    file = b"hole,x,y,Cu\nA,1,2,3\nB,4,5,6\nTotal,5,7,9\nAverage,2.5,3.5,4.5\n"
    with collecting() as notes:
        assert read_points(file, TableOptions(), Settings()).xyz[:, 0].tolist() == [1, 4]
    assert notes[0].examples == ["row 4", "row 5"]


def test_one_windows_byte_does_not_garble_a_utf8_file():
    file = "x,y,rock\n1,2,Carvão\n3,4,Diabásio\n".encode() + "5,6,Leña\n".encode("cp1252")
    assert read(file).columns["rock"].labels == ["Carvão", "Diabásio", "Leña"]
