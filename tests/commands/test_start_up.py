import subprocess
import sys

import pytest
from helpers import FIXTURES


@pytest.mark.parametrize(
    "arguments",
    [
        "check downloads.csv -r Download|Gender",
        "count hair_eye_color.csv -r Hair,Eye -r Hair,Sex -r Eye,Sex",
        "markov hair_eye_color.csv -r Hair,Eye -r Hair,Sex -r Eye,Sex",
        "test job_satisfaction.csv",
        "audit wards.csv",
    ],
)
def test_small_commands_leave_the_slow_libraries_alone(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "latticebridge", *arguments.split()]
    lines = subprocess.run(command, cwd=FIXTURES, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert imported & {"numpy", "scipy", "pandas", "rich", "sh"} == {"numpy"}
