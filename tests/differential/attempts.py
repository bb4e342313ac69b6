"""Run one solver on one case, and judge what comes back."""

import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tests.differential import judge
from tests.differential.assembled import AssembledCase
from tests.differential.case import TOL

PRODUCT = ("auto", "krylov", "contour", "multigrid", "nearest", "within", "extreme")
ENDS = ("largest", "rightmost", "leftmost", "positive")
PEER = "ciss"
# Multigrid serves only the low end of a pencil whose B is definite, and says so.
REFUSED = "refused"
# Its default, with which it refuses smaller matrices.
CISS_MOMENTS = 8


def _is_hermitian(matrices):
    return len(matrices) == 2 and all(
        abs(m - m.conj().T).max() <= 1e-9 * abs(m).max() for m in matrices
    )


def end_of(solver, case):
    """Which end `extreme` is asked for; None for the other solvers."""
    return ENDS[(case.count + case.spectrum.size) % len(ENDS)] if solver == "extreme" else None


def applies(solver, case):
    if solver == "auto":  # elsewhere it is the Krylov path
        assembled = isinstance(case, AssembledCase)
        return _is_hermitian(case.matrices if assembled else case.spectrum.matrices)
    if solver == "multigrid":
        return case.definite
    if isinstance(case, AssembledCase):
        return solver in PRODUCT and solver not in ("extreme", "within")
    if solver == "within":
        expected = judge.expected_in_region(case)
        clear = np.array_equal(expected.required, expected.allowed)
        return case.count > 0 and case.well_conditioned and clear and expected.required.any()
    if solver == "extreme":
        spectrum = case.spectrum
        if not case.count or spectrum.functions or case.zeros is None:
            return False
        finite = len(spectrum.values) + case.zeros == spectrum.size * (len(spectrum.matrices) - 1)
        return finite or _is_hermitian(spectrum.matrices)
    if solver == "nearest":
        return case.count > 0
    if solver == PEER:
        # CISS takes no polygons, and for polynomials only ellipses.
        kinds = ("disc", "rectangle", "interval") if case.spectrum.linear else ("disc",)
        return case.spectrum.functions is None and case.outline.kind in kinds
    return True


@contextmanager
def as_if_large(forced):
    """Take the paths of a problem with many unknowns: no left vectors at first, and a sketch."""
    from rim_dolfinx._methods.recursion.krylov import basis
    from rim_dolfinx._shifted import forecast

    before = forecast.SMALL_PROBLEM, basis.LEAST_SHORTENING
    forecast.SMALL_PROBLEM, basis.LEAST_SHORTENING = (0, 0) if forced else before
    try:
        yield
    finally:
        forecast.SMALL_PROBLEM, basis.LEAST_SHORTENING = before


def run_product(solver, case, seed):
    """The product's Result, checked to warn exactly when it is incomplete."""
    import rim_dolfinx as rim

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if solver == "nearest":
            result = rim.nearest(case.problem(), case.count, target=case.target, seed=seed)
        elif solver == "within":
            keywords = {"target": case.target, "within": case.outline.region(), "seed": seed}
            result = rim.nearest(case.problem(), case.count, **keywords)
        elif solver == "extreme":
            result = rim.extreme(case.problem(), case.count, end_of(solver, case), seed=seed)
        else:
            result = rim.solve(case.problem(), case.outline.region(), method=solver, seed=seed)
    warned = any(issubclass(warning.category, rim.IncompleteWarning) for warning in caught)
    assert warned != result.complete, f"complete is {result.complete}, but warned is {warned}"
    assert bool(result.unresolved) != result.complete, "`unresolved` contradicts `complete`"
    each = result.eigenvalues, result.eigenvectors, result.errors, result.error_bounds
    assert len(set(map(len, each))) == 1
    return result


