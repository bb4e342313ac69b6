"""Each eigenvalue's discretisation error, from the same mesh with elements of one degree more."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rim_dolfinx._methods.requests import Extreme as Extreme
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._regions import Box, Disc, Region
from rim_dolfinx._search import IncompleteWarning, Result, solve
from rim_dolfinx._studies.comparison import Comparison, functions_of
from rim_dolfinx._studies.geometry import Boundary
from rim_dolfinx._studies.localising import at_corners, contributions
from rim_dolfinx._studies.pairing import UNPAIRED, Pairing, pair
from rim_dolfinx._studies.posing import Family, fields_of
from rim_dolfinx._studies.surroundings import covering

# An eigenvalue that moves by more than this share of its modulus has no digit right.
REACH = 0.5
# The guess of an eigenvalue's move is low, by less than this as a rule.
CAUTION = 10
# The solver's own error in a complete result is under this share of a value's modulus.
NEAR = 1e-5
# The relative error that rounding and the solver's default tolerance may leave.
SOLVER_ERROR = 1e-10

type Wanted = Region | int | Extreme
"""A region, a number of the eigenvalues nearest zero, or an end of the spectrum."""


@dataclass(frozen=True)
class Estimate:
    """The errors of a result.

    Attributes:
        errors: The absolute error of each eigenvalue; infinite where it could not be estimated.
        doubt: Why the result may lack eigenvalues of the differential equation, if it may.
        settled: Whether the search in the richer space was complete.
        terms: If asked for, the `contributions` of this rank's unknowns of the richer problem.
    """

    errors: np.ndarray
    doubt: str | None = None
    settled: bool = True
    terms: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


def worst_relative(errors: np.ndarray, eigenvalues: np.ndarray) -> float:
    """The largest relative error; zero if there are no eigenvalues."""
    return float((errors / np.abs(eigenvalues)).max(initial=0))


def scales_of(result: Result) -> np.ndarray:
    """What errors are relative to: |λ|, or for a zero the next eigenvalue or the region's size."""
    moduli = np.abs(result.eigenvalues)
    zero = moduli <= _solver_errors(result)
    return np.where(
        zero, moduli[~zero].min(initial=np.abs(result._region._outline()).max()) or 1, moduli
    )


def estimate(
    pose: Family,
    degree: int,
    result: Result,
    boundary: Boundary,
    wanted: Wanted | None = None,
    /,
    **options: Any,
) -> Estimate:
    """Estimate the errors of `pose(degree)`, and warn of spurious eigenvalues. Collective."""
    richer = pose(degree + 1)
    if len(result.eigenvalues) and not _has_modes_for(result, richer):
        result = _with_modes(result, pose(degree), options)
    # A result does not tell whether its disc was the user's, or only that of `nearest`.
    found = compare(
        result,
        wanted or result._extreme or len(result.eigenvalues),
        richer,
        degree,
        boundary,
        options,
    )
    if np.isinf(found.errors).any():
        warnings.warn(unconfirmed(result, found, degree), IncompleteWarning, stacklevel=3)
    return found


def unconfirmed(result: Result, found: Estimate, degree: int) -> str:
    """Words for the eigenvalues whose errors are infinite."""
    values = result.eigenvalues[np.isinf(found.errors)]
    named = ", ".join(f"{z if z.imag else z.real:.5g}" for z in values[:5])
    return (
        f"{len(values)} of the eigenvalues may be spurious, or the mesh too coarse for them: "
        f"elements of degree {degree + 1} have no like mode near λ = {named}"
        + ", …"
        * (len(values) > 5)
    )


