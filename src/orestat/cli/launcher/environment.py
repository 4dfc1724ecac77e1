"""What a process of the service checks before it starts: its settings and its address."""

import ipaddress
import socket
import sys
from contextlib import closing, suppress
from pathlib import Path

from pydantic import ValidationError

from orestat.cli.failure import Failure
from orestat.services.errors import Unavailable
from orestat.services.runtime import logs
from orestat.services.runtime.settings import Settings


def require_unix() -> None:
    if sys.platform == "win32":
        raise Failure("The service does not run on native Windows. Use WSL or Docker Compose.")


def load_settings(workers: int | None = None) -> Settings:
    try:
        settings = Settings(workers=workers) if workers else Settings()
    except ValidationError as error:
        mistakes = (
            f"ORESTAT_{str(e['loc'][0]).upper()}: {e['msg']}; got {e['input']!r}."
            for e in error.errors()
            if e["type"] != "default_factory_not_called"  # which only follows from another mistake
        )
        raise Failure(" ".join(mistakes)) from None
    logs.configure(settings.log_level)
    return settings


def settings_for_part(
    home: Path | None, workers: int | None = None, *, broker: bool = True
) -> Settings:
    """The settings of a command that runs on servers which exist already."""
    require_unix()
    settings = load_settings(workers)
    if home:
        from orestat.cli.launcher.home import Home

        found = Home(home).running()
        settings = settings.model_copy(
            update={"database_url": found.database_url, "broker_url": found.broker_url}
        )
    unset = ["ORESTAT_DATABASE_URL"] * (not settings.database_url)
    unset += ["ORESTAT_BROKER_URL"] * (broker and not settings.broker_url)
    if unset:
        raise Failure(
            f"Set {' and '.join(unset)}, or give the --home of a running `orestat serve`."
            " `orestat serve` alone runs everything."
        )
    _refuse_newer_database(settings)
    return settings


def _refuse_newer_database(settings: Settings) -> None:
    """A database that is down passes, since every request and every turn of a worker asks again."""
    from orestat.services.runtime.store import revision
    from orestat.services.runtime.store.database import Database

    database = Database(settings.database_url)
    with suppress(Unavailable), closing(database), database.transaction() as tx:
        revision.refuse_newer(tx)


def check_exposure(host: str, settings: Settings) -> None:
    """Refuse an address beyond loopback until a key has been created."""
    from orestat.services.runtime.access import list_keys
    from orestat.services.runtime.store.database import Database

    addresses = [found[4][0] for found in socket.getaddrinfo(host or "0.0.0.0", None)]
    if settings.trust_network or all(ipaddress.ip_address(a).is_loopback for a in addresses):
        return
    with closing(Database(settings.database_url)) as database:
        if not list_keys(database):
            raise Failure(
                f"There is no key yet, so anyone who can reach {host} could read and delete the"
                " data. Listen on loopback (127.0.0.1), or first run `orestat keys create"
                " --workspace default` with the same --home or settings."
            )


def check_address(host: str, port: int) -> int:
    """The port to listen on, which is free at this moment."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
            return int(probe.getsockname()[1])
    except OSError as error:
        raise Failure(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port or"
            " --host."
        ) from None
