"""Pin what a released main offers and stores. Run it with that release installed: python pin.py NEW_FOLDER."""

import inspect
import json
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

import latticebridge as lb

TABLE = "A,B,C,count\n" + "".join(
    f"{a},{b},{c},{n}\n"
    for (a, b, c), n in zip(
        [(a, b, c) for a in ("young", "old") for b in ("yes", "no") for c in ("z", "y", "x")],
        [3, 1, 2, 2, 4, 2, 1, 2, 1, 5, 3, 4],
        strict=True,
    )
)
RELEASE = """version = 1
total = 50

[variables]
Building = ["I", "II"]
Gender = ["Male", "Female"]
Download = ["Yes", "No"]

[[conditional]]
of = ["Download"]
given = ["Gender"]
values = [["60%", "40%"], ["20%", "80%"]]
round_to = "1%"

[[margin]]
of = ["Building"]
values = ["<5", "*"]
"""
MASKED = "Ward,Mild,Severe,Total\nAsh,*,<5,14\nElm,*,*,30\nOak,20,<5,23\nTotal,50,17,67\n"
MANIFEST = """version = 1

[[job]]
source = "release.toml"
command = "bounds"
of = "Building"

[[job]]
source = "table.csv"
command = "count"
release = ["B|A"]
timeout = 60
"""
RECORDS = {
    "count": "count table.csv -r B|A --approx",
    "margins": "margins table.csv -r B|A --approx",
    "check": "check table.csv -r A,B -r A,C",
    "check_markov": "check table.csv -r B|A --markov",
    "markov": "markov table.csv -r B|A",
    "markov_4ti2": "markov table.csv -r A,B -r A,C -r B,C",
    "bounds": "bounds release.toml --values",
    "audit": "audit table.csv -r B|A --round-to 1%",
    "audit_masked": "audit release.toml",
    "audit_published": "audit masked.csv",
    "estimate": "count table.csv -r A,B -r C --estimate --seed 1",
    "fixed": "count table.csv -r A,B -r C --fixed A=old,B=no,C=x",
    "enumerate": "enumerate table.csv -r A,B -r C --limit 3",
    "sample": "sample table.csv -r B|A --round-to 1% --size 3 --seed 1",
    "sample_summary": "sample table.csv -r A,B -r C --distribution hypergeometric --summary --size 50 --seed 1",
    "test": "test table.csv -r A,B -r A,C -r B,C --statistic g2",
    "test_sampled": "test table.csv -r A -r B -r C --method sample --draws 500 --seed 1",
    "wrong_count": "count wide.csv -r B,C|A -r C,D|A",
}
UNRECORDED = {"show": "show table.csv", "export": "export table.csv -r B|A -o exported", "doctor": "doctor"}
UNRECORDED |= {"replay": "replay count.json", "clear-cache": "clear-cache"}
UNRECORDED |= {"batch": "batch --manifest manifest.toml -o batch.jsonl"}


def parameters(function):
    return [
        [parameter.name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def python_surface():
    """The public functions' parameters, the errors' bases, and the attributes of the objects that users get."""
    table = lb.Table([[3, 1], [1, 3]])
    fiber = lb.Fiber.from_table(table, "B|A")
    checked = lb.crosscheck(fiber)
    masked = {"total": 9, "variables": {"A": ["x", "y"]}, "margin": [{"of": ["A"], "values": ["<5", "*"]}]}
    audited = lb.audit(lb.Fiber.from_release(masked))
    objects = {
        "audit": audited,
        "masked_entry": audited.masked[0],
        "estimate_count": lb.estimate_count(fiber),
        "Table": table,
        "Fiber": fiber,
        "margins": lb.margins(fiber),
        "crosscheck": checked,
        "check": checked.checks[0],
        "markov_basis": lb.markov_basis(fiber),
        "draw": lb.draw(fiber, 1),
        "exact_test": lb.exact_test(table, "A", "B"),
        "validate": lb.validate(lambda _: -1),
        "zsolve": lb.fourti2.zsolve([[1]], [1]),
        "qsolve": lb.fourti2.qsolve([[1, -1]]),
        "ehrhart_series": lb.latte.ehrhart_series([[1, 1]], [1]),
    }
    named = {name: getattr(lb, name) for name in lb.__all__}
    for module in ("fourti2", "latte"):
        named |= {f"{module}.{name}": getattr(named[module], name) for name in named[module].__all__}
    attributes = {name: [key for key in dir(value) if not key.startswith("_")] for name, value in objects.items()}
    functions = {name: value for name, value in named.items() if inspect.isfunction(value)}
    for name, keys in attributes.items():
        for key in keys:
            if inspect.isfunction(method := getattr(type(objects[name]), key, None)) or inspect.ismethod(method):
                functions[f"{name}.{key}"] = method
    functions["Table"] = lb.Table
    errors = {name: [base.__name__ for base in value.__mro__] for name, value in named.items() if "Error" in name}
    signatures = {name: parameters(function) for name, function in functions.items()}
    return {"names": list(named), "signatures": signatures, "attributes": attributes, "errors": errors}


def command_options():
    from latticebridge.cli.app import app

    commands = {name: app.get_command(None, name) for name in app.list_commands(None)}
    return {
        name: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def run(arguments):
    command = [sys.executable, "-m", "latticebridge", *shlex.split(arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def pin_cache():
    from latticebridge.tools import cache
    from latticebridge.tools.calls import logging_calls

    cache.SLOW_SECONDS = 0
    with lb.settings(cache=True, cache_dir="cache"), logging_calls() as calls:
        lb.fourti2.markov([[3, 4, 5]])
    Path("cache/binary.json").write_text(json.dumps(asdict(calls[0].identity) | {"path": calls[0].identity.program}))


def main(folder):
    os.chdir(folder)
    os.environ["LATTICEBRIDGE_CACHE_DIR"] = "unused"
    cells = np.ndindex(2, 2, 501, 2)
    wide = "".join(f"a{a},b{b},c{c},d{d},{(a + 1) * (c == 0)}\n" for a, b, c, d in cells if c == 0 or a + b + d == 0)
    inputs = {"table.csv": TABLE, "release.toml": RELEASE, "manifest.toml": MANIFEST, "masked.csv": MASKED}
    for name, text in (inputs | {"wide.csv": "A,B,C,D,count\n" + wide}).items():
        Path(name).write_text(text)
    for name, arguments in RECORDS.items():
        run(f"{arguments} --record {name}.json")
        record = json.loads(Path(f"{name}.json").read_text())
        for program, facts in record["binaries"].items():
            facts["path"] = program
        Path(f"{name}.json").write_text(json.dumps(record) + "\n")
    keys = {arguments: list(run(arguments)) for arguments in UNRECORDED.values()}
    run("markov table.csv -r B|A -o basis.npz")
    pin_cache()
    surface = python_surface() | {"options": command_options(), "keys": keys}
    Path("surface.json").write_text(json.dumps(surface) + "\n")
    os.remove("wide.csv")
    for scratch in ("exported", "unused"):
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
