"""`test`: whether a log-linear model fits."""

from dataclasses import dataclass
from pathlib import Path

from latticebridge.commands.base.common_options import (
    seed_option,
)
from latticebridge.commands.base.outcome import Outcome, finite
from latticebridge.commands.base.phrases import counted, say_fiber
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.errors import (
    InputError,
)

_STATISTICS = {"probability": "Σ log n!", "pearson": "X²", "g2": "G²"}


@dataclass(frozen=True, kw_only=True)
class ExactTest(Question):
    """Test a log-linear model, whose margins -r gives.

    -o FILE.png plots the test.
    """

    SUFFIXES = (".png", ".svg", ".pdf")
    WITHOUT = ("total", "round_to", "exact", "allow_empty", "rates")

    statistic: str = described("probability", "probability, pearson or g2.", "NAME")
    seed: int | None = seed_option()
    draws: int | None = described(None, "Tables to sample, instead of enough for a standard error of 0.002.", "N")
    method: str | None = described(None, "auto, enumerate, sample or chain.", "NAME")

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
            method=method,
            draws=self.draws,
            rng=self.seed,
            fixed=self.fixed,
        )
        keys = ("statistic", "pvalue", "exact", "standard_error", "method", "draws", "effective_size", "mixed")
        result = {key: getattr(found, key) for key in keys}
        result |= {"rhat": finite(found.rhat), "statistic_name": self.statistic}
        result["seed"] = None if found.exact else self.seed
        return Outcome(Fiber.from_table(table, *self.release, fixed=self.fixed), result, found)

    def say(self, outcome: Outcome, saved: bool) -> None:
        found = outcome.answer
        say_fiber(outcome)
        say(f"{_STATISTICS[self.statistic]} = {found.statistic:.6f}")
        if found.exact:
            say(f"p = {found.pvalue:.6g}, exact, over all {counted(found.draws, 'table')}", "bold")
            return
        say(f"p = {found.pvalue:.4g}, with standard error {found.standard_error:.2g}", "bold")
        how = "independent draws"
        if found.rhat is not None:
            how = f"draws from chains (effective size {found.effective_size:,.0f}, R-hat {found.rhat:.3f})"
        say(f"from {found.draws:,} {how}, seed {self.seed}")
        if round(found.pvalue * (found.draws + 1)) == 1:
            say("no draw was as extreme as the table, so the true p may be far smaller")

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
            write_plot(path, outcome.answer, self.statistic)


COMMAND = ExactTest
