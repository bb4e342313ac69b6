"""The same forms on elements of higher degree."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients

from rim_dolfinx._problems.forms.blocks import Block, System


def parts_of(element: Any) -> list[Any]:
    """The elements that this one mixes or repeats, down to those that do neither."""
    return [part for sub in element.sub_elements for part in parts_of(sub)] or [element]


def highest_degree(spaces: Iterable[Any]) -> int:
    return int(max(part.degree for space in spaces for part in parts_of(space.ufl_element())))


def coefficient_values(system: System) -> dict[Any, np.ndarray]:
    """A copy of what each Function and Constant holds now, since the user may change it later."""
    forms = [block.form for blocks in system.operators.values() for block in blocks]
    values: dict[Any, Any] = {}
    for form in (form for form in forms if isinstance(form, ufl.Form)):
        values |= {function: function.x.array for function in form.coefficients()}
        values |= {constant: constant.value for constant in form.constants()}
    return {terminal: np.array(array) for terminal, array in values.items()}


def enriched(system: System, extra: int, values: dict[Any, np.ndarray]) -> System:
    """The system with `extra` more degrees in each space. Collective.

    Args:
        system: One of UFL forms.
        extra: How many degrees to add.
        values: What its coefficients are to hold, where not what they hold now.

    Raises:
        TypeError: If a form or an element has no counterpart of higher degree.
    """
    spaces = [fem.functionspace(V.mesh, _raised(V.ufl_element(), extra)) for V in system.spaces]
    copies = {terminal: _holding(terminal, array) for terminal, array in values.items()}

    def raised(block: Block) -> Block:
        if not isinstance(block.form, ufl.Form):
            raise TypeError(
                f"{block.name} is compiled, so it cannot be posed in a richer space; "
                "pass the UFL form itself, without fem.form"
            )
        test, trial = block.form.arguments()
        arguments = {
            test: ufl.TestFunction(spaces[block.row]),
            trial: ufl.TrialFunction(spaces[block.column]),
        }
        integrals = ufl.replace(block.form, arguments | copies).integrals()
        form = ufl.Form([_with_finer_rule(each, extra, block.name) for each in integrals])
        return replace(block, form=form)

    operators = {name: list(map(raised, blocks)) for name, blocks in system.operators.items()}
    return System(spaces, operators, system.blocked)


def _raised(element: Any, extra: int) -> Any:
    if element.is_mixed:
        return basix.ufl.mixed_element([_raised(sub, extra) for sub in element.sub_elements])
    if getattr(element, "is_real", False):
        return element
    if element.sub_elements:
        return basix.ufl.blocked_element(
            _raised(element.sub_elements[0], extra),
            element.reference_value_shape,
            symmetry=element.is_symmetric or None,
        )
    refusal = TypeError(
        f"the element {element} has no counterpart of higher degree to compare with; use a family "
        "that has every degree, such as Lagrange, Nédélec or Raviart-Thomas, or compare two meshes"
    )
    if element.is_quadrature or element.is_custom_element:
        raise refusal
    try:
        return basix.ufl.element(
            element.element_family,
            element.cell_type,
            element.degree + extra,
            element.lagrange_variant,
            element.dpc_variant,
            element.discontinuous,
        )
    except RuntimeError:
        raise refusal from None


def _holding(terminal: Any, values: np.ndarray) -> Any:
    if isinstance(terminal, fem.Constant):
        return fem.Constant(terminal.ufl_domain(), values)
    function = fem.Function(terminal.function_space, name=terminal.name, dtype=values.dtype)
    function.x.array[:] = values
    return function


def _with_finer_rule(integral: Any, extra: int, name: str) -> Any:
    """A quadrature rule that the user chose must keep up with the trial and the test function."""
    if any(f.ufl_element().is_quadrature for f in extract_coefficients(integral)):
        raise TypeError(
            f"{name} has a coefficient that is known only at quadrature points, which are too few "
            "for a richer space; give it as a UFL expression, or in a DG space"
        )
    metadata = dict(integral.metadata())
    if metadata.get("quadrature_rule") in ("vertex", "custom"):
        # These have no higher degree.
        metadata = {key: value for key, value in metadata.items() if "quadrature" not in key}
    elif metadata.get("quadrature_degree", -1) >= 0:
        metadata["quadrature_degree"] += 2 * extra
    return integral.reconstruct(metadata=metadata)
