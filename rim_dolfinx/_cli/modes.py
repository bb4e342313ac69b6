"""Pictures of the eigenfunctions w and v of a transmission problem in two dimensions."""

from collections.abc import Sequence
from typing import Any

import basix
import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._versions import cell_nodes

# More would make a picture too tall to read.
MOST_MODES = 12
# Each cell is cut up until a panel has about this many triangles, which looks smooth.
TRIANGLES_PER_PANEL = 10_000
# An eigenfunction is real if its imaginary part is this small beside it.
REAL = 1e-6
# Fields may be infinite at a corner, so this share of the area may leave the colour scale.
CLIPPED = 0.002
PAIRS_PER_ROW, PANEL_INCHES = 2, 2.4


def plot_modes(eigenvalues: np.ndarray, pairs: Sequence[tuple[Any, Any]]) -> Figure | None:
    """Draw w beside v for the first `MOST_MODES` eigenvalues, on the first rank. Collective."""
    figure = Figure(layout="constrained")
    if not pairs:
        figure.text(0.5, 0.5, "No eigenvalues", ha="center")
        return figure
    shown = pairs[:MOST_MODES]
    sampled = _sample([field for pair in shown for field in pair])
    if sampled is None:
        return None
    grid, areas, values = sampled
    # A complex eigenfunction takes the place of two real ones.
    panels = [
        (number, part, fields)
        for number, both in enumerate(values.reshape(len(shown), 2, -1))
        for part, fields in _parts(both)
    ]
    columns = min(PAIRS_PER_ROW, len(panels))
    rows = -(-len(panels) // columns)
    aspect = np.clip(np.ptp(grid.y) / np.ptp(grid.x), 0.3, 2)
    figure.set_size_inches(columns * (2 * PANEL_INCHES + 1), rows * (PANEL_INCHES * aspect + 0.6))
    places = figure.subfigures(rows, columns, squeeze=False).ravel()
    for place, (number, part, fields) in zip(places, panels, strict=False):
        value = eigenvalues[number]
        imaginary = f" {'+' if value.imag > 0 else '−'} {abs(value.imag):.6g}i" * bool(value.imag)
        place.suptitle(f"{number + 1}:  λ = {value.real:.6g}{imaginary}")
        sizes = np.abs(fields[:, grid.triangles]).max(axis=(0, 2))
        limit = np.quantile(sizes, 1 - CLIPPED, weights=areas, method="inverted_cdf")
        pair_of_axes = place.subplots(1, 2, sharey=True)
        for axes, name, field in zip(pair_of_axes, "wv", fields, strict=True):
            image = axes.tripcolor(
                grid, field, shading="gouraud", cmap="coolwarm", vmin=-limit, vmax=limit
            )
            image.set_rasterized(True)
            axes.set(title=f"{part}{name}", aspect="equal")
            axes.tick_params(labelsize="small")
        place.colorbar(image, ax=pair_of_axes, shrink=0.8)
    if len(pairs) > len(shown):
        figure.supxlabel(f"The first {len(shown)} of {len(pairs)} eigenfunctions")
    return figure


def _parts(fields: np.ndarray) -> list[tuple[str, np.ndarray]]:
    if np.abs(fields.imag).max() <= REAL * np.abs(fields).max():
        return [("", fields.real)]
    return [("Re ", fields.real), ("Im ", fields.imag)]


def _sample(functions: list[Any]) -> tuple[Triangulation, np.ndarray, np.ndarray] | None:
    """Small triangles that follow curved cells, their areas, and the values at their vertices."""
    space = functions[0].function_space
    mesh = space.mesh
    index_map = mesh.topology.index_map(2)
    cuts = int(np.ceil(np.sqrt(TRIANGLES_PER_PANEL / index_map.size_global)))
    lattice = basix.create_lattice(mesh.basix_cell(), cuts, basix.LatticeType.equispaced, True)
    # Whole numbers keep the points of an edge exactly in line.
    pattern = Triangulation(*np.round(lattice * cuts).T).triangles
    owned = slice(index_map.size_local)

    shape_functions = mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(0, lattice)
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)[owned], :2]
    points = (shape_functions[0, :, :, 0] @ nodes).reshape(-1, 2)
    basis = space.element.basix_element.tabulate(0, lattice)[0, :, :, 0]
    values = [(each.x.array[space.dofmap.list[owned]] @ basis.T).ravel() for each in functions]
    pieces = gather(mesh.comm, (points, np.array(values)))
    if pieces is None:
        return None
    points = np.concatenate([piece[0] for piece in pieces])
    triangles = (pattern + np.arange(0, len(points), len(lattice))[:, None, None]).reshape(-1, 3)
    areas = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]])) / 2
    grid = Triangulation(points[:, 0], points[:, 1], triangles)
    return grid, areas, np.hstack([piece[1] for piece in pieces])
