"""Sweeps and fits. Each measurement is a process of its own: `python -m benchmarks.families`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.bench import MeasurementError, disagreement, python

# The ends of the ellipse's curve at n = 4 and 32 (Pieronek and Kleefeld, arXiv:2205.11596).
CURVE_ENDS = 3.644342 + 1.178958j, 3.723315 + 0.321671j
# Five of the Bessel roots of the disc of radius ½ with n = 16.
MEASURED = 3.952124612139, 6.827402996261, 10.411256979624, 18.453983011894, 19.495677501383
# For each kind of step: the family, and the range of its parameter.
STEPS = {
    "ellipse, a region": ("ellipse", (12, 15)),
    "ellipse, the lowest 6": ("lowest", (12, 15)),
    "convection, a region": ("convection", (2, 2.5)),
}


def families(bench):
    """Sweeps beside separate solves and on two ranks, and a fit on the disc."""

    def measure(*arguments, ranks=1):
        return json.loads(python("-m", "benchmarks.families", *arguments, ranks=ranks))

    for name, (kind, (low, high)) in STEPS.items():
        ratio = measure("step", kind, low, high, bench.sized(20, 3))
        bench.report.add_figure(f"{name}: a step over a separate solve", ratio)

    steps = bench.sized(200, 8)
    (one, _), (two, error) = (measure("curve", steps, ranks=ranks) for ranks in (1, 2))
    bench.report.add_figure(f"{steps} steps of the ellipse: error in k", error)
    bench.report.add_figure(f"{steps} steps of the ellipse: seconds on one rank", one)
    bench.report.add_figure(f"{steps} steps of the ellipse: seconds on two", two)
    bench.report.add_figure(f"{steps} steps of the ellipse: speed-up", one / two)

    low, high = bench.sized((2, 40), (14, 18))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "k.txt"), np.sqrt(MEASURED))
        command = f"transmission --shape disc --radius 0.5 --index n --json --fit n {low} {high}"
        start = time.perf_counter()
        answer = json.loads(python("-m", "rim_dolfinx", *command.split(), "--measured", path))
        seconds = time.perf_counter() - start
    if abs(answer["fitted"]["n"] - 16) > 0.005:
        raise MeasurementError(f"the fit gave n = {answer['fitted']['n']}, not 16")
    bench.report.add_figure("fit of the disc's n: seconds of the command", seconds)


def _family(kind):
    """On each rank by itself; and what is wanted of it."""
    from mpi4py import MPI

    import ufl
    from dolfinx import fem, mesh

    import rim_dolfinx as rim
    from rim_dolfinx._files import shapes
    from rim_dolfinx._files.meshes import distribute

    if kind != "convection":
        cells = shapes.mesh_shape(shapes.ellipse(2, 1), 0.16, 6, 1)
        ellipse = distribute(lambda: cells, MPI.COMM_SELF).mesh
        wanted = 6 if kind == "lowest" else rim.Rectangle((10, 17), (1, 10))
        return lambda n: rim.TransmissionEigenproblem(ellipse, n, degree=5), wanted

    # Not symmetric, so the left eigenvectors take solves of their own.
    square = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (1.3, 1)], (40, 40))
    V, speed = fem.functionspace(square, ("Lagrange", 2)), fem.Constant(square, 1.0)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (ufl.inner(ufl.grad(u), ufl.grad(v)) + speed * ufl.inner(u.dx(0), v)) * ufl.dx

    def convection(value):
        speed.value = value
        return rim.LinearEigenproblem(a)

    return convection, rim.Rectangle((1, 100), (-5, 5))


def _step(kind, low, high, steps):
    """The CPU time of a sweep over that of plain solves, without eigenvectors; the best of two."""
    import rim_dolfinx as rim

    (family, wanted), path = _family(kind), np.linspace(float(low), float(high), int(steps))
    find = rim.nearest if isinstance(wanted, int) else rim.solve
    rim.sweep(family, path[:2], wanted)
    seconds = []
    for _ in range(2):
        start = time.process_time()
        results = [find(family(p), wanted, vectors=False) for p in path]
        middle = time.process_time()
        found = rim.sweep(family, path, wanted)
        seconds.append([middle - start, time.process_time() - middle])
    for ours, theirs in zip(found.results, results, strict=True):
        if difference := disagreement(ours.eigenvalues, theirs.eigenvalues):
            sys.exit(f"the sweep {difference}")
    if not found.complete:
        sys.exit("the sweep is incomplete")
    separate, swept = np.min(seconds, axis=0)
    return swept / separate


def _curve(steps):
    """The seconds of the ellipse's sweep, and the larger relative error at its ends."""
    from mpi4py import MPI

    import rim_dolfinx as rim

    family, region = _family("ellipse")
    rim.sweep(family, [4], region)
    MPI.COMM_WORLD.Barrier()
    start = time.perf_counter()
    found = rim.sweep(family, np.linspace(4, 32, int(steps)), region, comm=MPI.COMM_WORLD)
    seconds = time.perf_counter() - start
    if not found.complete or found.branches.shape[1] != 1:
        sys.exit(f"the curve is not one column: {found}")
    error = np.abs(np.sqrt(found.branches[[0, -1], 0]) / CURVE_ENDS - 1).max()
    return (seconds, error) if MPI.COMM_WORLD.rank == 0 else None


if __name__ == "__main__":
    if figures := {"step": _step, "curve": _curve}[sys.argv[1]](*sys.argv[2:]):
        print(json.dumps(figures))
