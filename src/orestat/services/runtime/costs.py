"""What a job is expected to cost. The code that checks it adds to this, as it does to warnings."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pydantic import BaseModel, Field

from orestat.services.runtime.notices import warn

_LONG_SECONDS, _LARGE_BYTES = 3600, 4e9


class Cost(BaseModel):
    """A rough forecast, made before a job runs."""

    seconds: float = Field(
        description="The work on one core, which workers share. It may be off by a factor of 3."
    )
    stored_bytes: int = Field(description="The size of the columns that it adds.")


_expected: ContextVar[Cost] = ContextVar("cost")


def expect(*, seconds: float = 0, stored_bytes: float = 0) -> None:
    """A worker that repeats a part of the check adds up nothing."""
    if cost := _expected.get(None):
        cost.seconds += seconds
        cost.stored_bytes += round(stored_bytes)


@contextmanager
def adding_up() -> Iterator[Cost]:
    """The cost that the block expects, with a warning if it is great."""
    cost = Cost(seconds=0, stored_bytes=0)
    token = _expected.set(cost)
    try:
        yield cost
    finally:
        _expected.reset(token)
    cost.seconds = float(f"{cost.seconds:.2g}")
    remedy = "If that is not meant, cancel it and use larger blocks or fewer realizations"
    if cost.seconds >= _LONG_SECONDS:
        hours = f"{cost.seconds / 3600:,.1f} hours"
        warn("long_job", f"This job is about {hours} of work for one core. {remedy} or samples.")
    if cost.stored_bytes >= _LARGE_BYTES:
        warn("large_result", f"This job stores about {cost.stored_bytes / 1e9:,.0f} GB. {remedy}.")
