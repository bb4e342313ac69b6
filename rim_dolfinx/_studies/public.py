"""Error estimates and refinement for a problem that a user has posed."""

import numbers
import warnings
from typing import Any

import numpy as np

from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._regions import Region
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._studies.estimate import Family, estimate
from rim_dolfinx._studies.geometry import survey_boundary
from rim_dolfinx._studies.refine import check_accuracy, refine


def estimate_errors(
    problem: TransmissionEigenproblem, result: Result, **options: Any
) -> np.ndarray:
    """How far each eigenvalue is from that of the differential equation. Collective.

    The estimate comes from elements of one degree more on the same mesh, or two if it has
    re-entrant or obtuse corners. Where the boundary looks like a curve cut into cells, it
    includes the effect of the gap between the two.

    Args:
        problem: A transmission problem made from a mesh and an index of refraction.
        result: What `solve` or `nearest` returned for it.
        **options: Passed to `solve` in the richer space.

    Returns:
        The absolute error of each of `result.eigenvalues`, or infinity if no digit is right.

    Warns:
        IncompleteWarning: If the richer space has more eigenvalues in the region.
    """
    pose, degree = _family(problem)
    if not isinstance(result, Result) or len(result.errors) != len(result.eigenvalues):
        raise TypeError("result must be what solve or nearest returned for this problem")
    found = estimate(pose, degree, result, survey_boundary(problem._mesh), **options)
    if found.doubt:
        warnings.warn(f"eigenvalues may be missing: {found.doubt}", IncompleteWarning, stacklevel=2)
    return found.errors


def solve_to_accuracy(
    problem: TransmissionEigenproblem, wanted: Region | int, accuracy: float, **options: Any
) -> tuple[Result, np.ndarray]:
    """Raise the degree of the elements until the eigenvalues are accurate enough. Collective.

    Args:
        problem: A transmission problem made from a mesh and an index of refraction. Its degree is
            the first to be tried.
        wanted: A region, or how many of the eigenvalues nearest zero.
        accuracy: The largest relative error allowed.
        **options: Passed to `solve` or `nearest`.

    Returns:
        The last result, and the absolute errors that `estimate_errors` gives for it.

    Warns:
        IncompleteWarning: With the reason, if the accuracy cannot be reached on this mesh.
    """
    pose, degree = _family(problem)
    if not isinstance(wanted, Region | numbers.Integral):
        raise TypeError(f"wanted must be a region or a number of eigenvalues, not {wanted!r}")
    if not isinstance(accuracy, numbers.Real):
        raise TypeError(f"accuracy must be a number such as 1e-6, not {accuracy!r}")
    check_accuracy(accuracy)
    refinement = refine(pose, degree, wanted, accuracy, **options)
    if refinement.shortfall:
        warnings.warn(refinement.shortfall, IncompleteWarning, stacklevel=2)
    return refinement.result, refinement.estimate.errors


def _family(problem: Any) -> tuple[Family, int]:
    """The problem as a function of the degree, and its own degree."""
    if not isinstance(problem, TransmissionEigenproblem) or problem._degree is None:
        raise TypeError(
            "problem must be a TransmissionEigenproblem made from a mesh and n; "
            "forms and matrices cannot be posed again in a richer space"
        )

    def pose(degree: int) -> TransmissionEigenproblem:
        if degree == problem._degree:
            return problem
        return TransmissionEigenproblem(
            problem._mesh, problem._n, degree=degree, anisotropy=problem._anisotropy
        )

    return pose, problem._degree
