"""Running parts, in a worker process."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar
from uuid import UUID

from orestat import __version__
from orestat.core.progress import ReportProgress
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, DiskFull, ServiceError, Unavailable
from orestat.services.jobs import KINDS, read_job
from orestat.services.jobs.kind import AnyKind, Plan
from orestat.services.runtime import logs
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle import checking
from orestat.services.runtime.lifecycle.lease import Abandon, Lease
from orestat.services.runtime.notices import Notice, collecting, pass_on, silenced
from orestat.services.runtime.store import awaits, columns, jobs, parts
from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.jobs import Job
from orestat.services.runtime.store.parts import LeaseLost, Part
from orestat.services.specs.base import JobSpec, filled

_KEPT_BYTES = 700e6
"""How much a worker keeps of the jobs that it takes turns on."""

T = TypeVar("T")

_log = logging.getLogger(__name__)


class _OpenJob(NamedTuple):
    kind: AnyKind
    resolved: Any

    def memory(self) -> int:
        return self.kind.memory(self.resolved)


class Runner:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._database = backend, backend.database
        self._kept: dict[UUID, _OpenJob] = {}

    def forget_ended(self) -> None:
        if self._kept:
            with self._database.reading() as tx:
                active = parts.still_active(tx, self._kept)
            self._kept = {id: job for id, job in self._kept.items() if id in active}

    def run(self, part: Part, abandon: Abandon) -> None:
        about = logs.about(job_id=part.job_id, part=part.number)
        with about, suppress(LeaseLost), Lease(self._backend, part, abandon) as lease:
            try:
                steps = {"plan": self._plan, "work": self._work, "finish": self._finish}
                steps[part.step](part, lease.report_progress)
            except LeaseLost:
                raise
            except DiskFull as error:  # waiting longer would keep the disk full for everyone
                self._fail(part, error)
            except Unavailable:
                self._persist(part, lambda tx: parts.release(tx, part))
                raise
            except Exception as error:
                self._fail(part, error)

    def _persist(self, part: Part, change: Callable[[Transaction], T]) -> T:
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

    def _load(self, part: Part) -> tuple[Job, AnyKind]:
        database = self._database.within(part.workspace)
        with database.reading() as tx:
            job = jobs.get(tx, part.job_id)
            awaited = [] if job.checked else awaits.ended(tx, job.id)
        if job.version != __version__:
            raise Conflict(
                f"orestat {job.version} took this job and {__version__} was to go on with it,"
                " which could mix two methods in one result. Submit it again."
            )
        catalog = Catalog(database, job.id, awaited)
        return job, KINDS[job.spec["kind"]](catalog, self._backend.settings)

    def _open(self, part: Part) -> _OpenJob:
        if (opened := self._kept.pop(part.job_id, None)) is None:
            job, kind = self._load(part)
            opened = _resolve(kind, read_job(job)[0])
        return self._keep(part.job_id, opened)

    def _keep(self, job_id: UUID, opened: _OpenJob) -> _OpenJob:
        """Make room for it by letting go of the jobs that were served longest ago."""
        while self._kept and sum(j.memory() for j in (opened, *self._kept.values())) > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        self._kept[job_id] = opened
        return opened

    def _plan(self, part: Part, report_progress: ReportProgress) -> None:
        job, kind = self._load(part)
        spec = read_job(job)[0] if job.checked else self._check(part, job, kind)
        with collecting() as warnings:
            spec = kind.complete(spec, report_progress)
            stored = checking.storable(spec)
            opened = _resolve(kind, spec)
            plan = kind.plan(opened.resolved)
        self._add_round(part, kind, plan, warnings, spec=stored)
        self._keep(part.job_id, opened)  # not before: another worker might have ended up planning

    def _check(self, part: Part, job: Job, kind: AnyKind) -> JobSpec:
        """What the submission of a job that waited had to put off."""
        given = kind.spec_type.model_validate(job.request).replace(name=job.name)
        checked = checking.check(given, kind.catalog, kind.settings)
        stored = checking.storable(checked.spec)

        def commit(tx: Transaction) -> None:
            parts.renew(tx, part, kind.settings.lease_seconds, 0)
            jobs.record_check(tx, job.id, checked.tables, checked.jobs)
            jobs.amend(
                tx, job.id, checked.warnings, spec=stored, seconds=filled(checked.cost).seconds
            )

        self._persist(part, commit)
        return checked.spec

    def _add_round(
        self, part: Part, kind: AnyKind, plan: Plan[Any], warnings: list[Notice], **values: Any
    ) -> None:
        drafts = {columns.draft_id(part.job_id, column.name): column for column in plan.columns}
        tasks = list(map(kind.parts.encode, plan.parts))

        def commit(tx: Transaction) -> None:
            parts.close(tx, part)
            columns.create(tx, drafts, part.job_id)
            jobs.amend(tx, part.job_id, warnings, **values)
            parts.add_work(tx, part.job_id, tasks, plan.later)

        self._persist(part, commit)
        self._backend.broker.wake(len(tasks) - 1)

    def _work(self, part: Part, report_progress: ReportProgress) -> None:
        kind, resolved = self._open(part)
        with collecting() as warnings:
            output = kind.run_part(resolved, kind.parts.decode(filled(part.task)), report_progress)
        tally = kind.tallies.encode(output.tally)
        start = columns.unplaced_start(part.number) if output.start is None else output.start
        drafts = {columns.draft_id(part.job_id, n): rows for n, rows in output.columns.items()}

        def commit(tx: Transaction) -> None:
            parts.close(tx, part, tally, warnings)
            columns.write(tx, start, drafts)
            parts.count_work(tx, part.job_id)

        self._persist(part, commit)

    def _finish(self, part: Part, _: ReportProgress) -> None:
        kind, resolved = self._open(part)
        with self._database.reading() as tx:
            tallies, of_parts = parts.tallies(tx, part.job_id)
        with collecting() as warnings:
            pass_on(of_parts)
            outcome = kind.finish(resolved, list(map(kind.tallies.decode, tallies)))
        if isinstance(outcome, Plan):
            self._add_round(part, kind, outcome, warnings)
            return
        result = outcome.result.model_dump(mode="json")

        def commit(tx: Transaction) -> bool:
            parts.close(tx, part)
            for table in filter(None, (outcome.table, outcome.surface)):
                table.store(tx, part.job_id)
            return jobs.end(tx, part.job_id, "succeeded", warnings, result=result, progress=1)

        self._end(part, commit)
        _log.info("The job succeeded.", extra={"kind": kind.name})

    def _end(self, part: Part, commit: Callable[[Transaction], bool]) -> None:
        """`commit` ends the job, and says whether others wait for it."""
        if self._persist(part, commit):
            with suppress(Unavailable):  # then a reconciler does it
                checking.release_waiting(self._backend)

    def _fail(self, part: Part, error: Exception) -> None:
        if isinstance(error, ServiceError):
            reason = {"code": error.code, "detail": str(error)}
        else:
            detail = (
                f"A fault in orestat stopped the job ({error!r}). Please report it with the spec."
            )
            reason = {"code": "internal", "detail": detail}

        def fail(tx: Transaction) -> bool:
            jobs.lock_if_active(tx, part.job_id, alone=True)
            parts.close(tx, part)  # an error that came of a cancellation ends here
            return jobs.end(tx, part.job_id, "failed", error=reason)

        self._end(part, fail)
        _log.error("The job failed.", exc_info=error, extra={"code": reason["code"]})


def _resolve(kind: AnyKind, spec: JobSpec) -> _OpenJob:
    with silenced():
        return _OpenJob(kind, kind.resolve(spec))
