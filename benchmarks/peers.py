"""SLEPc's solvers, eigenvectors included. The suites choose their other settings."""

from dataclasses import replace

from mpi4py import MPI  # noqa: F401  (must precede PETSc)

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from benchmarks.job import TOL, HalfDisc, Measurement
from benchmarks.peer_functions import FUNCTIONS

ANALYSES = ("MatLUFactorSym", "MatCholFctrSym")
FACTORIZATIONS = ("MatLUFactorNum", "MatCholFctrNum")
SOLVES = ("MatSolve", "MatMatSolve")
# MUMPS's ICNTL(7). It chooses METIS for all but small problems.
ORDERINGS = {"AMF": 2, "automatic": 7}
# NLEIGS would otherwise restart 5,000 times in search of a value that it cannot reach.
MOST_RESTARTS = 100
# Several times what LOBPCG needs, so that a stall ends within the hour.
MOST_ITERATIONS = 150


def _logged():
    """PETSc's running totals: factorizations, single solves, block solves, and their seconds."""
    events = {
        name: PETSc.Log.Event(name).getPerfInfo() for name in ANALYSES + FACTORIZATIONS + SOLVES
    }
    factorizations = sum(events[name]["count"] for name in FACTORIZATIONS)
    seconds = sum(event["time"] for event in events.values())
    return np.array([factorizations, *(events[name]["count"] for name in SOLVES), seconds])


def _use_mumps(ksp, factor="lu", ordering="automatic", package="mumps"):
    ksp.setType("preonly")
    ksp.getPC().setType(factor)
    ksp.getPC().setFactorSolverType(package)
    PETSc.Options(ksp.getOptionsPrefix())["mat_mumps_icntl_7"] = ORDERINGS[ordering]


def _declare_symmetry(matrices, factor):
    """For "cholesky", which with MUMPS is LDLᵀ, and takes indefinite and complex matrices too."""
    if factor == "cholesky":
        for matrix in matrices:
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)


def _eigenvalues(solver):
    return np.array([solver.getEigenpair(i) for i in range(solver.getConverged())], complex)


def _measured(solver, matrices, window, tol=TOL):
    """Solve, fetch the eigenpairs in the window, and free the solver."""
    PETSc.Log.begin()
    before = _logged()
    solver.setTolerances(tol)
    solver.solve()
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


def _pencil_solver(matrices, definite=False):
    """If both are symmetric and B is definite, it is Lanczos, and no vector needs purifying."""
    solver = SLEPc.EPS().create(matrices[0].comm)
    solver.setOperators(*matrices)
    solver.setProblemType(solver.ProblemType.GHEP if definite else solver.ProblemType.GNHEP)
    solver.setPurify(not definite)
    return solver


def _shift_and_invert(solver, window, factor="lu", ordering="automatic", package="mumps"):
    solver.setTarget(window.center)
    solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
    solver.getST().setType("sinvert")
    _use_mumps(solver.getST().getKSP(), factor, ordering, package)
    return solver


def _set_region(solver, window):
    region = solver.getRG()
    if isinstance(window, HalfDisc):
        region.setType("polygon")
        region.setPolygonVertices(window.vertices)
    elif window.round:
        region.setType("ellipse")
        region.setEllipseParameters(window.center, window.radius, 1)
    else:
        region.setType("interval")
        region.setIntervalEndpoints(window.left, window.right, window.bottom, window.top)


def krylov_schur(
    matrices, window, nev, factor="lu", ordering="automatic", definite=False, package="mumps"
):
    """Shift-and-invert at the centre, told how many eigenvalues to find."""
    _declare_symmetry(matrices, factor)
    solver = _shift_and_invert(
        _pencil_solver(matrices, definite), window, factor, ordering, package
    )
    solver.setDimensions(nev)
    return _measured(solver, matrices, window)


