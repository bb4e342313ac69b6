"""`solve` on a pencil, beside SLEPc's solvers."""

from dataclasses import replace

from benchmarks.job import Job, Window
from benchmarks.suites.squares import CUBE_WINDOW, five_jobs

# How many times faster than each peer, on the five regions.
TOLD_NEV = {"complex": (1, 1, 1.5, 3, 5), "real": (1, 1, 1, 2, 3)}
DOUBLING = (1.3, 2, 3, 5, 8)
CISS = (10, 10, 10, 8, None)


def regions(bench):
    """Five regions of the square against Krylov–Schur, told the best nev, with LU and LDLᵀ."""
    for job, target in zip(five_jobs(bench), TOLD_NEV[bench.build], strict=False):
        ours, lu, told = bench.beside_told_peer(job)
        symmetric = replace(told, options=told.options | {"factor": "cholesky"})
        ldlt = bench.attempt(symmetric, ours.values)
        name = f"{len(ours.values)} values"
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur", lu, ours, target)
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur with LDLᵀ", ldlt, ours)
        bench.report.add_figure(f"{name}: peak GB", ours.megabytes / 1000, at_most=1)


def _against(bench, peer, targets):
    for job, target in zip(five_jobs(bench), targets, strict=False):
        ours = bench.run(job)
        theirs = bench.attempt(replace(job, solver=peer), ours.values)
        name = f"{len(ours.values)} values: times faster than {peer}"
        bench.report.add_speedup(name, theirs, ours, target)


def doubling(bench):
    """The five regions against Krylov–Schur doubling nev from 8, as a user must."""
    _against(bench, "Krylov–Schur, doubling", DOUBLING)


def ciss(bench):
    """The five regions against CISS."""
    if bench.is_complex():
        _against(bench, "CISS", CISS)


def pencils(bench):
    """Convection–diffusion and a cube against Krylov–Schur, told the best nev."""
    convection = Job("convection", bench.sized(80, 10), Window(0, 150, -60, 60))
    larger = [replace(convection, window=Window(0, 800, -200, 200))]
    for job in [convection, *bench.sized(larger, []), Job("cube", bench.sized(12, 3), CUBE_WINDOW)]:
        ours, theirs, _ = bench.beside_told_peer(job)
        name = f"{job.problem}, {len(ours.values)} values: times faster than Krylov–Schur"
        bench.report.add_speedup(name, theirs, ours, at_least=1)
