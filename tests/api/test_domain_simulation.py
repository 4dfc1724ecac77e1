"""Realizations of rock codes, through HTTP."""

import csv
import io

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

from tests.cases import box, simulation, xyz_of
from tests.client import columns, ok, warnings
from tests.holes import table, wolfpass
from tests.twins import rocks
from tests.twins.meshes import obj, sheet

_PLACES = ("x", "y", "z", "dx", "dy")
BEDS = np.array(["shale", "coal", "sand", "clay"], object)
GRID = {"origin": [0, 0, 0], "size": [20, 20, 5], "count": [15, 15, 20]}


def spec(dataset, target, **fields):
    base = {"kind": "domain_simulation", "column": "rock", "realizations": 20, "seed": 1}
    return base | {"dataset": dataset, "target": target} | fields


def drawn(api, job, output="rock"):
    """(realizations, rows)"""
    found = api.data(job, columns=f"{output}_r*")
    return np.array([values for name, values in found.items() if name not in _PLACES])


def by_code(job):
    return {row["code"]: row for row in job["result"]["summary"]["codes"]}


def drill(api, truth, collars, names, **options):
    """Vertical holes, with one interval for each run, however long."""
    runs = []
    for hole, top, bottom, code in zip(*rocks.logs(truth, collars), strict=True):
        if top and runs[-1][3] == names[code]:
            runs[-1][2] = bottom
        else:
            runs.append([f"H{hole}", top, bottom, names[code]])
    collar = table("hole,x,y,z", [(f"H{n}", x, y, 100) for n, (x, y) in enumerate(collars)])
    files = {"collar": collar, "lithology": table("hole,from,to,rock", runs)}
    return api.upload(files, **options)["id"]


@pytest.fixture(scope="module")
def beds(api):
    """The holes pass through the centroids of some blocks."""
    truth = rocks.beds(np.random.default_rng(0))
    collars = np.array([(x, y) for x in (30, 150, 270) for y in (70, 230)], float)
    job = api.run(spec(drill(api, truth, collars, BEDS), {"grid": GRID}))
    return job, truth, collars


@pytest.fixture(scope="module")
def plan(api):
    """Codes that are numbers, in 2-D and in feet: 30 in the west, then 20, then 10.5."""
    xy = np.random.default_rng(1).uniform(0, 100, (60, 2))
    codes = np.array([30, 20, 10.5])[np.digitize(xy[:, 0], [30, 70])]
    dataset = api.points(xy, {"length_unit": "ft"}, rock=[None, *codes[1:]])
    grid = {"origin": [-20, 10], "size": [5, 5], "count": [24, 22], "azimuth": 20}
    return api.run(spec(dataset, {"grid": grid})), xy, codes


def test_realizations_have_the_logged_codes_all_along_the_holes(api, beds):
    job, truth, collars = beds
    xyz, codes = xyz_of(api.data(job)), drawn(api, job)
    on_hole = (xyz[:, None, :2] == collars).all(axis=2).any(axis=1)
    is_clear = np.equal(*(truth(np.add(xyz, [0, 0, step])) for step in (-0.25, 0.25)))
    assert on_hole.sum() == 120 and (codes == BEDS[truth(xyz)])[:, on_hole & is_clear].all()
    assert 0.6 < (codes == BEDS[truth(xyz)]).mean() < 0.97

    beside = np.vstack([rocks.down(collar + 0.5, 2) for collar in collars])
    near = api.run(spec(job["spec"]["dataset"], {"dataset": api.points(beside)}, realizations=2))
    assert (drawn(api, near) == BEDS[truth(beside)]).mean() > 0.95
    assert by_code(near)["coal"]["volume"] is None and "few_realizations" in warnings(near)


