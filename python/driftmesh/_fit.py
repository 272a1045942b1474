"""Least-squares estimates of parameters."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

import numpy as np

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
        headings = ("quantity", "t", "x", "measured", "residual")
        #: A row for each measurement: `quantity`, `t`, `x`, `measured`, and `residual`, which is measured less fitted.
        self.residuals = Columns([dict(zip(headings, point, strict=True)) for point in summary.pop("points")])
        #: What the command prints with `--json`.
        self.summary = summary
        #: The solution for the estimates, at the measured times and at many between.
        self.solution = solution
        self.converged: bool = summary["converged"]
        self.estimates: dict[str, float] = {each["name"]: each["value"] for each in summary["estimates"]}
        #: Those of the linearised model, or NaN where the data do not determine a parameter.
        self.standard_errors: dict[str, float] = {
            each["name"]: math.nan if each["standard_error"] is None else each["standard_error"]
            for each in summary["estimates"]
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the measurements and the model against time. Returns the axes."""
        from matplotlib import pyplot

        ax = ax or pyplot.subplots()[1]
        rows, history = self.residuals, self.solution.history
        for name in dict.fromkeys(rows["quantity"]):
            own = rows["quantity"] == name
            (dots,) = ax.plot(rows["t"][own], rows["measured"][own], "o", label=name)
            if name in history:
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
    """A frame or a dict of arrays, as the table that the command would read."""
    if not hasattr(data, "items"):
        raise refuse("data", "give a DataFrame, a dict of arrays, or a path")
    if getattr(getattr(data, "index", None), "name", None) is not None:
        data = data.reset_index()
    columns = [(str(heading), np.asarray(column)) for heading, column in data.items()]
    if len({column.shape for _, column in columns}) != 1 or columns[0][1].ndim != 1:
        raise refuse("data", "its columns must be arrays of one length")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(heading for heading, _ in columns)
    cells = (
        [str(cell) if str(cell) not in ("None", "<NA>", "NaT") else "" for cell in column] for _, column in columns
    )
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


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
    progress: bool | Observer = False,
    **options: Unpack[Options],
) -> Fit:
    """Finds the values of some parameters that fit measurements best.

    `data` is a DataFrame, a dict of arrays or a path. It has a column `t`, and columns named as in the history, or
    `x` and a field; `sigma` may hold standard deviations, and `columns` maps other headings to those names.
    `unknowns` is a name, a list of them, or a dict of their bounds `(low, high)`, where either may be None.
    The search starts from the problem's values, which `parameters` overrules.
    """
    problem, renamed = as_problem(problem), list((columns or {}).items())
    text, path = (None, data) if isinstance(data, str | os.PathLike) else (as_text(data), "")
    with shown(progress) as observer:
        found, record = problem._with(options).fit((text, path, renamed, time_unit), bounded(unknowns), observer)
    summary = json.loads(found)
    warn(summary["data"]["warnings"] + summary["warnings"])
    warn([] if summary["converged"] else ["the fit did not converge; start nearer, or give bounds"])
    parameters = {
        **(options.get("parameters") or {}),
        **{each["name"]: each["value"] for each in summary["estimates"]},
    }
    end = json.loads(record.summary)["t"]
    return Fit(summary, Solution(record, (problem, {**options, "parameters": parameters, "t_end": end})))
