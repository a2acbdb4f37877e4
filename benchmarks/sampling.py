"""The chain beside a plain Python loop, and a sampled test beside SciPy's."""

import math
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import latticebridge as lb
from benchmarks.harness import Row, on_one_core, once, public_table, timed
from latticebridge.analysis.markov.basis import moves_of
from latticebridge.analysis.sample.chains import CHAINS
from latticebridge.analysis.sample.metropolis import MetropolisChains
from latticebridge.analysis.sample.target import TargetDistribution
from latticebridge.model.algebra.integers import Array

STEPS = 1_000_000
DRAWS = 100_000


def python_chain(table: list[int], moves: list[list[tuple[int, int]]], steps: int) -> float:
    """The usual Metropolis loop, on sparse moves. Returns the first cell's mean."""
    rng, total = random.Random(0), 0
    for _ in range(steps):
        move, sign = rng.choice(moves), rng.choice((-1, 1))
        if all(table[cell] + sign * value >= 0 for cell, value in move):
            gain = sum(
                math.lgamma(table[cell] + 1) - math.lgamma(table[cell] + sign * value + 1) for cell, value in move
            )
            if gain >= 0 or rng.random() < math.exp(gain):
                for cell, value in move:
                    table[cell] += sign * value
        total += table[0]
    return total / steps


def numpy_chains(table: Array, moves: Array, chains: int, steps: int) -> None:
    """The alternative to compiling: many chains at once, each of which needs its own burn-in."""
    rng, states = np.random.default_rng(0), np.tile(table, (chains, 1))
    logs = np.append(np.cumsum(np.log(np.maximum(np.arange(table.sum() + 2), 1))), [np.inf] * 2)
    signed, current = np.vstack([moves, -moves]), logs[states].sum(axis=1)
    for _ in range(steps // chains):
        proposed = states + signed[rng.integers(len(signed), size=chains)]
        new = logs[proposed].sum(axis=1)
        taken = new - current < rng.exponential(size=chains)
        states[taken], current[taken] = proposed[taken], new[taken]


def rows(data: Path | None) -> Iterator[Row]:
    if table := public_table(data, "abortion.csv"):
        fiber = lb.Fiber.from_table(table, "Education,Abortion", "Education,Denomination", "Abortion,Denomination")
        basis, start = lb.markov_basis(fiber), table.counts.ravel()
        chains = MetropolisChains(TargetDistribution(fiber, uniform=False), np.random.default_rng(0))
        walk = partial(chains.run, 20 * STEPS // CHAINS // 500, 500)
        ours, drawn = timed(walk)
        theirs, mean = once(lambda: python_chain(start.tolist(), [list(m.items()) for m in moves_of(basis)], STEPS))
        if abs(mean - drawn[:, :, 0].mean()) > 0.2:
            raise AssertionError("the chains' means differ")
        vectorised, _ = timed(lambda: numpy_chains(start, basis.to_numpy(), 1000, STEPS))
        remark = f"{CHAINS} chains; 1,000 chains in NumPy reach {theirs / vectorised:.0f}×"
        yield Row(
            "A million steps: abortion table",
            ours / 20,
            "a Python loop",
            theirs,
            50,
            remark,
            on_one_core=on_one_core(walk) / 20,
        )
    rng = np.random.default_rng(0)
    for shape, total in (((4, 4), 96), ((12, 12), 82), ((5, 5), 5000)):
        counts = rng.multinomial(total, np.full(math.prod(shape), 1 / math.prod(shape))).reshape(shape)
        test = partial(lb.exact_test, counts, "A", "B", draws=DRAWS, rng=1)
        (ours, found), alone = timed(test), on_one_core(test)
        method = stats.MonteCarloMethod(n_resamples=DRAWS, rng=np.random.default_rng(1))
        theirs, expected = timed(lambda counts=counts, method=method: stats.fisher_exact(counts, method=method))
        if abs(found.pvalue - expected.pvalue) > 6 * found.standard_error:
            raise AssertionError(f"the p-values differ: {found.pvalue} and {expected.pvalue}")
        name = f"Test: {shape[0]}×{shape[1]}, N = {total:,}, {DRAWS:,} draws"
        yield Row(name, ours, "SciPy", theirs, 1, also_holds=alone <= theirs, on_one_core=alone)
