"""The finite element families. Each gives (A, B), the rough size of its lowest λ, and a note."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dx, grad, inner, sym

QUADRILATERAL = mesh.CellType.quadrilateral


def assembled(forms, held=None):
    """SciPy matrices, without the unknowns that the mask `held` marks."""
    matrices = [
        fem.assemble_matrix(fem.form(form, dtype=np.float64)).to_scipy().tocsr() for form in forms
    ]
    free = np.arange(matrices[0].shape[0]) if held is None else np.flatnonzero(~held)
    return [matrix[free][:, free] for matrix in matrices]


def elastic(strain, other):
    """With Young's modulus 1 and Poisson's ratio 0.3."""
    return (inner(strain, other) + 0.75 * inner(ufl.tr(strain), ufl.tr(other))) / 1.3


def solid(size, cells):
    """u, v, the stiffness form, and the unknowns at x = 0, of a block of quadratic bricks."""
    block = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], size], cells, mesh.CellType.hexahedron)
    space = fem.functionspace(block, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    root = np.repeat(space.tabulate_dof_coordinates()[:, 0] < 1e-9 * size[0], 3)
    return u, v, elastic(sym(grad(u)), sym(grad(v))) * dx, root


def _vibrating(rng, size, cells):
    u, v, stiffness, root = solid(size, cells)
    clamped = rng.random() < 0.7
    matrices = assembled([stiffness, inner(u, v) * dx], root if clamped else None)
    note = f"{'clamped' if clamped else 'free'} block {size} in {cells} cells"
    return matrices, (2 if clamped else 30) * size[2] ** 2 / size[0] ** 4, note


def thin_solids(rng, unknowns, length):
    """Bars and wires, some of square section, up to 1,500 times longer than thick."""
    thickness, across = 10 ** -rng.uniform(1, 3.2), int(rng.choice([1, 1, 2]))
    width = thickness * rng.choice([1, 1.2, 5])
    cells = [int(np.clip(unknowns / (18 * (2 * across + 1)), 4, 200)), across, 1]
    return _vibrating(rng, [length, length * width, length * thickness], cells)


def plates(rng, unknowns, length):
    """One layer of bricks, or a Reissner-Mindlin plate, whose unknowns have two units."""
    thickness, aspect = 10 ** -rng.uniform(1, 3), rng.choice([1, 0.7, 0.3])
    if rng.random() < 0.4:
        side = max(2, int(np.sqrt(unknowns / 36)))
        return _vibrating(rng, [length, length * aspect, length * thickness], [side, side, 1])
    side = max(3, int(np.sqrt(unknowns / 12)))
    plate = mesh.create_rectangle(
        MPI.COMM_SELF, [[0, 0], [length, length * aspect]], [side] * 2, QUADRILATERAL
    )
    space = fem.functionspace(plate, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    (turn, w), (twist, q) = ((ufl.as_vector([f[0], f[1]]), f[2]) for f in (u, v))
    bending = fem.Constant(plate, np.float64((length * thickness) ** 2 / 12))
    stiffness = bending * elastic(sym(grad(turn)), sym(grad(twist))) + 0.32 * inner(
        grad(w) - turn, grad(q) - twist
    )
    root = np.repeat(space.tabulate_dof_coordinates()[:, 0] < 1e-9 * length, 3)
    matrices = assembled([stiffness * dx, (inner(w, q) + bending * inner(turn, twist)) * dx], root)
    return matrices, (thickness / length) ** 2, f"Mindlin plate, {thickness:.1e} thick"


def graded_meshes(rng, unknowns, length):
    """A membrane whose cells shrink towards a corner, held or free, and some with a wind."""
    side, power = int(np.sqrt(unknowns) / 2), rng.uniform(1, 6)
    square = mesh.create_unit_square(
        MPI.COMM_SELF, side, side, rng.choice([QUADRILATERAL, mesh.CellType.triangle])
    )
    space = fem.functionspace(square, ("Lagrange", 2))
    x = space.tabulate_dof_coordinates()[:, :2]
    held = (np.abs(x - 0.5).max(axis=1) > 0.5 - 1e-9) & (rng.random() < 0.8)
    square.geometry.x[:] = length * np.abs(square.geometry.x) ** power
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    speed = rng.choice([0, 0, 3, 12])
    wind = fem.Constant(square, speed / length * np.array([1.0, 0.5]))
    stiffness = (inner(grad(u), grad(v)) + inner(ufl.dot(wind, grad(u)), v)) * dx
    note = f"graded as x^{power:.1f}, wind {speed}, {'held' if held.any() else 'free'}"
    return assembled([stiffness, inner(u, v) * dx], held), 5 / length**2, note


def saddle_points(rng, unknowns, length):
    """Stokes flow with an open side, some with a wind, or the Laplacian in mixed form."""
    stokes = rng.random() < 0.6
    side = max(4, int(np.sqrt(unknowns / (9 if stokes else 5))))
    square = mesh.create_rectangle(
        MPI.COMM_SELF, [[0, 0], [length, length * rng.choice([1, 0.6])]], [side] * 2
    )
    parts = [basix.ufl.element("RT", "triangle", 1), basix.ufl.element("DG", "triangle", 0)]
    if stokes:
        parts = [
            basix.ufl.element("P", "triangle", 2, shape=(2,)),
            basix.ufl.element("P", "triangle", 1),
        ]
    space = fem.functionspace(square, basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    coupling = inner(p, div(v)) + inner(div(u), q)
    if not stokes:
        forms = (coupling - inner(u, v)) * dx, inner(p, q) * dx
        return assembled(forms), 5 / length**2, "mixed Laplacian"
    speed, viscosity = rng.choice([0, 0, 4]), 10 ** rng.uniform(-6, 6)
    wind, nu = (
        fem.Constant(square, np.array([speed / length, 0.0])),
        fem.Constant(square, viscosity),
    )
    forms = (
        (nu * (inner(grad(u), grad(v)) + inner(grad(u) * wind, v)) - coupling) * dx,
        inner(u, v) * dx,
    )
    velocities, numbers = space.sub(0).collapse()
    x = velocities.tabulate_dof_coordinates()[:, :2] / square.geometry.x.max(axis=0)[:2]
    walls = (x[:, 0] < 1e-9) | (np.abs(x[:, 1] - 0.5) > 0.5 - 1e-9)
    held = np.zeros(space.dofmap.index_map.size_local, bool)
    held[np.ravel(numbers)] = np.repeat(walls, 2)
    return assembled(forms, held), 10 * viscosity / length**2, f"Stokes, wind {speed}"
