"""A drillhole upload that adds to an earlier dataset, and tables in several files over HTTP."""

import csv
import io
from uuid import uuid4

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.cases import xyz_of
from tests.client import ok, refused, warnings
from tests.holes import babbitt, table, wolfpass, workbook

HEADERS = {
    "collar": "hole,x,y,z,length,rig",
    "survey": "hole,depth,azimuth,dip",
    "assay": "hole,from,to,Cu,lab",
    "lithology": "hole,from,to,rock",
}
FIRST = {
    "collar": "hole,x,y,z,rig\nA,0,0,100,one\nB,50,0,100,two\n",
    "survey": "hole,depth,azimuth,dip\nA,0,90,-30\nB,0,90,-30\n",
    "assay": "hole,from,to,Cu\nA,0,2,1\nA,2,4,2\n",
}
C = {"collar": "hole,x,y,z\nC,100,0,100\n", "assay": "hole,from,to,Cu\nC,0,2,5\n"}


@pytest.fixture(scope="module")
def first(api):
    return api.upload(FIRST)


def problems(api, dataset):
    return list(csv.DictReader(io.StringIO(api.get(f"{api.path(dataset)}/problems").text)))


def assert_same(api, found, whole):
    assert api.lists(found) == api.lists(whole)
    for field in ("name", "type", "missing", "role", "variable", "support"):
        assert [c[field] for c in found["columns"]] == [c[field] for c in whole["columns"]]
    assert [found[key] for key in ("roles", "length_unit")] == [
        whole["roles"],
        whole["length_unit"],
    ]
    new, old = ({**dataset["details"]} for dataset in (found, whole))
    assert new.pop("assays") == {name: approx(f) for name, f in old.pop("assays").items()}
    for facts in new["tables"].values():
        facts.pop("files", None)
    assert new == old


SPANS = st.lists(st.tuples(st.integers(0, 12), st.integers(1, 4)), min_size=1, max_size=4)
GRADES = st.sampled_from([None, 0.25, 1.5, 3.75])


@st.composite
def campaign(draw, known):
    """The rows of each table by hole. A later one may have any tables, of old holes or new."""
    names = st.lists(st.sampled_from("ABCDE"), min_size=not known, unique=True)
    collars = {h: [(draw(st.integers(0, 99)), ord(h), 50, 20, draw(st.sampled_from("pq")))] for h in draw(names)}  # fmt: skip

    def some(least=0):
        return draw(st.lists(st.sampled_from(sorted({*known, *collars})), min_size=least, unique=True))  # fmt: skip

    def log(*values):
        return [(top, top + size, *map(draw, values)) for top, size in draw(SPANS)]

    def stations():
        depths = draw(st.sets(st.integers(0, 15), min_size=1, max_size=3))
        return [(d, draw(st.integers(100, 120)), draw(st.integers(-80, -60))) for d in depths]

    return {
        "collar": collars,
        "survey": {hole: stations() for hole in some()},
        "assay": {hole: log(GRADES, st.sampled_from(["P", "Q", "R"])) for hole in some(1)},
        "lithology": {hole: log(st.sampled_from(["ox", "fresh"])) for hole in some()},
    }


def files_of(tables, respelled=()):
    """The `respelled` tables have their headers in capitals, and their dips positive."""

    def row(name, hole, cells):
        turned = name == "survey" and name in respelled
        return hole, *cells[:-1], -cells[-1] if turned else cells[-1]

    return {
        name: table(
            HEADERS[name].upper() if name in respelled else HEADERS[name],
            [row(name, hole, cells) for hole in holes for cells in holes[hole]],
        )
        for name, holes in tables.items()
        if holes
    }


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.data())
def test_extending_equals_an_upload_of_everything(api, data):
    whole = data.draw(campaign(()))
    found = api.upload(files_of(whole))
    for _ in range(data.draw(st.integers(1, 2))):
        new = data.draw(campaign(whole["collar"]))
        respelled = [name for name in whole if whole[name] and data.draw(st.booleans())]
        found = api.extend(found, files_of(new, respelled))
        whole = {name: whole[name] | new[name] for name in whole}
    assert_same(api, found, api.upload(files_of(whole)))


