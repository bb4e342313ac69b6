"""`fit`: the parameter whose eigenvalues best match measured ones."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from itertools import compress
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.optimize import least_squares

from rim_dolfinx._problems.notices import warn
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._search.driver import PACKAGE
from rim_dolfinx._studies.families.family import Family, as_given, finite_array, named
from rim_dolfinx._studies.families.misfit import EXACT, Measurements
from rim_dolfinx._studies.families.model import Chart, Model
from rim_dolfinx._studies.families.objective import MARGINS, Objective
from rim_dolfinx._studies.families.progress import progress_bar
from rim_dolfinx._studies.families.scanning import Candidate, Scan
from rim_dolfinx._studies.families.solver import Solver
from rim_dolfinx._studies.families.step import Step

# Without bounds, the search goes as far from the start as changes the eigenvalues by this share.
NEIGHBOURHOOD = 0.6
# Slopes are good to 10⁻⁶, so a combination of parameters with less effect than this has none.
NO_EFFECT = 1e-5
# A relative misfit that is more likely a wrong model than noise.
POOR = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The outcome of `fit`.

    Attributes:
        parameter: The best, shaped like the start.
        eigenvalues: The one that is matched there to each measured value.
        standard_errors: Shaped like the parameter; infinite where the data do not determine it.
        converged: Whether least squares converged, with a certain match for each measured value.
        rivals: Other parameters that fit about as well, best first.
    """

    parameter: Any
    eigenvalues: np.ndarray
    standard_errors: Any
    converged: bool
    rivals: list[Any]
    _: KW_ONLY
    _result: Result
    # Why part of the bounds was not searched.
    _troubles: tuple[str, ...]
    # The relative root mean square of the residuals, and their degrees of freedom.
    _misfit: float
    _spare: int
    # For each entry, how far the search went, and whether it ended on a bound.
    _ranges: np.ndarray
    _held: np.ndarray

    def __repr__(self) -> str:
        pairs = zip(np.ravel(self.parameter), np.ravel(self.standard_errors), strict=True)
        notes = [f"{value:.8g} ± {error:.2g}" for value, error in pairs]
        notes.append("converged" if self.converged else "NOT CONVERGED")
        notes += [f"rivals: {len(self.rivals)}"] * bool(self.rivals)
        return f"<Fit: {', '.join(notes)}>"


def fit(
    family: Callable[[Any], Any], measured: Any, start: Any, *, bounds: Any = None, **options: Any
) -> Fit:
    """Find the parameter whose eigenvalues best match measured ones. Collective.

    Args:
        family: A function from a parameter to a problem. It is called last at the answer.
        measured: Values of λ: any part of the spectrum, in any order, without multiplicities.
            They are taken to have the same relative error.
        start: A real number, or a 1D array.
        bounds: `(low, high)`, each a number or shaped like `start`. All of this box is searched,
            and the family is never called outside it. Without it, the search stays near `start`.
        **options: As for `solve`.

    Warns:
        UserWarning: If there are rivals, if the data do not determine the parameter, if it lies on
            a bound, or if the misfit is large.
        IncompleteWarning: If it did not converge, or part of the bounds could not be searched.
    """
    outcome = fitted(family, measured, start, bounds, options)
    announce(outcome)
    return outcome


