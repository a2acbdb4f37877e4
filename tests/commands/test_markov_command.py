import numpy as np
import pytest

import latticebridge as lb
from latticebridge.model.algebra import move_source

TRIANGLE = ["-r", "A,B", "-r", "A,C", "-r", "B,C"]


@pytest.fixture
def ones(write):
    def written(*shape):
        rows = (",".join(f"x{level}" for level in cell) + ",1" for cell in np.ndindex(shape))
        return write("table.csv", "\n".join([",".join("ABCD"[: len(shape)]) + ",count", *rows]))

    return written


def test_a_basis_too_large_to_list_is_counted_or_refused(cli, ones):
    table = ones(2, 10, 10)
    found = cli("markov", table, *TRIANGLE, "--size-only", "--json").json
    assert (found["moves"], found["degrees"]["4"]) == (1_623_855_701_385, 45 * 45)
    refusal = cli("markov", table, *TRIANGLE, status=2).stderr
    assert all(word in refusal for word in ("1,623,855,701,385 moves", "--size-only", "sample"))


def test_the_first_moves_are_printed_without_the_rest(cli, ones):
    printed = cli("markov", ones(100, 100), "-r", "A", "-r", "B").stdout
    assert "24,502,500 moves" in printed
    assert len(printed.splitlines()) < 60


@pytest.mark.parametrize("shape", [(3, 3, 3), (3, 3, 9)])
def test_streamed_files_hold_the_whole_basis(cli, ones, tmp_path, shape):
    table = ones(*shape)
    expected = lb.markov_basis(lb.Fiber.from_table(lb.read_table(table), "A,B", "A,C", "B,C")).to_numpy()
    assert (len(expected) > move_source.BATCH_MOVES) == (shape[2] == 9)
    cli("markov", table, *TRIANGLE, "-o", tmp_path / "moves.mar")
    assert np.array_equal(np.loadtxt(tmp_path / "moves.mar", skiprows=1), expected)


def test_a_raced_basis_replays(cli, ones, tmp_path):
    cycle = ["-r", "A,B", "-r", "B,C", "-r", "C,D", "-r", "D,A"]
    for method in ("auto", "search"):
        cli("markov", ones(2, 2, 2, 2), *cycle, "--method", method, "--record", tmp_path / f"{method}.json")
        cli("replay", tmp_path / f"{method}.json")
