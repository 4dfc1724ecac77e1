"""The service under clients that ask too much: stalled downloads, large uploads, long parts."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.report import Report
from benchmarks.service import Json, Service, measured_service
from benchmarks.workloads.kriging import GRID, estimation


def stalled(service: Service, folder: Path, report: Report) -> None:
    spec = estimation(service, folder / "deposit.csv")
    fine = {"target": {"grid": {"size": [5, 5, 5]}}, "search": {"max_samples": 4}}
    path = f"/v1/block-models/{service.run(spec | fine)[1]['block_model']}/data"
    address = service.http.base_url.host, service.http.base_url.port or 80
    with ExitStack() as stack, ThreadPoolExecutor(20) as pool:

        def stall(format: str) -> bytes:
            client = stack.enter_context(socket.create_connection(address))
            client.sendall(
                f"GET {path}?format={format} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
            )
            return client.recv(12)[-3:]

        statuses = list(pool.map(stall, ["csv", "parquet"] * 10))
        time.sleep(2)
    text = f"of 20 downloads, {statuses.count(b'200')} began, and the others got a 503"
    report.check(set(statuses) <= {b"200", b"503"}, text)


def uploads(service: Service, folder: Path, report: Report) -> None:
    columns = np.random.default_rng(1).uniform(0, 1e5, (4, 2_550_000)).round(3)
    pyarrow.csv.write_csv(pa.table(list(columns), list("xyzv")), file := folder / "points.csv")
    with ThreadPoolExecutor(3) as pool:
        stored = list(pool.map(lambda _: service.upload(file=file), range(3)))
    report.say(f"{len(stored)} uploads of {file.stat().st_size / 1e6:.0f} MB at once")


def _seconds_to_start(service: Service, spec: Json) -> tuple[float, str]:
    began, job = time.perf_counter(), service.http.post("/v1/jobs", json=spec).json()
    while not job["started_at"]:
        time.sleep(0.02)
        job = service.http.get(f"/v1/jobs/{job['id']}").json()
    return time.perf_counter() - began, job["id"]


def long_parts(_: Service, folder: Path, report: Report) -> None:
    """On one process, so that nothing else can take the next job."""
    with measured_service(folder / "single", workers=1) as service:
        kriging = estimation(service, folder / "deposit.csv")
        small = kriging | {"target": {"grid": GRID | {"count": [5, 5, 4]}}}
        large = kriging | {"search": {"max_samples": 200}}
        shared = {name: kriging[name] for name in ("dataset", "variable", "target")}
        design = {"kind": "sampling_design", **shared, "count": 200, "holes": {}}
        for name, spec in {
            "2,500 neighbors": kriging | {"search": {"max_samples": 2500}},
            "a design of 200 holes": design | {"variogram": kriging["method"]["variogram"]},
        }.items():
            _, id = _seconds_to_start(service, spec)
            time.sleep(2)
            passing = service.run(small)[0]
            service.http.post(f"/v1/jobs/{id}/cancel")
            freed, id = _seconds_to_start(service, large)
            service.http.post(f"/v1/jobs/{id}/cancel")
            report.check(passing < 3, f"{name}: a small job ends in {passing:.1f} s (target 3)")
            report.check(freed < 2, f"{name}: a cancel frees it in {freed:.1f} s (target 2)")


WORKLOADS = {"stalled": stalled, "uploads": uploads, "long_parts": long_parts}
