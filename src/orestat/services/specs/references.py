"""The ids in a spec, and `{job: ID}` in place of a table's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import BaseModel, PlainSerializer, WrapValidator

from orestat.services.specs.base import Spec


class JobOutput(Spec):
    """The dataset or block model that a job makes. If that job has not ended, this one waits."""

    job: UUID
    """The id of that job."""


class OutputOf(UUID):
    """The id of a job, where it stands for its table. None is left in a checked spec."""


def _read(value: Any, validate: Callable[[Any], UUID]) -> UUID:
    if isinstance(value, dict):
        return OutputOf(int=JobOutput.model_validate(value).job.int)
    return value if isinstance(value, OutputOf) else validate(value)


def _write(id: Any) -> Any:
    return {"job": str(id)} if isinstance(id, OutputOf) else id


TableId = Annotated[
    UUID, WrapValidator(_read, json_schema_input_type=UUID | JobOutput), PlainSerializer(_write)
]


def _read_job(value: Any, validate: Callable[[Any], UUID]) -> UUID:
    return JobOutput.model_validate(value).job if isinstance(value, dict) else validate(value)


StatementId = Annotated[UUID, WrapValidator(_read_job, json_schema_input_type=UUID | JobOutput)]
"""That of a `resources` job, alone or as {job: ID}. Its field is one of `STATEMENT_FIELDS`."""
STATEMENT_FIELDS = ("before", "after")


def is_table_id(value: Any) -> bool:
    """Whether a field that takes an id alone as its short form was given one."""
    return isinstance(value, str) or (isinstance(value, dict) and list(value) == ["job"])


Wanted = Literal["dataset", "block_model", "job"]
_WANTED_BY_FIELD: dict[str, Wanted] = {
    "block_model": "block_model",
    "source": "block_model",
    "job": "job",
    **dict.fromkeys(STATEMENT_FIELDS, "job"),
}


@dataclass(frozen=True, slots=True)
class Reference:
    id: UUID
    path: tuple[str | int, ...]
    wants: Wanted

    @property
    def names_job(self) -> bool:
        return self.wants == "job" or isinstance(self.id, OutputOf)


def with_ids(
    value: Any,
    change: Callable[[Reference], UUID],
    path: tuple[str | int, ...] = (),
    field: Any = "",
) -> Any:
    """A spec, or any part of one, with each id replaced by what `change` makes of it."""
    if isinstance(value, UUID):
        wants = _WANTED_BY_FIELD.get(field, "dataset")
        return change(Reference(value, path, wants))
    if isinstance(value, BaseModel):
        given = (name for name in type(value).model_fields if name in value.model_fields_set)
        changed = {n: with_ids(getattr(value, n), change, (*path, n), n) for n in given}
        return value.model_copy(update=changed)
    if isinstance(value, dict):
        return {key: with_ids(item, change, (*path, key), field) for key, item in value.items()}
    if isinstance(value, list) and any(isinstance(item, BaseModel) for item in value):
        return [with_ids(item, change, (*path, i), field) for i, item in enumerate(value)]
    return value


def references(spec: BaseModel) -> list[Reference]:
    found: list[Reference] = []

    def note(reference: Reference) -> UUID:
        found.append(reference)
        return reference.id

    with_ids(spec, note)
    return found
