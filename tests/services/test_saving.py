"""The same tables read the same in every format, and damage never crashes a reader."""

import csv
import gzip
import io
import json
import re
import zipfile
from functools import cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.services.errors import ServiceError
from orestat.services.runtime.notices import collecting
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.datasets import File, read_dataset
from orestat.services.transfer.ingest.options import TableOptions
from tests.client import shared
from tests.holes import workbook

NAMES = {
    "hole": ["hole", "BHID", "Hole ID", "Sondaje", "Nombre del sondaje", "Drill hole name"],
    "xyz": ["x,y,z", "XCOLLAR,YCOLLAR,ZCOLLAR", "Este (m),Norte (m),Elevación", "NAT_East,NAT_North,NAT_RL"],
    "station": ["at,az,dip", "Depth down hole (m),Azimuth (°),Dip (°)", "Profundidad,Azimut,Inclinación"],
    "interval": ["from,to", "Depth_From,Depth_To", "Desde (m),Hasta (m)", "From depth,To depth"],
}  # fmt: skip
LAYOUTS = {
    "collar": ("xyz", []),
    "survey": ("station", []),
    "assay": ("interval", ["Cu", "Y"]),
    "lithology": ("interval", ["rock"]),
}


def hundredths(low, high):
    return st.integers(100 * low, 100 * high).map(lambda n: n / 100)


@st.composite
def drillholes(draw):
    """The rows of each table."""
    tables = {name: [] for name in LAYOUTS}
    grade = st.none() | hundredths(0, 5000)
    for hole in draw(st.sets(st.sampled_from(["007", "7", "DH-1", "Ñ2"]), min_size=2).map(sorted)):
        place = draw(
            st.tuples(hundredths(1000, 10**6), hundredths(0, 10**7), hundredths(-999, 999))
        )
        tables["collar"].append([hole, *place])
        for depth in (0.0, 50.5)[: draw(st.integers(1, 2))]:
            tables["survey"].append(
                [hole, depth, *draw(st.tuples(hundredths(0, 360), hundredths(-90, -1)))]
            )
        edges = sorted(draw(st.sets(hundredths(0, 1500), min_size=2, max_size=4)))
        tables["assay"] += [[hole, a, b, draw(grade), 1.5] for a, b in pairwise(edges)]
        tables["lithology"].append([hole, 0.0, edges[-1], draw(st.sampled_from(["Pórfido", "ox"]))])
    return tables  # fmt: skip


def as_text(header, rows, separator=",", marks=(".", ""), blank="", top=(), encoding="utf-8"):
    def spell(value):
        if isinstance(value, float):
            return f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        return blank.replace(".", marks[0]) if value is None else value

    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([*top, header, *(map(spell, r) for r in rows)])
    return text.getvalue().encode(encoding)


