"""`response`: the solutions of T(z) x = f at many points."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.resolvent.points import Served
from rim_dolfinx._methods.resolvent.proportional import simplest
from rim_dolfinx._methods.resolvent.response import Forcing, Responder
from rim_dolfinx._parallel.collective import OUT_OF_TIME
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.dofs import Dofs
from rim_dolfinx._problems.penalties import prescribing
from rim_dolfinx._regions.convention import required
from rim_dolfinx._search.arguments import checking
from rim_dolfinx._search.driver import stats
from rim_dolfinx._search.result import Stats, _counted
from rim_dolfinx._shifted.tall import product
from rim_dolfinx._studies.families.family import finite_array
from rim_dolfinx._studies.forcing import calling

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """What a load causes at each of many points z.

    Attributes:
        points: The z, as a complex array.
        outputs: A row for each point and a column for each output; NaN where there is no solution.
        errors: For each point, the residual ‖f − T(z) x‖ / ‖f‖, beyond what the rounding of x
            alone leaves. Close to an eigenvalue, it is the effect of rounding if that is larger.
        stats: What it cost, as in `Result`.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 5]))
        >>> found = rim.response(problem, np.ones(2), [0, 3])
        >>> found
        <Response: 0 outputs at 2 points, complete>
        >>> found.solution(1).real
        array([-0.5,  0.5])
    """

    points: np.ndarray
    outputs: np.ndarray
    errors: np.ndarray
    stats: Stats
    _tol: float
    _frequencies: np.ndarray | None
    _solution: Callable[[int], Any]

    def __post_init__(self) -> None:
        for array in self.points, self.outputs, self.errors:
            array.flags.writeable = False

    @property
    def complete(self) -> bool:
        """Whether every point meets `tol`."""
        return not self._missed.any()

    def solution(self, i: int) -> Any:
        """The whole solution at a point, in the type of an eigenvector. Collective.

        It is formed from a Krylov basis if that was worth keeping, and else solved for again.

        Args:
            i: An index into `points`.
        """
        return self._solution(i)

    def plot(self, ax: Axes | None = None) -> Figure:
        """A matplotlib figure of each output's modulus, against the frequency or the point.

        Args:
            ax: The axes to draw on, in place of a new figure's.
        """
        from rim_dolfinx._plots.response import plot_response

        return plot_response(self.points, self._frequencies, self.outputs, self._missed, ax)

    def __repr__(self) -> str:
        points, outputs = self.outputs.shape
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Response: {_counted(outputs, 'output')} at {_counted(points, 'point')}, {state}>"

    @property
    def _missed(self) -> np.ndarray:
        return ~(self.errors <= self._tol)

    def _shortfall(self) -> str:
        def labels(chosen: np.ndarray) -> str:
            hertz = self._frequencies
            return calling.named(
                [
                    calling.label_of(self.points[i]) if hertz is None else f"{hertz[i]:.10g} Hz"
                    for i in np.flatnonzero(chosen)
                ]
            )

        late, lines = np.isnan(self.errors), ["the response is incomplete:"]
        if (missed := self._missed & ~late).any():
            lines.append(
                f"the error is above tol={self._tol:g}, by up to {self.errors[missed].max():.1e}, "
                f"at {labels(missed)}. T(z) is singular there, or too nearly so for rounding; "
                "move the points off the eigenvalues, add damping, or raise tol"
            )
        if late.any():
            lines.append(f"{OUT_OF_TIME}, before {labels(late)}")
        return "\n  ".join(lines)


def response(
    problem: Eigenproblem,
    load: Any,
    points: Any = None,
    *,
    frequencies: Any = None,
    outputs: Any = (),
    tol: float = 1e-8,
    backend: str = "auto",
    seed: int = 0,
    groups: int | None = None,
    max_seconds: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> Response:
    """Solve T(z) x = f at many points, from a few factorizations. Collective.

    T(z) is a − z b for a linear problem, and Σ fⱼ(z) aⱼ for the others. The solution meets the
    problem's constraints, and is zero under its Dirichlet conditions.

    Args:
        problem: A linear, polynomial or nonlinear problem with terms.
        load: f: a linear form, or an array with an entry for each degree of freedom. For a problem
            in blocks it may be a list, with a form or None for each.
        points: The z, as a list of numbers.
        frequencies: In place of `points`, for a problem that says what λ is.
        outputs: A list of linear forms or arrays c. Each output is c · x, with no conjugate.
        tol: The largest relative residual.
        backend: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_seconds: Soon after this time, return with NaN at the points that are left.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Warns:
        IncompleteWarning: With the points that miss `tol`, such as those on an eigenvalue.

    Example:
        A force of 1 N on a mass of 1 kg, a spring of 400 N/m and a damper of 0.4 N s/m:

        >>> terms = [np.array([[400.0]]), np.array([[0.4]]), np.array([[1.0]])]
        >>> problem = rim.PolynomialEigenproblem(terms, eigenvalue="i omega")
        >>> found = rim.response(problem, [1], frequencies=[0, 10 / np.pi], outputs=[[1]])
        >>> abs(found.outputs[:, 0]).round(6)
        array([0.0025, 0.125 ])
    """
    arguments, started, shared = dict(locals()), time.perf_counter(), list[Any]()
    with checking(problem, shared):
        places, hertz = _places(problem, points, frequencies)
        outputs = _listed(outputs)
        shared += places.tobytes(), len(outputs)
    dofs, job = Dofs.of(problem, "response"), calling.job_for(problem, arguments)
    side = dofs.embedding.load(dofs.of_form(load, "load"))
    functionals = np.zeros((len(side), len(outputs)), complex)
    for j, output in enumerate(outputs):
        functionals[:, j] = dofs.embedding.functional(dofs.of_form(output, f"outputs[{j}]"))

    function: Any = job.function
    if problem._penalties:
        function, side = prescribing(function, problem._penalties.lone, side)
    equivalent = simplest(function, places)
    job = replace(job, function=equivalent.function)
    distinct, order = np.unique(equivalent.points, return_inverse=True)
    forcing = Forcing(distinct, side[:, None] + 0j, functionals, tol, job.seed)
    records = np.full((len(distinct), 1 + len(outputs)), complex(np.nan, np.nan))
    for one in (served := _served(job, forcing, started)):
        records[one.numbers] = one.records
    real = not (function.functions or places.imag.any() or dofs.rows.max(side.imag != 0))
    real &= not any(np.iscomplexobj(matrix.data) for matrix in function.matrices)
    later = replace(job, max_seconds=None, progress=False)
    found = Response(
        places,
        records[order, 1:] / equivalent.scales[:, None],
        records[order, 0].real,
        stats(dofs.rows.comm, job.backends.tally, started),
        tol,
        hertz,
        _Solutions(problem, later, forcing, served, order, equivalent.scales, real),
    )
    if not found.complete:
        calling.warn_incomplete(found._shortfall())
    return found


def _places(
    problem: Eigenproblem, points: Any, frequencies: Any
) -> tuple[np.ndarray, np.ndarray | None]:
    """The points, and the frequencies if those were given."""
    if (points is None) == (frequencies is None):
        raise TypeError("give either points or frequencies, to say where the response is wanted")
    name, given = ("frequencies", frequencies) if points is None else ("points", points)
    values = np.atleast_1d(finite_array(given, name, (0, 1), "a list of numbers")) + 0j
    if points is not None:
        return values, None
    if values.imag.any():
        raise TypeError("frequencies must be real; give complex values of λ as points")
    places = required(problem._convention, "a response at frequencies").at(values.real)
    return places + 0j, values.real


def _listed(outputs: Any) -> list[Any]:
    """One form or vector may stand for a list of it."""
    several = isinstance(outputs, list | tuple) or getattr(outputs, "ndim", 0) == 2
    return list(outputs) if several else [outputs]


def _served(job: Job, forcing: Forcing, started: float) -> list[Served]:
    count, load = len(forcing.points), forcing.load
    if job.function.comm.allreduce(bool(load.any())):
        return calling.served_in_time(
            job, forcing.points, partial(Responder, forcing), True, started
        )
    nothing = np.zeros((count, 1 + forcing.outputs.shape[1]))
    return [Served(np.arange(count), nothing, load, nothing[:, :1])]


@dataclass(frozen=True)
class _Solutions:
    """Forms the solution at any of the user's points.

    Attributes:
        numbers: Where each of those is among the points of `forcing`.
        scales: What its solution is divided by.
        real: Whether real matrices, real points and a real load make every solution real.
    """

    problem: Eigenproblem
    job: Job
    forcing: Forcing
    served: list[Served]
    numbers: np.ndarray
    scales: np.ndarray
    real: bool

    def __call__(self, i: int) -> Any:
        with checking(self.problem, i):
            if isinstance(i, bool) or not isinstance(i, numbers.Integral):
                raise TypeError(f"i must be an index into the points, not {i!r}")
            if not -len(self.numbers) <= i < len(self.numbers):
                raise IndexError(f"there is no point {i}; the response has {len(self.numbers)}")
        number = self.numbers[i]
        holders = [one for one in self.served if one.basis is not None and number in one.numbers]
        if not holders:
            again = replace(self.forcing, points=self.forcing.points[[number]], keep=True)
            number, holders = 0, _served(self.job, again, started=0)
        if (one := holders[0]).basis is None:
            raise ValueError(f"T(z) is singular at point {i}, so there is no solution")
        column = product(one.basis, one.coefficients[one.numbers == number].T / self.scales[i])
        vectors = self.problem._discretisation.eigenvectors
        return vectors.vector(column[:, 0].real if self.real else column[:, 0], self.real)
