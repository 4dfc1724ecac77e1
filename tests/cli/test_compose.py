"""The Compose file as Compose itself reads it, and then as local processes that talk over TCP."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress

import httpx
import psycopg
import pytest

from orestat.cli.launcher import servers
from orestat.cli.launcher.home import Home
from orestat.cli.launcher.programs.finder import Programs
from orestat.services.runtime import settings
from tests.cases import slow_job
from tests.client import Api, lacking
from tests.service import ORESTAT, ROOT, environment, eventually, free_port, running

PASSWORD = "POSTGRES_PASSWORD=only4tests"
INSTALL_COMPOSE = """
import asyncio, pathlib, sys, rattler
folder = pathlib.Path(sys.argv[1])
gateway, system = rattler.Gateway(folder / "index"), rattler.VirtualPackage.detect()
wanted = rattler.solve(["conda-forge"], ["docker-compose 5.*"], gateway, virtual_packages=system)
asyncio.run(rattler.install(asyncio.run(wanted), folder / "env", folder / "packages"))
"""


@pytest.fixture(scope="module")
def read_services(pytestconfig, tmp_path_factory):
    """What conda-forge's `docker-compose config` makes of the file, given the lines of `.env`."""
    kept = pytestconfig.cache.mkdir("docker-compose")
    if not (compose := kept / "env/bin/docker-compose").exists():
        subprocess.run([sys.executable, "-c", INSTALL_COMPOSE, kept], check=False)
    if not compose.exists():
        lacking("docker-compose could not be installed from conda-forge")
    folder = tmp_path_factory.mktemp("compose")
    shutil.copy(ROOT / "docker-compose.yml", folder)

    def read(*lines):
        (folder / ".env").write_text("\n".join(lines))
        command, variables = [compose, "config", "--format", "json"], {"PATH": os.defpath}
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=False)
        if done.returncode or done.stderr:
            raise ValueError(done.stderr.decode())
        return json.loads(done.stdout)["services"]

    return read


def test_settings_in_the_env_file_reach_every_container(read_services):
    given = {f"ORESTAT_{name.upper()}": f"my-{name}" for name in settings.Settings.model_fields}
    services = read_services(PASSWORD, *(f"{name}={value}" for name, value in given.items()))
    for name in ("migrate", "api", "worker"):
        assert given.items() <= services[name]["environment"].items()
    with pytest.raises(ValueError, match="POSTGRES_PASSWORD"):
        read_services()


def test_four_workers_on_the_largest_machine_stay_within_the_connections(
    read_services, monkeypatch
):
    services = read_services(PASSWORD)
    monkeypatch.setattr(settings, "usable_cores", lambda: 512)
    for name, value in services["worker"]["environment"].items():
        monkeypatch.setenv(name, value)
    options = dict(option.split("=") for option in services["postgres"]["command"][1:])
    each_worker, the_api, reserved = 4 * settings.Settings().workers + 1, 17, 3
    assert 4 * each_worker + the_api + reserved <= int(options["--max_connections"])
    raised = read_services(PASSWORD, "POSTGRES_MAX_CONNECTIONS=900")
    assert "--max_connections=900" in raised["postgres"]["command"]


def test_only_the_api_is_published_on_loopback_and_on_an_engine_that_keeps_it_there(read_services):
    services = read_services(PASSWORD)
    published = [(name, p["host_ip"]) for name, s in services.items() for p in s.get("ports", ())]
    assert published == [("api", "127.0.0.1")]
    assert services["api"]["networks"]["default"]["interface_name"]


def on_loopback(services, ports):
    """The services, with each container's name and port turned into a port on loopback."""
    text = json.dumps(services)
    for container in ("postgres:5432", "redis:6379"):
        assert container in text
        text = text.replace(container, f"127.0.0.1:{ports[container.partition(':')[0]]}")
    text = text.replace('"8000"', f'"{ports["api"]}"').replace("0.0.0.0", "127.0.0.1")
    return json.loads(text)


def start_servers(stack, services, ports, folder):
    """The embedded servers in place of the two images, set up as those images would be."""
    home = Home(folder)
    sockets = stack.enter_context(home.occupy())
    programs = Programs(home)
    postgres, url = servers.postgres(home, sockets, programs.postgres())
    redis, _ = servers.valkey(home, sockets, programs.valkey())
    url = url.replace("5432", str(ports["postgres"]))
    rules = "local all all trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
    (home.postgres / "pg_hba.conf").write_text(rules)
    postgres.command += [*services["postgres"]["command"][1:], "-h", "127.0.0.1"]
    postgres.command += ["-p", str(ports["postgres"])]
    redis.command = [redis.command[0], *services["redis"]["command"][1:], "--bind", "127.0.0.1"]
    redis.command += ["--port", str(ports["redis"])]
    for server in (postgres, redis):
        server.start()
        stack.callback(server.stop)

    def set_up():
        given = services["postgres"]["environment"]
        with suppress(psycopg.OperationalError), psycopg.connect(url, autocommit=True) as db:
            db.execute(
                f"ALTER ROLE {given['POSTGRES_USER']} PASSWORD '{given['POSTGRES_PASSWORD']}'"
            )
            return db.execute(f"CREATE DATABASE {given['POSTGRES_DB']}")

    eventually(set_up)


def test_the_compose_file_runs_a_job_on_two_workers(read_services, tmp_path):
    ports = {name: free_port() for name in ("postgres", "redis", "api")}
    services = on_loopback(read_services(PASSWORD), ports)

    def container(name):
        program, *arguments = services[name]["command"]
        assert program == "orestat"
        variables = environment(workers=1) | services[name]["environment"]
        return running([*ORESTAT, *arguments], env=variables, stdout=subprocess.DEVNULL)

    def ready():
        with suppress(httpx.TransportError):
            return api.get("/readyz").is_success

    with ExitStack() as stack:
        start_servers(stack, services, ports, tmp_path)
        with container("migrate") as migration:
            assert migration.wait() == 0
        parts = [stack.enter_context(container(name)) for name in ("api", "worker", "worker")]
        (port,) = services["api"]["ports"]
        api = stack.enter_context(Api(f"http://{port['host_ip']}:{port['published']}"))
        eventually(ready)
        assert api.run(slow_job(api, layers=4))["result"]["summary"]["estimated"] == 16_000
        assert [part.poll() for part in parts] == [None] * 3
