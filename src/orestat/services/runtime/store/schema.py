"""The SQL tables. Only a migration changes them in a database, and a test holds the two equal."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

metadata = sa.MetaData()
_JSON = sa.JSON(none_as_null=True)  # not jsonb, which reorders keys and refuses some text
_TIME = sa.DateTime(timezone=True)

ACTIVE = ("queued", "running")


def _required(name: str, *arguments: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, *arguments, nullable=False, **options)


keys = sa.Table(  # a revoked one stays, so that the service never opens again
    "keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _required("digest", sa.Text, unique=True),
    _required("workspace", sa.Text),
    _required("read_only", sa.Boolean),
    _required("label", sa.Text),
    _required("created_at", _TIME, server_default=sa.func.now()),
    sa.Column("revoked_at", _TIME),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    _required("serial", sa.BigInteger, sa.Identity()),
    _required("workspace", sa.Text),
    _required("submitter", sa.Text),
    _required("status", sa.Text),
    sa.Column("name", sa.Text),
    sa.Column("request", _JSON),
    _required("spec", _JSON),
    _required("checked", sa.Boolean, server_default="true"),
    _required("inputs", postgresql.ARRAY(sa.Uuid), server_default="{}"),
    sa.Column("seconds", sa.Double),  # the work that its check expected
    _required("warnings", _JSON),
    _required("version", sa.Text),
    sa.Column("result", _JSON),
    sa.Column("error", _JSON),
    _required("progress", sa.Double, server_default="0"),
    _required("parts_total", sa.Integer, server_default="0"),
    _required("parts_done", sa.Integer, server_default="0"),
    _required("parts_later", sa.Integer, server_default="0"),
    sa.Column("idempotency_key", sa.Text),
    _required("request_digest", sa.Text),
    _required("created_at", _TIME, server_default=sa.func.now()),
    sa.Column("started_at", _TIME),
    sa.Column("served_at", _TIME),
    sa.Column("finished_at", _TIME),
    sa.CheckConstraint(
        "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="known_status"
    ),
    sa.CheckConstraint("(status = 'succeeded') = (result IS NOT NULL)", name="result_on_success"),
    sa.CheckConstraint("(status = 'failed') = (error IS NOT NULL)", name="error_on_failure"),
    sa.CheckConstraint(
        "(status IN ('queued', 'running')) = (finished_at IS NULL)", name="finished_when_ended"
    ),
    sa.Index("jobs_by_age", "workspace", "serial", unique=True),
    sa.Index("jobs_by_idempotency_key", "idempotency_key", "workspace", unique=True),
    sa.Index("jobs_by_input", "inputs", postgresql_using="gin"),
    sa.Index("active_jobs", "submitter", postgresql_where=sa.text("finished_at IS NULL")),
)

job_totals = sa.Table(  # a histogram of the times of all jobs that have ended, deleted ones too
    "job_totals",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("outcome", sa.Text, primary_key=True),
    sa.Column("bound", sa.Double, primary_key=True),
    _required("jobs", sa.BigInteger),
    _required("seconds", sa.Double),
)

parts = sa.Table(  # of active jobs only
    "parts",
    metadata,
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    _required("step", sa.Text),
    _required("state", sa.Text, server_default="ready"),
    sa.Column("task", sa.Text),
    sa.Column("tally", sa.Text),
    sa.Column("warnings", _JSON),
    _required("progress", sa.Double, server_default="0"),
    sa.Column("lease", sa.Uuid),
    sa.Column("lease_until", _TIME),
    _required("deaths", sa.Integer, server_default="0"),
    sa.CheckConstraint("step IN ('plan', 'work', 'finish')", name="known_step"),
    sa.CheckConstraint("state IN ('ready', 'running', 'done', 'fatal')", name="known_state"),
    sa.CheckConstraint("(state = 'running') = (lease IS NOT NULL)", name="leased_while_running"),
    sa.Index("parts_by_state", "state", "job_id", "number"),
)

tables = sa.Table(  # datasets and block models
    "tables",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    _required("serial", sa.BigInteger, sa.Identity()),
    _required("workspace", sa.Text),
    _required("collection", sa.Text),
    _required("kind", sa.Text),
    _required("name", sa.Text),
    _required("rows", sa.BigInteger),
    _required("length_unit", sa.Text),
    sa.Column("grid", _JSON),
    _required("roles", _JSON),
    _required("details", _JSON),
    _required("warnings", _JSON),
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="SET NULL"), index=True),
    _required("created_at", _TIME, server_default=sa.func.now()),
    sa.CheckConstraint("(collection = 'block_model') = (grid IS NOT NULL)", name="grid_of_blocks"),
    sa.Index("tables_by_age", "workspace", "collection", "serial", unique=True),
)

columns = sa.Table(  # shared between a table and those made from it
    "columns",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    _required("dtype", sa.Text),
    sa.Column("labels", _JSON),
    _required("usage", sa.Text),
    _required("variable", sa.Text),
    _required("role", sa.Text),
    _required("support", sa.Text),
    sa.Column("realization", sa.Integer),
    sa.Column("cutoff", sa.Double),
    sa.Column("settings", _JSON),
    sa.Column("draft_of", sa.ForeignKey("jobs.id", ondelete="CASCADE"), index=True),
    sa.Column("rows", sa.BigInteger),
    sa.Column("missing", sa.BigInteger),
    sa.Column("min", sa.Double),
    sa.Column("max", sa.Double),
    sa.Column("mean", sa.Double),
)

table_columns = sa.Table(
    "table_columns",
    metadata,
    sa.Column("table_id", sa.ForeignKey("tables.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    _required("name", sa.Text),
    _required("column_id", sa.ForeignKey("columns.id"), index=True),
)

chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("column_id", sa.ForeignKey("columns.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),
    _required("stop", sa.BigInteger),
    _required("missing", sa.BigInteger),
    sa.Column("min", sa.Double),
    sa.Column("max", sa.Double),
    sa.Column("sum", sa.Double),
    _required("data", sa.LargeBinary),
)

job_inputs = sa.Table(  # what active jobs read, which therefore cannot be deleted
    "job_inputs",
    metadata,
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("table_id", sa.ForeignKey("tables.id"), primary_key=True, index=True),
)

job_awaits = sa.Table(  # the jobs that an unchecked job names, each with its outcome once it ends
    "job_awaits",
    metadata,
    sa.Column("job_id", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("awaited_id", sa.Uuid, primary_key=True, index=True),
    sa.Column("status", sa.Text),
    sa.Column("spec", _JSON),
    sa.Column("result", _JSON),
    sa.Column("table_id", sa.ForeignKey("tables.id"), index=True),
)

steps = sa.Table(  # an upload or a job, for as long as it is in some lineage
    "lineage_steps",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    _required("serial", sa.BigInteger, sa.Identity()),
    sa.Column("job_id", sa.Uuid),
    _required("kind", sa.Text),
    sa.Column("name", sa.Text),
    sa.Column("spec", _JSON),
    _required("warnings", _JSON),
)

lineages = sa.Table(  # every step behind a table or a job
    "lineages",
    metadata,
    sa.Column("owner_id", sa.Uuid, primary_key=True),
    sa.Column("step_id", sa.ForeignKey("lineage_steps.id"), primary_key=True, index=True),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    _required("seen_at", _TIME),
)
