"""Sweeps and convergence studies."""

import itertools
import json
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, SolveError, refuse, warn
from ._problem import Observer, Options, Source, as_problem, number, shown
from ._solution import Solution

if TYPE_CHECKING:
    import pandas

MOST_RUNS = 1_000_000


class Columns(Mapping[str, NDArray[Any]]):
    """A table, as a mapping of its headings to arrays. A number that is missing is NaN."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        headings = dict.fromkeys(heading for row in rows for heading in row)
        self._columns = {
            heading: np.array([np.nan if row.get(heading) is None else row[heading] for row in rows])
            for heading in headings
        }

    def __getitem__(self, heading: str) -> NDArray[Any]:
        return self._columns[heading]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def to_pandas(self) -> "pandas.DataFrame":
        """The same table."""
        import pandas

        return pandas.DataFrame(self._columns)

    def __repr__(self) -> str:
        return f"<driftmesh.{type(self).__name__} with {len(next(iter(self.values())))} rows of {', '.join(self)}>"


class Convergence(Columns):
    """A row for each level: `cells`, `dt`, `end_error`, `end_order`, `field_error` and `field_order`."""


class Sweep(Columns):
    """A row for each run: the parameters, `status`, the history's last row, `error_estimate` and `message`.

    `solutions` holds each run's solution, or None if it failed.
    """

    def __init__(self, points: list[dict[str, float]], outcomes: list[Solution | Exception]) -> None:
        results = [last_row(outcome) for outcome in outcomes]
        taken = {heading for row in results for heading in row}
        headings = [f"parameter_{name}" if name in taken else name for name in points[0]]
        super().__init__(
            [dict(zip(headings, point.values(), strict=True)) | row for point, row in zip(points, results, strict=True)]
        )
        self.solutions = [outcome if isinstance(outcome, Solution) else None for outcome in outcomes]


def last_row(outcome: Solution | Exception) -> dict[str, Any]:
    if not isinstance(outcome, Solution):
        return {"status": "failed", "message": str(outcome)}
    summary = outcome.summary
    extremes = {
        f"{kind}_{name}": field.get(kind) for name, field in summary["fields"].items() for kind in ("min", "max")
    }
    numbers = {heading: column[-1] for heading, column in outcome.history.items()} | extremes
    own = {"error_estimate": summary.get("error_estimate"), "message": "; ".join(summary["warnings"])}
    numbers = {
        f"result_{heading}" if heading in ("status", *own) else heading: value for heading, value in numbers.items()
    }
    return {"status": summary["status"]} | numbers | own


def sweep(
    problem: Source,
    vary: Mapping[str, Iterable[float]],
    *,
    progress: bool | Observer = False,
    threads: int | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Solves a problem for every combination of the values in `vary`, on all cores. The last changes fastest.

    A run that fails is no error: its row says why, and there is a warning. The keywords are those of `solve`.
    """
    problem, cancelled = as_problem(problem), threading.Event()
    axes = {
        name: [number(f"vary.{name}", value) for value in values]
        for name, values in vary.items()
        if isinstance(values, Iterable)
    }
    if (
        not axes
        or len(axes) < len(vary)
        or not 0 < np.prod([float(len(values)) for values in axes.values()]) <= MOST_RUNS
    ):
        raise refuse("vary", f"give a list of values for each parameter, and from 1 to {MOST_RUNS} combinations")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def heed(_share: float) -> None:
        if cancelled.is_set():
            raise CancelledError

    def run(point: dict[str, float]) -> Solution | Exception:
        own: Options = {**options, "parameters": {**(options.get("parameters") or {}), **point}}
        prepared = problem._with(own)
        try:
            return Solution(prepared.solve([], False, heed), (problem, own))
        except (InputError, SolveError) as error:
            return error

    outcomes: list[Solution | Exception] = []
    with shown(progress) as observer, ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        try:
            for outcome in pool.map(run, points):
                outcomes.append(outcome)
                if observer:
                    observer(len(outcomes) / len(points))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    failures = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
    if len(failures) == len(points) and all(isinstance(failure, InputError) for failure in failures):
        raise failures[0]
    doubted = len(failures) + sum(
        bool(outcome._record.warnings) for outcome in outcomes if isinstance(outcome, Solution)
    )
    warn(
        [f"{doubted} of the {len(points)} runs failed or are in doubt; the column `message` says why"]
        if doubted
        else []
    )
    return Sweep(points, outcomes)


def converge(
    problem: Source, levels: int = 4, *, progress: bool | Observer = False, **options: Unpack[Options]
) -> Convergence:
    """Solves a problem at `levels` resolutions, each twice as fine as the last, and gives the errors and orders.

    Errors are against the exact solution if the problem has one, and otherwise against a finer run.
    """
    if not isinstance(levels, int | np.integer) or not 2 <= levels <= 16:
        raise refuse("levels", f"a study takes from 2 to 16 levels, not {levels}")
    with shown(progress) as observer:
        study = json.loads(as_problem(problem)._with(options).converge(levels, observer))
    methods = [level.pop("method") for level in study["levels"]]
    return Convergence(
        [
            {"cells": method["cells"], "dt": method.get("dt")} | level
            for method, level in zip(methods, study["levels"], strict=True)
        ]
    )
