"""What a user's editor, type checker and ``help()`` see."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ctrecon

pytestmark = pytest.mark.slow

PROGRAM = """
import ctrecon
geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90), 128)
result = ctrecon.reconstruct("scan.npy", geometry, p=1.5, size=64, nonnegative=True)
reveal_type(result.iterations)
ctrecon.reconstruct("scan.npy", nonegative=True)
ctrecon.reconstruct_volume("scan.npy", "v.zarr", size="large")
ctrecon.read("scan.npy", size=64)
ctrecon.recostruct
"""


def test_mypy_sees_the_signatures_and_flags_misspelt_names():
    Path("program.py").write_text(PROGRAM + "".join(f"reveal_type(ctrecon.{name})\n" for name in ctrecon.__all__))
    root = Path(ctrecon.__file__).parents[1]
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--ignore-missing-imports", "program.py"]
    command += ["--cache-dir", root / ".mypy_cache" / "user"]
    outcome = subprocess.run(command, env=os.environ | {"MYPYPATH": str(root)}, capture_output=True, text=True)
    assert re.findall(r"program.py:(\d+): error", outcome.stdout) == ["6", "7", "8", "9"], outcome.stdout
    revealed = re.findall(r'Revealed type is "(.*)"', outcome.stdout)
    assert revealed[0].endswith("int")
    assert len(revealed) == 1 + len(ctrecon.__all__)
    assert all(text.startswith("def (") for text in revealed[1:])


@pytest.mark.parametrize("name", ctrecon.__all__)
def test_the_docstring_has_an_example_that_runs(name):
    public = getattr(ctrecon, name)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", [name for name in ctrecon.__all__ if name.islower()])
def test_the_docstring_names_every_parameter(name):
    function = getattr(ctrecon, name)
    headings = re.findall(r"^\*{0,2}(\w[\w, ]*?)(?: : .*)?$", inspect.getdoc(function), re.MULTILINE)
    documented = {word for heading in headings for word in heading.split(", ")}
    assert set(inspect.signature(function).parameters) <= documented
