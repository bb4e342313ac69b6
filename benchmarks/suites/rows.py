"""Rows that several suites share: our job beside Krylov–Schur, as an expert would set it up."""

from dataclasses import replace

import numpy as np

from benchmarks.job import Job, Nearest

# The cells of each problem, in full and with --quick.
CELLS = {
    "square": (56, 8),
    "cube": (12, 3),
    "convection": (80, 10),
    "laplacian": (80, 12),
    "beam": (40, 7),
    "block": (26, 4),
    "crystal": (110, 8),
    # On a coarser mesh the flow is stable.
    "wake": (1, 1),
    "strip": (24, 4),
    "speck": (40, 8),
    "bubble": (40, 8),
    "faint": (40, 8),
    "maxwell": (8, 3),
    "unstructured": (48, 7),
    "linear": (112, 16),
    "cubic": (37, 5),
    "quartic": (28, 4),
}
TRANSMISSION = ("square", "cube", "unstructured", "linear", "cubic", "quartic")
WITH_KERNEL = (*TRANSMISSION, "strip", "speck", "bubble", "faint", "maxwell")
# Transmission pencils are symmetric but indefinite: they allow LDLᵀ, but not Lanczos. MUMPS has no
# LDLᴴ for the crystal.
SYMMETRY = {
    **{name: {"factor": "cholesky"} for name in TRANSMISSION},
    **{name: {"factor": "cholesky", "definite": True} for name in ("laplacian", "beam", "block")},
    "crystal": {"definite": True},
}
SOLIDS = ("cube", "beam", "block")


def our_job(bench, problem, wanted, cells=None):
    solver = "nearest" if isinstance(wanted, Nearest) else "solve"
    options = {"skip_zero": True} if problem in WITH_KERNEL else {}
    return Job(problem, bench.sized(*cells or CELLS.get(problem, (0, 0))), wanted, solver, options)


def orderings(problem):
    """On a modest 2D mesh, METIS's analysis can take MUMPS longer than it saves."""
    return ("automatic",) if problem in SOLIDS else ("automatic", "AMF")


def krylov_schur(bench, job, target, **settings):
    """The peer's measurement of what our job finds, which must be the same."""
    values = bench.measure(job).values
    peer = replace(job, window=Nearest(len(values), target), solver="Krylov–Schur")
    told = bench.enough_nev(replace(peer, options=settings), len(values), values)
    return bench.run(told, values)


def compare(bench, name, job, theirs):
    """Against the fastest of the peer's measurements."""
    ours, best = bench.run(job, theirs[0].values), min(theirs, key=lambda run: run.seconds)
    bench.report.add_speedup(f"{name}: times faster", best, ours)
    bench.report.add_memory(f"{name}: memory against the peer's", ours, best)


def lowest(problem, count, bench, name, cells=None, as_matrices=False):
    """The peer may have the best target there is, the middle of the answer. We take the default."""
    job, symmetry = our_job(bench, problem, Nearest(count), cells), SYMMETRY[problem]
    if problem in TRANSMISSION and not as_matrices:
        job = replace(job, solver="nearest, transmission", options={})
    middle = float(np.mean(bench.measure(job).values.real[[0, -1]]))
    tuned = [
        (middle, orderings(problem)[-1]),
        (0 if "definite" in symmetry else middle, "automatic"),
    ]
    theirs = [krylov_schur(bench, job, target, ordering=o, **symmetry) for target, o in tuned]
    # It is a true Cholesky factorization, so the target must be below the spectrum.
    if bench.has_cholmod and symmetry.get("definite") and "factor" in symmetry:
        theirs.append(krylov_schur(bench, job, 0, package="cholmod", **symmetry))
    compare(bench, name, job, theirs)


def region(problem, window, bench, name, cells=None):
    """The peer is told the least count that suffices."""
    job, symmetry = our_job(bench, problem, window, cells), SYMMETRY.get(problem, {})
    job = replace(job, options={})
    told = [bench.best_nev(job, "Krylov–Schur", ordering=o, **symmetry) for o in orderings(problem)]
    compare(bench, name, job, [bench.run(peer, bench.measure(job).values) for peer in told])


def ranks(problem, wanted, bench, name):
    one, two = bench.one_rank_and_two(our_job(bench, problem, wanted))
    bench.report.add_speedup(f"{name}: times faster on two", one, two)
