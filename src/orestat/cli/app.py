"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from orestat import __version__
from orestat.cli import keys
from orestat.cli.failure import Failure
from orestat.services.errors import ServiceError, explain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(keys.app, name="keys")

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Worker processes.", show_default="one for each core")
]
OwnHome = Annotated[
    Path | None,
    typer.Option(
        envvar="ORESTAT_HOME", help="Where the data are kept.", show_default="your data folder"
    ),
]
RunningHome = Annotated[
    Path | None,
    typer.Option("--home", help="Use the servers of the `serve` that runs on this folder."),
]
Out = Annotated[Path, typer.Option(file_okay=False, help="The folder for the results.")]
Url = Annotated[
    str | None,
    typer.Option(envvar="ORESTAT_URL", help="A running service.", show_default="a private one"),
]
Key = Annotated[
    str | None, typer.Option(envvar="ORESTAT_KEY", help="An API key for the service at --url.")
]


@contextmanager
def _lasting() -> Iterator[None]:
    """Hide what is made here from the garbage collector, whose visits to the imported modules
    cost a second at the start, another at the end, and pauses in between."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def _print_version(asked: bool) -> None:
    if asked:
        print(f"orestat {__version__}")
        raise typer.Exit


@app.callback()
def options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Geostatistics for mines: samples in over HTTP, block models out."""


@app.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    home: OwnHome = None,
    workers: Workers = None,
) -> None:
    """Run the whole service: Postgres, Valkey, the API and the workers."""
    from orestat.cli.launcher.serve import run_service

    run_service(host, port, home, workers)


@app.command()
def install_servers(home: OwnHome = None) -> None:
    """Install Postgres and Valkey now, as the first start would, and show where they are."""
    from orestat.cli.launcher.environment import load_settings, require_unix

    require_unix()
    from orestat.cli.launcher.home import Home
    from orestat.cli.launcher.programs.finder import Programs

    settings = load_settings()
    programs = Programs(Home(home), settings.server_programs)
    if not settings.database_url:
        print(f"Postgres: {programs.postgres()}")
    if not settings.broker_url:
        print(f"Broker: {programs.valkey()}")


@app.command()
def api(host: Host = "127.0.0.1", port: Port = 8000, home: RunningHome = None) -> None:
    """Run the HTTP API alone."""
    from orestat.cli.launcher.environment import check_address, check_exposure, settings_for_part

    settings, port = settings_for_part(home), check_address(host, port)
    check_exposure(host, settings)
    with _lasting():
        from orestat.api.app import run_api

    print(f"Starting the API on port {port}.", flush=True)
    run_api(settings, host, port)


@app.command()
def worker(workers: Workers = None, home: RunningHome = None) -> None:
    """Run workers alone. Start one on each machine."""
    from orestat.cli.launcher.environment import settings_for_part

    settings = settings_for_part(home, workers)
    with _lasting():
        from orestat.workers.app import run_worker

    raise typer.Exit(run_worker(settings))


@app.command()
def migrate(home: RunningHome = None) -> None:
    """Create the database's tables, or bring them up to date."""
    from orestat.cli.launcher.environment import settings_for_part
    from orestat.migrations import migrate as upgrade

    upgrade(settings_for_part(home, broker=False).database_url)
    print("The database is up to date.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The file to write.")],
    home: keys.AnyHome = None,
) -> None:
    """Write everything stored to one file. The service may go on running."""
    from orestat.cli.launcher.database import open_database
    from orestat.migrations.backup import back_up

    with open_database(home) as database:
        back_up(database, file)
    print(f"Wrote {file}, of {file.stat().st_size / 1e6:,.1f} MB.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="A file from `orestat backup`.")],
    home: keys.AnyHome = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Lose the data and jobs that are stored now.")
    ] = False,
) -> None:
    """Load a backup into a new home or an empty database."""
    from orestat.cli.launcher.database import open_database
    from orestat.migrations import backup

    schema = backup.verify(file)
    with open_database(home, create=True) as database:
        backup.restore(database, file, schema, replace=replace)
    print(f"Restored {file}.")


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A YAML file of datasets and jobs.")],
    out: Out = Path("orestat-out"),
    url: Url = None,
    key: Key = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Run every step, even one that has not changed.")
    ] = False,
) -> None:
    """Upload a study's files, run its jobs in order, and save their results and a report."""
    with _lasting():
        from orestat.cli.studies.run import run_study

    run_study(study, out, url, key, fresh)


@app.command()
def demo(out: Out = Path("orestat-demo"), url: Url = None, key: Key = None) -> None:
    """Run a study on a synthetic copper deposit."""
    with _lasting():
        from orestat.cli.studies.demo import write_demo
        from orestat.cli.studies.run import run_study

    run_study(write_demo(out), out, url, key)


@app.command()
def estimate(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file of points.")],
    variable: Annotated[str, typer.Option(help="The column to estimate.")],
    size: Annotated[str, typer.Option(help="The edge of a block, or its edges: 10,10,5.")],
    options: Annotated[str, typer.Option(help="The options of the upload, as JSON.")] = "{}",
    out: Out = Path("orestat-out"),
    url: Url = None,
    key: Key = None,
) -> None:
    """Make a block model and its report from one file of points, with automatic settings."""
    with _lasting():
        from orestat.cli.studies import estimate as automatic

    automatic.estimate(file, variable, size, options, out, url, key)


def main() -> None:
    # Work is spread over processes, and BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="orestat")
    except (Failure, ServiceError) as error:
        sys.exit(f"orestat: {explain(error)}")
    except OSError as error:
        sys.exit(f"orestat: {error.filename or 'The system refused'}: {error.strerror or error}.")
