"""Each command's outcome, for a person."""

import itertools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from latticebridge.analysis.markov.methods import moves_of
from latticebridge.cli.terminal import printable, say, say_table
from latticebridge.files.write.atomic import write_csv
from latticebridge.model.fiber import describe
from latticebridge.model.integers import brief, digits, parse_int
from latticebridge.model.names import Variables, levels_at
from latticebridge.runs.commands import Outcome
from latticebridge.runs.job import Job
from latticebridge.runs.saving import as_rows

_SHOWN = 12
_SHOWN_TERMS = 4
_SHOWN_CELLS = 200
_VERDICT_STYLES = {"agree": "bold green", "disagree": "bold red", "inconclusive": "bold yellow"}
_STATISTICS = {"probability": "Σ log n!", "pearson": "X²", "g2": "G²"}


def render(job: Job, outcome: Outcome, saved: bool) -> None:
    """When the outcome was `saved`, long lists are left to the file."""
    if "tables" not in outcome.long:
        say(describe(outcome.fiber), "dim")
        _RENDERERS[job.command](job, outcome, saved)
    elif not saved:
        header, rows = as_rows(job, outcome)
        write_csv(sys.stdout, list(map(printable, header)), rows)


def counted(number: int, noun: str) -> str:
    """Every digit, grouped while that helps."""
    if number >= 10**30:
        return f"{digits(number)} {noun}s ({brief(number)})"
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _more(hidden: int, saved: bool, nouns: str) -> None:
    if hidden > 0:
        say(f"... and {brief(hidden)} more {nouns}" + ("" if saved else "; -o FILE writes them all"), "dim")


def _approximation(result: dict[str, Any]) -> None:
    if "approximation" in result:
        say(f"the paper's approximation: {result['approximation']}")


def _count(_: Job, outcome: Outcome, __: bool) -> None:
    if outcome.answer is not None:
        say(f"{counted(outcome.answer, 'table')}, by the {outcome.result['method']} method", "bold")
    _approximation(outcome.result)


def _margins(job: Job, outcome: Outcome, saved: bool) -> None:
    result = outcome.result
    terms = [f"{m}·x{j}" for j, m in enumerate(result["m"], 1)]
    say(f"{' + '.join(terms if len(terms) <= 20 else [*terms[:19], '...', terms[-1]]) or '0'} = {result['total']}")
    count = parse_int(result["count"]) if result["count"] else None
    if count is not None:
        say(counted(count, "possible margin") + f" of {','.join(result['given']) or 'the whole'}", "bold")
    _approximation(result)
    if result["unique"]:
        say("the rates and the total give the margin away: their fiber is the margin's")
    header, rows = as_rows(job, outcome)
    if count and len(header) <= _SHOWN:
        shown = list(itertools.islice(rows, _SHOWN if job.options.limit is None or saved else None))
        say_table(header, shown)
        _more(count - len(shown), saved, "margins")


def _check(job: Job, outcome: Outcome, _: bool) -> None:
    found = outcome.answer
    if job.options.markov:
        theirs = "" if found.fourti2_moves is None else f"{found.fourti2_moves:,}"
        rows = [
            [found.method, f"{found.moves:,}", f"{found.seconds:.3f} s"],
            ["4ti2 on all of M", theirs, f"{found.fourti2_seconds:.3f} s"],
        ]
        say_table(["method", "moves", "time"], rows)
        for test, passed in found.tests.items():
            say(f"{'ok    ' if passed else 'FAILED'} {test}")
        say(found.verdict + (f": {found.detail}" if found.detail else ""), _VERDICT_STYLES[found.verdict])
        return
    rows = []
    for check in found.checks:
        given = "" if check.method in ("native", "expected") else check.system
        value = (
            "no answer" if check.value is None else brief(check.value) if check.value >= 10**60 else f"{check.value:,}"
        )
        rows.append(
            [
                check.method,
                check.scope,
                given,
                value,
                "" if check.method == "expected" else f"{check.seconds:.3f} s",
                "cached" * check.cached,
            ]
        )
    say_table(["method", "scope", "system", "tables", "time", ""], rows)
    for check in found.checks:
        name = check.method if check.system == "untouched" else f"{check.method} ({check.system})"
        if check.detail:
            say(f"{name}: {check.detail}", "dim")
        if check.unchecked:
            say(f"left unchecked: {'; '.join(check.unchecked)}", "dim")
    voters = sum(check.value is not None and check.method != "expected" for check in found.checks)
    if found.verdict == "agree":
        words = counted(found.count, "table")
    elif found.verdict == "inconclusive":
        words = "one method alone confirms nothing" if voters else "no method finished"
    elif found.count is None:
        words = "the methods differ, so trust none of them; please report this"
    else:
        who = "the methods count" if voters > 1 else "the one method that finished counts"
        words = f"{who} {counted(found.count, 'table')}"
    say(f"{found.verdict}: {words}", _VERDICT_STYLES[found.verdict])
    if found.explanation:
        say(found.explanation)


