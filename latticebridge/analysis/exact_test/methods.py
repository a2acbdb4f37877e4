"""The exact conditional test of a log-linear model."""

import numbers
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from latticebridge.analysis.exact_test import exactly
from latticebridge.analysis.exact_test.genotypes import as_counts
from latticebridge.analysis.exact_test.measures import measure_of
from latticebridge.analysis.exact_test.models import HARDY_WEINBERG, model_of
from latticebridge.analysis.exact_test.request import ExactTestRequest
from latticebridge.analysis.exact_test.result import TestResult
from latticebridge.analysis.methods import Method, first_answer, named
from latticebridge.analysis.sample.methods import ANY_CHAIN, SAMPLERS, using
from latticebridge.analysis.sample.sampler import MAX_DRAWS
from latticebridge.analysis.seeds import generator_from
from latticebridge.model.algebra.integers import Array, at_least
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.fiber import as_table
from latticebridge.model.names import choose
from latticebridge.model.releases.fixed_cells import Fixed
from latticebridge.model.releases.release import Part
from latticebridge.model.table import Table
from latticebridge.model.text.wording import option
from latticebridge.runtime.deadline import time_limit

MAX_TOTAL = 10**9
_LEAST_DRAWS = 100

_EXACT: tuple[Method[ExactTestRequest, TestResult], ...] = (
    Method("strata", exactly.by_strata),
    Method("convolution", exactly.by_score_sums),
    Method("first cell", exactly.by_first_cell),
    Method("enumeration", exactly.by_enumeration),
    Method("network", exactly.by_network),
)
_SAMPLED = using(SAMPLERS, attrgetter("sampling"), ExactTestRequest.sampled)
METHODS = (*_EXACT, *_SAMPLED)
CHOICES = {
    "auto": METHODS,
    "enumerate": named(METHODS, "enumeration"),
    "sample": _SAMPLED,
    "decomposable": named(METHODS, "decomposable"),
    "chain": using([ANY_CHAIN], attrgetter("sampling"), ExactTestRequest.sampled),
    "sequential": named(METHODS, "sequential"),
}


def exact_test(
    table: Table | Any,
    *margins: Part,
    statistic: str | Callable[[Array], float] = "probability",
    model: str | None = None,
    alternative: str = "two-sided",
    method: str = "auto",
    draws: int | None = None,
    rng: Any = None,
    fixed: Fixed = (),
    scores: Any = None,
    confidence: float = 0.95,
    design: Any = None,
    means: Any = None,
    binary: bool = False,
    timeout: float | None = None,
) -> TestResult:
    """The exact conditional test of a log-linear model. The p-value is computed where it can be, and else sampled.

    Args:
        table: The counts: a Table, a pandas object or an array. For Hardy–Weinberg, also a list of genotypes.
        *margins: The model's sufficient statistics, such as "A,B" or ["A", "C"]. With none, it is independence.
        statistic: "probability" (Fisher's ordering), "pearson", "g2", "cmh", "trend", "c-score", or a function of an
            array of counts that is larger for a more extreme table.
        model: "symmetry", "quasi-symmetry" or "hardy-weinberg", in place of margins.
        alternative: "greater" or "less" looks at the first cell of a 2×2 table, or its sum over strata; at the cell
            above the diagonal, under symmetry; at the heterozygotes; or at the trend, the C-score or the function.
        method: "auto", "enumerate" or "sample"; or, to force one way of sampling, "decomposable", "chain" or
            "sequential".
        draws: How many tables to sample. By default, enough for a standard error of 0.002.
        rng: A seed or a NumPy Generator.
        fixed: Cells that the model leaves as they are: "diagonal", "missing", "A=a1,B=b2", or a list of these.
        scores: For a trend, a number for each level of a variable, or a mapping from variables to such lists. By
            default 0, 1, 2… in the order of the levels.
        confidence: Of the odds ratio's two-sided interval.
        design: A matrix with a column for each cell, in row-major order. Its products with the table are held fixed,
            beside any margins.
        means: A Poisson mean μ for each cell. A table's chance is then in proportion to Π μⁿ / n!.
        binary: Compare with tables of zeros and ones alone, all equally likely. The default statistic is the C-score.
        timeout: Seconds.

    Returns:
        The `pvalue`, whether it is `exact`, and otherwise its `standard_error`; the `asymptotic_pvalue` and its `df`.

    Raises:
        InputError: The model is not one of margins, or the total is not from 1 to 10^9 − 1.
        TooLargeError: No method reaches.
        TimeLimitError: The time ran out.

    >>> import latticebridge as lb
    >>> round(lb.exact_test([[3, 1], [1, 3]], "A", "B").pvalue, 6)
    0.485714
    """
    table, generator = as_table(as_counts(table) if model == HARDY_WEINBERG else table), generator_from(rng)
    if not (isinstance(confidence, numbers.Real) and 0 < confidence < 1):
        raise InputError(f"the confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")
    methods = CHOICES[choose(method, CHOICES, "method")]
    if not 0 < table.total < MAX_TOTAL:
        raise InputError(f"a test needs a total from 1 to {MAX_TOTAL - 1:,}")
    if draws is not None and at_least(draws, _LEAST_DRAWS, "the number of draws") > MAX_DRAWS:
        raise TooLargeError(f"at most {MAX_DRAWS:,} tables can be drawn")
    if draws is not None:  # whoever asks for draws is not kept waiting for the network
        methods = tuple(each for each in methods if each.name != "network")
    with time_limit(timeout):
        null_model = model_of(table, margins, model, fixed, design, means, binary)
        request = ExactTestRequest(
            null_model, measure_of(null_model, statistic, alternative, scores), draws, generator, float(confidence)
        )
        instead = f"{option('method', 'sample')} samples tables instead." if method == "enumerate" else ""
        return first_answer(methods, request, "the test", instead)[0]
