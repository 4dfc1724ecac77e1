"""Checking a spec against its data: at submission, or once the jobs that it names have ended."""

from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import UUID

from pydantic import ValidationError

from orestat.services.data.catalog import Catalog
from orestat.services.errors import InputFailed, Invalid, Path
from orestat.services.jobs import KINDS
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.costs import Cost, adding_up, expect
from orestat.services.runtime.notices import Notice, collecting, distinct
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store import awaits, jobs
from orestat.services.runtime.store.awaits import NamedJob
from orestat.services.runtime.store.database import Transaction
from orestat.services.specs.base import JobSpec, invalid
from orestat.services.specs.references import (
    STATEMENT_FIELDS,
    OutputOf,
    Reference,
    references,
    with_ids,
)

_LEAST_SECONDS, _SECONDS_PER_ROW, _STORED_A_SECOND = 0.1, 3e-7, 1e8
"""What any job costs, besides the work that its kind expects."""


@dataclass(frozen=True, slots=True)
class Checked:
    spec: JobSpec
    warnings: list[Notice]
    tables: list[UUID]
    """Those that the job reads."""
    jobs: list[UUID]
    """Those whose results it reads, or which it waits for."""
    cost: Cost | None = None
    """Unknown while it waits."""


def check(spec: JobSpec, catalog: Catalog, settings: Settings) -> Checked:
    """Refuse a spec that cannot work on its data, or fill in its defaults."""
    named = [reference.id for reference in references(spec) if reference.wants == "job"]
    spec = with_ids(spec, partial(_table_id, catalog))
    with collecting() as warnings, adding_up() as cost:
        spec = KINDS[spec.kind](catalog, settings).check(spec)
        rows = sum(table.rows for table in catalog.opened)
        expect(
            seconds=_LEAST_SECONDS + _SECONDS_PER_ROW * rows + cost.stored_bytes / _STORED_A_SECOND
        )
    return Checked(spec, distinct(warnings), _ids(catalog), list(dict.fromkeys(named)), cost)


def _ids(catalog: Catalog) -> list[UUID]:
    return [table.id for table in catalog.opened]


def storable(spec: JobSpec) -> dict[str, Any]:
    """The JSON of a spec that orestat has filled in, provided that it can be read back."""
    stored = spec.model_dump(mode="json")
    try:
        type(spec).model_validate(stored)
    except ValidationError as error:
        mistakes = invalid(error.errors(), stored).mistakes
        remedy = "orestat chose this value from the data. Give one yourself, or check their unit"
        raise Invalid.of([m._replace(detail=f"{m.detail}. {remedy}") for m in mistakes]) from None
    return stored


def _table_id(catalog: Catalog, reference: Reference) -> UUID:
    if reference.path[-1] in STATEMENT_FIELDS:
        job = catalog.job(reference.id, reference.path)
        if job.kind == "resources" and job.result is None:
            raise _input_failed(job, reference.path)
    if not isinstance(reference.id, OutputOf):
        return reference.id
    job = catalog.job(reference.id, field := (*reference.path, "job"))
    if job.result is None:
        raise _input_failed(job, field)
    if made := job.result.get(reference.wants):
        return UUID(made)
    if reference.wants == "dataset" and (mesh := job.result.get("surface")):
        return UUID(mesh)
    wanted = reference.wants.replace("_", " ")
    raise Invalid(f"That {job.kind} job makes no {wanted}. Name one that does.", field)


def _input_failed(job: NamedJob, field: Path = ()) -> InputFailed:
    happened = "was cancelled" if job.status == "cancelled" else "failed"
    return InputFailed(
        f"The {job.kind} job {job.id}, whose output this one needs, {happened}. See that job, and"
        " submit both again.",
        field,
    )


def put_off(spec: JobSpec, catalog: Catalog) -> Checked | None:
    """If the spec names a job that has not ended, what can be known of it before that does."""
    named, waits = [], False
    for reference in references(spec):
        if not reference.names_job:
            continue
        field = reference.path if reference.wants == "job" else (*reference.path, "job")
        job = catalog.job(reference.id, field)
        named.append(UUID(int=job.id.int))
        if reference.path[-1] in STATEMENT_FIELDS:
            waits |= job.result is None and job.kind == "resources"
        elif reference.wants == "job":
            waits |= not job.ended and job.kind == "variogram"
        else:  # one that has failed fails this job too, however soon it was posted
            waits |= job.result is None
    if not waits:
        return None
    for reference in references(spec):
        if reference.wants != "job" and not reference.names_job:
            catalog.table(reference.wants, reference.id, reference.path)
    return Checked(spec, [], _ids(catalog), list(dict.fromkeys(named)))


def release_waiting(backend: Backend) -> None:
    """Start the jobs whose inputs are all made, and fail those of which one never will be."""
    while True:
        with backend.database.transaction() as tx:
            decided = awaits.decided(tx)
        if not decided:
            return
        for job_id in decided:
            with backend.database.transaction() as tx:
                _release(tx, job_id)
        backend.broker.wake(len(decided))


def _release(tx: Transaction, job_id: UUID) -> None:
    if not jobs.lock_if_active(tx, job_id, alone=True):
        return
    if unmade := [job for job in awaits.ended(tx, job_id) if job.result is None]:
        error = _input_failed(unmade[0])
        jobs.end(tx, job_id, "failed", error={"code": error.code, "detail": str(error)})
    else:
        jobs.start(tx, job_id)
