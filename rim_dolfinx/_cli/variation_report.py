"""A sweep or a fit as a table, as JSON or CSV, and as a picture."""

from argparse import Namespace
from typing import Any

import numpy as np

from rim_dolfinx._cli import report
from rim_dolfinx._cli.variation import Fitted, Swept
from rim_dolfinx._search.result import _counted

DIGITS = 7


class SweepReport:
    """A row for each point of each curve."""

    def __init__(self, swept: Swept, options: Namespace) -> None:
        self._sweep, self._mesh, self._name = swept.sweep, swept.discretisation, options.sweep[0]
        self.complete = self._sweep.complete
        curves, steps = np.nonzero(~np.isnan(self._sweep.branches.T))
        self._curves, self._parameters = curves + 1, self._sweep.parameters[steps]
        self._values = self._sweep.branches[steps, curves]
        self._bounds = np.zeros(len(steps))
        for row, (step, value) in enumerate(zip(steps, self._values, strict=True)):
            result = self._sweep.results[step]
            self._bounds[row] = result.error_bounds[result.eigenvalues == value].max()

    def _summary(self) -> dict[str, Any]:
        troubles = list(self._sweep._troubles)
        return {"complete": self.complete, "troubles": troubles, "discretisation": self._mesh}

    def as_json(self, origin: dict[str, Any]) -> str:
        branches = [report.plain(row) for row in self._sweep.branches.tolist()]
        record = {"parameters": self._sweep.parameters.tolist(), "branches": branches}
        return report.json_object(record | self._summary() | origin)

    def as_csv(self, origin: dict[str, Any]) -> str:
        columns = {
            "curve": self._curves,
            "parameter": self._parameters,
            "lambda_re,lambda_im": self._values,
            "k_re,k_im": np.sqrt(self._values),
            "error_bounds": self._bounds,
        }
        return report.csv_table(self._summary() | origin, columns)

    def as_table(self) -> str:
        parameters, curves = self._sweep.parameters, self._sweep.branches.shape[1]
        columns = [
            ["curve", *map(str, self._curves)],
            [self._name, *(f"{value:.{DIGITS}g}" for value in self._parameters)],
            ["λ", *report.formatted("eigenvalues", self._values, self._bounds, DIGITS)],
            ["k", *report.formatted("k", np.sqrt(self._values), self._bounds, DIGITS)],
        ]
        verdict = (
            f"{_counted(curves, 'curve')} at {len(parameters)} values of {self._name} from "
            f"{parameters[0]:g} to {parameters[-1]:g}: "
            f"{'complete' if self.complete else 'INCOMPLETE'}."
        )
        return "\n".join([*report.aligned(columns), verdict, report.mesh_line(self._mesh)]) + "\n"

    def figure(self) -> Any:
        from rim_dolfinx._plots.curves import plot_curves

        return plot_curves(self._sweep.parameters, self._sweep.branches, self.complete, self._name)


class FitReport:
    """A row for each measured value."""

    def __init__(self, fitted: Fitted, options: Namespace) -> None:
        self._fitted, self._fit = fitted, fitted.fit
        self._names = [name for name, _, _ in options.fit]
        self._matches = np.sqrt(self._fit.eigenvalues)
        self.complete = self._fit.converged and not self._fit._troubles

    def _by_name(self, values: np.ndarray) -> dict[str, float | None]:
        return dict(zip(self._names, report.plain(values.tolist()), strict=True))

    def _summary(self) -> dict[str, Any]:
        return {
            "fitted": self._by_name(self._fit.parameter),
            "standard_errors": self._by_name(self._fit.standard_errors),
            "rivals": list(map(self._by_name, self._fit.rivals)),
            "converged": self._fit.converged,
            "complete": self.complete,
            "discretisation": self._fitted.discretisation,
        }

    def _columns(self) -> dict[tuple[str, str], np.ndarray]:
        """By their keys in the JSON and their headings in the CSV."""
        return {
            ("measured", "measured_re,measured_im"): self._fitted.measured,
            ("eigenvalues", "lambda_re,lambda_im"): self._fit.eigenvalues,
            ("k", "match_re,match_im"): self._matches,
            ("discretisation_errors", "discretisation_error"): self._fitted.mesh_errors,
            ("match_ranks", "rank"): np.array(
                [x if np.isnan(x) else int(x) for x in self._fitted.ranks.tolist()], dtype=object
            ),
            ("outliers", "outlier"): self._fit.outliers,
        }

    def as_json(self, origin: dict[str, Any]) -> str:
        columns = {key: report.plain(each.tolist()) for (key, _), each in self._columns().items()}
        return report.json_object(columns | self._summary() | origin)

    def as_csv(self, origin: dict[str, Any]) -> str:
        columns = {heading: each for (_, heading), each in self._columns().items()}
        return report.csv_table(self._summary() | origin, columns)

    def as_table(self) -> str:
        fitted, fit, matches = self._fitted, self._fit, self._matches
        exact, found = np.zeros(len(matches)), ~np.isnan(matches)

        def where_found(cells: list[str]) -> list[str]:
            return [cell if one else "none" for cell, one in zip(cells, found, strict=True)]

        shown = report.formatted("k", np.nan_to_num(matches), exact, DIGITS)
        mesh_errors = fitted.mesh_errors / (2 * np.abs(fitted.measured))
        ranks = ["none" if np.isnan(rank) else f"{rank:.0f}" for rank in fitted.ranks]
        columns = [
            ["measured k", *report.formatted("k", fitted.measured, exact, DIGITS)],
            ["its match", *where_found(shown)],
            ["misfit", *where_found([f"{x:.1e}" for x in np.abs(matches - fitted.measured)])],
            ["mesh error", *where_found([f"{x:.1e}" for x in mesh_errors])],
            ["rank", *np.where(fit.outliers, "outlier", ranks)],
        ]
        lines = report.aligned(columns)
        for name, value, error in zip(self._names, fit.parameter, fit.standard_errors, strict=True):
            spread = f" ± {error:.2g}" if np.isfinite(error) else ", of unknown error"
            lines.append(f"{name} = {value:.{DIGITS}g}{spread}")
        for rival in fit.rivals:
            pairs = (f"{name} = {value:.5g}" for name, value in self._by_name(rival).items())
            lines.append(f"About as good: {', '.join(pairs)}")
        state = "complete" if self.complete else "INCOMPLETE"
        lines.append(f"The misfit in λ is {fitted.misfit:.1e}, relatively: {state}.")
        return "\n".join([*lines, report.mesh_line(fitted.discretisation)]) + "\n"

    def figure(self) -> Any:
        from rim_dolfinx._plots.spectrum import mark_measured

        return mark_measured(self._fit._result.plot(), self._fitted.measured**2, self._fit.outliers)
