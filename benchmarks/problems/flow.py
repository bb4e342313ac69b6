"""The stability of the flow past a cylinder, just above the onset of vortex shedding."""

from mpi4py import MPI

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from scipy.sparse.linalg import spsolve
from ufl import div, dx, grad, inner

from tests.differential.structures import assembled

INLET, OUTLET, HALF_WIDTH, RADIUS = -10, 25, 10, 0.5
# Newton's method reaches the last from rest only by way of the first.
REYNOLDS_NUMBERS = (10, 50)


def _channel(coarsening):
    """Triangles that are small on the cylinder, and stay fairly small behind it."""

    def spacing(dimension, tag, x, y, z, default):
        near_cylinder = 0.02 + 0.2 * np.hypot(x, y)
        in_wake = 0.5 + max(0.02 * x, -1.02 * x) + 0.35 * max(0, abs(y) - 1.5)
        return coarsening * min(near_cylinder, in_wake, 2)

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    shapes = gmsh.model.occ
    box = shapes.addRectangle(INLET, -HALF_WIDTH, 0, OUTLET - INLET, 2 * HALF_WIDTH)
    [(_, fluid)], _ = shapes.cut([(2, box)], [(2, shapes.addDisk(0, 0, 0, RADIUS, RADIUS))])
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(2, [fluid])
    gmsh.model.mesh.setSizeCallback(spacing)
    gmsh.model.mesh.generate(2)
    channel = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2).mesh
    gmsh.finalize()
    return channel


def _uniform_stream(space):
    """A flow with the right boundary values, and a mask of the unknowns that they fix."""
    velocities, numbers = space.sub(0).collapse()
    numbers = np.reshape(numbers, (-1, 2))
    x, y, _ = velocities.tabulate_dof_coordinates().T
    on_cylinder = np.hypot(x, y) < RADIUS + 1e-9
    flow = fem.Function(space, dtype=np.float64)
    flow.x.array[numbers[~on_cylinder, 0]] = 1
    fixed = np.zeros(flow.x.array.size, bool)
    fixed[numbers[on_cylinder | np.isclose(x, INLET) | np.isclose(abs(y), HALF_WIDTH)]] = True
    return flow, fixed


def wake(coarsening):
    """Navier–Stokes in Taylor–Hood elements, linearised about the steady flow; λ is the growth."""
    channel = _channel(coarsening)
    velocity = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
    pressure = basix.ufl.element("Lagrange", "triangle", 1)
    space = fem.functionspace(channel, basix.ufl.mixed_element([velocity, pressure]))
    flow, fixed = _uniform_stream(space)
    (u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(space)
    viscosity = fem.Constant(channel, np.float64(1))
    stress = viscosity * grad(u) - p * ufl.Identity(2)
    force = (div(u) * q - inner(stress, grad(v)) - inner(grad(u) * u, v)) * dx
    jacobian, compiled = ufl.derivative(force, flow), fem.form(force, dtype=np.float64)
    for reynolds in REYNOLDS_NUMBERS:
        viscosity.value = 1 / reynolds
        for _ in range(20):
            [matrix] = assembled([jacobian], fixed)
            step = spsolve(matrix, fem.assemble_vector(compiled).array[~fixed])
            flow.x.array[~fixed] -= step
            if np.abs(step).max() < 1e-6:
                break
        else:
            raise RuntimeError(f"no steady flow was found at Re = {reynolds}")
    return assembled([jacobian, inner(ufl.TrialFunctions(space)[0], v) * dx], fixed)
