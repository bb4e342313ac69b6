"""`solve`, `nearest` and `extreme`: each states a request, and hands it to the driver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from rim_dolfinx._methods.requests import ENDS, Extreme, Nearest
from rim_dolfinx._regions import Region
from rim_dolfinx._regions.shapes import finite_number
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.driver import search
from rim_dolfinx._search.result import Result


class Options(TypedDict, total=False):
    """The keywords of `solve`, which the other calls take too."""

    method: str
    backend: str
    tol: float
    vectors: bool
    left: bool
    normalization: str | None
    seed: int
    groups: int | None
    max_eigenvalues: int
    max_seconds: float | None
    petsc_options: Mapping[str, Any] | None
    petsc_options_prefix: str | None
    progress: bool | None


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
        region: A `Rectangle`, `Disc` or `Polygon`.
        method: "lanczos" (definite pencils), "krylov" (all but callable problems), "contour", or
            "auto" for the fastest that applies.
        backend: What factors: "native" for the compiled kernel, "petsc" for a KSP, or "auto".
        tol: The largest backward error, and the relative accuracy to aim at.
        vectors: Whether to keep the eigenvectors.
        left: Whether to find the left eigenvectors and the condition numbers too.
        normalization: "mass" scales each x of a linear problem to xᴴBx = 1; None to unit norm.
        seed: Of the random probes.
        groups: Into how many groups the ranks split, each with its own factors; None chooses.
        max_eigenvalues: With more in the region, the search stops early and is incomplete.
        max_seconds: Soon after this time, return what has been found as an incomplete result.
        petsc_options: For the KSP that solves the shifted systems, without a prefix.
        petsc_options_prefix: Under which the KSP also reads PETSc's global options.
        progress: Whether to show a progress bar; None does so on a terminal.

    Returns:
        The eigenpairs, sorted by real and then imaginary part. If part of the region could not
        be settled, the result says where and why, and `IncompleteWarning` is issued.
    """
    options = _options(locals())
    with arguments.checking(problem, region):
        arguments.check_region(region)
    return search(problem, region, options)


def nearest(
    problem: Problem, count: int, *, target: complex = 0, **options: Unpack[Options]
) -> Result:
    """Find the `count` eigenvalues nearest a target, none skipped. Collective.

    Args:
        problem: Any of the eigenproblems.
        count: How many, with multiplicity. Ties at the cut are all kept.
        target: Where to look.
        **options: As for `solve`.

    Returns:
        The eigenpairs, nearest first. It is incomplete if there are fewer than `count`, or if
        a box nearer than the last of them could not be settled.
    """
    with arguments.checking(problem, count, target):
        arguments.check_integer(count, "count")
        target = finite_number(target, "target")
        every = with_defaults(options, "nearest")
    return search(problem, Nearest(count, target), every)


def extreme(
    problem: Problem,
    count: int,
    which: str,
    *,
    within: Region | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the first `count` eigenvalues from an end of the spectrum, none skipped. Collective.

    Args:
        problem: Any of the eigenproblems.
        count: How many, with multiplicity. Ties at the cut are all kept.
        which: "largest" in modulus, "rightmost", "leftmost", or "positive" for the least real
            parts above zero.
        within: A region to keep to. All its eigenvalues are found, and then sorted.
        **options: As for `solve`.

    Returns:
        The eigenpairs, in that order. It is incomplete if there are fewer than `count`.

    Raises:
        ValueError: If there is no `within`, and the spectrum cannot be bounded.
    """
    with arguments.checking(problem, count, which, within):
        arguments.check_integer(count, "count")
        if not isinstance(which, str) or which not in ENDS:
            raise ValueError(f"which must be one of {ENDS}, not {which!r}")
        if within is not None:
            arguments.check_region(within, "within")
        every = with_defaults(options, "extreme")
    return search(problem, Extreme(count, which, within), every)


def with_defaults(options: Mapping[str, Any], caller: str) -> dict[str, Any]:
    """All the keywords of `solve`, from those that were given to another call."""
    defaults = solve.__kwdefaults__ or {}
    if unknown := sorted(options.keys() - defaults.keys()):
        raise TypeError(f"{caller} has no option {unknown[0]!r}; it takes those of solve")
    return {**defaults, **options}


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in solve.__kwdefaults__ or {}}
