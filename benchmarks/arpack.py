"""SciPy's `eigsh` with shift-and-invert on PARDISO or CHOLMOD, for a real definite pencil.

It runs in a process of its own, `python -m benchmarks.arpack`, which needs only SciPy and pypardiso
or scikit-sparse. So that Python can be from another environment, with another BLAS.
"""

import ctypes
import importlib
import json
import os
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from benchmarks.job import TOL
from benchmarks.timing import allowance, fastest

MODULES = {"PARDISO": "pypardiso", "CHOLMOD": "sksparse.cholmod"}
# A true Cholesky factorization needs a target below the spectrum: this share of the lowest value.
BELOW = 0.95


@cache
def is_installed(package, python):
    probe = [python, "-c", f"import {MODULES[package]}"]
    return not subprocess.run(probe, capture_output=True).returncode


def variants(values, target, lowest, dimension):
    """{name: settings} for these values of a pencil. `lowest` says that none lies below them."""
    # As with MUMPS, METIS can take longer in 2D than it saves. CHOLMOD weighs that by itself.
    orderings = ("minimum degree", "METIS")[dimension - 2 :]
    found = {
        f"ARPACK with PARDISO, {one}": {"package": "PARDISO", "target": target, "ordering": one}
        for one in orderings
    }
    below = {"package": "CHOLMOD", "target": BELOW * float(values.real.min(initial=np.inf))}
    return ({"ARPACK with CHOLMOD": below} if lowest else {}) | found


def launch(python, folder, count, to_beat, **settings):
    """The eigenvalues of the saved pencil and the seconds, or None if it was stopped as slower."""
    request = json.dumps({"folder": str(folder), "count": count, "to_beat": to_beat} | settings)
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    run = subprocess.run(
        [python, "-m", "benchmarks.arpack", request],
        cwd=Path(__file__).parents[1],
        env=os.environ | one_thread,
        stdout=subprocess.PIPE,
    )
    if run.returncode == -signal.SIGALRM:
        return None
    run.check_returncode()
    values, seconds = json.loads(run.stdout)
    return np.array(values), seconds


class Pardiso:
    """LDLᵀ. pypardiso only finds the library: its own solve compares and copies the matrix."""

    def __init__(self, matrix, ordering):
        from pypardiso import ps

        self._call, self._upper = ps.libmkl.pardiso, sparse.triu(matrix, format="csr")
        self._handle, self._controls = np.zeros(64, np.int64), np.zeros(64, np.int32)
        # By iparm's numbers: no defaults, the ordering, pivots perturbed at 10⁻¹³, Bunch–Kaufman
        # pivoting, and indices from zero. With iparm(8) = 0 it refines only after a perturbation.
        chosen = {1: 1, 2: {"minimum degree": 0, "METIS": 2}[ordering], 10: 13, 21: 1, 35: 1}
        self._controls[[number - 1 for number in chosen]] = list(chosen.values())
        self._phase(12, np.zeros(matrix.shape[0]))

    def _phase(self, phase, load):
        upper, solution, error = self._upper, np.empty_like(load), np.zeros(1, np.int32)
        # One factor, of the real symmetric indefinite type, and one right-hand side.
        one, kind, step, size, silent = np.int32([[1], [-2], [phase], [len(load)], [0]])
        head = self._handle, one, one, kind, step, size, upper.data, upper.indptr, upper.indices
        tail = silent, one, self._controls, silent, load, solution, error
        self._call(*map(ctypes.cast, (a.ctypes.data for a in head + tail), self._call.argtypes))
        if error[0]:
            raise RuntimeError(f"PARDISO's error {error[0]}")
        return solution

    def solve(self, load):
        return self._phase(33, np.ascontiguousarray(load))

    def __del__(self):
        self._phase(-1, np.zeros(self._upper.shape[0]))


def _cholmod(matrix):
    from sksparse.cholmod import cho_factor

    # The transpose is the same matrix, stored by columns with no copy.
    return cho_factor(matrix.T, lower=True, order="default")


def _eigenvalues(stiffness, mass, count, package, target, **settings):
    factor = {"PARDISO": Pardiso, "CHOLMOD": _cholmod}[package]
    solve = factor(stiffness - target * mass, **settings).solve
    inverse = LinearOperator(mass.shape, solve, dtype=float)
    return eigsh(stiffness, count, mass, target, OPinv=inverse, tol=TOL)[0]


def _load(folder, j):
    starts, columns, values = (
        np.load(Path(folder, f"{part}{j}.npy")) for part in ("starts", "columns", "values")
    )
    matrix = sparse.csr_array((values, columns.astype(np.int32), starts.astype(np.int32)))
    # Two thirds of what is stored of a solid's mass matrix are zeros.
    matrix.eliminate_zeros()
    return matrix


def _measure(folder, count, to_beat, **settings):
    matrices = _load(folder, 0), _load(folder, 1)
    # MKL loads most of itself at its first call, which must not be timed.
    importlib.import_module(MODULES[settings["package"]])
    small = sparse.diags_array(np.arange(1.0, 31), format="csr")
    _eigenvalues(small, sparse.eye_array(30, format="csr"), 1, **settings | {"target": 0})

    def run():
        signal.setitimer(signal.ITIMER_REAL, allowance(to_beat))
        start = time.perf_counter()
        values = _eigenvalues(*matrices, count, **settings)
        signal.setitimer(signal.ITIMER_REAL, 0)
        return values.tolist(), time.perf_counter() - start

    return fastest(run, to_beat)


if __name__ == "__main__":
    print(json.dumps(_measure(**json.loads(sys.argv[1]))))
