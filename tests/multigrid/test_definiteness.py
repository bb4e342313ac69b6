"""The test notices a withheld mode, and trusts no preconditioner that would void it."""

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._methods.multigrid import search
from rim_dolfinx._methods.multigrid.choice import Budget
from rim_dolfinx._methods.multigrid.definiteness import Hermitian, examine
from rim_dolfinx._methods.multigrid.hierarchy import Hierarchy
from rim_dolfinx._methods.multigrid.method import search_low_end
from rim_dolfinx._methods.requests import Nearest
from rim_dolfinx._search.calls import DEFAULTS
from rim_dolfinx._search.driver import checked_job
from rim_dolfinx._shifted.matrix_function import NotApplicableError
from tests.multigrid import bodies
from tests.solvers.pencils import grid_laplacian


def job_of(problem):
    return checked_job(problem, DEFAULTS, AnalysisCache())


@pytest.mark.parametrize(
    ("pose", "count"),
    [(lambda: bodies.cube(11), 17), (lambda: bodies.crystal(14, 2, np.exp([1j, 2j])), 5)],
    ids=["real", "complex"],
)
@pytest.mark.parametrize("headroom", [1e-2, 1e-7])
def test_any_one_mode_that_is_withheld_is_noticed(pose, count, headroom):
    problem = pose()
    operator = job_of(problem).operator_for(Nearest(count, 0))
    cycle = Hermitian(Hierarchy.of(operator, problem._function.coarsening()).finest.solve)
    result = rim.nearest(problem, count, normalization="mass")
    x = np.column_stack([problem._unknowns(mode) for mode in result.eigenvectors])
    duals = operator.term(1, x.real if operator.real else x)
    top = (1 + headroom) * result.eigenvalues[-1].real

    def outcome(kept, seed):
        lifted = np.ascontiguousarray(duals[:, kept]), np.full(len(kept), 2 * top)
        s = Hermitian(lambda block: operator.apply(np.array([1, top]), block), *lifted)
        return examine(operator.rows, s, cycle, [seed], operator.real, 0, 400)

    for seed in range(8):
        assert outcome(np.arange(count), seed).least > 0
        for withheld in range(count):
            assert outcome(np.delete(np.arange(count), withheld), seed).directions is not None


@pytest.mark.parallel
@pytest.mark.parametrize("withheld", [0, 2, 5])
def test_the_search_goes_back_for_a_mode_that_its_start_lacks(withheld, monkeypatch):
    matrix, exact = grid_laplacian(30)
    waves = np.sin(np.pi / 31 * np.outer(np.arange(1, 31), np.arange(1, 6)))
    modes = np.kron(waves, waves)
    modes = modes[:, np.argsort(np.sum(modes * (matrix @ modes), axis=0), kind="stable")]

    def exact_but_for_one(level, width, key, real):
        own = np.delete(modes, withheld, axis=1)[level.rows.start : level.rows.stop, :width]
        return np.ascontiguousarray(own)

    monkeypatch.setattr(search, "first_guesses", exact_but_for_one)
    result = rim.nearest(rim.LinearEigenproblem(matrix), 6, method="multigrid")
    np.testing.assert_allclose(result.eigenvalues, exact[:6], rtol=1e-9)


