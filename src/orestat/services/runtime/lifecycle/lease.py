"""Keeping a part's lease while it runs."""

import threading
from contextlib import suppress
from typing import Self

from orestat.services.errors import Unavailable
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store import parts
from orestat.services.runtime.store.parts import LeaseLost, Part


class Lease:
    """Renews from a thread, which is also how a worker learns that its job was cancelled."""

    def __init__(self, backend: Backend, part: Part) -> None:
        self._backend, self._part = backend, part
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
        while not self._over.wait(min(1, seconds / 4)):
            try:
                with suppress(Unavailable), self._backend.database.transaction() as tx:
                    parts.renew(tx, self._part, seconds, self._progress)
            except LeaseLost:
                self._lost = True
                return
