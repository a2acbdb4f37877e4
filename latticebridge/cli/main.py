"""The command line: start-up, and exit statuses."""

import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from latticebridge import __version__
from latticebridge.cli.ask import Ask
from latticebridge.cli.batch import Batch
from latticebridge.cli.parsing import add_command
from latticebridge.cli.replay import Replay
from latticebridge.commands import all_commands, questions
from latticebridge.commands.base.terminal import complain, restore, set_up
from latticebridge.files.read.options import options_of
from latticebridge.model.errors import LatticeBridgeError, exit_status
from latticebridge.model.wording import for_command_line
from latticebridge.runtime.obligations import concluded
from latticebridge.runtime.supervisor import supervise

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)


def _version(asked: bool) -> None:
    if asked:
        print(f"latticebridge {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Fibers of contingency tables: all the tables that agree with released margins, rates and a total."""


def _add_commands() -> None:
    for name, question in questions().items():
        own = {key: option for key, option in options_of(question).items() if key not in question.WITHOUT}
        add_command(app, name, question.__doc__, Ask, own, panel="Questions", fixed={"command": name})
    others = {name: command for name, command in all_commands().items() if name not in questions()}
    for name, command in (others | {"replay": Replay}).items():
        add_command(app, name, command.__doc__, command, {}, panel="Files and runs")
    add_command(app, "batch", Batch.__doc__, Batch, Batch.job_options(), panel="Files and runs")


_add_commands()


def main() -> None:
    set_up()
    status = _run()
    with suppress(OSError):
        sys.stdout.flush()
        concluded(status)
    sys.exit(status)


def _run() -> int:
    try:
        supervise(on_kill=restore)
        with for_command_line():
            app(prog_name="latticebridge")
    except SystemExit as stop:
        # Typer exits with 1 when the reader of a pipe leaves, and here 1 means that a check disagreed.
        return 128 + signal.SIGPIPE if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except LatticeBridgeError as error:
        complain("error", str(error))
        return exit_status(error)
    except MemoryError:
        complain("error", "the machine ran out of memory")
        return 3
    except OSError as error:
        complain("error", str(error))
        return 2
    except Exception as error:
        if os.environ.get("LATTICEBRIDGE_DEBUG"):
            raise
        complain("error", f"a fault in latticebridge ({error!r}); please report it. LATTICEBRIDGE_DEBUG=1 shows where")
        return 3
    return 0
