"""The coefficients in a form, sampled in every cell."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl import classes
from ufl.algorithms import extract_coefficients
from ufl.algorithms.comparison_checker import do_comparison_check
from ufl.corealg.traversal import unique_pre_traversal

from rim_dolfinx._problems.forms.compiling import cast_to, is_real
from rim_dolfinx._studies.geometry import own_cells

# Samples stay this share of a cell away from its facets, so a jump along a facet is in no cell.
INSET = 1e-3
# By dimension, the steps along an edge of the lattice of samples: under 100 points in a simplex.
LATTICE = {1: 32, 2: 8, 3: 6}
# What a cubic follows in each cell, quadrature and one more degree cope with.
FIT_DEGREE = 3
# Shares of a coefficient's range, and of its modulus, below which its shape does not matter.
NEGLIGIBLE, ROUNDING = 1e-6, 1e-12
CELLS_AT_A_TIME = 4096

_NOT_POLYNOMIAL = (
    *(classes.Conditional, classes.Abs, classes.MinValue, classes.MaxValue),
    *(classes.MathFunction, classes.BesselFunction, classes.Atan2),
)
_CONSTANT = classes.ConstantValue, classes.MultiIndex, classes.Label, fem.Constant


class Samples(NamedTuple):
    """The last axis of each array is for the scalar coefficients, and any first one for own cells.

    Attributes:
        at_facets: The values just inside the middle of each facet.
        variations: How much the values in the cell differ.
        misfits: How far they are from a polynomial; zero where the coefficient is not used.
        ranges: How much the values in the mesh differ; 1 if they do not.
        floors: A difference that does not matter.
        whole: Whether it stands in a form by itself, and not only within another coefficient.
        interpolated: Whether it holds one of the Functions that were named so.
    """

    at_facets: np.ndarray
    variations: np.ndarray
    misfits: np.ndarray
    ranges: np.ndarray
    floors: np.ndarray
    whole: np.ndarray
    interpolated: np.ndarray


def sampled(
    mesh: Mesh, integrands: Sequence[tuple[Any, np.ndarray | None]], interpolated: Sequence[Any]
) -> Samples:
    """The parts of the integrands that may be discontinuous or no polynomials. Collective."""
    cells = own_cells(mesh)
    used: dict[tuple[Any, bool], Any] = {(function, True): False for function in interpolated}
    for integrand, where in integrands:
        for key in _coefficients(integrand, mesh):
            used[key] = used.get(key, False) | (where is None or np.isin(cells, where))
    keys = [(key, index) for key in used for index in np.ndindex(key[0].ufl_shape)]
    scalars = [part[index] if index else part for (part, _), index in keys]
    smooth = all(isinstance(part, fem.Function) and _degree(part) <= FIT_DEGREE for part, _ in used)

    points, sides = _points(mesh, lattice=not smooth)
    legendre = basix.PolynomialType.legendre
    basis = basix.tabulate_polynomials(legendre, mesh.basix_cell(), FIT_DEGREE, points).T
    remainder = np.eye(len(points)) - basis @ np.linalg.pinv(basis)
    at_facets = np.zeros((len(cells), sides, len(scalars)), dtype=complex)
    variations, misfits = np.zeros((2, len(cells), len(scalars)))
    for some, columns, values in _evaluated(scalars, mesh, points):
        at_facets[some, :, columns] = values[:, :sides]
        variations[some, columns] = np.abs(values - values[:, :1]).max(axis=1)
        misfits[some, columns] = np.abs(remainder @ values).max(axis=1)
    for column, (key, _) in enumerate(keys):
        misfits[:, column] *= used[key]

    ranges, moduli = _extents(mesh.comm, at_facets[:, 0], variations)
    named = [not set(interpolated).isdisjoint(extract_coefficients(each)) for each in scalars]
    return Samples(
        at_facets,
        variations,
        misfits,
        np.where(ranges, ranges, 1),
        NEGLIGIBLE * ranges + ROUNDING * moduli,
        np.array([whole for (_, whole), _ in keys], dtype=bool),
        np.array(named, dtype=bool),
    )


def _extents(comm: MPI.Intracomm, values: np.ndarray, variations: np.ndarray) -> np.ndarray:
    """How far each column gets from its mean, and from zero."""
    mean = comm.allreduce(values.sum(axis=0)) / comm.allreduce(len(values))
    extents = np.array([(np.abs(values - z) + variations).max(0, initial=0) for z in (mean, 0)])
    comm.Allreduce(MPI.IN_PLACE, extents, op=MPI.MAX)
    return extents


def _points(mesh: Mesh, lattice: bool) -> tuple[np.ndarray, int]:
    """The middles of the facets, how many those are, and after them a lattice if asked."""
    cell, dim = mesh.basix_cell(), mesh.topology.dim
    corners, facets = basix.geometry(cell), basix.topology(cell)[dim - 1]
    points = np.array([corners[facet].mean(axis=0) for facet in facets])
    if lattice:
        grid = basix.create_lattice(cell, LATTICE[dim], basix.LatticeType.equispaced, True)
        points = np.concatenate([points, grid])
    return points + INSET * (corners.mean(axis=0) - points), len(facets)


def _evaluated(
    scalars: list[Any], mesh: Mesh, points: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Some cells and some of the scalars at a time, with the values by cell, point and scalar."""
    cells, real = own_cells(mesh), np.array([is_real(each, mesh.comm) for each in scalars], bool)
    for columns, dtype in (
        (np.flatnonzero(real), np.float64),
        (np.flatnonzero(~real), np.complex128),
    ):
        if not columns.size:
            continue
        vector = cast_to(ufl.as_vector([scalars[j] for j in columns]), dtype, mark_real=True)
        if dtype == np.complex128:
            vector = do_comparison_check(vector)
        expression = fem.Expression(vector, points, comm=mesh.comm, dtype=dtype)
        for start in range(0, len(cells), CELLS_AT_A_TIME):
            some = slice(start, start + CELLS_AT_A_TIME)
            values = expression.eval(mesh, cells[some]).reshape(-1, len(points), len(columns))
            yield some, columns, np.where(np.isfinite(values), values, 0)


