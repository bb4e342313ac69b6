"""What a second rank gains, in time and in memory."""

import os
from dataclasses import replace

from benchmarks.bench import NOISE
from benchmarks.suites.squares import FIVE_REGIONS, five_jobs, large_squares


def ranks(bench):
    """Two ranks against one, with groups=None, and with BLAS left free to use every core."""
    for job in five_jobs(bench):
        one, two = bench.one_rank_and_two(job)
        target = 1.7 if job.window == FIVE_REGIONS[-1] else 1 / NOISE
        bench.report.add_speedup(f"{len(one.values)} values: times faster", one, two, target)
    job = large_squares(bench)[0]
    one, two = bench.one_rank_and_two(job)
    free = bench.run(replace(job, ranks=2, threads=os.cpu_count()), one.values)
    name = f"{one.unknowns:,} unknowns: times faster"
    bench.report.add_speedup(name, one, two, 1 / NOISE)
    bench.report.add_speedup(f"{name} with BLAS threads left free", two, free, 1 / NOISE)


def distributed(bench):
    """The memory of each of two ranks with groups=1, at a million unknowns."""
    job = large_squares(bench)[1]
    one = bench.run(job)
    two = bench.run(replace(job, ranks=2, options={"groups": 1}), one.values)
    share = 100 * two.megabytes / one.megabytes
    bench.report.add_figure("% of one rank's peak memory", share, at_most=65)
    bench.report.add_speedup("times faster", one, two)
