"""Everything stored, to and from one file: a zip archive with a member for each SQL table.

It lies beside the migrations because a backup is loaded into the schema of its own day, and then
brought up to date.
"""

import json
import os
import tempfile
import zipfile
from pathlib import Path

from orestat import __version__
from orestat.migrations import upgrade
from orestat.services.errors import Conflict, Invalid
from orestat.services.runtime.store import dump, revision
from orestat.services.runtime.store.database import Database

_MANIFEST = "orestat.json"


def back_up(database: Database, path: Path) -> None:
    """A snapshot of one moment, while the service goes on. The file appears only once whole."""
    handle, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)  # of mode 0600
    try:
        with os.fdopen(handle, "wb") as file:
            with zipfile.ZipFile(file, "w") as archive, database.transaction() as tx:
                dump.take_snapshot(tx)
                if (schema := revision.stored(tx)) is None:
                    raise Conflict("This database has nothing of orestat's. Check the settings.")
                manifest = {"version": __version__, "revision": schema}
                archive.writestr(_MANIFEST, json.dumps(manifest))
                for name in dump.table_names(tx):
                    with archive.open(name, "w", force_zip64=True) as member:
                        dump.copy_out(tx, name, member)
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def verify(path: Path) -> str:
    """The revision of a backup that is whole, by its checksums, and that this code can load."""
    try:
        with zipfile.ZipFile(path) as archive:
            schema = str(json.loads(archive.read(_MANIFEST))["revision"])
            whole = archive.testzip() is None
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, NotImplementedError):
        whole = False
    if not whole:
        raise Invalid(f"{path} is damaged, or is no backup of orestat. Nothing was changed.")
    if schema > revision.REVISION:
        raise Conflict(f"{path} was written by a newer orestat than this one. Upgrade orestat.")
    return schema


def restore(database: Database, path: Path, schema: str, *, replace: bool) -> None:
    """Load a verified backup, all of it or nothing. Its unfinished jobs go on."""
    with zipfile.ZipFile(path) as archive, database.transaction() as tx:
        upgrade(tx)
        if dump.holds_data(tx) and not replace:
            raise Conflict(
                "The database has data already. Restore into a new --home or an empty database,"
                " or give --replace to lose what is there."
            )
        with dump.replacing(tx):
            upgrade(tx, schema)
            for name in dump.table_names(tx):
                with archive.open(name) as member:
                    dump.copy_in(tx, name, member)
            upgrade(tx)
