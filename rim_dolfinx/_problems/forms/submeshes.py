"""Checks of integrals whose functions live on another mesh than the one integrated over.

DOLFINx makes few of its own. Where a trial or test function has no cell, it reads out of bounds, or
adds the entries to the rows of an earlier cell.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import EntityMap
from ufl.algorithms import extract_arguments, extract_coefficients, extract_type

_SIDES = "+-"


def listed_maps(entity_maps: Any) -> list[Any]:
    """The `entity_maps` argument as a list."""
    if entity_maps is None:
        return []
    maps = list(entity_maps) if isinstance(entity_maps, Iterable) else [entity_maps]
    if not all(isinstance(each, EntityMap) for each in maps):
        raise TypeError(
            "entity_maps must be a list of EntityMaps; each is the second value that "
            "dolfinx.mesh.create_submesh returns"
        )
    return maps


def crosses_meshes(integral: Any, name: str, entity_maps: Sequence[Any]) -> bool:
    """Whether the integrand has a function on another mesh.

    Raises:
        ValueError: If no entity map leads there, or DOLFINx cannot follow it.
    """
    home = integral.ufl_domain().ufl_cargo()
    functions = *extract_arguments(integral), *extract_coefficients(integral)
    visitors = [f for f in functions if _mesh(f) is not home]
    for function in visitors:
        codimension = home.topology.dim - _mesh(function).topology.dim
        if codimension and (codimension != 1 or "facet" not in integral.integral_type()):
            raise ValueError(
                f"in {name}, {_described(function)} is on a mesh of dimension "
                f"{_mesh(function).topology.dim}, but the integral is over one of dimension "
                f"{home.topology.dim}; couple a mesh of facets by ds or dS of its parent mesh"
            )
        if _route(entity_maps, home, _mesh(function)) is None:
            raise ValueError(
                f"an entity map is missing: in {name}, {_described(function)} is on another mesh "
                "than the one integrated over. Pass entity_maps=[...] with the second value that "
                "create_submesh returns for each submesh. A map leads only between a submesh and "
                "its parent, so integrate terms that join two submeshes over the parent"
            )
    return bool(visitors)


def check_coverage(form: ufl.Form, compiled: Any, name: str, entity_maps: Sequence[Any]) -> None:
    """Refuse a trial or test function that is used where it has no cell. Collective.

    Args:
        form: One with a single measure.
        compiled: The same, compiled.
        name: Its name in errors.
        entity_maps: Those that it was compiled with.
    """
    home, kind = compiled.mesh, form.integrals()[0].integral_type()
    for argument in form.arguments():
        if _mesh(argument) is home:
            continue
        entity_map, inverse = _route(entity_maps, home, _mesh(argument))
        entities = _entities(compiled, kind, _mesh(argument).topology.dim)
        mapped = entity_map.sub_topology_to_topology(entities.ravel(), inverse)
        missing = (np.reshape(mapped, entities.shape) < 0).sum(axis=0)
        missing = home.comm.allreduce(missing)
        if kind != "interior_facet":
            if missing.any():
                raise ValueError(
                    f"in {name}, {_described(argument)} is integrated beyond its submesh, at "
                    f"{missing.sum()} places; restrict the measure to it, as by dx(tag) or ds(tag)"
                )
            continue
        for side in _sides_used(form, argument):
            if count := missing[_SIDES.index(side)]:
                raise ValueError(
                    f"in {name}, {_described(argument)} is restricted to the '{side}' side, which "
                    f"lies outside its submesh at {count} facets. Give dS the subdomain_data "
                    "[(tag, entities)], with (cell, facet, cell, facet) for each facet and the '+' "
                    "cell first. Under MPI, the submesh must hold the parent's ghost cells too"
                )


def _mesh(function: Any) -> Any:
    return function.ufl_function_space().mesh._cpp_object


def _described(function: Any) -> str:
    if isinstance(function, ufl.Argument):
        return "the trial function" if function.number() else "the test function"
    return f"the coefficient {function.name!r}"


def _route(entity_maps: Sequence[Any], start: Any, end: Any) -> Any:
    """The map from one mesh's entities to another's, and whether it is read backwards; or None."""
    for entity_map in entity_maps:
        ends = entity_map._cpp_object.sub_topology, entity_map._cpp_object.topology
        for inverse in False, True:
            if ends[inverse] is start.topology and ends[not inverse] is end.topology:
                return entity_map, inverse
    return None


def _entities(compiled: Any, kind: str, dim: int) -> np.ndarray:
    """The cells or facets that a form visits, with a column for each side."""
    integral_type, topology = getattr(fem.IntegralType, kind), compiled.mesh.topology
    count = compiled._cpp_object.num_integrals(integral_type, 0)
    visited = [compiled._cpp_object.domains(integral_type, j).ravel() for j in range(count)]
    entities = np.concatenate([np.empty(0, dtype=np.int32), *visited])
    if kind != "cell":
        entities, sides = entities.reshape(-1, 2).T
        if dim < topology.dim:
            facets = topology.connectivity(topology.dim, dim)
            entities = facets.array[facets.offsets[entities] + sides]
    return np.ascontiguousarray(entities).reshape(-1, 2 if kind == "interior_facet" else 1)


def _sides_used(form: ufl.Form, argument: Any) -> list[str]:
    restricted = extract_type(form, ufl.classes.Restricted)
    return sorted({r.side() for r in restricted if argument in extract_type(r, ufl.Argument)})
