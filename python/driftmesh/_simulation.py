"""A run that its user steps."""

from typing import Any, Self, Unpack

from ._errors import warn
from ._problem import Options, Source, as_problem
from ._solution import Solution


class Simulation:
    """A run that you step, read and steer. It adapts its mesh and meets events as `solve` does.

    It takes the problems and the options of `solve`. A copy goes on by itself, so a controller can try an input first.
    """

    def __init__(self, problem: Source, **options: Unpack[Options]) -> None:
        self._simulation = as_problem(problem)._with(options).simulate()

    @property
    def t(self) -> float:
        """The time that it has reached."""
        return self._simulation.t()

    def advance(self, t: float) -> str:
        """Goes on to the time `t`, and gives "finished". After any other status, it stays ended."""
        return self._simulation.advance(t)

    def set(self, name: str, value: float) -> None:
        """Changes a parameter or a variable from now on. Before the first step, that includes the initial data."""
        self._simulation.set(name, value)

    def value(self, formula: str) -> float:
        """The present value of anything that a report could be, such as `u(right)`. It is NaN if there is none."""
        return self._simulation.value(formula)

    def finish(self) -> Solution:
        """The solution so far. The inputs are replayed as recorded, and refined until the accuracy is met."""
        record = self._simulation.finish()
        warn(record.warnings)
        return Solution(record)

    def copy(self) -> Self:
        """One that goes on from here by itself."""
        twin = object.__new__(type(self))
        twin._simulation = self._simulation.copy()
        return twin

    __copy__ = clone = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        return f"<driftmesh.Simulation at t = {self.t:g}>"
