"""The paper's algorithm beside the two faster paths."""

from dataclasses import replace

import numpy as np

from benchmarks.bench import MeasurementError
from benchmarks.job import Job, Window

# The fewer the eigenvalues, the better `locate` fares beside the other paths.
LOWEST_ONLY = Window(3, 4.5, -0.75, 0.75)


def paper(bench):
    """The paper's algorithm, the contour path and the Krylov path, on one rank and on two."""
    job, eps = Job("square", bench.sized(56, 8), LOWEST_ONLY), bench.sized(1e-3, 0.1)
    krylov, _ = bench.one_rank_and_two(job)
    by_contour = replace(job, options={"method": "contour"})
    contour = [bench.run(replace(by_contour, ranks=count), krylov.values) for count in (1, 2)]
    by_locate = replace(job, solver="locate", options={"eps": eps})
    # It merges values that are closer than its last boxes, so compare sets and not multisets.
    gaps = np.abs(bench.measure(by_locate).values[:, None] - krylov.values)
    if not gaps.size or max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) > 2 * eps:
        raise MeasurementError("locate and solve disagree")
    located = bench.one_rank_and_two(by_locate)
    shallow = bench.measure(replace(by_locate, options={"eps": 2.0}), repeat=False)
    add = bench.report.add_speedup
    add("locate: times faster on two ranks", *located)
    add("contour path: times faster on two ranks", *contour)
    add("contour path: times faster than locate", located[0], contour[0])
    add("Krylov path: times faster than locate", located[0], krylov)
    growth = located[0].megabytes / shallow.megabytes
    bench.report.add_figure(f"locate: memory at eps={eps:g} against eps=2", growth)
