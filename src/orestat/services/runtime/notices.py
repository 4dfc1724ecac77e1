"""The `warnings` of uploads, downloads and jobs.

Any code calls `warn`, and whoever serves the request or runs the part is `collecting`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

from pydantic import BaseModel, Field

EXAMPLES = 5
_GRAVE = {"blocks_partly_simulated"}
"""The codes of warnings which say that the result cannot be used as it is."""


class Notice(BaseModel, frozen=True, title="Warning"):
    """Something that was assumed, dropped or changed, or that deserves a second look."""

    code: str = Field(description="A fixed word for this kind of warning.")
    detail: str = Field(description="What happened, and how to choose otherwise.")
    count: int = Field(description="How many rows, values or blocks it concerns.")
    examples: list[str] = Field(description="The first few of them.")


def notice(code: str, detail: str, count: int = 1, examples: Iterable[str] = ()) -> Notice:
    return Notice(code=code, detail=detail, count=count, examples=list(islice(examples, EXAMPLES)))


_collected: ContextVar[list[Notice]] = ContextVar("notices")


def warn(code: str, detail: str, count: int = 1, examples: Iterable[str] = ()) -> None:
    """It raises if nobody is collecting, so that no warning is lost in silence."""
    _collected.get().append(notice(code, detail, count, examples))


def pass_on(notices: Iterable[Notice]) -> None:
    _collected.get().extend(notices)


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """The warnings of the block. They go no further, unless the caller passes them on."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """For a step whose warnings have been given already, or concern only a trial."""
    with collecting():
        yield


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Start each warning of the block with its subject, such as a table or a candidate."""
    with collecting() as notices:
        yield
    pass_on(n.model_copy(update={"detail": f"{subject}: {n.detail}"}) for n in notices)


def pass_on_each(by_subject: Mapping[str, Sequence[Notice]]) -> None:
    """Start each warning with its subject, such as a variable, unless all subjects have it."""
    for position, (subject, notices) in enumerate(by_subject.items()):
        for one in notices:
            if not all(one in others for others in by_subject.values()):
                pass_on([one.model_copy(update={"detail": f"{subject}: {one.detail}"})])
            elif position == 0:
                pass_on([one])


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list({notice.model_dump_json(): notice for notice in notices}.values())


def gravest_first(notices: Iterable[Notice]) -> list[Notice]:
    return sorted(notices, key=lambda notice: notice.code not in _GRAVE)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(xyz: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.10g}' for value in xyz)})"
