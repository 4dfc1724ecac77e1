"""Putting right what lost messages and dead workers leave behind."""

import logging
from contextlib import suppress
from uuid import uuid4

from orestat.services.errors import Unavailable, explain
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle.checking import release_waiting
from orestat.services.runtime.store import jobs, parts, revision, workers

INTERVAL_SECONDS = 1.0

_FATAL = {
    "code": "worker_lost",
    "detail": f"One part of this job killed its worker {parts.DEATHS} times, most likely by running"
    " out of memory. Make the job smaller, or give the workers more memory, and submit it again.",
}
_log = logging.getLogger(__name__)


class Reconciler:
    """Every `orestat worker` has one. They need no leader: each step is safe to repeat."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._id = backend, uuid4()
        self._complaint = ""

    def reconcile(self, idle: int) -> None:
        """Free the parts whose lease ran out and the jobs whose inputs have ended, and wake as many
        as `idle` workers for ready parts."""
        database = self._backend.database
        try:
            with database.transaction() as tx:
                revision.require_current(tx)
                workers.report(tx, self._id)
                expired = parts.expire_leases(tx, self._backend.settings.lease_seconds)
                doomed, waiting = parts.doomed_jobs(tx), parts.ready(tx, idle)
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

    def retire(self) -> None:
        with suppress(Unavailable), self._backend.database.transaction() as tx:
            workers.retire(tx, self._id)
