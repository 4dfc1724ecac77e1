"""The folder in which `serve` keeps its data, and the short-lived one for its sockets."""

import fcntl
import hashlib
import json
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import platformdirs

from orestat.cli.failure import Failure


class Addresses(NamedTuple):
    url: str
    database_url: str
    broker_url: str


class Home:
    def __init__(self, path: Path | None) -> None:
        self.path = (path or platformdirs.user_data_path("orestat")).expanduser().resolve()
        self.postgres, self.logs = self.path / "postgres", self.path / "logs"
        self._lock, self._addresses = self.path / "serve.lock", self.path / "serve.json"

    def postgres_version(self) -> int | None:
        """The major version that made the database, and alone can open it. None in a new home."""
        if not self.postgres.exists():
            return None
        try:
            return int((self.postgres / "PG_VERSION").read_text())
        except (FileNotFoundError, ValueError):
            raise Failure(
                f"{self.postgres} is not a database of orestat's: its file PG_VERSION is missing or"
                " damaged. Give another --home, or restore a backup into a new one."
            ) from None

    @contextmanager
    def occupy(self) -> Iterator[Path]:
        """Hold the folder against a second `serve`, and yield an empty folder for sockets."""
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.logs.mkdir(mode=0o700, exist_ok=True)
        with self._lock.open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Failure(
                    f"Another `orestat serve` is running on {self.path}. Stop it, or give this one"
                    " another --home and --port."
                ) from None
            self._addresses.unlink(missing_ok=True)
            sockets = self._socket_folder()
            in_use = os.open(sockets, os.O_RDONLY)
            fcntl.flock(in_use, fcntl.LOCK_SH)  # systemd's cleaner of /tmp spares a locked folder
            try:
                yield sockets
            finally:
                os.close(in_use)
                self._addresses.unlink(missing_ok=True)
                shutil.rmtree(sockets, ignore_errors=True)

    def _socket_folder(self) -> Path:
        """A socket's path must be short, so it lies outside the home. It is the same after a
        restart where possible, so that workers started with --home find the servers again."""
        base = Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir())
        folder = base / f"orestat-{hashlib.sha256(os.fsencode(self.path)).hexdigest()[:12]}"
        try:
            if os.path.lexists(folder):
                found = folder.lstat()
                if stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid():
                    shutil.rmtree(folder)
            folder.mkdir(mode=0o700)
        except OSError:  # someone else has that name
            folder = Path(tempfile.mkdtemp(prefix="orestat-", dir=base))
        return folder

    def publish(self, addresses: Addresses) -> None:
        draft = self._addresses.with_suffix(".new")
        draft.touch(mode=0o600)  # a URL may hold a password
        draft.write_text(json.dumps(addresses._asdict()))
        draft.replace(self._addresses)

    def published(self) -> Addresses | None:
        try:
            return Addresses(**json.loads(self._addresses.read_text()))
        except FileNotFoundError:
            return None

    def occupied(self) -> bool:
        try:
            with self._lock.open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError) as error:
            return isinstance(error, BlockingIOError)
        return False

    def running(self) -> Addresses:
        if self.occupied() and (addresses := self.published()):
            return addresses
        raise Failure(f"No `orestat serve` is running on {self.path}. Start one there first.")
