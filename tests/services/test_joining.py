"""A drillhole table that comes in several files."""

import gzip

import numpy as np
import pytest
from pytest import approx

from orestat.services.errors import Invalid, TooLarge
from orestat.services.runtime.settings import Settings
from tests.holes import table, workbook
from tests.reading import Upload, parquet

COLLARS = "hole,x,y,z\nA,0,0,100\nB,50,0,100\n"
CU = "hole,from,to,Cu\nA,0,2,1.5\nA,2,4,2.5\n"


def assays(*files, **options):
    return Upload({"collar": COLLARS, "assay": list(files)}, **options)


def of_b(header, *values):
    return table(f"hole,from,to,{header}", [("B", i, i + 1, v) for i, v in enumerate(values)])


@pytest.mark.parametrize(
    "second",
    [
        "CU;Hasta;Desde;Sondaje\r\n3,5;2;0;B\r\n".encode("utf-16"),
        gzip.compress(b"BHID\tDepth_From\tDepth_To\tcu\nb\t0\t2\t3.5\n"),
        parquet({"Hole ID": ["B"], "From": [0], "To": [2], "Cu": [3.5]}),
        workbook(Assays=[["Campaign 2"], [], ["DHID", "FROM", "TO", " CU "], ["B", 0, 2, 3.5]]),
    ],
    ids=["semicolons", "tabs", "parquet", "workbook"],
)
def test_each_file_has_its_own_format_and_headers(second):
    found, whole = assays(CU, second), assays(CU + "B,0,2,3.5\n")
    assert found.columns == whole.columns and (found.xyz == whole.xyz).all()
    assert found.points.details["assays"] == whole.points.details["assays"]
    files = found.points.details["tables"]["assay"]["files"]
    assert [(file["name"], file["rows"]) for file in files] == [("1.csv", 2), ("2.csv", 1)]


def test_one_file_does_not_lend_its_decimal_mark_to_another():
    with pytest.raises(Invalid, match=r"assay file '2\.csv'.*comma may mark"):
        assays("hole;from;to;Cu\nA;0;2;1,5\n", 'hole,from,to,Cu\nB,0,2,"1,250"\n')


def test_two_metals_of_the_same_intervals_share_their_rows():
    found = assays(CU, "hole,from,to,Au,lab\nA,2,4,,Y\nA,0,2,7,X\n", overlaps="refuse")
    assert [found.columns[n] for n in ("Cu", "Au", "lab")] == [[1.5, 2.5], [7, None], ["X", "Y"]]
    assert not found.warnings.keys() & {"repeated_intervals", "overlapping_intervals"}
    assert found.warnings["columns_in_some_files"].count == 3


def test_metals_of_different_intervals_cut_each_other_and_leave_no_gap():
    found = assays("hole,from,to,Cu\nA,0,2,1\nA,3,4,2\n", "hole,from,to,Au\nA,1,3,7\n")
    assert (found.columns["Cu"], found.columns["Au"]) == ([1, 1, None, 2], [None, 7, 7, None])
    assert not found.warnings.keys() & {"interval_gaps", "overlapping_intervals"}


@pytest.mark.parametrize(
    ("again", "code"), [(str, "file_repeated"), (lambda t: t.replace(",", ";"), "repeated_collars")]
)
def test_a_file_sent_twice_doubles_nothing(again, code):
    files = {
        "collar": COLLARS,
        "survey": "hole,depth,azimuth,dip\nA,0,90,-60\nA,3,95,-58\n",
        "assay": CU + "A,2,4,4.5\nB,0,1,\n",
        "lithology": "hole,from,to,rock\nA,0,3,ox\n",
    }
    once, twice = Upload(files), Upload({t: [text, again(text)] for t, text in files.items()})
    assert twice.columns == once.columns and (twice.xyz == once.xyz).all()
    assert twice.points.details["assays"] == once.points.details["assays"]
    used = [[t["rows_used"] for t in u.points.details["tables"].values()] for u in (once, twice)]
    assert used[0] == used[1] and code in twice.warnings


