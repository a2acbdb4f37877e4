"""Who gets to vote in a check, and for how long. The native methods and the tools run side by side."""

import math
import threading
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np

from latticebridge.analysis.check.by_parts import splits
from latticebridge.analysis.check.result import TIMED_OUT
from latticebridge.analysis.check.voters import LISTING, TOOL_VOTERS, ZSOLVE, Vote, cast, native_voter
from latticebridge.analysis.count.exact import NATIVE
from latticebridge.analysis.count.result import Estimate
from latticebridge.analysis.methods import PATIENCE
from latticebridge.model.errors import TimeLimitError, TooLargeError, ToolError
from latticebridge.model.fiber import Fiber, constraints_of, release_of
from latticebridge.native.counting.vertex_cones.summation import VertexCones
from latticebridge.native.reductions.presolve import presolve
from latticebridge.runtime.deadline import Deadline, allowance, remaining, time_limit
from latticebridge.runtime.threads import in_parallel

# 4ti2 adds a vote by listing the tables where that takes no more than a moment.
_LISTED_CELLS = 40
_LISTED_TABLES = 2000
_LISTING_SECONDS = 1
_HEAD_START_SECONDS = 2  # for the tools, before a second native method takes a core from them
_ESTIMATE_SECONDS = 10  # and at most a fifth of the time, which the exact counts leave for it
_SECOND_METHOD_SECONDS = 20
_LATTE_SECONDS_PER_VERTEX = 3e-4  # a low guess, so that LattE is given up only where it is hopeless
_FAIR_SECONDS, _FAIR_TIMES = 10, 20
_STOPPED = "stopped: two native methods agree, and it was not expected to finish"


class Voting:
    """After `run`, `votes` starts with the first native count's, and `estimate` is there if one was needed."""

    def __init__(self, fiber: Fiber) -> None:
        self._fiber = fiber
        self._tools_ended = threading.Event()
        self._has_native_vote = self._has_tool_vote = self._has_stopped_the_tools = False
        self._tools_deadline: Deadline | None = None
        self._standby_deadline: Deadline | None = None  # of the native work that only stands in for the tools
        self.votes: list[Vote] = []
        self.estimate: Estimate | None = None

    def run(self) -> None:
        (first, *second), tools = in_parallel([self._natively, self._by_tools], workers=2)
        if self._has_tool_vote or any(vote.lacks_tool for vote in tools):
            # A missing tool is not a fiber past its reach, and must not pass as a successful check.
            second = [vote for vote in second if vote.check.value not in (None, first.check.value)]
        if self._has_stopped_the_tools:
            tools = [
                replace(v, check=replace(v.check, detail=_STOPPED)) if v.check.detail == TIMED_OUT else v for v in tools
            ]
        self.votes = [first, *tools, *second]
        known = [vote.check.value for vote in self.votes if vote.check.value is not None]
        is_small = bool(known) and max(known) <= _LISTED_TABLES and math.prod(self._fiber.shape) <= _LISTED_CELLS
        if is_small and not any(ZSOLVE in vote.steps for vote in self.votes):
            with allowance(_LISTING_SECONDS):
                self.votes += filter(None, [cast(LISTING, self._fiber)])

    def _by_tools(self) -> list[Vote]:
        votes: list[Vote] = []
        try:
            with time_limit(None) as self._tools_deadline:
                for voter in TOOL_VOTERS:
                    if not self._has_tool_vote and (not votes or remaining() > 0):
                        votes += filter(None, [cast(voter, self._fiber)])
                        self._has_tool_vote = any(vote.check.value is not None for vote in votes)
                        if any(vote.dissents for vote in votes):
                            break
        finally:
            self._tools_ended.set()
        if self._has_tool_vote and self._has_native_vote:
            _end(self._standby_deadline)
        return votes

    def _natively(self) -> list[Vote]:
        reserve = min(_ESTIMATE_SECONDS, remaining() / 5)
        with _leaving(reserve):
            votes = list(filter(None, [cast(native_voter(NATIVE, min(PATIENCE, 2 * remaining())), self._fiber)]))
        self._has_native_vote = votes[0].check.value is not None
        with time_limit(None) as self._standby_deadline:
            if self._has_native_vote:
                self._tools_ended.wait(max(min(_HEAD_START_SECONDS, remaining() / 4), 0))
                if self._has_tool_vote:
                    return votes
                with _leaving(reserve):
                    votes += self._second_vote(votes[0])
            if len(votes) > 1 and votes[1].check.value is not None:
                if votes[1].check.value == votes[0].check.value:
                    self._give_the_tools_a_fair_time()
            else:
                from latticebridge.analysis.count.estimate import DEFAULT_RTOL, estimate_of

                with suppress(TooLargeError, TimeLimitError, ToolError), allowance(_ESTIMATE_SECONDS):
                    self.estimate = estimate_of(self._fiber, DEFAULT_RTOL, np.random.default_rng(0), tries_exact=False)
        return votes

    def _second_vote(self, first: Vote) -> list[Vote]:
        """By the native methods that share no arithmetic with those that gave the first."""
        if not any(step.arithmetic for step in first.steps):  # presolve alone settled it, and would again
            return []
        others = NATIVE.apart_from(first.steps)
        vote = cast(native_voter(others, min(_SECOND_METHOD_SECONDS, remaining())), self._fiber)
        return [vote] if vote else []

    def _give_the_tools_a_fair_time(self) -> None:
        """Once two native votes agree: a few times what LattE should take, and none if it cannot be in time."""
        release = release_of(self._fiber)
        if self._tools_ended.is_set() or (release and splits(release)):
            return
        least = 0.0
        with suppress(TooLargeError, TimeLimitError):
            reduced = presolve(constraints_of(self._fiber))
            for block in reduced.blocks if reduced else ():
                least = max(least, VertexCones(block).estimated_bases() * _LATTE_SECONDS_PER_VERTEX)
        fair = 0 if least > remaining() else max(_FAIR_SECONDS, _FAIR_TIMES * least)
        if fair < remaining() and not self._tools_ended.wait(fair):
            self._has_stopped_the_tools = True
            _end(self._tools_deadline)


def _leaving(seconds: float) -> AbstractContextManager[Deadline]:
    return time_limit(max(remaining() - seconds, 1e-9))


def _end(deadline: Deadline | None) -> None:
    if deadline:
        deadline.end = -math.inf