def as_geoeas(header, rows):
    body = (" ".join("1E31" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join(["Drilling", str(len(header)), *header, *body]).encode()


def as_parquet(header, rows):
    table = pa.table(list(map(list, zip(*rows, strict=True))), header)
    pyarrow.parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


def plain_header(name):
    layout, others = LAYOUTS[name]
    return ["hole", *NAMES[layout][0].split(","), *others]


@st.composite
def headers(draw, name):
    layout, others = LAYOUTS[name]
    names = ",".join(draw(st.sampled_from(NAMES[key])) for key in ("hole", layout))
    return [*draw(st.sampled_from([str, str.lower, str.upper]))(names).split(","), *others]


BLANKS = st.sampled_from(["", "NS", "-99", "-999.99", "1E31"])
TITLES = st.sampled_from([[], [["Drilling of 2021"], []]])


@st.composite
def sheets(draw, name, rows):
    blank = draw(st.sampled_from([None, "NS", -99, 1e31]))
    cells = [[blank if cell is None else cell for cell in row] for row in rows]
    return [*draw(TITLES), draw(headers(name)), *cells]


@st.composite
def files(draw, name, rows):
    format, header = draw(st.sampled_from(["text"] * 3 + ["geoeas", "xlsx", "parquet"])), draw(headers(name))  # fmt: skip
    if format == "xlsx":
        return workbook(Sheet1=draw(sheets(name, rows)))
    if format == "parquet":
        return as_parquet(header, rows)
    data = as_geoeas(header, rows)
    if format == "text":
        data = as_text(
            header,
            rows,
            draw(st.sampled_from(",;\t")),
            draw(st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")])),
            draw(BLANKS),
            draw(TITLES),
            draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        )
    return gzip.compress(data, mtime=0) if draw(st.booleans()) else data


def read(**fields):
    """All that would be stored, which must survive JSON and Postgres."""
    with collecting() as notes:
        found = read_dataset(
            {k: [File(k, v)] for k, v in fields.items()}, TableOptions(), Settings()
        )
    columns = {
        name: [None if gone else c.labels[v] if c.labels else v for v, gone in zip(c.values.tolist(), c.missing, strict=True)]
        for name, c in found.columns.items()
    }  # fmt: skip
    stored = [found.xyz.tolist(), columns, found.roles, found.details, [n.model_dump() for n in notes]]  # fmt: skip
    text = json.dumps(stored, allow_nan=False, ensure_ascii=False).replace("\\\\", "")
    assert b"\\u0000" not in text.encode()
    assert all(len(values) == len(found.xyz) for values in columns.values())
    return found.xyz.tolist(), columns


def plain(tables):
    return {name: as_text(plain_header(name), rows) for name, rows in tables.items()}


@settings(max_examples=40)
@given(st.data(), drillholes())
def test_drillholes_read_the_same_however_each_table_was_saved(data, tables):
    expected = read(**plain(tables))
    assert set(expected[1]["Cu"]) - {None} == {row[3] for row in tables["assay"]} - {None}
    assert read(**{t: data.draw(files(t, rows)) for t, rows in tables.items()}) == expected


@settings(max_examples=10)
@given(st.data(), drillholes())
def test_a_workbook_reads_as_its_tables_do(data, tables):
    book = {t.title(): data.draw(sheets(t, tables[t])) for t in data.draw(st.permutations(list(tables)))}  # fmt: skip
    assert read(file=workbook(**book)) == read(**plain(tables))


@settings(max_examples=30)
@given(st.data(), drillholes())
def test_points_read_the_same_in_every_format(data, tables):
    saved = data.draw(files("collar", tables["collar"]))
    assert read(file=saved) == read(file=plain(tables)["collar"])


TABLES = {
    "collar": [["007", 512345.25, 7012345.5, 1250.0], ["B", 512400.0, 7012400.0, -3.5]],
    "survey": [["007", 0.0, 45.0, -60.0], ["007", 50.0, 47.5, -58.0], ["B", 0.0, 0.0, -90.0]],
    "assay": [["007", 0.0, 2.0, 0.5, 1.0], ["007", 2.0, 4.5, None, 2.0], ["B", 1.0, 3.0, 2.0, 3.0]],
    "lithology": [["007", 0.0, 3.0, "ox"], ["B", 0.0, 9.0, "Pórfido"]],
}


def damaged(data, rng):
    """Cut short, or with some stretches lost, repeated or overwritten."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        start, size = rng.integers(len(data) + 1), rng.choice([1, 1, 2, 8, 60])
        piece = data[start : start + size]
        tokens = [b"9" * 12, b"e308", b"-", b'"', b"\n", b",", b"\0", b"nan"]
        choices = [b"", 2 * piece, rng.bytes(size), rng.bytes(size), tokens[rng.integers(8)]]
        data[start : start + size] = choices[rng.integers(5)]
    return bytes(data[: rng.integers(len(data) + 1)] if rng.random() < 0.1 else data)


def damaged_within(data, rng):
    """A sound archive with a damaged member, which gets past the checksums."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        victim = rng.choice([name for name in old.namelist() if "theme" not in name])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return file.getvalue()


@cache
def sound(format):
    header, rows = plain_header("collar"), TABLES["collar"]
    if format == "omf":
        return shared("data/omf/pointset_v1.omf").read_bytes()
    return {
        "gzip": lambda: gzip.compress(as_text(header, rows), mtime=0),
        "utf-16": lambda: as_text(header, rows, ";", (",", "."), encoding="utf-16"),
        "geoeas": lambda: as_geoeas(header, rows),
        "json": lambda: json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode(),
        "parquet": lambda: as_parquet(header, rows),
        "xlsx": lambda: workbook(**{t: [plain_header(t), *rows] for t, rows in TABLES.items()}),
    }[format]()


def damage(what, rng):
    if what in TABLES:
        return plain(TABLES) | {what: damaged(plain(TABLES)[what], rng)}
    if what == "sheets":
        return {"file": damaged_within(sound("xlsx"), rng)}
    if what == "omf index":
        arrays, index = sound("omf")[:-3000], sound("omf")[-3000:]
        return {"file": arrays + damaged(index, rng)}
    return {"file": damaged(sound(what), rng)}


DAMAGE = [*TABLES, "gzip", "utf-16", "geoeas", "json", "parquet", "xlsx", "sheets", "omf", "omf index"]  # fmt: skip


def attempt(files):
    """What was read, or None if it was refused, with a cause and a remedy."""
    try:
        return read(**files)
    except ServiceError as error:
        code, detail = error.code, str(error)
    assert code in ("invalid", "too_large") and len(detail.split()) > 5
    assert not re.search(r"Traceback|object at 0x|\b[A-Z]\w+Error\b", detail)
    return None


@pytest.mark.parametrize("what", DAMAGE)
def test_random_damage_is_read_or_refused_and_never_crashes(what):
    seeds = [*range(30), 335, 1210]  # pyarrow once raised a KeyError, and aborted, at these two
    outcomes = [attempt(damage(what, np.random.default_rng(seed))) for seed in seeds]
    accepted = [outcome for outcome in outcomes if outcome]
    assert len(accepted) < len(outcomes)
    assert all(np.isfinite(xyz).all() and len(xyz) for xyz, _ in accepted)
    if what in ("gzip", "xlsx"):  # their checksums leave no excuse for other numbers
        assert all(outcome == read(file=sound(what)) for outcome in accepted)


@pytest.mark.parametrize("what", TABLES)
def test_damage_to_one_hole_changes_no_other(what):
    def rows_of_b(outcome):
        xyz, columns = outcome
        rows = zip(columns["hole"], xyz, columns["Cu"], strict=True)
        return [(place, grade and float(grade)) for hole, place, grade in rows if hole == "B"]

    files, compared = plain(TABLES), 0
    header, first, rest = files[what].split(b"\n", 2)
    for seed in range(60):
        line = damaged(first, np.random.default_rng(seed))
        if outcome := attempt(files | {what: b"\n".join([header, line, rest])}):
            assert rows_of_b(outcome) == rows_of_b(read(**files)), line
            compared += 1
    assert compared >= 5
