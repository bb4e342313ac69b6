"""What a problem was made from, and the same on elements of higher degree."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_constants

from rim_dolfinx._problems.constraints.enriching import held_again
from rim_dolfinx._problems.constraints.multipoint import is_multipoint
from rim_dolfinx._problems.forms.blocks import Block, System
from rim_dolfinx._problems.numbering import Numbering


@dataclass(frozen=True, eq=False)
class Formulation:
    """The forms and conditions of a problem, from which it can be posed again.

    Attributes:
        system: The forms.
        maps: Their entity maps.
        held: Global numbers of degrees of freedom that are zero.
        constraints: As the user gave them.
        copies: What stands for each of the user's Functions and Constants, which may change.
    """

    system: System
    maps: Sequence[Any] = ()
    held: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    constraints: Sequence[Any] = ()
    copies: Mapping[Any, Any] = field(default_factory=dict)

    @classmethod
    def keeping(cls, system: System, *conditions: Any) -> "Formulation":
        """With the values that its coefficients have now."""
        blocks = (block for blocks in system.operators.values() for block in blocks)
        forms = [block.form for block in blocks if isinstance(block.form, ufl.Form)]
        return replace(cls(system, *conditions), copies=_copies(forms))

    def on(self, spaces: list[Any], change: Callable[[Any, str], Any]) -> "Formulation":
        """On other spaces, and on the copies. `change` is given each integral and its form's name.

        Raises:
            TypeError: If it has compiled forms or multi-point constraints.
        """
        if any(map(is_multipoint, self.constraints)):
            raise TypeError(
                "a MultiPointConstraint ties degrees of freedom of one space, and cannot be "
                "carried to a richer one; use Periodic if it fits, or compare two meshes"
            )

        def moved(block: Block) -> Block:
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
            integrals = ufl.replace(block.form, {**arguments, **self.copies}).integrals()
            return replace(block, form=ufl.Form([change(each, block.name) for each in integrals]))

        operators = {name: list(map(moved, each)) for name, each in self.system.operators.items()}
        return replace(self, system=System(spaces, operators, self.system.blocked), copies={})

    def raised(self) -> "Formulation":
        """With one more degree in each space. Collective.

        Raises:
            TypeError: If a form or an element has no counterpart of higher degree.
        """
        own = self.system.spaces
        spaces = [fem.functionspace(V.mesh, _raised(V.ufl_element())) for V in own]
        richer = self.on(spaces, _with_finer_rule)
        return replace(richer, held=held_again(Numbering(own), self.held, Numbering(spaces)))


def frozen(expression: Any) -> Any:
    """A UFL expression on copies of its Functions and Constants, which the user may change."""
    return ufl.replace(expression, _copies([expression]))


def parts_of(element: Any) -> list[Any]:
    """The elements that this one mixes or repeats, down to those that do neither."""
    return [part for sub in element.sub_elements for part in parts_of(sub)] or [element]


def highest_degree(spaces: Iterable[Any]) -> int:
    return int(max(part.degree for space in spaces for part in parts_of(space.ufl_element())))


def _raised(element: Any) -> Any:
    if element.is_mixed:
        return basix.ufl.mixed_element([_raised(sub) for sub in element.sub_elements])
    if getattr(element, "is_real", False):
        return element
    if element.sub_elements:
        return basix.ufl.blocked_element(
            _raised(element.sub_elements[0]),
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
            element.degree + 1,
            element.lagrange_variant,
            element.dpc_variant,
            element.discontinuous,
        )
    except RuntimeError:
        raise refusal from None


def _copies(forms: Sequence[Any]) -> dict[Any, Any]:
    functions = dict.fromkeys(each for form in forms for each in extract_coefficients(form))
    constants = dict.fromkeys(each for form in forms for each in extract_constants(form))
    return {
        **{f: f.collapse() if len(f.function_space.component()) else f.copy() for f in functions},
        **{c: fem.Constant(c.ufl_domain(), np.array(c.value)) for c in constants},
    }


def _with_finer_rule(integral: Any, name: str) -> Any:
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
        metadata["quadrature_degree"] += 2
    return integral.reconstruct(metadata=metadata)
