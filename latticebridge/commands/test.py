"""`test`: whether a log-linear model fits."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from latticebridge.commands.base.common_options import (
    seed_option,
)
from latticebridge.commands.base.outcome import Outcome, finite
from latticebridge.commands.base.phrases import counted
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    InputError,
)

_STATISTICS = {"probability": "Σ log n!", "pearson": "X²", "g2": "G²", "cmh": "CMH", "cell": "count"}
_FORCING = {"enumeration": "enumerate", "decomposable": "decomposable"}


@dataclass(frozen=True, kw_only=True)
class ExactTest(Question):
    """Test a log-linear model, whose margins -r gives; with none, independence.

    -o FILE.png plots the test.
    """

    SUFFIXES = (".png", ".svg", ".pdf")
    WITHOUT = ("total", "round_to", "exact", "allow_empty", "rates", "mask", "blank", "use_totals")

    statistic: str = described("probability", "probability, pearson, g2 or cmh.", "NAME")
    model: str | None = described(None, "symmetry or quasi-symmetry, in place of margins.", "NAME")
    alternative: str = described("two-sided", "two-sided; or, for 2×2 tables, greater or less.", "NAME")
    seed: int | None = seed_option()
    draws: int | None = described(None, "Tables to sample, instead of enough for a standard error of 0.002.", "N")
    method: str | None = described(None, "auto, enumerate, sample, decomposable, chain or sequential.", "NAME")

    @property
    def is_random(self) -> bool:
        return True

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.exact_test.methods import exact_test
        from latticebridge.files.read.fibers import table_from
        from latticebridge.model.fiber import Fiber

        if self.total is not None or self.round_to or self.allow_empty:
            raise InputError("a test takes a table of counts and margins alone")
        table, method = table_from(source, self), self.method or "auto"
        found = exact_test(
            table,
            *self.release,
            statistic=self.statistic,
            model=self.model,
            alternative=self.alternative,
            method=method,
            draws=self.draws,
            rng=self.seed,
            fixed=self.fixed,
        )
        keys = ("statistic", "pvalue", "exact", "standard_error", "method", "draws", "effective_size", "mixed")
        result = {key: getattr(found, key) for key in keys}
        result |= {"rhat": finite(found.rhat), "statistic_name": self._statistic_name}
        result |= {"model": found.model, "df": found.df, "asymptotic_pvalue": found.asymptotic_pvalue}
        result["seed"] = None if found.exact else self.seed
        return Outcome(Fiber.from_table(table), result, found)

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.model.table import describe_shape

        found, name = outcome.answer, self._statistic_name
        say(f"{describe_shape(outcome.fiber.variables)}, N = {outcome.fiber.N:,}", "dim")
        say(f"Model: {found.model}")
        if name == "cell":
            say(f"count = {found.statistic:,.0f}; the alternative is that it is {self.alternative}")
        else:
            say(f"{_STATISTICS[name]} = {found.statistic:.6f}")
        if found.method == "enumeration":
            say(f"p = {found.pvalue:.6g}, exact, over all {counted(found.draws, 'table')}", "bold")
        elif found.exact:
            say(f"p = {found.pvalue:.6g}, exact, by the {found.method} method", "bold")
        else:
            say(f"p = {found.pvalue:.4g}, with standard error {found.standard_error:.2g}", "bold")
            say(f"from {found.draws:,} {_kind_of_draws(found)}, seed {self.seed}")
            if round(found.pvalue * (found.draws + 1)) == 1:
                say("no draw was as extreme as the table, so the true p may be far smaller")
        if found.asymptotic_pvalue is not None:
            source = {"probability": ", from X²", "cell": ", one-sided"}.get(name, "")
            say(f"asymptotic p = {found.asymptotic_pvalue:.4g} on {found.df:,} df{source}", "dim")

    def replaying(self, recorded: dict[str, Any], version: str) -> Self:
        """With the recorded method, though a better one may have come since."""
        return replace(self, method=_FORCING.get(str(recorded.get("method")), self.method))

    @property
    def _statistic_name(self) -> str:
        return self.statistic if self.alternative == "two-sided" else "cell"

    def check_output(self, path: Path) -> None:
        from latticebridge.files.write.plot import figure_class

        super().check_output(path)
        if path.suffix.lower() in self.SUFFIXES:
            figure_class()

    def save(self, outcome: Outcome, path: Path) -> None:
        from latticebridge.files.write.plot import write_plot

        if path.suffix.lower() == ".json":
            outcome.save(path)
        else:
            write_plot(path, outcome.answer, self._statistic_name)


def _kind_of_draws(found: Any) -> str:
    if found.rhat is not None:
        return f"draws from chains (effective size {found.effective_size:,.0f}, R-hat {found.rhat:.3f})"
    if found.method == "sequential":
        return f"draws from {len(found.null):,} sequential runs (effective size {found.effective_size:,.0f})"
    return "independent draws"


COMMAND = ExactTest
