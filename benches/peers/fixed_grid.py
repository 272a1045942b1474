"""The porous medium equation from a cosine (n = 2) on a fixed grid, with py-pde."""

from collections.abc import Callable

import numpy as np
import pde

LENGTH = 1.6


def prepare(cells: int, method: str) -> Callable[[], dict[str, float]]:
    """Compiles a stepper, and returns a function that solves to t = 1."""
    width = LENGTH / cells
    samples = (np.arange(64 * cells) + 0.5) * width / 64
    means = np.sqrt(np.cos(np.pi * np.minimum(samples, 1) / 2)).reshape(cells, 64).mean(axis=1)
    initial = pde.ScalarField(pde.CartesianGrid([(0, LENGTH)], cells), means)
    equation = pde.PDE({"u": "laplace(u**3) / 3"}, bc={"derivative": 0})
    if method == "euler":
        # The diffusivity never exceeds 1, so this step is stable.
        solver = pde.EulerSolver(equation, backend="numba", adaptive=False)
        advance = solver.make_stepper(initial, dt=1 / np.ceil(1 / (0.45 * width**2)))
    else:
        stiff = pde.ScipySolver(equation, backend="numba", method="LSODA", lband=1, uband=1, rtol=1e-5, atol=1e-7)
        advance = stiff.make_stepper(initial)
    advance(initial.copy(), 0, 1e-4)

    def solve() -> dict[str, float]:
        state = initial.copy()
        advance(state, 0, 1)
        # A fixed grid has no front. Its best estimate extends u^2, which is linear there, from just behind it.
        last = np.flatnonzero(state.data > 1e-3)[-1] - 2
        before, here = state.data[last - 1] ** 2, state.data[last] ** 2
        return {"right": width * (last + 0.5 + here / (before - here))}

    return solve
