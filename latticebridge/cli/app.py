"""The commands, as Click sees them."""

import click

from latticebridge import __version__
from latticebridge.cli.parsing import LazyGroup, OptionsCommand
from latticebridge.commands import command_named, command_names
from latticebridge.commands.base.question import Question
from latticebridge.files.read.options import options_of


def _command(name: str) -> click.Command:
    if name == "batch":
        from latticebridge.cli.batch import BatchCommand

        return OptionsCommand(name, BatchCommand.__doc__, BatchCommand, BatchCommand.job_options())
    if name == "replay":
        from latticebridge.cli.replay import ReplayCommand

        return OptionsCommand(name, ReplayCommand.__doc__, ReplayCommand, {})
    kind = command_named(name)
    if not issubclass(kind, Question):
        return OptionsCommand(name, kind.__doc__, kind, {})
    from latticebridge.cli.ask import QuestionCommand

    own = {key: option for key, option in options_of(kind).items() if key not in kind.WITHOUT}
    return OptionsCommand(name, kind.__doc__, QuestionCommand, own, kind.HELP, command=name)


app = LazyGroup(
    sorted([*command_names(), "batch", "replay"]),
    _command,
    help="Fibers of contingency tables: all the tables that agree with released margins, rates and a total.",
    context_settings={"max_content_width": 120, "help_option_names": ["-h", "--help"]},
)
click.version_option(__version__, message="latticebridge %(version)s", help="Print the version.")(app)
