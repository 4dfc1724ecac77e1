"""The job kinds. Each is a folder here with its name, whose module `job` has the `KIND`."""

from functools import reduce
from importlib import import_module
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Discriminator, Field, ValidationError

from orestat.services.errors import Unreadable
from orestat.services.jobs.kind import AnyKind
from orestat.services.modeling.results import Result, extended
from orestat.services.runtime.store.jobs import Job
from orestat.services.specs.base import JobSpec, invalid, tagged

KINDS: dict[str, type[AnyKind]] = {
    name: import_module(f"{__name__}.{name}.job").KIND
    for name in sorted(job.parent.name for job in Path(__file__).parent.glob("*/job.py"))
}


def _with_kind(name: str, result: type[Result]) -> type[Result]:
    """A result as it is sent, with the word by which a typed client tells it from the others."""
    kind: Any = Literal[name], Field(description="The kind of job that it is the result of.")
    return extended(result, result.__name__, result.__doc__, kind=kind)


RESULTS = {name: _with_kind(name, kind.result_type) for name, kind in KINDS.items()}

if TYPE_CHECKING:
    AnySpec = JobSpec
    AnyResult = Result
else:
    AnySpec = tagged("kind", *(kind.spec_type for kind in KINDS.values()))
    AnyResult = Annotated[reduce(or_, RESULTS.values()), Discriminator("kind")]


def read_job(job: Job) -> tuple[JobSpec, Result | None]:
    """The spec and the result of a stored job, in the types of its kind."""
    try:
        spec = KINDS[job.spec["kind"]].spec_type.model_validate(job.spec)
        if job.result is None:
            return spec, None
        return spec, RESULTS[spec.kind].model_validate(job.result | {"kind": spec.kind})
    except (KeyError, ValidationError) as error:
        why = invalid(error.errors(), job.spec) if isinstance(error, ValidationError) else ""
        raise Unreadable(
            f"This release cannot read what job {job.id} stored. Correct its spec and submit it"
            f" again, or delete it. {why}".strip()
        ) from None
