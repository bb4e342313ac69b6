"""Time against the number of eigenvalues, from the saved results of each PETSc build."""

import json

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

# The label and style of each solver's line.
LINES = {
    "CISS": ("CISS", "C3", "v:"),
    "Krylov–Schur, doubling": ("Krylov–Schur, doubling nev", "C1", "^--"),
    "Krylov–Schur": ("Krylov–Schur, told nev", "C2", "s--"),
    "LDLᵀ": ("the same with LDLᵀ", "C7", "d--"),
    "solve": ("rim-dolfinx", "C0", "o-"),
}


def _seconds(folder, build):
    """{solver: {eigenvalues: seconds}} on the five regions."""
    seconds = {}
    for suite in ("ciss", "doubling", "regions"):
        path = folder / f"{suite}-{build}.json"
        for run in json.loads(path.read_text())["runs"] if path.exists() else ():
            solver = "LDLᵀ" if "cholesky" in run["Settings"] else run["Solver"]
            seconds.setdefault(solver, {})[run["Values"]] = run["Seconds"]
    return seconds


def save_plot(folder):
    """Write regions.png, if there is anything to draw."""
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
        axes.xaxis.set_minor_locator(NullLocator())
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(folder / "regions.png", dpi=130)
