"""Linear, polynomial and nonlinear eigenproblems, from forms or matrices."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from mpi4py import MPI

from rim_dolfinx._problems.base import Discretisation, Eigenproblem, Pencil
from rim_dolfinx._problems.matrices import discretise_matrices, is_matrix_csr
from rim_dolfinx._problems.sampled import sampled

type Operator = Any
"""A bilinear form or a nested list of them, or a matrix of PETSc, DOLFINx, SciPy or NumPy."""


class LinearEigenproblem(Pencil):
    """The linear eigenproblem a x = λ b x.

    The operators are read once, here: later changes to them do not reach the problem.

    Args:
        a: A bilinear form, in UFL or compiled; a form on a `ufl.MixedFunctionSpace`, or a nested
            list of forms with None for empty blocks; or a PETSc Mat, a `dolfinx.la.MatrixCSR`,
            a SciPy sparse matrix or a NumPy array.
        b: An operator of the same kind, which may be singular or indefinite. Left out, it is the
            identity for matrices and the L² product for forms.
        bcs: Dirichlet conditions. Their degrees of freedom are eliminated, from assembled matrices
            too, and their values ignored.
        comm: For SciPy and NumPy input, the ranks that each pass the whole matrices. None means
            `MPI.COMM_WORLD`.
        skip_zero: Whether λ = 0 is a known eigenvalue of any multiplicity, such as the kernel of
            a curl, never to be counted or reported.
        entity_maps: As in `dolfinx.fem.form`, for forms that involve submeshes.
        constraints: For forms, `Periodic` conditions and finalised
            `dolfinx_mpc.MultiPointConstraint`s. What they determine is eliminated too.
        eigenvalue: What λ is: "omega^2" for (ω/speed)², "omega" for ω/speed, or "i omega" for
            iω/speed. The problem then takes a `Band`, and its results have frequencies.
        speed: That of the waves, if λ is made of a wave number.

    Example:
        A string of length π with free ends has the eigenvalues 0, 1, 4, 9 and so on:

        >>> from mpi4py import MPI
        >>> import ufl
        >>> from dolfinx import fem, mesh
        >>> string = mesh.create_interval(MPI.COMM_WORLD, 40, (0, np.pi))
        >>> V = fem.functionspace(string, ("Lagrange", 2))
        >>> u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        >>> a, b = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
        >>> problem = rim.LinearEigenproblem(a, b, skip_zero=True)
        >>> rim.nearest(problem, 3).eigenvalues.real.round(3)
        array([1., 4., 9.])
    """

    def __init__(
        self,
        a: Operator,
        b: Operator | None = None,
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
        entity_maps: Iterable[Any] | None = None,
        constraints: Iterable[Any] = (),
        eigenvalue: str | None = None,
        speed: float = 1,
    ) -> None:
        operators = {"a": a} if b is None else {"a": a, "b": b}
        discretisation = _discretise(operators, bcs, comm, entity_maps, constraints, b is None)
        super().__init__(discretisation, skip_zero)
        self._name_eigenvalue(eigenvalue, speed)


class PolynomialEigenproblem(Eigenproblem):
    """The polynomial eigenproblem (a₀ + λ a₁ + λ² a₂ + …) x = 0.

    Args:
        coefficients: The operators [a₀, a₁, …], at least two, lowest power first. Each is a form
            or a matrix, as for `LinearEigenproblem`.
        bcs: Dirichlet conditions, whose degrees of freedom are eliminated.
        comm: For SciPy and NumPy input, the ranks that each pass the whole matrices. None means
            `MPI.COMM_WORLD`.
        skip_zero: Whether λ = 0 is a known eigenvalue, never to be counted or reported.
        entity_maps: As in `dolfinx.fem.form`, for forms that involve submeshes.
        constraints: For forms, `Periodic` conditions and finalised multi-point constraints.
        eigenvalue: What λ is, as for `LinearEigenproblem`.
        speed: Likewise.

    Example:
        A mass of 1 on a spring of stiffness 5, with a damper of 2, has 5 + 2λ + λ² = 0:

        >>> stiffness, damping, mass = np.array([[5.0]]), np.array([[2.0]]), np.array([[1.0]])
        >>> problem = rim.PolynomialEigenproblem([stiffness, damping, mass])
        >>> rim.solve(problem, rim.Disc(center=0, radius=3)).eigenvalues
        array([-1.-2.j, -1.+2.j])
    """

    def __init__(
        self,
        coefficients: Iterable[Operator],
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
        entity_maps: Iterable[Any] | None = None,
        constraints: Iterable[Any] = (),
        eigenvalue: str | None = None,
        speed: float = 1,
    ) -> None:
        operators = _listed(coefficients, "the coefficients must be a list [a0, a1, ...]")
        if len(operators) < 2:
            raise ValueError(
                "a polynomial eigenproblem needs at least two coefficients, [a0, a1, ...]; "
                f"got {len(operators)}"
            )
        discretisation = _discretise(_numbered(operators), bcs, comm, entity_maps, constraints)
        super().__init__(discretisation, None, skip_zero)
        self._name_eigenvalue(eigenvalue, speed)


class NonlinearEigenproblem(Eigenproblem):
    """The nonlinear eigenproblem (f₀(λ) a₀ + f₁(λ) a₁ + …) x = 0.

    Args:
        terms: The pairs [(f₀, a₀), …]. Each fⱼ maps a complex number to a number, and is
            holomorphic in and near the region searched. Each aⱼ is a form or a matrix, as for
            `LinearEigenproblem`.
        bcs: Dirichlet conditions, whose degrees of freedom are eliminated.
        comm: For SciPy and NumPy input, the ranks that each pass the whole matrices. None means
            `MPI.COMM_WORLD`.
        skip_zero: Whether λ = 0 is a known eigenvalue, never to be counted or reported.
        entity_maps: As in `dolfinx.fem.form`, for forms that involve submeshes.
        constraints: For forms, `Periodic` conditions and finalised multi-point constraints.
        eigenvalue: What λ is, as for `LinearEigenproblem`.
        speed: Likewise.

    Example:
        The eigenvalues of A − exp(λ) I are the logarithms of those of A:

        >>> terms = [(lambda z: 1, np.diag([2.0, 3])), (lambda z: -np.exp(z), np.eye(2))]
        >>> result = rim.solve(rim.NonlinearEigenproblem(terms), rim.Disc(center=1, radius=1))
        >>> np.exp(result.eigenvalues.real).round(6)
        array([2., 3.])
    """

    def __init__(
        self,
        terms: Iterable[tuple[Callable[[complex], complex], Operator]],
        *,
        bcs: Iterable[Any] = (),
        comm: MPI.Intracomm | None = None,
        skip_zero: bool = False,
        entity_maps: Iterable[Any] | None = None,
        constraints: Iterable[Any] = (),
        eigenvalue: str | None = None,
        speed: float = 1,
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
        discretisation = _discretise(_numbered(operators), bcs, comm, entity_maps, constraints)
        super().__init__(discretisation, functions, skip_zero)
        self._name_eigenvalue(eigenvalue, speed)

    @classmethod
    def from_callable(
        cls,
        T: Callable[[complex], Any],
        *,
        comm: MPI.Intracomm | None = None,
        eigenvalue: str | None = None,
        speed: float = 1,
    ) -> Self:
        """T(λ) x = 0, for a T with no split form, such as a boundary integral operator.

        Args:
            T: Maps a complex number to a square NumPy array or SciPy matrix, and is holomorphic
                in and near the region searched. Each z is asked of one rank only, so it must
                make no collective call.
            comm: The ranks that share out the points. None means `MPI.COMM_WORLD`.
            eigenvalue: What λ is, as for `LinearEigenproblem`.
            speed: Likewise.

        Example:
            >>> def T(z):
            ...     return np.array([[np.sin(z), 1], [0, z - 2]])
            >>> problem = rim.NonlinearEigenproblem.from_callable(T)
            >>> rim.solve(problem, rim.Disc(center=3, radius=2)).eigenvalues.real.round(4)
            array([2.    , 3.1416])
        """
        problem = cls.__new__(cls)
        problem._function, problem._discretisation = sampled(T, comm)
        problem._name_eigenvalue(eigenvalue, speed)
        return problem


def _discretise(
    operators: Mapping[str, Operator],
    bcs: Any,
    comm: Any,
    entity_maps: Any,
    constraints: Any,
    default_b: bool = False,
) -> Discretisation:
    if hasattr(bcs, "dof_indices"):
        bcs = [bcs]
    bcs = [] if bcs is None else _listed(bcs, "bcs must be a list of Dirichlet conditions")
    if not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    constraints = list(constraints)
    operators = {
        name: operator.tolist() if getattr(operator, "dtype", None) == "object" else operator
        for name, operator in operators.items()
    }
    if any(map(_holds_forms, operators.values())):
        from rim_dolfinx._problems.forms.discretising import discretise_forms

        return discretise_forms(operators, bcs, constraints, entity_maps, comm, default_b)
    if constraints:
        raise ValueError("constraints apply to forms only; pass the forms in place of the matrices")
    return discretise_matrices(operators, comm, bcs, default_b)


def _holds_forms(operator: Any) -> bool:
    if isinstance(operator, list | tuple):
        # One entry of each type will do, which keeps a large list of numbers cheap.
        entries = {type(entry): entry for entry in operator}.values()
        rows = (entry for entry in operator if isinstance(entry, list | tuple))
        return any(map(_holds_forms, [*entries, *rows]))
    return _is_symbolic(operator) and not is_matrix_csr(operator)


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
