"""A progress bar for many solves."""

import sys
from typing import Any

from mpi4py import MPI

from tqdm import tqdm

from rim_dolfinx._methods.progress import DELAY


def progress_bar(task: str, total: int | None, comm: MPI.Intracomm, show: bool | None) -> Any:
    """On the first rank, if it is asked for or there is a terminal."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    hidden = comm.rank > 0 or not (on_terminal if show is None else show)
    if hidden:
        return tqdm(disable=True)
    return tqdm(desc=task, total=total, unit=" steps", delay=0 if show else DELAY, leave=False)
