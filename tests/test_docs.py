import json
import re
import subprocess
from uuid import uuid4

import pytest

from orestat.cli.studies.demo import write_demo
from orestat.cli.studies.yaml_file import YamlFile
from orestat.services.jobs import KINDS
from orestat.services.runtime.settings import Settings
from tests.service import ROOT, environment, orestat_here

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def test_the_walkthrough_prints_what_it_shows(service, tmp_path):
    page = ROOT / "docs/walkthrough.md"
    command = ["bash", "-euo", "pipefail", "-c", "".join(blocks(page, "sh"))]
    variables = environment(url=service.url) | {"no_proxy": "127.0.0.1"}
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)
    shown = "".join(blocks(page, "text")).splitlines()
    assert len(shown) > 3 and [line for line in shown if line.rstrip("…") not in printed] == []


def test_the_tutorial_finds_what_it_shows(service, tmp_path):
    page = ROOT / "docs/tutorial.md"
    study = write_demo(tmp_path).with_name("tutorial.yaml")
    study.write_text("".join(blocks(page, "yaml")))
    (command,) = blocks(page, "sh")
    result = orestat_here(*command.split()[1:], cwd=tmp_path, url=service.url)
    assert result.returncode == 0, result.stderr
    report = (tmp_path / "tutorial/report.html").read_text()
    assert [shown for shown in blocks(page, "text") if shown.strip() not in report] == []
    copper = json.loads((tmp_path / "tutorial/statistics.json").read_text())["result"]["variables"]
    assert copper["Cu"]["declustered_mean"] < copper["Cu"]["mean"]


def specs_in(value):
    if isinstance(value, dict):
        yield from [value] if "kind" in value else (s for v in value.values() for s in specs_in(v))


def test_every_spec_in_the_manual_is_valid_and_every_kind_has_one(tmp_path):
    kinds, id = set(), str(uuid4())
    for page in PAGES:
        texts = blocks(page, "yaml")
        for text in ["".join(texts)] if page.stem == "tutorial" else texts:
            (file := tmp_path / f"{page.stem}.yaml").write_text(
                re.sub(r"\bID\d?\b|\$\w+", id, text)
            )
            specs = specs_in(YamlFile(file).value)
            kinds |= {KINDS[spec["kind"]].spec_type.model_validate(spec).kind for spec in specs}
    assert (
        kinds
        == set(KINDS)
        == set(re.findall(r"^\| \[`(\w+)`", (ROOT / "docs/jobs.md").read_text(), re.M))
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_settings_page_lists_exactly_the_settings():
    listed = set(re.findall(r"^\| `ORESTAT_(\w+)`", (ROOT / "docs/running.md").read_text(), re.M))
    assert listed == {name.upper() for name in Settings.model_fields} | {"HOME", "URL", "KEY"}