@pytest.mark.parametrize(("paths", "unit"), [(wolfpass, "m"), (babbitt, "ft")])
def test_real_tables_split_into_campaigns_come_together_again(api, paths, unit):
    lines = {name: path.read_text().splitlines() for name, path in paths().items()}
    holes = [line.partition(",")[0] for line in lines["collar"][1:]]

    def part(name, number):
        own = set(holes[number::3])
        rows = [line for line in lines[name][1:] if line.partition(",")[0] in own]
        text = "\n".join([lines[name][0].lower() if number else lines[name][0], *rows])
        return text.replace(",", ";") if number == 1 else text

    whole = api.upload(paths(), length_unit=unit)
    joined = api.upload({t: [part(t, n) for n in range(3)] for t in lines}, length_unit=unit)
    assert_same(api, joined, whole)
    found = api.upload({t: part(t, 0) for t in lines}, length_unit=unit)
    found = api.extend(found, {t: [part(t, 1), part(t, 2)] for t in lines})
    assert_same(api, found, whole)
    cuts = [
        api.run({"kind": "composite", "dataset": d["id"], "length": 50}) for d in (found, whole)
    ]
    assert api.lists(cuts[0]) == api.lists(cuts[1])


def test_assays_arrive_for_a_hole_that_had_only_a_collar_and_a_survey(api, first):
    found = api.extend(first, {"assay": "BHID,FROM,TO,CU,Au\nb,0,2,3,0.5\n"})
    data = api.lists(found)
    assert (data["hole"], data["rig"]) == (["A", "A", "B"], ["one", "one", "two"])
    assert (data["Cu"], data["Au"], data["z"][2]) == ([1, 2, 3], [None, None, 0.5], approx(99.5))
    assert "holes_replaced" not in warnings(found) and api.table(first)["rows"] == 2


def test_an_earlier_collar_without_a_survey_is_not_made_vertical_in_silence(api):
    planned = api.upload({name: FIRST[name] for name in ("collar", "assay")})
    found = api.extend(planned, {"assay": "hole,from,to,Cu\nB,0,2,3\n"})
    assert "'B'" in str(warnings(found)["holes_without_survey"]["examples"])


def test_the_whole_collar_table_again_leaves_the_old_holes_as_they_were(api, first):
    collars = "hole,x,y,z,azimuth,dip\na,0,0,100,,\nB,50,0,100,,\nC,100,0,100,0,-90\n"
    found = api.extend(first, C | {"collar": collars, "survey": FIRST["survey"]})
    data, before = api.lists(found), api.lists(first)
    assert {name: values[:2] for name, values in data.items()} == before and data["Cu"][2] == 5
    assert warnings(found)["holes_kept"]["count"] == 2 and "holes_replaced" not in warnings(found)


def test_a_hole_in_both_is_replaced_and_what_it_loses_is_told(api, first):
    files = {"collar": "hole,x,y,z\nA,3,4,100\n", "assay": "hole,from,to,Cu\nA,2,6,9\n"}
    found = api.extend(first, files)
    data, told = api.data(found), warnings(found)
    assert list(data["Cu"]) == [9] and xyz_of(data)[0] == approx([3 + 12**0.5, 4, 98])
    assert told["holes_replaced"]["examples"] == ["hole 'A': new collar, assay; earlier survey"]
    assert told["collars_moved"]["examples"] == ["hole 'A', row 2: by 5"]
    assert told["earlier_values_dropped"]["examples"] == ["hole 'A': 'Cu'"]
    listed = [p["table"] for p in problems(api, found) if p["code"] == "holes_replaced"]
    assert listed == ["collar", "assay"]


