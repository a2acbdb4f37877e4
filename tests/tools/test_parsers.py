"""Truncated and garbled files give an error or the right answer, and nothing else."""

import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from helpers import random_system

import latticebridge as lb
from latticebridge.files.read.systems.polyhedra import read_inequalities
from latticebridge.tools import formats
from latticebridge.tools.fourti2 import protocol as fourti2_io
from latticebridge.tools.latte import counting, ehrhart
from latticebridge.tools.locate import locate
from latticebridge.tools.runner import run

TRIANGLE = read_inequalities("3 3\n0 1 0\n0 0 1\n30 -1 -1\n", "triangle", True)


def garbled(text, count=400):
    rng = random.Random(0)
    yield from (text[:end] for end in range(len(text.rstrip())))
    for _ in range(count):
        place = rng.randrange(len(text))
        yield text[:place] + rng.choice(["", "-", ".", "x", " ", "\n", "7", "\0", "e9", "(", "٣"]) + text[place + 1 :]


def finished(call):
    return run(locate(call.program), call)


def test_4ti2s_output():
    matrix = np.array([[31, 47, 59, 83]])
    done = finished(fourti2_io.call_for("markov", matrix, ["mar"]))
    right = fourti2_io.read_output(done, "mar", 4).tolist()
    for text in garbled(done.files["p.mar"]):
        broken = replace(done, files={"p.mar": text})
        with suppress(lb.ToolCrashError):
            assert fourti2_io.verify(broken, fourti2_io.read_output(broken, "mar", 4), matrix).tolist() == right


def test_lattes_count_file():
    done = finished(counting.latte_call(TRIANGLE))
    assert counting.read_count(done) == 496
    for text in ["", "4", "49", "496", "4 96\n", "-496\n", "4.96\n", "٤\n"]:
        with pytest.raises(lb.ToolCrashError):
            counting.read_count(replace(done, files={"numOfLatticePoints": text}))


def test_lattes_polynomial():
    done = finished(counting.latte_call(TRIANGLE, "--ehrhart-polynomial"))
    for text in garbled(done.stdout.strip().splitlines()[-1]):
        with suppress(lb.ToolCrashError):
            assert ehrhart.read_polynomial(replace(done, stdout=text), 496, 2) == [1, 45, 450]


def test_lattes_series():
    done = finished(counting.latte_call(TRIANGLE, "--ehrhart-series"))
    for text in garbled(done.files["p.rat"]):
        with suppress(lb.ToolCrashError):
            assert ehrhart.read_series(replace(done, files={"p.rat": text}), 496, 2, 1).terms(3) == [1, 496, 1891]


@pytest.mark.parametrize("name", ["system.latte", "system.mat"])
def test_users_files(name, write):
    text = "3 3\n4 -1 -1\n0 1 0\n0 0 1\n" + "linearity 1 1\nnonnegative 1 2\n" * name.endswith("latte")
    write("system.rhs", "1 3\n1 1 1\n")
    outcomes = set()
    for broken in garbled(text):
        try:
            outcomes.add(type(lb.read_fiber(write(name, broken))))
        except lb.InputError as error:
            outcomes.add(type(error))
            assert name in str(error)
    assert outcomes == {lb.Fiber, lb.InputError}


def test_latte_files_round_trip():
    for seed in range(40):
        system, points = random_system(seed)
        assert lb.count(lb.Fiber(read_inequalities(formats.write_latte(system), "p", True)), "native") == len(points)


def test_a_huge_header_is_refused_at_once():
    with pytest.raises(lb.LatticeBridgeError):
        formats.read_matrix("99999999999 0\n", "huge.mat")