def test_the_probabilities_volumes_and_contacts_are_those_of_the_realizations(api, beds):
    job, truth, _ = beds
    data, codes, rows = api.data(job), drawn(api, job), by_code(job)
    shares = {code: (codes == code).mean(axis=0) for code in rows}
    for code, row in rows.items():
        assert data[f"rock_probability_{code}"] == approx(shares[code])
        volumes = 2000 * (codes == code).sum(axis=1)
        expected = volumes.mean(), *np.percentile(volumes, [10, 50, 90])
        assert list(row["volume"].values()) == approx(expected)
        actual = (BEDS[truth(xyz_of(data))] == code).mean()
        for share in (row["share"]["mean"], row["logged_share"], row["nearest_share"]):
            assert share == approx(actual, abs=0.06)
    chosen = [shares[code][row] for row, code in enumerate(data["rock_likeliest"])]
    assert chosen == approx(np.max(list(shares.values()), axis=0))

    cubes = codes.reshape(20, 20, 15, 15)
    for contact in job["result"]["summary"]["contacts"]:
        a, b = (cubes == code for code in contact["codes"])
        faces = sum((np.diff(a, axis=n) & np.diff(b, axis=n)).sum() for n in (1, 2, 3))
        assert contact["touching"] == approx(faces / 20)
        steps = abs(np.diff([list(BEDS).index(code) for code in contact["codes"]])[0])
        assert (contact["logged"], contact["kept_apart"]) == (
            (6, False) if steps == 1 else (0, True)
        )
    assert "'sand' and 'shale'" in warnings(job)["codes_touch_on_grid"]["examples"][-1]


def test_the_columns_say_what_they_are_and_the_report_shows_them(api, beds, plan):
    for job, kind, unit in ((beds[0], "text", "m³"), (plan[0], "number", "ft²")):
        described = columns(api.table(job))
        found = described["rock_r7"]
        assert (found["variable"], found["role"], found["type"]) == ("rock", "realization", kind)
        assert "rock_r1" not in api.data(job)
        assert unit in ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"][1]
        layer = ok(api.get(f"{api.path(job)}/slice", params={"column": "rock_r1", "axis": "z"}))
        assert set(np.ravel(layer["values"])) <= set(by_code(job))
    page = api.get(f"/v1/jobs/{plan[0]['id']}/report").raise_for_status().text
    assert page.count("<img") == len(plan[0]["figures"]) == 5


def test_a_seed_gives_the_same_realizations_however_many_are_drawn(api, plan):
    job = plan[0]
    first = drawn(api, api.run(job["spec"] | {"realizations": 16}))
    assert (first == drawn(api, job)[:16]).all() and len(np.unique(first, axis=0)) == 16
    assert (drawn(api, api.run(job["spec"] | {"realizations": 16, "seed": 2})) != first).any()


def test_numbers_stay_numbers_on_a_turned_grid(api, plan):
    job, _, codes = plan
    x, found = api.data(job)["x"], drawn(api, job)
    assert (found[:, (x > 0) & (x < 20)] == 30).mean() > 0.9
    assert (found[:, (x > 80) & (x < 100)] == 10.5).mean() > 0.9
    assert by_code(job)[10.5]["column"] == "rock_probability_10.5"
    assert warnings(job)["samples_without_code"]["count"] == 1
    at_samples = api.run(spec(job["spec"]["dataset"], {"dataset": job["spec"]["dataset"]}))
    assert (drawn(api, at_samples)[:, 1:] == codes[1:]).all()