def test_a_month_may_bring_collars_and_an_assay_file_without_rows(api, first):
    files = C | {"assay": "hole,from,to,Cu\n"}
    waiting = api.extend(first, files)
    assert waiting["rows"] == 2 and "table_empty" in warnings(waiting)
    assert api.lists(api.extend(waiting, {"assay": C["assay"]}))["x"][2] == 100
    assert (
        "no rows"
        in refused(api.send_files({"assay": files["assay"]}, extends=first["id"]))["detail"]
    )


def test_a_new_survey_alone_moves_the_samples(api, first):
    found = api.extend(first, {"survey": "hole,depth,azimuth,dip\nA,0,0,90\n"})
    np.testing.assert_allclose(xyz_of(api.data(found)), [[0, 0, 99], [0, 0, 97]])
    assert warnings(found).keys() >= {"holes_replaced", "dip_signs_differ"}


def test_where_holes_rise_the_sign_of_the_dips_is_inherited(api):
    fans = api.upload(FIRST | {"survey": FIRST["survey"].replace("-30", "30", 1)})
    found = api.extend(fans, C | {"survey": "hole,depth,azimuth,dip\nC,0,0,90\n"})
    assert api.lists(found)["z"][2] == 101 and "upward_dips" in warnings(found)


def test_inclinations_from_the_vertical_are_inherited(api):
    survey = "hole,depth,azimuth,angle dip\n{},0,90,60\n"
    wells = api.upload(FIRST | {"survey": survey.format("A")}, dip_from="vertical")
    assert api.lists(api.extend(wells, C | {"survey": survey.format("C")}))["z"][2] == approx(99.5)


def test_new_files_inherit_the_length_unit_unless_they_state_another(api):
    feet = api.upload(FIRST, length_unit="ft", missing=[-9])
    found = api.extend(feet, C)
    assert (found["length_unit"], api.lists(found)["z"][2]) == ("ft", 99)
    assert "length_unit_assumed" not in warnings(found) and "options_not_inherited" in warnings(
        found
    )
    in_header = C | {"collar": C["collar"].replace("x,y,z", "x_m,y_m,z_m")}
    for found in (api.extend(feet, C, length_unit="m"), api.extend(feet, in_header)):
        assert xyz_of(api.data(found))[2] * 0.3048 == approx([100, 0, 99])
        assert found["length_unit"] == "ft" and "coordinates_converted" in warnings(found)


def test_depths_that_no_longer_say_that_they_are_in_feet_are_pointed_out(api):
    earlier = api.upload(FIRST | {"assay": "hole,from_ft,to_ft,Cu\nA,0,10,1\n"}, length_unit="m")
    found = api.extend(earlier, C)
    assert api.lists(found)["to"] == approx([3.048, 2]) and "depth_unit_assumed" in warnings(found)


def test_the_unit_of_a_grade_is_remembered(api):
    earlier = api.upload(FIRST | {"assay": "hole,from,to,Au\n,m,m,ppm\nA,0,2,1.5\n"})
    found = api.extend(earlier, {"assay": "hole,from,to,Au_ppb\nB,0,2,500\n"})
    assert api.lists(found)["Au"] == [1.5, 0.5] and "grades_converted" in warnings(found)


ASSAYS = [["hole", "from", "to", "Cu"], ["B", 0, 2, 5]]


@pytest.mark.parametrize(
    "file",
    [
        workbook(Collars=[["hole", "x", "y", "z"], ["B", 50, 0, 100]], Assays=ASSAYS),
        workbook(Assays=ASSAYS, Lithology=[["hole", "from", "to", "rock"], ["B", 0, 2, "ox"]]),
        "hole,x,y,z,from,to,Cu\nB,50,0,100,0,2,5\n",
    ],
    ids=["workbook", "logs", "flat"],
)
def test_a_workbook_or_a_flat_table_extends_too(api, first, file):
    data = api.lists(api.extend(first, file))
    assert data["Cu"] == [1, 2, 5] and data["z"][2] == approx(99.5)


