"""What participation factors need of a problem's forms: translations, and all of the mass."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy.sparse import csr_array

from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.enriching import Formulation
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.slabs import checked


def translations(spaces: Sequence[Any]) -> list[Any]:
    """A Function for each component, which is 1 in that component everywhere. Collective."""
    space = spaces[0]
    if len(spaces) > 1 or space.ufl_element().is_mixed or len(space.value_shape) > 1:
        raise ValueError(
            "only a scalar or a vector field has translations of its own; give the motions, as "
            "Functions on the problem's spaces"
        )
    functions = []
    for direction in np.eye(int(np.prod(space.value_shape))):
        functions.append(fem.Function(space, dtype=np.float64))
        functions[-1].interpolate(lambda x, e=direction: np.outer(e, np.ones(x.shape[1])))
    return functions


def whole_mass(formulation: Formulation) -> csr_array:
    """This rank's rows of B as it was posed, before any condition was imposed. Collective."""
    _, blocks = formulation.system.operators.values()
    blocks = [
        replace(block, form=ufl.replace(block.form, dict(formulation.copies)))
        if isinstance(block.form, ufl.Form)
        else block
        for block in blocks
    ]
    numbering = Numbering(formulation.system.spaces)
    return checked(assembled(blocks, numbering, formulation.maps), numbering.rows.comm, "b")
