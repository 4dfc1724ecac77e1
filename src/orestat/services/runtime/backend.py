"""What a process of the service holds on to: its settings and its two servers."""

import copy
from typing import Self

from orestat.services.errors import Unavailable
from orestat.services.runtime.broker import Broker
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store import revision, workers
from orestat.services.runtime.store.database import Database


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url, patience=max(settings.lease_seconds, 10))
        self.broker = Broker(settings.broker_url)
        self.key_id = ""

    def serving(self, workspace: str, key_id: str) -> Self:
        """The backend of one request, which sees nothing outside the caller's workspace."""
        view = copy.copy(self)
        view.database, view.key_id = self.database.within(workspace), key_id
        return view

    def check_ready(self) -> None:
        """Raise `Unavailable`, with the reason, unless a job could run now."""
        with self.database.transaction() as tx:
            revision.require_current(tx)
            alive = workers.alive(tx)
        self.broker.check()
        if not alive:
            raise Unavailable(
                "No worker has run a task lately. Wait for one to start, or run `orestat worker`."
                " If one is running, read its log."
            )
