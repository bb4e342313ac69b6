"""The forms of the scalar transmission problem, from a mesh and a material."""

import numbers
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives, extract_arguments
from ufl.domain import extract_domains

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.coupling import couple
from rim_dolfinx._problems.forms.blocks import require_double_precision

# A curved cell's Jacobian is constant to O(h), so two more degrees put its error out of sight.
CURVATURE_DEGREES = 2


def discretise_acoustic(mesh: Any, n: Any, degree: Any, anisotropy: Any) -> Discretisation:
    """Couple (A∇w, ∇φ) = λ (n w, φ) with (∇v, ∇φ) = λ (v, φ), in Lagrange elements."""
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}")
    with on_every_rank(mesh.comm):
        require_double_precision(mesh)
        if isinstance(degree, bool) or not isinstance(degree, numbers.Integral):
            raise TypeError(f"degree must be an integer, not {degree!r}")
        if int(degree) < 1:
            raise ValueError(f"degree must be at least 1, not {degree}")
        n = _coefficient(n, "n", mesh, [()])
        if anisotropy is not None:
            anisotropy = _coefficient(
                anisotropy, "anisotropy", mesh, [(), (mesh.geometry.dim,) * 2]
            )

    space = fem.functionspace(mesh, ("Lagrange", int(degree)))
    u, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    # Medium and background share each rule, so that they cancel exactly where they are equal.
    dx = _measure(mesh, int(degree), anisotropy)
    laplacian = stiffness = ufl.inner(ufl.grad(u), ufl.grad(test)) * dx
    if anisotropy is not None:
        stiffness = ufl.inner(anisotropy * ufl.grad(u), ufl.grad(test)) * dx
    dx = _measure(mesh, int(degree), n)
    return couple(
        medium={"the stiffness matrix": stiffness, "n": ufl.inner(n * u, test) * dx},
        background={"the Laplacian": laplacian, "the mass matrix": ufl.inner(u, test) * dx},
        no_contrast="n is 1 everywhere, so the medium equals the background and every number is "
        "an eigenvalue; give an index of refraction n other than 1",
    )


def _measure(mesh: Any, degree: int, coefficient: Any) -> ufl.Measure:
    """UFL's own quadrature on straight cells, and a cheaper rule on curved ones.

    There UFL adds the degrees of the Jacobian's factors, which in 3D can take ten times the
    points that the optimal order of convergence needs.
    """
    if mesh.ufl_domain().ufl_coordinate_element().embedded_subdegree == 1:
        return ufl.dx(mesh)
    variation = 0
    if coefficient is not None:
        variation = estimate_total_polynomial_degree(expand_derivatives(coefficient))
    return ufl.dx(mesh, degree=2 * degree + CURVATURE_DEGREES + min(variation, 2 * degree))


def _coefficient(value: Any, name: str, mesh: Any, shapes: list[tuple[int, ...]]) -> Any:
    """A material parameter as a UFL expression of one of these shapes."""
    expression = value if isinstance(value, ufl.core.expr.Expr) else _from_array(value, name, mesh)
    if expression.ufl_shape not in shapes:
        allowed = " or ".join(f"a {s[0]} × {s[1]} matrix" if s else "a scalar" for s in shapes)
        raise ValueError(
            f"{name} must be {allowed} at each point, but has shape {expression.ufl_shape}; "
            "for a value per cell, pass a Function in a ('DG', 0) space"
        )
    if extract_arguments(expression):
        raise ValueError(f"{name} holds a trial or test function; use a dolfinx Function")
    if any(domain != mesh.ufl_domain() for domain in extract_domains(expression)):
        raise ValueError(f"{name} is defined on another mesh; interpolate it onto this one")
    return expression


def _from_array(value: Any, name: str, mesh: Any) -> Any:
    if isinstance(value, list | tuple):
        entries = [
            entry if isinstance(entry, ufl.core.expr.Expr) else _from_array(entry, name, mesh)
            for entry in value
        ]
        if len({entry.ufl_shape for entry in entries}) != 1:
            raise ValueError(f"{name} is empty or has rows of different lengths")
        return ufl.as_tensor(entries)
    array = np.asarray(complex(value) if isinstance(value, numbers.Complex) else value)
    if array.dtype.kind not in "iufc":
        raise TypeError(
            f"{name} must be a number, an array, a UFL expression or a Function, "
            f"not {type(value).__name__}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is NaN or infinite; give a finite value")
    # A Constant, unlike a literal, lets one compiled form serve every value.
    if np.imag(array).any():
        return fem.Constant(mesh, array.astype(np.complex128, order="C"))
    return fem.Constant(mesh, np.real(array).astype(np.float64, order="C"))
