import csv
import io
from contextlib import closing

import numpy as np
import pyarrow.parquet
import pytest
from pytest import approx

from orestat.core.series import Series
from orestat.services.runtime.store.columns import CHUNK_ROWS, attach
from orestat.services.runtime.store.database import Database
from tests import naive
from tests.cases import xyz_of
from tests.client import columns, ok, refused, shared, warnings


@pytest.mark.parametrize(
    ("file", "rows", "roles", "means"),
    [
        ("meuse/meuse.csv", 155, "x y elev", {"zinc": 469.716}),
        ("meuse/meuse_grid.csv", 3103, "x y", {}),
        ("jura/jura_pred.csv", 259, "Xloc Yloc", {"Cd": 1.309}),
        ("jura/jura_val.csv", 100, "Xloc Yloc", {"Cd": 1.234}),
        ("jura/jura_grid.csv", 5957, "Xloc Yloc", {}),
        ("sic97/sic_obs.csv", 100, "X Y", {"rainfall": 180.15}),
        ("sic97/sic_full.csv", 467, "X Y", {"rainfall": 184.244}),
        ("coalash/coalash.csv", 208, "x y", {"coalash": 9.779}),
        ("walker-lake/walker_sample.csv", 470, "X Y", {"V": 435.299, "U": 604.081}),
        ("walker-lake/walker_exhaustive.csv.gz", 78000, "X Y", {"V": 277.979, "U": 266.044}),
        ("gslib/cluster.dat", 140, "Xlocation Ylocation", {"Primary": 4.3504}),
        ("gslib/data.dat", 29, "Xlocation Ylocation", {"Primary": 3.3776}),
        ("oilsands/oilsands.dat", 5808, "East North Elevation Drillhole Number", {"Bitumen": 7.7089}),
        ("windarling/windarling.csv", 1600, "Easting Northing Hole_id", {"Fe": 0.629343}),
        ("wolfpass/WP_assay.csv", 8332, "X Y Z Hole ID", {}),
    ],
)  # fmt: skip
def test_public_point_files_load_with_no_options(api, file, rows, roles, means):
    dataset = api.upload(shared(f"data/{file}"))
    assert (dataset["kind"], dataset["rows"]) == ("points", rows)
    assert " ".join(dataset["roles"].values()) == roles
    assert {name: columns(dataset)[name]["mean"] for name in means} == approx(means, abs=6e-4)


def test_1e31_in_walker_lake_is_missing(api):
    found = columns(api.upload(shared("data/walker-lake/walker.dat")))
    u = next(column for name, column in found.items() if name.startswith("U"))
    assert (u["missing"], u["mean"]) == (195, approx(604.081, abs=1e-3))


def test_meuse_is_2d_when_told_that_elev_is_no_coordinate(api):
    dataset = api.upload(shared("data/meuse/meuse.csv"), columns={"z": None})
    assert "z" not in dataset["roles"] and columns(dataset)["z"]["max"] == 0
    assert (columns(dataset)["om"]["missing"], columns(dataset)["elev"]["type"]) == (2, "number")


@pytest.mark.parametrize(
    ("file", "code", "column", "count"),
    [("oilsands/oilsands.dat", -9, "Chlorides", 2248), ("gslib/ydata.dat", -1, "Primary", 2471)],
)
def test_a_doubtful_missing_code_is_suggested_and_then_applied(api, file, code, column, count):
    path = shared(f"data/{file}")
    assert f'"missing": [{code}]' in warnings(api.upload(path))["suspected_missing_code"]["detail"]
    assert columns(api.upload(path, missing=[code]))[column]["missing"] == count


def test_a_grid_without_coordinates_is_told_what_it_needs(api):
    file, grid = (
        shared("data/gslib/true.dat"),
        {"origin": [0, 0], "size": [1, 1], "count": [50, 50]},
    )
    assert "options.grid" in refused(api.send_files(file))["detail"]
    model = api.upload_blocks(file, grid=grid)
    assert columns(model)["Primary"]["mean"] == approx(2.5802, abs=5e-5)
    assert api.lists(model)["Primary"] == np.loadtxt(file, skiprows=4)[:, 0].tolist()
    short = api.send_files(file, {"grid": grid | {"count": [50, 49]}}, "block-models")
    assert "has 2,500" in refused(short)["detail"]


