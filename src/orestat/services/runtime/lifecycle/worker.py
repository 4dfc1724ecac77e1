"""One worker process: which parts it takes, and when."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from orestat.services.errors import Unavailable, explain
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle.runner import Runner
from orestat.services.runtime.store import parts, revision
from orestat.services.runtime.store.parts import Part

_TURN_SECONDS = 0.5
"""How long a worker keeps starting parts of one job before it looks at the others."""
_SMALL_JOB_SECONDS = 10
"""A job that is expected to take no longer need not wait for a long part of another."""
_PATIENCE_SECONDS = 1.0
"""A part counts as long from then on."""

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._runner, self._beside = Runner(backend), Runner(backend)
        self._busy_beside = threading.Lock()

    def take_turn(self) -> None:
        """Work on the job that has waited longest, then pass the word on if work remains."""
        deadline, job_id = time.monotonic() + _TURN_SECONDS, None
        try:
            while time.monotonic() < deadline and (part := self._claim(job_id)):
                job_id = part.job_id
                with self._letting_small_jobs_pass():
                    self._runner.run(part, abandon=self._quit)
            with self._backend.database.reading() as tx:
                waiting = parts.ready(tx, 1)
            self._runner.forget_ended()
        except Unavailable as error:  # a reconciler will call again
            _log.warning("%s", explain(error))
            return
        self._backend.broker.wake(waiting)

    def _claim(self, job_id: UUID | None, most_seconds: float | None = None) -> Part | None:
        with self._backend.database.transaction() as tx:
            if job_id is None:
                revision.require_current(tx)
            return parts.claim(tx, self._backend.settings.lease_seconds, job_id, most_seconds)

    @contextmanager
    def _letting_small_jobs_pass(self) -> Iterator[None]:
        """Some parts cannot be divided, such as a design or a large realization. While one runs, a
        second thread takes the small jobs for which no other worker is free."""
        over = threading.Event()
        threading.Thread(target=self._serve_small_jobs, args=[over], daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def _serve_small_jobs(self, over: threading.Event) -> None:
        pause = _PATIENCE_SECONDS
        while not over.wait(pause):
            pause = _TURN_SECONDS
            with self._busy_beside, suppress(Unavailable):
                if part := self._claim(None, _SMALL_JOB_SECONDS):
                    self._beside.run(part, abandon=lambda _: None)
                    self._beside.forget_ended()
                    pause = 0
                    if over.is_set():  # so this thread will not take the job's next part
                        self._backend.broker.wake()

    def _quit(self, stopped: threading.Event) -> None:
        """Nothing else stops a kernel. Celery starts another process in place of this one."""
        with self._busy_beside:
            if not stopped.is_set():
                _log.warning("A part went on after its job had stopped, so its process ends.")
                os._exit(1)
