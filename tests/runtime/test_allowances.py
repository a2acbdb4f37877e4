import threading
import time
from types import SimpleNamespace

import pytest

import latticebridge as lb
from latticebridge.runtime import deadline, work_clock
from latticebridge.runtime.compiled import compiled
from latticebridge.runtime.deadline import allowance, checkpoint, remaining, time_limit
from latticebridge.runtime.work_clock import WORK_CLOCK
from latticebridge.runtime.workers import killable


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when a test adds to `clock.now`."""
    fake = SimpleNamespace(now=1000.0)
    fake.monotonic = lambda: fake.now
    monkeypatch.setattr(deadline, "time", fake)
    monkeypatch.setattr(work_clock, "time", fake)
    monkeypatch.setattr(WORK_CLOCK, "_lost", 0.0)
    return fake


def test_compiling_uses_up_a_timeout_and_no_allowance(clock):
    with time_limit(100), allowance(10):
        clock.now += 4
        with WORK_CLOCK.paused():
            clock.now += 50
            assert remaining() == 6
        assert remaining() == 6
        with WORK_CLOCK.paused():
            clock.now += 50
        with pytest.raises(lb.TimeLimitError, match="100 s"):
            checkpoint()


def test_an_allowance_runs_out_after_overlapping_pauses(clock):
    with allowance(10):
        with WORK_CLOCK.paused():
            with WORK_CLOCK.paused():
                clock.now += 20
            clock.now += 20
        clock.now += 9
        checkpoint()
        clock.now += 1
        with pytest.raises(lb.TimeLimitError, match="10 s"):
            checkpoint()


def test_a_share_of_a_timeout_leaves_the_rest_whatever_is_compiled(clock):
    with time_limit(100):
        with allowance(share=0.25):
            with WORK_CLOCK.paused():
                clock.now += 25
            assert remaining() == 0
        assert remaining() == 75


def test_a_share_of_an_allowance_leaves_out_compiling_too(clock):
    with allowance(20), allowance(15, share=0.25):
        with WORK_CLOCK.paused():
            clock.now += 60
        assert remaining() == 5


def test_numba_compiles_off_the_clock(clock):
    from numba.core import event

    class SlowCompiler(event.Listener):
        def on_start(self, _):
            clock.now += 60

        def on_end(self, _):
            pass

    successor = compiled(eval("lambda n: n + 1"))  # has no file, so it is never cached
    with time_limit(1000) as timeout, allowance(10), event.install_listener("numba:compile", SlowCompiler()):
        assert successor(1) == 2
        assert (remaining(), timeout.remaining()) == pytest.approx((10, 940))


def test_a_worker_forked_while_another_thread_compiles_has_a_running_clock():
    began, ended = threading.Event(), threading.Event()

    def compiling():
        with WORK_CLOCK.paused():
            began.set()
            ended.wait()

    def is_running():
        before = WORK_CLOCK.lost()
        time.sleep(0.01)
        return WORK_CLOCK.lost() == before

    thread = threading.Thread(target=compiling)
    thread.start()
    try:
        began.wait()
        assert (is_running(), killable(is_running)) == (False, True)
    finally:
        ended.set()
        thread.join()
