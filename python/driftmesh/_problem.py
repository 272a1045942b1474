"""Problems, and the keywords that every call takes."""

import os
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._encode import Call, Encoder
from ._errors import InputError, refuse, warn

if TYPE_CHECKING:
    from ._solution import Solution

Observer: TypeAlias = Callable[[float], object]
Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Problem"

LARGEST_FILE = 4 << 20


class Options(TypedDict, total=False):
    """The keywords that overrule a problem: its parameters, start and times, and the keys of its table `solver`."""

    parameters: Mapping[str, float | str] | None
    start: "Solution | str | os.PathLike[str] | None"
    t_end: float | None
    outputs: int | ArrayLike | None
    accuracy: float | None
    scheme: str | None
    mesh: str | None
    integrator: str | None
    cells: int | None
    degree: int | None
    dt: float | None
    max_dt: float | None
    rtol: float | None
    atol: float | None
    grading: float | None
    recovery: str | None
    edge_closure: str | None


def models() -> list[str]:
    """The names of the built-in models."""
    return _native.model_names()


def model(name: str) -> dict[str, Any]:
    """A built-in model as a dict, to change and solve."""
    return tomllib.loads(_native.model_text(name))


class Problem:
    """A problem that has been read once, to be solved many times.

    Its source is the name of a built-in model, the path of a problem file, or a dict with that file's keys. In a
    dict, a callable may stand for a formula, and arrays for initial data and tables.
    """

    def __init__(self, source: Source) -> None:
        self._calls: list[Call] = []
        self._name, self._folder = "", os.getcwd()
        if isinstance(source, Problem):
            self.__dict__.update(source.__dict__)
            return
        if isinstance(source, Mapping):
            encoder = Encoder(source)
            self._content = "\n".join(encoder.entries(source)).encode(errors="replace")
            self._calls = encoder.calls
        elif isinstance(source, str | os.PathLike):
            self._read(os.fspath(source))
        else:
            raise InputError(f"a problem is a model's name, a path or a dict, not a {type(source).__name__}")
        self._loaded: _native.Problem | None = self._load()
        warn(self._loaded.warnings)

    def _read(self, name: str) -> None:
        self._name = name
        if "." not in name and not os.path.dirname(name) and not os.path.isfile(name):
            self._content = _native.model_text(name).encode()
            return
        try:
            with open(name, "rb") as file:
                self._content = file.read(LARGEST_FILE + 1)
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot be read: {error}") from None
        if len(self._content) > LARGEST_FILE:
            raise InputError(f"{name}: the file is larger than the limit of 4 MB")
        self._folder = str(Path(name).absolute().parent)

    def _load(self) -> _native.Problem:
        return _native.Problem(self._content, self._name, self._folder, [(call.names, call) for call in self._calls])

    def _with(self, options: Options) -> _native.Problem:
        """The native problem, with the options of one call."""
        # Each call must catch the exceptions of its own callables.
        if self._loaded is None or self._calls:
            self._loaded = loaded = self._load()
        else:
            loaded = self._loaded
        solver: dict[str, Any] = dict(options)
        parameters, start, end, outputs = (solver.pop(key, None) for key in ("parameters", "start", "t_end", "outputs"))
        start = getattr(start, "_record", start)
        if not isinstance(start, _native.Record | str | os.PathLike | None):
            raise refuse("start", "give an earlier Solution, or the folder in which one was saved")
        if not isinstance(parameters, Mapping | None):
            raise refuse("parameters", "give a dict of names and values")
        values = [
            (str(name), value if isinstance(value, str) else number(f"parameters.{name}", value))
            for name, value in (parameters or {}).items()
        ]
        text = "\n".join(["[solver]", *Encoder(solver).entries(solver)])
        return loaded.changed(values, text, None if end is None else number("t_end", end), times(outputs), start)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_loaded": None}

    def __repr__(self) -> str:
        return f"<driftmesh.Problem {self._name or 'from a dict'}>"


def as_problem(source: Source) -> Problem:
    return source if isinstance(source, Problem) else Problem(source)


def number(key: str, value: Any) -> float:
    if not isinstance(value, float | Real) and not (isinstance(value, np.ndarray) and value.shape == ()):
        raise refuse(key, f"expected a number, but found {value!r:.40}")
    return float(value)


def times(outputs: Any) -> list[float] | int | None:
    if outputs is None or (isinstance(outputs, Integral) and 0 <= int(outputs) <= sys.maxsize):
        return None if outputs is None else int(outputs)
    if np.ndim(outputs) != 1:
        raise refuse("outputs", "give a count, or a list of times")
    return [number("outputs", t) for t in outputs]


@contextmanager
def shown(progress: bool | Observer) -> Iterator[Observer | None]:
    """The observer for a keyword `progress`. True means a line on standard error."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    try:
        yield lambda share: print(f"\rdriftmesh: {share:4.0%}", end="", file=sys.stderr, flush=True)
    finally:
        print("\r" + " " * 16 + "\r", end="", file=sys.stderr, flush=True)
