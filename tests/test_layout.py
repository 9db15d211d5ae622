"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ctrecon
from ctrecon.methods.table import METHODS
from ctrecon.model.beams import BEAMS

PACKAGE = Path(ctrecon.__file__).parent
ROOMS = ["model", "runtime", "formats", "projectors", "solvers", "estimates", "calibration", "reading", "corrections"]
ROOMS += ["methods", "simulate", "output", "pipeline", "viewer", "cli"]
KNOW_NO_CT = {"runtime", "solvers"}
GENERAL = ("ctrecon.model.arrays", "ctrecon.model.errors", "ctrecon.model.messages", "ctrecon.runtime")


def nodes(room):
    for path in sorted((PACKAGE / room).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def own_imports(room):
    for _, node in nodes(room):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [node.module]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.startswith("ctrecon."))


def test_every_module_lies_in_a_room_and_every_room_has_tests():
    entries = {path.name for path in PACKAGE.iterdir()} - {"__pycache__", "phantoms"}
    assert entries == {*ROOMS, "__init__.py", "__main__.py", "py.typed"}
    assert [room for room in ROOMS if not list((Path(__file__).parent / room).glob("test_*.py"))] == []


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way(room):
    allowed = ROOMS[: ROOMS.index(room) + 1]
    assert {name for name in own_imports(room) if name.split(".")[1] not in allowed} == set()


@pytest.mark.parametrize("room", sorted(KNOW_NO_CT))
def test_general_rooms_know_no_ct(room):
    assert {name for name in own_imports(room) if not name.startswith((*GENERAL, f"ctrecon.{room}"))} == set()


@pytest.mark.parametrize("room", ROOMS)
def test_nothing_asks_which_geometry_or_method_it_has(room):
    classes = {kind.__name__ for kind in (*BEAMS, *METHODS)}
    names = {beam.beam for beam in BEAMS} | {method.name for method in METHODS}
    names.remove("auto")  # many other options take this word
    for path, node in nodes(room):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            assert not classes & {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}, path
        if isinstance(node, ast.Compare) and room != "formats":  # a file may name its beam in the same words
            assert not names & {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}, path


@pytest.mark.parametrize("room", ROOMS[: ROOMS.index("cli")])
def test_only_the_command_line_prints_or_exits(room):
    called = {ast.unparse(node.func) for _, node in nodes(room) if isinstance(node, ast.Call)}
    assert not called & {"print", "sys.exit"}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_importing_the_package_loads_no_room():
    assert not loaded_by("import ctrecon") & {"numpy", "ctrecon.model"}


def test_the_default_reconstruction_loads_no_slow_library(cli):
    cli("sinogram --size 96 --views 40 -o s.npy")
    loaded = loaded_by("from ctrecon.cli.app import run; assert run(['reconstruct', 's.npy']) == 0")
    assert not loaded & {"numba", "scipy", "matplotlib", "dask", "h5py"}
