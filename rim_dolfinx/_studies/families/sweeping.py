"""`sweep`: the eigenvalues of a family along a path, each curve in a column of its own."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._problems.notices import each_warning_once
from rim_dolfinx._regions import Rectangle, Region
from rim_dolfinx._regions.shapes import finite_number
from rim_dolfinx._search import IncompleteWarning, Result, arguments
from rim_dolfinx._search.calls import options_among
from rim_dolfinx._search.driver import PACKAGE
from rim_dolfinx._search.result import BOXES_NAMED, _counted
from rim_dolfinx._studies.families.branches import number_curves
from rim_dolfinx._studies.families.family import Family, finite_array
from rim_dolfinx._studies.families.following import Follower
from rim_dolfinx._studies.families.returns import rejoin
from rim_dolfinx._studies.families.solver import Nearest, Solver
from rim_dolfinx._studies.families.walking import Row, Walk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The curves of a family's eigenvalues.

    Attributes:
        parameters: As given, in an array.
        branches: A row for each parameter and a column for each curve, in the order in which they
            appear; NaN where the curve is not among those wanted.
        results: One for each parameter. That of a step which failed is empty and incomplete.

    Example:
        >>> curves = rim.sweep(lambda p: rim.LinearEigenproblem(np.diag([p, 9])), [1, 2, 3], 1)
        >>> curves
        <Sweep: 1 curve at 3 parameters, complete>
        >>> curves.branches[:, 0].real.round(8)
        array([1., 2., 3.])
    """

    parameters: np.ndarray
    branches: np.ndarray
    results: tuple[Result, ...]
    _troubles: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether every step is complete and every match is certain."""
        return not self._troubles

    def plot(self, ax: Sequence[Axes] | None = None) -> Figure:
        """A matplotlib figure of the curves, and of their real parts against the parameter.

        If the problems say what λ is, it shows the frequencies and the quality factors.

        Args:
            ax: A pair of axes to draw these on, in place of a new figure's.
        """
        from rim_dolfinx._plots.curves import plot_curves

        named = [result._convention for result in self.results if result._convention]
        each = named if len(named) == len(self.results) else ()
        branches = self.branches.copy()
        for row, result in zip(branches, self.results, strict=True):
            for value, drawn in zip(result.eigenvalues, result._drawn, strict=True):
                row[row == value] = drawn
        return plot_curves(self.parameters, branches, self.complete, axes=ax, conventions=each)

    def __repr__(self) -> str:
        steps, curves = self.branches.shape
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Sweep: {_counted(curves, 'curve')} at {_counted(steps, 'parameter')}, {state}>"


def sweep(
    family: Callable[[Any], Any],
    parameters: Any,
    wanted: Region | int,
    *,
    comm: MPI.Intracomm | None = None,
    target: complex | None = None,
    method: str = "auto",
    backend: str = "auto",
    tol: float = 1e-10,
    vectors: bool = False,
    left: bool = False,
    normalization: str | None = None,
    seed: int = 0,
    groups: int | None = None,
    max_eigenvalues: int = 5000,
    max_seconds: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Follow every wanted eigenvalue of a family along a path. Collective.

    Args:
        family: A function from a parameter to a problem. Where a match is in doubt, it is also
            called on the straight line between two parameters.
        parameters: Numbers, or 1D arrays, in the order of the path.
        wanted: A region, or how many eigenvalues nearest `target`.
        comm: Ranks that share out the parameters. The family then builds each problem on
            `MPI.COMM_SELF`, and every rank gets the whole answer.
        target: With a count, the point that they are nearest. None means zero.
        method: As for `solve`.
        backend: As for `solve`.
        tol: As for `solve`.
        vectors: Whether to keep the eigenvectors of every step.
        left: As for `solve`.
        normalization: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_eigenvalues: As for `solve`.
        max_seconds: The limit for the whole sweep.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Warns:
        IncompleteWarning: With the place, if a step is incomplete or a match stays in doubt.

    Example:
        Two eigenvalues cross, and each column stays with its own:

        >>> def family(p):
        ...     return rim.LinearEigenproblem(np.diag([1 + p, 3 - p, 9]))
        >>> rim.sweep(family, [0, 0.75, 1.5], 2).branches.real.round(8)
        array([[1.  , 3.  ],
               [1.75, 2.25],
               [2.5 , 1.5 ]])
    """
    options = options_among(locals())
    if comm is not None and not isinstance(comm, MPI.Intracomm):
        raise TypeError(f"comm must be an MPI communicator, not {type(comm).__name__}")
    ranks, checked = comm or MPI.COMM_SELF, Family(family)
    with checked.checking(_first(parameters), comm) as shared:
        path = finite_array(parameters, "parameters", (1, 2), "a list of numbers or of 1D arrays")
        goal = _goal(wanted, target)
        checked.request = goal if isinstance(goal, Region) else _point(goal.target)
        solver = Solver(checked, options, one_deadline=True)
        keep, left = bool(vectors), bool(left)
        shared += path.tobytes(), goal, keep, left, solver.shared

    with solver, each_warning_once():
        walk = Walk(solver, goal, path, keep)
        rows = walk.run(ranks, progress)
        branches = _branches(rows, path, Follower(solver, goal))
    checked.request = None
    by_mass = normalization == "mass"
    results = tuple(
        _finished(row.result, checked, parameter, keep, left, by_mass)
        for row, parameter in zip(rows, path, strict=True)
    )
    troubles = tuple(trouble for row in rows for trouble in row.troubles)
    if troubles:
        shown = "".join(f"\n  {trouble}" for trouble in troubles[:BOXES_NAMED])
        more = f"\n  and {len(troubles) - BOXES_NAMED} more" * (len(troubles) > BOXES_NAMED)
        message = f"the sweep is incomplete:{shown}{more}"
        warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
    branches.flags.writeable = False
    return Sweep(np.array(parameters), branches, results, troubles)


