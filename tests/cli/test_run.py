import csv
import json
import re
import runpy

import numpy as np
import pyarrow.csv
import pytest
from pytest import approx

from orestat.cli.failure import Failure
from orestat.cli.studies.demo import write_demo
from orestat.cli.studies.study import Study
from orestat.cli.studies.yaml_file import YamlFile
from tests.client import shared
from tests.service import ROOT, orestat, orestat_here, serving

STUDY = """
datasets:
  samples: {file: my samples.csv, options: {missing: [-9]}}
  targets: {data: {x: [4], y: [3]}}
jobs:
  first: &first
    kind: estimation
    dataset: $samples
    variable: v
    target: {dataset: $targets}
    method: {variogram: {nugget: 0.2, structures: [{sill: 0.8, ranges: 30}]}}
  second: {<<: *first, target: {dataset: $first}, output: "[bold]", cap: 1}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "my samples.csv").write_text("x,y,v\n0,0,1\n10,0,3\n0,10,2\n12,9,6\n5,5,-9\n")
    (path := tmp_path / "study.yaml").write_text(STUDY)
    return path


def test_a_study_chains_its_jobs_and_saves_what_they_make(service, study, tmp_path):
    result = orestat("run", study, "--out", tmp_path / "out", "--url", service.url)
    assert result.returncode == 0, result.stderr
    assert "Skipped 1 row" in result.stdout and "averages 2.44 " in result.stdout
    (row,) = csv.DictReader((tmp_path / "out/second.csv").read_text().splitlines())
    assert (float(row["v_estimate"]), float(row["[bold]_estimate"])) == approx((2.440518, 1))
    assert json.loads((tmp_path / "out/first.json").read_text())["status"] == "succeeded"
    (row,) = csv.DictReader((tmp_path / "out/tables/first/1.csv").read_text().splitlines())
    assert float(row["Mean"]) == approx(2.440518)
    assert (tmp_path / "out/report.html").read_text().count('<section id="job-') == 2


def test_a_second_run_repeats_only_what_a_change_reaches(study, tmp_path):
    def ids(*more):
        result = orestat("run", study, "--out", tmp_path / "out", *more)
        assert result.returncode == 0, result.stderr
        names = ("samples", "targets", "first", "second")
        return np.array([json.loads((tmp_path / f"out/{n}.json").read_text())["id"] for n in names])

    first = ids()
    (tmp_path / "out/first.csv").unlink()
    study.write_text(STUDY.replace("cap: 1", "cap: 2"))
    assert (ids() == first).tolist() == [True, True, True, False]
    assert "2.4405" in (tmp_path / "out/first.csv").read_text()
    with serving(tmp_path / "out/.orestat/service") as kept:
        assert kept.api.get("/v1/datasets").status_code == 401 and kept.count("jobs") == 2


def test_a_study_extends_its_drillholes_and_repeats_what_a_change_reaches(service, tmp_path):
    def write(name, hole, grade):
        (tmp_path / name).write_text(f"hole,from,to,Cu\n{hole},0,1,{grade}\n")

    def run():
        result = orestat_here("run", study, "--out", tmp_path / "out", url=service.url)
        assert result.returncode == 0, result.stderr
        details = json.loads((tmp_path / "out/all.json").read_text())["details"]
        return re.findall(r"(\w+)  unchanged", result.stdout), details["assays"]["Cu"]["mean"]

    (tmp_path / "collar.csv").write_text("hole,x,y,z\nA,0,0,0\nB,9,0,0\nC,0,9,0\n")
    for hole, grade in zip("ABC", (1, 2, 3), strict=True):
        write(f"{hole}.csv", hole, grade)
    (study := tmp_path / "study.yaml").write_text(
        "datasets:\n  holes: {collar: collar.csv, assay: A.csv}\n"
        "  all: {extends: $holes, assay: [B.csv, C.csv]}\n"
    )
    assert run() == ([], 2)
    assert run() == (["holes", "all"], 2)
    write("A.csv", "A", 4)
    assert run() == ([], 3)
    for wrong, words in (("$hole", "Did you mean 'holes'"), ("holes", r"as in \$holes")):
        (other := tmp_path / "wrong.yaml").write_text(study.read_text().replace("$holes", wrong))
        with pytest.raises(Failure, match=f"line 3: datasets.all.extends.*{words}"):
            Study(other)


def test_a_changed_file_or_a_lost_result_is_noticed(service, api, study, tmp_path):
    def skipped(*more):
        result = orestat_here("run", study, "--out", tmp_path / "out", *more, url=service.url)
        return re.findall(r"(\w+)  unchanged", result.stdout)

    assert skipped() == []
    api.delete(api.path(json.loads((tmp_path / "out/second.json").read_text())))
    assert skipped() == ["samples", "targets", "first"]
    (tmp_path / "my samples.csv").write_text("x,y,v\n0,0,1\n10,0,4\n")
    assert skipped() == ["targets"]
    assert skipped("--fresh") == []


def test_a_refused_job_is_named_with_its_field(service, study, tmp_path):
    study.write_text(STUDY.replace("variable: v", "variable: vv"))
    result = orestat_here("run", study, "--out", tmp_path / "out", url=service.url)
    assert result.returncode == 1
    assert "study.yaml, line 9: jobs.first.variable: There is no column 'vv'" in result.stderr


def test_a_wrong_column_in_a_later_job_stops_the_first_from_running(service, study, tmp_path):
    study.write_text(f"{STUDY}  third: {{<<: *first, where: {{rok: A}}}}\n")
    result = orestat_here("run", study, "--out", tmp_path / "out", url=service.url)
    assert "line 13: jobs.third.where.rok" in result.stderr
    assert not (tmp_path / "out/first.json").exists()


def test_a_study_never_overwrites_its_input(study, tmp_path):
    study.write_text(STUDY.replace("second:", "my samples:"))
    assert "would overwrite the input" in orestat_here("run", study, "--out", tmp_path).stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("$samples", "$sample", "Did you mean 'samples'"),
        ("my samples.csv", "other.csv", "There is no file"),
        ("jobs:", "job:", "Did you mean 'jobs'"),
        ("second:", "first:", "line 12"),
        ("cap: 1", "cup: 1", "line 12: jobs.second.cup: Unknown field. Did you mean 'cap'"),
        ("sill: 0.8", "sill: -1", "line 11: jobs.first.method.variogram.structures.0.sill"),
        ("    variable: v\n", "", "line 6: jobs.first.variable: This field is required"),
        ("missing:", "mising:", "line 3: datasets.samples.options.mising"),
        ("{dataset: $targets}", "{block_model: $targets}", "line 10: .* no block_model"),
        ("second:", "../second:", "unfit for a file"),
        ("  targets:", "\ttargets:", "Line 4 has a tab"),
        ("kind: est", "kind:\xa0est", "Line 7 has a tab or a non-breaking space"),
    ],
)
def test_a_mistaken_study_is_refused_before_anything_runs(study, old, new, words):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(Failure, match=words):
        Study(study)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_means_what_a_geologist_meant(tmp_path, encoding):
    (path := tmp_path / "a.yaml").write_text("{a: 045, b: 1e3, c: NO, 7: Carvão}", encoding)
    assert YamlFile(path).value == {"a": 45, "b": 1000, "c": "NO", "7": "Carvão"}


def designed_holes_beat_random_ones(results):
    gains = {r["design"]: r["variance_reduction"] for r in results["strong_anisotropy"]["rows"]}
    assert gains["mean_variance"] == max(gains.values()) > gains["random"] > 0


def no_interpolator_is_much_better_than_kriging(results):
    for result in results.values():
        errors = {name: scores["common_rmse"] for name, scores in result["candidates"].items()}
        assert len(errors) == 4 and 0 < errors["kriging"] < 1.1 * min(errors.values())


def wider_patterns_have_more_error(results):
    for pattern in ("square", "triangular"):
        errors = [row["volume_error"] for row in results[pattern]["rows"]]
        assert 0 < errors[0] < errors[-1] < 0.5 and errors == sorted(errors)


def simulations_follow_the_hidden_holes(results):
    for scores in results["comparison"]["candidates"].values():
        assert scores["r2"] > 0.1 and scores["slope"] > 0.3


def the_model_has_the_mean_of_its_samples(results):
    summary = results["copper"]["summary"]
    assert summary["mean_estimate"] == approx(summary["nearest_neighbor_mean"], rel=0.1)


def new_holes_bring_rock_into_the_categories(results):
    steps = {step["cause"]: step for step in results["change"]["steps"]}
    gain = results["change"]["after"]["metal"] - results["change"]["before"]["metal"]
    assert sum(step["metal"] for step in steps.values()) == approx(gain)
    assert steps["category"]["tonnes"] > 0 and len(steps["grade"]["parts"]) == 2


def stopes_that_lean_with_a_vein_take_most_of_it(results):
    leaning, upright = (results[name]["summary"] for name in ("leaning", "upright"))
    (whole,), (inside,) = (results[name]["totals"] for name in ("unconstrained", "constrained"))
    assert {stope["dip"] for stope in results["leaning"]["stopes"]} <= {60, 65, 70}
    assert leaning["value"] > 2 * upright["value"] > 0
    assert 0.8 * whole["metal"] < inside["metal"] == approx(leaning["metal"])


def the_pit_holds_less_than_the_model_and_is_worth_most_at_the_full_price(results):
    pit, whole, inside = results["pit"], *(results[n]["totals"][0] for n in ("all", "constrained"))
    assert max(pit["shells"], key=lambda shell: shell["value"]) == pit["summary"]
    assert 0 < inside["tonnes"] < 0.95 * whole["tonnes"]


def a_vein_from_its_logs_has_the_true_tonnes_and_ounces(results):
    estimate, truth = (results[name]["totals"][0] for name in ("estimate", "truth"))
    for figure in ("tonnes", "grade", "metal"):
        assert estimate[figure] == approx(truth[figure], rel=0.04)


def the_rocks_have_about_the_shares_that_the_holes_suggest(results):
    for row in results["rocks"]["summary"]["codes"]:
        low, high = sorted([row["logged_share"], row["nearest_share"]])
        assert 0.7 * low < row["share"]["mean"] < 1.4 * high
        assert 0 < row["volume"]["p10"] < row["volume"]["p90"]


def grades_that_are_simulated_apart_meet_their_limits_too_seldom(results):
    with shared("data/windarling/windarling.csv").open() as file:
        holes = [[float(row[n]) for n in ("Fe", "SiO2", "Al2O3")] for row in csv.DictReader(file)]
    sampled = np.mean([fe >= 0.64 and si <= 0.02 and al <= 0.01 for fe, si, al in holes])
    totals = (results[name]["totals"] for name in ("sold_together", "sold_apart"))
    together, apart = (sold["tonnes"] / whole["tonnes"] for whole, sold in totals)
    assert together == approx(sampled, rel=0.15) and apart < 0.7 * together


def each_metal_has_its_own_samples(results):
    copper, gold = results["metals"]["variables"].values()
    assert (copper["samples"]["count"], gold["samples"]["count"]) == (7951, 8249)
    for row in results["inventory"]["totals"]:  # copper ore has a little more gold than the rest
        assert 1 < row["grades"]["Au_estimate"] / gold["mean_estimate"] < 1.2


def shares_are_nearer_the_true_mining_units_than_whole_panels(results):
    true_grades = [365, 513, 673, 841]  # of the exhaustive data, in blocks of 5 m
    shares, whole = (
        np.abs(np.subtract([row["grade"] for row in results[name]["totals"]], true_grades)).mean()
        for name in ("shares", "whole_panels")
    )
    assert shares < whole


def conditioning_and_simulation_find_the_true_curve_better_than_kriging(results):
    def error(name):
        pairs = zip(results[name]["totals"], results["truth"]["totals"], strict=True)
        return np.mean([abs(row["tonnes"] / true["tonnes"] - 1) for row, true in pairs])

    for name in ("uniform_conditioning", "localized_conditioning", "simulation"):
        assert error(name) < min(error("kriging"), 0.08)


def denser_metals_cut_the_error_of_cobalt(results):
    scores = results["check"]["candidates"]
    assert scores["cokriging"]["rmse"] < 0.65 * scores["kriging"]["rmse"]
    assert scores["cokriging"]["rms_standardized_error"] == approx(1, abs=0.25)
    assert not results["cobalt"]["summary"]["unestimated"]


CLAIMS = {
    "anisotropy": designed_holes_beat_random_ones,
    "cobalt": denser_metals_cut_the_error_of_cobalt,
    "laterite_methods": no_interpolator_is_much_better_than_kriging,
    "laterite_spacing": wider_patterns_have_more_error,
    "porphyry_trend": simulations_follow_the_hidden_holes,
    "vein_ounces": a_vein_from_its_logs_has_the_true_tonnes_and_ounces,
    "update": new_holes_bring_rock_into_the_categories,
    "vein_stopes": stopes_that_lean_with_a_vein_take_most_of_it,
    "windarling": grades_that_are_simulated_apart_meet_their_limits_too_seldom,
    "walker_indicators": shares_are_nearer_the_true_mining_units_than_whole_panels,
    "walker_recoverable": conditioning_and_simulation_find_the_true_curve_better_than_kriging,
    "wolfpass_metals": each_metal_has_its_own_samples,
    "wolfpass": the_model_has_the_mean_of_its_samples,
    "wolfpass_pit": the_pit_holds_less_than_the_model_and_is_worth_most_at_the_full_price,
    "wolfpass_rocks": the_rocks_have_about_the_shares_that_the_holes_suggest,
}


@pytest.mark.parametrize(
    "example",
    [path for path in sorted(ROOT.glob("examples/*.yaml")) if path.stem != "babbitt"],  # see below
    ids=lambda path: path.stem,
)
def test_an_example_shows_its_point_at_a_small_size(service, example, tmp_path):
    if "shared/data" in (text := example.read_text()):
        shared("data")
    else:
        if (script := example.with_suffix(".py")).exists():
            small = script.read_text().replace("STEP = 324,", "STEP = 90,")
            (script := tmp_path / script.name).write_text(small)
            runpy.run_path(script, run_name="__main__")
        text = re.sub(r"\b(repeats|realizations): \d+", r"\1: 2", text)
        text = re.sub(r"(sweep:.*\n(.*\n){2})( {6}- .*\n)*", r"\1", text)
        text = text.replace(
            "[10, 10, 10], count: [60, 70, 66]", "[40, 50, 44], count: [15, 14, 15]"
        )
        (example := tmp_path / example.name).write_text(text)
    result = orestat_here("run", example, "--out", tmp_path / "out", "--url", service.url)
    assert result.returncode == 0, result.stderr
    saved = {name: tmp_path / f"out/{name}.json" for name in YamlFile(example).value["jobs"]}
    CLAIMS[example.stem]({name: json.loads(f.read_text())["result"] for name, f in saved.items()})


def test_babbitt_goes_from_its_tables_to_a_model_inside_its_solid(service, tmp_path):
    shared("data/babbitt")
    result = orestat_here("run", ROOT / "examples/babbitt.yaml", "--out", tmp_path, url=service.url)
    assert result.returncode == 0, result.stderr
    composites, model = (
        pyarrow.csv.read_csv(tmp_path / f"{name}.csv") for name in ("composites", "copper")
    )
    grades, lengths = (composites[name].to_numpy() for name in ("CU", "CU_length"))
    assert np.nansum(grades * lengths) / lengths.sum() == approx(0.36379, abs=5e-6)
    estimates, inside = model["CU_estimate"].to_numpy(), model["domain"].to_numpy() == "mpz"
    np.testing.assert_array_equal(~np.isnan(estimates), inside)
    assert inside.sum() * 200 * 200 * 50 == approx(6.26e10, rel=0.01)
    # The holes crowd into the rich part, so the mean to meet is the nearest neighbor's.
    summary = json.loads((tmp_path / "copper.json").read_text())["result"]["summary"]
    assert estimates[inside].mean() == approx(summary["nearest_neighbor_mean"], rel=0.1)


def test_a_dataset_may_have_several_files(tmp_path):
    for name in ("wall.str", "wall.dtm"):
        (tmp_path / name).touch()
    (path := tmp_path / "a.yaml").write_text("datasets: {wall: {file: [wall.str, wall.dtm]}}")
    assert Study(path).entries[0].files == tuple(
        ("file", tmp_path / f"wall.{e}") for e in ("str", "dtm")
    )


def test_the_demo_overwrites_no_file_but_its_own(tmp_path):
    assert write_demo(tmp_path) == write_demo(tmp_path)
    (tmp_path / "assay.csv").write_text("mine")
    with pytest.raises(Failure, match=r"assay\.csv is not the demo's own"):
        write_demo(tmp_path)
    assert (tmp_path / "assay.csv").read_text() == "mine"
