"""The number of threads that one call may use."""

import os

from . import _core, _input

_MOST = 1024  # beyond any machine that one factorization could keep busy


def _default() -> int:
    for name in ("BASISPREC_NUM_THREADS", "OMP_NUM_THREADS"):
        first = os.environ.get(name, "").partition(",")[0].strip()
        if first.isdecimal() and int(first) > 0:
            return int(first)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def set_num_threads(count: int | None) -> None:
    """Sets the most threads that each later call may use, in the whole process.

    None restores the default. That is the variable ``BASISPREC_NUM_THREADS``, or else
    ``OMP_NUM_THREADS``, or else the number of CPUs that this process may run on.

    Examples
    --------
    >>> import basisprec
    >>> basisprec.set_num_threads(3)
    >>> basisprec.get_num_threads()
    3
    >>> basisprec.set_num_threads(None)
    """
    threads = _default() if count is None else _input.as_count(count, "count")
    if threads == 0:
        raise ValueError("count must be at least 1")
    _core.set_threads(min(threads, _MOST))


def get_num_threads() -> int:
    """The most threads that a call may use. A small problem takes fewer."""
    return _core.threads()


set_num_threads(None)
