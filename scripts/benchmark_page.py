"""How soon the page answers on a large cone.

python scripts/benchmark_page.py FOLDER [SIZE VIEWS]    the scan is written to FOLDER once: 24 GB at 2000 and 3000
"""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from browser import LAPTOP, chromium
from common import table
from large_scans import LargeScan

_PATIENCE = 1_800_000  # milliseconds


def _stages(page: Any, started: float, captions: dict[str, str]) -> dict[str, float]:
    """When the caption first matches each pattern."""
    seconds = {}
    for name, pattern in captions.items():
        matches = "(pattern) => new RegExp(pattern).test(document.querySelector('figcaption')?.textContent)"
        page.wait_for_function(matches, arg=pattern, timeout=_PATIENCE, polling=50)
        seconds[name] = time.perf_counter() - started
    return seconds


def main(folder: Path, size: int = 2000, views: int = 3000) -> None:
    scan = LargeScan(size, views, offset=(7.4, 0))
    arguments = [str(scan.written_to(folder)), *scan.options()]
    program = [sys.executable, "-m", "ctrecon"]
    started = time.perf_counter()
    one_slice = ["--method", "fdk", "--slices", str(size // 2), "-o", str(folder / "slice.tif")]
    subprocess.run([*program, "reconstruct", *arguments, *one_slice], check=True, capture_output=True)
    peer = time.perf_counter() - started

    with chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        started = time.perf_counter()
        command = [*program, "view", *arguments, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as view:
            try:
                page.goto(view.stdout.readline().strip())
                first = {"coarse preview": "coarse", "FBP preview": "FBP", "finished slice": r"slice \d+$"}
                seconds = _stages(page, started, first)
                other = size // 2 + size // 8
                started = time.perf_counter()
                page.fill("#slice", str(other))
                page.press("#slice", "Enter")
                then = {"another slice: coarse preview": f"{other} · coarse", "another slice: FBP preview": "FBP"}
                seconds |= _stages(page, started, then)
            finally:
                view.terminate()
    rows = [[name, f"{own:.1f}", f"{own / peer:.2f}"] for name, own in seconds.items()]
    table(("until", "seconds", f"over one slice by reconstruct --method fdk ({peer:.0f} s)"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
