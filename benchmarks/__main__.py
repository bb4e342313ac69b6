"""Time rim-dolfinx beside SLEPc and ARPACK, on the same matrices, with one BLAS thread per rank.

Each suite prints its measurements, and the figures that follow from them, and saves both as JSON
and Markdown. The exit status is 1 if an answer was wrong.
"""

import argparse
import json
import os
import platform
import sys
import time
from dataclasses import asdict
from pathlib import Path

from benchmarks.bench import Bench, MeasurementError
from benchmarks.plot import save_plots
from benchmarks.report import Report
from benchmarks.suites import SUITES

WITH_ROWS = "fixed", "multigrid", "two_level", "nonlinear"


def parse():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="suites:\n" + "\n".join(f"  {name:12}{f.__doc__}" for name, f in SUITES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suites", nargs="*", choices=SUITES, metavar="suite", help="all of them by default")
    add("--quick", action="store_true", help="tiny sizes, to try the benchmark itself")
    add("--output", type=Path, help="output/benchmarks by default, or output/benchmarks-quick")
    add(
        "--rows",
        nargs="+",
        default=(),
        metavar="ROW",
        help="only these rows of one suite that has rows, such as wake-5 or 'block*'",
    )
    add("--seed", type=int, default=0, help="from which untuned and cores draw their jobs")
    add("--jobs", type=int, help="how many they draw: 32 by default, or 3 with --quick")
    add("--ranks", type=int, default=1, help="on how many ranks both sides of untuned solve them")
    add("--peer-python", help="a Python that has pypardiso or scikit-sparse, if this one has not")
    options = parser.parse_args()
    if options.rows and not (len(options.suites) == 1 and options.suites[0] in WITH_ROWS):
        parser.error(f"--rows must follow one of the suites {', '.join(WITH_ROWS)}")
    return options


def main():
    options = parse()
    folder = options.output or Path("output", "benchmarks-quick" if options.quick else "benchmarks")
    folder.mkdir(parents=True, exist_ok=True)
    drawing = options.seed, options.jobs, options.ranks, options.peer_python
    bench, failed = Bench(folder.resolve(), options.quick, options.rows, *drawing), False
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    for name in options.suites or SUITES:
        print(f"## {name}, {bench.build} build\n\n{SUITES[name].__doc__}\n", flush=True)
        bench.report, start = Report(), time.perf_counter()
        try:
            SUITES[name](bench)
        except MeasurementError as error:
            bench.report.add_failure(error)
        failed |= bench.report.failed
        if options.quick:
            bench.report.add_note("These sizes are too small for the figures to mean anything.")
        print(f"  ({time.perf_counter() - start:.0f} s)\n", file=sys.stderr)
        print(bench.report.markdown(), end="\n\n", flush=True)
        ranks = options.ranks if name == "untuned" else 1
        record = {"machine": machine, "build": bench.build, "ranks": ranks, "quick": options.quick}
        record |= asdict(bench.report)
        # A few rows must not replace the record of the whole suite.
        stem = folder / f"{name}{'-rows' if options.rows else ''}-{bench.build}"
        stem = stem.with_name(f"{stem.name}-{ranks}-ranks") if ranks > 1 else stem
        stem.with_suffix(".json").write_text(json.dumps(record, indent=1))
        stem.with_suffix(".md").write_text(bench.report.markdown() + "\n", encoding="utf-8")
    save_plots(folder)
    print(f"Saved in {folder}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
