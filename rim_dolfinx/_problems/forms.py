"""Checking and assembling UFL bilinear forms."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from scipy.sparse import csr_array
from ufl.algorithms import compute_form_data
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError
from ufl.constantvalue import ComplexValue

from rim_dolfinx._problems.slabs import (
    SCALAR,
    checked,
    from_petsc,
    is_foreign,
    needs_complex_build,
    temporary,
    to_petsc,
)


def common_space(forms: Mapping[str, Any]) -> Any:
    """The one function space of these bilinear forms, or an error that says what is amiss."""
    spaces = {name: _space_of(form, name) for name, form in forms.items() if not _is_zero(form)}
    if not spaces:
        raise ValueError("every form is zero, so every number is an eigenvalue; check the forms")
    first, space = next(iter(spaces.items()))
    for name, other in spaces.items():
        if other != space:
            raise ValueError(
                f"{first} and {name} are forms on different function spaces; build all forms "
                "from the trial and test functions of one space"
            )
    require_double_precision(space.mesh)
    for name in spaces:
        if is_foreign(np.complex128) and is_complex(forms[name], space):
            raise needs_complex_build(f"the form {name} has complex coefficients")
    return space


def require_double_precision(mesh: Any) -> None:
    """Refuse a mesh whose rounding errors would dwarf the solvers' tolerance."""
    if mesh.geometry.x.dtype != np.float64:
        raise TypeError("the mesh is in single precision; create it with dtype=np.float64")


def l2_product(space: Any) -> ufl.Form:
    """The mass form (u, v)."""
    return ufl.inner(ufl.TrialFunction(space), ufl.TestFunction(space)) * ufl.dx(space.mesh)


def is_complex(form: ufl.Form, space: Any) -> bool:
    """Whether a number or coefficient in the form has an imaginary part. Collective."""
    arrays = [function.x.array for function in form.coefficients()]
    arrays += [constant.value for constant in form.constants()]
    here = bool(extract_type(form, ComplexValue)) or any(np.imag(a).any() for a in arrays)
    return bool(space.mesh.comm.allreduce(here))


@contextmanager
def assembled(form: Any, space: Any, name: str) -> Iterator[Any]:
    """The form's PETSc matrix, for the length of a `with` block."""
    if _is_zero(form):
        dofs, block = space.dofmap.index_map, space.dofmap.index_map_bs
        zero = csr_array((dofs.size_local * block, dofs.size_global * block))
        matrix = to_petsc(zero, space.mesh.comm)
    else:
        matrix = assemble_matrix(_compiled(form, SCALAR, name), kind="aij")
    with temporary(matrix):
        matrix.assemble()
        yield matrix


def assemble_rows(form: Any, space: Any, name: str) -> csr_array:
    """This rank's rows of the form's matrix, which may be complex in a real build too."""
    if is_foreign(np.complex128) and not _is_zero(form) and is_complex(form, space):
        slab = _assemble_without_petsc(_compiled(form, np.complex128, name))
    else:
        with assembled(form, space, name) as matrix:
            slab = from_petsc(matrix)
    return checked(slab, space.mesh.comm, name)


def _assemble_without_petsc(form: Any) -> csr_array:
    """DOLFINx's own matrices take any scalar type. The space must be scalar."""
    matrix = fem.assemble_matrix(form)
    matrix.scatter_reverse()
    local, columns = matrix.to_scipy(), matrix.index_map(1)
    slab = csr_array(
        (local.data.copy(), columns.local_to_global(local.indices), local.indptr.copy()),
        shape=(local.shape[0], columns.size_global),
    )
    slab.sort_indices()
    return slab


def _is_zero(form: Any) -> bool:
    """UFL simplifies a form such as 0 * u * v * dx until it has no arguments."""
    if isinstance(form, ufl.Form):
        return all(isinstance(part.integrand(), ufl.classes.Zero) for part in form.integrals())
    return isinstance(form, ufl.ZeroBaseForm)


def _space_of(form: Any, name: str) -> Any:
    if isinstance(form, fem.Form):
        raise TypeError(f"{name} is a compiled form; pass the UFL form, without dolfinx.fem.form")
    if isinstance(form, ufl.core.expr.Expr):
        raise TypeError(f"{name} is an expression, not a bilinear form; multiply it by ufl.dx")
    if not isinstance(form, ufl.Form):
        raise TypeError(
            f"{name} must be a UFL bilinear form, not {type(form).__name__}; "
            "forms and matrices cannot be mixed in one problem"
        )
    arguments = form.arguments()
    if any(argument.part() is not None for argument in arguments):
        raise TypeError(
            f"{name} is a block form on a ufl.MixedFunctionSpace; "
            "use one space made with basix.ufl.mixed_element"
        )
    if len(arguments) != 2:
        kind = {0: "a functional", 1: "a linear form"}.get(len(arguments), "multilinear")
        raise TypeError(
            f"{name} is {kind}, where a bilinear form belongs; write it with a "
            "ufl.TrialFunction and a ufl.TestFunction"
        )
    test, trial = (argument.ufl_function_space() for argument in arguments)
    if not isinstance(test, fem.FunctionSpace) or not isinstance(trial, fem.FunctionSpace):
        raise TypeError(f"{name} has no mesh behind it; make its space by fem.functionspace")
    if test != trial:
        raise ValueError(
            f"the trial and test functions of {name} are on different function spaces; "
            "take both from one space"
        )
    if len(test.component()):
        raise ValueError(f"{name} is a form on a subspace; collapse() the subspace first")
    return test


def _compiled(form: ufl.Form, dtype: Any, name: str) -> Any:
    form = _with_scalar_type(form, np.dtype(dtype))
    # The compiler runs on rank 0 alone, so meet its objections first, on every rank.
    try:
        compute_form_data(form, complex_mode=np.dtype(dtype).kind == "c")
    except ArityMismatch as error:
        raise ValueError(
            f"{name} is not bilinear ({error}). Every term needs the trial and the test function "
            "once; in a complex build the test function is conjugated, as by ufl.inner(u, v)"
        ) from None
    except ComplexComparisonError:
        raise ValueError(
            f"{name} compares values that may be complex; wrap each side in ufl.real"
        ) from None
    return fem.form(form, dtype=dtype)


def _with_scalar_type(form: ufl.Form, dtype: np.dtype) -> ufl.Form:
    """DOLFINx wants one scalar type throughout a form, so copy the coefficients of any other."""

    def cast(values: np.ndarray) -> np.ndarray:
        return np.array(values if dtype.kind == "c" else np.real(values), dtype=dtype)

    copies: dict[Any, Any] = {}
    for function in form.coefficients():
        if function.x.array.dtype != dtype:
            copies[function] = fem.Function(function.function_space, dtype=dtype)
            copies[function].x.array[:] = cast(function.x.array)
    for constant in form.constants():
        if constant.dtype != dtype:
            copies[constant] = fem.Constant(constant.ufl_domain(), cast(constant.value))
    return ufl.replace(form, copies) if copies else form
