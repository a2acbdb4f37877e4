"""Someone's own moves."""

import json

import numpy as np
import pytest
from helpers import fixture_table, no_three_way
from scipy.sparse import csc_array, save_npz

import latticebridge as lb
from latticebridge.tools.formats import write_matrix

SUMS = lb.Fiber.from_table(np.ones((3, 3), int), "A", "B").matrix()
ADJACENT = [np.pad([[1, -1], [-1, 1]], ((i, 1 - i), (j, 1 - j))).ravel() for i in (0, 1) for j in (0, 1)]


def assert_apart(fiber, moves, witness):
    one, other = map(np.array, witness["tables"])
    assert (fiber.matrix() @ (one - other) == 0).all() and min(*one, *other) >= 0
    seen, pending = {tuple(one)}, [one]
    while pending:
        for table in pending.pop() + np.vstack([moves, -np.array(moves)]):
            if table.min() >= 0 and tuple(table) not in seen:
                seen.add(tuple(table))
                pending.append(table)
    assert tuple(other) not in seen


@pytest.mark.parametrize("missing", range(0, 81, 10))
def test_every_move_of_a_minimal_basis_is_missed(missing):
    fiber = no_three_way(3, 3, 3)
    moves = np.delete(lb.markov_basis(fiber).to_numpy(), missing, axis=0)
    found = lb.check_moves(fiber, moves)
    assert (found.verdict, found.confirmed_by) == ("disagree", None)
    assert_apart(fiber, moves, found.witness)


def test_a_move_that_changes_a_margin_is_named():
    found = lb.check_moves(lb.Fiber.from_matrix([[3, 4, 5]], [30]), [[1, -2, 1], [0, 0, 0], [2, 1, -3]])
    assert (found.verdict, found.witness) == ("disagree", {"move": 3, "cells": [1, 2, 3], "change": -5})


def test_spare_moves_are_counted():
    fiber = lb.Fiber.from_table(np.ones((3, 3), int), "A", "B")
    moves = lb.markov_basis(fiber).to_numpy()
    found = lb.check_moves(fiber, np.vstack([moves, 2 * moves[:2], 0 * moves[:1]]).reshape(-1, 3, 3))
    assert (found.verdict, found.moves, found.spare) == ("agree", 12, 3)
    assert lb.check_moves(fiber, []).verdict == "disagree"


def test_moves_for_one_fiber():
    fiber = lb.Fiber.from_table([[12, 7], [5, 20]], "B|A", round_to="5%")
    assert lb.check_moves(fiber, lb.markov_basis(fiber, "4ti2")).verdict == "agree"
    found = lb.check_moves(fiber, [[1, -1, 0, 0], [0, 0, 1, -1]])
    assert all(table in fiber for table in found.witness["tables"])


@pytest.mark.parametrize("form", [".mar", ".csv", ".npz", "basis", "frame"])
def test_saved_moves_are_matched_by_their_labels(form, tmp_path):
    table = lb.Table(np.ones((2, 3, 2), int), {"A": ["=a", "b"], "B": ["x", "y,z", "w"], "C": ["p", "q"]})
    other = lb.Table(table.counts.transpose(1, 2, 0), {"B": ["w", "x", "y,z"], "C": ["q", "p"], "A": ["=a", "b"]})
    fiber, reordered = (lb.Fiber.from_table(own, "A,B", "C") for own in (table, other))
    moves = basis = lb.markov_basis(fiber)
    if form == "frame":
        moves = basis.to_pandas()
    elif form != "basis":
        basis.save(moves := tmp_path / f"moves{form}")
    assert lb.check_moves(fiber, moves).spare == 0
    assert lb.check_moves(reordered, moves).verdict == ("disagree" if form == ".mar" else "agree")


def test_plain_matrices(tmp_path):
    fiber = lb.Fiber.from_matrix(SUMS, [1] * 6)
    moves = lb.markov_basis(fiber).to_numpy()
    np.savetxt(tmp_path / "moves.csv", moves, "%d", ";", "\r\n")
    save_npz(tmp_path / "moves.npz", csc_array(moves.astype(float)))
    for given in (tmp_path / "moves.csv", tmp_path / "moves.npz", csc_array(moves), moves.tolist()):
        assert lb.check_moves(fiber, given).verdict == "agree"


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("m.mar", "1 2\n1 -1\n", "m.mar: each move has 2 entries, but the table has 9 cells"),
        ("m.mar", "2 9\n1 -1\n", "m.mar, line 2"),
        ("m.csv", "move,x,change\n1,10,1\n", "m.csv: line 2: x has no level '10'"),
        ("m.csv", "move,y,change\n1,1,1\n", "its variables are y"),
        ("m.csv", "a,b,c,d,e,f,g,h,i\n", "line 1: 'a' is not an integer"),
        ("m.csv", "1,-1\n", "line 1: it has 2 entries"),
        ("m.npz", "no archive", "no sparse matrix"),
        ("m.txt", "1", "read from .mar, .csv or .npz"),
    ],
)
def test_bad_files(write, name, content, problem):
    with pytest.raises(lb.InputError, match=problem):
        lb.check_moves(lb.Fiber.from_matrix(SUMS, [1] * 6), write(name, content))


def test_the_command_with_a_record_and_a_batch(cli, write, tmp_path):
    project, moves = write("p.mat", write_matrix(SUMS)), write("p.mar", write_matrix(np.array(ADJACENT)))
    assert "--moves p.mar checks" in cli("check", project, "--markov").stderr
    assert "goes with --markov" in cli("check", project, "--moves", moves, status=2).stderr
    asked = ["check", project, "--markov", "--moves", moves]
    assert "No sequence of the moves" in cli(*asked, "--record", tmp_path / "run.json", status=1).stdout
    assert_apart(lb.Fiber.from_matrix(SUMS, [0] * 6), ADJACENT, cli(*asked, "--json", status=1).json["witness"])
    jobs = write(
        "jobs.toml", 'version = 1\n[[job]]\nsource = "p.mat"\ncommand = "check"\nmarkov = true\nmoves = "p.mar"'
    )
    assert json.loads(cli("batch", "--manifest", jobs, status=1).stdout)["result"]["verdict"] == "disagree"
    moves.unlink()
    assert cli("replay", tmp_path / "run.json", "--json").json["same"]


def test_a_conditionals_basis_agrees_with_itself():
    fiber = lb.Fiber.from_table(fixture_table("titanic"), "Survived|Class,Sex")
    assert lb.check_moves(fiber, lb.markov_basis(fiber, "4ti2")).spare == 0
