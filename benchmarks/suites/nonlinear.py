"""Nonlinear and polynomial problems, beside the SLEPc solver that its users pick for each."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.bench import AGREEMENT
from benchmarks.job import HalfDisc, Job, Window
from benchmarks.materials import SLAB_INDEX
from benchmarks.problems.nlevp import FOLDER

CAVITIES = {2: Window(30, 150, -40, 10), 3: Window(30, 80, -30, 10)}
# In 2D, fewer restarts and a cheaper analysis save NLEIGS a fifth of its time.
TUNED_FOR_2D = {"ncv": 45, "ordering": "AMF"}
# NLEIGS's lowest value, which is beside the branch point, is off by 8·10⁻⁶. Ours is not.
SANDWICH_AGREEMENT = 2e-5
# The midpoint rule gives the slab's resonances to this, relatively, with 100 points or more.
MIDPOINT_RULE = 1e-2


def _split(problem, cells, window, material):
    return Job(problem, cells, window, "solve, nonlinear", {"material": material})


def _cavity(bench, dimension):
    cells = bench.sized({2: 80, 3: 12}[dimension], {2: 8, 3: 3}[dimension])
    return _split(f"cavity_{dimension}d", cells, CAVITIES[dimension], "walls")


def _nleigs(bench, job, tolerance=AGREEMENT, **settings):
    """The peer's measurement of what our job finds, which must be the same, or None if real.

    It is told the count, and factors by LDLᵀ, since each T(z) here is complex symmetric.
    """
    if not bench.is_complex():
        return None
    values, options = bench.measure(job).values, {"factor": "cholesky", **settings}
    peer = replace(job, solver="NLEIGS", options=job.options | options)
    return bench.run(bench.enough_nev(peer, len(values), values, tolerance), values, tolerance)


def _beside_nleigs(bench, name, job, **settings):
    theirs = _nleigs(bench, job, **settings)
    ours, report = bench.run(job), bench.report
    report.add_figure(f"{name}: factorizations", ours.factorizations)
    if theirs:
        report.add_speedup(f"{name}: times faster than NLEIGS", theirs, ours)
        report.add_memory(f"{name}: memory against NLEIGS", ours, theirs)
    return ours


def impedance(dimension, bench, name):
    job = _cavity(bench, dimension)
    settings = TUNED_FOR_2D if dimension == 2 else {}
    _beside_nleigs(bench, name, job, target=job.window.center, **settings)


def _has_nlevp(bench, name):
    if not FOLDER.exists():
        bench.report.add_note(f"{name} is skipped: NLEVP's matrices are not in {FOLDER}.")
    return FOLDER.exists()


def gun(bench, name):
    if _has_nlevp(bench, name):
        job = _split("gun", 0, HalfDisc(62500, bench.sized(50000, 20000)), "ports")
        # The target must be inside. Most of the values lie just above the real axis.
        _beside_nleigs(bench, name, job, target=62500 + 2000j)


def sandwich(bench, name):
    if _has_nlevp(bench, name):
        job = _split("sandwich", 168, Window(50, 25000, 0, 6000), "core")
        # At the centre, or with its default ncv, NLEIGS finds only nine of the ten.
        settings = {"target": 3000 + 500j, "ncv": 80}
        ours = _beside_nleigs(bench, name, job, tolerance=SANDWICH_AGREEMENT, **settings)
        bench.report.add_figure(f"{name}: seconds", ours.seconds)


def membrane(bench, name):
    job = Job("membrane", bench.sized(80, 8), Window.disc(-1 + 15j, 5), "solve, polynomial")
    if bench.is_complex():
        ours = bench.run(job)
        peer = replace(job, solver="PEP", options={"factor": "cholesky", "ordering": "AMF"})
        theirs = bench.run(bench.enough_nev(peer, len(ours.values), ours.values), ours.values)
        bench.report.add_speedup(f"{name}: times faster than PEP", theirs, ours)
        bench.report.add_memory(f"{name}: memory against PEP", ours, theirs)
    bench.report.add_figure(f"{name}: factorizations", bench.run(job).factorizations)


def degree(bench, name):
    """The nearer a branch point is to the region, the more poles a rational fit needs."""
    cavity, ours = _cavity(bench, 2), {}
    for gap in (1000, 1):
        job = replace(cavity, options=cavity.options | {"branch_point": cavity.window.left - gap})
        _nleigs(bench, job, target=job.window.center, **TUNED_FOR_2D)
        ours[gap] = bench.run(job)
    figure = f"{name}: memory with a branch point 1 away, against 1,000"
    bench.report.add_memory(figure, ours[1], ours[1000])


def dense(bench, name):
    job = Job("slab", bench.sized(500, 100), Window(0.5, 10, -1, 0), "solve, callable")
    # After a round trip in the slab, a resonant wave is as it was.
    reflection = (SLAB_INDEX - 1) / (SLAB_INDEX + 1)
    exact = (np.pi * np.arange(100) + 1j * np.log(reflection)) / SLAB_INDEX
    bench.run(job, exact[job.window.holds(exact)], MIDPOINT_RULE)
    one, two = bench.one_rank_and_two(job)
    bench.report.add_speedup(f"{name}: times faster on two ranks", one, two)


ROWS = {
    "impedance-2d": partial(impedance, 2),
    "impedance-3d": partial(impedance, 3),
    "gun": gun,
    "sandwich": sandwich,
    "membrane": membrane,
    "degree": degree,
    "callable": dense,
}


def nonlinear(bench):
    """Split forms against NLEIGS and a quadratic against PEP, told the count; a dense callable."""
    bench.run_rows(ROWS)
