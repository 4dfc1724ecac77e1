"""The Celery worker."""

import sys
import warnings
from functools import partial
from typing import Any, ClassVar
from uuid import uuid4

import billiard
from celery import bootsteps, signals
from celery.exceptions import SecurityWarning
from celery.worker import state
from kombu import Queue

from orestat.services.runtime.backend import Backend
from orestat.services.runtime.broker import QUEUE, own_queue
from orestat.services.runtime.kernels import compile_kernels, load_kernels
from orestat.services.runtime.lifecycle.reconciler import INTERVAL_SECONDS, Reconciler
from orestat.services.runtime.settings import Settings
from orestat.workers import process


def run_worker(settings: Settings) -> int:
    """Run `settings.workers` processes until told to stop, and return an exit code."""
    start_method = billiard.get_start_method()  # "fork" on Linux, and "spawn" on macOS
    compile_kernels(settings.workers, start_method, partial(print, file=sys.stderr, flush=True))
    if start_method == "fork":
        load_kernels()  # once, for all the processes to inherit
    backend, worker_id = Backend(settings), uuid4()
    reconciler, app = Reconciler(backend, worker_id), backend.broker.app
    app.set_default()
    app.set_current()
    app.conf.update(
        include=[process.__name__],
        orestat_settings=settings,
        orestat_worker_id=worker_id,
        task_queues=[Queue(QUEUE), own_queue(worker_id)],
        worker_proc_alive_timeout=600,  # with no cache to write, a spawned process must compile
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=0,  # 1 stalls a worker after an acknowledgement times out
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_detect_quorum_queues=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )

    class Reconcile(bootsteps.StartStopStep):
        """Runs in the event loop of the parent process: a thread there could break a fork."""

        requires: ClassVar = ["celery.worker.consumer.tasks:Tasks"]
        entry = None

        def start(self, consumer: Any) -> None:
            def tick() -> None:
                busy = len(state.reserved_requests)
                reconciler.reconcile(idle=max(settings.workers - busy, 0), busy=busy)

            tick()
            self.entry = consumer.timer.call_repeatedly(INTERVAL_SECONDS, tick)

        def stop(self, consumer: Any) -> None:
            if self.entry:
                self.entry.cancel()

        shutdown = stop

    app.steps["consumer"].add(Reconcile)
    signals.worker_shutdown.connect(lambda **_: reconciler.retire(), weak=False)
    # Celery's warning against root is about pickled messages, which this worker doesn't accept.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    worker = app.Worker(
        hostname=f"orestat-{worker_id.hex[:8]}",
        concurrency=settings.workers,
        pool_cls="prefork",
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
        redirect_stdouts=False,
        quiet=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