def test_omf_1_has_the_wolfpass_points_and_omf_2_is_told_what_it_needs(api):
    found, twin = (
        api.upload(shared(f"data/{f}")) for f in ("omf/pointset_v1.omf", "wolfpass/WP_assay.csv")
    )
    assert found["rows"] == 8332 and api.lists(found)["hole"].count("WP059") == 3
    for name in ("x", "y", "z", "CU_pct", "AU_gpt", "DENSITY"):
        assert columns(found)[name]["mean"] == approx(columns(twin)[name]["mean"], rel=1e-4)
    assert "OMF version 1" in refused(api.send_files(shared("data/omf/pointset_v2.omf")))["detail"]


@pytest.mark.parametrize(
    ("file", "triangles", "facts"),
    [
        ("babbitt/Mpz.stl", 63749, {"open_edges": 3, "volume": approx(6.26e10, rel=1e-3)}),
        ("vulcan-stope/caseron.dxf", 20, {"vertices": 12, "volume": approx(68380.2, abs=0.05)}),
        ("surpac-pit-wall/24m-west-wall-presplits.dxf", 292, {"open_edges": 144}),
        ("pit-obj/KIRRA_OBJ_CC.obj", 489, {"vertices": 264, "open_edges": 37}),
    ],
)
def test_public_meshes_load_with_no_options(api, file, triangles, facts):
    dataset = api.upload(shared(f"data/{file}"))
    assert (dataset["kind"], dataset["rows"]) == ("surface", triangles)
    assert {name: dataset["details"][name] for name in facts} == facts


@pytest.mark.parametrize(
    ("header", "roles"),
    [
        ("NAT_East,NAT_North,NAT_RL,Y", "NAT_East NAT_North NAT_RL"),
        ("MGA94_E,MGA94_N,AHD_RL,N", "MGA94_E MGA94_N AHD_RL"),
        ("X in meters,Y in meters,Elevation of sample,v", "X in meters Y in meters Elevation of sample"),
        ("X,Y,Roof elevation,z_score", "X Y"),
        ("X,Y,Z,Y", "X Y Z"),
        ("Y,La,X,Y", "X Y_2"),
    ],
)  # fmt: skip
def test_a_doubtful_name_is_settled_with_a_warning(api, header, roles):
    dataset = api.upload(f"{header}\n1,2,3,4\n")
    assert " ".join(dataset["roles"].values()) == roles and "role_assumed" in warnings(dataset)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["(1.5)", "2.5-", "3"], [-1.5, -2.5, 3]),
        (["0.5%", "1.25 %", "NS"], [0.5, 1.25, None]),
        (["850", "1.2%", "90.5"], [850, None, 90.5]),
        (["7.012.345", "512.345", "12"], [7012345, 512345, 12]),
    ],
)
def test_numbers_are_read_as_spreadsheets_show_them(api, cells, expected):
    assert api.lists(api.upload("x;y;v\n" + "".join(f"1;2;{c}\n" for c in cells)))["v"] == expected


def test_one_malformed_row_of_a_short_file_costs_no_other(api):
    dataset = api.upload("x,y,v\n1,1,1\n2,2,2,2\n3,3,3")
    assert api.lists(dataset)["v"] == [1, 3]
    assert warnings(dataset)["malformed_rows_skipped"]["examples"] == ["row 3 has 4 cells"]


def test_rows_keep_their_numbers_far_into_a_large_file(api):
    row = f"1,2,{'a' * 95}\n"
    dataset = api.upload(f"x,y,note\n{row * 50_000}1,2,3,4\n{row}?,2,b")
    assert dataset["rows"] == 50_001
    assert warnings(dataset)["malformed_rows_skipped"]["examples"] == ["row 50002 has 4 cells"]
    assert warnings(dataset)["rows_without_coordinates"]["examples"] == ["row 50004: x is '?'"]


