"""Nested dissection by pymetis. The core calls it where a factor is costly enough to pay for it."""

import importlib
import importlib.util

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int32]

AVAILABLE = importlib.util.find_spec("pymetis") is not None


def dissect(start: Integers, index: Integers, weight: Integers) -> Integers:
    """The nodes in the order of their elimination. The arguments are those of an OrderingGraph."""
    pymetis = importlib.import_module("pymetis")
    lengths = np.diff(start)
    is_crowded = lengths > max(16, 10 * len(weight) ** 0.5)  # it would be in every separator
    nodes = np.flatnonzero(~is_crowded)
    owner = np.repeat(np.arange(len(weight), dtype=np.int32), lengths)
    kept = (owner != index) & ~is_crowded[owner] & ~is_crowded[index]
    if kept.any():
        starts = np.append(0, np.cumsum(kept))[np.append(start[nodes], len(index))]
        neighbours = (np.cumsum(~is_crowded) - 1)[index[kept]]
        dtype = pymetis.zero_copy_dtype()
        graph = pymetis.CSRAdjacency(starts.astype(dtype), neighbours.astype(dtype))
        options = pymetis.Options(compress=0)  # equal columns are one node already
        order = pymetis.nested_dissection(
            graph, vweights=weight[nodes].astype(dtype), options=options
        )[0]
        nodes = nodes[np.asarray(order)]
    return np.concatenate([nodes, np.flatnonzero(is_crowded)]).astype(np.int32)
