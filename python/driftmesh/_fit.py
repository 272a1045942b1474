"""Least-squares estimates of parameters."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

import numpy as np

from ._arrays import cells
from ._errors import refuse, warn
from ._problem import Observer, Options, Source, as_problem, number, shown
from ._solution import Solution
from ._studies import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Unknowns: TypeAlias = str | Iterable[str] | Mapping[str, tuple[float | None, float | None] | None]


class Fit:
    """The result of `fit`."""

    def __init__(self, summary: dict[str, Any], solution: Solution) -> None:
        axes = ("x", "y") if "area" in solution.summary else ("x",)
        points = summary.pop("points")
        #: A row for each measurement: `quantity`, `t`, `x` (and `y`), `measured`, and `residual`, which is measured
        #: less fitted. Any parameters that the data set follow.
        self.residuals = Columns(
            [
                {"quantity": quantity, "t": t, **dict(zip(axes, place, strict=False))}
                | {"measured": measured, "residual": residual, **dict(settings)}
                for quantity, t, place, measured, residual, settings in points
            ]
        )
        #: What the command prints with `--json`.
        self.summary = summary
        #: The solution for the estimates, at the measured times and at many between; of the first experiment.
        self.solution = solution
        self.converged: bool = summary["converged"]
        self.estimates: dict[str, float] = {each["name"]: each["value"] for each in summary["estimates"]}
        #: Those of the linearised model, or NaN where the data do not determine a parameter.
        self.standard_errors: dict[str, float] = {
            each["name"]: math.nan if each["standard_error"] is None else each["standard_error"]
            for each in summary["estimates"]
        }
        #: In the order of the estimates, with NaN for those that the data do not determine.
        self.covariance = np.array(summary["covariance"], dtype=float)
        #: None unless the data have sigmas.
        self.chi_square: float | None = summary["chi_square"]
        self.degrees_of_freedom: int = summary["degrees_of_freedom"]
        #: The date at t = 0, if there is one.
        self.origin = solution.origin

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the measurements and the model against time. Returns the axes."""
        from matplotlib import pyplot

        ax = ax or pyplot.subplots()[1]
        rows, history = self.residuals, self.solution.history
        has_one_experiment = list(rows)[-1] == "residual"
        for name in dict.fromkeys(rows["quantity"]):
            own = rows["quantity"] == name
            (dots,) = ax.plot(rows["t"][own], rows["measured"][own], "o", label=name)
            if name in history and has_one_experiment:
                ax.plot(history["t"], history[name], color=dots.get_color())
            else:
                ax.plot(rows["t"][own], (rows["measured"] - rows["residual"])[own], "_", color=dots.get_color())
        ax.set(xlabel="t")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name} = {value:.6g} ± {self.standard_errors[name]:.2g}" for name, value in self.estimates.items()
        )
        return f"<driftmesh.Fit {values}{'' if self.converged else ', not converged'}>"


def as_text(data: Any) -> str:
    """A frame, a Series or a dict of arrays, as the table that the command would read."""
    if not hasattr(data, "items"):
        raise refuse("data", "give a DataFrame, a dict of arrays, a path, or a list of those")
    columns = [(data.name, data)] if getattr(data, "ndim", 2) == 1 else list(data.items())
    index = getattr(data, "index", None)
    has_times = any(str(heading).lower() in ("t", "time") and str(heading) != "T" for heading, _ in columns)
    if index is not None and index.nlevels > 1:
        columns = [(name, index.get_level_values(name)) for name in index.names if name is not None] + columns
    elif index is not None and (index.name is not None or (index.dtype.kind in "Mm" and not has_times)):
        columns.insert(0, (index.name or "time", index))
    try:
        rows = list(zip(*(cells(column) for _, column in columns), strict=True))
    except (ValueError, TypeError):
        raise refuse("data", "its columns must be arrays of one length") from None
    text = io.StringIO()
    csv.writer(text).writerows([[heading for heading, _ in columns], *rows])
    return text.getvalue()


def words(given: Any) -> list[str]:
    """One thing or several, or None, as text."""
    items = [] if given is None else given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [str(item) for item in items]


def bounded(unknowns: Unknowns) -> list[tuple[str, float, float]]:
    names = [unknowns] if isinstance(unknowns, str) else unknowns
    found = []
    for name in names:
        bounds = unknowns[name] if isinstance(unknowns, Mapping) else None
        try:
            low, high = (None, None) if bounds is None else bounds
        except (TypeError, ValueError):
            advice = "give bounds as (low, high); the start is given in `parameters`"
            raise refuse(f"unknowns.{name}", advice) from None
        found.append(
            (
                name,
                -math.inf if low is None else number(name, low),
                math.inf if high is None else number(name, high),
            )
        )
    return found


def fit(
    problem: Source,
    data: Any,
    unknowns: Unknowns,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    sheet: str | int | Iterable[str | int] | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    date_format: str | Iterable[str] | None = None,
    progress: bool | Observer = False,
    **options: Unpack[Options],
) -> Fit:
    """Finds the values of some parameters that fit measurements best.

    `data` is a DataFrame, a dict of arrays or a path, or a list of those. It has a column `t` or an index of dates,
    and columns named as in the history, or `x` and a field. `sigma` may hold standard deviations, a column that is
    named as a parameter sets it, and `columns` maps other headings to those names. `sheet`, `missing` and
    `date_format` say how files are read.
    `unknowns` is a name, a list of them, or a dict of their bounds `(low, high)`, where either may be None.
    The search starts from the problem's values, which `parameters` overrules.
    """
    problem, sources = as_problem(problem), data if isinstance(data, list | tuple) else [data]
    tables = {
        "texts": [as_text(source) for source in sources if not isinstance(source, str | os.PathLike)],
        "paths": [source for source in sources if isinstance(source, str | os.PathLike)],
        "sheets": words(sheet),
        "renamed": list((columns or {}).items()),
        "time_unit": time_unit,
        "missing": None if missing is None else words(missing),
        "date_formats": words(date_format),
    }
    with shown(progress) as observer:
        found, record = problem._with(options).fit(tables, bounded(unknowns), observer)
    summary = json.loads(found)
    warn(summary["data"]["warnings"] + summary["warnings"])
    warn([] if summary["converged"] else ["the fit did not converge; start nearer, or give bounds"])
    parameters = {
        **(options.get("parameters") or {}),
        **dict(summary["points"][0][-1]),
        **{each["name"]: each["value"] for each in summary["estimates"]},
    }
    end = json.loads(record.summary)["t"]
    return Fit(summary, Solution(record, (problem, {**options, "parameters": parameters, "t_end": end})))
