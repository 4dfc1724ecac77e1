import csv
import json

import pytest

from tests.cases import scattered
from tests.service import orestat_here


@pytest.mark.parametrize(("axes", "size", "edges"), [(2, "10", [10, 10]), (3, "20,20,5", [20, 20, 5])])  # fmt: skip
def test_a_point_file_becomes_a_model_and_a_report(service, tmp_path, axes, size, edges):
    xyz, noise = scattered(200)
    rows = [[*point[:axes], point[0] / 10 + n] for point, n in zip(xyz, noise, strict=True)]
    with (file := tmp_path / "my points.csv").open("w") as text:
        csv.writer(text).writerows([[*"xyz"[:axes], "$1e3"], *rows])
    out = tmp_path / "out"
    result = orestat_here("estimate", file, "--variable", "$1e3", "--size", size, "--out", out, url=service.url)  # fmt: skip
    assert result.returncode == 0, result.stderr
    assert json.loads((out / "model.json").read_text())["spec"]["target"]["grid"]["size"] == edges
    blocks = list(csv.DictReader((out / "model.csv").read_text().splitlines()))
    misses = [abs(float(b["$1e3_estimate"]) - float(b["x"]) / 10 - noise.mean()) for b in blocks]
    assert sum(misses) / len(misses) < 0.5
    assert "$1e3 in my points.csv" in (out / "report.html").read_text()


def test_estimate_keeps_a_study_that_is_not_its_own(tmp_path):
    (study := tmp_path / "study.yaml").write_text("jobs: {}")
    result = orestat_here("estimate", study, "--variable", "v", "--size", "5", "--out", tmp_path)
    assert "would be lost" in result.stderr and study.read_text() == "jobs: {}"