def judge_result(solver, case, result):
    """(verdict, reason, how loose each bound is)."""
    if isinstance(case, AssembledCase):
        return case.judge(solver, result)
    answer = judge.Answer(
        np.asarray(result.eigenvalues),
        result.complete,
        [judge.outline_of(box) for box in result.unresolved],
        case.columns(result.eigenvectors) if len(result.eigenvalues) else None,
        result.error_bounds,
    )
    if solver in ("nearest", "extreme"):
        verdict, reason = judge.judge_nearest(case, answer, end_of(solver, case))
    elif solver == "within":
        verdict, reason = judge.judge_nearest(case.inside(), answer)
    else:
        verdict, reason = judge.judge_region(case, answer)
    truth, doubts = case.stored_values(answer.values)
    zero = 2 * (
        (case.unscaled and replace(case, spectrum=case.unscaled, unscaled=None)) or case
    ).tolerances(case.outline.size)
    if judge.faulty_bounds(answer, truth, doubts, zero, case.values):
        truth, doubts = case.with_split_blocks(answer.values, truth, doubts)
    if verdict != judge.WRONG and (
        fault := judge.faulty_bounds(answer, truth, doubts, zero, case.values)
    ):
        verdict, reason = judge.WRONG, fault
    looseness = judge.looseness(answer, truth, doubts)
    inaccurate = verdict == judge.RIGHT and not np.all(result.errors <= TOL)
    # Where there are too few eigenvalues, a right answer is incomplete too, by one box.
    if verdict == judge.INCOMPLETE or (inaccurate and _owns_up(result)):
        return judge.INCOMPLETE, result.unresolved[0].reason, looseness
    if inaccurate:
        return (
            judge.WRONG,
            f"complete, with a backward error of {np.max(result.errors):.1e}",
            looseness,
        )
    return verdict, reason if result.complete else f"(incomplete) {reason}", looseness


def _owns_up(result):
    """Whether each value that misses the tolerance lies in a finite box that is unresolved."""
    boxes = [judge.outline_of(box) for box in result.unresolved if np.isfinite(box.re).all()]
    doubtful = result.eigenvalues[~(result.errors <= TOL)]
    return all(any(box.depth(value) >= 0 for box in boxes) for value in doubtful)


def run_ciss(case):
    """SLEPc's CISS on its defaults, but with MUMPS, since PETSc's own LU does not pivot."""
    from petsc4py import PETSc
    from scipy import sparse
    from slepc4py import SLEPc

    def as_mat(matrix):
        # PETSc adds matrices fastest, and MUMPS analyses them best, with the diagonal stored.
        rows, columns = np.nonzero((matrix != 0) | np.eye(len(matrix), dtype=bool))
        csr = sparse.csr_array((matrix[rows, columns].astype(complex), (rows, columns)))
        indices = (csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType))
        return PETSc.Mat().createAIJ(csr.shape, csr=(*indices, csr.data), comm=PETSc.COMM_SELF)

    spectrum, outline = case.spectrum, case.outline
    if spectrum.linear:
        solver = SLEPc.EPS().create(PETSc.COMM_SELF)
        solver.setOperators(as_mat(spectrum.matrices[0]), as_mat(-spectrum.matrices[1]))
        solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
    else:
        solver = SLEPc.PEP().create(PETSc.COMM_SELF)
        solver.setOperators([as_mat(matrix) for matrix in spectrum.matrices])
    try:
        solver.setType("ciss")
        solver.setTolerances(TOL)
        region = solver.getRG()
        if outline.kind == "disc":
            region.setType("ellipse")
            region.setEllipseParameters(outline.center, outline.radius, 1)
        else:
            low, high = outline.vertices[0], outline.vertices[2]
            region.setType("interval")
            region.setIntervalEndpoints(low.real, high.real, low.imag, high.imag)
        if spectrum.linear:
            solver.setCISSUseST(False)
            if spectrum.size < CISS_MOMENTS:
                solver.setCISSSizes(ms=spectrum.size)
        for ksp in solver.getCISSKSPs():
            ksp.setType("preonly")
            ksp.getPC().setType("lu")
            ksp.getPC().setFactorSolverType("mumps")
        solver.solve()
        values = [solver.getEigenpair(i) for i in range(solver.getConverged())]
        return judge.Answer(np.array(values, complex), solver.getConvergedReason() > 0)
    finally:
        solver.destroy()


def attempt(solver, case, seed):
    """(verdict, reason)."""
    return measured_attempt(solver, case, seed)[:2]


def measured_attempt(solver, case, seed):
    """(verdict, reason, how loose each bound is, whether MUMPS had to stand in for the kernel)."""
    if solver != PEER:
        try:
            result = run_product(solver, case, seed)
        except ValueError as error:
            if solver != "multigrid" or "use method 'auto'" not in str(error):
                raise
            return REFUSED, str(error), [], False
        return *judge_result(solver, case, result), result.stats.backends == ("native", "petsc")
    answer = run_ciss(case)
    if not answer.complete:
        return judge.INCOMPLETE, "not converged", [], False
    return *judge.judge_region(case, answer, lenient=True), [], False
