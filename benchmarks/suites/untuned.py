"""Jobs drawn from a seed: each beside its fastest peer, or on one core and on two."""

import json
from collections import Counter, defaultdict
from statistics import geometric_mean

import numpy as np

from benchmarks.bench import MeasurementError, disagreement, python

# The quick run has so many jobs, each this much smaller.
QUICK_JOBS, QUICK_SCALE = 3, 0.02
# A second core is judged on jobs that take one core longer than so many seconds.
LONG = 2.0
MUMPS = "SLEPc with MUMPS"


def _launch(bench, task, number, *more, **cores):
    arguments = task, bench.seed, number, bench.sized(1, QUICK_SCALE), *more
    return json.loads(python("-m", "benchmarks.untuned.measure", *arguments, **cores))


def _add_rows(bench, row_of):
    """Of all the jobs, whatever fails. `row_of` gives None for a job that is left out."""
    for number in range(bench.jobs or bench.sized(32, QUICK_JOBS)):
        try:
            if row := row_of(number):
                bench.report.add_row({"Number": number} | row)
        except MeasurementError as error:
            bench.report.add_failure(f"job {number}: {error}")
    return bench.report.runs


def untuned(bench):
    """Drawn jobs beside their fastest peers: the geometric mean, the worst, and its profile."""
    report, outcomes = bench.report, defaultdict(Counter)

    def row_of(number):
        row = _launch(bench, "compared", number, bench.peer_python, ranks=bench.ranks)
        peers = row.pop("Peers")
        times = {name: time for name, time in peers.items() if not isinstance(time, str)}
        mumps = [time for name, time in times.items() if name.startswith(MUMPS)]
        if not mumps:
            raise MeasurementError(f"{MUMPS} does not find our eigenvalues")
        best = min(times, key=times.get)
        for name, outcome in peers.items():
            timed = "fastest" if name == best else "slower"
            outcomes[name][timed if name in times else outcome] += 1
        return row | {
            "Fastest peer": best,
            "Times faster": times[best] / row["Seconds"],
            "Than MUMPS": min(mumps) / row["Seconds"],
        }

    if not (rows := _add_rows(bench, row_of)):
        return
    for column, peer in ("Times faster", "the fastest peer"), ("Than MUMPS", MUMPS):
        worst = min(rows, key=lambda row: row[column])
        mean = geometric_mean(row[column] for row in rows)
        report.add_figure(f"times faster than {peer}: geometric mean of seed {bench.seed}", mean)
        report.add_figure(f"times faster than {peer}: worst, job {worst['Number']}", worst[column])
    report.tables["The peers that applied"] = [
        {"Peer": name, "Jobs": ", ".join(f"{what}: {n}" for what, n in counts.items())}
        for name, counts in sorted(outcomes.items())
    ]
    if bench.ranks > 1:
        report.add_note("CHOLMOD and ARPACK with PARDISO have only one rank, and were not tried.")
    worst = min(rows, key=lambda row: row["Times faster"])
    profile = _launch(bench, "profiled", worst["Number"], ranks=bench.ranks)
    report.tables[f"The profile of job {worst['Number']}, {worst['Job']}"] = profile


def cores(bench):
    """The longer of the drawn jobs on two threads and on two ranks, against one core. No peers."""

    def row_of(number):
        one = _launch(bench, "alone", number)
        if one["Seconds"] <= bench.sized(LONG, 0):
            return None
        threads, ranks = (_launch(bench, "alone", number, **{k: 2}) for k in ("threads", "ranks"))
        expected = np.array(one.pop("Moduli"))
        for two in threads, ranks:
            if fault := disagreement(np.array(two["Moduli"]), expected):
                raise MeasurementError(f"on two cores it {fault}")
        return one | {
            "Times faster on two threads": one["Seconds"] / threads["Seconds"],
            "Times faster on two ranks": one["Seconds"] / ranks["Seconds"],
            "Memory of both ranks against one's": ranks["MB"] / one["MB"],
        }

    rows = _add_rows(bench, row_of)
    for column in list(rows[0])[-3:] if rows else ():
        ratios = [row[column] for row in rows]
        for name, summary in ("geometric mean", geometric_mean), ("least", min), ("most", max):
            bench.report.add_figure(f"{column.lower()}: {name}", summary(ratios))
