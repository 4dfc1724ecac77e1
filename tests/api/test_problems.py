"""The list of every row that an upload's warnings concern."""

import csv
import io
from collections import Counter

from orestat.services.runtime.notices import collecting, notice
from orestat.services.transfer.problem_list import _from_examples
from tests.client import warnings
from tests.holes import COLLAR, table


def problems(api, subject):
    response = api.get(f"{api.path(subject)}/problems")
    assert response.status_code == 200 and response.headers["content-type"].startswith("text/csv")
    header, *rows = csv.reader(io.StringIO(response.text))
    assert header == ["code", "table", "row", "hole", "detail"]
    return rows, response.headers.get("orestat-warnings", "")


def test_every_row_of_a_set_of_drillholes_is_listed(api):
    assays = [("A", 2 * i, 2 * i + 1, -99 if i % 2 else 1) for i in range(20)]
    files = {
        "collar": COLLAR + "B,1,2,3\n",
        "survey": "hole,at,az,dip\nA,0,0,-90\nA,9,0,-900",
        "assay": table("hole,from,to,Cu", [*assays, *(("Q", i, i + 1, 1) for i in range(7))]),
    }
    dataset = api.upload(files)
    rows, _ = problems(api, dataset)
    assert Counter((code, name, hole) for code, name, _, hole, _ in rows) == {
        ("holes_without_collar", "assay", "Q"): 7,
        ("interval_gaps", "assay", "A"): 19,
        ("missing_codes", "assay", "A"): 10,
        ("holes_without_intervals", "collar", "B"): 1,
        ("stations_skipped", "survey", "A"): 1,
    }
    assert [int(row[2]) for row in rows if row[0] == "missing_codes"] == list(range(3, 22, 2))
    assert ["stations_skipped", "survey", "3", "A", "at 9, az 0, dip -900"] in rows
    composites = api.run({"kind": "composite", "dataset": dataset["id"], "length": 1})
    rows, told = problems(api, composites)
    assert rows == [] and "problems_in_uploads" in told


def test_a_long_list_is_whole_and_cannot_run_in_a_spreadsheet(api):
    body = '"=HYPERLINK(""a"")",1,2,-99\n' * 40_000 + "@b,?,2,1\nc,1,2,3,4\n+d,1,2,5\n"
    dataset = api.upload(f"hole,x,y,=Cu\n{body}")
    rows, _ = problems(api, dataset)
    counts = {code: warning["count"] for code, warning in warnings(dataset).items()}
    assert Counter(row[0] for row in rows) | Counter(["length_unit_assumed"]) == counts
    assert rows[1] == ["rows_without_coordinates", "file", "40002", "'@b", "x is '?'"]
    assert rows[-1] == ["missing_codes", "file", "40001", '\'=HYPERLINK("a")', "'=Cu is '-99'"]


def test_a_clean_upload_has_no_problems(api):
    assert problems(api, api.upload("x,y,v\n1,2,3")) == ([], "")


def test_a_dataset_of_the_first_release_lists_its_examples_and_says_what_it_lacks():
    stored = [
        notice("interval_gaps", "assay: A gap.", 9, ["hole 'A', row 4: from 5, to 6"]),
        notice("columns_renamed", "Renamed.", 1, ["x_2"]),
    ]
    with collecting() as told:
        assert list(_from_examples(stored)) == [b'interval_gaps,assay,4,A,"from 5, to 6"\n']
    assert [(warning.code, warning.count) for warning in told] == [("problems_incomplete", 8)]
