"""Opening what a workspace has stored."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from uuid import UUID

from numpy.typing import NDArray

from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES
from orestat.services.data.table import ColumnReader, Table
from orestat.services.errors import NotFound, Path
from orestat.services.runtime.store import columns, jobs, lineage, tables
from orestat.services.runtime.store.awaits import NamedJob
from orestat.services.runtime.store.columns import Column
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.lineage import Step
from orestat.services.runtime.store.tables import Collection
from orestat.services.specs.base import filled


class Catalog:
    """It remembers what it was asked for, which is how a job's inputs are known.

    A running job gives its `job_id`, and one that has waited gives the `awaited` jobs.
    """

    def __init__(
        self, database: Database, job_id: UUID | None = None, awaited: Iterable[NamedJob] = ()
    ) -> None:
        self._database, self._job_id = database, job_id
        self._reader = ColumnReader(database)
        self._drafts: dict[UUID, Column] = {}
        self._tables: dict[tuple[Collection, UUID], Table] = {}
        self._jobs = {job.id: job for job in awaited}

    @property
    def opened(self) -> list[Table]:
        return list(self._tables.values())

    def table(self, collection: Collection, id: UUID, field: Path = ()) -> Table:
        if (collection, id) not in self._tables:
            with self._database.reading() as tx:
                stored = tables.get(tx, collection, id, field)
            self._tables[collection, id] = Table(**vars(stored), reader=self._reader)
        return self._tables[collection, id]

    def dataset(self, id: UUID, field: Path = "dataset") -> Table:
        return self.table("dataset", id, field)

    def block_model(self, id: UUID, field: Path = "block_model") -> Table:
        return self.table("block_model", id, field)

    def lineage(self, table: Table) -> list[Step]:
        """The uploads and jobs behind it, oldest first."""
        with self._database.reading() as tx:
            return lineage.of(tx, table.id)

    def aside(self) -> "Catalog":
        """For what a job looks at if it is still there, and does not count among its inputs."""
        return Catalog(self._database)

    def empty_dataset(self, length_unit: str, *, is_2d: bool) -> Table:
        """What stands in for the samples of a job that has none."""
        return Table(
            reader=self._reader,
            collection="dataset",
            kind="points",
            name="grid",
            rows=0,
            length_unit=length_unit,
            roles={axis: axis for axis in AXES[: 2 if is_2d else 3]},
        )

    def job(self, id: UUID, field: Path) -> NamedJob:
        """Another job. It may be deleted at any time, so copy what is needed into the spec."""
        if id not in self._jobs:
            with self._database.reading() as tx:
                job = jobs.get(tx, id, field)
            self._jobs[id] = NamedJob(id=id, status=job.status, spec=job.spec, result=job.result)
        return self._jobs[id]

    def draft(self, name: str, span: Span) -> NDArray[Any]:
        """Rows of a column that an earlier round of this job's parts has written."""
        job_id = filled(self._job_id)
        if (id := columns.draft_id(job_id, name)) not in self._drafts:
            with self._database.reading() as tx:
                self._drafts = columns.drafts(tx, job_id)
        if id not in self._drafts:
            raise NotFound(f"Job {job_id} has no column {name!r} in the making.")
        return self._reader.read(replace(self._drafts[id], name=name), span).values
