"""What to measure, and what a measurement holds."""

from dataclasses import dataclass, field

import numpy as np

TOL = 1e-10
# SLEPc's polygons may have 30 vertices at most.
ARC_VERTICES = 29


@dataclass(frozen=True)
class Window:
    """The rectangle [left, right] × [bottom, top] or, if `round`, the disc inside that square."""

    left: float
    right: float
    bottom: float
    top: float
    round: bool = False

    @classmethod
    def disc(cls, center, radius):
        x, y = float(center.real), float(center.imag)
        return cls(x - radius, x + radius, y - radius, y + radius, round=True)

    @property
    def center(self):
        x, y = (self.left + self.right) / 2, (self.bottom + self.top) / 2
        return complex(x, y) if y else x

    @property
    def radius(self):
        """Of a disc."""
        return (self.right - self.left) / 2

    def holds(self, z):
        if self.round:
            return np.abs(z - self.center) <= self.radius
        across = (self.left <= z.real) & (z.real <= self.right)
        return across & (self.bottom <= z.imag) & (z.imag <= self.top)

    def __str__(self):
        if self.round:
            return f"disc({self.center:g}, {self.radius:g})"
        return f"[{self.left:g}, {self.right:g}] × [{self.bottom:g}, {self.top:g}]"


@dataclass(frozen=True)
class HalfDisc:
    """A polygon inscribed in the upper half of a disc whose centre is real."""

    center: float
    radius: float

    @property
    def vertices(self):
        return self.center + self.radius * np.exp(1j * np.linspace(0, np.pi, ARC_VERTICES))

    def holds(self, z):
        corners = self.vertices
        edges = np.roll(corners, -1) - corners
        return np.all(((z[:, None] - corners) / edges).imag >= 0, axis=1)

    def __str__(self):
        return f"half disc({self.center:g}, {self.radius:g})"


@dataclass(frozen=True)
class Nearest:
    """The `count` eigenvalues nearest the centre."""

    count: int
    center: complex = 0

    def holds(self, z):
        return np.argsort(np.argsort(np.abs(z - self.center))) < self.count

    def __str__(self):
        return f"{self.count} nearest {self.center:.3g}"


@dataclass(frozen=True)
class Job:
    """One solver on one problem.

    Attributes:
        problem, cells: A function of `benchmarks.problems`, and its argument. For a callable
            problem, which has no matrices, `cells` is the number of unknowns.
        solver: A key of `benchmarks.measure.SOLVERS`, which is called with `options`.
    """

    problem: str
    cells: int
    window: Window | HalfDisc | Nearest
    solver: str = "solve"
    options: dict = field(default_factory=dict)
    ranks: int = 1

    @property
    def by_peer(self):
        return not self.solver.startswith(("solve", "nearest", "extreme", "locate"))

    @property
    def posed(self):
        """Whether its process assembles the forms, since multigrid needs their space."""
        return self.problem.endswith("_forms")

    @property
    def assembled(self):
        return self.solver != "solve, callable" and not self.posed


@dataclass(frozen=True)
class Measurement:
    """The fastest repeat, and the peak memory of the largest rank during the first.

    `solves` and `factorizations` are None where the solver does not tell.
    """

    values: np.ndarray
    complete: bool
    factorizations: int | None
    solves: int | None
    solver_seconds: float
    seconds: float = 0.0
    megabytes: float = 0.0
    unknowns: int = 0
    repeats: int = 1
