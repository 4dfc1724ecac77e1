"""The `warnings` of datasets, block models and jobs."""

from collections.abc import Iterable
from itertools import islice

from pydantic import BaseModel, Field

EXAMPLES = 5


class Notice(BaseModel, frozen=True, title="Warning"):
    """Something that was assumed, dropped or changed, or that deserves a second look."""

    code: str = Field(description="A fixed word for this kind of warning.")
    detail: str = Field(description="What happened, and how to choose otherwise.")
    count: int = Field(description="How many rows, values or blocks it concerns.")
    examples: list[str] = Field(description="The first few of them.")


def notice(code: str, detail: str, count: int = 1, examples: Iterable[str] = ()) -> Notice:
    return Notice(code=code, detail=detail, count=count, examples=list(islice(examples, EXAMPLES)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(xyz: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.10g}' for value in xyz)})"
