"""The image that `make container-test` has just built."""

import hashlib
import json
import os
import shutil
import signal
import subprocess

import pandas as pd
import psutil
import pyreadstat
import pytest
from helpers import COMMAND, FIXTURES, ROOT, eventually, no_three_way
from manual import run_page

import latticebridge as lb
from latticebridge.commands import questions
from latticebridge.tools.calls import logging_calls
from latticebridge.tools.formats import write_matrix

pytestmark = pytest.mark.container
USER = 4321
ENGINE = os.environ.get("LATTICEBRIDGE_TEST_ENGINE")


@pytest.fixture
def image(monkeypatch):
    monkeypatch.setenv("LATTICEBRIDGE_ENGINE", ENGINE)
    return os.environ["LATTICEBRIDGE_TEST_IMAGE"]


@pytest.fixture
def inside(image, tmp_path):
    """Run the image on a mounted copy of the fixtures, with no network, as a user that it does not know."""
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    os.chown(tmp_path, USER, USER)

    def run(*arguments):
        mount = ["--network", "none", "--user", f"{USER}:{USER}", "--volume", f"{tmp_path}:/data"]
        done = subprocess.run(
            [ENGINE, "run", "--pull=never", "--rm", *mount, image, *arguments, "--json"], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


def containers():
    listed = subprocess.run(
        [ENGINE, "ps", "--all", "--format", "{{.Names}} {{.State}}"], capture_output=True, text=True, check=True
    )
    return [line for line in listed.stdout.splitlines() if line.startswith("latticebridge-")]


def test_the_papers_examples(inside, tmp_path):
    checked = inside("check", "downloads.csv", "-r", "Download|Gender", "-o", "result.json")
    assert (checked["verdict"], checked["count"]) == ("agree", "128676")
    assert (tmp_path / "result.json").stat().st_uid == USER
    assert inside("check", "three_by_two_by_two.csv", "-r", "B|A")["count"] == "1187848498271"
    assert inside("markov", "three_by_two_by_two.csv", "-r", "A|B,C")["moves"] == 4
    assert inside("audit", "downloads.toml", "-o", "audit.html")["tables"] == "128676"


TRIANGLE = "-r Admit,Dept -r Gender,Dept -r Admit,Gender"
RECORDED = {
    "count": "hair_eye_color.csv -r Hair,Eye -r Hair,Sex -r Eye,Sex",
    "count --estimate": "titanic.csv -r Class,Sex -r Sex,Age -r Age,Survived -r Survived,Class --rtol 0.1",
    "margins": "downloads.toml",
    "check": "downloads.toml",
    "markov": "titanic.csv -r Class,Sex -r Class,Age -r Class,Survived -r Sex,Age -r Sex,Survived -r Age,Survived",
    "bounds": "downloads.toml --values",
    "audit": "wards.csv",
    "protect": "hair_eye_color.csv",
    "enumerate": "downloads.toml --limit 20",
    "sample": "hair_eye_color.csv -r Hair,Eye -r Hair,Sex -r Eye,Sex --size 5",
    "test": f"ucb_admissions.csv {TRIANGLE} --method chain --draws 2000",
}


def test_every_question_is_recorded():
    assert {name.split()[0] for name in RECORDED} == set(questions())


@pytest.mark.parametrize("name", RECORDED)
def test_records_replay_on_the_other_side(inside, cli, tmp_path, name):
    arguments = f"{name} {RECORDED[name]}".split()
    cli(*arguments, "--record", "host.json", cwd=tmp_path)
    os.chown(tmp_path / "host.json", USER, USER)
    assert inside("replay", "host.json")["same"]
    inside(*arguments, "--record", "image.json")
    found = cli("replay", "image.json", "--json", cwd=tmp_path).json
    locks = b"".join((ROOT / "docker" / lock).read_bytes() for lock in ("build.lock", "runtime.lock"))
    said = [found["environment"][key]["recorded"] for key in ("image", "image locks sha256")]
    assert (found["same"], said) == (True, [lb.__version__, hashlib.sha256(locks).hexdigest()])


def test_the_image_is_small(image):
    ours, base = (
        int(subprocess.check_output([ENGINE, "image", "inspect", "--format", "{{.Size}}", name]))
        for name in (image, os.environ["LATTICEBRIDGE_TEST_BASE"])
    )
    assert ours - base <= 400e6


def test_the_readers_and_the_plots_work_without_what_was_left_out(inside, tmp_path):
    frame = pd.read_csv(FIXTURES / "downloads.csv")
    frame.to_stata(tmp_path / "t.dta", write_index=False)
    pyreadstat.write_sav(frame, tmp_path / "t.sav")
    for name in ("t.xlsx", "t.ods"):
        frame.to_excel(tmp_path / name, index=False)
    assert [inside("show", f"t.{suffix}")["total"] for suffix in ("dta", "sav", "xlsx", "ods")] == [50] * 4
    inside("test", "job_satisfaction.csv", "--draws", "1000", "-o", "null.png")
    assert (tmp_path / "null.png").read_bytes().startswith(b"\x89PNG")
    assert inside("bounds", "ucb_admissions.csv", *TRIANGLE.split(), "--relaxed")["method"] == "relaxed"


def test_the_readmes_command(image, tmp_path):
    (command,) = [line for line in (ROOT / "README.md").read_text().splitlines() if line.startswith("docker run")]
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    command = command.replace("docker run", f"{ENGINE} run --pull=never", 1).replace(" latticebridge ", f" {image} ", 1)
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "check.json").read_text())["verdict"] == "agree"


