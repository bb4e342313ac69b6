"""`fit`: the parameter whose eigenvalues best match measured ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.optimize import least_squares

from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._search.calls import options_among
from rim_dolfinx._studies.families.family import (
    Family,
    NoProblemError,
    as_given,
    finite_array,
    named,
)
from rim_dolfinx._studies.families.likelihood import Explanation
from rim_dolfinx._studies.families.misfit import EXACT, Measurements, chosen
from rim_dolfinx._studies.families.model import Chart, Model
from rim_dolfinx._studies.families.objective import MARGINS, Objective
from rim_dolfinx._studies.families.outcome import Fit, announce
from rim_dolfinx._studies.families.scanning import Candidate, Scan
from rim_dolfinx._studies.families.solver import Solver
from rim_dolfinx._studies.families.step import Step

# Without bounds, the search goes as far from the start as changes the eigenvalues by this share.
NEIGHBOURHOOD = 0.6
# Slopes are good to 10⁻⁶, so a combination of parameters with less effect than this has none.
NO_EFFECT = 1e-5
# Costs this close are equal, but for the error of the models.
TIE = 0.01
# Others may agree by luck, so a value is called a false peak only at these odds.
OUTLIER_ODDS = 10


def fit(
    family: Callable[[Any], Any],
    measured: Any,
    start: Any,
    *,
    bounds: Any = None,
    noise: Any = None,
    lowest: bool = False,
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
) -> Fit:
    """Find the parameter under which measured eigenvalues are most likely. Collective.

    Args:
        family: A function from a parameter to a problem. It is called last at the answer.
        measured: Values of λ: any part of the spectrum, in any order, without multiplicities.
            Fewer than half may be false peaks.
        start: A real number, or a 1D array.
        bounds: `(low, high)`, each a number or shaped like `start`. All of this box is searched,
            and the family is never called outside it. Without it, the search stays near `start`.
        noise: The relative standard deviation of the measured λ, one or one each. Without it,
            they are taken to have the same, of unknown size.
        lowest: Whether they are the lowest eigenvalues, with no gap.
        method: As for `solve`.
        backend: As for `solve`.
        tol: As for `solve`.
        vectors: Has no effect.
        left: Has no effect.
        normalization: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_eigenvalues: As for `solve`.
        max_seconds: The limit for each solve.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Returns:
        The best parameter, with its standard errors, its matches and any rivals.

    Warns:
        UserWarning: If there are rivals or outliers, if the data do not determine the parameter,
            if it lies on a bound, or if the misfit is large.
        IncompleteWarning: If it did not converge, or part of the bounds could not be searched.

    Example:
        The stiffness of a chain of springs, from two of its three eigenvalues:

        >>> chain = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
        >>> def family(stiffness):
        ...     return rim.LinearEigenproblem(stiffness * chain)
        >>> found = rim.fit(family, [1.76, 6.0], start=1, bounds=(1, 10), noise=0.01)
        >>> print(f"{found.parameter:.2f} ± {found.standard_errors:.2f}")
        3.00 ± 0.02
    """
    options = options_among(locals())
    outcome = fitted(family, lambda: measurements(measured, noise, lowest), start, bounds, options)
    announce(outcome)
    return outcome


def measurements(measured: Any, noise: Any, lowest: Any) -> Measurements:
    """From `fit`'s arguments."""
    values = finite_array(measured, "measured", (0, 1), "a list of λ").ravel() + 0j
    if not isinstance(lowest, bool | np.bool_):
        raise TypeError(f"lowest must be True or False, not {lowest!r:.60}")
    if noise is not None:
        noise = finite_array(noise, "noise", (0, 1), "a number, or one for each measured value")
        if noise.size not in (1, values.size):
            raise ValueError(
                f"noise has {noise.size} entries for {values.size} measured values; "
                "give one number, or one for each"
            )
        if np.iscomplexobj(noise) or not np.all((noise >= np.finfo(float).eps) & (noise < 1)):
            raise ValueError(
                "noise is a relative standard deviation, so it must lie between 0 and 1, "
                f"such as 0.01, not {named(noise)}"
            )
        noise = np.broadcast_to(noise, values.shape)
    return Measurements(values, noise, bool(lowest))


