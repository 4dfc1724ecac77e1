"""What a kind of job provides. Everything else about a job is the same for all kinds."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar, get_args

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.writer import NewTable
from orestat.services.jobs.codec import Codec
from orestat.services.modeling.results import Result
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.specs.base import JobSpec

S = TypeVar("S", bound=JobSpec)
Resolved = TypeVar("Resolved")
Part = TypeVar("Part")
Tally = TypeVar("Tally")
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Plan(Generic[Part]):
    parts: Sequence[Part]
    columns: Iterable[NewColumn] = ()
    """Those that the parts fill. Any that the new table does not take go when the job ends."""
    later: int = 0
    """How many parts later rounds are expected to have, for the sake of progress."""


@dataclass(frozen=True, slots=True)
class Output(Generic[Tally]):
    tally: Tally
    """What `finish` needs to know of the part."""
    columns: Mapping[str, Series] = field(default_factory=dict)
    start: int | None = 0
    """The row at which `columns` go. With None, they follow those of the part before, however
    many it turns out to have."""


@dataclass(frozen=True, slots=True)
class Outcome:
    result: Result
    table: NewTable | None = None
    surface: NewTable | None = None
    """A mesh beside the table, such as a pit's wall. The result gives its id as `surface`."""


class JobKind(ABC, Generic[S, Resolved, Part, Tally]):
    """The steps of a job. Each is a pure function of the spec and the stored inputs, and may run
    more than once.

    `Part` and `Tally` are frozen dataclasses or unions of them, which are stored between steps.
    """

    name: ClassVar[str]
    spec_type: ClassVar[type[JobSpec]]
    result_type: ClassVar[type[Result]]
    parts: ClassVar[Codec]
    tallies: ClassVar[Codec]

    def __init_subclass__(cls) -> None:
        cls.spec_type, _, part, tally = get_args(vars(cls)["__orig_bases__"][0])
        (cls.name,) = get_args(cls.spec_type.model_fields["kind"].annotation)
        cls.parts, cls.tallies = Codec(part), Codec(tally)

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self.catalog, self.settings = catalog, settings

    @abstractmethod
    def check(self, spec: S) -> S:
        """At submission: refuse a spec that cannot work, and return it with its defaults filled."""

    def complete(self, spec: S, report_progress: ReportProgress) -> S:
        """In a worker: the spec with the choices that are too slow to make at submission."""
        return spec

    @abstractmethod
    def resolve(self, spec: S) -> Resolved:
        """What a completed spec stands for: a frozen value with its inputs open, in which no
        choice is left. A worker keeps it between parts. Its warnings were given by `check`."""

    @abstractmethod
    def plan(self, job: Resolved) -> Plan[Part]: ...

    @abstractmethod
    def run_part(
        self, job: Resolved, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]: ...

    @abstractmethod
    def finish(self, job: Resolved, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        """With the tallies of all parts so far, in order: the outcome, or another round."""

    def memory(self, job: Resolved) -> int:
        """Roughly how many bytes the job holds once it has run a part."""
        return 0


AnyKind = JobKind[Any, Any, Any, Any]


def of_type(kind: type[T], tallies: Iterable[object]) -> list[T]:
    return [tally for tally in tallies if isinstance(tally, kind)]
