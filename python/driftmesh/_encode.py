"""Writes a dict as the text of a problem file, so that one reader checks both."""

import inspect
import json
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._arrays import cell, pairs
from ._errors import refuse

DEEPEST = 8


def is_interpolant(function: Any) -> bool:
    """Whether it is one of SciPy's or numpy's own, whose argument is called x whatever it stands for."""
    if isinstance(function, np.vectorize):
        return False
    inner = getattr(function, "func", None) or getattr(function, "__self__", function)
    module = getattr(inner, "__module__", None) or type(inner).__module__
    return not isinstance(function, np.ufunc) and module.split(".")[0] in ("scipy", "numpy")


@dataclass(frozen=True)
class Call:
    """A user's callable, in the form that the solver calls."""

    key: str
    function: Callable[..., Any]
    names: tuple[str, ...]
    #: Whether each argument has a value at every point.
    are_local: tuple[bool, ...]

    @classmethod
    def of(cls, key: str, function: Callable[..., Any], local_names: Collection[str]) -> "Call":
        """Its arguments are those of its parameters that have no default."""
        if is_interpolant(function):
            if not key.endswith(".initial") or not key.startswith("fields."):
                advice = "say which, as in `lambda t: spline(t)` for the time, or give a table its points"
                raise refuse(key, f"its argument could be x, t or a field; {advice}")
            return cls(key, function, ("x",), (True,))
        try:
            parameters = [] if isinstance(function, np.ufunc) else list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        needed = [each for each in parameters if each.default is each.empty and each.kind is not each.VAR_KEYWORD]
        is_plain = all(each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) for each in needed)
        if not is_plain or not (parameters or inspect.isfunction(function)):
            raise refuse(key, "a callable's arguments must name what it needs, as in `lambda u, x: ...`")
        names = tuple(each.name for each in needed)
        return cls(key, function, names, tuple(name in local_names for name in names))

    def __call__(self, count: int, packed: tuple[bytearray, ...]) -> bytes:
        arrays = map(np.frombuffer, packed)
        arguments = [
            array if is_local or array.size > 1 else array[0]
            for array, is_local in zip(arrays, self.are_local, strict=True)
        ]
        # The solver tries states that it then rejects.
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(*arguments))
        if values.dtype.kind not in "fiub" or values.shape not in ((), (1,), (count,)):
            raise refuse(
                self.key,
                f"the callable must return a real number, or one for each of the {count} points, not {values!r:.60}",
            )
        return np.broadcast_to(values.astype(float, copy=False), count).tobytes()


def holds_points(path: tuple[str, ...], value: Any) -> bool:
    """Whether a value is the data of a table or of a field, without the key `points`."""
    is_place = (len(path) == 2 and path[0] == "tables") or (len(path) == 3 and path[::2] == ("fields", "initial"))
    if not is_place or isinstance(value, str | Real) or callable(value):
        return False
    return not isinstance(value, Mapping) or (len(value) == 2 and not {"points", "file"} & set(value))


class Encoder:
    """Collects the callables on its way."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        self.problem = problem
        self.calls: list[Call] = []

    def local_names(self) -> set[str]:
        fields, sides = (
            list(own) if isinstance(own := self.problem.get(key), Mapping) else [] for key in ("fields", "sides")
        )
        slopes = (f"{name}_{order}" for name in fields for order in ("x", "xx", "xxx", "y", "n"))
        on_sides = ["s", "n_x", "n_y", "curvature", *(f"{name}_t" for name in sides)] if sides else []
        return {"x", "y", *fields, *slopes, *on_sides}

    def entries(self, table: Mapping[str, Any], path: tuple[str, ...] = ()) -> list[str]:
        """A key whose value is None is left out."""
        return [
            f"{quoted(str(name))} = {self.value(value, (*path, str(name)))}"
            for name, value in table.items()
            if value is not None
        ]

    def value(self, value: Any, path: tuple[str, ...]) -> str:
        if isinstance(value, str):
            return quoted(value)
        if type(value) in (int, float):
            return repr(value)
        key = ".".join(path)
        if len(path) > DEEPEST:
            raise refuse(key, "it is nested too deeply, or holds itself")
        if holds_points(path, value):
            return f"{{points = {pairs(key, value)}}}"
        if isinstance(value, Mapping):
            return "{" + ", ".join(self.entries(value, path)) + "}"
        if path[-1] == "points" and path[0] in ("tables", "fields"):
            return str(pairs(key, value))
        if callable(value):
            self.calls.append(Call.of(key, value, self.local_names()))
            return f'"@{len(self.calls) - 1}"'
        if isinstance(value, date | np.datetime64):
            return quoted(str(cell(value)))
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, Real):
            return repr(int(value) if isinstance(value, Integral) else float(value))
        if isinstance(value, os.PathLike):
            return quoted(os.fsdecode(value))
        if hasattr(value, "tolist") and getattr(value, "dtype", np.dtype(float)).kind == "M":
            return self.value(list(value), path)
        if hasattr(value, "tolist"):
            return self.value(value.tolist(), path)
        if isinstance(value, list | tuple | range):
            return "[" + ", ".join(self.value(item, (*path, str(index))) for index, item in enumerate(value)) + "]"
        raise refuse(key, f"a {type(value).__name__} has no meaning here; give a number, a formula or a callable")


def quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.encoder.encode_basestring(text)