def test_a_second_assay_of_an_interval_is_averaged_once_however_often_the_first_came():
    files = CU, CU + "B,0,1,9\n", "hole,from,to,Cu\nA,0,2,3.5\n"
    found = assays(*files)
    assert found.columns["Cu"] == [2.5, 2.5, 9]
    (example,) = found.warnings["repeated_intervals"].examples
    assert "row 2 of '3.csv'" in example and "after row 2 of '1.csv'" in example
    with pytest.raises(Invalid, match=r"row 2 of '3\.csv'"):
        assays(*files, overlaps="refuse")


@pytest.mark.parametrize(
    ("first", "second", "value", "expected", "code"),
    [
        ("Au_ppm", "Au_ppb", 250, {"Au_ppm": [2, 0.25]}, "grades_converted"),
        ("Cu (ppm)", "CU %", 0.5, {"Cu (ppm)": [2, 5000]}, "grades_converted"),
        ("Au_ppm", "Au", "250 ppb", {"Au_ppm": [2, 0.25]}, "grades_converted"),
        ("Au_gpt", "AU (ppm)", 3, {"Au_gpt": [2, 3]}, "columns_matched"),
        ("Au", "Au_ppb", 250, {"Au": [2, None], "Au_ppb": [None, 250]}, "columns_kept_apart"),
        ("Au_gpt", "Au_opt", 1, {"Au_gpt": [2, None], "Au_opt": [None, 1]}, "columns_kept_apart"),
        ("W_ppm", "Wgt", 3, {"W_ppm": [2, None], "Wgt": [None, 3]}, "columns_in_some_files"),
        ("+2mm", "-2mm", 3, {"+2mm": [2, None], "-2mm": [None, 3]}, "columns_in_some_files"),
    ],
)
def test_grades_in_two_units_are_converted_or_kept_apart(first, second, value, expected, code):
    found = assays(f"hole,from,to,{first}\nA,0,1,2\n", of_b(second, value))
    assert dict(list(found.columns.items())[3:]) == expected and code in found.warnings


def test_a_row_of_units_counts_as_the_header_does():
    found = assays(*(f"hole,from,to,Au\n,m,m,{row}\n" for row in ("g/t\nA,0,1,2", "ppb\nB,0,1,50")))
    assert found.columns["Au"] == [2, 0.05]


def test_a_file_with_a_metal_in_two_units_keeps_both():
    found = assays("hole,from,to,Au_ppm,Au_ppb\nA,0,1,2,2000\n", of_b("AU_PPB", 30))
    assert (found.columns["Au_ppm"], found.columns["Au_ppb"]) == ([2, None], [2000, 30])


def test_values_a_thousand_times_apart_under_one_header_are_pointed_out():
    low = of_b("Au", 0.1, 0.2, 0.3, 0.4, 0.5).replace("B,", "A,")
    assert "values_differ_in_scale" in assays(low, of_b("Au", 100, 200, 300, 400, 500)).warnings
    assert "values_differ_in_scale" not in assays(low, of_b("Au", 1, 2, 3, 4, 5)).warnings


def test_a_column_of_text_in_one_file_and_numbers_in_another():
    codes = assays("hole,from,to,rock\nA,0,1,10\n", of_b("rock", "GR", "10"))
    assert codes.columns["rock"] == ["10", "GR", "10"] and "column_types_differ" in codes.warnings
    grades = assays(CU, of_b("Cu", "pending", "pending", "lost", 3))
    assert grades.columns["Cu"] == [1.5, 2.5, None, None, None, 3]
    assert "'2.csv'" in grades.warnings["text_in_numbers"].detail
    empty = assays("hole,from,to,rock\nA,0,1,\n", of_b("ROCK", "GR"))
    assert empty.columns["rock"] == [None, "GR"] and "column_types_differ" not in empty.warnings


def test_options_name_the_columns_of_whichever_files_have_them():
    second = "hole,upper,lower,CU\nB,0,2,3.50\n"
    named = {"assay": {"from": "upper", "to": "lower"}}
    assert assays(CU, second, columns=named, text=["cu"]).columns["Cu"] == ["1.5", "2.5", "3.50"]


