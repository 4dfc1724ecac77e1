"""The ultimate pit of MineFlow's bauxite model, tiled 3 x 3, against MineFlow itself."""

import time
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks import peer
from benchmarks.report import REPEATS, Report
from benchmarks.service import Service

BAUXITE = Path(__file__).parents[3] / "shared/data/mineflow/bauxitemed.dat"
KNOWN = {"value": 9 * 28_416_592, "blocks": 9 * 74_412}


def _values() -> np.ndarray:
    """(z, y, x)."""
    return np.tile(np.loadtxt(BAUXITE, np.int64).reshape(26, 120, 120), (1, 3, 3))


def _mineflow() -> tuple[float, peer.Figures]:
    from pymineflow import Pit

    values = _values()
    began = time.perf_counter()
    pit = Pit(*values.shape[::-1], values.ravel(), pattern="minsearch", slope_deg=45, n_benches=8)
    mined = pit.solve()[0]
    seconds = time.perf_counter() - began
    return seconds, {"value": int(values.ravel()[mined].sum()), "blocks": int(mined.sum())}


def pit(service: Service, folder: Path, report: Report) -> None:
    """orestat's time includes its columns and its mesh."""
    if not BAUXITE.exists():
        report.say("skipped, since ../shared/data/mineflow is absent")
        return
    values, file = _values(), folder / "bauxite.parquet"
    z, y, x = np.indices(values.shape).reshape(3, -1) + 0.5
    pyarrow.parquet.write_table(pa.table({"x": x, "y": y, "z": z, "value": values.ravel()}), file)
    model = service.upload(to="block-models", file=file)["id"]
    spec = {"kind": "pit", "block_model": model, "value": "value", "slope": 45}
    ours, theirs = zip(
        *((service.run(spec), peer.apart(_mineflow)) for _ in range(REPEATS)), strict=True
    )
    report.answers("orestat", ours[-1][1]["summary"], KNOWN)
    report.answers("MineFlow", theirs[-1][1], KNOWN)
    times = (median(seconds for seconds, _ in runs) for runs in (ours, theirs))
    report.race(*times, target=1, peer="MineFlow")


WORKLOADS = {"pit": pit}
