"""Run the command in this process."""

import contextlib
import io
import json
import shlex
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from rim_dolfinx._cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(command, *paths):
    """What the first rank saw of `rim-dolfinx command paths`; all must have the same status."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([*shlex.split(command), *map(str, paths)])
    runs = MPI.COMM_WORLD.allgather(Run(status, out.getvalue(), err.getvalue()))
    assert all(other == (status, "", "") for other in runs[1:])
    return runs[0]


def record(command, *paths, status=0):
    """The JSON of a run, with its eigenvalues as a complex array."""
    done = run(f"{command} --json", *paths)
    assert done.status == status, done.err
    found = json.loads(done.out)
    found["eigenvalues"] = np.array([complex(*pair) for pair in found["eigenvalues"]])
    return found


def refusal(command, *paths):
    """The one line with which a command is refused."""
    done = run(command, *paths)
    assert (done.status, done.out) == (2, "")
    (line,) = done.err.splitlines()
    return line
