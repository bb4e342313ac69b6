"""Judge the solvers on many generated problems: `python -m tests.differential.stress`.

Cases with an even seed take the paths of a large problem, whatever their size.
Exits with status 1 if the product was silently wrong, raised, crashed or hung on any case.
"""

import argparse
import os
import sys
from collections import Counter
from itertools import chain

# Before NumPy loads: every job has one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from tqdm import tqdm

from tests.differential import assembled, attempts, judge
from tests.differential.families import FAMILIES, generate
from tests.differential.workers import FAILED, run_all, run_on_ranks

VERDICTS = (judge.RIGHT, judge.INCOMPLETE, judge.WRONG, FAILED)
# A case of these takes about thirty times as long as one of the other small families.
SLOW = ("non_normal", "poles_inside", "many_modes")


def parse(arguments):
    parser = argparse.ArgumentParser(
        prog="python -m tests.differential.stress", description=__doc__
    )
    add = parser.add_argument
    add("--cases", type=int, default=10_000, help="in all, shared among the families")
    add("--assembled", type=float, default=0.15, help="the share from finite element families")
    add("--slow", type=float, default=0.1, help=f"the share from {', '.join(SLOW)}")
    add("--parallel", type=float, default=0.1, help="the share that runs on two ranks")
    add(
        "--family",
        action="append",
        choices=[*FAMILIES, *assembled.FAMILIES],
        help="only this one; may be repeated",
    )
    add("--solver", action="append", choices=attempts.PRODUCT, help="likewise")
    add("--seed", type=int, default=0, help="the first seed of each family")
    add("--jobs", type=int, default=os.cpu_count())
    add("--no-peer", action="store_true", help="leave out SLEPc's CISS")
    add("--patience", type=float, default=120, help="seconds before an attempt counts as failed")
    add("--list", type=int, default=5, help="failures listed per family, solver and verdict")
    add("--replay", nargs=2, metavar=("FAMILY", "SEED"), help="show one case in full")
    return parser.parse_args(arguments)


def replay(family, seed, solvers):
    """Run in this process, so that a debugger, a profiler or mpiexec can be put in front."""
    case = generate(family, seed)
    if family in assembled.FAMILIES:
        return replay_assembled(case, seed, solvers)
    spectrum = case.spectrum
    print(f"size {spectrum.size}, {spectrum.note}; exact: {spectrum.exact}")
    print(f"well conditioned: {case.well_conditioned}")
    verdicts = []
    for solver in (name for name in solvers if attempts.applies(name, case)):
        if solver in ("nearest", "extreme"):
            which = attempts.end_of(solver, case)
            print(f"\n{solver}: {case.count}, {which or case.target}")
            expected = judge.expected_nearest(case, which=which)
        else:
            print(f"\n{solver}: {case.outline.region()}")
            expected = judge.expected_in_region(case)
        result = attempts.run_product(solver, case, seed)
        for i in sorted(np.flatnonzero(expected.allowed), key=lambda i: case.values[i].real):
            gap = np.abs(result.eigenvalues - case.values[i]).min(initial=np.inf)
            print(
                f"  {'required' if expected.required[i] else 'optional'} {case.values[i]:.15g}  "
                f"order {spectrum.orders[i]}  tolerance {expected.radii[i]:.1e}  off by {gap:.1e}"
            )
        print(result, result.stats, *result.boxes[:40], sep="\n")
        verdict, reason, _ = attempts.judge_result(solver, case, result)
        print(f"{solver}: {verdict} {reason}")
        verdicts.append(verdict)
    return int(judge.WRONG in verdicts)


def replay_assembled(case, seed, solvers):
    print(
        case.note,
        f"truth {case.values}",
        f"known to {case.doubts}",
        f"rounding {case.moved}",
        sep="\n",
    )
    verdicts = []
    for solver in (name for name in solvers if attempts.applies(name, case)):
        result = attempts.run_product(solver, case, seed)
        verdict, reason, _ = case.judge(solver, result)
        print(result, result.stats, *result.boxes[:40], f"{solver}: {verdict} {reason}", sep="\n")
        verdicts.append(verdict)
    return int(judge.WRONG in verdicts)


def table(outcomes, families, solvers):
    """Markdown, with a row for each family and a column for each solver."""

    def row(label, chosen):
        counts = Counter((outcome.solver, outcome.verdict) for outcome in chosen)
        cells = [[counts[solver, verdict] for verdict in VERDICTS] for solver in solvers]
        texts = [" / ".join(map(str, cell)) if any(cell) else "–" for cell in cells]
        return [label, str(len({(outcome.family, outcome.seed) for outcome in chosen})), *texts]

    rows = [["Family", "Cases", *solvers], ["---"] * (len(solvers) + 2)]
    rows += [row(name, [o for o in outcomes if o.family == name]) for name in families]
    rows += [
        row("all", outcomes),
        row("well conditioned", [o for o in outcomes if o.well_conditioned]),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" | ".join(map(str.ljust, cells, widths)) for cells in rows]
    return "\n".join(f"| {line} |" for line in lines)


