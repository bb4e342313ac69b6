"""Families with a large kernel or a penalty: generated ones, and small finite element pencils."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from tests.differential import spectra
from tests.differential.case import Case
from tests.differential.outlines import Outline


def _beside_zeros(rng, outline, real, zeros):
    """Values around and above a kernel, up to 10⁹ times smaller than the rest."""
    structure = rng.choice(["hermitian", "hermitian", "general", "standard"])
    soft = 2.0 ** -rng.integers(5, 30, rng.integers(3)) * rng.choice([1, 1, -1])
    others = np.round(rng.uniform(-8 * rng.integers(2), 40, rng.integers(3, 60)) * 2**20) / 2**20
    if structure != "hermitian":
        others = others + 1j * np.round(rng.standard_normal(len(others))) * (rng.random() < 0.5)
    order = 1 if structure == "hermitian" else rng.choice([1, 1, 1, 2])
    # Rounding scatters Jordan blocks at zero much farther.
    blocks = [(value, 1) for value in [*soft ** (1, 1 / 3)[order - 1], *others] if value == value]
    blocks += [(0, order)] * (zeros // order)
    core = spectra.jordan_form(blocks, real)
    spectrum = spectra.disguised(rng, core, real, structure, exact=rng.random() < 0.5)
    kept = spectrum.values != 0
    parts = {name: getattr(spectrum, name)[kept] for name in ("values", "orders", "gains")}
    around = [Outline("disc", 0j, 2.0), Outline.rectangle(3, 3, rng.choice([0, 2])), outline]
    return Case(
        replace(spectrum, **parts),
        around[rng.integers(2 + (not zeros))],
        definite=structure == "hermitian",
        skip_zero=bool(zeros),
        zeros=int(np.sum(~kept)),
    )


@np.errstate(invalid="ignore")
def large_kernel(rng, outline, real):
    return _beside_zeros(rng, outline, real, int(rng.integers(30, 250)))


@np.errstate(invalid="ignore")
def penalties(rng, outline, real):
    """With more unknowns, which a number on the diagonal holds at zero to all digits."""
    case = _beside_zeros(rng, outline, real, int(rng.choice([0, 4, 90])))
    clean, held = case.spectrum, rng.integers(1, 30)
    couplings = rng.standard_normal((2, clean.size, held)) * (rng.random((clean.size, held)) < 0.1)
    # Through a row of zeros, the coupling would move a zero by more than rounding does.
    couplings *= clean.matrices[0].any(axis=1)[:, None]
    corners = 10 ** rng.uniform(28, 40) * np.eye(held), -4 * np.eye(held)
    matrices = [
        np.block([[matrix, coupling], [coupling.T, corner]])
        for matrix, coupling, corner in zip(
            clean.matrices, couplings * [[[1]], [[0.02]]], corners, strict=True
        )
    ]
    spectrum = replace(clean, matrices=matrices, standard=False, note=f"{clean.note}, {held} held")
    return replace(case, spectrum=spectrum, unscaled=clean, zeros=None)


def _by_qz(rng, a, b, zeros, note):
    """The spectrum but for so many zeros, and a region among its lowest values."""
    values, left, right = linalg.eig(a, b, left=True)
    gains = 1 / np.abs(np.sum(left.conj() * (b @ right), axis=0))
    gains *= np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0)
    kept = np.argsort(np.abs(values))[zeros:]
    assert np.abs(np.delete(values, kept)).max() < 1e-4 * abs(values[kept[0]]), note
    spectrum = spectra.Spectrum(
        [a, -b], values[kept], np.ones(len(kept), int), gains[kept], note=note
    )
    low, high = np.sort(1.013 * np.abs(rng.choice(values[kept[:25]], 2)))
    around = [
        Outline("disc", 0j, high),
        Outline.rectangle(high / 2, high / 2, high / 3),
        Outline.rectangle((low + high) / 2, (high - low) / 2 + low / 8, high / 5),
    ]
    return spectrum, around[rng.integers(3)]


def _mesh(rng, cells):
    """A distorted box in random units, on one rank."""
    from mpi4py import MPI

    from dolfinx import mesh

    if rng.random() < 0.25:
        domain = mesh.create_unit_cube(MPI.COMM_SELF, *[max(2, cells // 3)] * 3)
    else:
        domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    x = domain.geometry.x
    x[:] = np.abs(x) ** rng.uniform(1, 2, 3) * rng.uniform(0.4, 1, 3) * 10 ** rng.uniform(-6, 2)
    return domain


@dataclass(frozen=True)
class TransmissionCase(Case):
    posed: object = None

    def problem(self):
        return self.posed

    def columns(self, eigenvectors):
        block = np.column_stack([self.posed._unknowns(pair) for pair in eigenvectors])
        return block / np.linalg.norm(block, axis=0)


def transmission(rng, outline, real):
    """An index from 0.2 to 1,000, which may absorb, or vary inside."""
    from dolfinx import fem, mesh

    import rim_dolfinx as rim

    degree = int(rng.integers(1, 3))
    domain = _mesh(rng, rng.integers(4, 14 // degree))
    n = fem.Function(fem.functionspace(domain, ("DG", 0)), dtype=float if real else complex)
    contrast = rng.choice([-0.8, -0.3, 0.2, 3, 15, 1000]) * (1 if real else 1 + 0.1j)
    n.x.array[:] = 1 + contrast * (1 - rng.choice([0, 0.5]) * rng.random(len(n.x.array)))
    problem = rim.TransmissionEigenproblem(domain, n, degree=degree)
    a, minus_b = (matrix.toarray() for matrix in problem._function.matrices)
    space, facets = fem.functionspace(domain, ("P", degree)), domain.topology.dim - 1
    boundary = fem.locate_dofs_topological(
        space, facets, mesh.exterior_facet_indices(domain.topology)
    )
    spectrum, outline = _by_qz(rng, a, -minus_b, len(boundary), f"contrast {contrast}")
    return TransmissionCase(spectrum, outline, skip_zero=True, zeros=len(boundary), posed=problem)


def maxwell(rng, outline, real):
    """A cavity with the gradients for a kernel, which may be lossy, or have walls by a penalty."""
    import ufl
    from dolfinx import fem, mesh

    from tests.differential.structures import assembled

    degree = int(rng.integers(1, 3))
    domain = _mesh(rng, rng.integers(4, 12 // degree + 1))
    dimension = domain.topology.dim
    degree = degree if dimension == 2 else 1
    domain.topology.create_connectivity(dimension - 1, dimension)
    facets = mesh.exterior_facet_indices(domain.topology)
    spaces = [fem.functionspace(domain, (family, degree)) for family in ("N1curl", "P")]
    wall, edge = (
        np.isin(
            np.arange(space.dofmap.index_map.size_local),
            fem.locate_dofs_topological(space, dimension - 1, facets),
        )
        for space in spaces
    )
    u, v = ufl.TrialFunction(spaces[0]), ufl.TestFunction(spaces[0])
    filling = fem.Function(fem.functionspace(domain, ("DG", 0)), dtype=float)
    filling.x.array[:] = rng.random(len(filling.x.array))
    forms = ufl.inner(ufl.curl(u), ufl.curl(v)), ufl.inner(u, v), filling * ufl.inner(u, v)
    a, b, more = (matrix.toarray() for matrix in assembled([form * ufl.dx for form in forms]))
    b, free = b + (5 if real else 5 - 0.5j) * more, np.ix_(~wall, ~wall)
    clean, outline = _by_qz(rng, a[free], b[free], int(np.sum(~edge)), f"degree {degree}")
    case = Case(clean, outline, definite=real, skip_zero=True, zeros=int(np.sum(~edge)))
    if rng.random() < 0.7:
        return case
    held = replace(clean, matrices=[a + np.diag(1e30 * np.abs(a).max() * wall), -b])
    return replace(case, spectrum=held, unscaled=clean, zeros=None)
