"""Every ratio of the saved runs of the suite `untuned`: `python -m benchmarks.plot FOLDER`."""

import json
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.untuned.draw import EQUATIONS

# Each column of the table has a picture: its file, and the peer.
PICTURES = {
    "Times faster": ("untuned.png", "the fastest peer"),
    "Than MUMPS": ("untuned-mumps.png", "SLEPc with MUMPS"),
}
MARKERS = "osD^vP"


def save_plots(folder):
    """One series for each run that is saved in the folder, if there is any."""
    records = [json.loads(path.read_text()) for path in folder.glob("untuned-*.json")]
    series = {
        f"{record['build']} build" + f", {record['ranks']} ranks" * (record["ranks"] > 1): rows
        for record in sorted(records, key=lambda r: (r["ranks"], r["build"] != "real"))
        if (rows := record["runs"])
    }
    for column, (name, peer) in PICTURES.items() if series else ():
        _ratios(series, column, peer).savefig(folder / name, dpi=110)


def _ratios(series, column, peer):
    figure = Figure(figsize=(9.6, 3.9), layout="constrained")
    axes, width = figure.subplots(), 0.8 / len(series)
    places = {
        label: np.array([EQUATIONS.index(row["Job"].partition(",")[0]) for row in rows])
        for label, rows in series.items()
    }
    shown = np.unique(np.concatenate(list(places.values())))
    for i, (label, rows) in enumerate(series.items()):
        ratios = [row[column] for row in rows]
        # Jobs of one equation stand side by side, so that equal ratios do not hide each other.
        spread = np.array([row["Number"] for row in rows]) / max(rows[-1]["Number"], 1) - 0.5
        x = np.searchsorted(shown, places[label]) - 0.4 + width * (i + 0.5 + 0.6 * spread)
        legend = f"{label}: geometric mean {geometric_mean(ratios):.2f}"
        axes.plot(x, ratios, MARKERS[i % len(MARKERS)], ms=5, alpha=0.85, label=legend)
    for edge in np.arange(len(shown) - 1) + 0.5:
        axes.axvline(edge, c="0.85", lw=0.8)
    axes.axhline(1, c="black", lw=1)
    axes.set(yscale="log", ylabel=f"times faster than {peer}", xlim=(-0.5, len(shown) - 0.5))
    axes.set_xticks(range(len(shown)), [EQUATIONS[i] for i in shown])
    axes.tick_params(axis="x", length=0)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.45), max(high, 2.2))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


if __name__ == "__main__":
    save_plots(Path(sys.argv[1]))
