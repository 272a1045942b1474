"""A run as a film, by matplotlib."""

from collections.abc import Callable

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import _native
from ._surface import Surface

MILLISECONDS_PER_FRAME = 80


class Film(FuncAnimation):
    """It plays in a notebook with no setting, and needs no other program for that."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def profiles(ax: Axes, record: _native.Record, outputs: list[int], field: str) -> Callable[[int], None]:
    """Fixes the axes for all the outputs, and gives what draws one."""
    points = {output: np.frombuffer(record.points(output, field)).reshape(-1, 2) for output in outputs}
    (line,), (dots,) = ax.plot([], []), ax.plot([], [], ".", color="0.15", label="nodes")
    ax.update_datalim(np.concatenate(list(points.values())))
    ax.autoscale_view()
    ax.set(xlabel="x", ylabel=field)

    def draw(output: int) -> None:
        nodes = np.array(record.nodes(output))
        line.set_data(*points[output].T)
        dots.set_data(nodes, np.frombuffer(record.values(output, field, nodes.tobytes())))

    return draw


def surfaces(ax: Axes, record: _native.Record, outputs: list[int], field: str) -> Callable[[int], None]:
    shown = {output: Surface._of(record, output, field) for output in outputs}
    corners = [(bound(own.x), bound(own.y)) for own in shown.values() for bound in (np.min, np.max)]
    values = np.concatenate([own.values for own in shown.values()])

    def draw(output: int) -> None:
        ax.clear()
        shown[output]._draw(ax, (values.min(), values.max()))
        ax.update_datalim(corners)
        ax.set(title=field)
        ax.autoscale_view()

    return draw


def animation(
    record: _native.Record, outputs: dict[float, int], fields: list[str], title: str, view: list[float] | None
) -> Film:
    """`outputs` gives that of the record for each time."""
    figure = Figure(figsize=(6.4, 1.4 + 2.2 * len(fields)), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(len(fields), sharex=True, squeeze=False)[:, 0]
    kind = profiles if record.surface(0, fields[0]) is None else surfaces
    drawers = [kind(ax, record, list(outputs.values()), field) for ax, field in zip(axes, fields, strict=True)]
    if view is not None:
        axes[0].set_xlim(*view)

    def draw(t: float) -> tuple[()]:
        figure.suptitle(f"{title}\nt = {t:.4g}".strip())
        for drawer in drawers:
            drawer(outputs[t])
        return ()

    return Film(figure, draw, frames=list(outputs), interval=MILLISECONDS_PER_FRAME)
