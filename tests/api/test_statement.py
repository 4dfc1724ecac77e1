"""The table that is signed: its rows, its notes, the warnings behind it, and its workbook."""

import io
import re

import numpy as np
import openpyxl
import pytest
from pytest import approx

from tests.cases import box, estimation, model, scattered
from tests.client import refused, warnings
from tests.twins.resources import COPPER, resources, upload_model

N, OUNCE = 60, 31.1034768
rng = np.random.default_rng(16)
CU, SG = rng.lognormal(-0.6, 0.5, N), rng.uniform(2.4, 3.1, N)
AU = np.where(np.arange(N) % 9 == 0, np.nan, rng.lognormal(-1, 0.5, N))
SIMULATED, MO = rng.lognormal(-0.6, 0.5, (9, N)), rng.lognormal(5, 0.5, (9, N))
CATEGORY = rng.choice(np.array(["Measured", "Indicated", "Inferred", "unclassified", None]), N)
MEMBERS = {name.lower(): [name] for name in ("Measured", "Indicated")}
MEMBERS |= {"measured_and_indicated": ["Measured", "Indicated"], "inferred": ["Inferred"]}


@pytest.fixture(scope="module")
def deposit(api):
    columns = {"cu": CU, "au": AU, "sg": SG, "class": CATEGORY}
    columns |= {f"cu_r{n}": values for n, values in enumerate(SIMULATED, 1)}
    columns |= {f"mo_r{n}": values for n, values in enumerate(MO, 1)}
    return upload_model(api, (50, 50, 20), (5, 4, 3), **columns)


@pytest.fixture(scope="module")
def stated(api, deposit):
    fields = {"density": "sg", "grades": {"AU": "g/t"}, "cutoffs": [0.2, 0.4], "economics": COPPER}
    return api.run(resources(deposit, **fields))


def test_inferred_blocks_stand_apart_and_unclassified_ones_are_left_out(stated):
    rows = stated["result"]["statement"]
    assert [(r["cutoff"], r["category"]) for r in rows] == [
        (cutoff, name) for cutoff in (0.2, 0.4) for name in MEMBERS
    ]
    for row in rows:
        tonnes = 50_000 * SG * np.isin(CATEGORY, MEMBERS[row["category"]]) * (row["cutoff"] <= CU)
        gold = tonnes @ np.nan_to_num(AU)
        assert (row["tonnes"], row["metal"]) == approx((tonnes.sum(), tonnes @ CU / 100))
        assert row["grades"] == approx({"au": gold / tonnes.sum()})
        assert row["metals"] == approx({"au": gold / OUNCE})
    assert stated["result"]["totals"][0]["tonnes"] == approx(50_000 * SG[CU >= 0.2].sum())
    assert warnings(stated)["grade_missing"]["count"] == np.isnan(AU).sum()


def test_the_report_opens_with_the_rounded_table_and_its_notes(api, stated):
    table = api.findings(stated)["tables"][0]
    assert table["header"] == [
        *("Category", "Tonnes (Mt)", "cu (%)", "au (g/t)", "cu metal (kt)", "au metal (koz)")
    ]
    for cells, row in zip(table["rows"], stated["result"]["statement"][4:], strict=True):
        exact = row["tonnes"] / 1e6, row["grade"], row["grades"]["au"], row["metal"] / 1e3
        assert cells[1:5] == [float(f"{value:.3g}") for value in exact]
    notes = " ".join(table["notes"])
    for words in (
        "0.4 % cu",
        "0.3551",
        "2.8086 per lb",
        "88 %",
        "'sg'",
        stated["finished_at"][:10],
    ):
        assert words in notes
    page = api.get(f"/v1/jobs/{stated['id']}/report").text
    assert page.index("No pit or stopes") < page.index("Measured and ind") < page.index("Findings")
    assert "profit" not in page.lower() and "margin" in page
    assert "not_constrained" in warnings(stated)


def test_each_realization_is_added_up_before_percentiles_are_taken(api, deposit):
    job = api.run(resources(deposit, grade="cu_r*", grades={"mo_r*": "ppm"}, cutoffs=0.5))
    row = job["result"]["statement"][2]
    tonnes = 135_000 * (SIMULATED >= 0.5) * np.isin(CATEGORY, MEMBERS[row["category"]])
    for percent in (10, 90):
        assert row[f"tonnes_p{percent}"] == approx(np.percentile(tonnes.sum(axis=1), percent))
        molybdenum = np.percentile((tonnes * MO).sum(axis=1) / 1e6, percent)
        assert row[f"metals_p{percent}"] == approx({"mo_r*": molybdenum})
    header = api.findings(job)["tables"][0]["header"]
    assert {"Tonnes P10 (Mt)", "cu metal P90 (kt)", "mo metal P10 (t)"} <= set(header)


def test_one_of_several_categories_must_be_named(api):
    columns = {"old": ["measured", "inferred"], "new": ["inferred", "inferred"], "code": [1, 3]}
    spec = resources(upload_model(api, (10, 10, 10), (2, 1, 1), cu=[1, 2], **columns), cutoffs=0)
    job = api.run(spec)
    assert job["result"]["statement"] == [] and "category_unknown" in warnings(job)
    assert "not classified" in api.findings(job)["tables"][0]["caution"]
    result = api.run(spec | {"category": "OLD", "economics": COPPER})["result"]
    assert [row["tonnes"] for row in result["statement"]] == approx([2700, 0, 2700, 2700])
    assert result["economics"]["grade"] == approx(1)
    assert "lookup" in api.refuse(spec | {"category": "code"})["detail"]
    assert api.refuse(spec | {"grades": {"old": "ppm"}})["errors"][0]["pointer"] == "/grades/old"


