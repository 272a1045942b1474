"""A problem as an ODE system."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._encode import Array
from ._errors import refuse
from ._problem import Options, Source, as_problem


class System:
    """A problem's mesh and masses as an ODE system. What each component of the state means is the scheme's affair."""

    def __init__(self, system: _native.System) -> None:
        (start, end), state, scales = system.start()
        self._system = system
        #: The start and the end time.
        self.span = (start, end)
        self.y0: Array = np.array(state)
        #: Typical sizes of the state's components. Multiply an absolute tolerance by them.
        self.scales: Array = np.array(scales)
        self._last_jacobian: Array = np.zeros(0)

    def _packed(self, y: ArrayLike) -> bytes:
        state = np.asarray(y, dtype=float)
        if state.shape != self.y0.shape:
            raise refuse("y", f"a state has the shape {self.y0.shape}, not {state.shape}")
        return state.tobytes()

    def rhs(self, t: float, y: ArrayLike) -> Array:
        """The rates. They are NaN for a state that is not valid, on which an integrator shortens its step."""
        return np.frombuffer(self._system.rhs(t, self._packed(y)))

    def jacobian(self, t: float, y: ArrayLike) -> Array:
        """The dense Jacobian. For a state that is not valid it is the last one, as SciPy's solvers refuse NaN."""
        entries, shape = self._system.jacobian(t, self._packed(y)), (len(self.y0),) * 2
        if entries is not None:
            self._last_jacobian = np.frombuffer(entries).reshape(shape)
        return self._last_jacobian.copy() if self._last_jacobian.size else np.zeros(shape)

    def read(self, t: float, y: ArrayLike) -> dict[str, float]:
        """Checks a state, and gives what a row of the history would hold."""
        return dict(zip(*self._system.read(t, self._packed(y)), strict=True))

    def set_parameter(self, name: str, value: float) -> None:
        """Changes a parameter for the calls that follow, as a larger model may."""
        self._system.set_parameter(name, value)

    def __repr__(self) -> str:
        return f"<driftmesh.System of {len(self.y0)} unknowns, from t = {self.span[0]:g} to {self.span[1]:g}>"


def discretise(problem: Source, **options: Unpack[Options]) -> System:
    """Turns a problem into an ODE system on a fixed number of `cells`, for `solve_ivp` or a larger model.

    Nothing is refined. Output times, the stop condition and closings are left to the caller.
    """
    return System(as_problem(problem)._with(options).discretise())
