"""SLEPc's solvers, on their defaults but for MUMPS and the tolerance, eigenvectors included."""

from mpi4py import MPI  # noqa: F401  (must precede PETSc)

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from benchmarks.job import DELAY, GAIN, TOL, Measurement

ANALYSES = ("MatLUFactorSym", "MatCholFctrSym")
FACTORIZATIONS = ("MatLUFactorNum", "MatCholFctrNum")
SOLVES = ("MatSolve", "MatMatSolve")
FIRST_GUESS = 8


def _logged():
    """PETSc's running totals: factorizations, single solves, block solves, and their seconds."""
    events = {
        name: PETSc.Log.Event(name).getPerfInfo() for name in ANALYSES + FACTORIZATIONS + SOLVES
    }
    factorizations = sum(events[name]["count"] for name in FACTORIZATIONS)
    seconds = sum(event["time"] for event in events.values())
    return np.array([factorizations, *(events[name]["count"] for name in SOLVES), seconds])


def _use_mumps(ksp, kind="lu"):
    ksp.setType("preonly")
    ksp.getPC().setType(kind)
    ksp.getPC().setFactorSolverType("mumps")


def _eigenvalues(solver):
    return np.array([solver.getEigenpair(i) for i in range(solver.getConverged())], complex)


def _measured(solver, matrices, window, run=None):
    """Solve, fetch the eigenpairs in the window, and free the solver."""
    PETSc.Log.begin()
    before = _logged()
    solver.setTolerances(TOL)
    (run or solver.solve)()
    values = _eigenvalues(solver)
    parts = 1 if np.issubdtype(PETSc.ScalarType, np.complexfloating) else 2
    vectors = {i: [] for i in np.flatnonzero(window.holds(values))}
    for i, vector in vectors.items():
        vector += [matrices[0].createVecRight() for _ in range(parts)]
        solver.getEigenpair(i, *vector)
    converged = solver.getConvergedReason() > 0
    solver.destroy()
    factorizations, solves, block_solves, seconds = _logged() - before
    # The log counts block solves, but not their columns.
    solves = None if block_solves else int(solves)
    return Measurement(values[list(vectors)], converged, int(factorizations), solves, seconds)


def _pencil_solver(matrices):
    solver = SLEPc.EPS().create(matrices[0].comm)
    solver.setOperators(*matrices)
    solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
    return solver


def _shift_and_invert(solver, window, kind="lu"):
    solver.setTarget(window.center)
    solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
    solver.getST().setType("sinvert")
    _use_mumps(solver.getST().getKSP(), kind)
    return solver


def _contour(solver, window):
    solver.setType("ciss")
    region = solver.getRG()
    if window.round:
        region.setType("ellipse")
        region.setEllipseParameters(window.center, window.radius, 1)
    else:
        region.setType("interval")
        region.setIntervalEndpoints(window.left, window.right, window.bottom, window.top)
    return solver


def krylov_schur(matrices, window, nev, factor="lu"):
    """Shift-and-invert at the centre, told how many eigenvalues to find."""
    if factor == "cholesky":
        for matrix in matrices:
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    solver = _shift_and_invert(_pencil_solver(matrices), window, factor)
    solver.setDimensions(nev)
    return _measured(solver, matrices, window)


def doubling(matrices, window):
    """Krylov–Schur on a transmission pencil, doubling nev until the window is covered.

    It keeps its factor between rounds. It may also stop on reaching λ = 0, which spares it the
    hundreds of copies that lie nearer than the window's corners.
    """
    solver = _shift_and_invert(_pencil_solver(matrices), window)
    covered = min(window.radius, 0.9999 * abs(window.center))

    def run():
        nev, reach = FIRST_GUESS, 0
        while reach < covered and nev < 2 * matrices[0].size[0]:
            solver.setDimensions(nev, PETSc.DETERMINE, PETSc.DETERMINE)
            solver.solve()
            nev, reach = 2 * nev, np.abs(_eigenvalues(solver) - window.center).max(initial=0)

    return _measured(solver, matrices, window, run)


def ciss(matrices, window):
    solver = _contour(_pencil_solver(matrices), window)
    # It first factors at its target, and the default of zero is a transmission eigenvalue.
    solver.setTarget(window.center)
    _use_mumps(solver.getST().getKSP())
    return _measured(solver, matrices, window)


def pep(matrices, window, nev):
    """TOAR with shift-and-invert at the centre, told how many eigenvalues to find."""
    solver = SLEPc.PEP().create(matrices[0].comm)
    solver.setOperators(matrices)
    _shift_and_invert(solver, window).setDimensions(nev)
    return _measured(solver, matrices, window)


def nep_ciss(matrices, window):
    one, delay, minus_z = (SLEPc.FN().create(matrices[0].comm) for _ in range(3))
    for function, coefficients in ((one, [1]), (minus_z, [-1, 0])):
        function.setType("rational")
        function.setRationalNumerator(coefficients)
    delay.setType("exp")
    delay.setScale(-DELAY, GAIN)
    solver = SLEPc.NEP().create(matrices[0].comm)
    solver.setSplitOperator(matrices, [one, delay, minus_z], PETSc.Mat.Structure.UNKNOWN)
    for ksp in _contour(solver, window).getCISSKSPs():
        _use_mumps(ksp)
    return _measured(solver, matrices, window)
