"""Jobs drawn from a seed, each beside its fastest peer."""

import json
import statistics
import sys

from benchmarks.bench import MeasurementError, python

# The quick run has so many jobs, each this much smaller.
QUICK_JOBS, QUICK_SCALE = 3, 0.02


def untuned(bench):
    """Drawn jobs: the geometric mean and the worst. See --seed, --jobs and --ranks."""
    rows, (jobs, scale) = bench.report.runs, bench.sized((bench.jobs, 1), (QUICK_JOBS, QUICK_SCALE))
    for number in range(jobs):
        try:
            arguments = "-m", "benchmarks.untuned.measure", bench.seed, number, scale
            rows.append({"Number": number} | json.loads(python(*arguments, ranks=bench.ranks)))
            print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
        except MeasurementError as error:
            bench.report.add_failure(f"job {number}: {error}")
    if rows:
        worst = min(rows, key=lambda row: row["Times faster"])
        mean = statistics.geometric_mean(row["Times faster"] for row in rows)
        bench.report.add_figure(f"times faster, geometric mean of seed {bench.seed}", mean)
        bench.report.add_figure(f"times faster, worst: {worst['Job']}", worst["Times faster"])
