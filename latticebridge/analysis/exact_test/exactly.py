"""The methods that give an exact p-value."""

import math
import sys
from functools import partial

import numpy as np

from latticebridge.analysis.enumeration import MAX_LISTED_TABLES, Listing
from latticebridge.analysis.exact_test.request import ExactTestRequest, scored
from latticebridge.analysis.exact_test.result import NullDistribution, TestResult
from latticebridge.analysis.methods import Plan, at_once
from latticebridge.analysis.sample.independent import draw_two_way
from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import TooLargeError
from latticebridge.native.sampling.statistics import Statistic
from latticebridge.native.sampling.strata import first_cell_distribution
from latticebridge.runtime.notes import note, warn

_OVERESTIMATE = 5  # that the rough number of two-way tables is allowed, before listing them is not even tried
_SHOWN_DRAWS = 10_000
_LARGEST_WEIGHED_BY_FACTORIALS = 10**5  # people; past it, differences of log n! lose digits of the p-value
_SUMS_OVER_CELLS = ("probability", "pearson", "g2")


def by_enumeration(request: ExactTestRequest) -> Plan[TestResult]:
    sums = request.target.two_way_sums
    is_hopeless = sums is not None and _log_tables(*sums) > math.log(_OVERESTIMATE * MAX_LISTED_TABLES)
    if is_hopeless or request.target.listed().size > MAX_LISTED_TABLES:
        raise TooLargeError(f"the fiber is too large to enumerate (the limit is {MAX_LISTED_TABLES:,} tables)")
    return at_once(_enumerated, request, request.target.listed())


def by_first_cell(request: ExactTestRequest) -> Plan[TestResult] | None:
    """A large 2×2 table, of which only the tables whose probability a double can hold are listed."""
    cells, table = _filled_part(request), request.model.table.counts.ravel()
    if cells is None or cells.shape != (2, 2) or table.sum() <= _LARGEST_WEIGHED_BY_FACTORIALS:
        return None
    low, logs = first_cell_distribution(table[cells])
    return at_once(_along_a_move, request, "first cell", cells, low - table[cells[0, 0]], np.exp(logs))


def by_strata(request: ExactTestRequest) -> Plan[TestResult] | None:
    distribution, strata = request.measure.distribution, request.model.strata
    if distribution is None or strata is None:
        return None
    # The statistic sees only the sum over the strata, so all of the change can be put in the first.
    shift = distribution[0] - request.model.table.counts.ravel()[strata[:, 0, 0]].sum()
    return at_once(_along_a_move, request, "strata", strata[0], shift, distribution[1])


def by_score_sums(request: ExactTestRequest) -> Plan[TestResult] | None:
    trend = request.measure.trend
    if trend is None or not trend.has_two_rows:
        return None

    def run(_: float) -> TestResult:
        null = trend.exact_null()
        return _weighed(request, "convolution", null.values[0], null.extreme[0], np.asarray(null.weights))

    return Plan(run)


def by_network(request: ExactTestRequest) -> Plan[TestResult] | None:
    cells, statistic = _filled_part(request), request.measure.statistic
    if cells is None or min(cells.shape) < 2 or statistic.name not in _SUMS_OVER_CELLS:
        return None

    def run(_: float) -> TestResult:
        from latticebridge.native.sampling.network.paths import network_pvalue

        try:
            pvalue = network_pvalue(statistic.observed[cells], statistic.name)
        except TooLargeError as error:
            note(f"an exact p-value is out of reach, since {error.message}")
            raise
        return request.result("network", _positive(pvalue), partial(_drawn_null, statistic, cells), 0)

    return Plan(run)


def _filled_part(request: ExactTestRequest) -> Array | None:
    """For independence in a two-way table, the flat cells of its rows and columns that are not empty."""
    strata = request.model.strata
    if strata is None or len(strata) > 1:
        return None
    counts = request.model.table.counts.ravel()[strata[0]]
    return strata[0][np.ix_(counts.any(axis=1), counts.any(axis=0))]


def _log_tables(rows: Array, columns: Array) -> float:
    """Good's (1976) estimate."""

    def log_ways(total: int, cells: int) -> float:
        return math.lgamma(total + cells) - math.lgamma(total + 1) - math.lgamma(cells)

    rows, columns = rows[rows > 0], columns[columns > 0]
    spread = sum(log_ways(n, len(columns)) for n in rows) + sum(log_ways(n, len(rows)) for n in columns)
    return spread - log_ways(rows.sum(), len(rows) * len(columns))


def _enumerated(request: ExactTestRequest, listed: Listing) -> TestResult:
    statistic = request.measure.statistic
    rows = [np.column_stack([scored(statistic, batch), statistic.log_factorials(batch)]) for batch in listed.batches()]
    values, extreme, logs = np.concatenate(rows).T
    if request.model.means is not None:
        logs -= np.concatenate([batch @ np.log(request.model.means) for batch in listed.batches()])
    return _weighed(request, "enumeration", values, extreme, np.exp(logs.min() - logs))


def _along_a_move(request: ExactTestRequest, method: str, cells: Array, first: int, weights: Array) -> TestResult:
    """The table plus `first` and each further multiple of the swap on these four cells."""
    statistic = request.measure.statistic
    move = np.zeros(len(statistic.observed), dtype=np.int64)
    move[cells.ravel()] = [1, -1, -1, 1]
    batches = np.array_split(first + np.arange(len(weights)), len(weights) * len(move) // 2**20 + 1)
    rows = [scored(statistic, statistic.observed + np.outer(batch, move)) for batch in batches if len(batch)]
    values, extreme = np.concatenate(rows).T
    return _weighed(request, method, values, extreme, weights)


def _weighed(request: ExactTestRequest, method: str, values: Array, extreme: Array, weights: Array) -> TestResult:
    total = float(weights.sum())
    pvalue = _positive(float(np.where(extreme > 0, weights, 0).sum()) / total)
    return request.result(
        method, pvalue, NullDistribution(values[None], extreme[None] > 0, weights / total), len(values)
    )


def _positive(pvalue: float) -> float:
    if pvalue == 0:
        warn("the p-value is below the smallest positive double, which stands in for it")
    elif pvalue < sys.float_info.min / sys.float_info.epsilon:
        warn("the p-value is so near the smallest positive double that its digits may be wrong")
    return pvalue or math.ulp(0)


def _drawn_null(statistic: Statistic, cells: Array) -> NullDistribution:
    counts = statistic.observed[cells]
    tables = np.zeros((_SHOWN_DRAWS, len(statistic.observed)), dtype=np.int64)
    tables[:, cells.ravel()] = draw_two_way(
        counts.sum(axis=1), counts.sum(axis=0), _SHOWN_DRAWS, np.random.default_rng(0)
    )
    values, extreme = scored(statistic, tables).T
    return NullDistribution(values[None], extreme[None] > 0)
