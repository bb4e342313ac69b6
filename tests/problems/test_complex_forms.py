"""Complex forms give the same eigenvalues in a real build as in a complex one: the exact ones."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import default_scalar_type, fem, mesh

import rim_dolfinx as rim
from rim_dolfinx._versions import COMPARES_IN_COMPLEX_FORMS
from tests.problems.closed_forms import slab_resonances
from tests.problems.coupled import Halves
from tests.problems.truth import (
    WORLD,
    assert_finds,
    clamped,
    curl_forms,
    dense,
    laplace_forms,
    square,
)

REAL_BUILD = np.dtype(default_scalar_type).kind != "c"


@pytest.mark.parallel
def test_an_absorbing_layer_on_a_vector_space():
    """Pressure and shear waves leave a heavy slab; the first are twice as fast."""
    domain = mesh.create_interval(WORLD, 240, [-6, 6])
    V = fem.functionspace(domain, ("Lagrange", 4, (2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    cells = fem.functionspace(domain, ("DG", 0))
    stretch, density = fem.Function(cells, dtype=np.complex128), fem.Function(cells, dtype=float)
    stretch.interpolate(lambda x: np.where(abs(x[0]) > 2, 1 + 4j, 1))
    density.interpolate(lambda x: np.where(abs(x[0]) < 1, 4.0, 1))
    a = ufl.inner(ufl.diag(ufl.as_vector([4, 1])) * u.dx(0) / stretch, v.dx(0)) * ufl.dx
    b = density * stretch * ufl.inner(u, v) * ufl.dx
    shear = slab_resonances(4, (0, 20), (-1, 0))
    exact = np.concatenate([shear, 2 * shear])
    exact = exact[(exact.real > 2) & (exact.real < 6)]
    problem = rim.PolynomialEigenproblem([a, 0 * b, -b])
    assert_finds(rim.solve(problem, rim.Rectangle((2, 6), (-0.7, 0))), exact, rtol=1e-6)


def element(family, degree, **options):
    return basix.ufl.element(family, "triangle", degree, **options)


@pytest.mark.parametrize(
    ("forms", "kind"),
    [
        (laplace_forms, element("P", 2, shape=(2,))),
        (laplace_forms, element("P", 1, shape=(2, 2), symmetry=True)),
        (laplace_forms, basix.ufl.mixed_element([element("P", 2, shape=(2,)), element("P", 1)])),
        (curl_forms, element("N1curl", 2)),
    ],
    ids=["vector", "tensor", "mixed", "Nédélec"],
)
def test_a_complex_factor_on_every_kind_of_space(forms, kind):
    V = fem.functionspace(square(2), kind)
    a, b = forms(V)
    real = dense(rim.LinearEigenproblem(a, b, bcs=clamped(V)))
    scaled = dense(rim.LinearEigenproblem(fem.Constant(V.mesh, 2 - 3j) * a, b, bcs=clamped(V)))
    np.testing.assert_allclose(scaled, [(2 - 3j) * real[0], real[1]], atol=1e-12)


@pytest.mark.parallel
def test_blocks_between_a_vector_and_a_scalar_in_either_type():
    halves = Halves(square(4), cut=0.5)
    V = fem.functionspace(halves.meshes[0], ("P", 2, (2,)))
    Q = fem.functionspace(halves.parent, ("P", 1))
    u, q, weight = ufl.TrialFunction(V), ufl.TestFunction(Q), fem.Function(Q, dtype=np.float64)
    weight.interpolate(lambda x: 1 + x[1])
    coupling = weight("+") * ufl.inner(u[0]("+"), q("-")) * halves.dS
    coupling += fem.Constant(V.mesh, np.float64(3)) * ufl.inner(ufl.div(u), q) * ufl.dx(V.mesh)
    on_interface = ufl.inner(u[1]("+"), q("-")) * halves.dS

    def matrix(form, maps=halves.maps):
        return dense(rim.LinearEigenproblem([[None, None], [form, None]], entity_maps=maps))[0]

    real = matrix(coupling)
    assert real.sum() == pytest.approx(1.5)
    np.testing.assert_allclose(matrix(1j * coupling), 1j * real, atol=1e-14)
    for dtype in np.float64, np.complex128:
        compiled = fem.form(on_interface, dtype=dtype, entity_maps=halves.maps)
        np.testing.assert_allclose(matrix(compiled), matrix(on_interface), atol=1e-14)
        if dtype == default_scalar_type:
            assert matrix(compiled, maps=None).sum() == pytest.approx(1)
        else:
            with pytest.raises(ValueError, match="pass the entity_maps"):
                matrix(compiled, maps=None)


def test_real_coefficients_may_be_compared_in_a_complex_form():
    V = fem.functionspace(square(2), ("P", 1))
    level = fem.Function(V, dtype=np.float64)
    level.interpolate(lambda x: x[0] - 0.5)
    mass = ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V))
    a = (1 + 2j * ufl.conditional(level > 0, level, 0)) * mass * ufl.dx
    if COMPARES_IN_COMPLEX_FORMS:
        assert dense(rim.LinearEigenproblem(a))[0].sum() == pytest.approx(1 + 0.25j)
    else:
        with pytest.raises(ValueError, match="outcome into a Function"):
            rim.LinearEigenproblem(a)


@pytest.mark.parallel
def test_real_values_of_a_complex_type():
    V = fem.functionspace(square(2), ("P", 1))
    u, v, value = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Constant(V.mesh, -4 + 0j)
    root = rim.LinearEigenproblem(ufl.sqrt(value) * ufl.inner(u, v) * ufl.dx)
    assert dense(root)[0].sum() == pytest.approx(2j)
    if REAL_BUILD:  # where a form that is real after all needs no conjugate
        assert dense(rim.LinearEigenproblem(value * u * v * ufl.dx))[0].sum() == pytest.approx(-4)