def test_parquet_loses_only_its_nested_columns_and_no_text_has_a_null_byte(api):
    table = {"x": [1, 2], "y": [3.5, 4.5], "tags": [[1], [2]], "rock": ["o\0x", None]}
    pyarrow.parquet.write_table(pyarrow.table(table), file := io.BytesIO())
    dataset = api.upload(file.getvalue())
    assert warnings(dataset)["columns_skipped"]["examples"] == ["'tags'"]
    del table["tags"]
    assert api.lists(dataset) == api.lists(api.points(**table))
    assert api.lists(dataset)["rock"] == ["ox", None]


def test_codes_apply_to_grades_and_never_to_coordinates_or_holes(api):
    dataset = api.upload("Hole,X,Y,Cu\n007,-99,-999,-99\n7,1,2,1E31\nNA,3,4,NS\n7,5,6,0.5\n")
    assert api.lists(dataset) == {
        "x": [-99, 1, 3, 5],
        "y": [-999, 2, 4, 6],
        "z": [0, 0, 0, 0],
        "hole": ["007", "7", "NA", "7"],
        "Cu": [None, None, None, 0.5],
    }
    assert warnings(dataset)["missing_codes"]["count"] == 3


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.005, -0.02, 1.5]),
        ({"below_detection": "limit"}, [0.01, -0.02, 1.5]),
        ({"below_detection": "zero"}, [0, -0.02, 1.5]),
        ({"below_detection": "missing"}, [None, -0.02, 1.5]),
        ({"negative": "half"}, [0.005, 0.01, 1.5]),
        ({"negative": "zero"}, [0.005, 0, 1.5]),
        ({"negative": "missing"}, [0.005, None, 1.5]),
        ({"missing": [1.5]}, [0.005, -0.02, None]),
        ({"text": ["au"]}, ["<0.01", "-0.02", "1.5"]),
    ],
)
def test_each_option_for_values_takes_effect(api, options, expected):
    assert (
        api.lists(api.upload("x,y,Au\n1,1,<0.01\n2,2,-0.02\n3,3,1.5\n", **options))["Au"]
        == expected
    )


def test_units_encodings_and_decimal_marks_are_read_or_can_be_given(api):
    assert api.upload("East (ft),North (ft)\n1,2\n")["length_unit"] == "ft"
    assert "length_unit_assumed" in warnings(api.upload("x,y\n1,2\n"))
    assert api.upload("x,y\n1,2\n", length_unit="ft")["warnings"] == []
    polish = "x;y;rock\n1;2;łupek\n".encode("cp1250")
    assert api.lists(api.upload(polish, encoding="cp1250"))["rock"] == ["łupek"]
    assert api.lists(api.upload("x;y\n1,234;2\n", decimal=","))["x"] == [1.234]
    assert api.lists(api.upload("x;y\n1,234;2\n", decimal="."))["x"] == [1234]


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        (b"", None, "empty"),
        (b"x,y,v\n", None, "no rows"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", None, "Save it as"),
        (b"\x1f\x8b\x08broken", None, "gzip"),
        (b"a,b,c\n1,2,3\n", None, "options.columns"),
        (b"lon,lat,v\n-70.1,-23.4,3\n", None, "degrees"),
        (b"x,y,v\n1,2,3,4\n1,2,3,4\n", None, "row 2"),
        (b'x,y,v\n1,2,"3\n4,5,6\n7,8,9\n', None, "row 2"),
        (b"x;y\n1,234;2\n", None, "options.decimal"),
        (b"x,y,v\n1,2,3\n", {"columns": {"z": "w"}}, "options.columns.z"),
        (b"x,y,v\n1,2,3\n", {"colums": {}}, "Did you mean 'columns'"),
    ],
)
def test_an_unreadable_file_is_refused_and_stores_nothing(api, service, file, options, words):
    before = service.count("tables"), service.count("columns")
    assert words in refused(api.send_files(file, options))["detail"]
    assert (service.count("tables"), service.count("columns")) == before


