import numpy as np
import pytest
from pytest import approx

from tests import naive
from tests.cases import estimation, model, scattered
from tests.client import ok, warnings
from tests.twins import comparison as twin
from tests.twins.resources import COPPER, upload_model

CATEGORIES = np.array(["measured", "indicated", "inferred", None])
GROUND = "v -9 -9 20\nv 99 -9 20\nv 99 99 20\nv -9 99 20\nf 1 2 3\nf 1 3 4\n"


def random_columns(seed, count):
    rng = np.random.default_rng(seed)
    columns = {f"cu_r{n}": rng.lognormal(-0.7, 0.7, count) for n in (1, 2, 3)}
    return columns | {
        "cu": np.where(rng.random(count) < 0.1, np.nan, rng.lognormal(-0.7, 0.7, count)),
        "au": rng.lognormal(-1, 1, count),
        "sg": rng.uniform(2, 3, count),
        "share": rng.uniform(0, 1, count) * (rng.random(count) < 0.8),
        "rock": rng.choice(["ore", "waste"], count, p=[0.8, 0.2]),
        "category": rng.choice(CATEGORIES, count),
        "pit": (rng.random(count) < 0.7).astype(int),
        "stope_fraction": rng.uniform(0, 1, count).round(1),
    }


def statement(blocks, **fields):
    spec = {"kind": "resources", "block_model": blocks, "grade": "cu", "unit": "percent"}
    return spec | {"density": 2.5, "cutoffs": [0.4]} | fields


def comparison(api, before, after, **fields):
    """Of two specs, which it does not wait for."""
    old, new = (api.submit(spec)["id"] for spec in (before, after))
    return api.run({"kind": "comparison", "before": {"job": old}, "after": new} | fields)


def amounts(rows):
    return np.array([[row["tonnes"], row["metal"]] for row in rows])


def steps_of(result):
    """They add up, as do any parts."""
    steps, (before, after) = amounts(result["steps"]), amounts([result["before"], result["after"]])
    assert [step["cause"] for step in result["steps"]] == twin.CAUSES
    assert before + steps.sum(axis=0) == approx(after, rel=1e-10)
    if parts := result["steps"][2]["parts"]:
        assert amounts(parts).sum(axis=0) == approx(steps[2])
    return steps


def stated(api, job):
    """The two statements' own totals, at the cutoffs that were compared."""
    totals = []
    for when in ("before", "after"):
        rows = api.job({"id": job["spec"][when]})["result"]["totals"]
        totals += [row for row in rows if row["cutoff"] == job["result"][when]["cutoff"]]
    return amounts(totals)


@pytest.fixture(scope="module")
def blocks(api):
    columns = random_columns(0, 72)
    columns["richer"] = 1.3 * columns["cu"]
    return upload_model(api, (10, 10, 10), (6, 4, 3), **columns)


@pytest.mark.parametrize(
    ("cause", "before", "after"),
    [
        ("volume", {}, {"fraction": "share"}),
        ("volume", {"where": {"rock": "ore", "pit": 1}}, {"where": {"x": {"max": 40}, "pit": 1}}),
        ("density", {}, {"density": "sg"}),
        ("grade", {}, {"grade": "richer"}),
        ("grade", {"grade": "cu_r1"}, {"grade": "cu_r*"}),
        ("category", {}, {"where": {"category": ["measured", "indicated"]}}),
        ("constraint", {}, {"where": {"pit": 1}}),
        ("constraint", {"where": {"pit": 1}}, {"fraction": "stope_fraction"}),
        ("constraint", {"where": 'rock == "ore"'}, {"where": '((pit > 0) and rock == "ore")'}),
        (
            "category",
            {"where": "x < 30 or y < 20"},
            {"where": '(x < 30 or y < 20) and category == "inferred"'},
        ),
        ("cutoff", {}, {"cutoffs": 0.7}),
        (
            "cutoff",
            {"economics": COPPER, "cutoffs": None},
            {"economics": COPPER | {"price": 2}, "cutoffs": None},
        ),
    ],
)
def test_one_cause_takes_the_whole_change(api, blocks, cause, before, after):
    job = comparison(api, statement(blocks, **before), statement(blocks, **after), categories="all")
    totals = stated(api, job)
    assert amounts([job["result"]["before"], job["result"]["after"]]) == approx(totals)
    for name, step in zip(twin.CAUSES, steps_of(job["result"]), strict=True):
        assert step == approx(totals[1] - totals[0]) if name == cause else not step.any()
    assert (totals[0] != totals[1]).all()


