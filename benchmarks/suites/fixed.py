"""What no seed draws: a solid, a long interval, a wake, a factor that fills in, a million rows."""

from dataclasses import replace

from benchmarks import arpack
from benchmarks.bench import MeasurementError, disagreement
from benchmarks.job import Job, Nearest, Window

DEFINITE = {"factor": "cholesky", "definite": True}
# Two meshes of the square give the same eigenvalues to this, relatively.
DISCRETISATION = 1e-2


def _krylov_schur(bench, job, target, **settings):
    """The peer's measurement of what our job finds, which must be the same."""
    values = bench.measure(job).values
    peer = replace(job, window=Nearest(len(values), target), solver="Krylov–Schur")
    told = bench.enough_nev(replace(peer, options=settings), len(values), values)
    return bench.run(told, values)


def block(bench, name):
    job = Job("block", bench.sized(26, 4), Nearest(20), "nearest")
    ours, report = bench.run(job), bench.report
    values = ours.values.real
    middle = float(values.min() + values.max()) / 2
    mumps = _krylov_schur(bench, job, middle, **DEFINITE)
    report.add_speedup(f"{name}: times faster than SLEPc with MUMPS", mumps, ours)
    if bench.has_cholmod:
        below = arpack.BELOW * values.min()
        cholmod = _krylov_schur(bench, job, below, package="cholmod", **DEFINITE)
        report.add_speedup(f"{name}: times faster than SLEPc with CHOLMOD", cholmod, ours)
    saved, enough = bench.matrices(job.problem, job.cells), 10 * mumps.seconds + 1
    for peer, settings in arpack.variants(values, middle, lowest=True, dimension=3).items():
        if not arpack.is_installed(settings["package"], bench.peer_python):
            report.add_note(f"{peer} is absent.")
        elif outcome := arpack.launch(bench.peer_python, saved, len(values), enough, **settings):
            if fault := disagreement(outcome[0], values):
                raise MeasurementError(f"{peer} {fault}")
            report.add_figure(f"{name}: times faster than {peer}", outcome[1] / ours.seconds)
        else:
            report.add_note(f"{peer} was stopped after {enough:.0f} s.")


def drum(bench, name):
    if bench.build == "complex":
        bench.report.add_note("Spectrum slicing with MUMPS needs the real build.")
        return
    job = Job("laplacian", bench.sized(80, 12), Window(0, bench.sized(13111, 400), 0, 0))
    peer = replace(job, solver="spectrum slicing")
    # On a modest 2D mesh, METIS's analysis can take MUMPS longer than it saves.
    theirs = [bench.run(replace(peer, options={"ordering": o})) for o in ("automatic", "AMF")]
    bench.compare(name, job, theirs)


def wake(bench, name):
    if bench.is_complex():
        # Beside the one unstable value, where someone who knew the shedding's frequency would aim.
        job = Job("wake", 1, Nearest(5, 0.7j), "nearest")
        bench.compare(name, job, [_krylov_schur(bench, job, 0.7j, ordering="AMF")])


def spin_chain(bench, name):
    job = Job("spin_chain", bench.sized(18, 10), Nearest(3, -1e3), "extreme")
    values = bench.measure(job).values
    peer = replace(job, window=Nearest(len(values), -1e3), solver="Krylov–Schur, products alone")
    bench.compare(name, job, [bench.run(bench.enough_nev(peer, len(values), values))])


def million(bench, name):
    """Against a tenth of the unknowns, and on two ranks that share one factor."""
    window, add = Window(1, 30, -10, 10), bench.report.add_figure
    coarse, fine = (Job("square", cells, window) for cells in bench.sized((112, 354), (20, 28)))
    small = bench.run(coarse)
    large = bench.run(fine, small.values, DISCRETISATION)
    shared = bench.run(replace(fine, ranks=2, options={"groups": 1}), large.values)
    add(f"{name}: time against {small.unknowns:,} unknowns", large.seconds / small.seconds)
    add(f"{name}: peak GB", large.megabytes / 1000)
    bench.report.add_memory(f"{name}: memory of each of two ranks, with groups=1", shared, large)


ROWS = {
    "block-20": block,
    "drum-1003": drum,
    "wake-5": wake,
    "spin-chain": spin_chain,
    "square-million": million,
}


def fixed(bench):
    """A steel block, a drum's interval, a wake, a spin chain, and a million unknowns."""
    bench.run_rows(ROWS)
