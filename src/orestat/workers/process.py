"""One process of a worker's pool, and the task that it runs.

A spawned process inherits nothing but Celery's configuration, and imports this module by name. So
each process sets itself up from that configuration, also where it is forked.
"""

import math
import time
from contextlib import suppress
from functools import cache
from uuid import UUID

from celery import current_app, shared_task, signals

from orestat.services.errors import Unavailable
from orestat.services.runtime import logs
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.broker import TASK
from orestat.services.runtime.kernels import load_kernels
from orestat.services.runtime.lifecycle.worker import Worker
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store import workers

_REPORT_SECONDS = 1


class _Process:
    def __init__(self, settings: Settings, worker_id: UUID) -> None:
        logs.configure(settings.log_level)
        load_kernels()
        self._backend, self._worker_id = Backend(settings), worker_id
        self._worker = Worker(self._backend)
        self._reported_at = -math.inf

    def take_turn(self) -> None:
        """Work, and then record that a task has run, which is what `/readyz` asks."""
        self._worker.take_turn()
        if time.monotonic() - self._reported_at > _REPORT_SECONDS:
            with suppress(Unavailable), self._backend.database.transaction() as tx:
                workers.report(tx, self._worker_id)
            self._reported_at = time.monotonic()


@cache
def _this_process() -> _Process:
    return _Process(current_app.conf.orestat_settings, current_app.conf.orestat_worker_id)


@shared_task(name=TASK)
def take_turn() -> None:
    _this_process().take_turn()


signals.worker_process_init.connect(lambda **_: _this_process(), weak=False)
signals.setup_logging.connect(lambda **_: None, weak=False)  # or Celery would set up its own
