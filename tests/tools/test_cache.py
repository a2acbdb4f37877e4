import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import latticebridge as lb
from latticebridge.tools import cache
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.settings import cache_folder

MATRIX = [[1, 1, 1, 1], [0, 1, 2, 3]]


@pytest.fixture(autouse=True)
def _everything_is_slow(monkeypatch):
    monkeypatch.setattr(cache, "SLOW_SECONDS", 0)


def markov(**options):
    with logging_calls() as calls:
        moves = lb.fourti2.markov(MATRIX, **options)
    return len(moves), calls[0].cached


def entries():
    return sorted(cache_folder().glob("v1/*.run"))


def test_it_answers_says_so_and_can_be_turned_off_and_cleared(caplog):
    caplog.set_level(logging.INFO, "latticebridge")
    assert [markov(), markov()] == [(3, False), (3, True)]
    assert "came from the cache" in caplog.text
    with lb.settings(cache=False):
        assert markov() == (3, False)
    assert lb.clear_cache() == 1
    assert markov() == (3, False)


def test_the_key_holds_every_input_and_the_tool():
    assert markov(point=[1, 0, 0, 1])[0] < 3
    with logging_calls() as calls:
        assert markov(point=[3, 3, 3, 3]) == (3, False)
    identity, call = calls[0].identity, calls[0].call
    variations = [(identity, call), (replace(identity, version="9"), call), (identity, replace(call, arguments=()))]
    assert len({cache.key_for(*pair) for pair in variations}) == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-5], lambda b: b[:90] + bytes([b[90] ^ 1]) + b[91:]])
def test_a_damaged_entry_is_recomputed(damage):
    markov()
    entries()[0].write_bytes(damage(entries()[0].read_bytes()))
    assert [markov(), markov()] == [(3, False), (3, True)]


def test_an_entry_under_the_wrong_name_is_not_believed():
    assert [lb.latte.count([[1, 1]], [n]) for n in (1, 2)] == [2, 3]
    entries()[0].write_bytes(entries()[1].read_bytes())
    assert [lb.latte.count([[1, 1]], [n]) for n in (1, 2)] == [2, 3]


def test_concurrent_use_and_clearing():
    def work(number):
        if number % 7 == 0:
            lb.clear_cache()
        return markov()[0]

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(work, range(60))) == {3}


def test_an_unwritable_or_full_cache_costs_only_time(write, monkeypatch):
    with lb.settings(cache_dir=write("a file", "")):
        assert [markov(), markov()] == [(3, False), (3, False)]
    monkeypatch.setattr(cache, "MAX_BYTES", 1)
    assert (markov(), entries()) == ((3, False), [])
