"""An option that a message names works where the message appears, or the message says where it does."""

import inspect
import io
import re
import warnings
from operator import attrgetter

import pandas as pd
import pytest

import latticebridge as lb
from latticebridge.files.read.options import ReadingOptions, ReleaseOptions, options_of

TEXTS = {
    "a blank": "Ward,Mild,Severe\nAsh,3,\nElm,4,5\n",
    "a wrong total": "Ward,Mild,Severe\nAsh,3,2\nElm,4,5\nTotal,9,7\n",
    "rounded counts": "Ward,Mild,Severe\nAsh,15,20\nElm,40,5\nTotal,60,25\n",
    "a likely total": "Ward,a,b,c\nAsh,131,217,45\nElm,412,53,88\nOak,77,94,310\nKent,620,364,443\n",
    "a column of means": "Ward,Mild,Severe,Mean\nAsh,3,2,9\nElm,4,5,8\n",
    "percentages": "Ward,Mild,Severe,N\nAsh,30,70,41\nElm,45,55,82\n",
    "masks and a wrong total": "Ward,Mild,Severe\nAsh,<5,20\nElm,40,5\nTotal,60,25\n",
}
OPTIONS = "|".join(options_of(ReleaseOptions))
ADVICE = re.compile(rf"(?:([\w.]+)\(\.\.\., )?\b({OPTIONS})=")
CALLS = ["read_table", "read_fiber", "Table.from_pandas", "Fiber.from_table", "exact_test", "protect", "audit"]


def keywords_of(name):
    parameters = inspect.signature(attrgetter(name)(lb)).parameters
    return set(parameters) | (set(options_of(ReadingOptions)) if "options" in parameters else set())


def messages_of(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call(*arguments)
        except lb.LatticeBridgeError as error:
            yield str(error)
    yield from (str(own.message) for own in caught)


@pytest.mark.parametrize("name", CALLS)
def test_in_python(name):
    frames = [pd.read_csv(io.StringIO(text), index_col=0) for text in TEXTS.values()]
    frames += [pd.DataFrame({"A": [1, 2, 1], "B": [3, 3, 4]}), pd.DataFrame({"A": ["x", "NA", "y"], "B": list("uvv")})]
    sources = [*frames, *(map(io.StringIO, TEXTS.values()) if name.startswith("read_") else ())]
    said = [message for source in sources for message in messages_of(attrgetter(name)(lb), source)]
    advised = [(*found, message) for message in said for found in ADVICE.findall(message)]
    assert len({keyword for _, keyword, _ in advised}) >= 3
    for home, keyword, message in advised:
        assert keyword in keywords_of(home or name), message


def test_from_table_takes_literal_labels():
    frame = pd.DataFrame({"yes": [3, 4], "no": [1, 9]}, index=["Partial", "Total"])
    assert lb.Fiber.from_table(frame, "Row", literal_labels=True).shape == (2, 2)


@pytest.mark.parametrize("command", [["test"], ["protect"], ["count", "-r", "Ward"]], ids=lambda words: words[0])
def test_on_the_command_line(command, cli, write):
    path = write("wards.csv", "Ward,Mild,Severe\nAsh,13,\nElm,14,15\n")
    assert "--blank hidden (in `audit` or `count`, with no -r)" in cli(*command, path).stderr
