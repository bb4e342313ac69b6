"""A progress bar for long searches."""

import sys
from typing import Any

from mpi4py import MPI

from tqdm import tqdm

# Unless asked for, the bar waits this many seconds, so that quick searches print nothing.
DELAY = 2.0


def progress_bar(comm: MPI.Intracomm, show: bool | None, **looks: Any) -> Any:
    """One of tqdm's: on the first rank, if it is asked for or there is a terminal."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if comm.rank or not (on_terminal if show is None else show):
        return tqdm(disable=True)
    return tqdm(delay=0 if show else DELAY, leave=False, miniters=0, **looks)
