"""The scripts that reproduce the paper run, and agree with its statements."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SCRIPTS = Path(__file__).parents[1] / "scripts"


def table_from(name, script, *arguments):
    subprocess.run([sys.executable, SCRIPTS / script, *arguments], check=True, capture_output=True)
    return [
        line.strip("| ").split(" | ") for line in Path("results", name).read_text(encoding="utf-8").splitlines()[2:]
    ]


def test_ct_at_p_2_takes_500_steps_or_about_60():
    steps = {(p, space): int(count) for p, space, count, *_ in table_from("ct-exact.md", "paper_ct.py")}
    assert steps["2", "truncated"] == 500 and 55 <= steps["2", "orthogonal"] <= 70
    assert all(1.5 * steps[p, "orthogonal"] < steps[p, "truncated"] for p in ("1.5", "1.2", "1.1"))


def test_on_random_matrices_n_does_not_matter_at_p_2_once_orthogonalised():
    rows = table_from("random-steps.md", "paper_random.py", "--quick")
    counts = {space: {row[5] for row in rows if row[1] == space} for space in ("orthogonal", "truncated")}
    assert len(counts["orthogonal"]) == 1 < len(counts["truncated"])
