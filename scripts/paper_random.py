"""The paper's experiments on random matrices, written to results/: python scripts/paper_random.py [--quick]"""

import argparse
import time
from functools import partial
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ctrecon
from common import hardware, table
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale
from ctrecon.runtime.threads import core_count

EXPONENTS = 1.1, 1.2, 1.5, 2, 3, 6, 10
DIRECTIONS = 1, 2, 4, 6
SPACES = "truncated", "orthogonal"
SEEDS = range(420, 430)
CG_SEED = 426


def problem(shape: tuple[int, int], p: float, seed: int) -> tuple[Array, Array]:
    """A uniform random matrix, and an x of unit norm that is the least-norm solution for its own data."""
    random = np.random.default_rng(seed)
    matrix, space = random.uniform(-1, 1, shape), ctrecon.LpSpace(p, max(2, p))
    solution = space.dual.duality_map(matrix.T @ random.uniform(-1, 1, shape[0]))
    return matrix, solution / space.norm(solution)


def measure(shape: tuple[int, int], limit: int, p: float, seed: int) -> list[tuple[int, float]]:
    """Steps and seconds for each N and search space, on one core."""
    (matrix, solution), figures = problem(shape, p, seed), []
    with threadpool_limits(1):
        for directions, space in product(DIRECTIONS, SPACES):
            started = time.perf_counter()
            result = ctrecon.sesop(
                matrix, matrix @ solution, p, space=space, directions=directions, max_iterations=limit
            )
            figures.append((result.iterations, time.perf_counter() - started))
    return figures


def search_spaces(shape: tuple[int, int], seeds: range, limit: int, folder: Path) -> None:
    with Pool(core_count()) as pool:
        runs = pool.starmap(partial(measure, shape, limit), product(EXPONENTS, seeds), 1)
    steps, seconds = np.moveaxis(np.reshape(runs, (len(EXPONENTS), len(seeds), len(DIRECTIONS), len(SPACES), 2)), -1, 0)

    def cell(values: Array, digits: int) -> str:
        return f"{values.mean():.{digits}f} ± {values.std():.{digits}f}"

    for name, values, digits in ("steps", steps, 0), ("seconds", seconds, 2):
        rows = (
            [n, space, *(cell(values[k, :, i, j], digits) for k in range(len(EXPONENTS)))]
            for (i, n), (j, space) in product(enumerate(DIRECTIONS), enumerate(SPACES))
        )
        text = table(["N", f"{name} in space", *(f"p = {p}" for p in EXPONENTS)], rows)
        (folder / f"random-{name}.md").write_text(text, encoding="utf-8")
    print(f"Runs that ended at the limit of {limit} steps, by p: {(steps >= limit).sum(axis=(1, 2, 3)).tolist()}")
    with figure_file(folder / "random.png", 12, 5.5) as figure:
        for row, name, values in zip(
            figure.subplots(2, 4, sharey="row"), ("steps", "seconds"), (steps, seconds), strict=True
        ):
            for i, axes in enumerate(row):
                for j, space in enumerate(SPACES):
                    axes.plot(list(map(str, EXPONENTS)), values[:, :, i, j].mean(axis=1), marker="o", label=space)
                axes.set(title=f"N = {DIRECTIONS[i]}", xlabel="p", ylabel=name if i == 0 else "")
                log_scale(axes)
        figure.axes[0].legend()


def cg_connection(shape: tuple[int, int], folder: Path) -> None:
    """At p = 2 the orthogonalised curves of all N coincide, as they must for conjugate gradients."""
    with figure_file(folder / "cg-connection.png", 12, 3.6) as figure:
        for axes, p in zip(figure.subplots(1, 3), (1.2, 2, 6), strict=True):
            matrix, solution = problem(shape, p, CG_SEED)
            for (index, n), space in product(enumerate(DIRECTIONS), SPACES):
                result = ctrecon.sesop(
                    matrix, matrix @ solution, p, space=space, directions=n, max_iterations=100, truth=solution
                )
                style = "-" if space == "orthogonal" else ":"
                axes.plot(result.history.bregman, style, color=f"C{index}", label=f"{space}, N = {n}")
            axes.set(title=f"p = {p}", xlabel="step", ylabel="Bregman distance")
            log_scale(axes)
        figure.axes[1].legend(fontsize=7)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 40 x 200 matrix, two seeds and at most 100 steps")
    shape, seeds, limit = ((40, 200), SEEDS[:2], 100) if parser.parse_args().quick else ((1000, 5000), SEEDS, 20_000)
    Path("results").mkdir(exist_ok=True)
    print(hardware())
    cg_connection(shape, Path("results"))
    search_spaces(shape, seeds, limit, Path("results"))
