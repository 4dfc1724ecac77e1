"""What the routes answer with."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from typing import Any, Generic, Literal, Self, TypeVar, cast
from uuid import UUID

from pydantic import BaseModel, ConfigDict, field_serializer

from orestat.services.errors import Unreadable
from orestat.services.jobs import AnyResult, AnySpec, read_job
from orestat.services.reporting.documents import figure_names
from orestat.services.runtime.costs import Cost
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.store import jobs, lineage, tables
from orestat.services.runtime.store.meanings import Support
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
    variable: str
    """What it is of, such as Cu for Cu_estimate."""
    role: str
    """What it is: `value`, `code`, `coordinate`, `hole`, `depth`, `length`, `weight`, `estimate`,
    `variance`, `error`, `diagnostic`, `realization`, `mean`, `quantile`, `probability` or
    `fraction`. More may be added."""
    support: Support
    """Whether a value describes a point, such as a block's centroid, or the whole block."""
    realization: int | None
    """The number of a realization, from 1; null for other roles."""
    cutoff: float | None
    """The grade at or above which a probability counts; null for other roles."""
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
    def of(cls, table: tables.StoredTable) -> Self:
        columns = [
            Column(
                name=c.name,
                type="text" if c.text else "number",
                **asdict(c.meaning),
                missing=c.missing,
                min=c.min,
                max=c.max,
                mean=c.mean,
            )
            for c in table.columns.values()
        ]
        grid = table.grid and asdict(table.grid)
        told = {"columns": columns, "job": table.job_id, "grid": grid, "blocks": table.rows}
        return cls.model_validate(vars(table) | told)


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
    """Where its blocks are, or the parents of its sub-blocks."""
    subblocks: list[int] | None
    """Into how many cells a parent is divided along each axis; null if no block is divided."""
    blocks: int
    """How many rows it has: blocks, or sub-blocks and undivided parents."""


class LineageStep(Reply):
    """An upload or a job, as it was when it ended."""

    job: UUID | None
    """The id of the job, which may have been deleted since; null for an upload."""
    kind: str
    """That of the job, or `upload`. It is `unknown` for a job that was deleted under the first
    release."""
    name: str | None
    """The label of the job, or of the uploaded table."""
    spec: dict[str, Any] | None
    """The job's spec with every choice filled in, or the options of the upload; null if the first
    release did not keep it."""
    warnings: list[Notice]
    """What it assumed, dropped or changed."""


class Lineage(Reply):
    """All that went into a table. Deleting a job or a table does not shorten it."""

    steps: list[LineageStep]
    """Oldest first."""

    @classmethod
    def of(cls, steps: list[lineage.Step]) -> Self:
        return cls.model_validate(
            {"steps": [asdict(step) | {"job": step.job_id} for step in steps]}
        )


class JobError(Reply):
    """Why a job failed."""

    code: str
    """A fixed word, such as `invalid`, `input_failed`, `worker_lost` or `internal`."""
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


class BriefJob(Progress):
    """A job without its spec and its result."""

    kind: str
    """The kind of its spec."""
    name: str | None
    """The label in its spec."""
    request: dict[str, Any] | None
    """The spec exactly as it was sent; null for a job of the first release."""
    inputs: list[UUID]
    """The datasets and block models that it reads, and the jobs whose variograms it takes. While
    it waits for a job's table, that job stands for it."""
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
        """One that cannot be read is given as it was stored, with a warning."""
        told: dict[str, Any] = vars(job) | {"kind": str(job.spec.get("kind")), "figures": []}
        try:
            spec, result = read_job(job)
        except Unreadable as error:
            told["warnings"] = [*job.warnings, notice(error.code, str(error))]
            told |= dict(BriefJob.model_validate(told))
            return cast(Self, cls.model_construct(**told))
        return cls.model_validate(
            told | {"spec": spec, "result": result, "figures": figure_names(spec, result)}
        )


class Job(BriefJob):
    """A computation, with all that is needed to repeat it."""

    spec: AnySpec
    """The spec with every default filled in. Posting it again gives the same result."""
    result: AnyResult | None
    """What it found and made, once it has succeeded. Its `kind` says which type it has."""

    @field_serializer("spec", "result", mode="wrap")
    def _as_stored_if_unreadable(self, value: Any, serialize: Callable[[Any], Any]) -> Any:
        return value if isinstance(value, dict) else serialize(value)


class CheckedSpec(Reply):
    """A spec that would be accepted."""

    spec: AnySpec
    """With its defaults filled in, but for the automatic choices that need a worker."""
    warnings: list[Notice]
    """What would be assumed, dropped or changed, as far as is known before it runs."""
    cost: Cost | None
    """Its time and its storage; null if it names a job that has not ended."""


class Health(Reply):
    """The answer of a health check that passed."""

    status: Literal["ok"]
    """A check that fails answers with a problem instead."""
    version: str
    """The version of orestat."""
