"""The few eigenvalues nearest a target, which is what most people ask for."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.bench import NOISE
from benchmarks.job import Job, Nearest, Window

# The cells of each problem, in full and with --quick.
CELLS = {
    "square": (56, 8),
    "cube": (12, 3),
    "laplacian": (80, 12),
    "beam": (40, 7),
    # On a coarser mesh the flow is stable.
    "wake": (1, 1),
    "strip": (24, 4),
    "speck": (40, 8),
    "bubble": (40, 8),
    "faint": (40, 8),
    "maxwell": (8, 3),
}
WITH_KERNEL = ("square", "cube", "strip", "speck", "bubble", "faint", "maxwell")
# Transmission pencils are symmetric but indefinite: they allow LDLᵀ, but not Lanczos.
SYMMETRY = {
    "square": {"factor": "cholesky"},
    "cube": {"factor": "cholesky"},
    "laplacian": {"factor": "cholesky", "definite": True},
    "beam": {"factor": "cholesky", "definite": True},
}
# On these 2D meshes METIS's analysis takes longer than it saves, for the peer as for us.
ORDERING = {name: {"ordering": "AMF"} for name in ("square", "laplacian", "wake")}
# How many times faster than Krylov–Schur, in the complex and in the real build.
LOWEST = {
    ("square", 4): (0.9, 0.75),
    ("square", 10): (1.3, 1),
    ("cube", 4): (1, 0.85),
    ("laplacian", 6): (1.5, 1.1),
    ("laplacian", 100): (3.5, 1.6),
    ("beam", 6): (1.2, 0.85),
    ("beam", 20): (1.8, 1.3),
}
# Thin solids, extreme units, and kernels in or beside the way.
HARD = {
    "ruler": Nearest(10),
    "waveguide": Nearest(1, -22),
    "strip": Nearest(6),
    "speck": Nearest(6),
    "bubble": Nearest(6),
    "faint": Nearest(6),
    "electron_ev": Nearest(3),
    "electron_joules": Nearest(3),
    "maxwell": Nearest(5),
}


def _job(bench, problem, wanted):
    solver = "nearest" if isinstance(wanted, Nearest) else "solve"
    options = {"skip_zero": True} if problem in WITH_KERNEL else {}
    return Job(problem, bench.sized(*CELLS.get(problem, (0, 0))), wanted, solver, options)


def _krylov_schur(bench, job, target, **settings):
    """The peer's measurement of what our job finds, which must be the same."""
    values = bench.measure(job).values
    peer = replace(job, window=Nearest(len(values), target), solver="Krylov–Schur")
    told = bench.enough_nev(replace(peer, options=settings), len(values), values)
    return bench.run(told, values)


def lowest(problem, count, bench, name):
    """The peer is given the best target there is, the middle of the answer. We take the default."""
    job, symmetry = _job(bench, problem, Nearest(count)), SYMMETRY[problem]
    middle = float(np.mean(bench.measure(job).values.real[[0, -1]]))
    tuned = _krylov_schur(bench, job, middle, **symmetry, **ORDERING.get(problem, {}))
    # Few would know the middle or change the ordering, and a definite pencil allows a target of 0.
    usual = _krylov_schur(bench, job, 0 if "definite" in symmetry else middle, **symmetry)
    ours, best = bench.run(job), min(tuned, usual, key=lambda run: run.seconds)
    target = LOWEST[problem, count][bench.build == "real"]
    bench.report.add_speedup(f"{name}: times faster than Krylov–Schur", best, ours, target)
    bench.report.add_speedup(f"{name}: the same, as usually set up", usual, ours)
    bench.report.add_memory(f"{name}: memory against Krylov–Schur", ours, best)


