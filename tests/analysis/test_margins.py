import pytest

import latticebridge as lb

VARIABLES = {"A": ["a", "b"], "B": ["x", "y"], "C": ["u", "v"], "D": ["p", "q"]}


def fiber_of(total, allow_empty=False, **rates):
    parts = [{"of": list(of), "given": ["A"], "values": values} for of, values in rates.items()]
    return lb.Fiber.from_release(
        {"total": total, "allow_empty": allow_empty, "variables": VARIABLES, "conditional": parts}
    )


@pytest.mark.parametrize(("allow_empty", "expected"), [(False, []), (True, [[0, 4]])])
def test_a_group_whose_rates_contradict_each_other_must_be_empty(allow_empty, expected):
    fiber = fiber_of(4, allow_empty, BC=[["1/2", "1/2", 0, 0], ["1/2", 0, "1/2", 0]], B=[["1/2", "1/2"]] * 2)
    possible = lb.margins(fiber)
    assert ([margin.tolist() for margin in possible], possible.count()) == (expected, len(expected))
    assert bool(lb.count(fiber)) == bool(expected)


def test_rates_that_agree_in_pairs_and_not_all_together():
    same, opposite = [["1/2", 0, 0, "1/2"]] * 2, [[0, "1/2", "1/2", 0]] * 2
    assert lb.margins(fiber_of(8, BC=same, CD=same, BD=same)).count() == 3
    assert lb.margins(fiber_of(8, BC=same, CD=same, BD=opposite)).count() == 0
