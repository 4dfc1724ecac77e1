"""`orestat keys`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

AnyHome = Annotated[
    Path | None,
    typer.Option(
        "--home",
        help="The folder of a service, running or not.",
        show_default="the database in the settings, or else that of `serve`",
    ),
]


@app.command()
def create(
    workspace: Annotated[
        str, typer.Option(help="Whose data it opens. What was stored with no key is in `default`.")
    ],
    read_only: Annotated[bool, typer.Option("--read-only", help="It can change nothing.")] = False,
    label: Annotated[str, typer.Option(help="A note of who holds it.")] = "",
    home: AnyHome = None,
) -> None:
    """Print a new key. From the first key on, every request needs one."""
    from orestat.cli.launcher.database import open_database
    from orestat.services.runtime.access import create_key

    with open_database(home, create=True) as database:
        print(create_key(database, workspace, label, read_only=read_only))
    if sys.stderr.isatty():
        print("Keep this key: it cannot be shown again.", file=sys.stderr)


@app.command("list")
def show(home: AnyHome = None) -> None:
    """List the keys by their ids. The keys themselves are not stored."""
    from orestat.cli.launcher.database import open_database
    from orestat.services.runtime.access import list_keys

    with open_database(home) as database:
        keys = list_keys(database)
    rows = [("ID", "WORKSPACE", "ACCESS", "CREATED", "STATE", "LABEL")]
    for key in keys:
        access = "read-only" if key.read_only else "read-write"
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "active"
        rows.append((key.id, key.workspace, access, f"{key.created_at:%Y-%m-%d}", state, key.label))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="An id from `orestat keys list`, or the key itself.")],
    home: AnyHome = None,
) -> None:
    """Refuse a key from the next request on. Revoking the last one does not open the service."""
    from orestat.cli.launcher.database import open_database
    from orestat.services.runtime.access import revoke_key

    with open_database(home) as database:
        revoked = revoke_key(database, key)
    print(f"The key {revoked.id} of the workspace {revoked.workspace} is revoked.")