@pytest.mark.parallel
@pytest.mark.parametrize("options", [{"pc_type": "jacobi"}, {"pc_gamg_threshold": 0.02}])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_preconditioner_of_the_users(degree, options):
    problem = bodies.cube(12 // degree, degree)
    result = rim.nearest(problem, 4, method="multigrid", petsc_options=options)
    np.testing.assert_allclose(result.eigenvalues, rim.nearest(problem, 4).eigenvalues, rtol=1e-9)


@pytest.mark.parallel
@pytest.mark.parametrize("options", [None, {"pc_type": "gamg"}])
def test_rounding_may_leave_an_entry_without_its_mirror_image(options):
    matrix, exact = grid_laplacian(50)
    strays = sparse.diags_array([1e-17, 1e-17], offsets=[-51, 157], shape=matrix.shape)
    problem = rim.LinearEigenproblem(matrix + strays)
    result = rim.nearest(problem, 1, method="multigrid", petsc_options=options)
    np.testing.assert_allclose(result.eigenvalues, exact[:1], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"pc_type": "sor", "pc_sor_local_forward": None}, "not symmetric"),
        ({"pc_type": "ksp", "ksp_ksp_type": "cg", "ksp_ksp_max_it": 3}, "not symmetric"),
        # Richardson's iteration diverges with this step, and an even number of them is indefinite.
        (
            {"pc_type": "ksp", "ksp_ksp_type": "richardson", "ksp_ksp_max_it": 2}
            | {
                "ksp_pc_type": "jacobi",
                "ksp_ksp_richardson_scale": 1.4,
                "ksp_ksp_norm_type": "none",
            },
            "not positive definite",
        ),
        ({"pc_type": "no such thing"}, "petsc_options"),
    ],
)
def test_a_preconditioner_that_is_not_symmetric_or_not_definite_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        rim.nearest(bodies.cube(12), 4, method="multigrid", petsc_options=options)


def test_an_exact_inverse_cannot_hide_an_eigenvalue_far_below_the_rest():
    matrix, _ = grid_laplacian(40)
    dent = sparse.csr_array(([-3.0], ([777], [777])), matrix.shape)
    problem, inverse = rim.LinearEigenproblem(matrix + dent), {"pc_type": "lu"}
    truth = np.linalg.eigvalsh((matrix + dent).toarray())[:3]
    assert truth[0] < -20 * truth[1] < 0
    result = rim.extreme(problem, 3, "leftmost", method="multigrid")
    np.testing.assert_allclose(result.eigenvalues, truth, rtol=1e-9)
    with pytest.raises(ValueError, match="too far from positive definite"):
        rim.extreme(problem, 3, "leftmost", method="multigrid", petsc_options=inverse)


def test_beside_factoring_a_poor_cycle_is_given_up_in_a_few_steps():
    budget, request = Budget(steps=60, trial=12), Nearest(4, 0)
    assert not search_low_end(job_of(bodies.bar((1, 1, 1), (4, 4, 4))), request, budget).unresolved
    for problem in (
        bodies.bar((1, 0.03, 0.001), (20, 2, 1)),
        bodies.bar((1, 1, 1), (4, 4, 4), 0.4999),
    ):
        job = job_of(problem)
        with pytest.raises(NotApplicableError, match="poor"):
            search_low_end(job, request, budget)
        assert job.backends.tally.solves <= 8 * 13


@pytest.mark.slow
def test_auto_takes_it_for_the_low_end_of_a_large_solid_only():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(70, 70))
    solid = rim.LinearEigenproblem(sparse.csr_array(sparse.kronsum(grid_laplacian(70)[0], line)))
    result = rim.nearest(solid, 1)
    assert result.stats.factorizations == 0
    np.testing.assert_allclose(result.eigenvalues, [6 - 6 * np.cos(np.pi / 71)], rtol=1e-9)
    plane = rim.LinearEigenproblem(grid_laplacian(500)[0])
    for problem, request in (solid, Nearest(4, 3)), (plane, Nearest(4, 0)):
        job = job_of(problem)
        assert Budget.beside_factoring(job, request) is None


def test_a_hierarchy_on_trial_coarsens_fast_on_flat_cells():
    problem = bodies.bar((1, 0.5, 0.01), (12, 6, 4), cell=bodies.TETRAHEDRON)
    operator = job_of(problem).operator_for(Nearest(1, 0))
    linear = Hierarchy.of(operator, problem._function.coarsening(), on_trial=True).algebraic
    assert linear.coarser.rows.size < linear.rows.size / 5
