"""The manual's examples, run as they are written."""

import re
import shutil

import pytest
from helpers import FIXTURES, ROOT
from manual import BLOCK, PAGES, run_page, shell

import latticebridge as lb


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(console|pycon)", page.read_text())], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    """Without the image, in which `test_container.py` runs its tutorial."""
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    run_page(page, lambda _: 'latticebridge "$@"')


@pytest.mark.r
def test_examples_in_r(tmp_path):
    program = "".join(text for _, _, text in BLOCK.findall((ROOT / "docs" / "r.md").read_text()))
    (tmp_path / "page.R").write_text(program)
    done = shell(f"Rscript '{tmp_path}/page.R'")
    assert done.returncode == 0, done.stdout
    printed = [line for line in done.stdout.splitlines() if not line.startswith("note: ")]
    assert printed == re.findall(r"^#> (.*)", program, re.MULTILINE)


def test_output_is_left_out_by_whole_lines_alone():
    for page in PAGES:
        for text in (text for _, language, text in BLOCK.findall(page.read_text()) if language != "r"):
            assert not re.findall(r".+\.\.\.(?!, ).*|^\.\.\.\S.*|^\.\.\. \S.*", text, re.MULTILINE), page.name


def test_the_reference_has_every_public_name(tmp_path):
    done = shell(f"python '{ROOT}/docs/reference.py' '{tmp_path}'")
    assert (done.returncode, done.stdout) == (0, "")
    anchors = set(re.findall(r'id="([\w.]+)"', "".join(path.read_text() for path in tmp_path.rglob("*.html"))))
    assert (
        not {*lb.__all__, *lb.fourti2.__all__, *lb.latte.__all__, "Fiber.from_table"} - {"fourti2", "latte"} - anchors
    )


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)


def test_every_public_name_is_in_the_manual():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs" / "python.md").read_text()))
    assert not set(lb.__all__) - words
