"""The image that `make container-test` has just built."""

import json
import os
import shutil
import signal
import subprocess

import psutil
import pytest
from helpers import COMMAND, FIXTURES, ROOT, eventually, no_three_way

import latticebridge as lb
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


@pytest.mark.parametrize(
    "arguments",
    [
        ["check", "downloads.toml"],
        ["markov", "titanic.csv", "-r", "Survived|Class,Sex"],
        [
            "test",
            "ucb_admissions.csv",
            "-r",
            "Admit,Dept",
            "-r",
            "Gender,Dept",
            "-r",
            "Admit,Gender",
            "--method",
            "chain",
        ],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_record_made_outside_replays_inside(inside, cli, tmp_path, arguments):
    cli(*arguments, "--record", tmp_path / "run.json", cwd=tmp_path)
    os.chown(tmp_path / "run.json", USER, USER)
    assert inside("replay", "run.json")["same"]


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

    with subprocess.Popen([*COMMAND, "markov", path, "--image", image]) as process:
        try:
            eventually(solving)
        finally:
            process.send_signal(number)
    eventually(lambda: not containers() and not solving())
