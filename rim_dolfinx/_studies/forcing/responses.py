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
from rim_dolfinx._methods.resolvent.points import Served, serve
from rim_dolfinx._methods.resolvent.response import Forcing, Responder
from rim_dolfinx._parallel.collective import OUT_OF_TIME
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.dofs import Dofs
from rim_dolfinx._regions.convention import required
from rim_dolfinx._search.arguments import checking
from rim_dolfinx._search.driver import stats
from rim_dolfinx._search.result import Stats, _counted
from rim_dolfinx._shifted.tall import product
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

    distinct, order = np.unique(places, return_inverse=True)
    forcing = Forcing(distinct, side[:, None] + 0j, functionals, tol, job.seed)
    records = np.full((len(distinct), 1 + len(outputs)), complex(np.nan, np.nan))
    if dofs.rows.max(side != 0):
        served = calling.served_in_time(job, distinct, partial(Responder, forcing), started)
    else:
        nothing = np.zeros((len(distinct), 1))
        served = [Served(np.arange(len(distinct)), np.zeros(records.shape), side[:, None], nothing)]
    for one in served:
        records[one.numbers] = one.records
    cost = stats(dofs.rows.comm, job.backends.tally, started)
    job.backends.cache.clear()
    solution = partial(_solution, problem, replace(job, progress=False), forcing, served, order)
    found = Response(places, records[order, 1:], records[order, 0].real, cost, tol, hertz, solution)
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
    values = np.atleast_1d(calling.checked_points(given, name))
    if values.ndim > 1:
        raise ValueError(f"{name} must be a list of numbers, but has the shape {values.shape}")
    if points is not None:
        return values, None
    if values.imag.any():
        raise TypeError("frequencies must be real; give complex values of λ as points")
    places = required(problem._convention, "a response at frequencies").at(values.real)
    return calling.checked_points(places, name), values.real


def _listed(outputs: Any) -> list[Any]:
    """One form or vector may stand for a list of it."""
    several = isinstance(outputs, list | tuple) or getattr(outputs, "ndim", 0) == 2
    return list(outputs) if several else [outputs]


def _solution(
    problem: Eigenproblem, job: Job, forcing: Forcing, served: list[Served], order: Any, i: int
) -> Any:
    with checking(problem, i):
        if isinstance(i, bool) or not isinstance(i, numbers.Integral):
            raise TypeError(f"i must be an index into the points, not {i!r}")
        if not -len(order) <= i < len(order):
            raise IndexError(f"there is no point {i}; the response has {len(order)}")
    number, z = order[i], forcing.points[[order[i]]]
    holders = [one for one in served if one.basis is not None and number in one.numbers]
    if not holders:
        again = replace(forcing, points=z, keep=True)
        number, holders = 0, serve(job, z, partial(Responder, again))
        job.backends.cache.clear()
    one = holders[0]
    if one.basis is None:
        raise ValueError(f"T(z) is singular at {calling.label_of(z[0])}, so there is no solution")
    column = product(one.basis, one.coefficients[one.numbers == number].T)[:, 0]
    real = _is_real(problem, forcing)
    return problem._discretisation.eigenvectors.vector(column.real if real else column, real)


def _is_real(problem: Eigenproblem, forcing: Forcing) -> bool:
    """Whether real matrices, powers of real points and a real load make every solution real."""
    function: Any = problem._function
    if function.functions or any(np.iscomplexobj(matrix.data) for matrix in function.matrices):
        return False
    return not (forcing.points.imag.any() or function.rows.max(forcing.load.imag != 0))
