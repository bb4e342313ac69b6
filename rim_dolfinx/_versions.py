"""The releases of DOLFINx that are supported, and everything in which they differ.

Importing this module refuses a missing or an older release, and warns about a newer one.
"""

import re
import warnings
from typing import Any

from mpi4py import MPI  # noqa: F401  (the wheels' DOLFINx loads only after it)

import numpy as np

try:
    import basix.ufl
    import dolfinx
    import ufl
except ModuleNotFoundError as error:
    raise ImportError(
        "forms and meshes need DOLFINx 0.10 or 0.11, which this Python does not have. Get it in "
        "one of three ways: reinstall with the extra, as 'rim-dolfinx[complex]' (Linux x86-64); "
        "conda install -c conda-forge fenics-dolfinx=0.11; "
        "or the Docker image dolfinx/dolfinx:v0.11.0"
    ) from error

OLDEST, NEWEST = (0, 10), (0, 11)


def supported_release(version: str) -> tuple[int, ...]:
    """The major and minor number of a DOLFINx version.

    Raises:
        ImportError: If it is too old.
    """
    release = tuple(map(int, re.findall(r"\d+", version)[:2]))
    oldest, newest = (f"{major}.{minor}" for major, minor in (OLDEST, NEWEST))
    if release < OLDEST:
        raise ImportError(
            f"DOLFINx {version} is too old: rim-dolfinx works with {oldest} to {newest}. Upgrade, "
            f"as by 'conda install -c conda-forge fenics-dolfinx={newest}', or install "
            "'rim-dolfinx[complex]' with pip in a new environment"
        )
    if release > NEWEST:
        warnings.warn(
            f"DOLFINx {version} is newer than those that rim-dolfinx was tested with, {oldest} to "
            f"{newest}; if something fails, upgrade rim-dolfinx or use DOLFINx {newest}",
            stacklevel=2,
        )
    return release


RELEASE = supported_release(dolfinx.__version__)
# Before 0.11 the form compiler gives even `ufl.real(f)` a complex type, which C cannot order.
COMPARES_IN_COMPLEX_FORMS = RELEASE >= (0, 11)


def coordinate_element(geometry: Any) -> Any:
    """The element that maps the reference cell to each cell of a mesh's geometry."""
    return geometry.cmaps[0] if RELEASE >= (0, 11) else geometry.cmap


def cell_nodes(geometry: Any) -> np.ndarray:
    """The rows of `geometry.x` that belong to each cell, vertices first."""
    return np.asarray(geometry.dofmaps[0] if RELEASE >= (0, 11) else geometry.dofmap)


def with_geometry(mesh: Any, mapping: Any) -> Any:
    """The same cells, mapped by another coordinate element. DOLFINx has this from 0.11."""
    if RELEASE >= (0, 11):
        return dolfinx.fem.interpolate_geometry(mesh, mapping)
    dim, variant = mesh.geometry.dim, basix.LagrangeVariant(mapping.variant)
    element = basix.ufl.element("P", mesh.basix_cell(), mapping.degree, variant, shape=(dim,))
    space = dolfinx.fem.functionspace(mesh, element)
    nodes, x = space.dofmap.index_map, space.tabulate_dof_coordinates()[:, :dim].copy()
    numbers = nodes.local_to_global(np.arange(len(x), dtype=np.int32))
    geometry = dolfinx.mesh.create_geometry(nodes, space.dofmap.list, core_of(mapping), x, numbers)
    core = type(core_of(mesh))(mesh.comm, core_of(mesh.topology), core_of(geometry))
    return dolfinx.mesh.Mesh(core, ufl.Mesh(element))


def core_of(wrapped: Any) -> Any:
    """The C++ object. Where 0.11 returns that, as for a condition's space, later ones wrap it."""
    return getattr(wrapped, "_cpp_object", wrapped)


def orient_cells(topology: Any) -> None:
    """Prepare for `get_cell_permutation_info`, by a method that is renamed after 0.11."""
    getattr(topology, "create_cell_permutations", topology.create_entity_permutations)()
