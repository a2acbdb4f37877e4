"""Genotype counts, and Hardy–Weinberg equilibrium as a design and means.

The design counts each allele. A heterozygote can be formed in two ways, so its mean is 2 (Levene 1949).
"""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from latticebridge.model.algebra.integers import Array
from latticebridge.model.errors import InputError, TooLargeError
from latticebridge.model.table import Table
from latticebridge.model.text.wording import advice, option
from latticebridge.runtime.notes import warn

MAX_ALLELES = 200
_MISSING = re.compile(r"NA|N/A|n/a|.*[.?-][/|:]?[.?-]|[.?-][/|:].*|.*[/|:][.?-]")
_FORMS = [re.compile(form) for form in (r"([^/|:]+?) *[/|:] *([^/|:]+)", r"(\w)(\w)", r"([^\W\d]\d+) ?([^\W\d]\d+)")]


def as_counts(data: Any) -> Any:
    """What `as_table` takes, from a genotype for each person, a mapping to counts, or a triangle's ragged rows."""
    if isinstance(data, Table) or hasattr(data, "columns") or not np.iterable(data):
        return data
    if not isinstance(data, Mapping) and any(isinstance(item, str) for item in data):
        data = Counter(item if isinstance(item, str) else "NA" for item in data)
    if isinstance(data, Mapping):
        return Table(list(data.values()), {"Genotype": list(data)})
    if isinstance(data, list | tuple) and all(np.shape(row) == (k,) for k, row in enumerate(data, 1)):
        return [[*row, *[0] * (len(data) - len(row))] for row in data]
    return data


def equilibrium(table: Table) -> tuple[Table, Array, Array]:
    """Every genotype's count, in the order of a lower triangle's rows; the design; and the means."""
    pairs = _of_triangle(table) if len(table.shape) == 2 else _of_list(table)
    alleles = list(dict.fromkeys(allele for pair, _ in pairs for allele in pair))
    if len(alleles) > MAX_ALLELES:
        raise TooLargeError(f"there are {len(alleles):,} alleles, and the limit is {MAX_ALLELES}")
    place, square = {allele: k for k, allele in enumerate(alleles)}, np.zeros((len(alleles),) * 2, dtype=np.int64)
    for pair, count in pairs:
        square[max(map(place.__getitem__, pair)), min(map(place.__getitem__, pair))] += count
    later, earlier = np.tril_indices(len(alleles))
    labels = [f"{alleles[one]}/{alleles[other]}" for one, other in zip(earlier, later, strict=True)]
    unit = np.eye(len(alleles), dtype=np.int64)
    means = np.where(later == earlier, 1.0, 2.0)
    return Table(square[later, earlier], {"Genotype": labels}), unit[:, later] + unit[:, earlier], means


def _of_triangle(table: Table) -> list[tuple[tuple[str, str], int]]:
    rows, columns = table.variables.values()
    if not set(rows) & set(columns):
        raise InputError(
            "a triangle of genotypes has the same alleles down its side and across its top; "
            f"for a list of genotypes, leave out the other column with {option('keep', of='read_table')}"
        )
    counts = {(one, other): int(table.counts[i, j]) for i, one in enumerate(rows) for j, other in enumerate(columns)}
    mixed = [(count, counts.get(pair[::-1])) for pair, count in counts.items() if pair[0] != pair[1] and count]
    if mixed and all(count == mirror for count, mirror in mixed):
        warn("the two halves of the table are equal, and were added up; if one only repeats the other, leave it empty")
    return [((allele, allele), 0) for allele in rows] + list(counts.items())


def _of_list(table: Table) -> list[tuple[tuple[str, str], int]]:
    if len(table.shape) != 1:
        raise InputError("Hardy–Weinberg takes a triangle of genotype counts, or one variable of genotypes such as A/B")
    (labels,) = table.variables.values()
    return list(zip(map(_alleles, labels), table.counts.tolist(), strict=True))


def _alleles(genotype: str) -> tuple[str, str]:
    if _MISSING.fullmatch(genotype):
        how = advice(command_line=f" with {option('drop', genotype)}", python="")
        raise InputError(f"{genotype!r} looks like a missing genotype; leave it out{how}")
    for form in _FORMS:
        if found := form.fullmatch(genotype):
            return found[1], found[2]
    raise InputError(f"cannot tell the two alleles of {genotype!r}; write a genotype as A/B or AB")
