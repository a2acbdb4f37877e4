"""Runs a page of the manual, as it is written, in the working folder."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Saved as\s`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def untimed(text):
    return re.sub(r"\d+\.\d{3} s|(?<=passed in ).*", "TIME", text)


def shell(command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {"PATH": path, "PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        command, shell=True, env=os.environ | settings, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def run_console(text):
    for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        done = shell(command)
        assert done.returncode == int(command.partition("# exits ")[2] or 0), done.stdout
        if command.startswith(("sh run.sh", "cd colleague")):  # an engine passes on the two streams in any order
            assert sorted(done.stdout.splitlines()) == sorted(shown.splitlines()), done.stdout
        else:
            assert doctest.OutputChecker().check_output(untimed(shown), untimed(done.stdout), FLAGS), done.stdout


def run_page(page, run_image):
    """`run_image` turns the script that runs the image into one that works here."""
    names = {}
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            Path(name).write_text(run_image(text) if name == "run.sh" else text)
        elif language == "console":
            run_console(text)
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(examples, clear_globs=False).failed
            names = examples.globs
        else:
            assert language == "sh"  # installing and building, which .ci/run does
