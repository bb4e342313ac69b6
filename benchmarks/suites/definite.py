"""Definite pencils, beside SLEPc's Lanczos and its spectrum slicing."""

from dataclasses import replace
from functools import partial

from benchmarks.job import Nearest, Window
from benchmarks.suites.rows import compare, lowest, orderings, our_job, ranks

# The Laplacian has 104 and 1,000 eigenvalues below these.
ENDS = 1450, 13111


def crystal(bench, name):
    if bench.is_complex():
        lowest("crystal", 10, bench, name)


def slicing(bench, name):
    if bench.build == "complex":
        bench.report.add_note("Spectrum slicing with MUMPS needs the real build.")
        return
    for end in bench.sized(ENDS, (400,)):
        job = our_job(bench, "laplacian", Window(0, end, 0, 0))
        peer = replace(job, solver="spectrum slicing")
        theirs = [bench.run(replace(peer, options={"ordering": o})) for o in orderings("laplacian")]
        compare(bench, f"{name}, {len(theirs[0].values)} values", job, theirs)


def largest(bench, name):
    job = replace(our_job(bench, "laplacian", Nearest(1, 1e9)), solver="extreme")
    peer = replace(
        job, solver="Krylov–Schur, largest", window=Nearest(len(bench.measure(job).values), 1e9)
    )
    compare(bench, name, job, [bench.run(peer)])


def growth(bench, name):
    few, many = (
        bench.run(our_job(bench, "laplacian", Nearest(n))) for n in bench.sized((30, 300), (3, 30))
    )
    bench.report.add_figure(f"{name}: time for ten times the count", many.seconds / few.seconds)


def slices_on_ranks(bench, name):
    ranks("laplacian", Window(0, bench.sized(ENDS[1], 2000), 0, 0), bench, name)


ROWS = {
    "laplacian-6": partial(lowest, "laplacian", 6),
    "laplacian-100": partial(lowest, "laplacian", 100),
    "beam-20": partial(lowest, "beam", 20),
    "block-20": partial(lowest, "block", 20),
    "crystal-10": crystal,
    "slicing": slicing,
    "largest": largest,
    "growth": growth,
    "ranks-1000": slices_on_ranks,
    "ranks-laplacian-100": partial(ranks, "laplacian", Nearest(100)),
    "ranks-beam-6": partial(ranks, "beam", Nearest(6)),
}


def definite(bench):
    """A drum, steel parts and a crystal against tuned Lanczos and slicing; growth and ranks."""
    bench.run_rows(ROWS)