def test_a_dataset_is_created_named_fetched_and_deleted(api):
    response = api.post(
        "/v1/datasets", files={"file": ("a.csv", b"x,y\n1,2")}, data={"name": "Añil"}
    )
    dataset, path = ok(response, 201), response.headers["location"]
    assert dataset["name"] == "Añil" and ok(api.get(path)) == dataset
    assert api.delete(path).status_code == 204
    refused(api.get(path), 404)


def test_downloads_keep_every_digit_and_keep_text_from_running(api):
    values = [0.1 + 0.2, 1e-300, None, -1 / 3]
    notes = ["=1+1", 'say "x", twice', None, "two\nlines"]
    dataset = api.points(x=range(4), y=range(4), **{"Cu, %": values, "note": notes})
    assert api.lists(dataset)["Cu, %"] == values and api.lists(dataset)["note"] == notes
    rows = list(csv.DictReader(io.StringIO(api.get(f"{api.path(dataset)}/data").text)))
    assert [float(row["Cu, %"]) if row["Cu, %"] else None for row in rows] == values
    assert [row["note"] for row in rows] == ["'=1+1", notes[1], "", notes[3]]
    assert list(api.lists(dataset, columns="N*,cu, %")) == ["x", "y", "z", "note", "Cu, %"]
    assert "'note'" in refused(api.get(f"{api.path(dataset)}/data?columns=nte"))["detail"]


@pytest.mark.parametrize("azimuth", [0, 30])
def test_centroids_in_any_order_and_with_holes_give_their_grid(api, azimuth):
    grid = {"origin": [5e5, 7e6, 100], "size": [10, 5, 2], "count": [5, 4, 3], "azimuth": azimuth}
    centers = naive.centroids(**grid)
    kept = np.random.default_rng(1).permutation(60)[:52]
    file = "x,y,z,n\n" + "".join("{:.4f},{:.4f},{:.4f},{}\n".format(*centers[n], n) for n in kept)
    for model in (api.upload_blocks(file), api.upload_blocks(file, grid=grid)):
        assert model["grid"] == {key: approx(value, abs=2e-3) for key, value in grid.items()}
        data = api.data(model)
        np.testing.assert_allclose(xyz_of(data), centers, atol=2e-3, rtol=0)
        np.testing.assert_equal(data["n"], np.where(np.isin(range(60), kept), range(60), np.nan))
        assert warnings(model)["blocks_absent"]["count"] == 8


def test_the_public_block_model_is_the_same_shuffled_and_with_holes(api):
    header, *rows = (
        shared("data/evo-block-model/regular-bm-named-columns.csv").read_text().splitlines()
    )
    whole = api.upload_blocks("\n".join([header, *rows]))
    grid = {"origin": [10550, 100550, 400], "size": [10] * 3, "count": [20] * 3, "azimuth": 0}
    rocks = api.data(whole)["Lith"]
    assert whole["grid"] == grid and ((rocks == "MV").sum(), (rocks == "LMS1").sum()) == (7299, 701)
    kept = np.random.default_rng(0).permutation(8000)[:800]
    sparse = api.upload_blocks("\n".join([header, *(rows[n] for n in kept)]))
    assert sparse["grid"] == grid
    assert list(api.data(sparse)["Lith"]) == list(np.where(np.isin(range(8000), kept), rocks, None))


