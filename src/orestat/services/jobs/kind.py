"""What a job kind provides. Everything else about a job is the same for all kinds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, create_model

from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Heading, Table
from orestat.services.specs.base import Name, Spec


class JobSpec(Spec):
    kind: str
    name: Name | None = None
    """A label for the job and for what it makes. Default: none, and a table is named after its
    content."""


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def extended(base: type[Result], name: str, about: str | None, **fields: Any) -> type[Result]:
    """`base` with more fields, under a title of its own: two with one title break a client.

    It has no source, and pydantic's search for its docstrings would take 0.1 s.
    """
    config = {"title": name, "use_attribute_docstrings": False}
    return create_model(name, __base__=base, __doc__=about, __cls_kwargs__=config, **fields)


@dataclass(frozen=True, slots=True)
class Plan:
    shares: Sequence[Any]
    """One JSON value for each part, which says what it is to do."""
    columns: Mapping[str, Series] = field(default_factory=dict)
    """The columns that the parts fill, each as an empty series of its type. Those that the
    new table does not take are scratch, and go when the job ends."""
    realizations: Mapping[str, Series] = field(default_factory=dict)
    """Likewise, but downloaded only on request."""
    later: int = 0
    """How many parts later rounds are expected to have, for the sake of progress."""


@dataclass(frozen=True, slots=True)
class Output:
    tally: Any
    """A small JSON value for `finish`."""
    start: int = 0
    columns: Mapping[str, Series] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class NewTable:
    heading: Heading
    parent: Table | None = None
    """A table with the same rows, whose columns and attachments it shares or replaces."""
    made: Sequence[str] = ()
    """Columns that the parts have filled."""
    values: Mapping[str, Series] = field(default_factory=dict)
    """Further columns, given whole."""
    attachments: Mapping[str, Series] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Outcome:
    result: Result
    table: NewTable | None = None


ReportProgress = Callable[[float], None]
"""A part calls this often with how far it is, from 0 to 1. It raises if the part must stop."""

S = TypeVar("S", bound=JobSpec)


class JobKind(ABC, Generic[S]):
    """One job. A worker keeps the object between parts, so what it caches is computed once there.

    Each step is a pure function of the spec and the stored inputs, and may run more than once.
    """

    spec_type: ClassVar[type[JobSpec]]
    result_type: ClassVar[type[Result]]

    def __init__(self, spec: S, catalog: Catalog, settings: Settings) -> None:
        self.spec, self.catalog, self.settings = spec, catalog, settings

    @abstractmethod
    def resolve(self, warnings: list[Notice]) -> S:
        """At submission: refuse a spec that cannot work, and return it with its defaults filled."""

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> S:
        """In a worker, before the plan: the spec with the choices that are too slow to make at
        submission. It replaces the stored one."""
        return self.spec

    @abstractmethod
    def plan(self) -> Plan: ...

    @abstractmethod
    def run_part(self, share: Any, report_progress: ReportProgress) -> Output: ...

    @abstractmethod
    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        """With the tallies of all parts so far, in order: the outcome, or another round."""

    def memory(self) -> int:
        """Roughly how many bytes the object holds once it has run a part."""
        return 0


def divide(rows: int, seconds_per_row: float) -> list[tuple[int, int]]:
    """Equal runs of rows, of about a second each, and shorter if that leaves few to share out.

    The number of workers plays no role, so sums over the parts are the same on any number.
    """
    seconds = rows * seconds_per_row
    # A part costs about 5 ms to claim and store. A power of 2 divides evenly among most machines.
    few = 2 ** int(math.log2(min(max(seconds / 0.04, 1), 32)))
    count = min(max(few, min(math.ceil(seconds), 50_000), math.ceil(rows / CHUNK_ROWS)), rows)
    return list(pairwise(rows * part // count for part in range(count + 1)))