def fitted(
    family: Callable[[Any], Any], measured: Any, start: Any, bounds: Any, options: dict[str, Any]
) -> Fit:
    """`fit`, without its warnings."""
    checked = Family(family)
    data = Measurements(finite_array(measured, "measured", (0, 1), "a list of λ").ravel() + 0j)
    start = finite_array(start, "start", (0, 1), "a real number or a 1D array")
    if np.iscomplexobj(start):
        raise TypeError("start must be real; fit the two parts of a complex number as an array")
    if start.size > data.numbers:
        raise ValueError(
            f"there are more parameters ({start.size}) than measurements ({data.values.size}), "
            "so they cannot be determined; measure more eigenvalues, or fit fewer parameters"
        )
    checked.limits = low, high = _limits(bounds, start)
    low, high, flat = low.ravel(), high.ravel(), start.ravel()
    chart = Chart(low, high, np.where(np.isfinite(high - low), low > 0, flat > 0))
    with (
        Solver(checked, options, "fit") as solver,
        progress_bar("fitting", None, MPI.COMM_WORLD, options.get("progress")) as bar,
    ):
        objective = Objective(solver, data, start.shape, bar.update)
        candidates, widths = _search(objective, data, chart, flat)
        guess = chart.parameter(candidates[0].point)
        step, converged = _polish(objective, data, chart, candidates[0], widths)
        partners = data.match(step.values)
        jacobian = data.jacobian(objective.slopes(step, partners), partners)
    checked.required(step.parameter)

    best = step.parameter.ravel()
    misfit = float(np.linalg.norm(data.residuals(step.values, partners)))
    ranges = widths * chart.gains(best)
    errors = _standard_errors(jacobian, misfit, data.numbers, ranges)
    others = [chart.parameter(candidate.point) for candidate in candidates[1:]]
    rivals = _distinct([best, guess], others, jacobian, data.tolerated(misfit, best.size), misfit)
    return Fit(
        as_given(step.parameter),
        np.append(step.values, np.nan)[partners],
        as_given(errors.reshape(start.shape)),
        bool(converged and partners.min() >= 0 and objective.is_settled(step)),
        [as_given(rival.reshape(start.shape)) for rival in rivals],
        _result=step.result,
        _troubles=tuple(objective.troubles),
        _misfit=misfit / np.sqrt(data.values.size),
        _spare=data.numbers - best.size,
        _ranges=ranges,
        _held=np.minimum(best - low, high - best) <= EXACT * ranges,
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
    # Of those that fit exactly, the start tells which is meant.
    ties = [one for one in candidates if one.misfit <= candidates[0].misfit + EXACT]
    first = min(ties, key=lambda one: float(np.linalg.norm((one.point - origin) / (high - low))))
    return [first, *(one for one in candidates if one is not first)], high - low


def _polish(
    objective: Objective, data: Measurements, chart: Chart, guess: Candidate, widths: np.ndarray
) -> tuple[Step, bool]:
    """Least squares on the true eigenvalues, from a model's minimum."""
    origin = chart.parameter(guess.point)
    # A unit changes the eigenvalues by a few per cent, so that the first step stays in the basin.
    units = chart.gains(origin) / np.maximum(guess.model.rates / 0.03, 1 / widths)
    margin = min(MARGINS[0], 0.02 + 2 * guess.misfit)

    @lru_cache(2)
    def solved(*point: float) -> tuple[Step | None, np.ndarray]:
        parameter = np.clip(origin + units * (np.array(point) - 1), chart.low, chart.high)
        step = objective.step(parameter, True, margin)
        return step, data.match(step.values if step else np.zeros(0))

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
    jacobian: np.ndarray, misfit: float, numbers: int, ranges: np.ndarray
) -> np.ndarray:
    """From the scatter of the residuals, which takes more measured numbers than parameters."""
    spare, norms = numbers - len(ranges), np.linalg.norm(jacobian, axis=0)
    errors, active = np.full(len(ranges), np.inf), norms * ranges > EXACT
    if spare and active.any():
        _, gains, directions = np.linalg.svd(jacobian[:, active] / norms[active], False)
        seen = gains > NO_EFFECT
        spreads = np.linalg.norm(directions[seen] / gains[seen, None], axis=0) / norms[active]
        free = np.linalg.norm(directions[~seen], axis=0) > 100 * NO_EFFECT
        # However exact the data, a slope that is only rounding determines nothing.
        free |= EXACT * spreads > ranges[active]
        errors[active] = np.where(free, np.inf, spreads * misfit / np.sqrt(spare))
    return errors


def _distinct(
    known: list[np.ndarray],
    others: list[np.ndarray],
    jacobian: np.ndarray,
    tolerated: float,
    misfit: float,
) -> list[np.ndarray]:
    """Those of the others that the standard errors about a better one do not account for."""
    kept, room = list(known), max(np.sqrt(tolerated**2 - misfit**2), 10 * EXACT)
    for other in others:
        if all(np.linalg.norm(jacobian @ (other - better)) > room for better in kept):
            kept.append(other)
    return kept[len(known) :]


def announce(outcome: Fit, names: Sequence[str] = ()) -> None:
    """Warn of all that makes a fit doubtful."""
    best, errors = np.ravel(outcome.parameter), np.ravel(outcome.standard_errors)
    if not outcome.converged or outcome._troubles:
        lack = "the search of the bounds is incomplete"
        lack = lack if outcome.converged else "the fit did not converge to a certain match"
        message = "; ".join([lack, *outcome._troubles[-1:]])
        warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
    if not names:
        names = (
            [f"parameter[{k}]" for k in range(best.size)] if best.size > 1 else ["the parameter"]
        )

    def entries(which: np.ndarray) -> str:
        return " and ".join(compress(names, which))

    if not outcome._spare:
        warn("with no more measurements than parameters, the standard errors cannot be told")
    elif (loose := errors > outcome._ranges).any():
        warn(f"the measured values do not determine {entries(loose)}; measure more, or fit less")
    if outcome.rivals:
        listed = ", ".join(map(named, outcome.rivals[:3])) + ", …" * (len(outcome.rivals) > 3)
        warn(f"other parameters fit about as well as {named(outcome.parameter)}: {listed}")
    if outcome._held.any():
        warn(f"the fit ends on a bound of {entries(outcome._held)}; a better one may lie beyond it")
    if outcome._misfit > POOR:
        warn(
            f"the best fit is off by {outcome._misfit:.0%} on average; check the model, the "
            "bounds, and the units of the measured values"
        )
