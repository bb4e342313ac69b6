"""How time and memory grow with the eigenvalues and the unknowns."""

from dataclasses import replace

from benchmarks.job import Job, Window
from benchmarks.suites.squares import CUBE_WINDOW, FIVE_REGIONS, large_squares

# Two meshes of the square give the same eigenvalues to this, relatively.
DISCRETISATION = 1e-2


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
    bench.report.add_figure(f"{name}: time", large.seconds / small.seconds)
    growth = lean_large.megabytes / lean_small.megabytes
    bench.report.add_figure(f"{name}: memory with vectors=False", growth)


def sizes(bench):
    """From 100,000 to 1,000,000 unknowns in 2D."""
    coarse, fine = large_squares(bench)
    large = bench.run(fine, bench.measure(coarse).values, DISCRETISATION)
    small = bench.run(coarse)
    name, add = f"{large.unknowns:,} unknowns", bench.report.add_figure
    add(f"{name} against {small.unknowns:,}: time", large.seconds / small.seconds)
    add(f"{name} against {small.unknowns:,}: memory", large.megabytes / small.megabytes)
    add(f"{name}: peak GB", large.megabytes / 1000)
    add(f"{name}: % of the time in the back end", 100 * large.solver_seconds / large.seconds)


def cube(bench):
    """A cube of 110,000 unknowns, on MUMPS and on two threads; two ranks on 28,000."""
    large, small = (Job("cube", bench.sized(cells, 3), CUBE_WINDOW) for cells in (19, 12))
    low_rank = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-10}
    variants = {
        "MUMPS in block low-rank form": (large, {"options": {"petsc_options": low_rank}}),
        "MUMPS": (large, {"options": {"backend": "petsc"}}),
        "two threads": (large, {"threads": 2}),
        "two ranks": (small, {"ranks": 2}),
    }
    for name, (job, change) in variants.items():
        default = bench.run(job)
        measurement = bench.attempt(replace(job, **change), default.values)
        bench.report.add_speedup(f"times faster with {name}", default, measurement)