def _first(parameters: Any) -> Any:
    """Of parameters that are not checked yet; NaN if there is none."""
    try:
        return parameters[0]
    except (LookupError, TypeError):
        return np.nan


def _goal(wanted: Any, target: Any) -> Region | Nearest:
    arguments.check_target(target, wanted)
    if isinstance(wanted, Region):
        return wanted
    if not isinstance(wanted, numbers.Integral):
        raise TypeError(f"wanted must be a region or a number of eigenvalues, not {wanted!r}")
    arguments.check_integer(wanted, "wanted")
    return Nearest(int(wanted), finite_number(0 if target is None else target, "target"))


def _point(z: complex) -> Rectangle:
    return Rectangle((z.real, z.real), (z.imag, z.imag))


def _branches(rows: list[Row], path: np.ndarray, follower: Follower) -> np.ndarray:
    solved = [index for index, row in enumerate(rows) if row.error is None]
    numbered = number_curves(rows[solved[0]].size, [rows[index].links for index in solved[1:]])
    curves = dict(zip(solved, numbered, strict=True))
    ends = [loose for row in rows for loose in row.ends]
    starts = [loose for row in rows for loose in row.starts]
    rejoin(curves, ends, starts, lambda index: follower.step(path[index]))

    shown = {i: numbers[: rows[i].result.eigenvalues.size] for i, numbers in curves.items()}
    columns = {n: c for c, n in enumerate(dict.fromkeys(np.concatenate(list(shown.values()))))}
    branches = np.full((len(rows), len(columns)), complex(np.nan, np.nan))
    for index, own in shown.items():
        branches[index, [columns[number] for number in own]] = rows[index].result.eigenvalues
    return branches


def _finished(
    result: Result, family: Family, parameter: np.ndarray, vectors: bool, left: bool, by_mass: bool
) -> Result:
    """With what the user asked for. Only a problem can turn columns into its eigenvectors."""
    if not left:
        result = replace(result, left_eigenvectors=(), condition_numbers=np.zeros(0))
    if not (vectors and result.eigenvalues.size):
        return result
    right, lefts = family.required(parameter)._eigenvectors(
        list(result.eigenvectors), list(result.left_eigenvectors), by_mass, result._real
    )
    return replace(result, eigenvectors=tuple(right), left_eigenvectors=tuple(lefts))
