"""A run as a film, by matplotlib."""

from collections.abc import Callable

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import _native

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
    meshes = {output: mesh for output in outputs if (mesh := record.surface(output))}
    corners = np.concatenate([nodes for nodes, _, _ in meshes.values()])
    highest = max(max(values) for _, _, values in meshes.values())

    def draw(output: int) -> None:
        nodes, triangles, values = meshes[output]
        ax.clear()
        x, y = np.transpose(nodes)
        ax.tripcolor(x, y, values, triangles=triangles, vmin=0, vmax=highest, edgecolors="0.15")
        ax.update_datalim(corners)
        ax.set(xlabel="x", ylabel="y", title=field, aspect="equal")
        ax.autoscale_view()

    return draw


def animation(
    record: _native.Record, outputs: dict[float, int], fields: list[str], title: str, view: list[float] | None
) -> Film:
    """`outputs` gives that of the record for each time."""
    figure = Figure(figsize=(6.4, 1.4 + 2.2 * len(fields)), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(len(fields), sharex=True, squeeze=False)[:, 0]
    kind = profiles if record.surface(0) is None else surfaces
    drawers = [kind(ax, record, list(outputs.values()), field) for ax, field in zip(axes, fields, strict=True)]
    if view is not None:
        axes[0].set_xlim(*view)

    def draw(t: float) -> tuple[()]:
        figure.suptitle(f"{title}\nt = {t:.4g}".strip())
        for drawer in drawers:
            drawer(outputs[t])
        return ()

    return Film(figure, draw, frames=list(outputs), interval=MILLISECONDS_PER_FRAME)
