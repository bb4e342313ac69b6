"""The estimate of a large Hermitian pencil, which needs no search in the richer space."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from ufl import div, dx, grad, inner, sym

import rim_dolfinx as rim
from rim_dolfinx._studies import assessing, estimate
from tests.estimates import known, layered


@pytest.fixture
def searched(monkeypatch):
    """Makes every 3D problem count as large, and lists the problems that the estimate solves."""
    problems = []

    def listed(problem, *arguments, **options):
        problems.append(problem)
        return rim.solve(problem, *arguments, **options)

    monkeypatch.setattr(assessing, "MANY_UNKNOWNS", 0)
    monkeypatch.setattr(estimate, "solve", listed)
    return problems


def box(size, cells):
    return dolfinx.mesh.create_box(MPI.COMM_WORLD, [(0, 0, 0), size], cells)


def solid(mesh, degree, clamped):
    space, u, v = known.arguments(mesh, ("Lagrange", degree, (3,)))
    a = (inner(sym(grad(u)), sym(grad(v))) + 0.75 * inner(div(u), div(v))) * dx
    return rim.LinearEigenproblem(a, bcs=[known.held(space, lambda x: x[0] < 1e-9)] * clamped)


@pytest.mark.parallel
def test_a_cube_and_a_value_that_belongs_in_the_region(searched):
    problem = known.laplacian(box((np.pi,) * 3, [4] * 3), 2)
    result = rim.nearest(problem, 4)
    ratios = rim.estimate_errors(problem, result) / abs(result.eigenvalues - [3, 6, 6, 6])
    assert ((ratios > 1) & (ratios < 2)).all()
    assert not searched
    result = rim.solve(problem, rim.Rectangle((1, 6.05)))
    with pytest.warns(rim.IncompleteWarning, match="find 3 more"):
        assert len(rim.estimate_errors(problem, result)) == 1
    assert searched == [problem]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("height", "clamped", "searches"),
    [pytest.param(0.3, True, 0, marks=pytest.mark.parallel), (0.3, False, 0), (0.002, True, 1)],
)
def test_a_solid_changes_as_a_search_would_find(height, clamped, searches, searched):
    mesh, count = box((1, 0.5, height), [8, 4, 3 if height > 0.1 else 1]), 1 if clamped else 8
    problem = solid(mesh, 2, clamped)
    result = rim.nearest(problem, count)
    errors = rim.estimate_errors(problem, result)
    changes = abs(result.eigenvalues - rim.nearest(solid(mesh, 3, clamped), count).eigenvalues)
    assert errors == pytest.approx(changes / (1 - (2 / 3) ** 2), rel=0.06, abs=1e-9)
    assert min(len(searched), 1) == searches


@pytest.mark.slow
def test_a_layered_ball_with_its_gaps(searched):
    problem, _, exact = layered.ball_with_a_heavy_core(1)
    result = rim.nearest(problem, 4)
    ratios = rim.estimate_errors(problem, result) / abs(result.eigenvalues - exact)
    assert ((ratios > 1) & (ratios < 2)).all()
    assert not searched


@pytest.mark.slow
def test_complex_forms_hermitian_and_not(searched):
    space, u, v = known.arguments(box((np.pi,) * 3, [5] * 3), ("Lagrange", 2))
    # A constant vector potential, or a constant drift, only multiplies each mode by an exponential.
    pushed = [grad(each) + ufl.as_vector([0.5j * each, 0, 0]) for each in (u, v)]
    forms = {3: inner(*pushed), 3.25: inner(grad(u), grad(v)) + inner(u.dx(0), v)}
    for exact, form in forms.items():
        assert not searched
        problem = rim.LinearEigenproblem(form * dx, bcs=[known.held(space)])
        result = rim.nearest(problem, 1)
        assert 1 < rim.estimate_errors(problem, result)[0] / abs(result.eigenvalues[0] - exact) < 2
    assert searched