def fitted(
    family: Callable[[Any], Any],
    measure: Callable[[], Measurements],
    start: Any,
    bounds: Any,
    options: dict[str, Any],
) -> Fit:
    """`fit`, without its warnings. `measure` checks the data, and gives them."""
    checked = Family(family)
    with checked.checking(start) as shared:
        data = measure()
        start = finite_array(start, "start", (0, 1), "a real number or a 1D array")
        if np.iscomplexobj(start):
            raise TypeError("start must be real; fit the two parts of a complex number as an array")
        if start.size > data.numbers.sum():
            raise ValueError(
                f"there are more parameters ({start.size}) than measurements ({data.values.size}), "
                "so they cannot be determined; measure more eigenvalues, or fit fewer parameters"
            )
        checked.limits = low, high = _limits(bounds, start)
        solver = Solver(checked, options)
        shared += (array.tobytes() for array in (data.values, start, low, high))
        shared += data.noise is None or data.noise.tobytes(), data.lowest, solver.shared
    low, high, flat = low.ravel(), high.ravel(), start.ravel()
    chart = Chart(low, high, np.where(np.isfinite(high - low), low > 0, flat > 0))
    with (
        solver,
        progress_bar(MPI.COMM_WORLD, options.get("progress"), desc="fitting", unit=" steps") as bar,
    ):
        _check_singularities(checked, data, start)
        objective = Objective(solver, data, start.shape, bar.update)
        candidates, widths = _search(objective, data, chart, flat)
        guess = chart.parameter(candidates[0].point)
        step, converged = _polish(objective, data, chart, candidates[0], widths)
        partners = data.match(step.values, candidates[0].outliers)
        jacobian = data.jacobian(objective.slopes(step, partners), partners)
    checked.request = step.result._region
    checked.required(step.parameter)

    best = step.parameter.ravel()
    explanation = Explanation(data, step.values, partners, best.size)
    ranges = widths * chart.gains(best)
    errors = _standard_errors(jacobian, explanation, ranges)
    others = [chart.parameter(candidate.point) for candidate in candidates[1:]]
    rivals = _distinct([best, guess], others, jacobian, explanation.room())
    return Fit(
        as_given(step.parameter),
        chosen(step.values, partners, np.nan),
        as_given(errors.reshape(start.shape)),
        bool(converged and step.values.size >= partners.size and objective.is_settled(step)),
        [as_given(rival.reshape(start.shape)) for rival in rivals],
        outliers=explanation.outliers,
        _result=step.result,
        _troubles=tuple(objective.troubles),
        _explanation=explanation,
        _ranges=ranges,
        _held=np.minimum(best - low, high - best) <= EXACT * ranges,
    )


def _check_singularities(family: Family, data: Measurements, start: np.ndarray) -> None:
    with suppress(NoProblemError):
        family(start)
    if family.singularities.crowd and data.lowest:
        raise ValueError(
            "with an obstacle, eigenvalues crowd towards zero and none is the lowest; "
            "do not say that the measured ones are"
        )
    if data.span.left <= 0 and family.singularities.meets(data.window(MARGINS[0])):
        raise ValueError(
            "with absorption or an obstacle, the search must keep clear of λ = 0; "
            "leave out the measured values with Re λ ≤ 0"
        )


