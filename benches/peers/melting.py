"""A wavy front melts away from a hot floor: driftmesh against a moving mesh in scikit-fem, and FiPy's enthalpy method.

usage: melting.py FOLDER

The melt lies between two walls, with u_t = div grad u, u = 1 on the floor, and u = 0 on a front that moves at -u_n.
Each contender gives the molten area and the front's height at both walls.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import driftmesh
import fipy
import numpy as np
import skfem
from numpy.typing import NDArray
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

Array = NDArray[np.float64]
END = 0.25
PROBLEM = {
    "domain": {"geometry": "2d"},
    "sides": {
        "floor": {"line": [[0, 0], [1, 0]]},
        "west": {"line": [[0, 0], [0, 0.7]]},
        "east": {"line": [[1, 0], [1, 0.3]]},
        "front": {"curve": ["s", "0.5 + 0.2*cos(pi*s)"], "speed": "-u_n"},
    },
    "fields": {
        "u": {
            "diffusivity": 1,
            "initial": "1 - y/(0.5 + 0.2*cos(pi*x))",
            "on": {"floor": {"value": 1}, "front": {"value": 0}},
        }
    },
    "report": {"high": "highest(y, front)", "low": "lowest(y, front)"},
    "time": {"end": END, "outputs": 1},
}


def first_height(x: Array) -> Array:
    return 0.5 + 0.2 * np.cos(np.pi * x)


def with_driftmesh(**options: Any) -> list[float]:
    summary = driftmesh.solve(PROBLEM, **options).summary
    return [summary["area"], summary["report"]["high"], summary["report"]["low"]]


def bdf2(steps: int) -> Iterable[tuple[float, float, float]]:
    """For steps that lengthen evenly: (y - base)/span is the rate, with base = old + lag (old - older).

    Gives span, lag, and the ratio of the step to the one before.
    """
    lengths = np.diff(END * np.linspace(0, 1, steps + 1) ** 2)
    yield lengths[0], 0.0, 0.0
    for before, step in pairwise(lengths):
        ratio = step / before
        yield step * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio), ratio


def with_skfem(cells: int, steps: int) -> list[float]:
    """Curved quadratic triangles that stretch along y, with BDF2. The front and its speed are extrapolated to each
    new time, and then corrected by the flux that the weak form leaves at its nodes."""
    straight = skfem.MeshTri.init_tensor(np.linspace(0, 1, cells + 1), np.linspace(0, 1, max(2, cells // 2) + 1))
    unit, element = skfem.MeshTri2.from_mesh(straight), skfem.ElementTriP2()
    x, share = unit.doflocs
    column, floor, front = np.rint(2 * cells * x).astype(int), np.flatnonzero(share == 0), np.flatnonzero(share == 1)
    front, held = front[np.argsort(x[front])], np.concatenate([floor, front])
    mass_form = skfem.BilinearForm(lambda u, v, _: u * v)
    flow_form = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)) - w.rise * grad(u)[1] * v)
    line = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, cells + 1)), skfem.ElementLineP2())
    order = np.argsort(line.doflocs[0])
    along = mass_form.assemble(line)[order][:, order].tocsc()
    along_factors = splu(along)

    u = older_u = 1 - share
    height = older_height = first_height(x[front])
    speed = older_speed = np.zeros_like(height)
    for span, lag, ratio in bdf2(steps):
        guess, base = speed + ratio * (speed - older_speed), height + lag * (height - older_height)
        reach = height + ratio * (height - older_height)
        basis = skfem.Basis(skfem.MeshTri2(np.array([x, share * reach[column]]), unit.t), element)
        mass = mass_form.assemble(basis)
        matrix = mass / span + flow_form.assemble(basis, rise=share * guess[column])
        load = mass @ (u + lag * (u - older_u)) / span
        older_u, u = u, skfem.solve(*skfem.condense(matrix, load, x=1 - share, D=held))
        older_speed, speed = speed, along_factors.solve((load - matrix @ u)[front])
        older_height, height = height, base + span * speed
    return [(along @ height).sum(), height[0], height[-1]]


def with_fipy(cells: int, steps: int) -> list[float]:
    """The enthalpy H is u + 1 in the melt. BDF2, sweeping with H linear in u until no cell changes its phase."""
    width, mushy_slope, most_sweeps, samples = 1 / cells, 1e12, 50, 8
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=width, dy=width)
    u, sink, source = (fipy.CellVariable(mesh=mesh, value=0.0) for _ in range(3))
    u.constrain(1.0, mesh.facesBottom)
    equation = fipy.DiffusionTerm(1.0) - fipy.ImplicitSourceTerm(sink) + source == 0
    solver = fipy.LinearLUSolver(tolerance=1e-30, iterations=1)

    heights = first_height((np.arange(samples * cells) + 0.5) * width / samples)
    bottoms = width * np.arange(cells)[:, None]
    depths = np.clip(heights - bottoms, 0, width)
    enthalpy = (depths / width * (2 - (bottoms + depths / 2) / heights)).reshape(-1, samples).mean(axis=1)
    older = old = enthalpy
    for span, lag, _ in bdf2(steps):
        base = old + lag * (old - older)
        for _ in range(most_sweeps):
            is_molten, guess = enthalpy > 1, np.maximum(enthalpy - 1, 0)
            slope = np.where(is_molten, 1, mushy_slope)
            sink.value, source.value = slope / span, (base - enthalpy + slope * guess) / span
            equation.solve(var=u, solver=solver)
            enthalpy = enthalpy + slope * (u.value - guess)
            if np.array_equal(is_molten, enthalpy > 1):
                break
        older, old = old, enthalpy
    columns = width * np.clip(enthalpy, 0, 1).reshape(cells, cells).sum(axis=0)
    return [width * columns.sum(), (9 * columns[0] - columns[1]) / 8, (9 * columns[-1] - columns[-2]) / 8]


class Run(NamedTuple):
    seconds: float
    error: float
    setting: str


def timed(reference: list[float], setting: str, solve: Callable[[], list[float]]) -> Run:
    """The best of up to five tries."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        started = time.perf_counter()
        values = solve()
        times.append(time.perf_counter() - started)
    return Run(min(times), np.abs(np.divide(values, reference) - 1).max(), setting)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", driftmesh.DriftmeshWarning)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    reference = with_driftmesh(accuracy=1e-9)

    def peer(script: Callable[[int, int], list[float]], grids: list[int], steps_per_cell: list[int]) -> list[Run]:
        settings = ((cells, factor * cells) for cells, factor in product(grids, steps_per_cell))
        return [timed(reference, f"{n} across, {steps} steps", partial(script, n, steps)) for n, steps in settings]

    def fixed(degree: int, rtol: float) -> Run:
        solve = partial(with_driftmesh, cells=1, degree=degree, rtol=rtol)
        return timed(reference, f"degree {degree}, {rtol:.0e}", solve)

    targets = [1e-3, 1e-4, 1e-5]
    asked = [timed(reference, "", partial(with_driftmesh, accuracy=target)) for target in targets]
    ours = [fixed(degree, rtol) for degree, rtol in product([3, 4, 5, 6, 7], [1e-3, 1e-4, 1e-5])]
    script = peer(with_skfem, [3, 4, 6, 8, 12, 16, 24, 28, 32], [6, 8, 12, 16])
    enthalpy = peer(with_fipy, [10, 14, 20, 28, 40, 56, 80, 112], [1, 2])

    header = ["Error", "driftmesh, asked for the error", "driftmesh, fixed", "scikit-fem", "FiPy"]
    header += ["scikit-fem/asked", "scikit-fem/fixed", "FiPy/asked"]
    lines = [header, ["---"] * len(header)]
    for target, own in zip(targets, asked, strict=True):
        best = [min((run for run in runs if run.error <= target), default=None) for runs in (ours, script, enthalpy)]
        shown = [f"{1e3 * run.seconds:.0f} ms ({run.setting})" if run else "not reached" for run in best]
        pairs = [(best[1], own), (best[1], best[0]), (best[2], own)]
        ratios = [f"{slow.seconds / fast.seconds:.3g}" if slow and fast else "" for slow, fast in pairs]
        lines.append([f"{target:.0e}", f"{1e3 * own.seconds:.0f} ms (errs by {own.error:.0e})", *shown, *ratios])
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    (folder / "melting.md").write_text(table)
    print(table)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
