"""The lowest few of large transmission and Maxwell problems, without a fine factor."""

from dataclasses import replace
from functools import partial

from benchmarks.job import Job, Nearest

# The cells, in full and with --quick: 351,568, 1,024,000 and 2,519,000 unknowns, and a million.
CUBE, LARGE_CUBE, LARGEST_CUBE, CAVITY = (28, 7), (40, 8), (54, 9), (30, 4)
# Two meshes of the cube give the same eigenvalues to this, relatively.
DISCRETISATION = 5e-2


def _job(bench, cells, backend="two-level", problem="waves:cube_forms", count=4):
    return Job(problem, bench.sized(*cells), Nearest(count), "nearest, forms", {"backend": backend})


def _peer(job, values, **options):
    """SLEPc is told how many there are, and their middle."""
    middle = (values.real.min() + values.real.max()) / 2
    window = Nearest(len(values), float(middle))
    return replace(
        job, window=window, solver="Krylov–Schur", options={"nev": len(values)} | options
    )


def beside_kernel(bench, name):
    factored = bench.run(_job(bench, CUBE, "native"))
    bench.compare(name, _job(bench, CUBE), [factored])


def beside_mumps(bench, name):
    job = _job(bench, CUBE)
    bench.compare(name, job, [bench.run(_peer(job, bench.measure(job).values, factor="cholesky"))])


def growth(cells, bench, name):
    small = bench.run(_job(bench, CUBE))
    large = bench.run(_job(bench, cells), small.values, DISCRETISATION)
    bench.report.add_figure(f"{name}: time against the smallest", large.seconds / small.seconds)
    bench.report.add_figure(f"{name}: peak GB", large.megabytes / 1000)


def cavity(bench, name):
    job = _job(bench, CAVITY, problem="waves:lossy_cavity_forms", count=8)
    bench.report.add_figure(f"{name}: peak GB", bench.run(job).megabytes / 1000)


def ranks(bench, name):
    one, two = bench.one_rank_and_two(_job(bench, CUBE))
    bench.report.add_speedup(f"{name}: times faster on two", one, two)


ROWS = {
    "cube-kernel": beside_kernel,
    "cube-mumps": beside_mumps,
    "cube-million": partial(growth, LARGE_CUBE),
    "cube-largest": partial(growth, LARGEST_CUBE),
    "cavity-million": cavity,
    "cube-ranks": ranks,
}


def two_level(bench):
    """Up to 2.5 million unknowns, against the kernel's factor and SLEPc; growth and ranks."""
    bench.run_rows(ROWS)