def _limits(bounds: Any, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (
            np.broadcast_to(np.asarray(side).astype(float, casting="same_kind"), start.shape)
            for side in ((-np.inf, np.inf) if bounds is None else bounds)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each a number or shaped like start, not {bounds!r:.60}"
        ) from None
    if not np.all(low < high):
        raise ValueError(
            f"the bounds {named(low)} and {named(high)} leave no room; give (low, high) with "
            "low below high"
        )
    if np.any(start < low) or np.any(start > high):
        raise ValueError(
            f"the start {named(start)} lies outside the bounds, {named(low)} to {named(high)}; "
            "move it inside, or widen them"
        )
    return low, high


def _search(
    objective: Objective, data: Measurements, chart: Chart, start: np.ndarray
) -> tuple[list[Candidate], np.ndarray]:
    """The minima that compete, and the widths of the box of coordinates that was searched."""
    low, high, origin = chart.point(chart.low), chart.point(chart.high), chart.point(start)
    bounded = np.isfinite(chart.high - chart.low)
    step = objective.step(start, wide=not bounded.all())
    if not (step or bounded.all()) and objective.failure:
        raise objective.failure
    model = objective.model(step, chart, high - low if bounded.all() else None) if step else None
    if model and not bounded.all():
        unit = np.where(chart.logarithmic, 1, np.maximum(np.abs(start), 1))
        half = NEIGHBOURHOOD / np.where(model.rates > 0, start.size * model.rates, 1 / unit)
        half = np.where(chart.logarithmic, np.minimum(half, 2), half)
        low = np.where(bounded, low, np.maximum(low, origin - half))
        high = np.where(bounded, high, np.minimum(high, origin + half))

    def model_at(point: np.ndarray, wide: bool) -> Model | None:
        step = objective.step(chart.parameter(point), False, MARGINS[2 if wide else 0])
        return objective.model(step, chart, high - low) if step else None

    scan = Scan(data, model_at, low, high)
    candidates = scan.minima(model, whole=bool(bounded.any()))
    if scan.exhausted:
        objective.troubles.append("there were too many places to try; narrow the bounds")
    if not candidates:
        raise objective.failure or ValueError(
            "the family has no eigenvalues near the measured ones; check their units, and that "
            "they are values of λ, not of its root"
        )
    # Of those that are as likely, the start tells which is meant.
    ties = [one for one in candidates if one.cost <= candidates[0].cost + TIE]
    first = min(ties, key=lambda one: float(np.linalg.norm((one.point - origin) / (high - low))))
    milder = [
        one
        for one in candidates
        if one.outliers < first.outliers
        and one.cost <= first.cost + np.log(OUTLIER_ODDS)
        and one.model.rates @ np.abs(one.point - first.point) <= one.explanation.room()
    ]
    first = min(milder, default=first)
    return [first, *(one for one in candidates if one is not first)], high - low


def _polish(
    objective: Objective, data: Measurements, chart: Chart, guess: Candidate, widths: np.ndarray
) -> tuple[Step, bool]:
    """Least squares on the true eigenvalues, from a model's minimum."""
    origin = chart.parameter(guess.point)
    # A unit changes the eigenvalues by a few per cent, so that the first step stays in the basin.
    units = chart.gains(origin) / np.maximum(guess.model.rates / 0.03, 1 / widths)
    margin = MARGINS[0] if guess.outliers else min(MARGINS[0], 0.02 + 2 * guess.explanation.misfit)

    @lru_cache(2)
    def solved(*point: float) -> tuple[Step | None, np.ndarray]:
        parameter = np.clip(origin + units * (np.array(point) - 1), chart.low, chart.high)
        step = objective.step(parameter, True, margin)
        return step, data.match(step.values if step else np.zeros(0), guess.outliers)

    def residuals(point: np.ndarray) -> np.ndarray:
        step, partners = solved(*point)
        return data.residuals(step.values, partners) if step else np.full(2 * partners.size, np.inf)

    def jacobian(point: np.ndarray) -> np.ndarray:
        step, partners = solved(*point)
        assert step is not None
        return data.jacobian(objective.slopes(step, partners), partners) * units

    ones = np.ones(origin.size)
    if not solved(*ones)[0] and objective.failure:
        raise objective.failure
    limits = [1 + (side - origin) / units for side in (chart.low, chart.high)]
    tolerances = {"ftol": 1e-6, "xtol": 1e-8, "gtol": 1e-13}
    found = least_squares(
        residuals, ones, jacobian, limits, "dogbox", max_nfev=40 * origin.size, **tolerances
    )
    step = solved(*found.x)[0]
    assert step is not None
    return step, bool(found.success)


def _standard_errors(
    jacobian: np.ndarray, explanation: Explanation, ranges: np.ndarray
) -> np.ndarray:
    """From the noise; or from the residuals, which takes more measured numbers than parameters."""
    known, norms = explanation.within_noise, np.linalg.norm(jacobian, axis=0)
    deviation = explanation.measured.deviation if known else explanation.scatter
    errors, active = np.full(len(ranges), np.inf), norms * ranges > EXACT
    if (known or explanation.spare) and active.any():
        _, gains, directions = np.linalg.svd(jacobian[:, active] / norms[active], False)
        seen = gains > NO_EFFECT
        spreads = np.linalg.norm(directions[seen] / gains[seen, None], axis=0) / norms[active]
        free = np.linalg.norm(directions[~seen], axis=0) > 100 * NO_EFFECT
        # However exact the data, a slope that is only rounding determines nothing.
        free |= EXACT * spreads > ranges[active]
        errors[active] = np.where(free, np.inf, spreads * deviation)
    return errors


def _distinct(
    known: list[np.ndarray],
    others: list[np.ndarray],
    jacobian: np.ndarray,
    room: float,
) -> list[np.ndarray]:
    """Those of the others that the standard errors about a better one do not account for."""
    kept = list(known)
    for other in others:
        if all(np.linalg.norm(jacobian @ (other - better)) > room for better in kept):
            kept.append(other)
    return kept[len(known) :]
