"""The scripts that an expert would write for each problem: front fixing, with compiled right-hand sides.

Each function discretises its problem at resolution n, and returns it ready for an integrator.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.integrate import ode, odeint, solve_ivp
from scipy.special import eval_legendre, roots_jacobi

Array = NDArray[np.float64]
Values = dict[str, float]


@dataclass
class System:
    rhs: Callable[..., Array]
    arguments: tuple[Any, ...]
    start: Array
    end: float
    read: Callable[[Array], Values]
    band: dict[str, int] = field(default_factory=dict)


def integrate(system: System, driver: str, rtol: float) -> Values:
    """`odeint`, `dopri5` and `dop853` have the least overhead. Names in capitals go through `solve_ivp`."""
    rhs, arguments, tolerances = system.rhs, system.arguments, {"rtol": rtol, "atol": rtol / 100}
    if driver == "odeint":
        band = {"ml": system.band["lband"], "mu": system.band["uband"]} if system.band else {}
        times = [0, system.end]
        end = odeint(rhs, system.start, times, arguments, tfirst=True, mxstep=10**5, **tolerances, **band)[-1]
    elif driver.isupper():
        span = (0, system.end)
        end = solve_ivp(rhs, span, system.start, driver, args=arguments, **tolerances, **system.band).y[:, -1]
    else:
        stepper = ode(lambda t, y: rhs(t, y, *arguments)).set_integrator(driver, nsteps=10**5, **tolerances)
        end = stepper.set_initial_value(system.start, 0).integrate(system.end)
    return system.read(end)


def differentiation(nodes: Array, weights: Array) -> Array:
    matrix: Array = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(len(nodes)))
    return matrix - np.diag(matrix.sum(axis=1))


def chebyshev(degree: int) -> tuple[Array, Array]:
    """The nodes on [-1, 1], and the differentiation matrix."""
    nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
    weights = np.where(np.arange(degree + 1) % 2, -1.0, 1.0)
    weights[[0, -1]] /= 2
    return nodes, differentiation(nodes, weights)


def even_chebyshev(n: int) -> tuple[Array, Array]:
    """For an even polynomial that vanishes at 1: its n other nodes in [0, 1), and stacked, the matrices for
    the slope at those and at 1, and for the curvature at those."""
    nodes, first = chebyshev(2 * n)
    mirror = np.eye(n + 1)[np.abs(np.arange(-n, n + 1))][:, :-1]
    slopes = first @ mirror
    return nodes[n:-1].copy(), np.vstack([slopes[n:], first[n:-1] @ slopes])


@njit(fastmath=True)
def times(matrix: Array, y: Array) -> Array:
    """The product with as much of y as the matrix has columns for. At these sizes it beats BLAS."""
    out = np.zeros(matrix.shape[0])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i] += matrix[i, j] * y[j]
    return out


@njit(fastmath=True)
def cosine_rhs(t: float, y: Array, s: Array, matrix: Array) -> Array:
    n, b, d, rate = len(s), y[-1], times(matrix, y), np.empty_like(y)
    for j in range(n):
        rate[j] = (2 * y[j] * d[n + 1 + j] + d[j] * (d[j] - s[j] * d[n])) / (b * b)
    rate[n] = -d[n] / b
    return rate


def cosine(n: int) -> System:
    """In the pressure p = u^2/2, on s = x/b."""
    s, matrix = even_chebyshev(n)
    start = np.append(np.cos(np.pi * s / 2) / 2, 1)
    return System(cosine_rhs, (s, matrix), start, 1, lambda y: {"right": y[-1], "centre": np.sqrt(2 * y[0])})


@njit(fastmath=True)
def fisher_stefan_rhs(t: float, y: Array, s: Array, matrix: Array) -> Array:
    n, b, d, rate = len(s), y[-1], times(matrix, y), np.empty_like(y)
    for j in range(n):
        rate[j] = (d[n + 1 + j] - 20 * d[n] * s[j] * d[j]) / (b * b) + y[j] * (1 - y[j])
    rate[n] = -20 * d[n] / b
    return rate


def fisher_stefan(n: int) -> System:
    s, matrix = even_chebyshev(n)
    start = np.append((1 - s * s) / 2, 1)
    return System(fisher_stefan_rhs, (s, matrix), start, 20, lambda y: {"right": y[-1], "centre": y[0]})


@njit(fastmath=True)
def richards_rhs(t: float, y: Array, s: Array, matrix: Array) -> Array:
    n, scale, d, rate = len(s), 2 / (y[-1] - y[-2]), times(matrix, y), np.empty_like(y)
    left, right = -scale * d[0], -scale * d[n + 1]
    for j in range(n):
        slope, mesh = scale * d[j + 1], (left * (1 - s[j]) + right * (1 + s[j])) / 2
        rate[j] = y[j] * scale * scale * d[n + 2 + j] + slope * (slope + 3 * y[j] * y[j] + mesh)
    rate[n], rate[n + 1] = left, right
    return rate


def richards(n: int) -> System:
    nodes, first = chebyshev(n)
    s, matrix = nodes[1:-1].copy(), np.vstack([first[:, 1:-1], first[1:-1] @ first[:, 1:-1]])
    start = np.append(1 - s * s, [-1, 1])
    return System(richards_rhs, (s, matrix), start, 0.5, lambda y: {"left": y[-2], "right": y[-1]})


@njit(fastmath=True)
def crank_gupta_rhs(t: float, y: Array, matrix: Array) -> Array:
    n, d = len(y), times(matrix, y)
    rate, moved, bend = np.empty(n), 0.0, 2 * d[2 * n]
    for j in range(n):
        rate[j] = d[j] / d[2 * n] - 1
        moved += matrix[2 * n, j] * rate[j]
        bend -= matrix[2 * n, j] * d[n + j]
    for j in range(n):
        rate[j] += moved / bend * d[n + j]
    return rate


def crank_gupta(n: int) -> System:
    """Legendre-Galerkin, which takes the data's disagreement with the sealed end in its stride.
    The front follows from u_ss = b^2 there, and its speed from the derivative of that."""
    nodes = np.concatenate([[-1], roots_jacobi(n - 1, 1, 1)[0], [1]])
    legendre = eval_legendre(n, nodes)
    s, weights, first = (1 + nodes) / 2, 1 / legendre**2, 2 * differentiation(nodes, 1 / legendre)
    second = -(first.T * weights) @ first[:, :-1] / weights[:, None]
    matrix = np.vstack([second[:-1], s[:-1, None] * first[:-1, :-1], second[-1:]])
    start = (1 - s[:-1]) ** 2 / 2
    return System(crank_gupta_rhs, (matrix,), start, 0.1, lambda y: {"right": np.sqrt(second[-1] @ y), "centre": y[0]})


@njit(fastmath=True)
def two_phase_rhs(t: float, y: Array, s: Array, matrix: Array) -> Array:
    n, front, rate = len(s), y[-1], np.empty_like(y)
    ice, water, rest = times(matrix, y), times(matrix, y[n:]), 1 - front
    speed = (1 + ice[n + 1]) / front - (0.5 + water[0]) / rest
    for j in range(n):
        rate[j] = ice[n + 2 + j] / front**2 + s[j] * speed / front * (1 + ice[j + 1])
        rate[n + j] = 0.25 * water[n + 2 + j] / rest**2 + (1 - s[j]) * speed / rest * (0.5 + water[j + 1])
    rate[-1] = speed
    return rate


def two_phase(n: int) -> System:
    """Each phase is mapped to the unit interval, and carries its departure from a straight line."""
    nodes, first = chebyshev(n)
    matrix = np.vstack([2 * first[:, 1:-1], 4 * first[1:-1] @ first[:, 1:-1]])
    start = np.append(np.zeros(2 * n - 2), 0.25)
    return System(two_phase_rhs, ((1 + nodes[1:-1]) / 2, matrix), start, 0.1, lambda y: {"interface": y[-1]})


@njit(fastmath=True)
def thomas(link: Array, diagonal: Array, right: Array) -> Array:
    """Solves a symmetric tridiagonal system whose off-diagonal is -link, in place."""
    for j in range(1, len(right)):
        factor = link[j - 1] / diagonal[j - 1]
        diagonal[j] -= factor * link[j - 1]
        right[j] += factor * right[j - 1]
    right[-1] /= diagonal[-1]
    for j in range(len(right) - 2, -1, -1):
        right[j] = (right[j] + link[j] * right[j + 1]) / diagonal[j]
    return right


@njit(fastmath=True)
def tumour_rhs(t: float, y: Array) -> Array:
    n, radius = len(y) - 1, y[-1]
    h, alpha = radius / n, y[:-1] * (n / radius)
    drag, push = h * alpha / (2 - 2 * alpha), alpha * np.maximum(alpha - 0.8, 0) / (1 - alpha) ** 2
    uptake, supply = 2 / h + h * alpha / 4, np.zeros(n)
    uptake[1:] += h * alpha[:-1] / 4
    uptake[0] -= 1 / h
    supply[-1] = 1 / h
    nutrient = np.append(thomas(np.full(n, 1 / h), uptake, supply), 1.0)
    diagonal, load = alpha / h + drag, push.copy()
    diagonal[:-1] += alpha[1:] / h + drag[1:]
    load[:-1] -= push[1:]
    u = thomas(alpha[1:] / h, diagonal, load)

    rate, entering = np.empty_like(y), 0.0
    for k in range(n):
        c, leaving = (nutrient[k] + nutrient[k + 1]) / 2, 0.0
        if k < n - 1:
            leaving = (alpha[k] + alpha[k + 1]) / 2 * (u[k] - u[-1] * (k + 1) / n)
        rate[k] = y[k] * (11 * (1 - alpha[k]) * c - 0.5 - 0.5 * c) / (1 + 10 * c) + entering - leaving
        entering = leaving
    rate[n] = u[-1]
    return rate


def tumour(n: int) -> System:
    """Central finite volumes. The kink in the stress law keeps Chebyshev collocation from five digits."""
    start = np.append(np.full(n, 0.8 / n), 1)
    return System(tumour_rhs, (), start, 75, lambda y: {"right": y[-1], "mass": y[:-1].sum()})


@njit(fastmath=True)
def schnakenberg_rhs(t: float, y: Array, near: float, far: float) -> Array:
    n, rate = len(y) // 2 - 1, np.empty_like(y)
    scale = n * n * np.exp(-0.02 * t)
    for j in range(n + 1):
        made = y[2 * j] * y[2 * j] * y[2 * j + 1]
        a, b, c, d = 2 * abs(j - 2), 2 * abs(j - 1), 2 * (n - abs(n - j - 1)), 2 * (n - abs(n - j - 2))
        for k in range(2):
            own = y[2 * j + k]
            bend = near * (y[b + k] + y[c + k] - 2 * own) + far * (y[a + k] + y[d + k] - 2 * own)
            rate[2 * j + k] = (scale * bend + 0.9 - made if k else 0.01 * scale * bend + 0.1 - own + made) - 0.01 * own
    return rate


def schnakenberg(n: int, order: int) -> System:
    """Differences of order 2 or 4 on the unit interval, with the fields interleaved for a band solver."""
    start = np.column_stack([1 + 0.05 * np.cos(np.linspace(0, np.pi, n + 1)), np.full(n + 1, 0.9)]).ravel()
    stencil = (1.0, 0.0) if order == 2 else (4 / 3, -1 / 12)

    def read(y: Array) -> Values:
        return {"centre": y[0], "mass": np.exp(3.1) * float(np.trapezoid(y[::2])) / n}

    return System(schnakenberg_rhs, stencil, start, 310, read, {"lband": order, "uband": order})
