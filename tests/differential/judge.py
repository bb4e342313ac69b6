"""Compare an answer with the true spectrum, as multisets."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from tests.differential.case import SHARP, TOL, norm_bounds
from tests.differential.outlines import Outline

RIGHT, INCOMPLETE, WRONG = "right", "incomplete", "wrong"
# A value off by this fraction of the region means nothing, so its result must not claim to be
# complete, whatever the conditioning.
MEANINGLESS = 0.1
# Each value of a complete result is good to this share of its modulus, or is zero.
GOOD = 1e-5
# Placing a point on a boundary rounds it by a few units in the last place.
PLACEMENT = 4 * np.finfo(float).eps
# Unit eigenvectors with condition numbers below the first are independent by far more than the
# second, while a copy counted twice is not.
NEARLY_NORMAL, DEPENDENT = 1e3, 1e-7


@dataclass(frozen=True)
class Answer:
    """What a solver returned. `unresolved` holds outlines, or None if it does not say where."""

    values: np.ndarray
    complete: bool = True
    unresolved: list | None = None
    vectors: np.ndarray | None = None
    bounds: np.ndarray | None = None


@dataclass(frozen=True)
class Expectation:
    """For each true eigenvalue: how near it must be matched, whether it must, whether it may."""

    radii: np.ndarray
    required: np.ndarray
    allowed: np.ndarray


def _tolerances(case, reach, size, complete):
    radii = case.tolerances(reach)
    if complete and case.spectrum.exact:
        floor = 2 * TOL * np.abs(case.values)
        return np.minimum(radii, np.maximum(MEANINGLESS * size, floor))
    return radii


def _reach_of_any_shift(case):
    """So far that only the backward error limits the accuracy."""
    return case.outline.size + np.abs(case.values - case.target).max(initial=0)


def expected_in_region(case, complete=True, lenient=False):
    """The region is closed, so its boundary is required, and what is within rounding is allowed.

    An eigenvalue that is blurred, in matrices that were rounded, may truly be on either side.
    `lenient` is for a peer, which promises only a backward error and an open region.
    """
    size = case.outline.size
    radii = _tolerances(case, _reach_of_any_shift(case) if lenient else size, size, complete)
    depth = case.outline.depth(case.values)
    required = depth > radii
    if not lenient:
        inside = depth >= -PLACEMENT * np.abs(case.values)
        required |= inside & (case.spectrum.exact | (radii <= SHARP * size))
    return Expectation(radii, required, depth >= -2 * radii)


def ranks(case, values, which=None):
    """What `nearest` sorts by, less the target's modulus; or what `extreme` does."""
    if which:
        positive = np.where(values.real > 0, values.real, np.inf)
        keys = {"largest": -np.abs(values), "rightmost": -values.real, "leftmost": values.real}
        return keys.get(which, positive)
    total = np.abs(values - case.target) + abs(case.target)
    return (np.abs(values) ** 2 - 2 * (values * np.conj(case.target)).real) / np.where(
        total, total, 1
    )


def expected_nearest(case, complete=True, which=None):
    """All up to the last wanted eigenvalue, so that ties are required."""
    keys, count = ranks(case, case.values, which), min(case.count, len(case.values))
    extent = 2 * np.abs(case.values).max()
    cut = np.sort(keys)[count - 1]
    size = max(
        case.outline.size, extent if which else min(2 * (cut + abs(case.target)), 4 * extent)
    )
    radii = _tolerances(case, min(_reach_of_any_shift(case), size + 4 * extent), size, complete)
    if not complete:
        return Expectation(radii, np.zeros(len(radii), bool), np.ones(len(radii), bool))
    doubtful = (which == "positive") & (np.abs(case.values.real) <= radii)
    soonest, last = np.where(doubtful, 0, keys - radii), np.where(doubtful, np.inf, keys + radii)
    earliest, latest = np.sort(soonest)[count - 1], np.sort(last)[count - 1]
    required = last < earliest
    ties = PLACEMENT * np.abs(case.values)
    if not which and np.imag(case.target) and not case.values.imag.any():
        # A real spectrum can be placed along the axis alone, which hardly changes its distances.
        ties = ties * np.abs(np.cos(np.angle(case.values - case.target)))
    with np.errstate(invalid="ignore"):
        if latest - earliest <= SHARP * size:
            # A value whose sign is in doubt may fill a place in the count.
            tied = np.sort(np.where(doubtful, 0, keys))[count - 1] + ties
            required |= ~doubtful & (keys <= tied)
        return Expectation(
            radii,
            required,
            (soonest < np.inf) & (soonest - radii <= latest + (latest - earliest) / 2),
        )


def _unmatched(close):
    """The rows left over by a largest matching of rows with columns."""
    if not close.size:
        return np.arange(len(close))
    partners = maximum_bipartite_matching(sparse.csr_array(close), perm_type="column")
    return np.flatnonzero(partners < 0)


