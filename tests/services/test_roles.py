"""Columns get their roles from their values, and from how the tables fit each other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from orestat.services.errors import Invalid
from tests.holes import COLLAR, table, workbook
from tests.reading import Upload, parquet
from tests.twins import drillholes as twin

ASSAY = "hole,from,to,Cu\nA,99,101,1\nA,199,201,2\n"
HOLES = {"N1": ((500, 800, 90), 45, -55), "N2": ((560, 810, 95), 200, -70)}
FLAT = [
    [hole, *xyz, azimuth, dip, top, top + 4, 1.5]
    for hole, (xyz, azimuth, dip) in HOLES.items()
    for top in (6, 10, 14)
]
PLACES = np.array([twin.position(r[1:4], [(0, *r[4:6])], r[6] + 2) for r in FLAT])
HEADER = "hole,x,y,z,azimuth,dip,from,to,Cu"


def located(*stations, header="hole,depth,azimuth,dip", **options):
    survey = table(header, [("A", *station) for station in stations])
    return Upload({"collar": COLLAR, "survey": survey, "assay": ASSAY}, **options)


def along(*stations):
    return approx(np.array([twin.position((100, 200, 50), stations, at) for at in (100, 200)]))


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        "DHID,COLLAR_E,COLLAR_N,COLLAR_RL,Collar_Azi,Collar_Dip,mFrom,mTo,Cu",
        "Sondaje,ESTE_X,NORTE_Y,COTA_Z,Azimut,Inclinación,Desde,Hasta,Cu",
        "Скважина,X,Y,Z,AZ,DIP,FROM,TO,Cu",
        "Furo,Leste,Norte,Cota,Azimute,Mergulho,De,Até,Cu",
    ],
)
def test_a_flat_table_is_drillholes_however_it_is_sent(header):
    text, names = table(header, FLAT), header.split(",")
    collar = table(f"{names[0]},x,y,z", [(hole, *xyz) for hole, (xyz, _, _) in HOLES.items()])
    for files in (
        text,
        text.replace(",", ";").replace(".", ","),
        workbook(Data=[names, *FLAT]),
        parquet(dict(zip(names, map(list, zip(*FLAT, strict=True)), strict=True))),
        {"assay": text},
        {"assay": text, "collar": collar},
    ):
        found = Upload(files)
        assert found.kind == "drillholes" and found.xyz == approx(PLACES)
        assert not found.warnings.keys() & {"suspected_missing_code", "negative_values"}
    assert Upload(text).warnings["flat_table"].examples == names[1:4]


@settings(max_examples=20)
@given(st.permutations(FLAT), st.booleans())
def test_a_flat_table_may_be_shuffled_and_give_each_collar_once(rows, once):
    seen, written = set(), []
    for row in rows:
        written.append([row[0], *[None] * 5, *row[6:]] if once and row[0] in seen else row)
        seen.add(row[0])
    assert Upload(table(HEADER, written)).xyz == approx(PLACES)


def test_directions_that_change_down_a_flat_table_are_its_survey():
    readings = [(0, 90, -60), (50, 90, -60), (100, 94, -56), (150, 97, -52)]
    rows = [("A", 100, 200, 50, az, dip, top, top + 50, 1) for top, az, dip in readings]
    stations = [readings[0], *readings[2:]]
    expected = [twin.position((100, 200, 50), stations, top + 25) for top, _, _ in readings]
    assert Upload(table(HEADER, rows)).xyz == approx(np.array(expected))


def test_the_dips_of_beds_do_not_steer_a_hole():
    rows = [("A", top, top + 2, az, dip) for top, az, dip in [(0, 9, 20), (2, 150, 70), (4, 9, 35)]]
    steady = [(*row[:3], 40, 30) for row in rows]
    for assay in (
        table("hole,from,to,azimuth,dip", rows),
        table("hole,from,to,vein_azimuth,vein_dip", steady),
    ):
        assert Upload({"collar": COLLAR, "assay": assay}).xyz[:, 2].tolist() == [49, 47, 45]


def test_coordinates_that_move_down_the_hole_are_the_samples_own():
    rows = [[row[0], *place.tolist(), *row[4:]] for row, place in zip(FLAT, PLACES, strict=True)]
    both = [[*row, *flat[1:4]] for row, flat in zip(rows, FLAT, strict=True)]
    for text in (table(HEADER, rows), table(f"{HEADER},XCOLLAR,YCOLLAR,ZCOLLAR", both)):
        found = Upload(text)
        assert found.kind == "points" and found.xyz == approx(PLACES)
        assert set(found.warnings) == {"length_unit_assumed"}
    assert Upload("hole,x,y,z,from,to\nA,1,2,9,0,2\nA,1,2,7,2,4").xyz[:, 2].tolist() == [9, 7]
    with pytest.raises(Invalid, match="send them as file"):
        Upload({"assay": table(HEADER, rows)})


def test_a_doubtful_flat_table_is_pointed_out_and_options_settle_it():
    single = table(HEADER, FLAT[::3])
    assert "options.columns.collar" in Upload(single).warnings["role_assumed"].detail
    assert Upload(single, columns={"collar": {"x": "x"}}).xyz == approx(PLACES[::3])
    assert Upload(single.replace("x,y,z", "XCOLLAR,YCOLLAR,ZCOLLAR")).xyz == approx(PLACES[::3])
    kept = Upload(table(HEADER, FLAT), columns={"from": None})
    assert kept.xyz.tolist() == [row[1:4] for row in FLAT]
    assert set(kept.warnings) == {"length_unit_assumed"}
    assert Upload(table(HEADER, FLAT), columns={"dip": None}).xyz[0].tolist() == [500, 800, 82]
    seams = Upload("hole,x,y,top,base\nA,1,2,90,88\nA,1,2,70,67")
    assert seams.kind == "points"
    nameless = Upload("x,y,z,from,to,Cu\n1,2,9,0,2,1\n1,2,9,2,4,3")
    assert "options.columns.hole" in nameless.warnings["role_assumed"].detail


@pytest.mark.parametrize("depth", ["Depth", "Profundidad (m)", "MD", "Sample depth"])
def test_a_table_with_depths_alone_is_measurements(depth):
    files = {
        "collar": COLLAR,
        "assay": f"hole,{depth},SG\nA,30,2.9\nA,5,2.6\nA,12,2.7\nA,,3\nA,45,3.1",
        "lithology": "hole,from,to,rock\nA,0,12,ox\nA,12,30,fresh",
    }
    found = Upload(files)
    assert found.kind == "points" and found.xyz[:, 2].tolist() == [45, 38, 20, 5]
    assert found.columns["SG"] == [2.6, 2.7, 2.9, 3.1]
    assert found.columns["rock"] == ["ox", "fresh", "fresh", None]
    flat = Upload(f"hole,x,y,z,{depth},SG\nA,1,2,50,5,2.6\nA,1,2,50,12,2.7")
    assert flat.xyz[:, 2].tolist() == [45, 38]


def test_a_depth_beside_a_length_is_not_taken_for_a_point():
    with pytest.raises(Invalid, match=r"options\.columns\.assay\.from"):
        Upload({"collar": COLLAR, "assay": "hole,depth,length,Cu\nA,0,2,1"})


@pytest.mark.parametrize(
    ("collar", "assay", "key"),
    [
        ("SiteID,HoleName", "SiteID", "SiteID"),
        ("CollarID,BHID", "Hole", "CollarID"),
        ("Clave,Sondaje", "Clave", "Clave"),
        ("Скважина,Участок", "Скважина", "Скважина"),
    ],
)
def test_tables_are_joined_on_the_column_that_they_share(collar, assay, key):
    found = Upload(
        {
            "collar": f"{collar},x,y,z\n71,P-1,10,0,9\n72,P-2,20,0,9",
            "assay": f"{assay},from,to,Cu\n72,0,2,3\n71,0,2,1",
        }
    )
    assert (found.roles["hole"], found.xyz[:, 0].tolist()) == (key, [10, 20])
    assert found.columns["Cu"] == [1, 3] and "role_assumed" in found.warnings


def test_row_numbers_do_not_join_tables():
    files = {"collar": "ID,hole,x,y,z\n1,A,0,0,0", "assay": "ID,hole,from,to\n1,B,0,2"}
    with pytest.raises(Invalid, match="among the collars"):
        Upload(files)


@pytest.mark.parametrize(
    ("collar", "assay"),
    [("7", "7.0"), ("007", "7"), ("7", "007"), ("1E3", "1000"), ("1E3", "1.00E+03"), ("7", "7,00"),
     ("1200", "1,200"), ("12.10", "12.1")],
)  # fmt: skip
def test_holes_match_however_a_spreadsheet_wrote_their_number(collar, assay):
    files = {
        "collar": f"hole;x;y;z\n{collar};10;0;9\nB;20;0;9",
        "assay": f"hole;from;to\n{assay};0;2\nB;0;2",
    }
    found = Upload(files)
    assert found.columns["hole"] == [collar, "B"]
    assert found.warnings["hole_number_differs"].count == 1


@pytest.mark.parametrize(("collars", "assays"), [(["07", "007"], ["7"]), (["007"], ["007", "7"])])
def test_a_number_that_may_be_another_hole_is_not_matched(collars, assays):
    found = Upload(
        {
            "collar": table("hole,x,y,z", [(h, i, 0, 0) for i, h in enumerate([*collars, "B"])]),
            "assay": table("hole,from,to", [(hole, 0, 2) for hole in [*assays, "B"]]),
        }
    )
    assert found.warnings["holes_without_collar"].examples[0].startswith("hole '7'")


@pytest.mark.parametrize(
    "axes",
    ["ESTE_X,NORTE_Y,COTA_Z", "X Easting,Y Northing,Z RL", "EastX,NorthY,ElevZ", "Y_EAST,X_NORTH,Z",
     "Coordenada (X),Coordenada (Y),Coordenada (Z)", "UTM_X_East,UTM_Y_North,Elevation"],
)  # fmt: skip
def test_a_name_of_two_words_may_hold_an_axis(axes):
    assert Upload(f"{axes},Cu\n10,20,30,1").xyz.tolist() == [[10, 20, 30]]
    collar = f"hole,{axes}\nA,10,20,30"
    assert Upload({"collar": collar, "assay": ASSAY}).xyz[0].tolist() == [10, 20, -70]


@pytest.mark.parametrize(("no", "yes"), [("0", "1"), ("FALSE", "TRUE"), ("N", "Y")])
def test_flags_are_no_coordinates(no, yes):
    rows = [(flag, flag, flag, 10 * i, 7 * i) for i, flag in enumerate([no, yes, yes])]
    assert Upload(table("East,North,Elev,X,Y", rows)).roles == {"x": "X", "y": "Y"}
    assert Upload("x,y,z\n0,0,0\n1,0,1\n0,1,1").roles == {"x": "x", "y": "y", "z": "z"}


@pytest.mark.parametrize(
    "header", ["hole,MD,AZI,INC", "hole,Prof,Azimut,Inclinación", "hole,at,az,Dip from vertical"]
)
def test_inclinations_from_the_vertical_are_detected(header):
    stations = (0, 30, 0), (80, 30, 20), (160, 35, 48), (400, 35, 93)
    found = located(*stations, header=header)
    assert found.xyz == along(*((at, az, inclination - 90) for at, az, inclination in stations))
    assert "options.dip_from" in found.warnings["dip_from_vertical"].detail
    assert found.points.details["dip_from"] == "vertical"


def test_dip_from_overrules_what_would_be_detected():
    assert located((0, 30, 35), dip_from="vertical").xyz == along((0, 30, -55))
    assert located((0, 30, 60), header="hole,at,az,inc").xyz == along((0, 30, -60))
    level = located((0, 30, 5), header="hole,at,az,inc", dip_from="horizontal")
    assert level.xyz == along((0, 30, -5)) and "dip_from_vertical" not in level.warnings
    assert "holes_nearly_level" in located((0, 30, 2)).warnings
    collar = {"collar": "hole,x,y,z,az,dip\nA,100,200,50,30,35", "assay": ASSAY}
    assert Upload(collar, dip_from="vertical").xyz == along((0, 30, -55))


@pytest.mark.parametrize(
    ("station", "options"),
    [((-99, -60), {}), ((-99.9, -60), {}), ((-999, -60), {}), ((40, -99), {}),
     ((-1, -60), {"missing": [-1]})],
)  # fmt: skip
def test_a_station_with_a_code_is_skipped(station, options):
    found = located((0, 40, -60), (70, *station), (150, 40, -60), **options)
    assert found.xyz == along((0, 40, -60)) and found.warnings["stations_skipped"].count == 1


def test_real_negative_angles_are_no_codes():
    stations = (0, -97, -12), (70, -99, -9), (150, -102, -7)
    assert located(*stations, missing=[-9]).xyz == along(*stations)


def test_swapped_dips_and_azimuths_are_pointed_out():
    doubtful = located((0, -55, 30), (90, -52, 33))
    assert doubtful.xyz == along((0, -55, -30), (90, -52, -33))
    assert doubtful.warnings["dip_azimuth_swapped"].count == 2
    certain = located((0, -55, 230), (90, -52, 233))
    assert certain.xyz == along((0, 230, -55), (90, 233, -52))
    assert "dip_azimuth_swapped" in certain.warnings
    with pytest.raises(Invalid, match="look swapped"):
        located((0, 55, 230))
    assert "dip_azimuth_swapped" not in located((0, 30, 55), (90, 33, 52)).warnings
