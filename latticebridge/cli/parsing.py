"""A dataclass of options as a Click command."""

import inspect
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, Field
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

import click

from latticebridge.commands.base.common_options import OUTPUT, RUNNING
from latticebridge.files.read.options import READING, RELEASE, options_of

_PANELS = (None, RELEASE, READING, RUNNING, OUTPUT)


class OptionsCommand(click.Command):
    """Makes a `kind` of its options and runs it. Those that are `passed_on` become its `options`.

    The `text` of its help ends in a paragraph that begins with "Example: ".
    """

    def __init__(
        self,
        name: str,
        text: str | None,
        kind: Any,
        passed_on: Mapping[str, Field[Any]],
        helps: Mapping[str, str] | None = None,
        **fixed: Any,
    ) -> None:
        self._kind, self._passed_on, self._fixed = kind, passed_on, fixed
        self._fields = {**passed_on, **{key: option for key, option in options_of(kind).items() if option.metadata}}
        self._helps = helps or {}
        parameters = [_parameter(option) for option in self._fields.values()]
        words, _, self._example = inspect.cleandoc(text or "").partition("\n\nExample: ")
        super().__init__(name, params=parameters, help=words)

    def invoke(self, ctx: click.Context) -> int:
        given = {key: list(value) if isinstance(value, tuple) else value for key, value in ctx.params.items()}
        chosen = {key: value for key, value in given.items() if value is not None and value != []}
        arguments = {key: value for key, value in chosen.items() if key not in self._passed_on}
        if self._passed_on:
            arguments["options"] = {key: value for key, value in chosen.items() if key in self._passed_on}
        try:
            ctx.exit(self._kind(**arguments, **self._fixed).run())
        except BrokenPipeError:  # Click would exit with 1, which here means that a check disagreed
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(128 + signal.SIGPIPE)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        panels: dict[str | None, list[tuple[str, str]]] = {"Arguments": [], **{panel: [] for panel in _PANELS}}
        for parameter in self.get_params(ctx):
            facts = self._fields[parameter.name].metadata if parameter.name in self._fields else {}
            if facts.get("argument"):
                panels["Arguments"].append((facts["metavar"], self._helps.get(parameter.name or "", facts["help"])))
            elif record := parameter.get_help_record(ctx):
                panels[facts.get("panel")].append((record[0], self._helps.get(parameter.name or "", record[1])))
        for panel, records in panels.items():
            if records:
                with formatter.section(panel or "Options"):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(f"\nExample:\n  {self._example}\n")  # on one line, to be copied


class LazyGroup(click.Group):
    """Builds only the command that is asked for, since each takes some milliseconds."""

    def __init__(self, names: Sequence[str], command_named: Callable[[str], click.Command], **settings: Any) -> None:
        super().__init__(**settings)
        self._names, self._command_named = names, command_named

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._names:
            ctx.fail(unknown(cmd_name, self._names))
        return self._command_named(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, self._command_named(name).get_short_help_str(200)) for name in self._names])


def unknown(name: str, names: Sequence[str]) -> str:
    from difflib import get_close_matches

    return f"No such command {name!r}." + "".join(
        f" Did you mean {near!r}?" for near in get_close_matches(name, names, 1)
    )


def _parameter(option: Field[Any]) -> click.Parameter:
    facts, is_list = option.metadata, get_origin(option.type) is Sequence
    # A manifest may give several types, and the command line takes the first.
    kind = get_args(option.type)[0] if is_list or isinstance(option.type, UnionType) else option.type
    parsed = click.Path(path_type=Path, readable=False) if kind is Path else kind
    if facts.get("argument"):
        is_required = option.default is MISSING
        metavar = facts["metavar"] if is_required else f"[{facts['metavar']}]..."
        return click.Argument([option.name], is_required, type=parsed, nargs=-1 if is_list else 1, metavar=metavar)
    names = [*(facts["flags"] or ["--" + option.name.replace("_", "-")]), option.name]
    if kind is bool:
        return click.Option(names, is_flag=True, help=facts["help"])
    default = None if is_list else option.default
    return click.Option(
        names,
        type=parsed,
        multiple=is_list,
        default=default,
        show_default=bool(default),
        help=facts["help"],
        metavar=facts["metavar"],
    )
