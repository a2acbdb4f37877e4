"""A dataclass of options as a Typer command."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field
from types import UnionType
from typing import Annotated, Any, get_args, get_origin

import typer

from latticebridge.commands.base.common_options import OUTPUT, RUNNING
from latticebridge.files.read.options import READING, RELEASE, options_of

_PANELS = (None, RELEASE, READING, RUNNING, OUTPUT)


def add_command(
    app: typer.Typer,
    name: str,
    text: str | None,
    kind: Any,
    passed_on: Mapping[str, Field[Any]],
    panel: str,
    fixed: Mapping[str, Any] | None = None,
) -> None:
    """The command makes a `kind` of its options and runs it. Those that are `passed_on` become its `options`."""
    own = {key: option for key, option in options_of(kind).items() if option.metadata}

    def command(**given: Any) -> None:
        chosen = {key: value for key, value in given.items() if value is not None}
        arguments = {key: value for key, value in chosen.items() if key in own} | dict(fixed or {})
        for key, option in own.items():  # some releases of Typer and Click together let a missing argument through
            if option.default is MISSING and key not in arguments:
                raise typer.BadParameter("it is missing", param_hint=option.metadata["metavar"])
        if passed_on:
            arguments["options"] = {key: value for key, value in chosen.items() if key in passed_on}
        raise typer.Exit(kind(**arguments).run())

    # Typer reads a command's options from its signature.
    ordered = sorted(
        [*passed_on.values(), *own.values()], key=lambda option: _PANELS.index(option.metadata.get("panel"))
    )
    parameters = list(map(_parameter, ordered))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, help=inspect.cleandoc(text or ""), rich_help_panel=panel)(command)


def _parameter(option: Field[Any]) -> inspect.Parameter:
    facts = option.metadata
    kind: Any = option.type
    default: Any = inspect.Parameter.empty if option.default is MISSING else option.default
    if get_origin(kind) is Sequence:
        kind, default = list[str] | None, None
    elif isinstance(kind, UnionType):  # a manifest may give several types, and the command line takes the first
        kind = get_args(kind)[0] | None
    if facts.get("argument"):
        info = typer.Argument(help=facts["help"], metavar=facts["metavar"])
    else:
        info = typer.Option(
            *(facts["flags"] or ["--" + option.name.replace("_", "-")]),
            help=facts["help"],
            rich_help_panel=facts["panel"],
            metavar=facts["metavar"] or " ",
            show_default=option.default is not MISSING and bool(option.default),
        )
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[kind, info], default=default
    )
