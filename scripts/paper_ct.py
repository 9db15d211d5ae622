"""The paper's CT experiments, written to results/: python scripts/paper_ct.py [exact] [noisy] [small_p]"""

from pathlib import Path
from typing import Any

import numpy as np

import ctrecon
from common import error, run_parts, table
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale, show

FOLDER = Path("results")
EXPONENTS = 2, 1.5, 1.2, 1.1
SPACES = {"truncated": 2, "orthogonal": 1}  # with the paper's N
NOISE, TAU = 0.01, 3


def scan(size: int, rays: int, views: int, spacing: float) -> tuple[Any, Array]:
    """The matrix and the phantom on the unit square, with rays ``spacing`` apart."""
    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(views), rays, bin_width=spacing)
    return ctrecon.system_matrix(geometry, size, 1 / size), ctrecon.load_phantom().image(size, samples=1)


def solve(matrix: Any, data: Array, truth: Array, p: float, space: str, **stop: float) -> ctrecon.Result:
    return ctrecon.sesop(matrix, data, p, space=space, directions=SPACES[space], rtol=0, power=2, truth=truth, **stop)


def write(name: str, results: dict[tuple[float, str], ctrecon.Result], truth: Array) -> None:
    """A table, and a figure of the images above their convergence."""
    rows = (
        [f"{p:g}", space, r.iterations, r.stop, f"{r.residual:.1e}", error(r.x, truth)]
        for (p, space), r in results.items()
    )
    (FOLDER / f"{name}.md").write_text(table(("p", "space", "steps", "stop", "residual", "error"), rows))
    with figure_file(FOLDER / f"{name}.png", 12, 6) as figure:
        above, below = figure.subfigures(2, 1)
        panels, curves = above.subplots(1, len(results) + 1), below.subplots(1, 3)
        show(panels[0], truth, (0, 1), "phantom")
        both = len({space for _, space in results}) > 1
        for axes, ((p, space), result) in zip(panels[1:], results.items(), strict=True):
            show(axes, result.x.reshape(truth.shape), (0, 1), f"p = {p}" + f"\n{space}" * both)
            line = {"color": f"C{EXPONENTS.index(p)}", "linestyle": "-" if space == "orthogonal" else ":"}
            for plot, values in zip(curves, vars(result.history).values(), strict=True):
                plot.plot(values, linewidth=1, label=f"p = {p}, {space}", **line)
        for plot, title in zip(curves, ("relative residual", "relative error", "Bregman distance"), strict=True):
            plot.set(title=title, xlabel="step")
            log_scale(plot)
        curves[2].legend(fontsize=7, ncols=2)


def exact() -> None:
    """41 pixels, 61 rays, 60 views and data in the matrix's range."""
    matrix, truth = scan(41, 61, 60, 1 / 41)
    data = matrix @ truth.ravel()
    write("ct-exact", {(p, s): solve(matrix, data, truth, p, s, atol=1e-2) for p in EXPONENTS for s in SPACES}, truth)


def noisy() -> None:
    """81 pixels, 81 rays, 80 views, uniform noise and the discrepancy principle."""
    matrix, truth = scan(81, 81, 80, 1 / 81)
    data = ctrecon.add_noise(matrix @ truth.ravel(), NOISE, "uniform")
    write("ct-noisy", {(2, s): solve(matrix, data, truth, 2, s, noise=NOISE, tau=TAU) for s in SPACES}, truth)


def small_p() -> None:
    """127 pixels from 60 views of only 61 rays, which span the square."""
    matrix, truth = scan(127, 61, 60, 1 / 61)
    data = ctrecon.add_noise(matrix @ truth.ravel(), NOISE, "uniform")
    results = {(p, "orthogonal"): solve(matrix, data, truth, p, "orthogonal", noise=NOISE, tau=TAU) for p in EXPONENTS}
    write("ct-127", results, truth)
    outside = np.cumsum(truth, axis=1) * np.cumsum(truth[:, ::-1], axis=1)[:, ::-1] == 0
    rows = ([f"{p:g}", float(np.abs(result.x[outside.ravel()]).mean())] for (p, _), result in results.items())
    table(("p", "mean magnitude outside the head"), rows)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    run_parts({part.__name__: part for part in (exact, noisy, small_p)})
