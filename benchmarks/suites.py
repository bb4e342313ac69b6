"""What is measured, and the target for each figure."""

import json
import os
import time
from dataclasses import replace

import numpy as np

from benchmarks.bench import MeasurementError, python
from benchmarks.estimates import estimates
from benchmarks.job import Job, Window

FIVE_REGIONS = (
    Window(3, 8, -1, 1),
    Window(20, 25, -8, 8),
    Window(1, 30, -10, 10),
    Window(1, 100, -20, 20),
    Window(1, 250, -40, 40),
)
# How many times faster than each peer, on the five regions.
TOLD_NEV = {"complex": (1, 1, 1.5, 3, 5), "real": (1, 1, 1, 2, 3)}
DOUBLING = (1.3, 2, 3, 5, 8)
CISS = (10, 10, 10, 8, None)
# Times and peak memory vary by about this factor from one run to the next.
NOISE = 1.1
# Two meshes of the square give the same eigenvalues to this, relatively.
DISCRETISATION = 1e-2
# The fewer the eigenvalues, the better `locate` fares beside the other paths.
LOWEST_ONLY = Window(3, 4.5, -0.75, 0.75)
CUBE_WINDOW = Window(1, 12, -2, 2)
DISC_EXAMPLE = "transmission --shape disc --radius 0.5 --index 16 --re 1 30 --im -10 10 --json"


def _five_jobs(bench):
    windows = bench.sized(FIVE_REGIONS, FIVE_REGIONS[:1])
    return [Job("square", bench.sized(56, 8), window) for window in windows]


def _large_squares(bench):
    cells = bench.sized((112, 354), (20, 28))
    return [Job("square", count, FIVE_REGIONS[2]) for count in cells]


def _beside_told_peer(bench, job, peer="Krylov–Schur"):
    """Our measurement, the peer's, and the peer's job. Neither is reported unless they agree."""
    told = bench.best_nev(job, peer)
    ours = bench.run(job, bench.measure(told).values)
    return ours, bench.run(told), told


def regions(bench):
    """Five regions of the square against Krylov–Schur, told the best nev, with LU and LDLᵀ."""
    for job, target in zip(_five_jobs(bench), TOLD_NEV[bench.build], strict=False):
        ours, lu, told = _beside_told_peer(bench, job)
        symmetric = replace(told, options=told.options | {"factor": "cholesky"})
        ldlt = bench.attempt(symmetric, ours.values)
        name = f"{len(ours.values)} values"
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur", lu, ours, target)
        bench.report.add_speedup(f"{name}: times faster than Krylov–Schur with LDLᵀ", ldlt, ours)
        bench.report.add_figure(f"{name}: peak GB", ours.megabytes / 1000, at_most=1)


def _against(bench, peer, targets):
    for job, target in zip(_five_jobs(bench), targets, strict=False):
        ours = bench.run(job)
        theirs = bench.attempt(replace(job, solver=peer), ours.values)
        name = f"{len(ours.values)} values: times faster than {peer}"
        bench.report.add_speedup(name, theirs, ours, target)


def doubling(bench):
    """The five regions against Krylov–Schur doubling nev from 8, as a user must."""
    _against(bench, "Krylov–Schur, doubling", DOUBLING)


def _peer_can_run(bench):
    if bench.build == "real":
        bench.report.add_note("SLEPc needs the complex build for these regions.")
    return bench.build == "complex"


def ciss(bench):
    """The five regions against CISS."""
    if _peer_can_run(bench):
        _against(bench, "CISS", CISS)


def pencils(bench):
    """Convection–diffusion and a cube against Krylov–Schur, told the best nev."""
    convection = Job("convection", bench.sized(80, 10), Window(0, 150, -60, 60))
    larger = [replace(convection, window=Window(0, 800, -200, 200))]
    for job in [convection, *bench.sized(larger, []), Job("cube", bench.sized(12, 3), CUBE_WINDOW)]:
        ours, theirs, _ = _beside_told_peer(bench, job)
        name = f"{job.problem}, {len(ours.values)} values: times faster than Krylov–Schur"
        bench.report.add_speedup(name, theirs, ours, at_least=1)


def counts(bench):
    """About 100 eigenvalues against about 1,000."""
    few = Job("square", bench.sized(56, 8), bench.sized(FIVE_REGIONS[3], FIVE_REGIONS[0]))
    many = replace(few, window=bench.sized(Window(1, 850, -80, 80), FIVE_REGIONS[2]))
    values = bench.measure(many).values
    small, large = bench.run(few, values[few.window.holds(values)]), bench.run(many)
    lean_small, lean_large = (
        bench.run(replace(job, options={"vectors": False}), full.values)
        for job, full in ((few, small), (many, large))
    )
    name = f"{len(large.values)} values against {len(small.values)}"
    target = 1.2 * len(large.values) / len(small.values)
    bench.report.add_figure(f"{name}: time", large.seconds / small.seconds, at_most=target)
    growth = lean_large.megabytes / lean_small.megabytes
    bench.report.add_figure(f"{name}: memory with vectors=False", growth, at_most=NOISE)


def sizes(bench):
    """From 100,000 to 1,000,000 unknowns in 2D."""
    coarse, fine = _large_squares(bench)
    large = bench.run(fine, bench.measure(coarse).values, DISCRETISATION)
    small = bench.run(coarse)
    name, add = f"{large.unknowns:,} unknowns", bench.report.add_figure
    add(f"{name} against {small.unknowns:,}: time", large.seconds / small.seconds, at_most=14)
    add(f"{name} against {small.unknowns:,}: memory", large.megabytes / small.megabytes, at_most=11)
    add(f"{name}: peak GB", large.megabytes / 1000, at_most=4)
    add(f"{name}: % of the time in MUMPS", 100 * large.solver_seconds / large.seconds, at_least=80)


