"""Five variables with one variogram and search, against one."""

from pathlib import Path
from statistics import median

from benchmarks.report import REPEATS, Report
from benchmarks.service import Service
from benchmarks.workloads.kriging import estimation

TARGET = 1.6
_OTHERS = ("mo", "au", "ag", "zn")


def metals(service: Service, folder: Path, report: Report) -> None:
    one = estimation(service, folder / "deposit.csv", metals=_OTHERS)
    five = one | {"variable": None, "variables": ["cu", *_OTHERS]}
    runs = [(service.run(five), service.run(one)) for _ in range(REPEATS)]
    several, single = (median(run[side][0] for run in runs) for side in (0, 1))
    last = service.run(one | {"variable": _OTHERS[-1]})[1]["summary"]
    known = {name: last[name] for name in ("mean_estimate", "mean_variance")}
    report.answers(f"{_OTHERS[-1]}, as alone", runs[-1][0][1]["variables"][_OTHERS[-1]], known)
    text = f"five in {several:.2f} s, and one in {single:.2f} s: {several / single:.2f} times"
    report.check(several <= TARGET * single, f"{text} (target at most {TARGET})")


WORKLOADS = {"metals": metals}
