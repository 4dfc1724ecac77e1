"""The memory of an API process, shared out among its requests.

Code that is about to need much calls `claim`. The request keeps its claim until it ends.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from orestat.services.errors import Unavailable
from orestat.services.runtime.settings import Settings, limit

Use = Literal["work", "download"]

_SHARES: dict[Use, float] = {"work": 2 / 3, "download": 1 / 3}
"""A download lasts as long as its client likes, so downloads must not take everything."""
_MOST_FOR_ONE = 0.8
"""A larger claim counts as this much of its share. It keeps out other large ones, but no small."""
_LARGE = 100 << 20
_WAIT_SECONDS: dict[Use, float] = {"work": 60, "download": 10}
_MOST_WAITING = 8
"""Each holds one of the 40 threads that serve requests."""


class _Share:
    def __init__(self, size: float, wait_seconds: float, refusal: str) -> None:
        self._size, self._wait_seconds, self._refusal = size, wait_seconds, refusal
        self._claims: dict[object, float] = {}
        self._waiting = 0
        self._changed = threading.Condition()

    def claim(self, request: object, size: float) -> None:
        size = min(size, _MOST_FOR_ONE * self._size)

        def fits() -> bool:
            return sum(self._claims.values()) + size <= self._size

        with self._changed:
            if size <= self._claims.get(request, 0):
                return
            self.release(request)  # or two that both need more would wait for each other
            self._waiting += 1
            patience = self._wait_seconds if self._waiting <= _MOST_WAITING else 0
            is_granted = self._changed.wait_for(fits, patience)
            self._waiting -= 1
            if not is_granted:
                raise Unavailable(self._refusal)
            self._claims[request] = size

    def release(self, request: object) -> None:
        with self._changed:
            if self._claims.pop(request, None):
                self._changed.notify_all()


_serving: ContextVar[tuple[dict[Use, _Share], object]] = ContextVar("memory")


class MemoryBudget:
    def __init__(self, settings: Settings) -> None:
        megabytes = settings.max_api_memory_mb
        refusal = (
            "Other requests are using the megabytes of memory that this one needs, within"
            f" {limit('max_api_memory_mb', megabytes)}. Try again shortly."
        )
        self._shares = {
            use: _Share(share * (megabytes << 20), _WAIT_SECONDS[use], refusal)
            for use, share in _SHARES.items()
        }

    @contextmanager
    def serving(self) -> Iterator[None]:
        """The block is one request."""
        request = object()
        token = _serving.set((self._shares, request))
        try:
            yield
        finally:
            _serving.reset(token)
            for share in self._shares.values():
                share.release(request)


def claim(size: float, use: Use = "work") -> None:
    """Wait until this request may hold so many bytes at once, or raise `Unavailable`.

    It blocks, so call it in a thread. In a worker, whose parts are sized to fit, it does nothing.
    """
    if serving := _serving.get(None):
        shares, request = serving
        shares[use].claim(request, size)
        if size > _LARGE:
            _return_freed_memory()


def _return_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, where the next request cannot use it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
