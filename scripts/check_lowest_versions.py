"""Install the lowest versions that pyproject.toml allows, and run the tests: python scripts/check_lowest_versions.py

Use Python 3.11, the oldest supported. Further arguments go to pytest.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["cluster"]
    return [requirement.replace(">=", "==") for requirement in requirements]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts/python.exe" if os.name == "nt" else "bin/python")
        install = [python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", "--editable", ".[cluster,dev]"]
        subprocess.run([*install, *lowest_versions()], cwd=ROOT, check=True)
        return subprocess.call([python, "-m", "pytest", "-n", "2", *sys.argv[1:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
