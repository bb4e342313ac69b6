"""The two back ends by themselves, on one shifted matrix."""

import json

from benchmarks.bench import python

# The problem, its cells in full and with --quick, and a shift among its lowest eigenvalues.
MATRICES = [("square", 56, 8, 5), ("square", 176, 12, 5), ("cube", 12, 3, 8), ("block", 26, 4, 0)]


def kernel(bench):
    """The analysis, a repeated factorization and a block of 8, on the kernel and on MUMPS."""
    for problem, *cells, shift in MATRICES:
        saved = bench.matrices(problem, bench.sized(*cells))
        times = json.loads(python("-m", "benchmarks.backends", saved, shift))
        name = f"{problem}, {times.pop('unknowns'):,} unknowns"
        for step, (ours, *theirs) in times.items():
            bench.report.add_figure(f"{name}: {step}, seconds", ours)
            bench.report.add_figure(f"{name}: {step}, times faster than MUMPS", min(theirs) / ours)
