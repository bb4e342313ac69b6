"""What is the disc made of? Its index of refraction n, from five noisy transmission eigenvalues.

The list has gaps, and tells neither which modes were seen nor their multiplicities. The picture
shows why the bounds must be searched: at a high n, some eigenvalue lies near any number.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure

import rim_dolfinx as rim

RADIUS, BOUNDS = 0.5, (2, 40)
# Wave numbers for n = 16, from Bessel functions, with errors of about 0.2%.
MEASURED = np.array([1.991, 2.607, 3.231, 4.288, 4.424])


def disc():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    surface = gmsh.model.occ.addDisk(0, 0, 0, RADIUS, RADIUS)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [surface])
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.15)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    mesh = model_to_mesh(gmsh.model, MPI.COMM_WORLD, rank=0, gdim=2).mesh
    gmsh.finalize()
    return mesh


def main(steps=40):
    mesh = disc()

    def scatterer(n):
        return rim.TransmissionEigenproblem(mesh, n, degree=4)

    fit = rim.fit(scatterer, MEASURED**2, start=5, bounds=BOUNDS)

    # For the picture only.
    indices = np.linspace(6, BOUNDS[1], steps)
    spectra = [rim.solve(scatterer(n), rim.Rectangle(re=(1, 22)), vectors=False) for n in indices]

    if mesh.comm.rank == 0:
        print(f"n = {fit.parameter:.3f} ± {fit.standard_errors:.3f}, with {len(fit.rivals)} rivals")
        for k, match in zip(MEASURED, np.sqrt(fit.eigenvalues.real), strict=True):
            print(f"measured {k:.3f}, matched by {match:.3f}")
        Path("output").mkdir(exist_ok=True)
        picture(fit, indices, spectra).savefig("output/fit_index.png", dpi=150)
        print("Saved output/fit_index.png")
    return fit


def picture(fit, indices, spectra):
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    k = [np.sqrt(result.eigenvalues.real) for result in spectra]
    n = np.repeat(indices, list(map(len, k)))
    axes.plot(n, np.concatenate(k), ".", color="0.55", markersize=3, label="real eigenvalues")
    axes.hlines(MEASURED, *indices[[0, -1]], color="C1", linewidth=1, label="measured")
    matches = np.sqrt(fit.eigenvalues.real)
    axes.plot([fit.parameter] * len(matches), matches, "o", color="C0", label="the fit")
    axes.set(xlabel="index of refraction n", ylabel="wave number k")
    axes.set_title(f"n = {fit.parameter:.2f} ± {fit.standard_errors:.2f}")
    axes.legend(loc="lower left")
    return figure


if __name__ == "__main__":
    main()
