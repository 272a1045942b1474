"""One solve, and its results."""

import json
import os
import pickle
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, cell
from ._errors import refuse, warn
from ._problem import Observer, Options, Problem, Source, as_problem, shown
from ._surface import Surface

if TYPE_CHECKING:
    import pandas
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

#: Times within this share of the run are the same.
SAME_TIME = 1e-12
MOST_CURVES = 6


class Solution:
    """The results of a solve. Call it for a field's values: `solution("u", x, t=0.5)`."""

    def __init__(self, record: _native.Record, origin: tuple[Problem, Options] | None = None) -> None:
        self._record, self._origin = record, origin

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return dict(json.loads(self._record.summary))

    @property
    def uncovered(self) -> list[str]:
        """The paths in the summary of the numbers that its error estimate does not cover."""
        return list(self.summary.get("uncovered", []))

    @property
    def times(self) -> dict[str, float | None]:
        """When each of the problem's events first happened, or None."""
        return dict(self.summary.get("times", {}))

    @cached_property
    def history(self) -> dict[str, Array]:
        """The time, the boundaries, the masses, the variables and the reports, at each output."""
        names, rows = self._record.history()
        return dict(zip(names, np.frombuffer(rows).reshape(-1, len(names)).T.copy(), strict=True))

    @property
    def t(self) -> Array:
        """The output times."""
        return self.history["t"]

    @property
    def sensitivities(self) -> dict[str, Any]:
        """For each parameter that `sensitivity` named, the derivatives of the summary's numbers, under their keys."""
        return dict(self.summary.get("sensitivities", {}))

    @cached_property
    def derivatives(self) -> dict[str, dict[str, Array]]:
        """For each of those parameters, the derivative of each column of the history."""
        return {
            name: dict(zip(self.history, np.frombuffer(rows).reshape(len(self.t), -1).T.copy(), strict=True))
            for name, rows in self._record.derivatives()
        }

    @property
    def origin(self) -> np.datetime64 | None:
        """The date at t = 0, if the problem has one."""
        return np.datetime64(self.summary["origin"], "ms") if "origin" in self.summary else None

    def _calendar(self) -> list[float]:
        calendar = self._record.calendar()
        if calendar is None:
            raise refuse("time.origin", "the problem has no dates; give it an `origin` and a `unit` under `time`")
        return calendar

    @property
    def dates(self) -> NDArray[np.datetime64]:
        """The output times, as dates."""
        unit, origin = self._calendar()
        return np.round(1e3 * (origin + unit * self.t)).astype("int64").astype("datetime64[ms]")

    def _times(self, t: Any) -> Array:
        """From numbers or from dates. None is the last time."""
        given = np.asarray(self.t[-1] if t is None else t)
        try:
            return given.astype(float) if given.dtype.kind != "M" else self._from_dates(given)
        except (ValueError, TypeError):
            return self._from_dates(given)

    def _from_dates(self, given: NDArray[Any]) -> Array:
        unit, origin = self._calendar()
        try:
            dates = [datetime.fromisoformat(str(cell(each))) for each in given.ravel()]
        except (ValueError, TypeError):
            raise refuse("t", "give numbers, or dates such as 2024-04-21") from None
        instants = [each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in dates]
        return np.reshape([(instant - origin) / unit for instant in instants], given.shape)

    def _at(self, times: Array) -> tuple[_native.Record, list[int]]:
        """A record with outputs at some times, and which those are."""
        known = self.t
        slack = SAME_TIME * (known[-1] - known[0])
        if not np.all((known[0] - slack <= times) & (times <= known[-1] + slack)):
            raise refuse("t", f"the solution runs from {known[0]:g} to {known[-1]:g}")
        outputs = np.searchsorted(known, times - slack)
        if np.all(known[outputs] <= times + slack):
            return self._record, outputs.tolist()
        times = np.clip(times, known[0], known[-1])
        if (record := self._record.at(times.tolist())) is not None:
            return record, list(range(len(times)))
        if self._origin is None:
            raise refuse("t", "that is not one of the output times; solve again with it in `outputs`")
        problem, options = self._origin
        again = Solution(problem._with({**options, "outputs": times}).solve([], False, None))
        return again._record, np.minimum(np.searchsorted(again.t, times), len(again.t) - 1).tolist()

    def __call__(self, field: str, x: ArrayLike, t: Any = None, *, y: ArrayLike | None = None) -> Array:
        """A field at the places `x`, with NaN where it does not live. In two dimensions, give `y` too.

        `t` is any time or date within the run, and by default the last. An array of them gives a row for each.
        """
        if ("area" in self.summary) != (y is not None):
            raise refuse("y", "give it in two dimensions, and only then")
        times = self._times(t)
        coordinates = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (x, y) if each is not None))
        record, outputs = self._at(times.ravel())
        places = np.stack(coordinates, axis=-1).tobytes()
        rows = np.array([np.frombuffer(record.values(output, field, places)) for output in outputs])
        return rows.reshape(times.shape + coordinates[0].shape)[()]

    def profile(self, field: str, t: Any = None) -> tuple[Array, Array]:
        """x and a field, at enough points to draw it with straight lines."""
        record, (output,) = self._at(self._times(t).reshape(1))
        x, values = np.frombuffer(record.points(output, field)).reshape(-1, 2).T
        return x, values

    def surface(self, field: str, t: Any = None) -> Surface:
        """In two dimensions, a field with its nodes and its triangles."""
        record, (output,) = self._at(self._times(t).reshape(1))
        return Surface._of(record, output, field)

    def to_pandas(self) -> "pandas.DataFrame":
        """The history, with a row for each output. If the problem has an origin, the last column is the `date`."""
        import pandas

        return pandas.DataFrame(self.history | ({} if self.origin is None else {"date": self.dates}))

    def plot(self, field: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws one field, or all, at up to six times; in two dimensions, one at the last. Returns the axes."""
        from matplotlib import colormaps, pyplot

        ax = ax or pyplot.subplots()[1]
        fields = [field] if field else list(self.summary["fields"])
        if "area" in self.summary:
            surface = self.surface(fields[0])
            colours = surface._draw(ax, (surface.values.min(), surface.values.max()))
            ax.figure.colorbar(colours, ax=ax, label=fields[0])
            return ax
        times = self.t[np.unique(np.linspace(0, len(self.t) - 1, MOST_CURVES).round().astype(int))]
        for t, shade in zip(times, np.linspace(0, 0.85, len(times)), strict=True):
            for index, name in enumerate(fields):
                style, label = ("-", "--", ":", "-.")[index % 4], f"t = {t:.4g}" if index == 0 else None
                ax.plot(*self.profile(name, t), style, color=colormaps["viridis"](shade), label=label)
        ax.set(xlabel="x", ylabel=", ".join(fields), title=self.summary.get("title", ""))
        if (view := self._record.view()) is not None:
            ax.set_xlim(*view)
        ax.legend()
        return ax

    def animate(self, field: str | None = None, frames: int = 60) -> "FuncAnimation":
        """One field, or all, through the run, with the mesh. It plays in a notebook, and its `save` writes a film."""
        from ._animation import animation

        if not isinstance(frames, int) or frames < 2:
            raise refuse("frames", "give a count of two or more")
        times = np.linspace(self.t[0], self.t[-1], frames)
        record, outputs = self._at(times)
        fields = [field] if field else list(self.summary["fields"])
        title = self.summary.get("title", "")
        return animation(record, dict(zip(times, outputs, strict=True)), fields, title, self._record.view())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the tables, the summary and the picture that the command would."""
        warn(filter(None, [self._record.save(folder)]))

    def __getstate__(self) -> dict[str, Any]:
        # A lambda cannot be pickled, and the results do not need it.
        try:
            pickle.dumps(self._origin)
        except (pickle.PicklingError, AttributeError, TypeError):
            return {"_record": self._record, "_origin": None}
        return {"_record": self._record, "_origin": self._origin}

    def __repr__(self) -> str:
        summary = self.summary
        place = (
            f"area {summary['area']:.6g}"
            if "area" in summary
            else f"x from {self.history['left'][-1]:.6g} to {self.history['right'][-1]:.6g}"
        )
        estimate = f", estimated error {summary['error_estimate']:.1e}" if "error_estimate" in summary else ""
        ending = f"{summary['status']} at t = {summary['t']:.6g}"
        return f"<driftmesh.Solution of {', '.join(summary['fields'])}: {ending}, {place}{estimate}>"


def frozen(options: Options) -> Options:
    """The options as they are now, whatever becomes of the caller's dict of parameters."""
    parameters = options.get("parameters")
    return {**options, "parameters": dict(parameters)} if parameters else options


def solve(
    problem: Source,
    *,
    sensitivity: str | Iterable[str] = (),
    progress: bool | Observer = False,
    **options: Unpack[Options],
) -> Solution:
    """Solves a problem: a built-in model's name, a path, a dict with the problem file's keys, or a `Problem`.

    Unless `cells` or a `scheme` is given, it refines until the estimated relative error is below `accuracy`, by
    default 1e-4. `parameters` overrules values, and `t_end` and `outputs` the times. `start` is an earlier solution,
    or its folder, to go on from. `sensitivity` names parameters by which derivatives are wanted. `progress` is True,
    or a function that is told the share of the run that is done.

    Raises `InputError` for bad input, and `SolveError` if the run fails or misses the accuracy.
    """
    problem = as_problem(problem)
    with shown(progress) as observer:
        parameters = [sensitivity] if isinstance(sensitivity, str) else list(sensitivity or ())
        record = problem._with(options).solve(parameters, True, observer)
    warn(record.warnings)
    return Solution(record, (problem, frozen(options)))
