"""`derivatives`: dλ/dp = yᴴ (∂T/∂p) x, where yᴴ T′(λ) x = −1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._search import Result, arguments
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._studies.families.differences import differentiate
from rim_dolfinx._studies.families.family import Family, NoProblemError, finite_array, named
from rim_dolfinx._studies.families.products import Products
from rim_dolfinx._studies.families.step import Step

# The relative error from which the user is told.
PROMISED = 1e-6


def derivatives(family: Callable[[Any], Any], parameter: Any, result: Result) -> np.ndarray:
    """The derivatives of eigenvalues by a parameter, with no further factorization. Collective.

    Args:
        family: A function from a parameter to a problem. It is called at a few parameters nearby,
            and last of all at `parameter`.
        parameter: A number, or a 1D array.
        result: What `solve` or `nearest` gave for `family(parameter)`, with `left=True`.

    Returns:
        dλ/dp, complex, of shape `(len(result.eigenvalues), *np.shape(parameter))`. A semisimple
        multiple eigenvalue has the slopes of its branches, and a Jordan block has NaN.

    Warns:
        UserWarning: If there is no derivative or no gradient, or it may be off by more than 10⁻⁶.

    Example:
        >>> def family(p):
        ...     return rim.LinearEigenproblem(np.diag([p**2, 3 * p, 20]))
        >>> result = rim.nearest(family(2.0), 2, left=True)
        >>> rim.derivatives(family, 2.0, result).real.round(6)
        array([4., 3.])
    """
    checked = Family(family)
    with checked.checking(parameter) as shared:
        parameter = finite_array(parameter, "parameter", (0, 1), "a number or a 1D array")
        if not isinstance(result, Result):
            raise TypeError(
                f"result must be what solve or nearest gave, not {type(result).__name__}"
            )
        values = result.eigenvalues
        if len(result.left_eigenvectors) != len(values):
            raise ValueError(
                "the result has no left eigenvectors; get it from solve or nearest with left=True, "
                "and leave vectors=True"
            )
        shared += parameter.tolist(), values.tobytes()
    problem = checked.required(parameter)
    if not values.size:
        return np.zeros((0, *parameter.shape), complex)
    with arguments.checking(problem):
        step = Step.of(parameter, problem, result)
    try:
        slopes, errors, tangled = Perturbation(checked, step).slopes()
    finally:
        # A family may move a mesh, which the result's Functions still live on.
        checked.required(parameter)

    if step.defective.any():
        warn(
            f"λ = {values[step.defective][0]:.8g} belongs to a Jordan block, so it has no "
            f"derivative; NaN is given for {step.defective.sum()} of the eigenvalues"
        )
    if tangled.any():
        warn(
            f"the parameters split the multiple eigenvalue λ = {values[tangled][0]:.8g} in "
            "different ways, so it has no gradient; each column holds the slopes along that "
            "parameter alone. For another direction, make a family of one parameter along it"
        )
    errors[step.defective] = 0
    if not errors.max() <= PROMISED:
        worst = np.unravel_index(errors.argmax(), errors.shape)
        size = f"off by {errors[worst]:.0e} of its size" if errors[worst] < 1 else "undefined"
        warn(
            f"the derivative of λ = {values[worst[0]]:.8g} may be {size}: the family is not smooth "
            f"at {named(parameter)}, or rounding in its matrices hides their change"
        )
    return slopes.reshape(len(values), *parameter.shape)


@dataclass
class Perturbation:
    """The blocks Yᴴ T(λ) X of a step's distinct eigenvalues, as the parameter changes."""

    family: Family
    step: Step

    def __post_init__(self) -> None:
        step = self.step
        self._clusters = [np.flatnonzero(step.values == value) for value in np.unique(step.values)]
        self._center = self._blocks(step.problem)

    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """dλ/dp and its relative error, in a column for each entry; and which have no gradient."""
        step = self.step
        sizes = step.products.sizes(step.values, step.left, step.right)
        self._check_origin(sizes.sum(axis=0))
        owners = np.concatenate([np.repeat(one, len(one)) for one in self._clusters])
        found = [
            differentiate(
                lambda offset, k=k: self._moved(k, offset),  # type: ignore[misc]
                self._center,
                EPSILON * sizes[:, owners],
                abs(entry),
            )
            for k, entry in enumerate(step.parameter.ravel())
        ]
        entries, relative, scales = map(np.array, zip(*found, strict=True))
        errors = np.zeros((len(step.values), len(found)))
        np.maximum.at(errors, owners, relative.T)
        slopes, tangled = self._branches(entries, scales * np.clip(relative, PROMISED, 1))
        return slopes, np.where(np.isnan(slopes), np.inf, errors), tangled

    def rough_slopes(self, offsets: np.ndarray) -> np.ndarray:
        """From one forward difference for each entry, with steps that are known to suit."""
        changes = [
            (self._moved(k, h) - self._center).sum(axis=0) / h for k, h in enumerate(offsets)
        ]
        entries = np.array(changes)
        steepest = np.abs(entries).max(axis=1, keepdims=True)
        return self._branches(entries, np.broadcast_to(PROMISED * steepest, entries.shape))[0]

    def _moved(self, entry: int, offset: float) -> np.ndarray:
        parameter = np.array(self.step.parameter)
        parameter.flat[entry] += offset
        blocks = self._blocks(self.family(parameter))
        if blocks.shape != self._center.shape:
            raise ValueError("the number of the family's terms changes; give each problem them all")
        if not np.isfinite(blocks).all():
            raise NoProblemError(ValueError(f"T is not finite at the parameter {named(parameter)}"))
        return blocks

    def _blocks(self, problem: Eigenproblem) -> np.ndarray:
        """Their entries, with a row for each term of T."""
        step = self.step
        products = step.products if problem is step.problem else Products(problem, len(step.right))
        rows = [
            np.concatenate(
                [(step.left[:, c].conj().T @ term[:, c]).ravel() for c in self._clusters]
            )
            for term in products.terms(step.values, step.right)
        ]
        return products.rows.sum(np.array(rows))

    def _split(self, entries: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each semisimple eigenvalue's copies, and a block for each row of the entries."""
        pieces = np.split(entries, np.cumsum([len(c) ** 2 for c in self._clusters])[:-1], axis=1)
        return [
            (copies, piece.reshape(-1, len(copies), len(copies)))
            for copies, piece in zip(self._clusters, pieces, strict=True)
            if not self.step.defective[copies].any()
        ]

    def _branches(self, entries: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and which rows are no gradients, from the blocks' derivatives and errors."""
        slopes = np.full((len(self.step.values), len(entries)), np.nan, complex)
        tangled = np.zeros(len(slopes), dtype=bool)
        for (copies, blocks), (_, noise) in zip(*map(self._split, (entries, errors)), strict=True):
            if np.isfinite(blocks).all():
                slopes[copies], tangled[copies] = _branch_slopes(blocks, noise.sum(axis=(1, 2)))
        return slopes, tangled

    def _check_origin(self, sizes: np.ndarray) -> None:
        step = self.step
        allowed = GOOD * np.abs(step.values) + 1e3 * (step.bounds + EPSILON * sizes)
        for copies, (block,) in self._split(self._center.sum(axis=0, keepdims=True)):
            if not np.all(np.abs(np.diagonal(block)) <= allowed[copies]):
                raise ValueError(
                    f"the result is not that of family({named(step.parameter)}), which has no "
                    f"eigenpair at {step.values[copies[0]]:.8g}; solve at this very parameter"
                )


def _branch_slopes(blocks: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, bool]:
    """The eigenvalues of each block, in columns, and whether the rows fail to be gradients.

    The eigenvectors of a general combination of the blocks give the gradients of its eigenvalues.
    If the branches are differentiable, these are the same along the axes.
    """
    if blocks.shape[1] == 1:
        return blocks[:, 0].T, False
    # A block that is only rounding must not choose the eigenvectors.
    sizes = np.maximum(np.linalg.norm(blocks, axis=(1, 2)), errors / PROMISED)
    weights = np.sqrt(np.pi + np.arange(len(blocks))) / np.where(sizes > 0, sizes, 1)
    basis = np.linalg.eig(np.tensordot(weights, blocks, 1))[1]
    columns, tangled = [], False
    for block, error in zip(blocks, errors, strict=True):
        slopes, guesses = np.linalg.eigvals(block), np.diag(np.linalg.pinv(basis) @ block @ basis)
        columns.append(slopes[linear_sum_assignment(np.abs(guesses[:, None] - slopes) ** 2)[1]])
        tangled |= len(blocks) > 1 and bool(np.abs(columns[-1] - guesses).max() > error)
    return np.transpose(columns)[np.argsort(columns[0])], tangled
