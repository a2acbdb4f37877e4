"""The command line: its commands, and its exit statuses."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from latticebridge import __version__
from latticebridge.cli.options import FIBER, READING, RUNNING, SourcePath, taking
from latticebridge.cli.terminal import complain, set_up
from latticebridge.model.errors import LatticeBridgeError, exit_status

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)

# Each computing command: its help, and its own options.
_COMPUTING = {
    "count": (
        "Count the tables that agree with a release.\n\n--method is auto, native, latte or 4ti2.",
        "method approx",
    ),
    "margins": ("Count the margins that can lie behind a conditional.\n\n-o FILE.csv lists them.", "approx limit"),
    "check": (
        "Count by independent methods, and compare.\n\nThe time limit is 90 s unless --timeout sets another.",
        "expect markov",
    ),
    "markov": (
        "Find moves that connect the fiber.\n\n--method is auto or 4ti2. -o takes .mar, .csv or .npz.",
        "method scope",
    ),
    "bounds": (
        "Find the least and greatest value of each cell.\n\n--method is sharp, relaxed or quick. -o takes .csv.",
        "of values relaxed quick method",
    ),
    "audit": ("See what a release discloses.\n\n-o takes .html for a report, or .csv.", "threshold reveal"),
    "enumerate": ("List every table, as a row of CSV each.", "limit"),
    "sample": (
        "Draw random tables, as a row of CSV each.\n\n--method is auto or chain.",
        "size seed distribution summary method",
    ),
    "test": (
        "Test a log-linear model, whose margins -r gives.\n\n"
        "--method is auto, enumerate, sample or chain. -o FILE.png plots the test.",
        "statistic seed draws method",
    ),
}


def _version(asked: bool) -> None:
    if asked:
        print(f"latticebridge {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Fibers of contingency tables: all the tables that agree with released margins, rates and a total."""


def _add_computing(name: str, text: str, own: str) -> None:
    @app.command(name, help=text)
    @taking(
        *own.split(), *(("release", *READING) if name == "test" else FIBER), *RUNNING, "output", "as_json", "record"
    )
    def command(source: SourcePath, **given: Any) -> None:
        from latticebridge.cli.actions import compute

        raise typer.Exit(compute(name, source, given))


for _name, _facts in _COMPUTING.items():
    _add_computing(_name, *_facts)


@app.command()
@taking(*FIBER, "output", "as_json")
def show(source: SourcePath, **given: Any) -> None:
    """Print how a source was read."""
    from latticebridge.cli.show import show

    raise typer.Exit(show(source, given))


@app.command()
@taking(*FIBER, "timeout", "as_json")
def export(
    source: SourcePath,
    folder: Annotated[Path, typer.Option("--output", "-o", help="A new or empty folder.", metavar="FOLDER")],
    **given: Any,
) -> None:
    """Write the tools' input files and commands, to run by hand."""
    from latticebridge.cli.actions import export

    raise typer.Exit(export(source, folder, given))


@app.command()
@taking(*dict.fromkeys(" ".join(own for _, own in _COMPUTING.values()).split()), *FIBER, *RUNNING, "output", "as_json")
def batch(
    sources: Annotated[list[str] | None, typer.Argument(help="Files or globs.", metavar="SOURCES")] = None,
    command: Annotated[str, typer.Option(help="The command to run on each source.", metavar="NAME")] = "count",
    manifest: Annotated[Path | None, typer.Option(help="A TOML file of jobs.", metavar="FILE")] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; by default one for each core.", metavar="N")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Run on this Dask cluster.", metavar="ADDRESS")] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Run again the jobs that failed.")] = False,
    **given: Any,
) -> None:
    """Run many jobs in parallel, with a JSON line for each.

    With -o FILE, running the same batch again resumes it. --timeout holds for each job.
    """
    from latticebridge.cli.batch import run_batch

    raise typer.Exit(
        run_batch(sources or [], manifest, scheduler, given | {"command": command, "workers": workers, "retry": retry})
    )


@app.command()
@taking("timeout", "memory", "image", "as_json")
def replay(record: Annotated[Path, typer.Argument(help="A file that --record saved.")], **given: Any) -> None:
    """Recompute a recorded run, and compare."""
    from latticebridge.cli.actions import replay_record

    raise typer.Exit(replay_record(record, given))


@app.command()
@taking("memory", "image", "as_json")
def doctor(**given: Any) -> None:
    """Show which binaries would run, and test them."""
    from latticebridge.cli.actions import doctor

    raise typer.Exit(doctor(given))


@app.command()
@taking("as_json")
def clear_cache(**given: Any) -> None:
    """Remove every cached tool result."""
    from latticebridge.cli.actions import empty_cache

    raise typer.Exit(empty_cache(given))


def main() -> None:
    set_up()
    # Unwinding, rather than dying at once, removes half-written files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="latticebridge")
    except SystemExit as stop:
        # Typer exits with 1 when the reader of a pipe leaves, and here 1 means that a check disagreed.
        sys.exit(128 + signal.SIGPIPE if isinstance(stop.__context__, BrokenPipeError) else stop.code)
    except LatticeBridgeError as error:
        complain("error", str(error))
        sys.exit(exit_status(error))
    except MemoryError:
        complain("error", "the machine ran out of memory")
        sys.exit(3)
    except OSError as error:
        complain("error", str(error))
        sys.exit(2)
    except Exception as error:
        if os.environ.get("LATTICEBRIDGE_DEBUG"):
            raise
        complain("error", f"a fault in latticebridge ({error!r}); please report it. LATTICEBRIDGE_DEBUG=1 shows where")
        sys.exit(3)
