"""The wall of phase-change material by the enthalpy method on a fixed grid, with numba and with FiPy.

Both work with the enthalpy H, which is zero for the solid at its melting point, and with Kirchhoff's potential
phi = k (T - T_melt). Then H_t = phi_xx, and no conductivity has to be averaged across a front.
"""

import fipy
import numpy as np
from numba import njit

THICKNESS, END, DAY = 0.03, 194400.0, 86400.0
CAPACITY, LATENT, SOLID, LIQUID = 1.6e6, 1.5e8, 0.25, 0.15
# The air's amplitude and the first temperature are measured from the melting point.
FILM, AMPLITUDE, FIRST = 20.0, 12.0, -7.0


@njit(fastmath=True)
def potential(enthalpy: float) -> float:
    return SOLID / CAPACITY * min(enthalpy, 0.0) + LIQUID / CAPACITY * max(enthalpy - LATENT, 0.0)


@njit(fastmath=True)
def face(t: float, phi: float, width: float) -> tuple[float, float]:
    """The inflow through the film and half a cell, as a - b phi with phi in the first cell."""
    air = AMPLITUDE * np.sin(2 * np.pi * t / DAY)
    conductivity = LIQUID if phi + FILM * air * width / 2 > 0 else SOLID
    conductance = 1 / (conductivity / FILM + width / 2)
    return conductance * conductivity * air, conductance


@njit(fastmath=True)
def explicit(cells: int) -> float:
    """The molten depth at the end, by Euler's steps at the limit of stability."""
    width = THICKNESS / cells
    steps = int(END / (0.49 * width**2 * CAPACITY / SOLID)) + 1
    dt = END / steps
    enthalpy, phi = np.full(cells, CAPACITY * FIRST), np.empty(cells + 2)
    for step in range(steps):
        for i in range(cells):
            phi[i + 1] = potential(enthalpy[i])
        gain, conductance = face((step + 0.5) * dt, phi[1], width)
        phi[0], phi[-1] = phi[1] + width * (gain - conductance * phi[1]), phi[-2]
        for i in range(cells):
            enthalpy[i] += dt / width**2 * (phi[i] - 2 * phi[i + 1] + phi[i + 2])
    return float(width * np.clip(enthalpy / LATENT, 0, 1).sum())


def with_fipy(cells: int, steps: int) -> float:
    """The same by BDF2, sweeping with H linear in phi until no cell changes its phase."""
    width, dt, mushy_slope, most_sweeps = THICKNESS / cells, END / steps, 1e16, 20
    mesh = fipy.Grid1D(nx=cells, dx=width)
    phi, sink, source = (fipy.CellVariable(mesh=mesh, value=0.0) for _ in range(3))
    equation = fipy.DiffusionTerm(1.0) - fipy.ImplicitSourceTerm(sink) + source == 0
    solver, at_face = fipy.LinearLUSolver(tolerance=1e-30, iterations=1), (np.arange(cells) == 0) / width
    older = old = enthalpy = np.full(cells, CAPACITY * FIRST)
    for step in range(steps):
        span, base = (2 * dt / 3, (4 * old - older) / 3) if step else (dt, old)
        for _ in range(most_sweeps):
            phase = np.digitize(enthalpy, [0, LATENT])
            slope = np.array([CAPACITY / SOLID, mushy_slope, CAPACITY / LIQUID])[phase]
            guess = np.array([potential(h) for h in enthalpy])
            gain, conductance = face((step + 1) * dt, guess[0], width)
            sink.value = slope / span + at_face * conductance
            source.value = (base - enthalpy + slope * guess) / span + at_face * gain
            equation.solve(var=phi, solver=solver)
            enthalpy = enthalpy + slope * (phi.value - guess)
            if np.array_equal(phase, np.digitize(enthalpy, [0, LATENT])):
                break
        older, old = old, enthalpy
    return float(width * np.clip(enthalpy / LATENT, 0, 1).sum())
