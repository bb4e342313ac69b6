"""Error estimates and refinement for a problem that a user has posed."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.io.gmsh import MeshData
from dolfinx.mesh import Mesh, MeshTags

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.meeting import Meeting
from rim_dolfinx._problems.notices import each_warning_once, warn
from rim_dolfinx._regions import Region
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._search.arguments import agreeing, check_target, checking
from rim_dolfinx._search.calls import options_among
from rim_dolfinx._studies.adapt import adapt, reach
from rim_dolfinx._studies.assessing import Goal, Refinement, check_accuracy, estimate
from rim_dolfinx._studies.function_model import FunctionModel
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.models import model_of
from rim_dolfinx._studies.subdivision import why_indivisible


def estimate_errors(
    problem: Eigenproblem,
    result: Result,
    *,
    parts: bool = False,
    target: complex | None = None,
    method: str = "auto",
    backend: str = "auto",
    tol: float = 1e-10,
    vectors: bool = True,
    left: bool = False,
    normalization: str | None = None,
    seed: int = 0,
    groups: int | None = None,
    max_eigenvalues: int = 5000,
    max_seconds: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> np.ndarray:
    """How far each eigenvalue is from that of the differential equation. Collective.

    The estimate comes from elements of one degree more, on smaller cells where a coefficient jumps
    inside one. Where the boundary or an interface looks like a curved surface cut into cells, it
    includes the effect of the gap between the two.

    Args:
        problem: A transmission problem, or any made from UFL forms.
        result: What `solve` or `nearest` returned for it. Without eigenvectors, the problem is
            solved again for them.
        parts: Whether to give the errors of the real and of the imaginary parts, in two columns.
        target: Has no effect, since the result knows where it was searched.
        method: As for `solve`. This option and those below apply to the search in the richer space.
        backend: As for `solve`.
        tol: As for `solve`.
        vectors: Has no effect.
        left: Has no effect.
        normalization: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_eigenvalues: As for `solve`.
        max_seconds: As for `solve`.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Returns:
        The absolute error of each of `result.eigenvalues`, or infinity for one that the richer
        space does not confirm. With `parts`, a row of two for each.

    Warns:
        IncompleteWarning: If an eigenvalue may be spurious, or the region may hold more.

    Example:
        The lowest eigenvalue of this square is 3.5329, and the mesh gives 3.54:

        >>> from mpi4py import MPI
        >>> from dolfinx.mesh import create_unit_square
        >>> square = create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> problem = rim.TransmissionEigenproblem(square, n=16)
        >>> result = rim.nearest(problem, 1)
        >>> rim.estimate_errors(problem, result).round(2)
        array([0.02])
    """
    options = options_among(locals())
    model = model_of(problem)
    shared: list[Any] = []
    with checking(problem, shared):
        if not isinstance(result, Result) or len(result.errors) != len(result.eigenvalues):
            raise TypeError("result must be what solve or nearest returned for this problem")
        if not isinstance(parts, bool | np.bool_):
            raise TypeError(f"parts must be True or False, not {parts!r}")
        shared += result.eigenvalues.tobytes(), result._region, len(result.eigenvectors)
    found = estimate(model, result, **options)
    if found.doubt:
        warnings.warn(f"eigenvalues may be missing: {found.doubt}", IncompleteWarning, stacklevel=2)
    _warn_of_surfaces(model.mesh)
    return found.parts if parts else found.errors


def solve_to_accuracy(
    problem: Eigenproblem | Callable[[Any], Eigenproblem],
    wanted: Region | int,
    accuracy: float,
    *,
    mesh: Mesh | MeshData | None = None,
    target: complex | None = None,
    method: str = "auto",
    backend: str = "auto",
    tol: float = 1e-10,
    vectors: bool = True,
    left: bool = False,
    normalization: str | None = None,
    seed: int = 0,
    groups: int | None = None,
    max_eigenvalues: int = 5000,
    max_seconds: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> tuple[Result, np.ndarray]:
    """Enrich the space until the eigenvalues are accurate enough. Collective.

    Args:
        problem: With `mesh`, a function from a mesh to a problem made from UFL forms; the mesh is
            refined where the wanted modes need it. Without, a problem, whose degree is raised. If
            that does not suffice, its mesh is refined too.
        wanted: A region, or how many of the eigenvalues nearest `target`.
        accuracy: The largest relative error allowed.
        mesh: The first mesh, of intervals, triangles or tetrahedra. It is left as it is. Given
            DOLFINx's `MeshData`, the function gets one each time, with the tags carried over.
        target: With a count, the point that they are nearest. None means zero.
        method: As for `solve`.
        backend: As for `solve`.
        tol: As for `solve`.
        vectors: As for `solve`.
        left: As for `solve`.
        normalization: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_eigenvalues: As for `solve`.
        max_seconds: The limit for each search.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Returns:
        The last result, whose eigenvectors are on the last mesh, and its absolute errors.

    Warns:
        IncompleteWarning: With the reason, if the accuracy cannot be reached.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx.mesh import create_unit_square
        >>> square = create_unit_square(MPI.COMM_WORLD, 4, 4)
        >>> problem = rim.TransmissionEigenproblem(square, n=16)
        >>> result, errors = rim.solve_to_accuracy(problem, 1, accuracy=1e-2)
        >>> result.eigenvalues.real.round(1), errors < 1e-2 * abs(result.eigenvalues)
        (array([3.5]), array([ True]))
    """
    options = options_among(locals()) | ({} if target is None else {"target": target})
    first = mesh.mesh if isinstance(mesh, MeshData) else mesh
    comm = first.comm if isinstance(first, Mesh) else MPI.COMM_SELF
    if isinstance(problem, Eigenproblem):
        comm = problem._function.comm
    with agreeing(comm, wanted, accuracy, callable(problem), bool(vectors)):
        if not isinstance(wanted, Region | numbers.Integral):
            raise TypeError(f"wanted must be a region or a number of eigenvalues, not {wanted!r}")
        check_target(target, wanted)
        if not isinstance(accuracy, numbers.Real):
            raise TypeError(f"accuracy must be a number such as 1e-6, not {accuracy!r}")
        check_accuracy(accuracy)
    with each_warning_once():
        if mesh is not None:
            refinement = _from_function(problem, mesh, wanted, accuracy, options)
        elif callable(problem):
            raise TypeError("problem is a function, so give the first mesh for it too, as mesh=...")
        else:
            refinement = reach(model_of(problem), wanted, accuracy, **options)
    if refinement.shortfall:
        warnings.warn(refinement.shortfall, IncompleteWarning, stacklevel=2)
    _warn_of_surfaces(refinement.model.mesh)
    result = refinement.result
    if not vectors:
        result = replace(result, eigenvectors=[], left_eigenvectors=[])
    return result, refinement.estimate.errors


def _from_function(
    pose: Any, given: Any, wanted: Region | int, accuracy: float, options: dict[str, Any]
) -> Refinement:
    if not callable(pose):
        raise TypeError(
            f"with mesh, problem must be a function from a mesh to a problem, not "
            f"{type(pose).__name__}"
        )
    mesh = given.mesh if isinstance(given, MeshData) else given
    if not isinstance(mesh, Mesh):
        raise TypeError(
            f"mesh must be a dolfinx.mesh.Mesh or a MeshData, not {type(mesh).__name__}"
        )
    if reason := why_indivisible(mesh):
        raise ValueError(reason)
    tagged = given._asdict() if isinstance(given, MeshData) else {}
    names = [name for name, value in tagged.items() if isinstance(value, MeshTags)]
    with agreeing(mesh.comm, names):
        for name in names:
            if tagged[name].topology is not mesh.topology._cpp_object:
                raise ValueError(f"the MeshData's {name} belong to another mesh than its own")
    model = FunctionModel(partial(Meeting(mesh.comm).pose, pose), given)
    return adapt(model, Goal(wanted, accuracy, Gaps.of(model.materials), options))


def _warn_of_surfaces(mesh: Mesh) -> None:
    if mesh.topology.dim < mesh.geometry.dim:
        warn(
            "the errors take the shape of a surface or a curve to be exactly that of its cells; "
            "if they only approximate it, the true errors may be far larger, so compare two meshes"
        )
