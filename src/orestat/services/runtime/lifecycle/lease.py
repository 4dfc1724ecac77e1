"""Keeping a part's lease while it runs."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from orestat.services.errors import Unavailable
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store import parts
from orestat.services.runtime.store.parts import LeaseLost, Part

_RENEWAL_SECONDS = 0.5
_GRACE_SECONDS = 0.6

Abandon = Callable[[threading.Event], None]
"""Gives up on a part. The event is set if the part stops after all."""


class Lease:
    """Renews from a thread, which is also how a worker learns that its job was cancelled.

    The part then stops at its next report of progress. If that is slow in coming, as in the middle
    of a large matrix, the thread calls `abandon`.
    """

    def __init__(self, backend: Backend, part: Part, abandon: Abandon) -> None:
        self._backend, self._part, self._abandon = backend, part, abandon
        self._progress, self._lost = 0.0, False
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._keep, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def report_progress(self, progress: float) -> None:
        if self._lost:
            raise LeaseLost
        self._progress = progress

    def _keep(self) -> None:
        seconds = self._backend.settings.lease_seconds
        try:
            while not self._over.wait(min(_RENEWAL_SECONDS, seconds / 4)):
                with suppress(Unavailable), self._backend.database.transaction() as tx:
                    parts.renew(tx, self._part, seconds, self._progress)
        except LeaseLost:
            self._lost = True
            if not self._over.wait(_GRACE_SECONDS):
                self._abandon(self._over)
