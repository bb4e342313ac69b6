"""A program for a Python that lacks PETSc, and perhaps DOLFINx. Its arguments name what to hide."""

import sys

sys.modules.update(dict.fromkeys(sys.argv[1:]))

import importlib.util  # noqa: E402
import tempfile  # noqa: E402

from mpi4py import MPI  # noqa: E402

import numpy as np  # noqa: E402
from scipy import linalg, sparse  # noqa: E402

import rim_dolfinx as rim  # noqa: E402
from rim_dolfinx._cli.main import main  # noqa: E402

SIZE = 200
STIFFNESS = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(SIZE, SIZE), format="csr")
LOWEST = 2 - 2 * np.cos(np.pi * np.arange(1, 5) / (SIZE + 1))


def same(result, exact, rtol=1e-8):
    assert result.complete
    np.testing.assert_allclose(np.sort_complex(result.eigenvalues), np.sort_complex(exact), rtol)


def refused(call, word):
    try:
        call()
    except (ImportError, ValueError) as error:
        assert word in str(error), error
    else:
        raise AssertionError(f"nothing asked for {word}")


def every_search():
    problem, interval = rim.LinearEigenproblem(STIFFNESS), rim.Rectangle(re=(0, 1.1 * LOWEST[-1]))
    for method in "auto", "krylov", "contour":
        same(rim.solve(problem, interval, method=method), LOWEST)
    same(rim.nearest(problem, 4, groups=1), LOWEST)
    same(rim.extreme(problem, 4, "largest"), 4 - LOWEST)
    same(rim.locate(problem, rim.Disc(LOWEST[0], LOWEST[0]), eps=1e-7), LOWEST[:1], 1e-3)
    same(rim.nearest(rim.LinearEigenproblem((1 + 1j) * STIFFNESS), 4), (1 + 1j) * LOWEST)

    walk = sparse.diags_array([1.0, 4], offsets=[-1, 1], shape=(SIZE, SIZE))
    found = rim.nearest(rim.LinearEigenproblem(walk), 1, target=4, left=True)
    same(found, [4 - 2 * LOWEST[0]])
    same(rim.nearest(rim.NonlinearEigenproblem.from_callable(shifted), 1), LOWEST[:1])

    load, points = np.ones(SIZE), np.linspace(0, 0.01, 9) + 1e-3j
    exact = [load @ linalg.solve(shifted(z).toarray(), load) for z in points]
    np.testing.assert_allclose(rim.response(problem, load, points, outputs=load).outputs.T, [exact])
    sweep = rim.sweep(lambda t: rim.LinearEigenproblem(t * STIFFNESS), [1, 2], 2)
    np.testing.assert_allclose(sweep.branches, [LOWEST[:2], 2 * LOWEST[:2]])


def shifted(z):
    return STIFFNESS - z * sparse.eye_array(SIZE)


def what_needs_petsc_says_so():
    problem = rim.LinearEigenproblem(STIFFNESS)
    refused(lambda: problem.matrices, "needs PETSc")
    for keywords in {"backend": "petsc"}, {"method": "multigrid"}, {"petsc_options": {"a": 1}}:
        refused(lambda keywords=keywords: rim.nearest(problem, 1, **keywords), "needs PETSc")


def files_and_the_command():
    with tempfile.TemporaryDirectory() as own:
        folder = MPI.COMM_WORLD.bcast(own)
        np.save(f"{own}/a.npy", STIFFNESS.toarray())
        MPI.COMM_WORLD.Barrier()
        outputs = ["--output", f"{folder}/a.h5", "--plot", f"{folder}/a.png"]
        assert main(["matrix", f"{folder}/a.npy", "--lowest", "4", *outputs]) == 0
        same(rim.load(f"{folder}/a.h5"), LOWEST)
        MPI.COMM_WORLD.Barrier()


def forms():
    from dolfinx import mesh

    problem = rim.TransmissionEigenproblem(mesh.create_unit_square(MPI.COMM_WORLD, 8, 8), n=16)
    result = rim.nearest(problem, 1)
    assert abs(result.eigenvalues[0] - 3.5328) < 2 * rim.estimate_errors(problem, result)[0] < 0.1


every_search()
what_needs_petsc_says_so()
files_and_the_command()
if importlib.util.find_spec("dolfinx"):
    forms()
else:
    refused(lambda: rim.estimate_errors, "DOLFINx")
    assert main(["transmission", "--shape", "disc", "--index", "16", "--lowest", "1"]) == 1