def report(outcomes, families, solvers, listed):
    seen = Counter()
    for o in sorted(outcomes, key=lambda o: (o.verdict, o.family, o.solver, o.seed)):
        excused = o.verdict == judge.INCOMPLETE and not o.well_conditioned
        if o.solver != attempts.PEER and o.verdict != judge.RIGHT and not excused:
            seen[o.family, o.solver, o.verdict] += 1
            if seen[o.family, o.solver, o.verdict] <= listed:
                note = "" if o.well_conditioned else " (ill conditioned)"
                print(f"{o.verdict}: {o.family} {o.seed} {o.solver}{note}: {o.reason[:200]}")
    print("\nEach cell: right / incomplete / silently wrong / raised, crashed or hung\n")
    print(table(outcomes, families, solvers), end="\n\n")
    for label, kind in ("generated", FAMILIES), ("finite element", assembled.FAMILIES):
        if ratios := [ratio for o in outcomes if o.family in kind for ratio in o.looseness]:
            median, most = np.quantile(ratios, [0.5, 0.9])
            print(
                f"{len(ratios):,} {label} bounds over their errors: "
                f"median {median:.3g}, nine in ten below {most:.3g}"
            )
        # The contour path and the peer start on MUMPS.
        on_kernel = [
            o for o in outcomes if o.family in kind and o.solver not in ("contour", "ciss")
        ]
        if on_kernel:
            share = np.mean([o.fell_back for o in on_kernel])
            print(f"MUMPS stepped in on {share:.2%} of {len(on_kernel):,} {label} searches")
    for solver in solvers:
        own = [o for o in outcomes if o.solver == solver]
        sound = [o.verdict in (judge.INCOMPLETE, FAILED) for o in own if o.well_conditioned]
        if sound:
            slowest = max(own, key=lambda o: o.seconds)
            print(
                f"{solver}: {np.mean(sound):.2%} of well-conditioned cases unanswered; "
                f"{sum(o.seconds for o in own):.0f} s, the slowest {slowest.family} {slowest.seed} "
                f"at {slowest.seconds:.1f} s"
            )


def complex_build():
    from mpi4py import MPI  # noqa: F401  (must precede PETSc)

    from petsc4py import PETSc

    return np.issubdtype(PETSc.ScalarType, np.complexfloating)


def planned(options):
    """Each case as (family, seed), and a mask of those that run on two ranks."""
    meshed, slow = (round(share * options.cases) for share in (options.assembled, options.slow))
    shares = [
        ([name for name in FAMILIES if name not in SLOW], options.cases - meshed - slow),
        (SLOW, slow),
        (assembled.FAMILIES, meshed),
    ]
    names = [
        (kind[i % len(kind)], options.seed + i // len(kind))
        for kind, count in ([(options.family, options.cases)] if options.family else shares)
        for i in range(count)
    ]
    places = np.random.default_rng(options.seed).permutation(len(names))
    return names, places < options.parallel * len(names)


def main(arguments=None):
    options = parse(arguments)
    solvers = tuple(options.solver or attempts.PRODUCT)
    if options.replay:
        family, seed = options.replay[0], int(options.replay[1])
        with attempts.as_if_large(seed % 2 == 0):
            return replay(family, seed, options.solver or [s for s in solvers if s != "multigrid"])
    families = options.family or [*FAMILIES, *assembled.FAMILIES]
    names, on_two = planned(options)

    def run(solvers):
        alone = [
            name
            for name, two in zip(names, on_two, strict=True)
            if not two or attempts.PEER in solvers
        ]
        running = chain(
            run_all(alone, solvers, options.jobs, options.patience),
            run_on_ranks(sorted(set(names) - set(alone)), solvers, 2, options.patience),
        )
        for o in tqdm(running, ", ".join(solvers), unit=" attempts", disable=None):
            outcomes.append(o)
            if o.solver != attempts.PEER and o.verdict in (judge.WRONG, FAILED):
                tqdm.write(f"{o.verdict}: {o.family} {o.seed} {o.solver}", sys.stderr)

    outcomes, interrupted = [], False
    try:
        run(solvers)
        # The peer has processes of its own, so that what it corrupts cannot reach the product.
        if not options.no_peer and complex_build():
            solvers += (attempts.PEER,)
            run((attempts.PEER,))
    except KeyboardInterrupt:
        interrupted = True
        print("Interrupted: these are the cases judged so far.\n")
    broken = sum(o.verdict in (judge.WRONG, FAILED) for o in outcomes if o.solver != attempts.PEER)
    report(outcomes, families, solvers, options.list)
    print(f"\n{broken} silently wrong or failed. To see one: --replay FAMILY SEED [--solver NAME]")
    return int(broken > 0 or interrupted)


if __name__ == "__main__":
    sys.exit(main())