def test_later_jobs_take_realizations_of_codes_as_codes(api, beds, plan):
    for job, code, size in ((beds[0], '"coal"', [60, 60, 5]), (plan[0], 20, [10, 10])):
        model = job["result"]["block_model"]
        formula = {"ore_r*": f'1 if col("rock_r*") == {code} else 0'}
        ore = api.run({"kind": "calculation", "target": {"block_model": model}, "columns": formula})
        name = code.strip('"') if isinstance(code, str) else code
        assert (api.realizations(ore, "ore") == (drawn(api, job) == name)).all()

        coarse = {"kind": "reblocking", "source": model, "target": {"grid": {"size": size}}}
        coarse = api.run(coarse | {"columns": ["rock_r*"]})
        assert set(drawn(api, coarse).ravel()) == set(by_code(job))

        tonnes = {"kind": "resources", "unit": "ppm", "density": 1, "cutoffs": [0]}
        tonnes |= {"thickness": 1} if len(size) == 2 else {}
        for source in (model, coarse["result"]["block_model"]):
            for grade in ("rock_r*", "rock_r2"):
                refusal = api.refuse(tonnes | {"block_model": source, "grade": grade})
                assert "realization of codes" in refusal["detail"]
        row = by_code(job)[name]
        share = {"block_model": model, "grade": row["column"], "fraction": row["column"]}
        cubic_meters = row["volume"]["mean"] * (0.3048**3 if len(size) == 2 else 1)
        assert api.run(tonnes | share)["result"]["rows"][0]["tonnes"] == approx(cubic_meters)


def test_a_grade_is_simulated_inside_each_realization(api, plan):
    job, xy, codes = plan
    grades = codes + np.random.default_rng(0).uniform(0, 1, len(codes))
    dataset = api.points(xy, {"length_unit": "ft"}, rock=codes, v=grades)
    target = {"block_model": job["result"]["block_model"]}
    inside = simulation(dataset, target, realizations=4, domains={"column": "rock_r*"})
    assert abs(api.realizations(api.run(inside)) - 0.5 - drawn(api, job)[:4]).max() < 2


def test_a_statement_has_the_range_of_the_rocks_and_their_warnings(api):
    """The samples' column `rock` is not the one that was simulated, as in Wolfpass."""
    xyz = np.random.default_rng(4).uniform(0, 100, (40, 3))
    is_ore = xyz[:, 0] < 40
    grades = np.where(is_ore, 2, 0.1) + xyz[:, 1] / 1000
    lith = [None, *np.where(is_ore, "ore", "waste")[1:]]
    dataset = api.points(xyz, lith=lith, rock=["granite"] * 40, v=grades)
    job = api.run(spec(dataset, box((8, 8, 8)), column="lith", output="rock"))
    target = {"block_model": job["result"]["block_model"]}
    inside = simulation(dataset, target, domains={"column": "rock_r*"})
    model = api.run(inside)["result"]["block_model"]

    tonnes = {"kind": "resources", "unit": "percent", "density": 1, "cutoffs": [1]}
    stated = api.run(tonnes | {"block_model": model, "grade": "v_r*"})
    (row,), volume = stated["result"]["rows"], by_code(job)["ore"]["volume"]
    assert volume["p10"] < 400_000 < volume["p90"]
    assert [row[f"tonnes{p}"] for p in ("", "_p10", "_p50", "_p90")] == approx([*volume.values()])
    assert "domains" in stated["result"]["uncertainty"]["included"]
    assert "From the domain simulation" in warnings(stated)["samples_without_code"]["detail"]

    coarse = inside | {"upscale": 2, "where": {"lith": "ore"}}
    assert "No sample has a grade in 'waste'" in api.wait(api.submit(coarse))["error"]["detail"]


def test_a_target_far_beyond_the_samples_keeps_their_shares_and_gets_a_warning(api, beds, plan):
    """One bench says nothing of a drift with depth."""
    xyz = np.random.default_rng(5).uniform([0, 0, 49.9], [100, 100, 50.1], (80, 3))
    job = api.run(spec(api.points(xyz, rock=[*"abbbbbbb"] * 10), box((6, 6, 6)), realizations=48))
    assert by_code(job)["a"]["share"]["mean"] < 0.3
    assert warnings(job)["target_beyond_samples"]["detail"].startswith("66.7 %")
    assert "target_beyond_samples" not in warnings(beds[0]) | warnings(plan[0])