def _coefficients(integrand: Any, mesh: Mesh) -> Iterator[tuple[Any, bool]]:
    """The parts that may be discontinuous or no polynomials, and whether no other holds each."""
    stack, seen = [(integrand, True)], set()
    while stack:
        node, whole = key = stack.pop()
        if key in seen:
            continue
        seen.add(key)
        part = _suspect(node)
        found = part is not None and _can_sample(part, mesh)
        if found:
            yield part, whole
        stack += [(operand, whole and not found) for operand in node.ufl_operands]


def _suspect(node: Any) -> Any:
    """The node, or its factor that is no polynomial; None if it is as smooth as its operands."""
    if isinstance(node, fem.Function):
        return None if node.ufl_element() in ufl.H1 and _degree(node) <= FIT_DEGREE else node
    if isinstance(node, classes.Condition):
        node = ufl.conditional(node, 1, 0)
    elif isinstance(node, classes.Division):
        node = 1 / node.ufl_operands[1]
    elif isinstance(node, classes.Power):
        power = node.ufl_operands[1]
        if isinstance(power, classes.IntValue) and 0 < int(power) <= FIT_DEGREE:
            return None
    elif not isinstance(node, _NOT_POLYNOMIAL):
        return None
    varies = (
        isinstance(each, classes.SpatialCoordinate)
        or (isinstance(each, fem.Function) and _degree(each))
        for each in unique_pre_traversal(node)
    )
    return node if any(varies) else None


def _can_sample(part: Any, mesh: Mesh) -> bool:
    """Whether it has a value at each point of each cell."""

    def known(node: Any) -> bool:
        if isinstance(node, fem.Function):
            element = node.ufl_element()
            return node.function_space.mesh is mesh and not element.has_custom_quadrature
        if isinstance(node, classes.Terminal):
            return isinstance(node, (classes.SpatialCoordinate, *_CONSTANT))
        return not isinstance(node, classes.Restricted)

    return not part.ufl_free_indices and all(map(known, unique_pre_traversal(part)))


def _degree(function: Any) -> int:
    return int(function.ufl_element().embedded_superdegree or 0)
