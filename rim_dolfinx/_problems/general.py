"""Linear, polynomial and nonlinear eigenproblems, from forms or matrices."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mpi4py import MPI

from scipy.sparse import eye_array

from rim_dolfinx._problems.base import Discretisation, Eigenproblem, Pencil
from rim_dolfinx._problems.matrices import common_communicator, discretise_matrices
from rim_dolfinx._problems.slabs import first_row

type Operator = Any
"""A UFL bilinear form, a PETSc Mat, a SciPy sparse matrix or a NumPy array."""


class LinearEigenproblem(Pencil):
    """a x = λ b x.

    The operators are read once, here: later changes to them do not reach the problem.

    Args:
        a: A UFL bilinear form, a PETSc Mat, a SciPy sparse matrix or a NumPy array.
        b: Likewise; it may be singular or indefinite. Omitted, it is the identity for matrices
            and the L² product for forms.
        bcs: For forms, Dirichlet conditions. Their degrees of freedom are eliminated, and their
            values ignored.
        comm: For SciPy and NumPy input, the ranks that each pass the whole matrices. None means
            `MPI.COMM_WORLD`.
        skip_zero: Whether λ = 0 is a known eigenvalue of any multiplicity, such as the kernel of
            a curl, never to be counted or reported.
    """

    def __init__(
        self,
        a: Operator,
        b: Operator | None = None,
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
    ) -> None:
        if b is None and _is_symbolic(a):
            from rim_dolfinx._problems.forms import common_space, l2_product

            b = l2_product(common_space({"a": a}))
        discretisation = _discretise({"a": a} if b is None else {"a": a, "b": b}, bcs, comm)
        if b is None:
            rows, columns = discretisation.slabs[0].shape
            first = first_row(discretisation.comm, rows)
            discretisation.slabs.append(eye_array(rows, columns, k=first, format="csr"))
        super().__init__(discretisation, skip_zero)


class PolynomialEigenproblem(Eigenproblem):
    """(a₀ + λ a₁ + λ² a₂ + …) x = 0.

    Args:
        coefficients: The operators [a₀, a₁, …], at least two, lowest power first.
        bcs: As for `LinearEigenproblem`.
        comm: As for `LinearEigenproblem`.
        skip_zero: As for `LinearEigenproblem`.
    """

    def __init__(
        self,
        coefficients: Iterable[Operator],
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
    ) -> None:
        operators = _listed(coefficients, "the coefficients must be a list [a0, a1, ...]")
        if len(operators) < 2:
            raise ValueError(
                "a polynomial eigenproblem needs at least two coefficients, [a0, a1, ...]; "
                f"got {len(operators)}"
            )
        super().__init__(_discretise(_numbered(operators), bcs, comm), None, skip_zero)


class NonlinearEigenproblem(Eigenproblem):
    """(f₀(λ) a₀ + f₁(λ) a₁ + …) x = 0.

    Args:
        terms: The pairs [(f₀, a₀), …]. Each fⱼ maps a complex number to a number, and is
            holomorphic in and near the region searched. Each aⱼ is an operator.
        bcs: As for `LinearEigenproblem`.
        comm: As for `LinearEigenproblem`.
        skip_zero: As for `LinearEigenproblem`.
    """

    def __init__(
        self,
        terms: Iterable[tuple[Callable[[complex], complex], Operator]],
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
    ) -> None:
        pairs = _listed(terms, "the terms must be a list [(f0, a0), (f1, a1), ...]")
        if not pairs:
            raise ValueError("a nonlinear eigenproblem needs at least one term, [(f0, a0), ...]")
        for j, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise TypeError(f"term {j} must be a pair (function, operator)")
            if not callable(pair[0]) or _is_symbolic(pair[0]) or hasattr(pair[0], "getType"):
                raise TypeError(
                    f"f{j} must be a callable Python function of λ, such as 'lambda z: 1', not "
                    f"{type(pair[0]).__name__}; each term is (function, operator), in that order"
                )
        functions, operators = zip(*pairs, strict=True)
        super().__init__(_discretise(_numbered(operators), bcs, comm), functions, skip_zero)


def _discretise(operators: Mapping[str, Operator], bcs: Any, comm: Any) -> Discretisation:
    if hasattr(bcs, "dof_indices"):
        bcs = [bcs]
    bcs = [] if bcs is None else _listed(bcs, "bcs must be a list of Dirichlet conditions")
    if any(map(_is_symbolic, operators.values())):
        from rim_dolfinx._problems.dirichlet import discretise_forms
        from rim_dolfinx._problems.forms import common_space

        space = common_space(operators)
        common_communicator({"the mesh": space.mesh.comm}, comm)
        return discretise_forms(operators, space, bcs)
    if bcs:
        raise ValueError(
            "bcs apply to UFL forms only; pass the forms, or remove the constrained rows and "
            "columns from the matrices"
        )
    return discretise_matrices(operators, comm)


def _is_symbolic(operator: Any) -> bool:
    """Whether this is a UFL or DOLFINx object, told without importing either."""
    packages = {kind.__module__.partition(".")[0] for kind in type(operator).__mro__}
    return not packages.isdisjoint({"ufl", "dolfinx"})


def _listed(items: Any, expectation: str) -> list[Any]:
    if not isinstance(items, Iterable) or _is_symbolic(items) or getattr(items, "ndim", 0) == 2:
        raise TypeError(f"{expectation}, not {type(items).__name__}")
    return list(items)


def _numbered(operators: Iterable[Operator]) -> dict[str, Operator]:
    return {f"a{j}": operator for j, operator in enumerate(operators)}
