"""The database for a command that administers it, whether or not the service is running."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from orestat.cli.failure import Failure
from orestat.cli.launcher import servers
from orestat.cli.launcher.environment import load_settings, require_unix
from orestat.cli.launcher.home import Home
from orestat.cli.launcher.programs.finder import Programs
from orestat.cli.launcher.serve import RETRY_SECONDS, Supervisor
from orestat.migrations import migrate
from orestat.services.runtime.store.database import Database


@contextmanager
def open_database(folder: Path | None, *, create: bool = False) -> Iterator[Database]:
    """That of `folder`, or else of the settings, or else of the default home.

    A home on which no `serve` runs has its Postgres started for the length of the block.
    """
    with _url(folder, create=create) as url, closing(Database(url)) as database:
        yield database


@contextmanager
def _url(folder: Path | None, *, create: bool) -> Iterator[str]:
    require_unix()
    settings = load_settings()
    named, default = settings.database_url, os.environ.get("ORESTAT_HOME")
    home = Home(folder or (Path(default) if default else None))
    if named and not folder:
        yield named
    elif home.occupied() and (addresses := home.published()):
        yield addresses.database_url
    elif named:  # `serve` would use it too, on this home
        yield named
    elif not (create or home.postgres.exists()):
        raise Failure(f"Nothing is stored in {home.path}. Give the --home of your service.")
    else:
        with home.occupy() as sockets:
            supervisor = Supervisor(handle_signals=False)
            programs = Programs(home, settings.server_programs)
            server, url = servers.postgres(home, sockets, programs.postgres())
            try:
                supervisor.start(server)
                supervisor.wait_for(lambda: migrate(url, only_if_empty=True), RETRY_SECONDS)
                yield url
            finally:
                supervisor.stop(servers=1)
