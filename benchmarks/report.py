"""A suite's measurements and figures, as data and as Markdown."""

import sys
from dataclasses import dataclass, field


def markdown_table(rows):
    """The rows, which are dictionaries with the same keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [[_cell(value) for value in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in lines)


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "–" if value is None else str(value)


@dataclass
class Report:
    runs: list = field(default_factory=list)
    figures: list = field(default_factory=list)
    tables: dict = field(default_factory=dict)
    notes: list = field(default_factory=list)
    failed: bool = False

    def add_run(self, job, measurement):
        row = {
            "Problem": job.problem,
            "Unknowns": measurement.unknowns,
            "Region": str(job.window),
            "Solver": job.solver,
            "Settings": ", ".join(f"{name}={value}" for name, value in job.options.items()),
            "Ranks": job.ranks,
            "Values": len(measurement.values),
            "Seconds": measurement.seconds,
            "Best of": measurement.repeats,
            "Factorizations": measurement.factorizations,
            "Solves": measurement.solves,
            "% in the back end": round(100 * measurement.solver_seconds / measurement.seconds),
            "Peak MB": round(measurement.megabytes),
        }
        self.add_row(row)

    def add_row(self, row):
        if row not in self.runs:
            self.runs.append(row)
            print("  " + " | ".join(map(_cell, row.values())), file=sys.stderr, flush=True)

    def add_figure(self, name, value):
        """None could not be measured."""
        self.figures.append({"Figure": name, "Measured": value})

    def add_speedup(self, name, slow, fast):
        """How many times faster one measurement is than another. Either may be None."""
        self.add_figure(name, slow and fast and slow.seconds / fast.seconds)

    def add_memory(self, name, measurement, other):
        """One measurement's peak memory over another's."""
        self.add_figure(name, measurement.megabytes / other.megabytes)

    def add_note(self, text):
        if text not in self.notes:
            self.notes.append(text)

    def add_failure(self, text):
        self.failed = True
        self.add_note(f"FAILED: {text}")

    def markdown(self):
        tables = [markdown_table(rows) for rows in (self.runs, self.figures) if rows]
        tables += [f"{title}:\n\n{markdown_table(rows)}" for title, rows in self.tables.items()]
        return "\n\n".join(tables + self.notes)
