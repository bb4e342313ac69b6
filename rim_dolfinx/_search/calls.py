"""`solve`, `nearest` and `extreme`: each states a request, and hands it to the driver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rim_dolfinx._methods.requests import ENDS, Extreme, Nearest
from rim_dolfinx._regions import Region
from rim_dolfinx._regions.shapes import finite_number
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.driver import search
from rim_dolfinx._search.result import Result


def solve(
    problem: Problem,
    region: Region,
    *,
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
) -> Result:
    """Find every eigenpair in a region. Collective; all ranks get the same eigenvalues.

    Args:
        problem: Any of the eigenproblems.
        region: A `Rectangle`, `Disc`, `Polygon` or `Band`.
        method: "auto" takes the fastest method that applies. "lanczos" is for definite pencils.
            "multigrid" finds the low end of a definite pencil without a factorization. "krylov"
            is for all but callable problems, and "contour" for any.
        backend: What solves: "native" for the compiled kernel's factor, "petsc" for a KSP,
            "two-level" for an iteration that needs no fine factor, or "auto".
        tol: The largest backward error, and the relative accuracy to aim at.
        vectors: Whether to keep the eigenvectors.
        left: Whether to find the left eigenvectors and the condition numbers too.
        normalization: "mass" scales each eigenvector x of a linear problem to |xᴴBx| = 1. None
            scales it to unit norm.
        seed: The seed of the random vectors.
        groups: The number of groups that the MPI ranks form, each with its own factors. None
            lets the solver choose.
        max_eigenvalues: If there are more than this, the search stops early and is incomplete.
        max_seconds: Soon after this time, return what has been found as an incomplete result.
        petsc_options: Options for the KSP that solves the shifted systems, without a prefix.
            With method "multigrid", they choose the preconditioner.
        petsc_options_prefix: The prefix under which the KSP also reads PETSc's global options.
            None means "rim_dolfinx_".
        progress: Whether to show a progress bar. None shows one on a terminal only.

    Returns:
        The eigenpairs, sorted by real and then imaginary part, or in a `Band` by frequency. If part
        of the region could not be settled, the result says where and why, and `IncompleteWarning`
        is issued.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1, 2, 2, 3 + 1j, 9]))
        >>> result = rim.solve(problem, rim.Disc(center=2, radius=1.5))
        >>> result
        <Result: 4 eigenvalues, complete>
        >>> np.allclose(result.eigenvalues, [1, 2, 2, 3 + 1j])
        True
    """
    options = options_among(locals())
    with arguments.checking(problem, region):
        arguments.check_region(region)
    return search(problem, region, options)


def nearest(
    problem: Problem,
    count: int,
    *,
    target: complex = 0,
    within: Region | None = None,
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
) -> Result:
    """Find the `count` eigenvalues nearest a target, none skipped. Collective.

    Args:
        problem: Any of the eigenproblems.
        count: How many to find, counted with multiplicity. Any that tie with the last come too.
        target: The point of the complex plane from which distances are measured.
        within: A region to take them from. The search goes no farther into it than it must.
            `Band(f, math.inf)` gives the first modes above the frequency f, in order of frequency.
        method: "auto" takes the fastest method that applies. "lanczos" is for definite pencils.
            "multigrid" finds the low end of a definite pencil without a factorization. "krylov"
            is for all but callable problems, and "contour" for any.
        backend: What solves: "native" for the compiled kernel's factor, "petsc" for a KSP,
            "two-level" for an iteration that needs no fine factor, or "auto".
        tol: The largest backward error, and the relative accuracy to aim at.
        vectors: Whether to keep the eigenvectors.
        left: Whether to find the left eigenvectors and the condition numbers too.
        normalization: "mass" scales each eigenvector x of a linear problem to |xᴴBx| = 1. None
            scales it to unit norm.
        seed: The seed of the random vectors.
        groups: The number of groups that the MPI ranks form, each with its own factors. None
            lets the solver choose.
        max_eigenvalues: If there are more than this, the search stops early and is incomplete.
        max_seconds: Soon after this time, return what has been found as an incomplete result.
        petsc_options: Options for the KSP that solves the shifted systems, without a prefix.
            With method "multigrid", they choose the preconditioner.
        petsc_options_prefix: The prefix under which the KSP also reads PETSc's global options.
            None means "rim_dolfinx_".
        progress: Whether to show a progress bar. None shows one on a terminal only.

    Returns:
        The eigenpairs, nearest first. It is incomplete if there are fewer than `count`, or if
        a box nearer than the last of them could not be settled.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 2, 2, 5, 9]))
        >>> rim.nearest(problem, 2, target=8).eigenvalues.real
        array([9., 5.])

        The second-lowest eigenvalue is double, so asking for two gives three:

        >>> rim.nearest(problem, 2).eigenvalues.real
        array([1., 2., 2.])
    """
    options = options_among(locals())
    with arguments.checking(problem, count, target, within):
        arguments.check_integer(count, "count")
        target = finite_number(target, "target")
        if within is not None:
            arguments.check_region(within, "within")
    return search(problem, Nearest(count, target, within=within), options)


def extreme(
    problem: Problem,
    count: int,
    which: str,
    *,
    within: Region | None = None,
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
) -> Result:
    """Find the first `count` eigenvalues from an end of the spectrum, none skipped. Collective.

    Args:
        problem: Any of the eigenproblems.
        count: How many to find, counted with multiplicity. Any that tie with the last come too.
        which: "largest" in modulus, "rightmost", "leftmost", or "positive" for the least real
            parts above zero.
        within: A region to take them from. All its eigenvalues are found, and then sorted.
        method: "auto" takes the fastest method that applies. "lanczos" is for definite pencils.
            "multigrid" finds the low end of a definite pencil without a factorization. "krylov"
            is for all but callable problems, and "contour" for any.
        backend: What factors the matrices: "native" for the compiled kernel, "petsc" for a KSP,
            or "auto".
        tol: The largest backward error, and the relative accuracy to aim at.
        vectors: Whether to keep the eigenvectors.
        left: Whether to find the left eigenvectors and the condition numbers too.
        normalization: "mass" scales each eigenvector x of a linear problem to |xᴴBx| = 1. None
            scales it to unit norm.
        seed: The seed of the random vectors.
        groups: The number of groups that the MPI ranks form, each with its own factors. None
            lets the solver choose.
        max_eigenvalues: If there are more than this, the search stops early and is incomplete.
        max_seconds: Soon after this time, return what has been found as an incomplete result.
        petsc_options: Options for the KSP that solves the shifted systems, without a prefix.
            With method "multigrid", they choose the preconditioner.
        petsc_options_prefix: The prefix under which the KSP also reads PETSc's global options.
            None means "rim_dolfinx_".
        progress: Whether to show a progress bar. None shows one on a terminal only.

    Returns:
        The eigenpairs, in that order. It is incomplete if there are fewer than `count`.

    Raises:
        ValueError: If there is no `within`, and the spectrum cannot be bounded.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([-9.0, -1, 2, 5]))
        >>> rim.extreme(problem, 2, "largest").eigenvalues.real
        array([-9.,  5.])
        >>> rim.extreme(problem, 1, "positive").eigenvalues.real
        array([2.])
    """
    options = options_among(locals())
    with arguments.checking(problem, count, which, within):
        arguments.check_integer(count, "count")
        if not isinstance(which, str) or which not in ENDS:
            raise ValueError(f"which must be one of {ENDS}, not {which!r}")
        if within is not None:
            arguments.check_region(within, "within")
    return search(problem, Extreme(count, which, within), options)


DEFAULTS: dict[str, Any] = dict(solve.__kwdefaults__ or {})


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `solve`, from the `locals()` of a call that has them all."""
    return {name: arguments[name] for name in DEFAULTS}
