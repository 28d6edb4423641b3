"""The way to an object of the core, which serves one thread at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, NoReturn, TypeVar

from . import _core
from ._errors import SolveError

Core = TypeVar("Core")


class Uncopyable:
    """For the owner of a Guard: a copy would share the factors."""

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} cannot be copied or pickled")


class Guard(Generic[Core]):
    """Threads take turns, and an object whose set-up was cut short says so."""

    def __init__(self, core: Core, remedy: str) -> None:
        self._core = core
        self._remedy = remedy
        self._lock = threading.Lock()
        self._is_whole = True

    @contextmanager
    def use(self, *, changes: bool = False, replaces: bool = False) -> Iterator[Core]:
        """A call that `changes` the factors leaves none if it fails, unless it was refused for its
        arguments. Only one that `replaces` them may then follow."""
        with self._lock:
            if not (self._is_whole or replaces):
                raise ValueError(f"the last change failed or was interrupted; {self._remedy}")
            try:
                yield self._core
            except _core.Interrupted as stop:
                raise SolveError(str(stop)) from None
            except BaseException as error:
                if (changes or replaces) and not isinstance(error, ValueError | TypeError):
                    self._is_whole = False
                raise
            self._is_whole = True