def slicing(bench, name):
    if bench.build == "complex":
        bench.report.add_note("Spectrum slicing with MUMPS needs the real build.")
        return
    for end in bench.sized((400, 1450), (400,)):
        job = _job(bench, "laplacian", Window(0, end, 0, 0))
        peer = replace(job, solver="spectrum slicing", options=ORDERING["laplacian"])
        ours, theirs = bench.run(job, bench.measure(peer).values), bench.run(peer)
        usual = bench.run(replace(peer, options={}), ours.values)
        figure = f"{name}, {len(ours.values)} values"
        bench.report.add_speedup(f"{figure}: times faster", theirs, ours, at_least=1.5)
        bench.report.add_speedup(f"{figure}: the same, as usually set up", usual, ours)


def _sufficient_disc(bench, job):
    """`solve` on the smallest disc about the job's centre that holds its answer."""
    center, values = job.window.center, bench.measure(job).values
    disc = Window.disc(center, 1.001 * float(np.abs(values - center).max()))
    return replace(job, window=disc, solver="solve")


def _beside_sufficient_disc(bench, name, job):
    ours = bench.run(job)
    disc, add = bench.run(_sufficient_disc(bench, job), ours.values), bench.report.add_figure
    add(f"{name}: factorizations", ours.factorizations, at_most=2)
    add(f"{name}: solves against the sufficient disc", ours.solves / disc.solves, at_most=1.5)
    add(f"{name}: time against the sufficient disc", ours.seconds / disc.seconds, at_most=1.5)


def hard(problem, bench, name):
    _beside_sufficient_disc(bench, name, _job(bench, problem, HARD[problem]))


def kernel_on_the_edge(bench, name):
    job = _job(bench, "waveguide", Window(-22, 0, 0, 0))
    _beside_sufficient_disc(bench, name, replace(job, options={"skip_zero": True}))


def wake(wanted, bench, name):
    job = _job(bench, "wake", wanted)
    if not bench.is_complex():
        bench.run(job)
        return
    # Beside the one unstable value, as someone who knew the frequency of shedding would put it.
    theirs = _krylov_schur(bench, job, 0.7j, **ORDERING["wake"])
    ours = bench.run(job)
    slowdown = ours.seconds / theirs.seconds
    bench.report.add_figure(f"{name}: time against Krylov–Schur", slowdown, at_most=2.5)
    bench.report.add_memory(f"{name}: memory against Krylov–Schur", ours, theirs)


def memory(bench, name):
    """No more than `solve` needs, and without the vectors, no more for twice the count."""
    job = _job(bench, "laplacian", Nearest(6))
    ours = bench.run(job)
    disc = bench.run(_sufficient_disc(bench, job), ours.values)
    bench.report.add_memory(f"{name}: 6 values against the sufficient disc", ours, disc, NOISE)
    counts = bench.sized((200, 400), (10, 20))
    few, many = (replace(job, window=Nearest(n), options={"vectors": False}) for n in counts)
    large = bench.run(many)
    small = bench.run(few, large.values[: len(bench.measure(few).values)])
    figure = f"{name}: {counts[1]} values against {counts[0]}, with vectors=False"
    bench.report.add_memory(figure, large, small, NOISE)


def ranks(problem, count, bench, name):
    one, two = bench.one_rank_and_two(_job(bench, problem, Nearest(count)))
    bench.report.add_speedup(f"{name}: times faster on two", one, two, 1 / NOISE)


ROWS = {
    **{f"{problem}-{count}": partial(lowest, problem, count) for problem, count in LOWEST},
    "slicing": slicing,
    **{f"hard-{problem}": partial(hard, problem) for problem in HARD},
    "hard-kernel": kernel_on_the_edge,
    "wake-solve": partial(wake, Window(0, 0.5, 0, 1.5)),
    "wake-5": partial(wake, Nearest(5, 0.7j)),
    "memory": memory,
    "ranks-square": partial(ranks, "square", 4),
    "ranks-laplacian": partial(ranks, "laplacian", 100),
    "ranks-beam": partial(ranks, "beam", 6),
}


def everyday(bench):
    """The lowest few against Krylov–Schur and slicing; hard cases, a wake, memory and ranks."""
    bench.run_rows(ROWS)
