"""`sample`: random tables."""

from dataclasses import dataclass

from latticebridge.commands.base.common_options import (
    means_option,
    seed_option,
)
from latticebridge.commands.base.outcome import Outcome, cell_entries, finite, listed_variables
from latticebridge.commands.base.phrases import say_cells, say_fiber, say_tables
from latticebridge.commands.base.question import Question
from latticebridge.commands.base.terminal import say
from latticebridge.files.read.options import described
from latticebridge.files.read.source import Source
from latticebridge.model.text.wording import plural
from latticebridge.runtime.notes import note

_SUMMARY_DRAWS = 4000  # a hundred in each tail of a 95% interval


@dataclass(frozen=True, kw_only=True)
class SampleCommand(Question):
    """Draw random tables, as a row of CSV each.

    Example: latticebridge sample fixtures/downloads.toml --size 10 --seed 1
    """

    SUFFIXES = (".csv",)

    size: int | None = described(None, "How many tables to draw: 1, or 4000 for a summary.", "N")
    seed: int | None = seed_option()
    distribution: str = described("uniform", "uniform or hypergeometric.", "NAME")
    means: str | None = means_option()
    summary: bool = described(False, "Each cell's mean and 95% interval, instead of the tables.")
    method: str | None = described(None, "auto, chain or sequential.", "NAME")

    @property
    def is_random(self) -> bool:
        return True

    def compute(self, source: Source) -> Outcome:
        from latticebridge.analysis.sample.draws import draw
        from latticebridge.files.read.cell_values import read_means

        fiber, size = self.fiber_of(source), self.size
        if size is None:
            size = _SUMMARY_DRAWS if self.summary else 1
        means = read_means(source, self.means)
        drawn = draw(fiber, size, self.distribution, self.seed, method=self.method or "auto", means=means)
        result = {
            "distribution": self.distribution if means is None else "hypergeometric",
            "seed": self.seed,
            "size": size,
            "method": drawn.method,
            "independent": drawn.independent,
            "effective_size": drawn.effective_size,
            "rhat": finite(drawn.rhat),
            "mixed": drawn.mixed,
            "variables": listed_variables(fiber.variables),
        }
        outcome = Outcome(fiber, result, drawn)
        if self.summary:
            columns = {key: values.tolist() for key, values in drawn.summary().items()}
            outcome.long["cells"] = lambda: cell_entries(fiber.variables, **columns)
        else:
            outcome.long["tables"] = lambda: (table.ravel().tolist() for table in drawn.tables)
        return outcome

    def say(self, outcome: Outcome, saved: bool) -> None:
        if not self.summary:
            say_tables(outcome, saved)
            return
        say_fiber(outcome)
        say(
            f"Means and 95% intervals from {plural(outcome.result['size'], outcome.result['distribution'] + ' draw')}",
            "bold",
        )
        say_cells(outcome, saved)

    def remark(self, outcome: Outcome, as_json: bool) -> None:
        kind = "independent draws; " if outcome.result["independent"] else ""
        note(f"{kind}the seed is {self.seed}")


COMMAND = SampleCommand
