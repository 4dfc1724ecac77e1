"""Real processes of the service, for tests to talk to and to break."""

import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock
from uuid import uuid4

import httpx
import psutil
import psycopg
import pytest
import redis

from orestat.cli.app import main
from orestat.cli.launcher.home import Home
from orestat.cli.launcher.programs.finder import Programs
from orestat.services.runtime.access import create_key
from orestat.services.runtime.store.database import Database
from tests.client import Api, lacking

ORESTAT = [sys.executable, "-m", "orestat"]
ROOT = Path(__file__).parents[1]


def environment(**settings):
    """This process's environment, with only the given ORESTAT_ settings."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ORESTAT_")}
    settings = {"log_level": "warning"} | settings
    return clean | {f"ORESTAT_{name.upper()}": str(value) for name, value in settings.items()}


def customized(folder, code):
    """The variable that has every Python process run this code first."""
    (folder / "sitecustomize.py").write_text(code)
    paths = [str(folder), os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def conda_programs():
    """The folder of conda-forge's builds that the tests' services share."""
    with tempfile.TemporaryDirectory() as new_home:
        folder = Programs(Home(Path(new_home))).postgres()
    if not (folder.parent / "conda-meta").exists():
        lacking("conda-forge cannot be reached")
    return folder


def self_signed(folder):
    """The files of a certificate for `localhost`, and of its key."""
    if not shutil.which("openssl"):
        lacking("openssl is not installed")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    command += ["-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


def orestat(*arguments, cwd=None, **settings):
    command = [*ORESTAT, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), cwd=cwd, capture_output=True, text=True, check=False
    )


def orestat_here(*arguments, cwd=".", **settings):
    """The same in this process, which spares seconds of imports. For commands that only talk to a
    running service."""
    out, err, command = io.StringIO(), io.StringIO(), ["orestat", *map(str, arguments)]
    with (
        mock.patch.dict(os.environ, environment(**settings), clear=True),
        mock.patch.object(sys, "argv", command),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    if isinstance(code := ended.value.code, str):
        return subprocess.CompletedProcess(command, 1, out.getvalue(), err.getvalue() + code)
    return subprocess.CompletedProcess(command, code or 0, out.getvalue(), err.getvalue())


def eventually(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return found


def answers(api, path):
    with suppress(httpx.TransportError):
        return api.get(path).is_success
    return False


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_all(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    eventually(lambda: not any(map(alive, processes)))


@contextmanager
def frozen(processes):
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


class Service:
    def __init__(self, process, home):
        self.process, self.home = process, home
        self.addresses = json.loads((home / "serve.json").read_text())
        self.url = self.addresses["url"]
        self.api = Api(self.url)

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def part(self, word):
        """The launcher's child with this word in its command: api, worker, postgres or valkey."""

        def find():
            for child in psutil.Process(self.process.pid).children():
                with suppress(psutil.NoSuchProcess):
                    if word in child.cmdline() or child.name().startswith(word):
                        return child if alive(child) else None
            return None

        return eventually(find)

    def sql(self, statement, *parameters):
        with psycopg.connect(self.addresses["database_url"], autocommit=True) as connection:
            cursor = connection.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else None

    def broker(self):
        path = self.addresses["broker_url"].removeprefix("redis+socket://")
        return redis.Redis(unix_socket_path=path)

    def count(self, table):
        return self.sql(f"SELECT count(*) FROM {table}")[0][0]

    def new_database(self):
        """The URL of an empty database on the same server."""
        self.sql(f"CREATE DATABASE {(name := f'db{uuid4().hex}')}")
        return self.addresses["database_url"].replace("/postgres?", f"/{name}?")

    def key(self, workspace, *, read_only=False):
        with closing(Database(self.addresses["database_url"])) as database:
            return create_key(database, workspace, "", read_only=read_only)

    @contextmanager
    def another_api(self, variables=(), **settings):
        """A client of one more API process, with settings of its own."""
        command = [*ORESTAT, "api", "--home", self.home, "--port", port := free_port()]
        variables = environment(**settings) | dict(variables)
        with running(command, env=variables), Api(f"http://127.0.0.1:{port}") as api:
            eventually(lambda: answers(api, "/healthz"))
            yield api


@contextmanager
def serving(home, *arguments, command=ORESTAT, popen=None, **settings):
    process = subprocess.Popen(
        [*command, "serve", "--home", home, "--port", "0", *map(str, arguments)],
        **{"env": environment(**settings), **(popen or {})},
        stdout=subprocess.PIPE,
        text=True,
    )
    with process:
        try:
            assert any("ready at" in line for line in process.stdout), "the service did not start"
            service = Service(process, home)
            with service.api:
                yield service
        finally:
            process.send_signal(signal.SIGINT)


@contextmanager
def running(command, stop=signal.SIGTERM, **options):
    """A process for the length of the block."""
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.send_signal(stop)
