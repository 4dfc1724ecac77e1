"""The state of the whole service, for Prometheus.

It comes from Postgres, so every API process gives the same figures, and a restart resets none.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from orestat.services.runtime.store import totals, workers
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.totals import BOUNDS, Bucket

_UNFAILING = ("succeeded", "cancelled")


def measure(database: Database) -> bytes:
    return generate_latest(_Service(database))


class _Service(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        with self._database.transaction() as tx:
            load, buckets, alive = totals.load(tx), totals.buckets(tx), workers.alive(tx)
        for name, meaning, value in (
            ("queue_depth", "Parts that wait for a worker.", load.parts_ready),
            ("parts_running", "Parts that a worker holds.", load.parts_running),
            ("jobs_queued", "Jobs that no worker has begun.", load.jobs_queued),
            ("jobs_running", "Jobs that have begun and not ended.", load.jobs_running),
            ("longest_wait_seconds", "The age of the oldest queued job.", load.longest_wait),
            ("workers", "`orestat worker` commands that are alive.", alive),
            ("database_bytes", "The size of the database.", load.database_bytes),
        ):
            yield GaugeMetricFamily(f"orestat_{name}", meaning, value)
        yield _durations(buckets)
        yield _failures(buckets)


def _durations(buckets: Iterable[Bucket]) -> Metric:
    groups = defaultdict(list)
    for bucket in buckets:
        status = bucket.outcome if bucket.outcome in _UNFAILING else "failed"
        groups[bucket.kind, status].append(bucket)
    metric = HistogramMetricFamily(
        "orestat_job_duration_seconds", "From submission to the end.", labels=["kind", "status"]
    )
    for labels, group in sorted(groups.items()):
        within = [
            (str(bound).replace("inf", "+Inf"), sum(b.jobs for b in group if b.bound <= bound))
            for bound in BOUNDS
        ]
        metric.add_metric(labels, within, sum(bucket.seconds for bucket in group))
    return metric


def _failures(buckets: Iterable[Bucket]) -> Metric:
    # An alert on the increase of a series misses its first step unless it starts at 0.
    counts = Counter(dict.fromkeys(("internal", "worker_lost", "disk_full"), 0))
    for bucket in buckets:
        if bucket.outcome not in _UNFAILING:
            counts[bucket.outcome] += bucket.jobs
    metric = CounterMetricFamily("orestat_job_failures", "Jobs that failed.", labels=["code"])
    for code, count in sorted(counts.items()):
        metric.add_metric([code], count)
    return metric
