"""The forms of the scalar transmission problem, from a mesh and a material."""

import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives, extract_arguments
from ufl.domain import extract_domains

from rim_dolfinx._problems.coupling import Coupled, couple
from rim_dolfinx._problems.forms.blocks import require_double_precision
from rim_dolfinx._problems.forms.enriching import frozen
from rim_dolfinx._problems.meeting import entering
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._search.arguments import agreeing

# A curved cell's Jacobian is constant to O(h), so two more degrees put its error out of sight.
CURVATURE_DEGREES = 2


@dataclass(frozen=True, eq=False)
class Medium:
    """Checked coefficients, as UFL expressions, and this rank's cells of the obstacle."""

    mesh: Mesh
    n: Any
    anisotropy: Any
    absorption: Any
    obstacle: np.ndarray | None

    @classmethod
    def checked(cls, mesh: Any, n: Any, anisotropy: Any, absorption: Any, obstacle: Any) -> Self:
        """From the user's arguments. Collective."""
        if not isinstance(mesh, Mesh):
            raise TypeError(f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}")
        entering(mesh.comm)
        with agreeing(mesh.comm, anisotropy is None, absorption is None):
            require_double_precision(mesh)
            n = _coefficient(n, "n", mesh, [()])
            if anisotropy is not None:
                shapes = [(), (mesh.geometry.dim,) * 2]
                anisotropy = _coefficient(anisotropy, "anisotropy", mesh, shapes)
            if absorption is not None:
                absorption = _coefficient(absorption, "absorption", mesh, [()])
            cells = _cells([] if obstacle is None else obstacle, mesh)
        if mesh.comm.allreduce(cells.size):
            return cls(mesh, n, anisotropy, absorption, cells)
        if obstacle is not None:
            warn("the obstacle lists no cells, so the medium has none; check its marker or tag")
        return cls(mesh, n, anisotropy, absorption, None)


def discretise_acoustic(medium: Medium, degree: Any) -> Coupled:
    """Couple (A∇w, ∇φ) = λ (n w, φ) + ik (absorption w, φ) with (∇v, ∇φ) = λ (v, φ)."""
    mesh, anisotropy = medium.mesh, medium.anisotropy
    with agreeing(mesh.comm, str(degree)):
        if isinstance(degree, bool) or not isinstance(degree, numbers.Integral):
            raise TypeError(f"degree must be an integer, not {degree!r}")
        if int(degree) < 1:
            raise ValueError(f"degree must be at least 1, not {degree}")

    space = fem.functionspace(mesh, ("Lagrange", int(degree)))
    u, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    # Medium and background share each rule, so that they cancel exactly where they are equal.
    dx = _measure(mesh, int(degree), anisotropy)
    laplacian = stiffness = ufl.inner(ufl.grad(u), ufl.grad(test)) * dx
    if anisotropy is not None:
        stiffness = ufl.inner(anisotropy * ufl.grad(u), ufl.grad(test)) * dx
    dx = _measure(mesh, int(degree), medium.n)
    forms = {"the stiffness matrix": stiffness, "n": ufl.inner(medium.n * u, test) * dx}
    if (absorption := medium.absorption) is not None:
        measure = _measure(mesh, int(degree), absorption)
        forms["absorption"] = ufl.inner(absorption * u, test) * measure
    return couple(
        medium=forms,
        background={"the Laplacian": laplacian, "the mass matrix": ufl.inner(u, test) * dx},
        no_contrast="n is 1 everywhere, so the medium equals the background and every number is "
        "an eigenvalue; give an index of refraction n other than 1",
        obstacle=medium.obstacle,
    )


def _cells(obstacle: Any, mesh: Any) -> np.ndarray:
    cells = np.asarray(obstacle)
    if cells.ndim != 1 or (cells.size and cells.dtype.kind not in "iu"):
        raise TypeError(
            "obstacle must list this rank's cells by number, as cell_tags.find(tag) and "
            f"dolfinx.mesh.locate_entities do, not {obstacle!r:.60}"
        )
    index_map = mesh.topology.index_map(mesh.topology.dim)
    count = index_map.size_local + index_map.num_ghosts
    if (stray := cells[(cells < 0) | (cells >= count)]).size:
        raise ValueError(
            f"obstacle lists the cell {stray[0]}, but this rank has only {count}; "
            "use each rank's local numbers"
        )
    return cells.astype(np.int32)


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
    return frozen(expression)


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
