"""`test`: whether a log-linear model fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

from latticebridge.commands.base.common_options import (
    means_option,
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

_STATISTICS = {"pearson": "X²", "g2": "G²", "cmh": "CMH", "c-score": "C-score", "trend": "sum of the scores' products"}
_ALTERNATIVES = {
    "trend": {
        "two-sided": "a trend in either direction",
        "greater": "that high scores go with high scores",
        "less": "that high scores go with low scores",
    },
    "c-score": {
        "two-sided": "that the rows avoid each other",
        "greater": "that the rows avoid each other",
        "less": "that the rows go together",
    },
}
_FORCING = {"enumeration": "enumerate", "decomposable": "decomposable"}


@dataclass(frozen=True, kw_only=True)
class ExactTestCommand(Question):
    """Test a model exactly: by default independence, or the log-linear one whose margins -r gives.

    -o FILE.png plots the test.

    Example: latticebridge test fixtures/ucb_admissions.csv -r Admit,Dept -r Gender,Dept --seed 1
    """

    SUFFIXES = (".png", ".svg", ".pdf")
    WITHOUT = ("total", "round_to", "exact", "allow_empty", "rates", "mask", "blank", "use_totals")
    HELP: ClassVar[dict[str, str]] = {
        "source": "A table of counts.",
        "release": "A margin of the model, such as 'A,B'. Repeat for more.",
        "fixed": "The model leaves these cells as they are: diagonal, missing or 'A=a1,B=b2'. Repeat for more.",
        "binary": "Compare with tables of zeros and ones alone, by default by the C-score.",
        "format": "table, if the file could be taken for a tool's matrix.",
    }

    statistic: str = described("probability", "probability, pearson, g2, cmh, trend or c-score.", "NAME")
    model: str | None = described(None, "symmetry, quasi-symmetry or hardy-weinberg, in place of margins.", "NAME")
    design: str | None = described(None, "A matrix with a column for each cell, whose sums are held fixed.", "FILE")
    means: str | None = means_option()
    alternative: str = described("two-sided", "two-sided, greater or less.", "NAME")
    scores: Sequence[str] = described((), "For a trend: '0,1,2,5' or 'Dose=0,1,2,5'. Repeat for more.", "NUMBERS")
    confidence: float = described(0.95, "Of the odds ratio's interval.", "LEVEL")
    seed: int | None = seed_option()
    draws: int | None = described(None, "Tables to sample, instead of enough for a standard error of 0.002.", "N")
    method: str | None = described(None, "auto, enumerate, sample, decomposable, chain or sequential.", "NAME")

    @property
    def is_random(self) -> bool:
        return True

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.exact_test.methods import exact_test
        from latticebridge.files.read.cell_values import read_design, read_means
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
            scores=self._scores(),
            confidence=self.confidence,
            design=read_design(source, self.design),
            means=read_means(source, self.means),
            binary=self.binary,
        )
        keys = ("statistic", "pvalue", "exact", "standard_error", "method", "draws", "effective_size", "mixed")
        result = {key: getattr(found, key) for key in keys}
        result |= {"rhat": finite(found.rhat), "statistic_name": self._statistic_name}
        result |= {"model": found.model, "df": found.df, "asymptotic_pvalue": found.asymptotic_pvalue}
        result |= {"test": found.test, "scores": found.scores, "odds_ratio_of": found.odds_ratio_of}
        for key in ("odds_ratio", "odds_ratio_lower", "odds_ratio_upper"):
            result[key] = "inf" if getattr(found, key) == math.inf else getattr(found, key)
        result["seed"] = None if found.exact else self.seed
        return Outcome(Fiber.from_table(table), result, found)

    def say(self, outcome: Outcome, saved: bool) -> None:
        from latticebridge.model.table import describe_shape

        found, name = outcome.answer, self._statistic_name
        say(f"{describe_shape(outcome.fiber.variables)}, N = {outcome.fiber.N:,}", "dim")
        say(
            found.test[0].upper()
            + found.test[1:]
            + (", by the tables' probabilities" if name == "probability" and "Fisher" not in found.test else "")
        )
        say(f"Model: {found.model}")
        for variable, scores in (found.scores or {}).items():
            say(f"Scores of {variable}: " + ", ".join(f"{level} {score:g}" for level, score in scores.items()))
        if name == "cell":
            counted_cells = "heterozygotes" if self.model == "hardy-weinberg" else "count"
            say(f"{counted_cells} = {found.statistic:,.0f}; the alternative is that it is {self.alternative}")
        elif name in ("trend", "c-score"):
            alternative = _ALTERNATIVES[name][self.alternative]
            say(f"{_STATISTICS[name]} = {found.statistic:.8g}; the alternative is {alternative}")
        elif name != "probability":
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
        if found.odds_ratio is not None:
            interval = (
                f"{100 * self.confidence:g}% interval {found.odds_ratio_lower:.6g} to {found.odds_ratio_upper:.6g}"
            )
            say(f"odds ratio {found.odds_ratio:.6g}, exact {interval}", "bold")
            say(f"that is {found.odds_ratio_of}", "dim")

    def _scores(self) -> Any:
        parts = [text.rpartition("=") for text in self.scores]
        named = {name.strip(): values.split(",") for name, _, values in parts}
        if len(named) < len(parts) or ("" in named and len(named) > 1):
            raise InputError("give each variable's scores once, and with its name, as in --scores 'Dose=0,1,2,5'")
        return named.get("", named or None)

    def replaying(self, recorded: dict[str, Any], version: str) -> Self:
        """With the recorded method, though a better one may have come since."""
        return replace(self, method=_FORCING.get(str(recorded.get("method")), self.method))

    @property
    def _statistic_name(self) -> str:
        if self.binary and self.statistic == "probability" and self.means is None:
            return "c-score"
        return self.statistic if self.alternative == "two-sided" or self.statistic in _ALTERNATIVES else "cell"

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


COMMAND = ExactTestCommand
