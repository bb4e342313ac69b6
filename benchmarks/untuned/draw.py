"""A job from a seed: its equation, mesh, degree, coefficients, size and request."""

import math
from dataclasses import dataclass

import numpy as np

EQUATIONS = (
    "transmission",
    "Maxwell",
    "elasticity",
    "Laplace",
    "Stokes",
    "convection",
    "quadratic",
    "lossy",
)
DEFINITE = "Maxwell", "elasticity", "Laplace"
LEAST_UNKNOWNS, MOST_UNKNOWNS = 20_000, 500_000
# By degree, the most unknowns of a stout body in 3D, which a peer factors well within a minute.
MOST_IN_3D = {1: 80_000, 2: 120_000, 3: 120_000, 4: 40_000}


@dataclass(frozen=True)
class Drawn:
    """One job.

    Attributes:
        cell: "simplex", "box", or "unstructured" for Gmsh's simplices.
        contrast: How much the coefficients vary across the body.
        request: "lowest", "target", "region" or "leftmost".
        depth: For a target or a region, about how many eigenvalues lie below it.
    """

    equation: str
    dimension: int
    cell: str
    degree: int
    unknowns: int
    sides: tuple
    contrast: float
    request: str
    count: int
    depth: int

    def __str__(self):
        space = f"{self.dimension}D {self.cell}, degree {self.degree}"
        return f"{self.equation}, {space}, {self.request} {self.count}"


def draw(seed, number, complex_build, scale=1.0):
    """Equations take turns. A real SLEPc cannot solve the last, so only a complex build has it."""
    random = np.random.default_rng([seed, number])
    equation = EQUATIONS[number % (len(EQUATIONS) - (not complex_build))]
    dimension, degree = int(random.integers(2, 4)), int(random.integers(1, 5))
    degree = max(degree, 2 if equation == "Stokes" else 1)
    requests = ["lowest"] * 3 + ["target", "region"] * (equation != "quadratic")
    requests += ["leftmost"] * (equation in ("elasticity", "Laplace", "convection"))
    cell = str(random.choice(["simplex", "box", "unstructured"]))
    if (equation, dimension, cell) == ("Maxwell", 3, "box"):
        # At degree 4, DOLFINx takes about a second to assemble each cell.
        degree = min(degree, 3)
    stout = MOST_UNKNOWNS if dimension == 2 else MOST_IN_3D[degree]
    # Gmsh would take minutes over so many tetrahedra.
    most = MOST_UNKNOWNS if degree == 1 and cell != "unstructured" else stout
    unknowns = _log_uniform(random, LEAST_UNKNOWNS, most)
    sides = [1.0, *random.uniform(0.45, 0.95, dimension - 1).tolist()]
    # A larger body is flattened, so that the work of its factor grows only as the unknowns do.
    sides[-1] *= min(1, stout / unknowns)
    return Drawn(
        equation,
        dimension,
        cell,
        degree,
        unknowns=round(scale * unknowns),
        sides=tuple(sides),
        contrast=_log_uniform(random, 0.2, 5),
        request=str(random.choice(requests)),
        count=round(_log_uniform(random, 1, 30)),
        depth=round(_log_uniform(random, 30, 150)),
    )


def _log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))
