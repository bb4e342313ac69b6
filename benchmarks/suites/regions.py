"""`solve` on a pencil, beside SLEPc's solvers."""

from dataclasses import replace

from benchmarks.suites.squares import five_jobs


def regions(bench):
    """Five regions of the square against Krylov–Schur, told the best nev, with LU and LDLᵀ."""
    for job in five_jobs(bench):
        ours, lu, told = bench.beside_told_peer(job)
        symmetric = replace(told, options=told.options | {"factor": "cholesky"})
        ldlt = bench.attempt(symmetric, ours.values)
        name = f"{len(ours.values)} values"
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur", lu, ours)
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur with LDLᵀ", ldlt, ours)
        bench.report.add_figure(f"{name}: peak GB", ours.megabytes / 1000)


def _against(bench, peer):
    for job in five_jobs(bench):
        ours = bench.run(job)
        theirs = bench.attempt(replace(job, solver=peer), ours.values)
        name = f"{len(ours.values)} values: times faster than {peer}"
        bench.report.add_speedup(name, theirs, ours)


def doubling(bench):
    """The five regions against Krylov–Schur doubling nev from 8, as a user must."""
    _against(bench, "Krylov–Schur, doubling")


def ciss(bench):
    """The five regions against CISS."""
    if bench.is_complex():
        _against(bench, "CISS")
