"""Run ctrecon or its checks from a clone, setting up a virtual environment first.

python3 run.py demo      any ctrecon command, such as: reconstruct --p 1.2 sinogram.npy
python3 run.py test      ruff, mypy and the tests; further arguments go to pytest
python3 run.py test --quick    ruff, and the tests that are not marked slow
python3 run.py test --all      also the long cases, which take some minutes more

The environment is .venv beside this file, or the folder that CTRECON_VENV names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
FOLDER = Path(os.environ.get("CTRECON_VENV", ROOT / ".venv")).resolve()
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def call(*arguments: str, folder: "Path | None" = None) -> None:
    # Modules are compiled as they are first used, so the result must be kept.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    try:
        status = subprocess.call([str(PYTHON), "-m", *arguments], cwd=folder, env=variables)
    except KeyboardInterrupt:
        status = 130
    if status:
        sys.exit(status)


def install(extras: str) -> None:
    """Install once for each state of pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()).hexdigest()
    stamp = FOLDER / f"installed-{digest[:12]}"
    if stamp.exists():
        return
    print(f"Installing into {FOLDER}; this takes a minute or two, once.", file=sys.stderr)
    venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
    # Python 3.11's own pip takes twice as long, and so would compiling every module of every dependency.
    call("pip", "install", "--quiet", "--upgrade", "pip")
    call("pip", "install", "--quiet", "--no-compile", "--editable", f".{extras}", folder=ROOT)
    stamp.touch()


def main(arguments: "list[str]") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("ctrecon needs Python 3.11 or later.")
    if arguments[:1] != ["test"]:
        install("")
        call("ctrecon", *arguments)
        return
    install("[cluster,peers,dev]")
    call("ruff", "check", folder=ROOT)
    call("ruff", "format", "--check", folder=ROOT)
    if "--quick" not in arguments:
        call("mypy", folder=ROOT)
    call("pytest", "-n", "2", "--dist", "worksteal", *arguments[1:], folder=ROOT)


if __name__ == "__main__":
    main(sys.argv[1:])
