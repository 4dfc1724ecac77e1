"""What the report of a job kind provides. Each kind has a module `report`, with its `REPORT`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import with_config

from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import NotFound
from orestat.services.modeling.samples import load_samples
from orestat.services.reporting.figures.maps import Located
from orestat.services.reporting.figures.marks import Chart, Plot
from orestat.services.runtime.notices import silenced
from orestat.services.runtime.settings import Settings

S = TypeVar("S")
R = TypeVar("R")


@with_config(use_attribute_docstrings=True)
@dataclass(frozen=True, slots=True)
class Sheet:
    """A table of a report."""

    title: str
    """What it shows."""
    header: Sequence[str]
    """The name of each column, with its unit."""
    rows: Sequence[Sequence[str | int | float | None]]
    """Null is a missing value."""
    caution: str = ""
    """To be read before it."""
    notes: Sequence[str] = ()
    """To be read after it."""
    digits: int | None = None
    """To how many significant ones a page rounds it. Null shows four, and large numbers in full."""
    totals: Sequence[int] = ()
    """The positions of the rows that add up others."""


@dataclass(frozen=True, slots=True)
class Figure:
    caption: str
    applies: Callable[[Any], object]
    make: Callable[[Any], Chart | Plot]


def figure(
    caption: str, when: Callable[[Any], object] = lambda _: True
) -> Callable[[Callable[[Any], Chart | Plot]], Figure]:
    """Make a method of a report a figure of the same name. `when` says whether a job has it, from
    the spec and the result alone, since every listing of jobs asks."""
    return lambda make: Figure(caption, when, make)


class Report(ABC, Generic[S, R]):
    title: ClassVar[str]
    importance: ClassVar[int] = 0
    """In a study's summary, higher comes first, and 0 is left out."""

    def __init__(self, spec: S, result: R, catalog: Catalog, settings: Settings) -> None:
        self.spec, self.result, self.catalog, self.settings = spec, result, catalog, settings

    @abstractmethod
    def findings(self) -> Iterator[str]:
        """In plain words, the main one first."""

    def opening(self, made: date) -> Iterable[Sheet]:
        """Tables that are the point of the job, and come before all else. It ended on `made`."""
        return ()

    def sheets(self) -> Iterable[Sheet]:
        return ()

    def figures(self) -> dict[str, Figure]:
        members = vars(type(self)).items()
        return {name: f for name, f in members if isinstance(f, Figure) and f.applies(self)}

    def _table(self, named_by: Any) -> Table:
        if id := getattr(named_by, "block_model", None):
            return self.catalog.table("block_model", id)
        if id := getattr(named_by, "dataset", None):
            return self.catalog.dataset(id)
        raise NotFound("The job names no table.")

    @property
    def made(self) -> Table:
        return self._table(self.result)

    @property
    def kept(self) -> Table | None:
        """What the job made, unless it has been deleted."""
        with suppress(NotFound):
            return self.made
        return None

    @cached_property
    def unit(self) -> str:
        """Of length, if any of the job's tables is still there to say."""
        spec: Any = self.spec
        for named_by in (self.result, spec, getattr(spec, "target", None)):
            with suppress(NotFound):
                return self._table(named_by).length_unit
        return "length units"

    @cached_property
    def samples(self) -> Located | None:
        """Those that the job read, unless they have been deleted."""
        spec: Any = self.spec
        if spec.dataset:
            with suppress(NotFound), silenced():
                chosen = Selection(self.catalog.dataset(spec.dataset), spec.where)
                found = load_samples(chosen, [spec.variable]).capped(spec.cap)
                return Located(found.xyz, found.values)
        return None
