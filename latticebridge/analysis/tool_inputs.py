"""The calls that give a fiber, untouched, to each tool."""

from contextlib import suppress

from latticebridge.analysis.markov.methods import markov_input
from latticebridge.model.errors import EmptyFiberError
from latticebridge.model.fiber import Fiber, constraints_of
from latticebridge.tools.fourti2.cones import zsolve_call
from latticebridge.tools.fourti2.moves import markov_call
from latticebridge.tools.fourti2.protocol import zsolve_input
from latticebridge.tools.latte.counting import latte_call
from latticebridge.tools.runner import Call


def tool_calls(fiber: Fiber) -> dict[str, Call]:
    system = constraints_of(fiber)
    calls = {"count": latte_call(system), "zsolve": zsolve_call(*zsolve_input(system))}
    with suppress(EmptyFiberError):  # an empty fiber has no table to truncate by
        closed, point = markov_input(fiber)
        calls["markov"] = markov_call(closed.equalities()[0], closed.signs, point)
    return calls
