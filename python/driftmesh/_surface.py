"""A field on triangles."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array
from ._errors import refuse

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

Nodes = NDArray[np.int64]


class Surface(NamedTuple):
    """A field in two dimensions at one time, in the arrays that matplotlib's `tripcolor` and `tricontour` take."""

    #: Of each node at which the field lives.
    x: Array
    y: Array
    values: Array
    #: The nodes of each of the small straight triangles into which the curved cells are cut, anticlockwise.
    triangles: Nodes
    #: The two nodes of each of their edges that lies on a side, and of each that lies on the edge of a cell.
    boundary: Nodes
    edges: Nodes

    @classmethod
    def _of(cls, record: _native.Record, output: int, field: str) -> Self:
        if (mesh := record.surface(output, field)) is None:
            raise refuse("field", "only a problem in two dimensions has a surface; use `profile`")
        nodes, triangles, values, boundary, edges = map(np.array, mesh)
        lives = ~np.isnan(values)
        numbers = np.cumsum(lives) - 1
        triangles, boundary, edges = (numbers[each[lives[each].all(axis=1)]] for each in (triangles, boundary, edges))
        return cls(nodes[lives, 0], nodes[lives, 1], values[lives], triangles, boundary, edges)

    def _draw(self, ax: "Axes", limits: tuple[float, float]) -> "Collection":
        """The field between some limits, under the mesh."""
        from matplotlib.collections import LineCollection

        colours = ax.tripcolor(self.x, self.y, self.values, triangles=self.triangles, shading="gouraud")
        colours.set_clim(*limits)
        places = np.column_stack([self.x, self.y])
        for edges, grey, width in ((self.edges, "0.65", 0.4), (self.boundary, "0.15", 1.2)):
            ax.add_collection(LineCollection(list(places[edges]), colors=grey, linewidths=width))
        ax.set(xlabel="x", ylabel="y", aspect="equal")
        return colours