def _mismatch(case, answer, expectation):
    """If one matching covers the answer and one the required values, a single one covers both."""
    truth, radii, required = case.values, expectation.radii, expectation.required
    gaps = np.abs(answer.values[:, None] - truth)
    close = gaps <= radii
    if not answer.complete and answer.bounds is not None:
        # A doubtful value is listed with its bound, and may stand for any eigenvalue within it.
        close |= gaps <= radii + answer.bounds[:, None]
        doubtful = answer.bounds > GOOD * np.abs(answer.values)
        expectation = replace(
            expectation, allowed=expectation.allowed | close[doubtful].any(axis=0)
        )
    if len(extra := _unmatched(close & expectation.allowed)):
        value = answer.values[extra[0]]
        if not len(truth):
            return f"invented {value:.12g}: there is no finite eigenvalue"
        i = np.argmin(gaps[extra[0]])
        if not close[extra[0]].any():
            what = f"is {gaps[extra[0], i]:.1e} from an eigenvalue"
        elif expectation.allowed[i]:
            what = "comes too often"
        else:
            what = "is an eigenvalue that was not asked for"
        return f"{len(extra)} extra: {value:.12g} {what} (tolerance {radii[i]:.1e})"
    if not answer.complete:
        required = required & (answer.unresolved is not None)
        for box in answer.unresolved or ():
            required &= box.depth(truth) < -radii
    if len(missed := _unmatched(close.T[required])):
        i = np.flatnonzero(required)[missed[0]]
        where = "" if answer.complete else " outside the unresolved boxes"
        return (
            f"{len(missed)} of {required.sum()} missed{where}: {truth[i]:.12g} (depth "
            f"{case.outline.depth(truth[i]):.1e}, order {case.spectrum.orders[i]}, "
            f"tolerance {radii[i]:.1e})"
        )
    return None


def _faulty_vectors(case, answer):
    if answer.vectors is None or not len(answer.values):
        return None
    spectrum, vectors = case.spectrum, answer.vectors
    coefficients = spectrum.coefficients(answer.values)
    residuals = sum(m @ vectors * f for m, f in zip(spectrum.matrices, coefficients, strict=True))
    norms, spectral_norms = np.array([norm_bounds(matrix) for matrix in spectrum.matrices]).T
    bounds = TOL * (norms @ np.abs(coefficients)) * np.linalg.norm(vectors, axis=0)
    lengths = np.linalg.norm(residuals, axis=0)
    if answer.complete and not np.all(lengths <= bounds):
        return f"an eigenvector has backward error {TOL * np.max(lengths / bounds):.1e}"
    if case.definite and (fault := faulty_angles(spectrum.matrices[1], vectors)):
        return fault
    if spectrum.linear and np.all(spectrum.orders == 1):
        least = np.linalg.svd(vectors, compute_uv=False)[-1]
        if spectrum.gains.max() * spectral_norms[1] < NEARLY_NORMAL and least < DEPENDENT:
            return f"the eigenvectors are dependent (least singular value {least:.1e})"
    return None


def faulty_angles(mass, vectors):
    """Hold the modes of a definite pencil to being orthogonal in its mass."""
    gram = np.abs(vectors.conj().T @ (mass @ vectors))
    cosines = np.abs(gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())) - np.eye(len(gram)))
    return f"two modes have a cosine of {cosines.max():.1e}" if cosines.max() > TOL else None


def faulty_bounds(answer, truth, doubts, zero, means=None):
    """Hold each value to its bound, and a complete result to `GOOD`.

    Args:
        answer: With bounds.
        truth, doubts: The stored matrices' eigenvalues, and how closely they are known.
        zero: For each, how near zero counts as zero to within rounding.
        means: What a value may stand for instead, such as the mean of a Jordan block's ring.
    """
    values, bounds = answer.values[:, None], answer.bounds[:, None]
    gaps = np.abs(values - truth)
    if len(beyond := _unmatched(gaps <= bounds + doubts)):
        i = beyond[0]
        return (
            f"{values[i, 0]:.12g} is off by {gaps[i].min():.1e}, or comes too often, "
            f"with the bound {bounds[i, 0]:.1e}"
        )
    if means is not None:
        gaps = np.minimum(gaps, np.abs(values - means))
    good = (gaps <= GOOD * np.abs(truth)) | (np.abs(values) + np.abs(truth) <= zero)
    if answer.complete and len(poor := _unmatched(good)):
        return f"complete, but {values[poor[0], 0]:.12g} is off by {gaps[poor[0]].min():.1e}"
    return None


def looseness(answer, truth, doubts):
    """Each bound over the true error, or 1 if it is at rounding level; where the truth is known."""
    gaps = np.abs(answer.values[:, None] - truth)
    if not gaps.size:
        return []
    errors, doubt = gaps.min(axis=1), doubts[gaps.argmin(axis=1)]
    rounding = 100 * np.finfo(float).eps * np.abs(answer.values)
    ratios = np.where(
        answer.bounds <= rounding, 1, answer.bounds / np.maximum(errors, rounding / 100 + 1e-300)
    )
    return ratios[(doubt <= answer.bounds / 1000) | (doubt <= rounding)].tolist()


def _verdict(answer, fault):
    if fault:
        return WRONG, fault
    return (RIGHT if answer.complete else INCOMPLETE), ""


def judge_region(case, answer, lenient=False):
    """(verdict, reason) for an answer that should hold every eigenvalue in the case's region."""
    expectation = expected_in_region(case, answer.complete, lenient)
    return _verdict(answer, _mismatch(case, answer, expectation) or _faulty_vectors(case, answer))


def judge_nearest(case, answer, which=None):
    """(verdict, reason) for an answer that should hold the first `count` by their `ranks`."""
    expectation = expected_nearest(case, answer.complete, which)
    fault = _mismatch(case, answer, expectation) or _faulty_vectors(case, answer)
    if not fault and answer.complete and len(answer.values) < case.count:
        fault = f"only {len(answer.values)} of the {case.count} asked for"
    steps = np.diff(ranks(case, answer.values, which))
    if not fault and np.any(steps < -2 * expectation.radii[expectation.allowed].max(initial=0)):
        fault = "the values are not in order"
    # Asked for more than there are, the right answer is all of them, and a warning.
    if len(answer.values) == np.isfinite(ranks(case, case.values, which)).sum() < case.count:
        return (WRONG, fault) if fault else (RIGHT, "")
    return _verdict(answer, fault)


def outline_of(box):
    (left, right), (bottom, top) = np.clip([box.re, box.im], -1e150, 1e150)
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    return Outline.through("rectangle", [complex(*corner) for corner in corners])
