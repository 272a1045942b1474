"""PDEs on moving domains, stated as they stand on paper and solved to an accuracy.

>>> import driftmesh
>>> solution = driftmesh.solve("porous-medium-cosine", accuracy=1e-8, parameters={"n": 2})
>>> round(solution.summary["right"], 6)
1.473585
"""

from . import _native
from ._errors import DriftmeshWarning, InputError, SolveError
from ._fit import Fit, fit
from ._problem import Problem, model, models
from ._simulation import Simulation
from ._solution import Solution, solve
from ._studies import Convergence, Sweep, converge, sweep
from ._surface import Surface
from ._system import System, discretise

__version__ = _native.VERSION

__all__ = [
    "Convergence",
    "DriftmeshWarning",
    "Fit",
    "InputError",
    "Problem",
    "Simulation",
    "Solution",
    "SolveError",
    "Surface",
    "Sweep",
    "System",
    "converge",
    "discretise",
    "fit",
    "model",
    "models",
    "solve",
    "sweep",
]
