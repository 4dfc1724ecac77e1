"""A service that lasts for one command."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from orestat.cli.failure import Failure
from orestat.cli.launcher.child import Child, orestat_command
from orestat.cli.launcher.environment import require_unix
from orestat.cli.launcher.home import Addresses, Home
from orestat.services.runtime.access import create_key
from orestat.services.runtime.store.database import Database


@contextmanager
def private_service(home: Path, *options: object) -> Iterator[Addresses]:
    """Run `serve` on this folder, whatever servers the settings name, and yield where it is."""
    require_unix()
    shared = ("ORESTAT_DATABASE_URL", "ORESTAT_BROKER_URL")
    environment = {name: value for name, value in os.environ.items() if name not in shared}
    environment.setdefault("ORESTAT_LOG_LEVEL", "warning")
    with tempfile.TemporaryDirectory(prefix="orestat-run-") as folder:
        # Postgres refuses a drive that keeps no permissions, such as Windows's under WSL.
        home.mkdir(mode=0o700, exist_ok=True)
        lasting = home.stat().st_mode & 0o077 == 0
        place = home if lasting else Path(folder)
        command = orestat_command("serve", "--home", place, "--port", 0, *options)
        piped = {"stdout": subprocess.PIPE}
        service = Child("The service", command, environment, grace_seconds=90, options=piped)
        try:
            for line in service.start().stdout or ():
                if b"ready at" in line:
                    yield Home(place).running()
                    return
            raise Failure(f"The service stopped while starting. {service.last_words()}")
        finally:
            service.stop()


def lock(service: Addresses) -> str:
    """A key that only this process knows, which keeps the machine's other users out."""
    with closing(Database(service.database_url)) as database:
        return create_key(database, "default", "one run of a study", read_only=False)