def test_a_topography_changes_the_volume_and_a_byproduct_the_grade(api, blocks):
    ground, priced = api.upload(GROUND)["id"], statement(blocks, economics=COPPER, cutoffs=None)
    gold = [{"grade": "au", "unit": "g/t", "price": 1600}]
    for cause, change in ((0, {"topography": ground}), (2, {"byproducts": gold})):
        job = comparison(api, priced, priced | change, categories="all")
        steps, totals = steps_of(job["result"]), stated(api, job)
        assert steps[cause] == approx(totals[1] - totals[0]) and np.count_nonzero(steps) == 2
    assert "equivalents_differ" in warnings(job)


def test_designed_stopes_are_a_constraint(api):
    made = upload_model(api, (2, 10, 10), (12, 3, 2), cu=random_columns(4, 72)["cu"])
    spec = {"kind": "stopes", "block_model": made, "grade": "cu", "unit": "percent", "density": 2.5}
    shapes = {
        "across": "x",
        "height": 10,
        "length": 10,
        "min_width": 3,
        "max_width": 8,
        "pillar": 3,
    }
    designed = api.run(spec | shapes | {"cutoff": 0.6, "output": "mined"})["result"]["block_model"]
    inside = statement(designed, fraction="mined_fraction")
    job = comparison(api, statement(made), inside, categories="all")
    steps, totals = steps_of(job["result"]), stated(api, job)
    assert steps[4] == approx(totals[1] - totals[0]) and np.count_nonzero(steps) == 2


def test_a_designed_pit_is_a_constraint(api):
    worth = np.where(np.arange(72) == 32, 100, -1)
    made = upload_model(api, (10, 10, 10), (6, 4, 3), cu=[1] * 72, worth=worth)
    pit = api.run({"kind": "pit", "block_model": made, "value": "worth", "slope": 45})
    inside = statement(pit["result"]["block_model"], where="pit_factor <= 1")
    steps = steps_of(comparison(api, statement(made), inside)["result"])
    assert steps[4] == approx([-66 * 2500, -66 * 25]) and np.count_nonzero(steps) == 2


def test_models_of_many_parts_differ_only_in_density(api):
    def made(size, count):
        target = {"grid": {"origin": [0, 0, 0], "size": size, "count": count}}
        spec = {
            "kind": "calculation",
            "target": target,
            "columns": {"cu": "2 if x < 60 else 1 if z < 30 else 0.2"},
        }
        return api.run(spec)["result"]["block_model"]

    fine, coarse = made([2, 2, 1], [60, 50, 50]), made([3, 5, 10], [40, 20, 5])
    for first, second in ((fine, coarse), (coarse, fine)):
        steps = steps_of(comparison(api, statement(first), statement(second, density=3))["result"])
        assert steps[1] == approx([240_000, 3900]) and np.count_nonzero(steps) == 2


def on_cells(columns, size, count, origin, grades, counted, cutoff):
    """A statement's factors in cells of 5 x 5 x 5."""
    cells = np.floor((naive.centroids([0, 0, 0], [5, 5, 5], [16, 12, 8]) - origin) / size)
    is_inside = ((cells >= 0) & (cells < count)).all(axis=1)
    rows = np.ravel_multi_index(cells.astype(int).T, count, "clip", "F")
    at = {name: values[rows] for name, values in columns.items()}
    grade = np.array([at[name] for name in grades])
    return {
        "volume": 125 * at["share"] * (is_inside & (at["rock"] == "ore") & ~np.isnan(grade[0])),
        "density": at["sg"],
        "grade": grade,
        "category": np.array([name in counted for name in at["category"]]),
        "constraint": at["pit"],
        "cutoff": cutoff,
    }


def test_every_cause_at_once_between_other_grids_matches_the_twin(api):
    old = random_columns(1, 72), (10, 10, 10), (6, 4, 3), (0, 0, 0)
    new = random_columns(2, 160), (15, 10, 5), (4, 5, 8), (15, 5, 0)
    specs = []
    for (columns, size, count, origin), grade, cutoff in ((old, "cu", 0.4), (new, "cu_r*", 0.3)):
        table = dict(zip("xyz", naive.centroids(origin, size, count).T, strict=True)) | columns
        cells = [["" if v is None or v != v else str(v) for v in own] for own in table.values()]
        text = "\n".join(map(",".join, [table, *zip(*cells, strict=True)]))
        made = api.upload_blocks(text, length_unit="m")["id"]
        fields = {"density": "sg", "fraction": "share", "where": {"rock": "ore", "pit": 1}}
        specs.append(statement(made, grade=grade, cutoffs=cutoff, **fields))
    job = comparison(api, *specs)
    waterfalls = job["result"], *job["result"]["categories"]
    for found, counted in zip(waterfalls, (slice(3), slice(2), slice(2, 3)), strict=True):
        before = on_cells(*old, ["cu"], CATEGORIES[counted], 0.4)
        after = on_cells(*new, ["cu_r1", "cu_r2", "cu_r3"], CATEGORIES[counted], 0.3)
        expected = twin.steps(before, after)
        assert steps_of(found) == approx(expected, rel=1e-5) and expected.all()
    assert "unclassified_left_out" in warnings(job)
    told = ok(api.get(f"/v1/jobs/{job['id']}/findings"))
    assert "measured and indicated" in told["findings"][0] and len(told["tables"]) == 3
    assert api.get(f"/v1/jobs/{job['id']}/report").text.count("data:image/svg+xml") == 2
    only = api.run(job["spec"] | {"categories": ["inferred"]})
    assert steps_of(only["result"]) == approx(steps_of(waterfalls[2]))