def test_the_lineage_has_the_earlier_upload_first_even_once_it_is_deleted(api):
    earlier = ok(api.send_files(FIRST, name="2019"), 201)
    found = ok(api.send_files(C, name="2020", extends=earlier["id"]), 201)
    api.delete(api.path(earlier)).raise_for_status()
    assert "problems_in_uploads" not in str(api.get(f"{api.path(found)}/problems").headers)
    steps = ok(api.get(f"{api.path(found)}/lineage"))["steps"]
    assert [(s["kind"], s["name"]) for s in steps] == [("upload", "2019"), ("upload", "2020")]
    assert steps[1]["spec"] == {"extends": earlier["id"]}
    assert api.extend(found, {"assay": "hole,from,to,Cu\nB,0,2,3\n"})["rows"] == 4


def test_a_dataset_stored_without_its_tables_is_extended_from_its_rows(service, api):
    """As the first release stored it."""
    logged = FIRST | {"lithology": "hole,from,to,rock,Cu\nA,1,5,ox,8\n"}
    old = api.upload(logged)
    service.sql("DELETE FROM table_columns WHERE table_id = %s AND name ~ '^records:'", old["id"])
    new = C | {"lithology": "hole,from,to,rock,Cu\nC,0,1,fresh,9\n"}
    found = api.extend(old, new)
    whole = api.upload(logged | {name: [logged[name], new[name]] for name in new})
    assert api.lists(found) == api.lists(whole) and "earlier_rows_counted" in warnings(found)


def test_what_cannot_be_extended_or_extend_is_refused(api, first):
    job = api.run({"kind": "composite", "dataset": first["id"], "length": 2})
    api.delete(f"/v1/jobs/{job['id']}").raise_for_status()
    doubling = {"target": {"dataset": first["id"]}, "columns": {"double": "2 * Cu"}}
    calculated = api.run({"kind": "calculation", **doubling})
    for files, extends, status, words in (
        (C, str(uuid4()), 404, "no dataset"),
        (C, "holes", 422, "no dataset's id"),
        (C, api.points([[0, 0, 0]], v=[1]), 422, "kind points"),
        (C, job["result"]["dataset"], 422, "A job made"),
        (C, calculated["result"]["dataset"], 422, "A job made"),
        ("x,y,z,Cu\n1,2,3,4\n", first["id"], 422, "only drillholes"),
        ({"assay": "hole,depth,sg\nA,1,2.7\n"}, first["id"], 422, "at depths"),
    ):
        problem = refused(api.send_files(files, extends=extends), status)
        assert words in problem["detail"] and problem["errors"][0]["pointer"] == "/extends"


def test_warnings_and_problems_name_the_file(api):
    parts = [
        ("collar", ("collar.csv", FIRST["collar"])),
        ("assay", ("2019.csv", FIRST["assay"])),
        ("assay", ('=lab, "b".csv', "hole,from,to,Cu\nB,0,2,<0.1\nB,4,3,1\nA,1,2,7\n")),
    ]
    dataset = ok(api.post("/v1/datasets", files=parts), 201)
    assert "=lab, " in warnings(dataset)["reversed_intervals"]["detail"]
    rows = {p["code"]: p for p in problems(api, dataset) if p["detail"].startswith("In '=lab, ")}
    assert {code: (p["table"], p["row"], p["hole"]) for code, p in rows.items()} == {
        "below_detection": ("assay", "2", "B"),
        "reversed_intervals": ("assay", "3", "B"),
        "overlapping_intervals": ("assay", "4", "A"),
    }


def test_a_table_takes_a_hundred_files(api):
    def sent(count):
        files = [f"hole,from,to,Cu\nA,{top},{top + 1},1\n" for top in range(count)]
        return api.send_files(FIRST | {"assay": files})

    assert ok(sent(100), 201)["rows"] == 100
    assert "at most 100" in refused(sent(101))["detail"]
    assert "at most 100" in refused(sent(500), 400)["detail"]