def test_depths_in_feet_do_not_spread_to_the_file_beside_them():
    found = assays(CU, "hole,From (ft),To (ft),Cu\nB,0,10,1\n")
    assert found.columns["to"] == approx([2, 4, 3.048]) and found.points.length_unit == "m"
    assert found.warnings.keys() >= {"depths_converted", "depth_unit_assumed"}
    assert "depth_unit_assumed" not in assays(CU, "hole,From (m),To (m),Cu\nB,0,1,1\n").warnings


def test_a_campaign_in_feet_is_converted_with_its_depths():
    collars = ["hole,x (m),y (m),z (m)\nA,0,0,100\n", "hole,x (ft),y (ft),z (ft)\nB,100,0,1000\n"]
    found = Upload({"collar": collars, "assay": [CU, "hole,from,to,Cu\nB,0,20,1\n"]})
    np.testing.assert_allclose(found.xyz, [[0, 0, 99], [0, 0, 97], [30.48, 0, 0.3048 * 990]])
    with pytest.raises(Invalid, match="could be either"):
        Upload({"collar": collars, "assay": CU + "B,0,20,1\n"})


@pytest.mark.parametrize("second", ["dip\nB,0,90,60", "inclination from vertical\nB,0,90,30"])
def test_each_survey_has_its_own_convention_of_dips(second):
    surveys = [f"hole,depth,azimuth,{rest}\n" for rest in ("dip\nA,0,90,-60", second)]
    found = Upload({"collar": COLLARS, "survey": surveys, "assay": CU + "B,0,2,1\n"})
    assert found.xyz[2] == approx(found.xyz[0] + [50, 0, 0]) and found.xyz[2, 2] < 100
    assert found.warnings.keys() & {"dip_signs_differ", "dip_from_vertical"}


def test_collars_of_one_hole_in_two_files_are_one_collar():
    second = "BHID,East,North,RL,azimuth,dip,year\na,0,0,100,90,-30,2019\nB,55,0,100,,,2020\n"
    found = Upload({"collar": [COLLARS, second], "assay": CU + "B,0,2,1\n"})
    assert found.columns["hole"] == ["A", "A", "B"] and found.columns["year"] == [2019, 2019, 2020]
    np.testing.assert_allclose(found.xyz[[0, 2]], [[0.75**0.5, 0, 99.5], [50, 0, 99]])
    assert "hole 'B', row 3 of '2.csv'" in found.warnings["conflicting_collars"].examples[0]


def test_flat_tables_each_bring_their_collars():
    flat = "hole,x,y,z,azimuth,dip,from,to,Cu\n{0},{1},0,9,90,-30,0,2,1\n{0},{1},0,9,90,-30,2,4,2\n"
    found = Upload({"assay": [flat.format("A", 0), flat.format("B", 50)]})
    assert found.xyz[:, 2] == approx([8.5, 7.5] * 2) and found.points.details["holes"] == 2


def test_measurements_at_depths_are_joined_but_not_to_intervals():
    first, second = "hole,depth,sg\nA,1,2.7\n", "hole,depth,SG\nB,1,2.9\nA,1,2.7\n"
    assert assays(first, second).columns["sg"] == [2.7, 2.9]
    with pytest.raises(Invalid, match=r"'2\.csv'.*can't be joined"):
        assays(CU, first)


def test_the_limits_hold_for_the_files_together():
    with pytest.raises(Invalid, match=r"'2\.csv': 4 rows are above"):
        assays(CU, of_b("Cu", 1, 2), settings=Settings(max_rows=3))
    wordy = [gzip.compress(of_b("note", *[letter * 1000] * 400).encode()) for letter in "abc"]
    with pytest.raises(TooLarge, match="With the files before it"):
        assays(*wordy, settings=Settings().model_copy(update={"max_memory_mb": 1}))


def test_an_empty_file_is_skipped_and_a_faulty_one_is_named():
    assert "'1.csv'" in assays("hole,from,to,Cu\n", CU).warnings["table_empty"].detail
    with pytest.raises(Invalid, match=r"In the assay file '2\.csv': None of its holes"):
        assays(CU, "hole,from,to,Cu\nZ,0,1,1\n")