def test_columns_of_sizes_settle_a_grid_and_give_sub_blocks_away(api):
    header = "XC,YC,ZC,XINC,YINC,ZINC,v\n"
    model = api.upload_blocks(f"{header}5,5,101,10,10,2,1\n25,5,101,10,10,2,2\n5,25,101,10,10,2,3")
    assert (model["grid"]["origin"], model["grid"]["count"]) == ([0, 0, 100], [3, 3, 1])
    file = f"{header}5,5,5,10,10,10,1\n12.5,2.5,2.5,5,5,5,2\n17.5,7.5,7.5,5,5,5,3"
    model = api.upload_blocks(file)
    assert (model["grid"]["count"], model["subblocks"], model["blocks"]) == ([2, 1, 1], [2] * 3, 3)


def test_the_local_coordinates_of_a_rotated_datamine_model_are_pointed_out(api):
    file = "XC,YC,ANGLE1\n5,5,30\n15,5,30\n5,15,30"
    assert "local_coordinates" in warnings(api.upload_blocks(file))


def test_a_block_given_twice_is_refused(api):
    response = api.send_files("x,y,v\n5,5,1\n15,5,2\n5,15,3\n5,5,4\n", None, "block-models")
    assert "Rows 2 and 5" in refused(response)["detail"]


def test_a_gslib_header_gives_the_grid_and_its_realizations(api):
    file = "sim\n1 2 3 2 102.5 210 51 5 20 2 {}\nAu\n"
    model = api.upload_blocks(file.format(1) + "\n".join(map(str, range(12))))
    grid = {"origin": [100, 200, 50], "size": [5, 20, 2], "count": [2, 3, 2], "azimuth": 0}
    assert model["grid"] == grid and api.lists(model)["Au"] == list(range(12))
    twice = api.upload_blocks(file.format(2) + "\n".join(map(str, range(24))))
    assert api.realizations(twice, "Au").ravel().tolist() == list(range(24))
    short = api.send_files(file.format(1) + "1\n2\n", None, "block-models")
    assert "each of the 12 blocks" in refused(short)["detail"]


@pytest.mark.parametrize(
    ("header", "first"), [("IX,IY,IZ", 1), ("i,j,k", 0), ("X_index,Y_index,Z_index", 0)]
)
def test_indices_place_blocks_in_any_order(api, header, first):
    grid = {"origin": [100, 200, 50], "size": [5, 20, 2], "count": [4, 3, 2], "azimuth": 30}
    kept = np.random.default_rng(2).permutation(24)[:20]
    rows = [f"{n % 4 + first},{n // 4 % 3 + first},{n // 12 + first},{n}" for n in kept]
    model = api.upload_blocks("\n".join([f"{header},n", *rows]), grid=grid)
    expected = np.where(np.isin(range(24), kept), range(24), np.nan)
    np.testing.assert_equal(api.data(model)["n"], expected)


def test_indices_that_could_count_from_0_or_1_need_an_option(api):
    file, grid = "ix,iy,v\n2,1,7", {"origin": [0, 0], "size": [1, 1], "count": [3, 3]}
    for options, field in ((None, "options.grid"), ({"grid": grid}, "options.first_index")):
        assert field in refused(api.send_files(file, options, "block-models"))["detail"]
    for first, block in ((0, 5), (1, 1)):
        assert api.lists(api.upload_blocks(file, grid=grid, first_index=first))["v"][block] == 7


def test_a_mean_too_small_or_too_large_for_a_float_is_stored(api, service):
    dataset = api.points(x=[5e-324, 0, 0], y=range(3), v=[5e-324, 0, 0], w=[1e-310, 0, None])
    found = columns(api.table(dataset))
    assert (found["v"]["mean"], found["v"]["max"], found["w"]["mean"]) == (0, 5e-324, 1e-310 / 2)
    huge = {str(rows): Series(np.full(rows, 3e302)) for rows in (CHUNK_ROWS * 2, 1)}
    huge["one chunk"] = Series(np.full(2, 1e308))
    with closing(Database(service.addresses["database_url"])) as database:
        with database.transaction() as tx:
            ids = list(attach(tx, huge).values())
        stored = service.sql("DELETE FROM columns WHERE id = ANY(%s) RETURNING max, mean", ids)
    assert sorted(stored) == [(3e302, None), (3e302, None), (1e308, None)]
