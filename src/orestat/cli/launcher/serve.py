"""`orestat serve`: start every part, restart any that dies, and leave none behind."""

import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from orestat.cli.failure import Failure
from orestat.cli.launcher.child import Child, orestat_command
from orestat.cli.launcher.environment import (
    check_address,
    check_exposure,
    load_settings,
    require_unix,
)
from orestat.services.errors import Unavailable, explain

_START_SECONDS = 300
"""Long enough for a slow machine to compile the kernels, or for Postgres to recover."""
RETRY_SECONDS = 10
"""After a crash, Postgres refuses to start until its old backends have gone."""


class _Stopped(Exception):
    pass


class Supervisor:
    def __init__(self, *, handle_signals: bool = True) -> None:
        self._stopping = False
        self.children: list[Child] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) * handle_signals:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._note_stop)

    def _note_stop(self, *_: object) -> None:
        self._stopping = True

    def _pause(self, seconds: float) -> None:
        time.sleep(seconds)
        if self._stopping:
            raise _Stopped

    def start(self, child: Child) -> None:
        child.start()
        self.children.append(child)

    def wait_for(self, step: Callable[[], object], retry_seconds: float = 0) -> None:
        """Repeat a step while it is `Unavailable`. A child that keeps dying ends the start."""
        began = time.monotonic()
        while True:
            try:
                step()
                return
            except Unavailable as error:
                waited = time.monotonic() - began
                if waited > (_START_SECONDS if self.children else RETRY_SECONDS):
                    raise Failure(f"The service did not become ready. {explain(error)}") from None
            for child in self.children:
                if not child.running and waited > retry_seconds:
                    raise Failure(f"{child.name} stopped while starting. {child.last_words()}")
            self._revive()
            self._pause(0.05)

    def _revive(self) -> None:
        for child in self.children:
            if not child.running and time.monotonic() - child.started_at > 1:
                print(f"{child.name} stopped, and is being restarted.", file=sys.stderr, flush=True)
                child.stop()
                child.start()

    def keep_alive(self) -> None:
        while True:
            self._pause(0.1)
            self._revive()

    def stop(self, servers: int) -> None:
        """Stop the API and the workers together, and then the first `servers` children."""
        for group in (self.children[servers:], self.children[:servers]):
            for child in group:
                child.ask_to_stop()
            for child in group:
                child.stop(asked=True)


def run_service(host: str, port: int, folder: Path | None, workers: int | None) -> None:
    require_unix()
    from orestat.cli.launcher import servers
    from orestat.cli.launcher.home import Addresses, Home
    from orestat.cli.launcher.programs.finder import Programs

    settings, home = load_settings(workers), Home(folder)
    database_url, broker_url = settings.database_url, settings.broker_url
    with suppress(_Stopped), home.occupy() as sockets, ExitStack() as stack:
        port = check_address(host, port)
        programs = Programs(home, settings.server_programs)
        postgres = None if database_url else programs.postgres()
        valkey = None if broker_url else programs.valkey()

        supervisor = Supervisor()  # not before: it would keep Ctrl-C from ending an install
        stack.callback(supervisor.stop, servers=bool(postgres) + bool(valkey))
        if postgres:
            server, database_url = servers.postgres(home, sockets, postgres, settings.workers)
            supervisor.start(server)
        if valkey:
            server, broker_url = servers.valkey(home, sockets, valkey)
            supervisor.start(server)
        local = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://[{local}]:{port}" if ":" in local else f"http://{local}:{port}"
        addresses = Addresses(url, database_url, broker_url)
        _prepare_servers(supervisor, addresses.database_url, addresses.broker_url)
        check_exposure(host, settings.model_copy(update={"database_url": addresses.database_url}))
        home.publish(addresses)

        environment = os.environ | {
            "ORESTAT_DATABASE_URL": addresses.database_url,
            "ORESTAT_BROKER_URL": addresses.broker_url,
        }
        api = orestat_command("api", "--host", host, "--port", port)
        worker = orestat_command("worker", "--workers", settings.workers)
        supervisor.start(Child("The API", api, environment, grace_seconds=5))
        supervisor.start(Child("The worker", worker, environment, grace_seconds=5))
        with httpx.Client(base_url=url, trust_env=False) as client:
            supervisor.wait_for(lambda: _check_ready(client))
        print(
            f"orestat is ready at {url}, with its data in {home.path}. Ctrl-C stops it.", flush=True
        )
        supervisor.keep_alive()


def _prepare_servers(supervisor: Supervisor, database_url: str, broker_url: str) -> None:
    from orestat.migrations import migrate
    from orestat.services.runtime.broker import Broker, CertificateRefused

    broker = Broker(broker_url)

    def check_broker() -> None:
        try:
            broker.check()
        except CertificateRefused as error:  # waiting would not help
            raise Failure(explain(error)) from None

    supervisor.wait_for(lambda: migrate(database_url), RETRY_SECONDS)
    supervisor.wait_for(check_broker, RETRY_SECONDS)


def _check_ready(client: httpx.Client) -> None:
    try:
        response = client.get("/readyz")
    except httpx.TransportError:
        raise Unavailable("The API is not answering.") from None
    if response.status_code != 200:
        raise Unavailable(response.text)
