"""What the scripts share: timing, tables, the machine's description and where files go."""

import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from ctrecon import ReconstructionWarning
from ctrecon.model.arrays import Array
from ctrecon.runtime.threads import core_count


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    return (
        f"{name or platform.machine()}, {core_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(command: Sequence[str], folder: Path) -> int:
    """The peak resident memory of a command. A small process starts it, since a child inherits its parent's peak."""
    probe = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL)"
    probe += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    output = subprocess.run([sys.executable, "-c", probe, *command], cwd=folder, check=True, capture_output=True)
    return int(output.stdout) * (1 if sys.platform == "darwin" else 1024)


def error(image: Array, truth: Array) -> float:
    return float(np.linalg.norm(image.reshape(truth.shape) - truth) / np.linalg.norm(truth))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Print a Markdown table as its rows come, and return it."""
    lines = ["| " + " | ".join(header) + " |", "|" + "---|" * len(header)]
    print("\n".join(["", *lines]), flush=True)
    for row in rows:
        lines.append("| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
        print(lines[-1], flush=True)
    return "\n".join(lines) + "\n"


def data_folder() -> Path:
    if "CTRECON_DATA" not in os.environ:
        sys.exit("Set CTRECON_DATA to the folder of real scans; docs/architecture.md lists them.")
    return Path(os.environ["CTRECON_DATA"])


def run_parts(parts: dict[str, Callable[[], object]]) -> None:
    """Run the parts named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No such part: {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    warnings.simplefilter("ignore", ReconstructionWarning)  # they would break up the tables
    print(hardware())
    for name in sys.argv[1:] or parts:
        parts[name]()