def test_only_the_warnings_behind_its_own_columns_are_repeated(api):
    xyz, values = scattered(40)
    samples = api.points(xyz, {"length_unit": "m"}, v=values, w=values)
    far = estimation(samples, box((5, 4, 3)), model(0.2, "spherical", 0.8, 10), name="far")
    first = api.run(far)
    near = {"variable": "w", "search": {"radii": 200}, "name": "near"}
    target = {"block_model": first["result"]["block_model"]}
    second = api.run(estimation(samples, target, model(0, "spherical", 1, 200)) | near)
    third = {"output": "idw", "method": {"type": "inverse_distance"}}
    third = api.run(estimation(samples, {"block_model": {"job": second["id"]}}) | third)
    sums = {"both": "v_estimate + w_estimate", "twice": "2 * w_estimate", "eq": "both / 2"}
    target = {"block_model": {"job": third["id"]}}
    blocks = api.run({"kind": "calculation", "target": target, "columns": sums})["result"]
    api.delete(f"/v1/jobs/{first['id']}").raise_for_status()

    def repeated(grade):
        told = api.run(resources(blocks["block_model"], grade=grade))["warnings"]
        return {w["code"]: w["detail"] for w in told if w["detail"].startswith("From the")}

    assert repeated("eq")["beyond_range"].startswith("From the estimation 'far': ")
    assert not {"beyond_range", "search_unbounded"} & repeated("twice").keys()
    assert "search_unbounded" in repeated("idw_estimate")


def test_a_biased_domain_is_repeated_only_if_it_is_counted(api):
    xyz = np.array([(x, y, 50) for x in range(5, 100, 10) for y in range(5, 100, 10)], float)
    xyz[:, 0] = np.where(xyz[:, 0] > 50, xyz[:, 0], xyz[:, 0] / 10)
    rock = np.where(xyz[:, 0] > 50, "even", "uneven")
    values = np.where(np.isclose(xyz[:, 0], 4.5), 1, 3 + xyz[:, 1] / 1000)
    samples = api.points(xyz, v=values, rock=rock)
    coding = {"kind": "calculation", "target": box((20, 20, 1))}
    coded = api.run(coding | {"columns": {"rock": '"even" if x > 50 else "uneven"'}})
    fields = {"domains": {"column": "rock"}, "method": {"type": "inverse_distance"}}
    made = api.run(estimation(samples, {"block_model": {"job": coded["id"]}}) | fields)

    def biased(**where):
        job = api.run(resources({"job": made["id"]}, grade="v_estimate", where=where))
        return ["uneven"] in [warning["examples"] for warning in job["warnings"]]

    assert biased() and biased(rock="uneven") and not biased(rock="even")


def workbook(api, job):
    response = api.get(f"/v1/jobs/{job['id']}/tables.xlsx").raise_for_status()
    assert response.headers["content-disposition"].startswith("attachment")
    return openpyxl.load_workbook(io.BytesIO(response.content))


def test_the_workbook_has_every_table_with_numbers_as_numbers(api, stated):
    tables, book = api.findings(stated)["tables"], workbook(api, stated)
    for table, sheet in zip(tables, book.worksheets[:-1], strict=True):
        lines = [list(line[: len(table["header"])]) for line in sheet.iter_rows(values_only=True)]
        assert lines[0][0] == table["title"] and lines[2] == table["header"]
        assert lines[3 : 3 + len(table["rows"])] == [approx(row) for row in table["rows"]]
        assert all(any(note in str(line[0]) for line in lines) for note in table["notes"])
    assert "No pit or stopes" in book.worksheets[0]["A2"].value
    told = [line[1] for line in book.worksheets[-1].iter_rows(values_only=True)]
    assert all(warning["detail"] in told for warning in stated["warnings"])


def test_text_stays_text_in_the_workbook_of_any_kind(api):
    odd = ["=1+1", "+A1", "@SUM(1)", "{=A1}", "007x", "https://example.invalid", "<r><t>&</t></r>"]
    name = "=[a]/b:'c*?"
    columns = {"cu": range(len(odd)), "rock": odd}
    blocks = upload_model(api, (10, 10, 10), (len(odd), 1, 1), **columns)
    samples = api.points(scattered(len(odd))[0], **columns)
    statistics = {"kind": "statistics", "dataset": samples, "variables": ["cu"]}
    for spec in (resources(blocks, cutoffs=0), statistics):
        book = workbook(api, api.run(spec | {"by": "rock", "name": name}))
        cells = [cell for sheet in book for line in sheet.iter_rows() for cell in line]
        assert {cell.data_type for cell in cells} == {"s", "n"}
        assert not any(cell.hyperlink for cell in cells)
        assert all(any(text in str(cell.value) for cell in cells) for text in odd)
        assert all(re.fullmatch(r"[^\[\]:*?/\\]{1,31}", title) for title in book.sheetnames)
    failed = api.wait(api.submit(resources(blocks, where={"cu": 99})))
    refused(api.get(f"/v1/jobs/{failed['id']}/tables.xlsx"), 409)
