"""Time against the number of eigenvalues and of unknowns, from the saved results."""

import json

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator, StrMethodFormatter

# The label and style of each solver's line.
LINES = {
    "CISS": ("CISS", "C3", "v:"),
    "Krylov–Schur, doubling": ("Krylov–Schur, doubling nev", "C1", "^--"),
    "Krylov–Schur": ("Krylov–Schur, told nev", "C2", "s--"),
    "LDLᵀ": ("the same with LDLᵀ", "C7", "d--"),
    "solve": ("rim-dolfinx", "C0", "o-"),
}
PROBLEMS = {
    "square": "Transmission square, a region with 23 eigenvalues",
    "block_forms": "Steel block, the lowest 20 modes",
}


def save_plots(folder):
    """Write regions.png and growth.png, if there is anything to draw."""
    _save_regions(folder)
    _save_growth(folder)


def _runs(folder, suite, build):
    path = folder / f"{suite}-{build}.json"
    return json.loads(path.read_text())["runs"] if path.exists() else []


def _seconds(folder, build):
    """{solver: {eigenvalues: seconds}} on the five regions."""
    seconds = {}
    for suite in ("ciss", "doubling", "regions"):
        for run in _runs(folder, suite, build):
            solver = "LDLᵀ" if "cholesky" in run["Settings"] else run["Solver"]
            seconds.setdefault(solver, {})[run["Values"]] = run["Seconds"]
    return seconds


def _save_regions(folder):
    builds = {build: found for build in ("complex", "real") if (found := _seconds(folder, build))}
    if not builds:
        return
    figure = Figure(figsize=(1.5 + 4.2 * len(builds), 4.6), layout="constrained")
    panels = figure.subplots(1, len(builds), sharey=True, squeeze=False)[0]
    for axes, (build, seconds) in zip(panels, builds.items(), strict=True):
        for solver, (label, color, style) in LINES.items():
            if points := sorted(seconds.get(solver, {}).items()):
                width = 2.5 if solver == "solve" else 1.2
                axes.loglog(*zip(*points, strict=True), style, c=color, lw=width, label=label)
        axes.set(title=f"{build} PETSc", xlabel="eigenvalues in the region")
        axes.set_xticks(sorted(seconds["solve"]))
        _plain_ticks(axes)
    panels[0].set_ylabel("seconds")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(folder / "regions.png", dpi=130)


def _save_growth(folder):
    builds = {b: runs for b in ("complex", "real") if (runs := _runs(folder, "growth", b))}
    if not builds:
        return
    figure = Figure(figsize=(9.6, 3.9), layout="constrained")
    for axes, (problem, title) in zip(figure.subplots(1, 2), PROBLEMS.items(), strict=True):
        for build, runs in builds.items():
            for by_peer, name, style in (True, "SLEPc", "C1s"), (False, "rim-dolfinx", "C0o"):
                # The fastest of the peer's settings comes last, and counts.
                seconds = {
                    run["Unknowns"]: run["Seconds"]
                    for run in sorted(runs, key=lambda run: -run["Seconds"])
                    if run["Problem"] == problem and (run["Solver"] == "Krylov–Schur") == by_peer
                }
                style += "-" if build == "real" else "--"
                points = zip(*sorted(seconds.items()), strict=True)
                axes.loglog(*points, style, label=f"{name}, {build} PETSc")
        axes.set(title=title, xlabel="unknowns", ylabel="seconds", xticks=sorted(seconds))
        _plain_ticks(axes)
    axes.legend()
    figure.savefig(folder / "growth.png", dpi=110)


def _plain_ticks(axes):
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