def _markov(_: Job, outcome: Outcome, saved: bool) -> None:
    basis, variables = outcome.answer, outcome.fiber.variables
    reach = "every right-hand side" if basis.scope == "all" else "this fiber"
    minimal = ", minimal" if basis.scope == "all" else ", minimal for the margins that it pins down"
    say(f"{counted(len(basis), 'move')} for {reach}{minimal * basis.minimal}, by the {basis.method} method", "bold")
    groups: list[tuple[str, Any]] = [("", range(len(basis)))]
    if "changing" in outcome.result:
        changes = basis.changes_margin()
        groups = [("Change the margin", np.flatnonzero(changes)), ("Fix the margin", np.flatnonzero(~changes))]
    if len(basis):
        say(f"cells are [{','.join(variables)}]", "dim")
    for title, numbers in groups:
        if title:
            say(f"\n{title}: {len(numbers):,}", "bold")
        for number in numbers[:_SHOWN]:
            (move,) = moves_of(basis).between(number, number + 1)
            say("  " + _spelled(move, variables))
        _more(len(numbers) - _SHOWN, saved, "moves")


def _spelled(move: dict[int, int], variables: Variables) -> str:
    words = []
    for sign in (1, -1):
        cells = sorted(cell for cell, value in move.items() if value * sign > 0)
        for cell in cells[:_SHOWN_TERMS]:
            labels = ",".join(levels_at(variables, list(variables), cell).values())
            words.append(f"{'+' * (sign > 0)}{digits(move[cell])} [{labels}]")
        if len(cells) > _SHOWN_TERMS:
            words.append(f"(and {len(cells) - _SHOWN_TERMS:,} more)")
    return "  ".join(words)


def _cells(job: Job, outcome: Outcome, saved: bool, count: int) -> None:
    header, rows = as_rows(job, outcome)
    shown = [list(row) for row in itertools.islice(rows, _SHOWN if saved else _SHOWN_CELLS)]
    if job.options.values:
        shown = [[*row[:-1], _spans(list(map(int, row[-1].split())))] for row in shown]
    say_table(header, shown)
    _more(count - len(shown), saved, "cells")


def _spans(values: Sequence[int]) -> str:
    gaps = {b - a for a, b in itertools.pairwise(values)}
    if len(gaps) == 1 and gaps != {1} and len(values) > _SHOWN:
        return f"{values[0]}, {values[1]}, ..., {values[-1]}"
    runs = [
        [value for _, value in run] for _, run in itertools.groupby(enumerate(values), lambda pair: pair[1] - pair[0])
    ]
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return (
        ", ".join(words) if len(words) <= 20 else f"{', '.join(words[:16])}, ..., {words[-1]} ({len(values):,} values)"
    )


def _bounds(job: Job, outcome: Outcome, saved: bool) -> None:
    titles = {
        "sharp": "Sharp bounds",
        "relaxed": "The linear relaxation (not sharp)",
        "quick": "The paper's quick bounds (not sharp)",
    }
    say(titles[outcome.result["method"]], "bold")
    _cells(job, outcome, saved, len(outcome.answer.lower))


def _audit(_: Job, outcome: Outcome, saved: bool) -> None:
    found, result, variables = outcome.answer, outcome.result, outcome.fiber.variables
    zeros = found.upper.count(0)
    say(
        f"Disclosed: {result['disclosed']:,} of {len(found.lower):,} cells" + f" ({zeros:,} as zero)" * bool(zeros),
        "bold",
    )
    say(f"Others surely below {found.threshold}: {result['small']:,}")
    for margin in found.margins:
        say(str(margin), "bold" if margin.disclosed else None)
    say(f"Tables that remain: {'too many to count quickly' if found.tables is None else brief(found.tables)}\n")
    rows = [
        [
            *levels_at(variables, list(variables), k).values(),
            found.lower[k],
            found.upper[k],
            *(found.counts or [])[k : k + 1],
            found.risks[k],
        ]
        for k in found.order[: 2 * _SHOWN]
    ]
    say_table([*variables, "lower", "upper", *(["true count"] if found.counts else []), "risk"], rows)
    _more(len(found.lower) - len(rows), saved, "cells")


def _sample(job: Job, outcome: Outcome, saved: bool) -> None:
    say(f"Means and 95% intervals from {counted(outcome.result['size'], job.options.distribution + ' draw')}", "bold")
    _cells(job, outcome, saved, outcome.answer.tables[0].size)


def _test(job: Job, outcome: Outcome, _: bool) -> None:
    found = outcome.answer
    say(f"{_STATISTICS[job.options.statistic]} = {found.statistic:.6f}")
    if found.exact:
        say(f"p = {found.pvalue:.6g}, exact, over all {counted(found.draws, 'table')}", "bold")
        return
    say(f"p = {found.pvalue:.4g}, with standard error {found.standard_error:.2g}", "bold")
    how = (
        "independent draws"
        if found.rhat is None
        else f"draws from chains (effective size {found.effective_size:,.0f}, R-hat {found.rhat:.3f})"
    )
    say(f"from {found.draws:,} {how}, seed {job.options.seed}")
    if found.pvalue * (found.draws + 1) < 1.5:
        say("no draw was as extreme as the table, so the true p may be far smaller")


_RENDERERS: dict[str, Callable[[Job, Outcome, bool], None]] = {
    renderer.__name__.removeprefix("_"): renderer
    for renderer in (_count, _margins, _check, _markov, _bounds, _audit, _sample, _test)
}
