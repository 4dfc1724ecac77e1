"""What can go wrong with a request. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

Path = str | Sequence[str | int]
"""Where a field is in a request: dotted, or key by key if a key may hold a dot."""


def keys_of(path: Path) -> tuple[str | int, ...]:
    if isinstance(path, str):
        return tuple(path.split(".")) if path else ()
    return tuple(path)


class Mistake(NamedTuple):
    """What is wrong with one field, whose `path` leads from the top of the request."""

    path: tuple[str | int, ...]
    detail: str

    @classmethod
    def at(cls, pointer: str, detail: str) -> "Mistake":
        keys = (key.replace("~1", "/").replace("~0", "~") for key in pointer.split("/")[1:])
        return cls(tuple(keys), detail)

    @property
    def pointer(self) -> str:
        return "".join("/" + str(key).replace("~", "~0").replace("/", "~1") for key in self.path)

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.detail}" if self.path else self.detail


class ServiceError(Exception):
    """The base of all expected failures. `field` leads to the field at fault."""

    code = "error"

    def __init__(self, detail: str, field: Path = ()) -> None:
        path = keys_of(field)
        self.mistakes = [Mistake(path, detail)] if path else []
        super().__init__(str(Mistake(path, detail)))


@contextmanager
def within(field: Path, instead_of: Path = ()) -> Iterator[None]:
    """For a piece of a spec that is checked alone: put `field` before the path of any mistake,
    in place of the start `instead_of`."""
    old = keys_of(instead_of)
    try:
        yield
    except ServiceError as error:
        if not error.mistakes or (first := error.mistakes[0]).path[: len(old)] != old:
            raise
        raise type(error)(first.detail, (*keys_of(field), *first.path[len(old) :])) from None


class Invalid(ServiceError):
    code = "invalid"

    @classmethod
    def of(cls, mistakes: Sequence[Mistake]) -> "Invalid":
        error = cls(" ".join(f"{str(mistake).rstrip('.')}." for mistake in mistakes[:10]))
        error.mistakes = list(mistakes[:100])
        return error


class Unauthorized(ServiceError):
    code = "unauthorized"


class Forbidden(ServiceError):
    code = "forbidden"


class NotFound(ServiceError):
    code = "not_found"


class Conflict(ServiceError):
    code = "conflict"


class Unreadable(Conflict):
    code = "unreadable"


class InputFailed(Invalid):
    code = "input_failed"


class TooLarge(ServiceError):
    code = "too_large"


class TooMany(ServiceError):
    code = "too_many"

    def __init__(self, detail: str, retry_seconds: int) -> None:
        super().__init__(detail)
        self.retry_seconds = retry_seconds


class Unavailable(ServiceError):
    code = "unavailable"


class DiskFull(Unavailable):
    code = "disk_full"


def explain(error: Exception) -> str:
    """The message with the first line of its cause, which is for operators and not for clients."""
    cause = str(error.__cause__ or "").partition("\n")[0]
    return f"{error} ({cause})" if cause else str(error)


def quoted(value: Any) -> str:
    """A user's value for a message: escaped, and short."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def listed(names: Iterable[Any], most: int = 30) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistaken word resembles, if any does."""
    by_case = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word.casefold()[:200], list(by_case)[:2000], n=1)
    return by_case[found[0]] if found else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistaken word, or else all of them."""
    distinct = {choice.casefold(): choice for choice in choices}.values()
    longer = (choice for choice in distinct if choice.casefold().startswith(f"{word.casefold()}_"))
    if found := nearest(word, distinct) or next(longer, None):  # Cu_estimate, for Cu
        return f"Did you mean {quoted(found)}?"
    return f"Choose from {listed(distinct)}."