def test_in_plan_a_vertical_hole_has_its_longest_code(api):
    runs = [("H", 0, 1, "soil"), ("H", 1, 2, "soil"), ("H", 2, 50, "granite")]
    files = {"collar": "hole,x,y,z\nH,5,5,0\n", "lithology": table("hole,from,to,rock", runs)}
    job = api.run(spec(api.upload(files)["id"], box((2, 2)), realizations=1))
    assert list(by_code(job)) == ["granite"] and warnings(job)["codes_conflict"]["count"] == 2


def test_where_keeps_the_old_codes_of_other_blocks(api):
    first = api.run(spec(api.points([(1, 1), (9, 9)], rock=["b", "b"]), box((4, 4))))
    assert "one_code" in warnings(first) and (drawn(api, first) == "b").all()
    dataset = api.points([(5, 5), (5, 95), (40, 50)], rock=["a", "b", "c"])
    target = {"block_model": first["result"]["block_model"], "where": {"x": {"max": 50}}}
    assert "overwrite" in api.refuse(spec(dataset, target))["detail"]
    assert (
        "rock_r20" in api.refuse(spec(dataset, target, overwrite=True, realizations=19))["detail"]
    )
    assert "only 20" in api.refuse(spec(dataset, target, overwrite=True, realizations=21))["detail"]
    job = api.run(spec(dataset, target, overwrite=True))
    west, codes = api.data(job)["x"] < 50, drawn(api, job)
    assert (codes[:, ~west] == "b").all() and job["result"]["summary"]["nodes"] == 8
    assert by_code(job)["c"]["share"]["mean"] == approx((codes[:, west] == "c").mean())
    assert warnings(job)["few_contacts"]["count"] == 3


