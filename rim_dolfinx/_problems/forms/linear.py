"""Linear forms as vectors on a problem's spaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms.formsplitter import FormSplitter

from rim_dolfinx._problems.forms.blocks import _has_parts, _is_zero
from rim_dolfinx._problems.forms.compiling import compiled
from rim_dolfinx._problems.forms.spaces import python_space
from rim_dolfinx._problems.vectors import owned_values
from rim_dolfinx._versions import core_of


def assembled_vector(
    form: Any, name: str, spaces: Sequence[Any], entity_maps: Sequence[Any]
) -> np.ndarray:
    """This rank's entries, space by space. With no spaces, the form's own serves. Collective."""
    spaces = spaces or [_space_of(form, name)]
    parts = []
    for block, space in zip(_blocks(form, name, spaces), spaces, strict=True):
        dofmap = space.dofmap
        parts.append(np.zeros(dofmap.index_map.size_local * dofmap.index_map_bs, complex))
        if block is None or _is_zero(block):
            continue
        if core_of(_space_of(block, name)) is not core_of(space):
            raise ValueError(
                f"{name} is a form on another function space than the problem's; write it with "
                "the problem's test function"
            )
        for piece in compiled(block, name, entity_maps, real=True):
            vector = fem.assemble_vector(piece)
            vector.scatter_reverse(la.InsertMode.add)
            parts[-1] += owned_values(vector)
    return np.concatenate(parts)


def _blocks(form: Any, name: str, spaces: Sequence[Any]) -> Sequence[Any]:
    """A form or None for each space."""
    if isinstance(form, list | tuple):
        if len(form) != len(spaces):
            raise ValueError(
                f"{name} lists {len(form)} forms, but the problem has {len(spaces)} space(s); give "
                "one for each, or None"
            )
        return form
    if _is_zero(form):
        return [None] * len(spaces)
    own = core_of(_space_of(form, name))
    if _has_parts(form):
        return [FormSplitter().split(form, j, None) for j in range(len(spaces))]
    places = [j for j, space in enumerate(spaces) if core_of(space) is own] or [0]
    if len(places) > 1:
        raise ValueError(f"{name} fits several blocks; give a list with a form or None for each")
    return [form if j in places else None for j in range(len(spaces))]


def _space_of(form: Any, name: str) -> Any:
    """That of its test function, or of the first."""
    if isinstance(form, fem.Form) and len(form.function_spaces) == 1:
        return python_space(form.function_spaces[0])
    if isinstance(form, ufl.Form) and {each.number() for each in form.arguments()} == {0}:
        return form.arguments()[0].ufl_function_space()
    raise TypeError(
        f"{name} must be an array, or a linear form with a test function v and no trial function, "
        "such as ufl.inner(f, v) * ufl.dx"
    )
