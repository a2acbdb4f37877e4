"""Totals that no usual name gives away, found by arithmetic.

Along each variable, a level is suspected if its counts are the sum of all the others', or if the levels fall into runs
that each have their sum in front or behind. It is dropped when a name or a second pattern agrees. Sums alone bring a
warning, and only if chance is an unlikely cause.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from latticebridge.files.read.page import literal_hint
from latticebridge.model.errors import InputError
from latticebridge.model.integers import Array
from latticebridge.model.names import listed
from latticebridge.model.wording import option
from latticebridge.runtime.notes import note, warn

_TOTAL_WORD = re.compile(
    r"(?i)\b(sub)?(total[eit]?|totaux|totaal|summ[ae]|somm[ae]|suma|razem|ogółem|celkem|spolu|ukupno|összesen)\b"
    r"|gesamt|yhteensä|\bi alt\b|samtals|toplam|jumlah|итог|всего|усього|разом|σύνολο"
    r"|合計|合计|总计|總計|小計|小计|총계|합계|المجموع|סה.כ|कुल"
)
_TOTAL_ALONE = re.compile(r"(?i)base|persons|people|overall|ensemble|combined|tot\.?|[σ∑]|計|계")
_WEAK_WORD = re.compile(r"(?i)(all|both|any|sum)\b.*|n|_?t|tous|todos|alle")  # these are ordinary levels too
_BASE = re.compile(r"(?i)n|base|persons|people")
_SIZE = re.compile(r"(?i) ?\(n ?= ?[0-9., ]+\)$")  # as in "Overall (N=46)"
_PIVOT = "Row Labels"
UNLIKELY, _VERY_UNLIKELY = 100, 10_000  # odds against a coincidence
_MOST_LEVELS = 100_000


def levels_to_keep(counts: Array, variables: dict[str, tuple[str, ...]], told: Sequence[str]) -> list[list[int]]:
    """`told` are labels that the user calls totals."""

    def slices() -> Iterator[Array]:
        return (np.moveaxis(counts, axis, 0).reshape(size, -1) for axis, size in enumerate(counts.shape))

    found = [
        _totals(rows, levels) if 2 < len(rows) < _MOST_LEVELS else []
        for rows, levels in zip(slices(), variables.values(), strict=True)
    ]
    at_ends = [levels[totals[0]] for totals, levels in zip(found, variables.values(), strict=True) if len(totals) == 1]
    kept = []
    for rows, totals, (name, levels) in zip(slices(), found, variables.items(), strict=True):
        labels = [levels[k] for k in totals]
        shown = f"{name}: {listed(list(map(repr, labels)))}"
        odds = sum(math.log(value) for k in totals for value in rows[k].tolist()[:50] if value > 1)
        is_unlikely = odds > math.log(UNLIKELY)
        is_named = (label in told or is_called_a_total(label, weakly=is_unlikely) for label in labels)
        if labels and ((name == _PIVOT and (is_unlikely or len(labels) > 1)) or all(is_named)):
            note(f"totals were verified against the cells and dropped ({shown})")
        elif odds > math.log(_VERY_UNLIKELY) and (
            len(labels) > 1 or (at_ends.count(labels[0]) > 1 and not labels[0][-1].isdigit())
        ):
            warn(f"levels that are sums of others were dropped as totals ({shown}); {literal_hint()}")
        else:
            if is_unlikely:
                warn(
                    f"a level is the sum of others, and was kept ({shown}); {option('total_label', [labels[0]])} "
                    f"drops it as a total, and {option('literal_labels', True)} confirms it"
                )
            totals = []
        kept.append(sorted(set(range(len(levels))) - set(totals)))
        _doubt_names(rows[kept[-1]], name, [levels[k] for k in kept[-1]], told)
    return kept


def is_called_a_total(label: str, weakly: bool = True) -> bool:
    label = _SIZE.sub("", label)
    return bool(_TOTAL_WORD.search(label) or _TOTAL_ALONE.fullmatch(label) or (weakly and _WEAK_WORD.fullmatch(label)))


def _doubt_names(rows: Array, name: str, levels: list[str], told: Sequence[str]) -> None:
    """Levels that are called totals or bases, and are no sums."""
    for k, label in enumerate(levels):
        if label in told:
            raise InputError(f"{name}={label} is not the sum of the other levels, so it is no total")
        is_base = _BASE.fullmatch(label) and k in (0, len(levels) - 1) and not {"y", "Y", "S"} & set(levels)
        if len(levels) < 2 or not (is_base or _TOTAL_WORD.search(label)):
            continue
        others = np.delete(rows, k, axis=0)
        if is_base and len(levels) > 2 and (2 * abs(others.sum(axis=0) - 100) <= len(others)).all():
            raise InputError(
                f"the levels of {name} add up to 100 beside {label!r}, so they may be percentages of it; "
                f"say how they add up with {option('rates')}; {literal_hint()}"
            )
        if (rows[k] >= others).all():
            warn(f"{name}={label} may be a total or a base, though it is not the others' sum; it was kept as a level")


def _totals(rows: Array, levels: Sequence[str]) -> list[int]:
    """Found by fingerprints of the levels' counts, which add up as the counts do, and then verified."""
    weights = np.random.default_rng(0).integers(1, 2**20, rows.shape[1])
    is_small = rows.dtype != object and int(rows.max()) * rows.size < 2**42
    prints = (rows @ weights if is_small else rows.astype(object) @ weights.astype(object)).tolist()
    places = list(range(len(rows)))
    for order in (places, places[::-1]):
        for inner in (order, order[1:]):
            for takes_one in (False, True):
                runs, tops = _runs(prints, inner, takes_one)
                is_whole = all(top in runs for top in tops) and any(len(run) > 1 for run in runs.values())
                if len(inner) < len(order):  # a grand total at the other end
                    runs[order[0]] = tops
                if is_whole and all(np.array_equal(rows[k], rows[run].sum(axis=0)) for k, run in runs.items()):
                    return sorted(runs)
    whole = sum(prints)
    for k, label in enumerate(levels):
        if whole and 2 * prints[k] == whole and (k in (0, len(rows) - 1) or is_called_a_total(label)):
            return [k] if np.array_equal(2 * rows[k], rows.sum(axis=0)) else []
    return []


def _runs(prints: list[int], order: list[int], takes_one: bool) -> tuple[dict[int, list[int]], list[int]]:
    """Each level that is the sum of those just before it, with them; and the levels that are in no such sum."""
    runs: dict[int, list[int]] = {}
    tops: list[int] = []
    running, heights = 0, {0: 0}
    for level in order:
        height = heights.get(running - prints[level], len(tops)) if prints[level] else len(tops)
        is_sum = height < len(tops) and sum(prints[k] for k in tops[height:]) == prints[level]
        if is_sum and (len(tops) - height > 1 or (takes_one and tops[-1] not in runs)):
            runs[level] = tops[height:]
            del tops[height:]
        else:
            running += prints[level]
        tops.append(level)
        heights[running] = len(tops)
    return runs, tops
