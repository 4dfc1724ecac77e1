import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from orestat.core.jit import CACHE
from tests.cases import slow_job
from tests.service import (
    ORESTAT,
    ROOT,
    alive,
    conda_programs,
    environment,
    eventually,
    orestat,
    running,
    serving,
)


def test_ctrl_c_leaves_no_process_and_a_restart_resumes_the_job(service, tmp_path):
    home = tmp_path / "my mine's 100% data"
    with serving(home) as second:
        assert second.url != service.url and second.count("tables") == 0
        job = second.api.submit(slow_job(second.api, layers=30))
        eventually(lambda: second.api.job(job)["progress"] > 0)
        processes = second.processes()
    assert second.process.returncode == 0
    assert len(processes) > 5 and not any(map(alive, processes))
    with serving(home, lease_seconds=2) as again:
        assert again.api.wait(job)["status"] == "succeeded"
        processes = again.processes()
        if sys.platform == "linux":
            again.process.send_signal(signal.SIGKILL)
    eventually(lambda: not any(map(alive, processes)))


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_an_ordinary_user_can_serve(service):
    """The user can't enter root's folders, so it gets copies of Python, packages and kernels."""

    in_the_making = shutil.ignore_patterns("*.tmp.*")

    def link(source, target):
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)

    with tempfile.TemporaryDirectory(prefix="an ordinary user ") as name:
        folder = Path(name)
        if sys.base_prefix.startswith("/usr"):
            python = Path(sys.executable).resolve()
        else:
            unused = shutil.ignore_patterns("site-packages", "test", "share", "include")
            shutil.copytree(sys.base_prefix, folder / "python", True, unused, link)
            python = folder / "python/bin/python3"
        shutil.copytree(sysconfig.get_path("purelib"), folder / "packages", copy_function=link)
        shutil.copytree(ROOT / "src", folder / "packages", dirs_exist_ok=True)
        shutil.copytree(CACHE, folder / ".cache/orestat/kernels", ignore=in_the_making)
        for path in (folder / ".cache", *(folder / ".cache").rglob("*")):
            os.chown(path, 65534, 65534)
        network = {k: v for k, v in os.environ.items() if re.search("(?i)_proxy$|^SSL_CERT", k)}
        variables = network | {
            "HOME": name,
            "PYTHONPATH": str(folder / "packages"),
            "LD_LIBRARY_PATH": str(folder / "python/lib"),
        }
        user = {"user": 65534, "group": 65534, "extra_groups": [], "cwd": name, "env": variables}
        os.chown(folder, 65534, 65534)
        with serving(folder / "home", command=[python, "-m", "orestat"], popen=user) as ordinary:
            ordinary.api.run(slow_job(ordinary.api, layers=1))
            assert {process.uids().real for process in ordinary.processes()} == {65534}
            programs = Path(ordinary.part("postgres").exe()).parent
        conda_programs()  # without conda-forge, the wheels have served
        assert programs.is_relative_to(folder / ".local/share/orestat-servers")


def test_parts_join_a_running_service_by_its_home(service):
    assert orestat("migrate", "--home", service.home).returncode == 0
    workers = service.count("workers")
    with running([*ORESTAT, "worker", "--workers", 1, "--home", service.home], env=environment()):
        eventually(lambda: service.count("workers") == workers + 1)
    assert service.count("workers") == workers


def test_pg_dump_copies_the_embedded_database_and_pg_basebackup_does_not(service, tmp_path):
    def tool(name, *arguments):
        command = [conda_programs() / name, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    source, copy = service.addresses["database_url"], service.new_database()
    service.api.points([(0, 0), (9, 9)], grade=[1, 2])
    only = "--table", "tables", "--table", "alembic_version"  # other tests have left much data
    assert tool("pg_dump", *only, "--file", tmp_path / "dump.sql", source).returncode == 0
    tool("psql", "--file", tmp_path / "dump.sql", copy)
    copied = tool("psql", "-Atc", "SELECT count(*) FROM tables", copy).stdout
    assert int(copied) == service.count("tables")
    refusal = tool("pg_basebackup", "--dbname", source, "--pgdata", tmp_path / "base").stderr
    assert "max_wal_senders" in refusal


def test_what_stands_in_the_way_of_starting_is_named(service, tmp_path):
    port = service.url.rpartition(":")[2]
    for arguments, settings, words in [
        (["serve", "--home", service.home, "--port", 0], {}, "Another `orestat serve`"),
        (["serve", "--home", tmp_path, "--port", port], {}, "another --port"),
        (["serve", "--home", tmp_path, "--host", "0.0.0.0"], {}, "orestat keys create"),
        (["serve", "--home", tmp_path], {"threads": "many"}, "ORESTAT_THREADS"),
        (["serve", "--home", tmp_path], {"max_default_workers": 0}, "_DEFAULT_WORKERS"),
        (["api"], {}, "Set ORESTAT_DATABASE_URL and ORESTAT_BROKER_URL"),
        (["worker", "--home", tmp_path], {}, "No `orestat serve` is running"),
        (["migrate"], {"database_url": "sqlite:///a.db"}, "postgresql://"),
        (["migrate"], {"database_url": f"postgresql:///a?host={tmp_path}"}, "not answering"),
    ]:
        result = orestat(*arguments, **settings)
        assert (
            result.returncode == 1 and words in result.stderr and "Traceback" not in result.stderr
        )


def test_help_imports_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "orestat", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in result.stderr and "numpy" not in result.stderr
