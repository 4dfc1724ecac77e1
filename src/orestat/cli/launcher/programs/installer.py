"""The process that installs from conda-forge. Its arguments are a folder and the packages.

Progress goes to standard error, and the reason for a failure to standard output.
"""

import asyncio
import fcntl
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import rattler
from rattler.install import InstallerReporter
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from orestat.cli.launcher.programs.conda import PROGRAMS, is_complete, write_receipt

_CHANNEL = rattler.Channel("conda-forge")
_ANSWER_SECONDS = 10
_INDEX_SECONDS = 900
_STALL_SECONDS = 120


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Starts that come together wait for the first of them."""
    lock = folder / "lock"
    lock.touch(mode=0o600)  # or another user could hold it
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _say("Waiting for another orestat, which is installing Postgres and Valkey.")
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _require_answer() -> None:
    """Notice a firewall that drops packets. rattler's own time limit is for a whole download, so
    it cannot be short. Any other failure is quick, and is left for rattler to judge."""
    with suppress(httpx.HTTPError, httpx.InvalidURL, ImportError, OSError, ValueError):
        try:
            httpx.head(f"{_CHANNEL.base_url}noarch/repodata.json", timeout=_ANSWER_SECONDS)
        except httpx.TimeoutException:
            raise RuntimeError(f"no answer in {_ANSWER_SECONDS} s") from None


class _Downloads(InstallerReporter):
    """Counts the bytes. rattler calls it from its own threads."""

    def __init__(self) -> None:
        self.received: dict[int, int] = {}
        self.heard_at = time.monotonic()

    def on_populate_cache_start(self, operation: int, package_name: str) -> int:
        return operation

    def on_download_start(self, cache_entry: int) -> int:
        return cache_entry

    def on_download_progress(self, download_idx: int, progress: int, total: int | None) -> None:
        self.received[download_idx], self.heard_at = progress, time.monotonic()

    def on_link_complete(self, index: int) -> None:
        self.heard_at = time.monotonic()


async def _follow(work: asyncio.Task[None], downloads: _Downloads, total: int) -> None:
    """Show a bar on a terminal, or a line for each quarter in a log, until the work ends."""
    console, quarters = Console(stderr=True), 0
    columns = BarColumn(), DownloadColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        row = bar.add_task("", total=total)
        while not work.done():
            await asyncio.wait([work], timeout=0.1)
            received = sum(downloads.received.copy().values())
            bar.update(row, completed=received)
            if bar.disable and 4 * received // total > quarters:
                quarters = 4 * received // total
                _say(f"Downloaded {received / 1e6:.0f} of {total / 1e6:.0f} MB.")
            if time.monotonic() - downloads.heard_at > _STALL_SECONDS:
                raise RuntimeError(f"the download stood still for {_STALL_SECONDS} s")
    await work


async def _fetch(prefix: Path, packages: list[str], cache: Path) -> None:
    gateway = rattler.Gateway(cache / "index", client=rattler.Client(timeout=_INDEX_SECONDS))
    records = await rattler.solve(
        [_CHANNEL],
        packages,
        gateway,
        virtual_packages=rattler.VirtualPackage.detect(),
        channel_relations="disabled",  # or the channel could bring in others
    )
    downloads = _Downloads()  # type: ignore[abstract]  # the methods that it lacks do nothing
    work = rattler.install(
        records,
        prefix,
        cache / "packages",
        execute_link_scripts=False,
        client=rattler.Client(timeout=24 * 3600),  # a slow line may take hours
        reporter=downloads,
    )
    total = sum(record.size or 0 for record in records) or 1
    await _follow(asyncio.create_task(work), downloads, total)


def _protect(prefix: Path) -> None:
    """The packages' files come writable by their group."""
    for path in prefix.rglob("*"):
        if not path.is_symlink():
            path.chmod(path.stat().st_mode & 0o755)
    prefix.chmod(0o755)


def install(prefix: Path, packages: list[str]) -> None:
    with _alone(prefix.parent):
        if is_complete(prefix):
            return
        _say(f"Installing Postgres and Valkey from conda-forge into {prefix}.")
        _require_answer()
        cache = prefix.with_name("downloads")  # kept until the end, for an install that breaks off
        shutil.rmtree(prefix, ignore_errors=True)
        for folder in (cache, prefix):
            folder.mkdir(mode=0o700, exist_ok=True)
        asyncio.run(_fetch(prefix, packages, cache))
        _protect(prefix)
        for name in PROGRAMS:  # a drive may forbid programs, or a system be too old for them
            subprocess.run([prefix / "bin" / name, "--version"], stdout=subprocess.PIPE, check=True)
        write_receipt(prefix)
        shutil.rmtree(cache, ignore_errors=True)


def _reason(error: Exception) -> str:
    """rattler's errors list their causes, and the last is the most telling."""
    first, *causes = str(error).split("\nCaused by: ")
    return " ".join(": ".join([first, *causes[-1:]]).split()) or type(error).__name__


if __name__ == "__main__":
    os.umask(0o022)
    try:
        install(Path(sys.argv[1]), sys.argv[2:])
    except Exception as error:  # rattler's have no common base
        print(_reason(error), flush=True)
        os._exit(1)  # its threads may still be waiting on the network