def test_a_grid_of_several_parts_has_no_seam(api):
    xy = np.random.default_rng(2).uniform(0, 100, (30, 2))
    dataset = api.points(xy, rock=np.sin(xy[:, 0] / 9) * np.sin(xy[:, 1] / 9) // 1)
    job = api.run(spec(dataset, box((1050, 250)), realizations=1))
    (plan,) = api.realizations(job, "rock").reshape(1, 250, 1050)
    changes = (plan[1:] != plan[:-1]).sum(axis=1)
    assert changes[124] < 2 * changes[120:130].mean() + 20  # where the two parts meet
    faces = changes.sum() + (plan[:, 1:] != plan[:, :-1]).sum()
    assert job["result"]["summary"]["contacts"][0]["touching"] == faces


def test_sub_blocks_count_by_their_volume(api, plan):
    dataset = plan[0]["spec"]["dataset"]
    coding = {"kind": "domaining", "nearest": {"dataset": dataset, "column": "rock"}}
    model = api.run(coding | {"target": box((5, 5)), "subblocks": [4, 4]})["result"]["block_model"]
    job = api.run(spec(dataset, {"block_model": model}, realizations=3))
    data = api.data(job)
    areas = ((drawn(api, job) == 20) * data["dx"] * data["dy"]).sum(axis=1)
    assert by_code(job)[20]["volume"]["mean"] == approx(areas.mean()) and np.ptp(data["dx"])
    assert {pair["touching"] for pair in job["result"]["summary"]["contacts"]} == {None}


def test_unfolding_carries_a_bed_along_a_surface(api, tmp_path):
    def floor(x, y):
        return 40 - 0.4 * abs(x - 100)

    def truth(xyz):
        return (xyz[:, 2] > floor(xyz[:, 0], 0) + 20).astype(int)

    (tmp_path / "floor.obj").write_bytes(obj(sheet(floor, [0, 100, 200], [-50, 50])))
    holes = drill(api, truth, np.array([(10.0, 0), (30, 20), (170, 0), (190, -20)]), BEDS)
    grid = {"origin": [0, -5, 0], "size": [20, 10, 10], "count": [11, 1, 10]}
    unfold = {"surface": api.upload(tmp_path / "floor.obj")["id"]}
    job = api.run(spec(holes, {"grid": grid}, unfold=unfold))
    xyz, codes = xyz_of(api.data(job)), drawn(api, job)
    assert warnings(job)["off_surface"]["count"] == 10 and set(codes[:, xyz[:, 0] > 200].flat) == {
        None
    }
    assert (codes == BEDS[truth(xyz)])[:, abs(xyz[:, 0] - 100) < 40].mean() > 0.95


def test_any_code_gets_a_column_that_can_be_named(api):
    names = ["a, b", "A, B", "r1", "*", "=1+1", "x" * 190, "x" * 191, "two\nlines"]
    xy = np.column_stack([np.arange(9), np.zeros(9)])[[*range(9), 8, 8]]
    dataset = api.points(xy, rock=[*names, "r1", "*", "*"])
    job = api.run(spec(dataset, {"dataset": dataset}, realizations=1, youngest=["r1"]))
    rows = by_code(job)
    assert sorted(rows) == sorted(names) and warnings(job)["columns_renamed"]["count"] == 3
    assert job["result"]["summary"]["rule"][0]["bands"][0] == ["r1"]
    assert warnings(job)["codes_conflict"]["count"] == 1
    for code, row in rows.items():
        found = api.lists(job, columns=row["column"])[row["column"]]
        assert found == [float(code == name) for name in [*names, "*", "*", "*"]]


def test_what_cannot_work_is_refused(api):
    xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    dataset = api.points(xy, rock=["a", "b"] * 20, grade=np.arange(40), none=[None] * 39 + [1])
    for change, words in [
        ({"column": "grade"}, "the most is 30"),
        ({"column": "x"}, "locates the samples"),
        ({"column": "rok"}, "Did you mean"),
        ({"column": "none", "where": {"grade": {"max": 5}}}, "No selected sample"),
        ({"youngest": ["c"]}, "No sample has the code"),
        ({"youngest": ["a", "a"]}, "twice"),
        ({"realizations": 10**6}, "Ask for fewer"),
    ]:
        assert words in api.refuse(spec(dataset, box((2, 2)), **change))["detail"]
    nowhere = {"dataset": dataset, "where": "grade < 0"}
    assert "No point meets" in api.wait(api.submit(spec(dataset, nowhere)))["error"]["detail"]


def test_hidden_holes_of_wolfpass_are_foretold_better_than_by_the_nearest_sample(api):
    files = {name: file for name, file in wolfpass().items() if name != "lithology"}
    logs = csv.DictReader(io.StringIO(wolfpass()["lithology"].read_text()))
    groups = {"Early Diorite": "early", "Intermineral Diorite": "late", "Basement": "host"}
    rows = [(r["BHID"], r["FROM"], r["TO"], groups.get(r["grouped_lith"])) for r in logs]
    dataset = api.upload(files | {"lithology": table("BHID,FROM,TO,rock", rows)})["id"]
    data = api.data(dataset)
    holes = np.unique(data["hole"])
    known, hidden = ({"hole": list(part)} for part in (np.delete(holes, np.s_[::3]), holes[::3]))
    job = api.run(
        spec(dataset, {"dataset": dataset, "where": hidden}, where=known, realizations=32)
    )

    found, codes = api.data(job), list(by_code(job))
    is_coded, is_hidden = np.isin(data["rock"], codes), np.isin(data["hole"], holes[::3])
    train, test = is_coded & ~is_hidden, is_coded & is_hidden
    actual = data["rock"][:, None] == np.array(codes)
    foretold = np.column_stack([found[f"rock_probability_{code}"][test] for code in codes])
    nearest = actual[train][KDTree(xyz_of(data)[train]).query(xyz_of(data)[test])[1]]
    simulated, by_nearest, by_shares = (
        ((guess * 1.0 - actual[test]) ** 2).sum(axis=1).mean()
        for guess in (foretold, nearest, actual[train].mean(axis=0))
    )
    assert simulated < 0.85 * by_nearest and simulated < 0.6 * by_shares
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1.1)):
        alike = (foretold >= low) & (foretold < high)
        assert actual[test][alike].mean() == approx(foretold[alike].mean(), abs=0.12)
