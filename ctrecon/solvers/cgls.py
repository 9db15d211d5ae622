"""Conjugate gradients for least squares, in the preconditioner's norm."""

from collections.abc import Iterator

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot
from ctrecon.solvers.problem import Problem


def cgls(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """Yield each iterate with its residual ``y - A x``. Of the constraints only the support applies."""
    x = problem.zeros()
    residual = problem.data
    filtered = problem.filter(residual)
    direction = problem.zeros()
    last_size = 1.0
    while True:
        gradient = problem.rmatvec(filtered)
        size = dot(gradient, gradient)
        direction = gradient + (size / last_size) * direction
        del gradient
        projected = problem.matvec(direction)
        filtered_projected = problem.filter(projected)
        curvature = dot(projected, filtered_projected)
        if not (size > 0 and curvature > 0):
            return
        step = size / curvature
        last_size = size
        x = x + step * direction
        residual = residual - step * projected
        filtered = filtered - step * filtered_projected
        del projected, filtered_projected  # a volume's memory is short
        yield x, residual
