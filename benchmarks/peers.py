"""The peers, each given all of M. Of a binary, only the process is timed."""

import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import latticebridge as lb
from benchmarks.harness import once, same
from latticebridge.model.algebra.integers import Array
from latticebridge.model.fiber import constraints_of
from latticebridge.tools.formats import write_matrix
from latticebridge.tools.latte.counting import latte_call
from latticebridge.tools.locate import locate

# Those that count rightly. The weaker redundancy checks are quicker, and miscount.
LATTE_OPTIONS = ["--maxdet=100 --exponential", "--irrational-all-primal --maxdet=100 --exponential"]


def raw_markov(fiber: lb.Fiber, limit: float | None = None) -> tuple[float, Array]:
    seconds, text = _raw("4ti2int64", ("markov", "-q", "p"), {"p.mat": write_matrix(fiber.matrix())}, "p.mar", limit)
    numbers = np.array(text.split(), dtype=np.int64)
    return seconds, numbers[2:].reshape(numbers[:2])


def raw_latte(fiber: lb.Fiber, options: str = "", limit: float | None = None) -> tuple[float, int]:
    call = latte_call(constraints_of(fiber), *options.split())
    seconds, text = _raw("count", call.arguments, dict(call.files), "numOfLatticePoints", limit)
    return seconds, int(text)


def best_latte(fiber: lb.Fiber) -> tuple[float, int]:
    """The quickest of its default and `LATTE_OPTIONS`."""
    best, count = raw_latte(fiber, LATTE_OPTIONS[0])
    for options in ["", *LATTE_OPTIONS[1:]]:
        with suppress(subprocess.SubprocessError):
            seconds, answer = raw_latte(fiber, options, best)
            same(count, answer)
            best = min(best, seconds)
    return best, count


def barvinok(fiber: lb.Fiber) -> int:
    import islpy

    names = [f"n{k}" for k in range(fiber.matrix().shape[1])]
    constraints = [f"{name} >= 0" for name in names]
    for (matrix, limits), relation in (((fiber.matrix(), fiber.rhs()), "="), (fiber.inequalities(), ">=")):
        for row, limit in zip(matrix.tolist(), limits.tolist(), strict=True):
            terms = " + ".join(f"{value}*{name}" for value, name in zip(row, names, strict=True) if value)
            constraints.append(f"{terms} {relation} {limit}")
    counted = islpy.Set(f"{{ [{', '.join(names)}] : {' and '.join(constraints)} }}").card()
    return int(str(counted).strip("{} "))


def normaliz(fiber: lb.Fiber) -> int:
    """For a fiber with no inequalities."""
    from PyNormaliz import Cone

    equations = np.column_stack([fiber.matrix(), -fiber.rhs()]).tolist()
    return int(Cone(inhom_equations=equations, signs=[[1] * fiber.matrix().shape[1]]).NumberLatticePoints())


def _raw(
    program: str, arguments: tuple[str, ...], files: dict[str, str], output: str, limit: float | None = None
) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = [locate(program).path, *arguments]
        seconds, _ = once(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=limit))
        return seconds, Path(folder, output).read_text()
