"""The error to expect from the number of cells per wavelength, before anything is solved.

Elements of degree p and length h put the eigenvalue κ² of a plane wave off by the fraction
(p!/(2p)!)² (κh)²ᵖ / (2p + 1), to leading order (M. Ainsworth, SIAM J. Numer. Anal. 42, 2004).
"""

import math

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._studies.geometry import cell_volumes

# With this many radians per cell, nothing is resolved; the cap keeps powers finite.
_MOST_PHASE = 1e6
# A well-shaped cell's typical edge, as a share of its diameter.
_TYPICAL_EDGE = 0.8


def _constant(degree: int) -> float:
    return (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (2 * degree + 1)


def mesh_size_for(error: float, wave_number: float, degree: int) -> float:
    """The cell size at which a wave of this wave number has this relative error."""
    phase = math.pow(error / _constant(degree), 1 / (2 * degree))
    return phase / wave_number if wave_number else math.inf


def expected_error(mesh: Mesh, wave_numbers: np.ndarray, degree: int) -> float:
    """The relative error, averaged over the domain, given the wave number in each cell."""
    volumes = cell_volumes(mesh)
    sizes = _TYPICAL_EDGE * mesh.h(mesh.topology.dim, np.arange(len(volumes), dtype=np.int32))
    phases = np.minimum(wave_numbers[: len(volumes)] * sizes, _MOST_PHASE)
    total = mesh.comm.allreduce(volumes @ phases ** (2 * degree))
    return float(_constant(degree) * total / mesh.comm.allreduce(volumes.sum()))
