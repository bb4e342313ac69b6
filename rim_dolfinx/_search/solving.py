"""`solve`: every eigenpair in a region."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rim_dolfinx._regions import Region
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.result import Result
from rim_dolfinx._search.search import Search


def solve(
    problem: Problem,
    region: Region,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    vectors: bool = True,
    left: bool = False,
    seed: int = 0,
    groups: int | None = None,
    max_eigenvalues: int = 5000,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> Result:
    """Find every eigenpair in a region. Collective; all ranks get the same eigenvalues.

    Args:
        problem: Any of the eigenproblems.
        region: A `Rectangle`, `Disc` or `Polygon`.
        method: "krylov" (all but callable problems), "contour", or "auto" for the faster.
        tol: The largest backward error, and the relative accuracy to aim at.
        vectors: Whether to keep the eigenvectors.
        left: Whether to find the left eigenvectors and the condition numbers too.
        seed: Of the random probes.
        groups: Into how many groups the ranks split, each with its own factors; None chooses.
        max_eigenvalues: With more in the region, the search stops early and is incomplete.
        petsc_options: For the KSP that solves the shifted systems, without a prefix.
        petsc_options_prefix: Under which the KSP also reads PETSc's global options.
        progress: Whether to show a progress bar; None does so on a terminal.

    Returns:
        The eigenpairs, sorted by real and then imaginary part. If part of the region could not
        be settled, the result says where and why, and `IncompleteWarning` is issued.
    """
    with arguments.checking(problem, region):
        arguments.check_region(region)
    search = Search.checked(
        problem,
        method=method,
        tol=tol,
        vectors=vectors,
        left=left,
        seed=seed,
        groups=groups,
        max_eigenvalues=max_eigenvalues,
        petsc_options=petsc_options,
        petsc_options_prefix=petsc_options_prefix,
        progress=progress,
    )
    getattr(problem, "_check_request", lambda _: None)(region)
    result = search.report(region, *search.through(region))
    getattr(problem, "_review", lambda _: None)(result)
    return result
