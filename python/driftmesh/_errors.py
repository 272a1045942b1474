"""Exceptions and warnings."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from ._solution import Solution


class InputError(ValueError):
    """A problem, an option or a file cannot be accepted. `key` names the setting at fault, if there is one."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class SolveError(RuntimeError):
    """A solve failed, or missed its accuracy. `solution` holds what it had reached."""

    def __init__(self, message: str, record: _native.Record | None = None) -> None:
        super().__init__(message)
        self._record = record

    @property
    def solution(self) -> "Solution":
        """The results up to the last valid step, or the best that were found."""
        from ._solution import Solution

        if self._record is None:
            raise AttributeError("no solve was started")
        return Solution(self._record)


class DriftmeshWarning(UserWarning):
    """A reason to doubt a result, or a guess that was made in reading."""


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Warns at the line that called the package, which lies `depth` calls above the caller."""
    for message in messages:
        warnings.warn(message, DriftmeshWarning, stacklevel=depth + 2)


def refuse(key: str, message: str) -> InputError:
    """An error for one key."""
    return InputError(f"{key}: {message}", key)
