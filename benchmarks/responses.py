"""Responses and gains. Each measurement is a process of its own: `python -m benchmarks.responses`.

Both sides are timed back to back in CPU seconds, without the assembly. The peer is timed on a
sample of the points, without its analysis, and its answers there must agree with ours.
"""

import json
import sys
import time

import numpy as np

from benchmarks.bench import python

MODES, FREQUENCIES, GAINS = 20, 500, 100


def responses(bench):
    """A damped block's frequency response, and a wake's gain, beside a factor at each point."""
    if bench.build == "real":
        bench.report.add_note("MUMPS needs the complex build here. The wake's peer is SuperLU.")
    cells, coarsening = bench.sized((26, 1), (4, 4))
    for row in ("Rayleigh", cells), ("dashpots", cells), ("wake", coarsening):
        figures = json.loads(python("-m", "benchmarks.responses", *row))
        for name, value in figures.items():
            bench.report.add_figure(f"{row[0]}: {name}", value)


def _timed(call):
    start = time.process_time()
    return call(), time.process_time() - start


def _factorizer(terms, symmetric):
    """From weights to solves with Σ weights[j] terms[j] and with its adjoint; and if by MUMPS."""
    from mpi4py import MPI

    from petsc4py import PETSc
    from scipy.sparse.linalg import splu

    from rim_dolfinx._problems.slabs import is_foreign, to_petsc

    def combined(weights):
        return sum(complex(weight) * term for weight, term in zip(weights, terms, strict=True))

    def by_superlu(weights):
        factor = splu(combined(weights).tocsc())
        return factor.solve, lambda b: factor.solve(b, "H")

    if is_foreign(complex):
        return by_superlu, False
    matrices = [to_petsc(term, MPI.COMM_SELF) for term in terms]
    matrix = to_petsc(sum(map(abs, terms)), MPI.COMM_SELF)
    for each in matrices:
        matrix.axpy(1, each)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    pc = PETSc.PC().create(MPI.COMM_SELF)
    pc.setType("cholesky" if symmetric else "lu")
    pc.setFactorSolverType("mumps")
    pc.setOperators(matrix)
    pc.setFactorSetUpSolverType()
    pc.getFactorMatrix().setMumpsIcntl(7, 5 if symmetric else 2)  # METIS in 3D, AMF in 2D
    side, solution = matrix.createVecs()

    def solved(apply, b):
        side.array[:] = b
        apply(side, solution)
        return solution.array.copy()

    def by_mumps(weights):
        matrix.zeroEntries()
        for weight, each in zip(weights, matrices, strict=True):
            matrix.axpy(weight, each, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        pc.setOperators(matrix)
        pc.setUp()
        return lambda b: solved(pc.apply, b), lambda b: solved(pc.applyTranspose, b.conj()).conj()

    return by_mumps, True


def _block(kind, cells):
    """About 1% of damping: Rayleigh's, or that of dashpots on the block's faces."""
    from mpi4py import MPI  # noqa: F401  (before DOLFINx)

    import ufl
    from dolfinx import fem

    import rim_dolfinx as rim
    from benchmarks.problems.solids import block_forms

    posed = block_forms(cells)
    undamped, formulation = posed.problem, posed.problem._discretisation.formulation
    (stiffness,), (mass,) = (
        [b.form for b in each] for each in formulation.system.operators.values()
    )
    modes, search = _timed(lambda: rim.nearest(undamped, MODES))
    low, high = np.sqrt(modes.eigenvalues.real[[0, -1]])
    v, u = mass.arguments()
    damping = 0.02 / (low + high) * (low * high * mass + stiffness)
    if kind == "dashpots":
        damping = 7850 * 5e-4 * high * ufl.inner(u, v) * ufl.ds
    wall = [
        fem.dirichletbc(fem.Function(posed.space), np.flatnonzero(~posed.free).astype(np.int32))
    ]
    problem = rim.PolynomialEigenproblem([stiffness, damping, mass], bcs=wall, eigenvalue="i omega")

    load = np.zeros(posed.space.dofmap.index_map.size_local * 3)
    load.reshape(-1, 3)[posed.space.tabulate_dof_coordinates().sum(axis=1).argmax()] = 1, 2, 3
    hertz = np.linspace(0, 1.02 * high / (2 * np.pi), FREQUENCIES)
    found, seconds = _timed(lambda: rim.response(problem, load, frequencies=hertz, outputs=[load]))
    if not found.complete:
        sys.exit("the response is incomplete")
    terms, side = problem._function.matrices, load[np.repeat(posed.free, 3)]

    def residual(i):
        x, z = problem._unknowns(found.solution(i)), found.points[i]
        image = sum(z**j * (term @ x) for j, term in enumerate(terms))
        return np.linalg.norm(image - side) / np.linalg.norm(side)

    if (worst := max(map(residual, range(0, FREQUENCIES, 25)))) > 1e-8:
        sys.exit(f"a residual is {worst:.0e}")
    figures = {"seconds": seconds, "solves": found.stats.solves}
    figures[f"time over that of the search for {MODES} modes"] = seconds / search
    factor, mumps = _factorizer(terms, symmetric=True)
    if mumps:
        # The first factorization includes the analysis.
        for i in FREQUENCIES // 3, FREQUENCIES - 1:
            x, each = _timed(lambda i=i: factor(found.points[i] ** np.arange(3))[0](side))
            if abs(side @ x / found.outputs[i, 0] - 1) > 1e-7:
                sys.exit("the response disagrees with MUMPS")
        figures["times faster than MUMPS"] = FREQUENCIES * each / seconds
    return figures


def _wake(coarsening):
    """ARPACK gets the loosest tolerance that gives 1%, and the better of two sizes of its basis."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator, eigs

    import rim_dolfinx as rim
    from benchmarks.problems.flow import wake

    a, b = map(csr_array, wake(coarsening))
    problem, points = rim.LinearEigenproblem(a, b), 1j * np.linspace(0, 2, GAINS)
    gains, seconds = _timed(lambda: rim.gain(problem, points))
    factor, _ = _factorizer([a, b], symmetric=False)
    b = b.astype(complex)
    b.eliminate_zeros()

    def peer(z, columns, tol=1e-2):
        solve, adjoint = factor([1, -z])
        normal = LinearOperator(a.shape, lambda x: solve(b @ adjoint(b @ x)), dtype=complex)
        return abs(eigs(normal, 1, ncv=columns, tol=tol, return_eigenvectors=False)[0]) ** 0.5

    peer(points[0], 8)
    sample, times = slice(2, None, 5), []
    for columns in 8, 20:
        theirs, time_ = _timed(lambda c=columns: np.array([peer(z, c) for z in points[sample]]))
        times.append(time_ * GAINS / len(theirs))
    exact = np.array([peer(z, 20, 1e-6) for z in points[sample]])
    if (error := np.abs(gains[sample] / exact - 1).max()) > 0.01:
        sys.exit(f"a gain is off by {error:.1%}")
    faster = min(times) / seconds
    return {"seconds": seconds, "times faster than ARPACK": faster, "largest error": error}


if __name__ == "__main__":
    kind, size = sys.argv[1], int(sys.argv[2])
    print(json.dumps(_wake(size) if kind == "wake" else _block(kind, size)))
