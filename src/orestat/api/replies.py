"""What the routes answer with."""

from datetime import datetime
from typing import Any, Generic, Literal, Self, TypeVar
from uuid import UUID

from pydantic import BaseModel, ConfigDict

from orestat.services.jobs import KINDS, RESULTS, AnyResult, AnySpec
from orestat.services.reporting.documents import figure_names
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store import jobs, tables
from orestat.services.transfer.ingest.options import LengthUnit

Item = TypeVar("Item")


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Page(Reply, Generic[Item]):
    """One page of a collection."""

    items: list[Item]
    """Newest first."""
    next: str | None
    """The `cursor` of the following page, or null on the last."""


class Column(Reply):
    """A column, with statistics over the values that are present."""

    name: str
    """Its name in specs and downloads."""
    type: Literal["number", "text"]
    """What it holds."""
    missing: int
    """How many rows have no value."""
    min: float | None
    """The lowest value; null for text."""
    max: float | None
    """The highest value; null for text."""
    mean: float | None
    """The plain mean; null for text."""


class BlockGrid(Reply):
    """The blocks of a model. Each list has two entries in 2-D and three in 3-D."""

    origin: list[float]
    """The lower corner of the first block."""
    size: list[float]
    """The edges of a block along the grid's X, Y and Z."""
    count: list[int]
    """The number of blocks along each axis."""
    azimuth: float
    """The direction of the grid's Y axis in degrees clockwise from north, about the origin."""


class _Table(Reply):
    id: UUID
    """Its id, for specs and routes."""
    name: str
    """The label that it was given."""
    length_unit: LengthUnit
    """The unit of its coordinates, and of the lengths in a spec that reads it."""
    columns: list[Column]
    """Its stored columns. A block model's x, y and z follow from its grid, and are not among
    them."""
    roles: dict[str, str]
    """Which column of the uploaded file was taken for x, y, z and hole."""
    warnings: list[Notice]
    """What was assumed, dropped or changed on upload."""
    job: UUID | None
    """The job that made it; null if it was uploaded, or that job has been deleted."""
    created_at: datetime
    """When it was stored."""

    @classmethod
    def of(cls, table: tables.Table) -> Self:
        columns = [
            Column(
                name=c.name,
                type="text" if c.text else "number",
                missing=c.missing,
                min=c.min,
                max=c.max,
                mean=c.mean,
            )
            for c in table.columns.values()
        ]
        return cls.model_validate(
            vars(table) | {"columns": columns, "job": table.job_id, "blocks": table.rows}
        )


class Dataset(_Table):
    """Located samples. It is 2-D if `roles` has no z."""

    kind: Literal["points", "drillholes", "surface"]
    """What its rows are: points, the intervals of holes, or triangles."""
    details: dict[str, Any]
    """Facts that only its kind has, such as the number of holes or the volume of a solid."""
    rows: int
    """How many rows it has."""


class BlockModel(_Table):
    """Columns of values on a grid."""

    grid: BlockGrid
    """Where its blocks are."""
    blocks: int
    """How many blocks the grid has."""


class JobError(Reply):
    """Why a job failed."""

    code: str
    """A fixed word, such as `worker_lost` or `internal`."""
    detail: str
    """The cause and the remedy."""


class Progress(Reply):
    """How far a job is."""

    id: UUID
    """The job's id."""
    status: jobs.Status
    """The last three are final."""
    progress: float
    """From 0 to 1. It never falls, and is 1 only on success."""


class Job(Progress):
    """A computation, with all that is needed to repeat it."""

    kind: str
    """The kind of its spec."""
    name: str | None
    """The label in its spec."""
    spec: AnySpec
    """The spec with every default filled in. Posting it again gives the same result."""
    result: AnyResult | None
    """What it found and made, once it has succeeded. Its `kind` says which type it has."""
    error: JobError | None
    """Why it failed, if it has."""
    warnings: list[Notice]
    """What was assumed, dropped or changed."""
    figures: list[str]
    """The names of its figures, once it has succeeded."""
    version: str
    """The version of orestat that took it."""
    created_at: datetime
    """When it was submitted."""
    started_at: datetime | None
    """When a worker first took it up."""
    finished_at: datetime | None
    """When it ended."""

    @classmethod
    def of(cls, job: jobs.Job) -> Self:
        spec = KINDS[job.spec["kind"]].spec_type.model_validate(job.spec)
        result = job.result and RESULTS[spec.kind].model_validate(job.result | {"kind": spec.kind})
        told = {"kind": spec.kind, "name": spec.name, "figures": figure_names(spec, result)}
        return cls.model_validate(vars(job) | told | {"spec": spec, "result": result})


class CheckedSpec(Reply):
    """A spec that would be accepted."""

    spec: AnySpec
    """With its defaults filled in, but for the automatic choices that need a worker."""
    warnings: list[Notice]
    """What would be assumed, dropped or changed, as far as is known before it runs."""


class Health(Reply):
    """The answer of a health check that passed."""

    status: Literal["ok"]
    """A check that fails answers with a problem instead."""
    version: str
    """The version of orestat."""
