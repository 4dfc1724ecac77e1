"""Putting right what lost messages and dead workers leave behind."""

import logging
from contextlib import suppress
from uuid import UUID

from orestat.services.errors import Unavailable, explain
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle.checking import release_waiting
from orestat.services.runtime.store import jobs, parts, revision, workers
from orestat.services.runtime.store.database import Transaction

INTERVAL_SECONDS = 1.0
_PROOF_SECONDS = 3
"""After so long without a task, a worker is sent one, to show that it can still run them."""

_FATAL = {
    "code": "worker_lost",
    "detail": f"One part of this job killed its worker {parts.DEATHS} times, most likely by running"
    " out of memory. Make the job smaller, or give the workers more memory, and submit it again.",
}
_log = logging.getLogger(__name__)


class Reconciler:
    """Every `orestat worker` has one. They need no leader: each step is safe to repeat."""

    def __init__(self, backend: Backend, worker_id: UUID) -> None:
        self._backend, self._id = backend, worker_id
        self._complaint = ""

    def reconcile(self, idle: int, busy: int) -> None:
        """Free the parts whose lease ran out and the jobs whose inputs have ended, and wake as many
        as `idle` processes for ready parts."""
        database = self._backend.database
        try:
            with database.transaction() as tx:
                revision.require_current(tx)
                expired = parts.expire_leases(tx, self._backend.settings.lease_seconds)
                doomed, waiting = parts.doomed_jobs(tx), parts.ready(tx, idle)
                proven = self._proven(tx, busy)
            for job_id, number in expired:
                _log.warning("A worker went silent.", extra={"job_id": job_id, "part": number})
            for job_id in doomed:
                with database.transaction() as tx:
                    jobs.end(tx, job_id, "failed", error=_FATAL)
                _log.error("The job failed.", extra={"job_id": job_id, "code": _FATAL["code"]})
            release_waiting(self._backend)
        except Unavailable as error:
            if str(error) != self._complaint:
                _log.warning("%s", explain(error))
            self._complaint = str(error)
            return
        self._complaint = ""
        self._backend.broker.wake(waiting)
        if idle and not proven:
            self._backend.broker.wake(only=self._id)

    def _proven(self, tx: Transaction, busy: int) -> bool:
        """A process reports its worker at the end of a task. During a long one, its lease shows
        that it runs."""
        if workers.reported_within(tx, self._id, _PROOF_SECONDS):
            return True
        if busy and workers.any_at_work(tx):
            workers.report(tx, self._id)
            return True
        return False

    def retire(self) -> None:
        with suppress(Unavailable), self._backend.database.transaction() as tx:
            workers.retire(tx, self._id)
