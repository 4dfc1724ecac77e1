"""A private service to measure: the time of a job, and the memory of every process."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from orestat.cli.launcher.home import Addresses
from orestat.cli.launcher.private import private_service

Json = dict[str, Any]


class Service:
    def __init__(self, http: httpx.Client, addresses: Addresses) -> None:
        self.http, self.addresses = http, addresses

    def _reply(self, response: httpx.Response) -> Json:
        if not response.is_success:
            raise SystemExit(response.text)
        return response.json()

    def upload(self, options: Json | None = None, to: str = "datasets", **files: Path) -> Json:
        with ExitStack() as stack:
            parts = {field: stack.enter_context(path.open("rb")) for field, path in files.items()}
            fields = {"options": json.dumps(options or {})}
            return self._reply(self.http.post(f"/v1/{to}", files=parts, data=fields))

    def run(self, spec: Json) -> tuple[float, Json]:
        """The seconds from POST until the client hears of success, and the job's result."""
        began = time.perf_counter()
        job = self._reply(self.http.post("/v1/jobs", json=spec))
        while job["finished_at"] is None:
            job = self._reply(self.http.get(f"/v1/jobs/{job['id']}", params={"wait": 60}))
        seconds = time.perf_counter() - began
        if job["status"] != "succeeded":
            raise SystemExit(f"The job failed: {job['error']}")
        return seconds, job["result"]

    def columns(self, table: str, names: str = "*") -> dict[str, np.ndarray]:
        """Of the dataset or block model at this route."""
        found = self.http.get(f"{table}/data", params={"format": "json", "columns": names}).json()
        return {
            name: np.array(values, object if any(isinstance(v, str) for v in values) else float)
            for name, values in found.items()
        }

    def download(self, result: Json, **query: str) -> int:
        """Read a block model through, and return its size in bytes."""
        path = f"/v1/block-models/{result['block_model']}/data"
        with self.http.stream("GET", path, params=query) as response:
            return sum(map(len, response.raise_for_status().iter_bytes()))

    def peak_megabytes(self) -> float:
        """The highest resident size that any of its processes has had, as Linux recorded it."""
        peaks = []
        for process in psutil.Process().children(recursive=True):
            with suppress(FileNotFoundError, ProcessLookupError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks += map(int, re.findall(r"VmHWM:\s+(\d+)", status))
        return max(peaks, default=float("nan")) / 1024


@contextmanager
def measured_service(home: Path, workers: int | None = None) -> Iterator[Service]:
    with (
        private_service(home, *(("--workers", workers) if workers else ())) as addresses,
        httpx.Client(base_url=addresses.url, timeout=600, trust_env=False) as http,
    ):
        yield Service(http, addresses)
