"""conda-forge's builds on this machine: where they are kept, and whether they are whole.

A conda folder has its own path compiled in, so it is filled in place and counts once it has a
receipt. All homes of a user share it.
"""

import os
import platform
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from orestat.cli.launcher.child import Child
from orestat.cli.launcher.home import Home

PROGRAMS = "postgres", "initdb", "valkey-server"
_NAME = "orestat-servers"
_SYSTEM_FOLDER = Path("/var/lib", _NAME)
_RETRY_SECONDS = 7 * 24 * 3600
_BUNDLE_VARIABLES = "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "PIP_CERT"


class NotInstalled(Exception):
    """Its message is the reason, as a phrase."""


class Installation:
    def __init__(self, home: Home, version: int) -> None:
        self._version = version
        self._folder = _shared_folder(home)
        self.prefix = self._folder / f"{version}-{sys.platform}-{platform.machine()}"
        self.postgres, self.valkey = self.prefix / "bin", self.prefix / "bin/valkey-server"
        self._failure = self._folder / "failed"

    def complete(self) -> bool:
        return _safe(self._folder) and is_complete(self.prefix)

    def failed_lately(self) -> bool:
        try:
            return abs(time.time() - self._failure.stat().st_mtime) < _RETRY_SECONDS
        except OSError:
            return False

    def install(self) -> None:
        """In a process of its own, which takes the installer's threads and memory with it."""
        self._make_folder()
        command = [sys.executable, "-P", "-m", f"{__package__}.installer", str(self.prefix)]
        command += [f"postgresql {self._version}.*", "valkey-server"]
        installer = Child(
            "The installer", command, _environment(), options={"stdout": subprocess.PIPE}
        )
        try:
            reason = installer.start().communicate()[0].decode(errors="replace").strip()
        finally:
            installer.stop()
        if not self.complete():
            with suppress(OSError):
                self._failure.touch()
            raise NotInstalled(reason or "the installer was stopped")
        self._failure.unlink(missing_ok=True)

    def _make_folder(self) -> None:
        umask = os.umask(0o022)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise NotInstalled(f"{error.filename}: {error.strerror}") from None
        finally:
            os.umask(umask)
        if not _safe(self._folder):
            raise NotInstalled(
                f"every folder on the way to {self._folder} must be root's, with the mode 755"
            )


def is_complete(prefix: Path) -> bool:
    """A folder that was moved or copied has the receipt of another."""
    try:
        in_place = (prefix / "receipt").read_bytes() == bytes(prefix)
    except OSError:
        return False
    return in_place and all((prefix / "bin" / name).exists() for name in PROGRAMS)


def write_receipt(prefix: Path) -> None:
    (prefix / "receipt").write_bytes(bytes(prefix))


def _shared_folder(home: Home) -> Path:
    """Among the user's data, where no cleaner of caches removes it."""
    usual = platformdirs.user_data_path(_NAME).resolve()
    if os.geteuid() == 0:
        return usual if _safe(usual) else _SYSTEM_FOLDER.resolve()
    nearest = next(path for path in (usual, *usual.parents) if os.path.lexists(path))
    return usual if os.access(nearest, os.W_OK) else home.path / "servers"


def _safe(folder: Path) -> bool:
    """Root runs these programs, and Postgres as `nobody`. So every user must be able to reach the
    folder, and none but root to change it or a folder above it. Missing parts pass."""
    if os.geteuid() != 0:
        return True
    for path in (folder, *folder.parents):
        with suppress(FileNotFoundError, NotADirectoryError):
            found = path.lstat()
            is_like_tmp = path != folder and found.st_mode & stat.S_ISVTX
            others_can_change = found.st_uid != 0 or (found.st_mode & 0o022 and not is_like_tmp)
            if others_can_change or not found.st_mode & stat.S_IXOTH:
                return False
    return True


def _environment() -> dict[str, str]:
    """Of the usual names for a company's certificates, the installer reads only the first."""
    bundles = [os.environ[name] for name in _BUNDLE_VARIABLES if os.environ.get(name)]
    return os.environ | ({"SSL_CERT_FILE": bundles[0]} if bundles else {})
