"""Generated requests, valid and not, get no 500 and no answer that the description lacks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import A_VALUES, A_XY, estimation
from tests.client import Api
from tests.service import environment, serving

THOROUGH = bool(os.environ.get("THOROUGH"))
CONFIG = f"""
[checks]
# A request can fit its schema and not its data, which is a 422.
positive_data_acceptance.enabled = false

[[operations]]
include-method = "POST"
include-path-regex = "^/v1/jobs(/[a-z]+)?$"  # every bound of every kind of spec takes minutes
phases.coverage.enabled = {str(THOROUGH).lower()}
phases.fuzzing.generation.max-examples = {40 if THOROUGH else 20}
"""


def schemathesis(service, key, folder, hook, *selection):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {key}", "--request-timeout", "120"]
    command += ["--phases", "examples,coverage,fuzzing", "--max-examples", "5", *selection]
    command += ["--generation-deterministic", "--no-shrink", "--suppress-health-check", "all"]
    variables = environment() | {"no_proxy": "127.0.0.1"} | hook
    assert subprocess.call(command, cwd=folder, env=variables) == 0


@pytest.mark.timeout(3600 if THOROUGH else 600)
def test_schemathesis_finds_nothing(tmp_path):
    """On a service of its own, since it deletes what it finds and leaves jobs behind."""
    with (
        serving(tmp_path / "home", "--workers", 1, max_blocks=10_000) as service,
        Api(service.url, key := service.key("fuzz")) as api,
    ):
        api.get("/openapi.json")  # the first is slow, and Schemathesis waits only 10 s
        dataset = api.points(A_XY, v=A_VALUES)
        job = api.run(estimation(dataset, {"grid": {"size": [5, 5]}}))
        real = {
            "datasets": dataset,
            "block-models": job["result"]["block_model"],
            "jobs": job["id"],
        }
        real |= {"name": job["figures"][0], "column": "v_estimate"}
        hook = {
            "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("real_ids.py")),
            "REAL_IDS": json.dumps(real),
        }
        (tmp_path / "schemathesis.toml").write_text(CONFIG)
        schemathesis(service, key, tmp_path, hook, "--exclude-method", "DELETE")
        assert 'operation="download_block_model",status="200"' in api.get("/metrics").text
        schemathesis(service, key, tmp_path, {}, "--include-method", "DELETE")
