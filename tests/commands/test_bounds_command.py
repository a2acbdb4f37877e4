"""What `bounds` prints."""

from dataclasses import replace

from helpers import FIXTURES

from latticebridge.commands.bounds import BoundsCommand
from latticebridge.files.read.source import load_source


def test_unfinished_bounds_say_so(capsys):
    command = BoundsCommand()
    outcome = command.compute(load_source(FIXTURES / "downloads.toml"))
    command.say(replace(outcome, answer=replace(outcome.answer, attained=[None] * 8)), saved=False)
    assert "Bounds when the time ran out (not sharp)" in capsys.readouterr().out.splitlines()