def test_subblocks_in_2d_are_matched_with_a_turned_grid(api):
    rows = ["x,y,dx,dy,cu", "-5,5,10,10,1", "2.5,5,5,10,2", "7.5,5,5,10,3", "-5,-5,10,10,1"]
    divided = api.upload_blocks("\n".join([*rows, "5,-5,10,10,1"]), length_unit="m")["id"]
    # A square on its corner, which runs from (-10, 0) to (10, 0).
    diamond = {"origin": [-10, 0], "size": [200**0.5] * 2, "count": [1, 1], "azimuth": 45}
    made = api.run({"kind": "calculation", "target": {"grid": diamond}, "columns": {"cu": "5"}})
    specs = statement(divided, thickness=2), statement(made["result"]["block_model"], thickness=2)
    shared = 5 * (150 * 1 + 37.5 * 2 + 12.5 * 3) / 100
    expected = np.zeros((6, 2))
    expected[0], expected[2] = (-1000, shared - 5 * 550 / 100), (0, 50 - shared)
    assert steps_of(comparison(api, *specs)["result"]) == approx(expected)
    assert steps_of(comparison(api, *specs[::-1])["result"]) == approx(-expected)


def test_the_cutoff_is_the_given_one_or_else_the_statements_own(api, blocks):
    def cutoffs(before, after, **fields):
        specs = (statement(blocks, cutoffs=own) for own in (before, after))
        job = comparison(api, *specs, **fields)
        found = [job["result"][when]["cutoff"] for when in ("before", "after")]
        return found, "cutoff_assumed" in warnings(job), steps_of(job["result"]).any()

    assert cutoffs(0.2, 0.6, cutoff=0) == ([0, 0], False, False)
    assert cutoffs(0.2, 0.2, cutoff={"before": 0.3, "after": 0.5}) == ([0.3, 0.5], False, True)
    assert cutoffs([0.1, 0.3, 0.5], [0.5, 0.3]) == ([0.3, 0.3], True, False)
    assert cutoffs([0.1, 0.3], 0.6) == ([0.6, 0.6], True, False)


XYZ, VALUES = scattered(40, seed=5)
SHORT, LONG = model(0.3, "spherical", 0.7, 25), model(0, "spherical", 1, 90)
GRID = {"grid": {"origin": [0, 0], "size": [10, 10], "count": [10, 10]}}


def campaign(api, count):
    rock = np.where(XYZ[:count, 0] < 50, "west", "east")
    rock[30:][:3] = "new"
    return api.points(XYZ[:count, :2], v=VALUES[:count], rock=rock)


def estimated(api, dataset, variogram, target=GRID, **fields):
    made = api.run(estimation(dataset, target, variogram, **fields))
    return statement(made["result"]["block_model"], grade="v_estimate", thickness=5, cutoffs=0.9)


def total(api, spec):
    return amounts(api.run(spec)["result"]["totals"])[0]


def parts_of(job):
    steps_of(job["result"])
    parts = job["result"]["steps"][2]["parts"]
    assert [part["cause"] for part in parts] == ["data", "settings"]
    return amounts(parts)


def test_the_step_of_grade_is_divided_into_data_and_settings(api):
    first, second = campaign(api, 25), campaign(api, 40)
    old, new = estimated(api, first, SHORT, cap=3), estimated(api, second, LONG)
    more_data, refitted = estimated(api, second, SHORT, cap=3), estimated(api, first, LONG)
    start, end, by_data, by_settings = (total(api, s) for s in (old, new, more_data, refitted))
    assert parts_of(comparison(api, old, new)) == approx(np.diff([start, by_data, end], axis=0))
    assert parts_of(comparison(api, old, more_data)) == approx(np.outer([1, 0], by_data - start))
    assert parts_of(comparison(api, old, refitted)) == approx(np.outer([0, 1], by_settings - start))

    api.delete(f"/v1/datasets/{second}").raise_for_status()
    job = comparison(api, old, new)
    assert parts_of(job) == approx(np.array([end - by_settings, by_settings - start]))
    assert job["spec"]["copies"]["estimated_again"] == "after"
    api.delete(f"/v1/datasets/{first}").raise_for_status()
    job = comparison(api, old, new)
    assert job["result"]["steps"][2]["parts"] is None
    assert "deleted" in warnings(job)["grade_not_divided"]["detail"]


