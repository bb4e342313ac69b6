"""More than `max_eigenvalues` in the region: stop early, and say where they are."""

import tracemalloc

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.faults import laplacian

pytestmark = [
    pytest.mark.parallel,
    pytest.mark.timeout(240),
    pytest.mark.parametrize("method", ["krylov", "contour"]),
]
# Fine enough that the kernel dwarfs any basis of bounded width.
CELLS = 60
# The curl of a gradient vanishes, and there is one gradient for each vertex but one.
KERNEL = (CELLS + 1) ** 2 - 1


def curl_curl():
    domain = mesh.create_unit_square(MPI.COMM_WORLD, CELLS, CELLS)
    space = fem.functionspace(domain, ("N1curl", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    unknowns = space.dofmap.index_map.size_global
    return rim.LinearEigenproblem(ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx), unknowns


def test_a_curl_kernel_is_named_and_not_counted(method):
    problem, unknowns = curl_curl()
    region = rim.Rectangle(re=(-1, 25), im=(-1, 1))
    tracemalloc.start()
    try:
        with pytest.warns(rim.IncompleteWarning, match="max_eigenvalues"):
            result = rim.solve(problem, region, method=method, max_eigenvalues=20)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert not result.complete
    assert any(
        box.re[0] <= 0 <= box.re[1] and box.im[0] <= 0 <= box.im[1] and "cluster" in box.reason
        for box in result.unresolved
    )
    # Less than the kernel's own basis would take in real numbers.
    assert peak < 8 * unknowns * KERNEL
    # Besides the kernel, the region holds only 2π².
    gaps = np.abs(result.eigenvalues[:, None] - [0, 2 * np.pi**2])
    assert np.all((gaps[:, 0] < 1e-6) | (gaps[:, 1] < 0.05))
    assert (gaps[:, 1] < 0.05).any() or any(
        box.re[0] <= 2 * np.pi**2 <= box.re[1] for box in result.unresolved
    )


def test_what_was_found_is_returned(method):
    points, region = 30, rim.Rectangle(re=(0, 3.9))
    expected = laplacian.eigenvalues(region, points)
    with pytest.warns(rim.IncompleteWarning, match="max_eigenvalues"):
        result = rim.solve(laplacian.problem(points), region, method=method, max_eigenvalues=60)
    assert not result.complete
    assert 0 < len(result.eigenvalues) < len(expected) / 2
    laplacian.assert_invents_nothing(result, expected)
    for value in expected[np.abs(expected[:, None] - result.eigenvalues).min(axis=1) > 1e-8]:
        assert any(box.re[0] <= value <= box.re[1] for box in result.unresolved)


def test_exactly_max_eigenvalues_is_not_too_many(method):
    limit = len(laplacian.eigenvalues())
    result = rim.solve(laplacian.problem(), laplacian.REGION, method=method, max_eigenvalues=limit)
    laplacian.assert_right(result)
