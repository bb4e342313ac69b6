"""The error to expect from the number of cells per wavelength, before anything is solved.

Elements of degree p and length h put the eigenvalue κ² of a plane wave off by the fraction
(p!/(2p)!)² (κh)²ᵖ / (2p + 1), to leading order (M. Ainsworth, SIAM J. Numer. Anal. 42, 2004).
"""

import math

import basix
import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._studies.geometry import cell_volumes

# With this many radians per cell, nothing is resolved; the cap keeps powers finite.
_MOST_PHASE = 1e6
# The h of that formula over a cell's edge, fitted to true errors on squares, discs, cubes and
# balls. A wave that crosses a quadrilateral or hexahedron obliquely varies less along each edge.
_LENGTH_PER_EDGE = {"triangle": 1.0, "tetrahedron": 0.95, "quadrilateral": 0.75, "hexahedron": 0.75}


def _constant(degree: int) -> float:
    return (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (2 * degree + 1)


def mesh_size_for(error: float, wave_number: float, degree: int) -> float:
    """The cell size at which a wave of this wave number has this relative error."""
    phase = math.pow(error / _constant(degree), 1 / (2 * degree))
    return phase / wave_number if wave_number else math.inf


def expected_error(mesh: Mesh, wave_numbers: np.ndarray, degree: int) -> float:
    """The relative error, averaged over the domain, given the wave number in each cell."""
    volumes = cell_volumes(mesh)
    phases = np.minimum(
        wave_numbers[: len(volumes), None] * _lengths(mesh, len(volumes)), _MOST_PHASE
    )
    # Under a few cells per wavelength, the error falls short of its leading order by about this.
    errors = phases ** (2 * degree) / (1 + phases**2 / (8 * degree + 12))
    total = mesh.comm.allreduce(volumes @ errors.mean(axis=1))
    return float(_constant(degree) * total / mesh.comm.allreduce(volumes.sum()))


def _lengths(mesh: Mesh, cell_count: int) -> np.ndarray:
    """A row for each cell: one length for a simplex, and else one for each edge."""
    topology, name = mesh.topology, mesh.topology.cell_type.name
    topology.create_connectivity(topology.dim, 1)
    topology.create_connectivity(1, topology.dim)
    edges = topology.connectivity(topology.dim, 1).array
    per_cell = len(basix.topology(mesh.basix_cell())[1])
    lengths = mesh.h(1, edges[: cell_count * per_cell]).reshape(cell_count, per_cell)
    if name in ("triangle", "tetrahedron"):
        lengths = np.sqrt(np.mean(lengths**2, axis=1, keepdims=True))
    return np.asarray(_LENGTH_PER_EDGE[name] * lengths)
