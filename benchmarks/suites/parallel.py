"""What a second rank gains, in time and in memory."""

import os
from dataclasses import replace

from benchmarks.suites.squares import five_jobs, large_squares


def ranks(bench):
    """Two ranks against one, with groups=None, and with BLAS left free to use every core."""
    for job in five_jobs(bench):
        one, two = bench.one_rank_and_two(job)
        bench.report.add_speedup(f"{len(one.values)} values: times faster", one, two)
    job = large_squares(bench)[0]
    one, two = bench.one_rank_and_two(job)
    free = bench.run(replace(job, ranks=2, threads=os.cpu_count()), one.values)
    name = f"{one.unknowns:,} unknowns: times faster"
    bench.report.add_speedup(name, one, two)
    bench.report.add_speedup(f"{name} with BLAS threads left free", two, free)


def distributed(bench):
    """The memory of each of two ranks with groups=1, at a million unknowns."""
    job = large_squares(bench)[1]
    one = bench.run(job)
    two = bench.run(replace(job, ranks=2, options={"groups": 1}), one.values)
    share = 100 * two.megabytes / one.megabytes
    bench.report.add_figure("% of one rank's peak memory", share)
    bench.report.add_speedup("times faster", one, two)
