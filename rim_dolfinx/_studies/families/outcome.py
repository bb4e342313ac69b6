"""What `fit` returns, and the warnings that go with it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import Any

import numpy as np

from rim_dolfinx._problems.notices import warn
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._studies.families.family import named
from rim_dolfinx._studies.families.likelihood import Explanation

# A relative misfit that is more likely a wrong model than noise.
POOR = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The outcome of `fit`.

    Attributes:
        parameter: The best, shaped like the start.
        eigenvalues: The one that is matched there to each measured value; NaN for an outlier.
        standard_errors: Shaped like the parameter; infinite where the data do not determine it.
        converged: Whether least squares converged, with a certain match for each measured value.
        rivals: Other parameters that are about as likely, best first.
        outliers: For each measured value, whether it is taken for a false peak and left out.

    Example:
        >>> def family(p):
        ...     return rim.LinearEigenproblem(p * np.diag([1, 4, 9]))
        >>> found = rim.fit(family, [2, 8, 18], start=1, bounds=(1, 3))
        >>> round(found.parameter, 6), found.converged, found.rivals
        (2.0, True, [])
        >>> found.outliers
        array([False, False, False])
    """

    parameter: Any
    eigenvalues: np.ndarray
    standard_errors: Any
    converged: bool
    rivals: list[Any]
    _: KW_ONLY
    outliers: np.ndarray
    _result: Result
    # Why part of the bounds was not searched.
    _troubles: tuple[str, ...]
    _explanation: Explanation
    # For each entry, how far the search went, and whether it ended on a bound.
    _ranges: np.ndarray
    _held: np.ndarray

    def __repr__(self) -> str:
        pairs = zip(np.ravel(self.parameter), np.ravel(self.standard_errors), strict=True)
        notes = [f"{value:.8g} ± {error:.2g}" for value, error in pairs]
        notes.append("converged" if self.converged else "NOT CONVERGED")
        notes += [f"rivals: {len(self.rivals)}"] * bool(self.rivals)
        notes += [f"outliers: {self.outliers.sum()}"] * bool(self.outliers.any())
        return f"<Fit: {', '.join(notes)}>"


def announce(outcome: Fit, names: Sequence[str] = ()) -> None:
    """Warn of all that makes a fit doubtful."""
    best, errors = np.ravel(outcome.parameter), np.ravel(outcome.standard_errors)
    if not outcome.converged or outcome._troubles:
        lack = "the search of the bounds is incomplete"
        lack = lack if outcome.converged else "the fit did not converge to a certain match"
        warn("; ".join([lack, *outcome._troubles[-1:]]), IncompleteWarning)
    if not names:
        names = (
            [f"parameter[{k}]" for k in range(best.size)] if best.size > 1 else ["the parameter"]
        )

    def entries(which: np.ndarray) -> str:
        return " and ".join(compress(names, which))

    explanation, measured = outcome._explanation, outcome._explanation.measured
    if not explanation.spare and not explanation.within_noise:
        warn("with no more measurements than parameters, the standard errors cannot be told")
    elif (loose := errors > outcome._ranges).any():
        warn(f"the measured values do not determine {entries(loose)}; measure more, or fit less")
    if outcome.rivals:
        listed = ", ".join(map(named, outcome.rivals[:3])) + ", …" * (len(outcome.rivals) > 3)
        warn(f"other parameters fit about as well as {named(outcome.parameter)}: {listed}")
    if outcome._held.any():
        warn(f"the fit ends on a bound of {entries(outcome._held)}; a better one may lie beyond it")
    misfit = explanation.misfit / np.sqrt(np.sum(~outcome.outliers))
    if misfit > POOR and not explanation.within_noise:
        warn(
            f"the best fit is off by {misfit:.0%} on average; check the model, the "
            "bounds, and the units of the measured values"
        )
    elif measured.deviation and not explanation.within_noise:
        warn(
            f"the misfit is {explanation.scatter / measured.deviation:.2g} times what the noise "
            "accounts for, so the standard errors follow the misfit; check the noise, the model "
            "and its mesh"
        )
    if outcome.outliers.any():
        places = ", ".join(map(str, np.flatnonzero(outcome.outliers) + 1))
        warn(
            f"the fit leaves out as false peaks the measured values at place {places} of "
            f"{outcome.outliers.size}; if they are sure, check the model and the bounds"
        )
    if measured.lowest and explanation.unseen:
        warn(
            "the measured values are said to be the lowest, but the best fit has "
            f"{max(1, round(explanation.unseen))} more below or between them; check that, and the "
            "bounds"
        )