def compare(
    result: Result,
    wanted: Wanted,
    richer: Eigenproblem,
    degree: int,
    boundary: Boundary,
    options: dict[str, Any],
    localise: bool = False,
) -> Estimate:
    """Follow eigenpairs into the next degree. Collective.

    Args:
        result: With its eigenvectors.
        wanted: What it was asked for.
        richer: Its problem, on elements of one degree more.
        degree: That of the result.
        boundary: Of the mesh.
        options: For `solve`.
        localise: Whether the estimate is to have its `terms`.
    """
    values, scales, region = result.eigenvalues, scales_of(result), result._region
    localise = localise or boundary.singular
    options = {name: value for name, value in options.items() if name != "target"}
    options |= {"vectors": True, "left": localise}
    if not values.size:
        better = _quietly(richer, region, options)
        doubt, settled = _doubt(better, better.eigenvalues, region, degree)
        return Estimate(np.zeros(0), doubt, settled)
    disc = None
    if isinstance(region, Disc) and not isinstance(wanted, Region | Extreme):
        # The disc of `nearest` reaches past the last eigenvalue that it keeps.
        region = disc = Disc(
            region.center, np.abs(values - region.center).max() or scales.min() * NEAR
        )

    comparison = Comparison(result, richer, scales)
    better, gram, pairing = _follow(values, scales, region, comparison, options)
    gain = _least_gain(degree + 1)
    errors, terms = pairing.changes / gain, np.zeros((0, len(values)))
    if localise:
        terms = contributions(comparison, better, gram, pairing.partners)
        # In a transmission problem, the errors of a corner and of the waves can cancel in the
        # change and yet not in the true error, since one of them falls far more slowly.
        corners = comparison.rows.sum(terms[at_corners(richer, boundary)].sum(axis=0))
        waves = comparison.rows.sum(terms.sum(axis=0)) - corners
        errors = np.maximum(errors, (np.abs(corners) + np.abs(waves)) / gain)
    errors += _solver_errors(result) + (boundary.error + SOLVER_ERROR) * np.abs(values)

    others = np.delete(better.eigenvalues, pairing.partners[pairing.partners != UNPAIRED])
    # One that all but ties with the last of a count is not missing.
    tie = errors[np.isfinite(errors)].max(initial=0)
    if isinstance(wanted, Extreme) and values.size >= wanted.count:
        others = others[np.array([*map(wanted.rank, others)]) < wanted.rank(values[-1]) - tie]
    elif disc:
        others = others[np.abs(others - disc.center) < disc.radius - tie]
    return Estimate(errors, *_doubt(better, others, region, degree), terms)


def _follow(
    values: np.ndarray,
    scales: np.ndarray,
    region: Region,
    comparison: Comparison,
    options: dict[str, Any],
) -> tuple[Result, np.ndarray, Pairing]:
    """A search in the region and as far as the values may move, its Gram matrix and its pairing."""
    reaches = REACH * scales
    margins = np.minimum(CAUTION * comparison.moves + NEAR * scales, reaches)
    singularities = getattr(comparison.richer, "_singularities", Singularities())
    region = covering(region, values, margins, singularities)
    while True:
        better = _quietly(comparison.richer, region, options)
        gram = comparison.gram(comparison.columns(better.eigenvectors))
        pairing = pair(np.abs(values[:, None] - better.eigenvalues), gram, reaches)
        # The guess may have been too low for a value that is left over.
        lost = (pairing.partners == UNPAIRED) & (margins < reaches)
        margins = np.where(lost, reaches, margins)
        searched, region = region, covering(region, values[lost], reaches[lost], singularities)
        if region == searched or not better.complete:
            return better, gram, pairing


def _doubt(
    better: Result, others: np.ndarray, region: Region, degree: int
) -> tuple[str | None, bool]:
    """Why the region may hold more eigenvalues, and whether the richer search settled it."""
    for box in better.unresolved:
        if region._touches(Box(*box.re, *box.im)):
            return f"the search at degree {degree + 1} was incomplete: {box.reason}", False
    if count := np.count_nonzero(region._distance(others) == 0):
        return f"elements of degree {degree + 1} find {count} more in the region", True
    return None, True


def _quietly(problem: Eigenproblem, region: Region, options: dict[str, Any]) -> Result:
    """Solve without the warnings, which would speak of a search that the user did not ask for."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return solve(problem, region, **options)


def _has_modes_for(result: Result, problem: Eigenproblem) -> bool:
    """Whether the result has eigenvectors on the problem's meshes."""
    fields = fields_of(problem)
    meshes = [space.mesh for space in fields.numbering.spaces] * len(fields.embeddings)
    functions = functions_of(result.eigenvectors[0]) if result.eigenvectors else []
    return meshes == [hasattr(f, "function_space") and f.function_space.mesh for f in functions]


def _with_modes(result: Result, problem: Eigenproblem, options: dict[str, Any]) -> Result:
    """The result with eigenvectors, from solving its problem again."""
    from scipy.optimize import linear_sum_assignment

    again = _quietly(problem, result._region, options | {"vectors": True})
    distances = np.abs(result.eigenvalues[:, None] - again.eigenvalues)
    ours, theirs = linear_sum_assignment(distances)
    if len(ours) < len(distances):
        raise ValueError("result must be what solve or nearest returned for this problem")
    return replace(result, eigenvectors=[again.eigenvectors[j] for j in theirs])


def _solver_errors(result: Result) -> np.ndarray:
    """The solver's bounds and the effect of rounding in the entries, where the result has them."""
    known = [part for part in (result.error_bounds, result._roundings) if part.size]
    return np.asarray(sum(known, np.zeros(len(result.eigenvalues))))


def _least_gain(degree: int) -> float:
    """The share of the error that the step up to this degree removes at the tip of a slit.

    There the error falls slowest, as the inverse square of the degree.
    """
    return 1 - ((degree - 1) / degree) ** 2
