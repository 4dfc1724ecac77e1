"""The Celery worker."""

import sys
import warnings
from typing import Any, ClassVar
from uuid import uuid4

from celery import bootsteps, signals
from celery.exceptions import SecurityWarning
from celery.worker import state

from orestat.services.runtime.backend import Backend
from orestat.services.runtime.broker import TASK
from orestat.services.runtime.kernels import prepare_kernels
from orestat.services.runtime.lifecycle.reconciler import INTERVAL_SECONDS, Reconciler
from orestat.services.runtime.lifecycle.worker import Worker
from orestat.services.runtime.settings import Settings


def run_worker(settings: Settings) -> int:
    """Run `settings.workers` processes until told to stop, and return an exit code."""
    # Before the pool forks, so that its processes inherit them.
    prepare_kernels(settings.workers, lambda text: print(text, file=sys.stderr, flush=True))
    backend = Backend(settings)
    runner, reconciler, app = Worker(backend), Reconciler(backend), backend.broker.app
    app.set_default()
    app.set_current()
    app.conf.update(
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

    @app.task(name=TASK, shared=False, lazy=False)
    def take_turn() -> None:
        runner.take_turn()

    class Reconcile(bootsteps.StartStopStep):
        """Runs in the event loop of the parent process: a thread there could break a fork."""

        requires: ClassVar = ["celery.worker.consumer.tasks:Tasks"]
        entry = None

        def start(self, consumer: Any) -> None:
            def tick() -> None:
                reconciler.reconcile(idle=max(settings.workers - len(state.reserved_requests), 0))

            tick()
            self.entry = consumer.timer.call_repeatedly(INTERVAL_SECONDS, tick)

        def stop(self, consumer: Any) -> None:
            if self.entry:
                self.entry.cancel()

        shutdown = stop

    app.steps["consumer"].add(Reconcile)
    signals.worker_process_init.connect(lambda **_: backend.database.after_fork(), weak=False)
    signals.worker_shutdown.connect(lambda **_: reconciler.retire(), weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # logging is already set up
    # Celery's warning against root is about pickled messages, which this worker doesn't accept.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    worker = app.Worker(
        hostname=f"orestat-{uuid4().hex[:8]}",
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
