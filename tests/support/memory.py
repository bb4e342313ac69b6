"""How much of NumPy's memory is held, by a count that does not depend on when Python collects."""

import gc
import tracemalloc
from contextlib import contextmanager

import numpy as np


@contextmanager
def arrays_traced():
    """The collector is off meanwhile, so an array that a cycle holds always counts."""
    gc.disable()
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()
        gc.enable()


def array_bytes():
    """Of the arrays made within `arrays_traced`."""
    arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(arrays).traces)
