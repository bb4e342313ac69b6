"""The lowest 20 modes of large solids, beside Krylov–Schur with MUMPS and LOBPCG with GAMG."""

from dataclasses import replace
from functools import partial

from benchmarks.job import Job, Nearest

# The cells, in full and with --quick: 246,000, 973,440 and 2,985,984 unknowns.
BLOCK, LARGE_BLOCK, CUBE = (40, 7), (64, 10), (145, 12)
# Two meshes of the block give the same eigenvalues to this, relatively.
DISCRETISATION = 5e-2
PEERS = {
    "Krylov–Schur": {"nev": 20, "factor": "cholesky", "definite": True},
    "LOBPCG": {"block": 24, "threshold": 0.01},
}


def _job(bench, problem, cells):
    # The small sizes would be factored.
    options = bench.sized({}, {"method": "multigrid"})
    return Job(problem, bench.sized(*cells), Nearest(20), "nearest, forms", options)


def beside(peer, problem, cells, bench, name):
    job = _job(bench, problem, cells)
    # Ours includes any value that ties with the last.
    theirs = replace(job, window=Nearest(len(bench.measure(job).values)), solver=peer)
    bench.compare(name, job, [bench.run(replace(theirs, options=PEERS[peer]))])


def beside_factoring(bench, name):
    job = _job(bench, "block_forms", BLOCK)
    ours = bench.run(job)
    counted = bench.run(replace(job, options={"method": "lanczos"}), ours.values)
    bench.report.add_speedup(f"{name}: times faster than our Lanczos", counted, ours)


def stalling(problem, bench, name):
    """What it costs to try multigrid first, where it stalls."""
    job = Job(problem, bench.sized(*BLOCK), Nearest(20), "nearest, forms")
    counted = bench.run(replace(job, options={"method": "lanczos"}))
    ours = bench.run(job, counted.values)
    bench.report.add_figure(
        f"{name}: time against factoring at once", ours.seconds / counted.seconds
    )


def million(bench, name):
    small = bench.run(_job(bench, "block_forms", BLOCK))
    large = bench.run(_job(bench, "block_forms", LARGE_BLOCK), small.values, DISCRETISATION)
    bench.report.add_figure(
        f"{name}: time against the smaller block", large.seconds / small.seconds
    )
    bench.report.add_figure(f"{name}: peak GB", large.megabytes / 1000)


def ranks(bench, name):
    one, two = bench.one_rank_and_two(_job(bench, "block_forms", BLOCK))
    bench.report.add_speedup(f"{name}: times faster on two", one, two)
    bench.report.add_memory(f"{name}: memory of each against one's", two, one)


ROWS = {
    "block-krylov": partial(beside, "Krylov–Schur", "block_forms", BLOCK),
    "block-lobpcg": partial(beside, "LOBPCG", "block_forms", BLOCK),
    "block-lanczos": beside_factoring,
    "block-million": million,
    "block-ranks": ranks,
    "plate": partial(stalling, "plate_forms"),
    "rubber": partial(stalling, "rubber_forms"),
    "laplacian-lobpcg": partial(beside, "LOBPCG", "laplacian_forms", CUBE),
}


def multigrid(bench):
    """Up to three million unknowns, against Krylov–Schur and LOBPCG; growth and ranks."""
    bench.run_rows(ROWS)
