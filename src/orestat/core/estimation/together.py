"""Several variables at the same targets, with one search for those that have the same samples."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from orestat.core.arrays import Integers
from orestat.core.estimation.estimator import Estimates, Estimator
from orestat.core.estimation.sites import Sites
from orestat.core.progress import ReportProgress, stage


class Task(NamedTuple):
    """An estimator with the `rows` of `sites` that it is to estimate into `out`."""

    estimator: Estimator
    sites: Sites
    rows: Integers
    out: Estimates
    setting: Hashable
    """Equal for tasks whose targets' places, rows, support and orientation are the same."""


def run_together(tasks: Sequence[Task], threads: int, report_progress: ReportProgress) -> None:
    """Each gets the numbers that it would get alone."""
    teams: dict[Hashable, list[Task]] = {}
    may_share = len({task.setting for task in tasks}) < len(tasks)
    for task in tasks:
        alike = may_share and (task.estimator.search_key, task.sites.digest(without="xyz"))
        teams.setdefault((task.setting, alike), []).append(task)
    done, total = 0, sum(len(team[0].rows) for team in teams.values())
    for first, *others in teams.values():
        if not len(first.rows):
            continue
        first.estimator.estimate(
            first.sites,
            first.rows,
            out=first.out,
            beside=[(other.estimator, other.out) for other in others],
            threads=threads,
            report_progress=stage(report_progress, done / total, len(first.rows) / total),
        )
        done += len(first.rows)
