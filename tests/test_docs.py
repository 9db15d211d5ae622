"""The manual's examples run, a page in order. Blocks marked ``not-run`` need a network or a cluster."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import ctrecon
from ctrecon.cli.app import app

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_REAL_SCANS = {"your-data.md", "choosing.md", "faults.md", "instruments.md"}


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def headings(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    return re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)


def anchors(page):
    """As GitHub makes them."""
    return {re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in headings(page)}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, cli, request):
    if page.name in WITH_REAL_SCANS:
        data = request.getfixturevalue("data")
        for path in {path.name: path for path in data.glob("*/*")}.values():
            Path(path.name).symlink_to(path)
    if "import astra" in page.read_text(encoding="utf-8"):
        pytest.importorskip("astra")
    names = {}
    for language, code in examples(page):
        if language == "python":
            Path("example.py").write_text(code, encoding="utf-8")
            names = runpy.run_path("example.py", names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "ctrecon"
            cli("", *arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def leads_somewhere(name, anchor):
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_standard_terms_have_headings():
    terms = "centre of rotation", "ring artefact", "region of interest", "regularisation", "missing wedge"
    terms += "cross-validation", "flat-field correction", "beam hardening", "truncation"
    titles = "\n".join(title for page in PAGES for title in headings(page))
    assert [term for term in terms if term not in titles] == []


def test_the_reference_names_every_option_and_every_public_name():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands.values()
    options = {name for command in commands for option in command.params for name in option.opts if name[0] == "-"}
    assert [name for name in [*options, *ctrecon.__all__] if not re.search(f"`{name}[`( ]", text)] == []


def test_the_wheel_works_outside_the_checkout():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    subprocess.run([sys.executable, "-m", "zipfile", "-e", next(Path().glob("*.whl")), "."], check=True)
    script = (
        "import ctrecon, numpy; print(ctrecon.__file__); numpy.save('p.npy', ctrecon.load_phantom('sparse').image(32))"
    )
    assert Path(subprocess.check_output([sys.executable, "-c", script], text=True).strip()).parents[1].samefile(".")
    np.testing.assert_array_equal(np.load("p.npy"), ctrecon.load_phantom("sparse").image(32))
