"""What most people ask for: a region or the few nearest, of a pencil that is not definite."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.job import Nearest, Window
from benchmarks.suites.rows import compare, krylov_schur, lowest, our_job, ranks, region
from benchmarks.suites.squares import FIVE_REGIONS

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


def _sufficient_disc(bench, job):
    """`solve` on the smallest disc about the job's centre that holds its answer."""
    center, values = job.window.center, bench.measure(job).values
    disc = Window.disc(center, 1.001 * float(np.abs(values - center).max()))
    return replace(job, window=disc, solver="solve")


def _beside_sufficient_disc(bench, name, job):
    ours = bench.run(job)
    disc, add = bench.run(_sufficient_disc(bench, job), ours.values), bench.report.add_figure
    add(f"{name}: factorizations", ours.factorizations)
    add(f"{name}: solves against the sufficient disc", ours.solves / disc.solves)
    add(f"{name}: time against the sufficient disc", ours.seconds / disc.seconds)


def hard(problem, bench, name):
    _beside_sufficient_disc(bench, name, our_job(bench, problem, HARD[problem]))


def kernel_on_the_edge(bench, name):
    job = our_job(bench, "waveguide", Window(-22, 0, 0, 0))
    _beside_sufficient_disc(bench, name, replace(job, options={"skip_zero": True}))


def wake(wanted, bench, name):
    job = our_job(bench, "wake", wanted)
    if not bench.is_complex():
        bench.run(job)
        return
    # Beside the one unstable value, as someone who knew the frequency of shedding would put it.
    compare(bench, name, job, [krylov_schur(bench, job, 0.7j, ordering="AMF")])


def many(bench, name):
    region("square", bench.sized(FIVE_REGIONS[4], FIVE_REGIONS[2]), bench, name)


def small(bench, name):
    """A few hundred unknowns, with left vectors, as in a step of a sweep."""
    for problem, cells in ("square", 7), ("convection", 10), ("laplacian", 10):
        job = our_job(bench, problem, Nearest(6), (cells, cells))
        seconds = bench.run(replace(job, options=job.options | {"left": True})).seconds
        bench.report.add_figure(f"{name}, {problem}: milliseconds", 1000 * seconds)


def memory(bench, name):
    """No more than `solve` needs, and without the vectors, no more for twice the count."""
    job = our_job(bench, "laplacian", Nearest(6))
    ours = bench.run(job)
    disc = bench.run(_sufficient_disc(bench, job), ours.values)
    bench.report.add_memory(f"{name}: 6 values against the sufficient disc", ours, disc)
    counts = bench.sized((200, 400), (10, 20))
    few, many = (replace(job, window=Nearest(n), options={"vectors": False}) for n in counts)
    large = bench.run(many)
    small = bench.run(few, large.values[: len(bench.measure(few).values)])
    figure = f"{name}: {counts[1]} values against {counts[0]}, with vectors=False"
    bench.report.add_memory(figure, large, small)


ROWS = {
    "square-4": partial(lowest, "square", 4),
    "square-large-4": partial(lowest, "square", 4, cells=(176, 12)),
    "square-4-matrices": partial(lowest, "square", 4, as_matrices=True),
    "square-23": partial(region, "square", FIVE_REGIONS[2]),
    "square-286": many,
    "square-large": partial(region, "square", FIVE_REGIONS[2], cells=(176, 12)),
    "cube-4": partial(lowest, "cube", 4),
    "convection-39": partial(region, "convection", Window(0, 800, -200, 200)),
    **{
        f"mesh-{problem}": partial(region, problem, FIVE_REGIONS[2])
        for problem in ("unstructured", "linear", "cubic", "quartic")
    },
    "wake-solve": partial(wake, Window(0, 0.5, 0, 1.5)),
    "wake-5": partial(wake, Nearest(5, 0.7j)),
    "small": small,
    **{f"hard-{problem}": partial(hard, problem) for problem in HARD},
    "hard-kernel": kernel_on_the_edge,
    "memory": memory,
    "ranks-square-4": partial(ranks, "square", Nearest(4)),
    "ranks-square-23": partial(ranks, "square", FIVE_REGIONS[2]),
    "ranks-cube-4": partial(ranks, "cube", Nearest(4)),
}


def everyday(bench):
    """Transmission and flow against tuned Krylov–Schur; hard cases, memory and ranks."""
    bench.run_rows(ROWS)
