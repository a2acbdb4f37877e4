"""`check`: whether independent methods give one count, or one Markov basis."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.outcome import Outcome, count_text, estimate_values
from latticebridge.commands.base.phrases import counted, say_fiber
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import complain, say, say_table
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    InputError,
)
from latticebridge.model.text.wording import option
from latticebridge.runtime.notes import note
from latticebridge.runtime.obligations import hard_limit
from latticebridge.runtime.workers import start_worker
from latticebridge.tools.settings import SHELL

_STATUSES = {"agree": 0, "disagree": 1, "inconclusive": 3}
_STYLES = {"agree": "bold green", "disagree": "bold red", "inconclusive": "bold yellow"}
_CONFIRMERS = {"tools": "4ti2", "native": "native code that had no part in the basis"}
_WIDEST_NUMBER = 10**60  # that a row of the table has room for
_INCIDENTAL = {"checks", "seconds", "fourti2_seconds", "detail", "explanation", "method", "confirmed_by", "estimate"}
_INCIDENTAL |= {"witness", "spare", "tests", "scope", "unchecked", "fourti2_moves"}  # which evidence came in time


@dataclass(frozen=True, kw_only=True)
class CheckCommand(Question):
    """Count by independent methods, and compare.

    The time limit is 90 s unless --timeout sets another.

    Example: latticebridge check fixtures/downloads.csv -r 'Download|Gender' --expect 128676
    """

    expect: str | int | None = described(None, "Your own count, to compare with.", "N")
    markov: bool = described(False, "Check the basis that `markov` gives, instead of the count.")
    moves: str | None = described(None, "With --markov, check your own moves: .mar, .csv or .npz.", "FILE")

    def compute(self, source: Source) -> Outcome:
        if self.moves is not None and not self.markov:
            raise InputError(f"{option('moves')} goes with {option('markov', True)}")
        start_worker(SHELL)
        from latticebridge.analysis.check.counts import DEFAULT_SECONDS, crosscheck

        fiber, expect = self.fiber_of(source, needs_rhs=not self.markov), self._expected()
        with hard_limit(self.timeout or DEFAULT_SECONDS):
            if self.markov:
                compared = self._basis_check(fiber, source)
                return Outcome(fiber, asdict(compared), compared, status=_STATUSES[compared.verdict])
            found = crosscheck(fiber, expect, timeout=None)
        result: dict[str, Any] = {
            "verdict": found.verdict,
            "count": count_text(found.count),
            "confirmed_by": found.confirmed_by,
            "checks": [
                asdict(c) | {"value": count_text(c.value), "seconds": round(c.seconds, 4)} for c in found.checks
            ],
            "explanation": found.explanation,
        }
        if found.estimate:
            result["estimate"] = estimate_values(found.estimate)
        return Outcome(fiber, result, found, status=_STATUSES[found.verdict])

    def _basis_check(self, fiber: Any, source: Source) -> Any:
        from latticebridge.analysis.check.bases import check_basis
        from latticebridge.analysis.check.own_moves import check_own, width_of_moves
        from latticebridge.files.read.moves import read_moves

        if self.moves is not None:
            name, data = Path(self.moves).name, source.named_by("moves")
            return check_own(fiber, read_moves(name, data, fiber.variables, width_of_moves(fiber)))
        if source.paths and (beside := source.paths[0].with_name(source.companion(".mar"))).exists():
            note(f"{beside.name} is not read; {option('moves', beside.name)} checks the moves in it")
        return check_basis(fiber)

    def say(self, outcome: Outcome, saved: bool) -> None:
        say_fiber(outcome)
        if self.markov:
            _say_basis_check(outcome.answer, outcome.fiber.variables)
        else:
            _say_count_check(outcome.answer)

    def remark(self, outcome: Outcome, as_json: bool) -> None:
        if as_json and outcome.result.get("explanation"):
            note(outcome.result["explanation"])
        if outcome.result["verdict"] == "inconclusive" and self.markov:
            complain("error", "the check is inconclusive: no independent method reached this basis")
        elif outcome.result["verdict"] == "inconclusive":
            from latticebridge.analysis.check.result import TIMED_OUT

            cause = "fewer than two independent methods reach this fiber"
            if any(check.detail == TIMED_OUT for check in outcome.answer.checks):
                cause = "fewer than two independent methods finished (--timeout allows more time)"
            complain("error", f"the check is inconclusive: {cause}")

    @property
    def ends_by_the_clock(self) -> bool:
        return True

    def compared(self, recorded: dict[str, Any], now: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """`agree` and `inconclusive` differ only in which methods were in time."""
        keys = set(recorded) - _INCIDENTAL
        if "disagree" not in (recorded.get("verdict"), now["verdict"]):
            keys -= {"verdict", *(["count"] if recorded.get("count") is None else [])}
        return {key: value for key, value in recorded.items() if key in keys}, now

    def _expected(self) -> int | None:
        from latticebridge.model.algebra.integers import parse_int

        if self.expect is None:
            return None
        if self.markov:
            raise InputError(f"{option('expect')} compares counts, and does not go with {option('markov', True)}")
        try:
            return parse_int(str(self.expect).replace(",", "").replace("_", ""))
        except ValueError as error:
            raise InputError(f"{option('expect')} takes a whole number: {error}") from None


def _say_basis_check(found: Any, variables: Any) -> None:
    rows = [[found.method, f"{found.moves:,}", f"{found.seconds:.3f} s"]]
    if found.fourti2_moves is not None and found.fourti2_seconds != found.seconds:
        rows.append(["4ti2 on all of M", f"{found.fourti2_moves:,}", f"{found.fourti2_seconds:.3f} s"])
    say_table(["method", "moves", "time"], rows)
    for test, passed in found.tests.items():
        say(f"{'ok    ' if passed else 'FAILED'} {test}")
    if found.detail and (found.verdict != "agree" or found.scope == "parts"):
        say(found.detail, "dim")
    if found.witness:
        _say_witness(found.witness, variables)
    if found.spare:
        say(f"{counted(found.spare, 'spare move')}: a minimal basis has {found.moves - found.spare:,}")
    advice = "these moves are no Markov basis" if found.witness else "do not use this basis"
    extent = ", in part" if found.scope == "parts" else ""
    words = {
        "agree": f"agree{extent}: confirmed by {_CONFIRMERS.get(found.confirmed_by)}",
        "disagree": f"disagree: {advice}",
        "inconclusive": "inconclusive: nothing independent showed that the moves are complete",
    }[found.verdict]
    unchecked = f"; left unchecked: {'; '.join(found.unchecked)}" if found.unchecked else ""
    say(words + unchecked, _STYLES[found.verdict])


def _say_witness(witness: dict[str, Any], variables: Any) -> None:
    from latticebridge.model.names import levels_at, listed

    def cell(number: int) -> str:
        return f"[{','.join(levels_at(variables, list(variables), number).values())}]"

    if "move" in witness:
        cells = listed([cell(number - 1) for number in witness["cells"]], 8)
        say(f"Move {witness['move']:,} changes a constraint by {witness['change']:+,}: that on the cells {cells}")
        return
    say("No sequence of the moves leads between these two tables, which have the same margins. Other cells are 0:")
    for table in witness["tables"]:
        say("  " + "  ".join(f"{count} {cell(number)}" for number, count in enumerate(table) if count))


def _say_count_check(found: Any) -> None:
    if found.checks:
        say_table(["method", "scope", "system", "tables", "time", ""], map(_row, found.checks))
    for check in found.checks:
        name = check.method if check.system == "untouched" else f"{check.method} ({check.system})"
        if check.detail and (check.method != "native" or check.value is None or found.confirmed_by != "tools"):
            say(f"{name}: {check.detail}", "dim")
        if check.unchecked:
            say(f"left unchecked: {'; '.join(check.unchecked)}", "dim")
    if found.estimate:
        say(f"Tables: {found.estimate}. An estimate confirms nothing.")
    say(f"{found.verdict}: {_conclusion(found)}", _STYLES[found.verdict])
    if found.explanation:
        say(found.explanation)


def _row(check: Any) -> list[str]:
    from latticebridge.model.algebra.integers import brief

    if check.value is None:
        value = "no answer"
    else:
        value = f"{check.value:,}" if check.value < _WIDEST_NUMBER else brief(check.value)
    given = "" if check.method in ("native", "expected") else check.system
    seconds = "" if check.method == "expected" else f"{check.seconds:.3f} s"
    return [check.method, check.scope, given, value, seconds, "cached" if check.cached else ""]


def _conclusion(found: Any) -> str:
    voters = [check.method for check in found.checks if check.value is not None and check.method != "expected"]
    if not found.checks:
        return "no count can be trusted"
    if not voters:
        return "no exact method finished"
    if found.count is None:
        return "the methods differ, so trust none of them"
    tables = counted(found.count, "table")
    if found.verdict == "agree" and found.confirmed_by == "tools":
        tools = [name for method, name in (("latte", "LattE"), ("4ti2", "4ti2")) if method in voters]
        return f"{tables}, confirmed by the tools ({' and '.join(tools) or 'on its parts'})"
    if found.verdict == "agree":
        return f"{tables}, confirmed by two native methods; neither 4ti2 nor LattE took part"
    if found.confirmed_by:
        return f"the methods count {tables}"
    if found.verdict == "disagree":
        return f"the one method that finished counts {tables}"
    return f"one method counts {tables}, and alone it confirms nothing"


COMMAND = CheckCommand
