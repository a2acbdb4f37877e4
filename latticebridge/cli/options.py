"""Every option of the command line, declared once and shared between commands by name."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_RELEASE, _READING, _TOOLS, _OUTPUT = "What is released", "Reading a table file", "Running the tools", "Output"


def _option(
    kind: Any, default: Any, text: str, *flags: str, panel: str | None = None, metavar: str | None = None
) -> Any:
    shown = default not in (None, False)
    return Annotated[
        kind, typer.Option(*flags, help=text, rich_help_panel=panel, metavar=metavar, show_default=shown)
    ], default


def _text(text: str, metavar: str, panel: str | None = None) -> Any:
    return _option(str | None, None, text, panel=panel, metavar=metavar)


def _number(text: str, panel: str | None = None, default: int | None = None) -> Any:
    return _option(int | None, default, text, panel=panel, metavar="N")


def _flag(flag: str, text: str, panel: str | None = None) -> Any:
    return _option(bool, False, text, flag, panel=panel, metavar=" ")


OPTIONS: dict[str, tuple[Any, Any]] = {
    "release": _option(
        list[str] | None,
        None,
        "A margin 'A,B' or a conditional 'A|B,C'. Repeat for more.",
        "--release",
        "-r",
        panel=_RELEASE,
        metavar="PART",
    ),
    "total": _number("The total, if it is not the table's own.", _RELEASE),
    "round_to": _text("The rates are rounded to this step, such as 0.01 or 1%.", "STEP", _RELEASE),
    "exact": _flag("--exact", "Rates written as short decimals are exact.", _RELEASE),
    "allow_empty": _flag("--allow-empty", "Let a group that is conditioned on be empty.", _RELEASE),
    "rates": _text("How a table of rates adds up: rows, columns, joint or 'A|B'.", "HOW", _RELEASE),
    "layout": _text("long, crosstab or persons.", "NAME", _READING),
    "count_column": _text("The column of counts, in long form.", "NAME", _READING),
    "label_columns": _number("A crosstab's first N columns are labels.", _READING),
    "ignore": _option(
        list[str] | None, None, "Leave this column out. Repeat for more.", panel=_READING, metavar="NAME"
    ),
    "skip": _option(int | None, None, "Skip N rows above the header.", panel=_READING, metavar="N"),
    "sheet": _text("The sheet of a workbook.", "NAME", _READING),
    "encoding": _text("The encoding, such as cp1251, of a file that is not Unicode.", "NAME", _READING),
    "decimal": _text("The decimal mark: '.' or ','.", "MARK", _READING),
    "literal_labels": _flag("--literal-labels", "Keep labels such as 'All' or 'Total' as levels.", _READING),
    "timeout": _option(float | None, None, "Give up after this long.", panel=_TOOLS, metavar="SECONDS"),
    "memory": _text("The most memory that one tool may use, such as 4G.", "SIZE", _TOOLS),
    "no_cache": _flag("--no-cache", "Neither read nor write the cache of tool results.", _TOOLS),
    "image": _text("Run 4ti2 and LattE inside this container image.", "NAME", _TOOLS),
    "output": _option(
        Path | None, None, "Write the result to this file.", "--output", "-o", panel=_OUTPUT, metavar="FILE"
    ),
    "as_json": _flag("--json", "Print one JSON object.", _OUTPUT),
    "record": _option(Path | None, None, "Save a run record, for `replay`.", panel=_OUTPUT, metavar="FILE"),
    "method": _text("How to compute it; see above.", "NAME"),
    "approx": _flag("--approx", "Add the paper's approximation."),
    "expect": _text("Your own count, to compare with.", "N"),
    "markov": _flag("--markov", "Check the Markov basis against 4ti2's, instead of the count."),
    "scope": _text("all (every right-hand side) or fiber (this one).", "NAME"),
    "of": _text("Bound this margin, such as 'A,B', instead of the cells.", "NAMES"),
    "values": _flag("--values", "List the values that are really possible."),
    "relaxed": _flag("--relaxed", "The linear relaxation, which is not sharp."),
    "quick": _flag("--quick", "The paper's quick bounds, which are not sharp."),
    "threshold": _number("A count below this is small.", default=5),
    "reveal": _flag("--reveal", "Show the true counts too."),
    "limit": _number("List at most this many."),
    "size": _number("How many tables to draw: 1, or 4000 for a summary."),
    "seed": _number("Makes the draws repeatable."),
    "distribution": _option(str, "uniform", "uniform or hypergeometric.", metavar="NAME"),
    "summary": _flag("--summary", "Each cell's mean and 95% interval, instead of the tables."),
    "statistic": _option(str, "probability", "probability, pearson or g2.", metavar="NAME"),
    "draws": _number("Tables to sample, instead of enough for a standard error of 0.002."),
}
READING = (
    "layout",
    "count_column",
    "label_columns",
    "ignore",
    "skip",
    "sheet",
    "encoding",
    "decimal",
    "literal_labels",
)
FIBER = ("release", "total", "round_to", "exact", "allow_empty", "rates", *READING)
RUNNING = ("timeout", "memory", "no_cache", "image")

SourcePath = Annotated[
    Path,
    typer.Argument(help="A table of counts or rates, a .toml release, a 4ti2 .mat or a LattE file.", metavar="SOURCE"),
]


def taking(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options, which it receives as keyword arguments."""

    def extend(function: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=OPTIONS[name][0], default=OPTIONS[name][1]
            )
            for name in names
        ]
        function.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
        function.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
        return function

    return extend
