"""Running parts, in a worker process."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from uuid import UUID

from orestat import __version__
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, DiskFull, ServiceError, Unavailable, explain
from orestat.services.jobs import KINDS
from orestat.services.jobs.kind import JobKind, NewTable, Plan, ReportProgress
from orestat.services.runtime import logs
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle.lease import Lease
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store import columns, jobs, parts, revision, tables
from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.parts import LeaseLost, Part

_TURN_SECONDS = 0.5
"""How long a worker keeps starting parts of one job before it looks at the others."""
_KEPT_BYTES = 700e6
"""How much a worker keeps of the jobs that it takes turns on."""

_log = logging.getLogger(__name__)


class Runner:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._database = backend, backend.database
        self._kept: dict[UUID, JobKind[Any]] = {}

    def take_turn(self) -> None:
        """Work on the job that has waited longest, then pass the word on if work remains."""
        deadline, job_id = time.monotonic() + _TURN_SECONDS, None
        try:
            while time.monotonic() < deadline and (part := self._claim(job_id)):
                job_id = part.job_id
                with logs.about(job_id=job_id, part=part.number):
                    self._attempt(part)
            with self._database.transaction() as tx:
                waiting = parts.ready(tx, 1)
                active = parts.still_active(tx, self._kept) if self._kept else set()
        except Unavailable as error:  # a reconciler will call again
            _log.warning("%s", explain(error))
            return
        self._kept = {id: kind for id, kind in self._kept.items() if id in active}
        self._backend.broker.wake(waiting)

    def _claim(self, job_id: UUID | None) -> Part | None:
        with self._database.transaction() as tx:
            if job_id is None:
                revision.require_current(tx)
            return parts.claim(tx, self._backend.settings.lease_seconds, job_id)

    def _attempt(self, part: Part) -> None:
        with suppress(LeaseLost), Lease(self._backend, part) as lease:
            try:
                steps = {"plan": self._plan, "work": self._work, "finish": self._finish}
                steps[part.step](self._open(part), part, lease.report_progress)
            except LeaseLost:
                raise
            except DiskFull as error:  # waiting longer would keep the disk full for everyone
                self._fail(part, error)
            except Unavailable:
                self._persist(part, lambda tx: parts.release(tx, part))
                raise
            except Exception as error:
                self._fail(part, error)

    def _persist(self, part: Part, change: Callable[[Transaction], None]) -> None:
        """Commit a change, waiting out a restart or a full disk for as long as a lease lasts."""
        deadline = time.monotonic() + self._backend.settings.lease_seconds
        while True:
            try:
                with self._database.within(part.workspace).transaction() as tx:
                    return change(tx)
            except Unavailable:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.25)

    def _open(self, part: Part) -> JobKind[Any]:
        if (kind := self._kept.pop(part.job_id, None)) is None:
            database = self._database.within(part.workspace)
            with database.transaction() as tx:
                job = jobs.get(tx, part.job_id)
            if job.version != __version__:
                raise Conflict(
                    f"orestat {job.version} took this job and {__version__} was to go on with it,"
                    " which could mix two methods in one result. Submit it again."
                )
            known = KINDS[job.spec["kind"]]
            parsed = known.spec_type.model_validate(job.spec)
            kind = known(parsed, Catalog(database, job.id), self._backend.settings)
            while (
                self._kept and sum(k.memory() for k in (kind, *self._kept.values())) > _KEPT_BYTES
            ):
                del self._kept[next(iter(self._kept))]
        self._kept[part.job_id] = kind
        return kind

    def _plan(self, kind: JobKind[Any], part: Part, report_progress: ReportProgress) -> None:
        del self._kept[part.job_id]  # if another worker ends up planning, this spec is out of date
        warnings: list[Notice] = []
        if (spec := kind.complete(warnings, report_progress)) != kind.spec:
            kind = type(kind)(spec, kind.catalog, kind.settings)
        self._add_round(part, kind.plan(), warnings, spec=spec.model_dump(mode="json"))
        self._kept[part.job_id] = kind

    def _add_round(self, part: Part, plan: Plan, warnings: list[Notice], **values: Any) -> None:
        def commit(tx: Transaction) -> None:
            parts.close(tx, part)
            columns.create(tx, _drafts(part, plan.columns), "data", part.job_id)
            columns.create(tx, _drafts(part, plan.realizations), "realization", part.job_id)
            jobs.amend(tx, part.job_id, warnings, **values)
            parts.add_work(tx, part.job_id, plan.shares, plan.later)

        self._persist(part, commit)
        self._backend.broker.wake(len(plan.shares) - 1)

    def _work(self, kind: JobKind[Any], part: Part, report_progress: ReportProgress) -> None:
        output = kind.run_part(part.share, report_progress)

        def commit(tx: Transaction) -> None:
            parts.close(tx, part, output.tally)
            columns.write(tx, output.start, _drafts(part, output.columns))
            parts.count_work(tx, part.job_id)

        self._persist(part, commit)

    def _finish(self, kind: JobKind[Any], part: Part, _: ReportProgress) -> None:
        with self._database.transaction() as tx:
            tallies = parts.tallies(tx, part.job_id)
        warnings: list[Notice] = []
        if isinstance(outcome := kind.finish(tallies, warnings), Plan):
            self._add_round(part, outcome, warnings)
            return
        table, result = outcome.table, outcome.result.model_dump(mode="json")

        def commit(tx: Transaction) -> None:
            parts.close(tx, part)
            if table:
                _store(tx, table, part.job_id)
            jobs.end(tx, part.job_id, "succeeded", warnings, result=result, progress=1)

        self._persist(part, commit)
        _log.info("The job succeeded.", extra={"kind": kind.spec.kind})

    def _fail(self, part: Part, error: Exception) -> None:
        if isinstance(error, ServiceError):
            reason = {"code": error.code, "detail": str(error)}
        else:
            detail = (
                f"A fault in orestat stopped the job ({error!r}). Please report it with the spec."
            )
            reason = {"code": "internal", "detail": detail}

        def fail(tx: Transaction) -> None:
            jobs.lock_if_active(tx, part.job_id, alone=True)
            parts.close(tx, part)  # an error that came of a cancellation ends here
            jobs.end(tx, part.job_id, "failed", error=reason)

        self._persist(part, fail)
        _log.error("The job failed.", exc_info=error, extra={"code": reason["code"]})


def _drafts(part: Part, named: Mapping[str, Series]) -> dict[UUID, Series]:
    return {columns.draft_id(part.job_id, name): series for name, series in named.items()}


def _store(tx: Transaction, new: NewTable, job_id: UUID) -> None:
    made = {name: columns.draft_id(job_id, name) for name in new.made}
    columns.seal(tx, list(made.values()), new.heading.rows)
    shared, attached = (
        {name: column.id for name, column in held.items()}
        for held in ((new.parent.columns, new.parent.attachments) if new.parent else ({}, {}))
    )
    attached |= columns.add(tx, new.attachments, "attachment")
    tables.insert(tx, new.heading, shared | made | columns.add(tx, new.values), attached, job_id)