def cube(bench):
    """A cube of 110,000 unknowns, with and without block low-rank; other settings on 28,000."""
    large, small = (Job("cube", bench.sized(cells, 3), CUBE_WINDOW) for cells in (19, 12))
    low_rank = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-10}
    variants = {
        "block low-rank": (large, {"options": {"petsc_options": low_rank}}),
        "the PORD ordering": (small, {"options": {"petsc_options": {"mat_mumps_icntl_7": 4}}}),
        "two BLAS threads": (small, {"threads": 2}),
        "two ranks": (small, {"ranks": 2}),
    }
    for name, (job, change) in variants.items():
        default = bench.run(job)
        measurement = bench.attempt(replace(job, **change), default.values)
        bench.report.add_speedup(f"times faster with {name}", default, measurement)


def _one_rank_and_two(bench, job):
    one = bench.run(job)
    return one, bench.run(replace(job, ranks=2), one.values)


def ranks(bench):
    """Two ranks against one, with groups=None, and with BLAS left free to use every core."""
    for job in _five_jobs(bench):
        one, two = _one_rank_and_two(bench, job)
        target = 1.7 if job.window == FIVE_REGIONS[-1] else 1 / NOISE
        bench.report.add_speedup(f"{len(one.values)} values: times faster", one, two, target)
    job = _large_squares(bench)[0]
    one, two = _one_rank_and_two(bench, job)
    free = bench.run(replace(job, ranks=2, threads=os.cpu_count()), one.values)
    name = f"{one.unknowns:,} unknowns: times faster"
    bench.report.add_speedup(name, one, two, 1 / NOISE)
    bench.report.add_speedup(f"{name} with BLAS threads left free", two, free, 1 / NOISE)


def distributed(bench):
    """The memory of each of two ranks with groups=1, at a million unknowns."""
    job = _large_squares(bench)[1]
    one = bench.run(job)
    two = bench.run(replace(job, ranks=2, options={"groups": 1}), one.values)
    share = 100 * two.megabytes / one.megabytes
    bench.report.add_figure("% of one rank's peak memory", share, at_most=65)
    bench.report.add_speedup("times faster", one, two)


def paper(bench):
    """The paper's algorithm, the contour path and the Krylov path, on one rank and on two."""
    job, eps = replace(_five_jobs(bench)[0], window=LOWEST_ONLY), bench.sized(1e-3, 0.1)
    krylov, _ = _one_rank_and_two(bench, job)
    by_contour = replace(job, options={"method": "contour"})
    contour = [bench.run(replace(by_contour, ranks=count), krylov.values) for count in (1, 2)]
    by_locate = replace(job, solver="locate", options={"eps": eps})
    # It merges values that are closer than its last boxes, so compare sets and not multisets.
    gaps = np.abs(bench.measure(by_locate).values[:, None] - krylov.values)
    if not gaps.size or max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) > 2 * eps:
        raise MeasurementError("locate and solve disagree")
    located = _one_rank_and_two(bench, by_locate)
    shallow = bench.measure(replace(by_locate, options={"eps": 2.0}), repeat=False)
    add = bench.report.add_speedup
    add("locate: times faster on two ranks", *located, at_least=1.7)
    add("contour path: times faster on two ranks", *contour, at_least=1.7)
    add("contour path: times faster than locate", located[0], contour[0], at_least=10)
    add("Krylov path: times faster than locate", located[0], krylov, at_least=100)
    growth = located[0].megabytes / shallow.megabytes
    bench.report.add_figure(f"locate: memory at eps={eps:g} against eps=2", growth, at_most=NOISE)


def nonlinear(bench):
    """A damped membrane against PEP told the count, and one with a delay against NEP CISS."""
    if not _peer_can_run(bench):
        return
    damped = Job("membrane", bench.sized(80, 8), Window.disc(-1 + 15j, 5), "solve, polynomial")
    delayed = replace(damped, window=Window.disc(100, 55), solver="solve, nonlinear")
    pairs = {"PEP": _beside_told_peer(bench, damped, "PEP")[:2]}
    peer = replace(delayed, solver="NEP CISS")
    pairs["NEP CISS"] = bench.run(delayed, bench.measure(peer).values), bench.run(peer)
    for (name, (ours, theirs)), target in zip(pairs.items(), (1, 2), strict=True):
        bench.report.add_speedup(f"times faster than {name}", theirs, ours, target)
        share = ours.megabytes / theirs.megabytes
        bench.report.add_figure(f"memory against {name}", share, at_most=1)


def startup(bench):
    """The command line, from the shell's point of view, once its forms are compiled."""

    def seconds(arguments):
        start = time.perf_counter()
        python("-m", "rim_dolfinx", *arguments)
        return time.perf_counter() - start

    answer = json.loads(python("-m", "rim_dolfinx", *DISC_EXAMPLE.split()))
    if not answer["complete"] or len(answer["eigenvalues"]) != 18:
        raise MeasurementError("the disc example did not give its 18 eigenvalues")
    for name, arguments, target in (("--help", "--help", 0.5), ("disc example", DISC_EXAMPLE, 5)):
        median = float(np.median([seconds(arguments.split()) for _ in range(bench.sized(3, 1))]))
        bench.report.add_figure(f"{name}: median seconds", median, at_most=target)


SUITES = {
    suite.__name__: suite
    for suite in (
        regions,
        doubling,
        ciss,
        pencils,
        counts,
        sizes,
        cube,
        ranks,
        distributed,
        paper,
        nonlinear,
        startup,
        estimates,
    )
}
