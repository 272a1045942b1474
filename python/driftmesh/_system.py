"""A problem as an ODE system."""

import importlib
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._errors import refuse, warn
from ._problem import Options, Source, as_problem


class System:
    """A problem's mesh and masses as an ODE system. What each component of the state means is the scheme's affair."""

    def __init__(self, system: _native.System) -> None:
        self._system = system
        self._last_entries: Array = np.zeros((0, 3))
        self._read_start()

    def _read_start(self) -> None:
        (start, end), state, scales = self._system.start()
        #: The start and the end time.
        self.span = (start, end)
        self.y0: Array = np.array(state)
        #: Typical sizes of the state's components. Multiply an absolute tolerance by them.
        self.scales: Array = np.array(scales)
        self._has_started = False

    def _packed(self, y: ArrayLike) -> bytes:
        state = np.asarray(y, dtype=float)
        if state.shape != self.y0.shape:
            raise refuse("y", f"a state has the shape {self.y0.shape}, not {state.shape}")
        return state.tobytes()

    def rhs(self, t: float, y: ArrayLike) -> Array:
        """The rates. They are NaN for a state that is not valid, on which an integrator shortens its step."""
        self._has_started = True
        return np.frombuffer(self._system.rhs(t, self._packed(y)))

    @overload
    def jacobian(self, t: float, y: ArrayLike, *, sparse: Literal[False] = False) -> Array: ...
    @overload
    def jacobian(self, t: float, y: ArrayLike, *, sparse: Literal[True]) -> Any: ...
    def jacobian(self, t: float, y: ArrayLike, *, sparse: bool = False) -> Any:
        """The Jacobian, as an array or as SciPy's `csc_array`.

        For a state that is not valid it is the last one, as SciPy's solvers refuse NaN.
        """
        entries, shape = self._system.jacobian(t, self._packed(y)), (len(self.y0),) * 2
        if entries is not None:
            self._last_entries = np.frombuffer(entries).reshape(-1, 3)
        places, values = tuple(self._last_entries[:, :2].T.astype(np.int32)), self._last_entries[:, 2]
        if sparse:
            return importlib.import_module("scipy.sparse").csc_array((values, places), shape=shape)
        dense = np.zeros(shape)
        dense[places] = values
        return dense

    def spans(self, start: float | None = None, end: float | None = None) -> list[tuple[float, float]]:
        """The spans of a run, by default the problem's own. Integrate each in turn, to miss no switch or pulse."""
        spans = self._system.spans(self.span[0] if start is None else start, self.span[1] if end is None else end)
        return [(first, last) for first, last in spans]

    def read(self, t: float, y: ArrayLike) -> dict[str, float]:
        """Checks a state, and gives what a row of the history would hold."""
        return dict(zip(*self._system.read(t, self._packed(y)), strict=True))

    def set_parameter(self, name: str, value: float) -> None:
        """Changes a parameter for the calls that follow, as a larger model may.

        Before the first call of `rhs` it also takes effect in `y0` and the domain. Later a warning says that it cannot.
        """
        warn(self._system.set_parameter(name, value))
        if not self._has_started:
            self._read_start()

    def __repr__(self) -> str:
        return f"<driftmesh.System of {len(self.y0)} unknowns, from t = {self.span[0]:g} to {self.span[1]:g}>"


def discretise(problem: Source, **options: Unpack[Options]) -> System:
    """Turns a problem into an ODE system on a fixed number of `cells`, for `solve_ivp` or a larger model.

    With an `accuracy` it takes a fixed mesh that meets it on the problem as it stands.
    Output times, the stop condition and closings are left to the caller.
    """
    return System(as_problem(problem)._with(options).discretise())
