"""Compiling UFL forms, in complex arithmetic wherever they need it, whatever PETSc's is."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import compute_form_data, extract_coefficients, extract_type
from ufl.algorithms.analysis import extract_constants
from ufl.algorithms.check_arities import ArityMismatch
from ufl.algorithms.comparison_checker import ComplexComparisonError
from ufl.classes import GE, GT, LE, LT, ComplexValue, Imag

from rim_dolfinx._problems.forms.submeshes import check_coverage, crosses_meshes
from rim_dolfinx._problems.slabs import is_foreign
from rim_dolfinx._versions import COMPARES_IN_COMPLEX_FORMS

# The signatures of the forms that have passed `_objection`, which costs more than a small assembly.
_accepted: set[tuple[str, bool]] = set()


def compiled(form: Any, name: str, entity_maps: Sequence[Any], real: bool = False) -> Iterator[Any]:
    """Compiled forms whose sum is this one; with `real`, real ones where possible. Collective."""
    if isinstance(form, fem.Form):
        if np.finfo(form.dtype).bits != 64:
            raise TypeError(f"{name} is compiled in single precision; use float64 or complex128")
        yield form
        return
    for part, crossing in _parts(form, name, entity_maps):
        comm = part.integrals()[0].ufl_domain().ufl_cargo().comm
        if real and is_real(part, comm):
            typed, dtype = cast_to(part, np.float64), np.float64
        else:
            typed, dtype = _typed(part, name, comm)
        result = fem.form(typed, dtype=dtype, entity_maps=list(entity_maps))
        if crossing:
            check_coverage(part, result, name, entity_maps)
        yield result


def is_real(form: Any, comm: Any) -> bool:
    """Whether a form or an expression has only real numbers in it, of any type. Collective."""
    values = [function.x.array for function in extract_coefficients(form)]
    values += [constant.value for constant in extract_constants(form)]
    imaginary = comm.allreduce(any(each.imag.any() for each in values))
    return not (imaginary or extract_type(form, (ComplexValue, Imag)))


def _parts(form: ufl.Form, name: str, entity_maps: Sequence[Any]) -> list[tuple[ufl.Form, bool]]:
    """The form in pieces that DOLFINx takes, and whether each involves a second mesh.

    A piece has one mesh to integrate over, and one set of tags for each kind of integral. One that
    involves a second mesh has a single measure, so that `check_coverage` knows its entities.
    """
    tags: dict[tuple[Any, str], list[Any]] = {}
    for integral in form.integrals():
        seen = tags.setdefault((integral.ufl_domain(), integral.integral_type()), [])
        if (data := integral.subdomain_data()) is not None and id(data) not in map(id, seen):
            seen.append(data)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for integral in form.integrals():
        if isinstance(integral.integrand(), ufl.classes.Zero):
            continue
        domain, kind, data = (
            integral.ufl_domain(),
            integral.integral_type(),
            integral.subdomain_data(),
        )
        seen = tags[domain, kind]
        which = 0 if data is None else list(map(id, seen)).index(id(data))
        if seen and data is None:
            integral = integral.reconstruct(subdomain_data=seen[0])
        crossing = crosses_meshes(integral, name, entity_maps)
        measure = (kind, integral.subdomain_id()) if crossing else None
        groups.setdefault((domain, which, measure), []).append(integral)
    return [(ufl.Form(group), key[-1] is not None) for key, group in groups.items()]


def _typed(form: ufl.Form, name: str, comm: Any) -> tuple[ufl.Form, Any]:
    """The form with coefficients of the scalar type in which it is to be compiled, and that."""
    values = [function.x.array for function in form.coefficients()]
    values += [constant.value for constant in form.constants()]
    written_complex = bool(extract_type(form, (ComplexValue, Imag)))
    real_build = is_foreign(np.complex128)
    if not real_build or written_complex or any(map(np.iscomplexobj, values)):
        objection = _objection(typed := cast_to(form, np.complex128), True, name)
        if objection:
            # Coefficients of a real type may be compared, as they may be in a real form.
            objection = _objection(
                typed := cast_to(form, np.complex128, mark_real=True), True, name
            )
        if not objection:
            return typed, np.complex128
        if not real_build or written_complex or comm.allreduce(any(v.imag.any() for v in values)):
            raise ValueError(objection)
    if objection := _objection(typed := cast_to(form, np.float64), False, name):
        raise ValueError(objection)
    return typed, np.float64


def _objection(form: ufl.Form, complex_mode: bool, name: str) -> str:
    """The compiler runs on rank 0 alone, so meet its objections first, on every rank."""
    key = form.signature(), complex_mode
    if key in _accepted:
        return ""
    try:
        compute_form_data(form, complex_mode=complex_mode)
    except ArityMismatch as error:
        if {argument.number() for argument in form.arguments()} == {0}:
            return f"{name} is not linear ({error}); write each term as ufl.inner(f, v)"
        return (
            f"{name} is not bilinear ({error}). Every term needs the trial and the test function "
            "once. In a complex form, and in a complex build, the test function is conjugated: "
            "write each product as ufl.inner(u, v)"
        )
    except ComplexComparisonError:
        return f"{name} compares values that may be complex; wrap each side in ufl.real"
    if complex_mode and not COMPARES_IN_COMPLEX_FORMS:
        comparisons = extract_type(form, (LT, GT, LE, GE))
        if any(extract_type(each, (ufl.Coefficient, ufl.Constant)) for each in comparisons):
            return (
                f"{name} compares a Function or Constant, which this DOLFINx cannot compile in "
                "complex arithmetic; put the comparison's outcome into a Function, or upgrade"
            )
    _accepted.add(key)
    return ""


def cast_to(form: Any, dtype: Any, mark_real: bool = False) -> Any:
    """DOLFINx wants one scalar type throughout a form, so copy the coefficients of any other."""

    def cast(values: np.ndarray) -> np.ndarray:
        return np.array(values if dtype == np.complex128 else np.real(values), dtype=dtype)

    def marked(copy: Any, values: np.ndarray) -> Any:
        return ufl.real(copy) if mark_real and np.isrealobj(values) else copy

    copies: dict[Any, Any] = {}
    for function in extract_coefficients(form):
        if function.x.array.dtype != dtype:
            copy = fem.Function(function.function_space, dtype=dtype)
            copy.x.array[:] = cast(function.x.array)
            copies[function] = marked(copy, function.x.array)
    for constant in extract_constants(form):
        if constant.dtype != dtype:
            copy = fem.Constant(constant.ufl_domain(), cast(constant.value))
            copies[constant] = marked(copy, constant.value)
    return ufl.replace(form, copies) if copies else form