def test_work_past_the_containers_memory_is_refused(image):
    code = "import latticebridge as lb; lb.sample(lb.Fiber.from_table([[5, 5], [5, 5]], 'A', 'B'), 40_000_000)"
    options = ["--pull=never", "--rm", "--network", "none", "--memory", "500m", "--entrypoint", "python"]
    done = subprocess.run([ENGINE, "run", *options, image, "-c", code], capture_output=True, text=True)
    assert "TooLargeError: the sample would need" in done.stderr


def test_no_root_no_compiler_and_no_sage(image):
    script = "id -u; command -v cc gcc g++ clang make cython; find /opt -name sage -o -name 'passagemath_categories*'"
    done = subprocess.run(
        [ENGINE, "run", "--pull=never", "--rm", "--network", "none", "--entrypoint", "sh", image, "-c", script],
        capture_output=True,
        text=True,
    )
    assert done.stdout == "1000\n"


def test_the_host_runs_the_binaries_inside(image, cli):
    with lb.settings(image=image, engine=ENGINE), logging_calls() as calls:
        assert lb.crosscheck(lb.read_fiber(FIXTURES / "downloads.toml")).verdict == "agree"
        assert len(lb.fourti2.markov([[3, 4, 5]])) == 3
    assert {entry.identity.origin for entry in calls} == {f"the image {image}"}
    assert cli("doctor", "--image", image, "--json").json["ok"]
    assert (
        "could not start"
        in cli(
            "count", FIXTURES / "downloads.toml", "--method", "latte", "--image", "localhost/absent", status=3
        ).stderr
    )


def test_a_timeout_stops_the_container(image):
    with lb.settings(image=image, engine=ENGINE):
        lb.fourti2.zbasis([[1, 1]])
        with pytest.raises(lb.TimeLimitError) as caught:
            lb.fourti2.markov(no_three_way(4, 4, 5).matrix(), timeout=4)
    assert "markov" in caught.value.command
    assert not containers()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_the_container(image, write, number):
    path = write("endless.mat", write_matrix(no_three_way(4, 4, 5).matrix()))

    def solving():
        return any((p.info["cmdline"] or [])[:2] == ["4ti2gmp", "markov"] for p in psutil.process_iter(["cmdline"]))

    with subprocess.Popen([*COMMAND, "markov", path, "--method", "4ti2", "--image", image]) as process:
        try:
            eventually(solving)
        finally:
            process.send_signal(number)
    eventually(lambda: not containers() and not solving())


def test_the_tutorial(image, tmp_path, monkeypatch):
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    run_page(
        ROOT / "docs" / "tutorial-container.md",
        lambda script: script.replace("docker run", f"{ENGINE} run --pull=never").replace("latticebridge", image),
    )
