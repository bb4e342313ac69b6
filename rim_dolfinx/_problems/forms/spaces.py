"""The Python function space behind a compiled form, which keeps only the C++ one."""

import gc
from typing import Any
from weakref import WeakValueDictionary

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Geometry, Mesh

from rim_dolfinx._versions import coordinate_element

# By the identity of the C++ object, which lives at least as long as its entry.
_found: WeakValueDictionary[int, Any] = WeakValueDictionary()


def python_space(core: Any) -> Any:
    """The user's own space if it is still alive, and else an equal one.

    UFL tells meshes apart by their Python objects, so only on the user's own can an eigenfunction
    go into forms beside their other functions. Nothing leads back to it but a search.
    """
    if isinstance(core, fem.FunctionSpace):  # as after DOLFINx 0.11
        return core
    space = _found.get(id(core))
    if space is None:
        space = _alive(fem.FunctionSpace, core)
    if space is None:
        mesh = _alive(Mesh, core.mesh) or _rebuilt_mesh(core.mesh)
        space = fem.FunctionSpace(mesh, _rebuilt_element(core), core)
    _found[id(core)] = space
    return space


def _alive(kind: type, core: Any) -> Any:
    """A Python object of this kind around a C++ one, or None."""
    wrappers = (each for each in gc.get_objects() if type(each) is kind)
    return next((each for each in wrappers if getattr(each, "_cpp_object", None) is core), None)


def _rebuilt_mesh(core: Any) -> Mesh:
    mapping = coordinate_element(Geometry(core.geometry))
    element = basix.ufl.element(
        "Lagrange",
        core.topology.cell_type.name,
        mapping.degree,
        basix.LagrangeVariant(mapping.variant),
        shape=(core.geometry.dim,),
        dtype=core.geometry.x.dtype,
    )
    return Mesh(core, ufl.Mesh(element))


def _rebuilt_element(space: Any) -> Any:
    element, count = space.element, space.element.num_sub_elements
    if element.signature.startswith("Mixed"):
        return basix.ufl.mixed_element([_rebuilt_element(space.sub([j])) for j in range(count)])
    if "Quadrature" in element.signature:
        cell, points = space.mesh.topology.cell_type.name, element.interpolation_points()
        raise TypeError(
            f"a compiled form does not keep the weights of its {len(points)} quadrature points on "
            f"a {cell}; pass the UFL form, or keep its function space in a variable"
        )
    base = basix.ufl.wrap_element(basix.finite_element.FiniteElement(element.basix_element))
    if not count:
        return base
    shape = tuple(map(int, element.value_shape))
    return basix.ufl.blocked_element(base, shape, symmetry=bool(count < np.prod(shape)) or None)