def products_alone(matrices, window, nev):
    """Lanczos for the leftmost eigenvalues of one Hermitian matrix, with no factorization."""
    solver = SLEPc.EPS().create(matrices[0].comm)
    solver.setOperators(*matrices)
    solver.setProblemType(solver.ProblemType.HEP)
    solver.setWhichEigenpairs(solver.Which.SMALLEST_REAL)
    solver.setDimensions(nev)
    return _measured(solver, matrices, window)


def lobpcg(matrices, window, block, threshold):
    """One cycle of GAMG for each vector, with the block size and the rigid-body modes."""
    # In SI units it stalls or breaks down.
    norms = [matrix.norm(PETSc.NormType.INFINITY) for matrix in matrices]
    for matrix, norm in zip(matrices, norms, strict=True):
        matrix.scale(1 / norm)
    matrices[0].setOption(PETSc.Mat.Option.SPD, True)
    solver = _pencil_solver(matrices, definite=True)
    solver.setType("lobpcg")
    solver.setWhichEigenpairs(solver.Which.SMALLEST_REAL)
    solver.setDimensions(window.count)
    solver.setLOBPCGBlockSize(block)
    ksp = solver.getST().getKSP()
    solver.getST().setType("precond")
    solver.getST().setPreconditionerMat(matrices[0])
    ksp.setType("preonly")
    ksp.getPC().setType("gamg")
    PETSc.Options(ksp.getOptionsPrefix())["pc_gamg_threshold"] = threshold
    ksp.getPC().setFromOptions()
    # The same backward error as ours. Its vectors have unit mass, and so about this length.
    length = (matrices[1].size[0] / matrices[1].getDiagonal().sum().real) ** 0.5
    solver.setConvergenceTest(solver.Conv.NORM)
    solver.setTolerances(max_it=MOST_ITERATIONS)
    measurement = _measured(solver, matrices, window, tol=TOL * length)
    for matrix, norm in zip(matrices, norms, strict=True):
        matrix.scale(norm)
    return replace(measurement, values=measurement.values * norms[0] / norms[1])


def slicing(matrices, window, ordering="automatic"):
    """Every eigenvalue of a symmetric definite pencil in an interval, counted by inertia."""
    _declare_symmetry(matrices, "cholesky")
    solver = _pencil_solver(matrices, definite=True)
    solver.setInterval(window.left, window.right)
    solver.setWhichEigenpairs(solver.Which.ALL)
    solver.getST().setType("sinvert")
    _use_mumps(solver.getST().getKSP(), "cholesky", ordering)
    # The inertia is not available if ScaLAPACK factors the root.
    PETSc.Options()["st_mat_mumps_icntl_13"] = 1
    return _measured(solver, matrices, window)


def pep(matrices, window, nev, factor, ordering, ncv=PETSc.DETERMINE):
    """TOAR with shift-and-invert at the centre, told how many eigenvalues to find."""
    _declare_symmetry(matrices, factor)
    solver = SLEPc.PEP().create(matrices[0].comm)
    solver.setOperators(matrices)
    _shift_and_invert(solver, window, factor, ordering).setDimensions(nev, ncv)
    return _measured(solver, matrices, window)


def nleigs(
    matrices,
    window,
    nev,
    material,
    target,
    factor,
    ordering="automatic",
    ncv=PETSc.DETERMINE,
    **constants,
):
    """One shift and the compact basis. It finds the singularities of the functions by itself."""
    _declare_symmetry(matrices, factor)
    solver = SLEPc.NEP().create(matrices[0].comm)
    solver.setSplitOperator(matrices, FUNCTIONS[material](**constants), PETSc.Mat.Structure.UNKNOWN)
    solver.setType("nleigs")
    _set_region(solver, window)
    solver.setTarget(target)
    solver.setDimensions(nev, ncv)
    solver.setTolerances(TOL, MOST_RESTARTS)
    for ksp in solver.getNLEIGSKSPs():
        _use_mumps(ksp, factor, ordering)
    return _measured(solver, matrices, window)