def test_domains_are_estimated_again_as_they_were_unless_they_were_coded_since(api):
    first, second = campaign(api, 25), campaign(api, 40)

    def coded(target, boundary):
        columns = {"rock": f'"west" if x < {boundary} else "east"'}
        spec = {"kind": "calculation", "target": target, "columns": columns, "overwrite": True}
        return {"block_model": api.run(spec)["result"]["block_model"]}

    target, domains = coded(GRID, 50), {"column": "rock", "overrides": {"east": {"cap": 2}}}
    old, new = (estimated(api, own, LONG, target, domains=domains) for own in (first, second))
    change = total(api, new) - total(api, old)
    assert parts_of(comparison(api, old, new)) == approx(np.outer([1, 0], change))
    old, new = (spec | coded({"block_model": spec["block_model"]}, 20) for spec in (old, new))
    assert "no longer give" in warnings(comparison(api, old, new))["grade_not_divided"]["detail"]


def test_subblocks_with_a_local_orientation_are_estimated_again_as_they_were(api):
    rows = [f"{x},{y},50,{dx},20,100" for x, dx in ((5, 10), (15, 10), (30, 20)) for y in (10, 30)]
    made = api.upload_blocks("\n".join(["x,y,z,dx,dy,dz", *rows]), length_unit="m")["id"]
    surface = api.upload("v -9 -9 0\nv 200 -9 90\nv 200 200 90\nv -9 200 0\nf 1 2 3\nf 1 3 4\n")
    fields = {"support": "subblock", "orientation": {"surface": surface["id"]}}
    specs = []
    for count in (25, 40):
        dataset, flat = (
            api.points(XYZ[:count], v=VALUES[:count]),
            model(0, "spherical", 1, [90, 90, 20]),
        )
        job = api.run(estimation(dataset, {"block_model": made}, flat, **fields))
        specs.append(statement(job["result"]["block_model"], grade="v_estimate", cutoffs=-9))
    change = total(api, specs[1]) - total(api, specs[0])
    assert parts_of(comparison(api, *specs)) == approx(np.outer([1, 0], change)) and change[1]
    rule = {"type": "relative_variance"}
    job = api.run({"kind": "classification", "block_model": specs[0]["block_model"], "rule": rule})
    assert len(set(job["spec"]["rule"]["max_extrapolation"].values())) == 1


def test_it_waits_for_its_statements_and_fails_with_them(api, blocks):
    good = api.run(statement(blocks))["id"]
    spec = {"kind": "comparison", "before": good}
    made = api.submit(estimation(campaign(api, 25), GRID) | {"method": {}})
    later = statement({"job": made["id"]}, grade="v_estimate", thickness=1)
    first, failing = api.submit(later)["id"], api.submit(later | {"grade": "none"})["id"]
    waiting = api.submit(spec | {"before": first, "after": {"job": first}})
    doomed = api.submit(spec | {"after": failing})
    assert not steps_of(api.wait(waiting)["result"]).any()
    assert api.wait(doomed)["error"]["code"] == "input_failed"
    assert "resources job" in api.refuse(spec | {"after": made["id"]})["detail"]


def test_statements_that_cannot_be_compared_are_refused(api, blocks):
    def refusal(other, before=None, **fields):
        ids = (api.run(spec)["id"] for spec in (before or statement(blocks), other))
        spec = dict(zip(("before", "after"), ids, strict=True))
        return api.refuse({"kind": "comparison"} | spec | fields)["detail"]

    assert "calculation" in refusal(statement(blocks, unit="g/t"))
    in_feet = upload_model(api, (1, 1, 1), (2, 1, 1), {"length_unit": "ft"}, cu=[1, 2])
    assert "length_unit" in refusal(statement(in_feet))
    flat = statement(upload_model(api, (1, 1), (2, 1), cu=[1, 2]), thickness=1)
    assert "2-D" in refusal(flat)
    assert "classified" in refusal(flat, flat, categories=["measured"])
    job = api.run(flat)["id"]
    api.delete(f"/v1/block-models/{flat['block_model']}").raise_for_status()
    assert "deleted" in api.refuse({"kind": "comparison", "before": job, "after": job})["detail"]
