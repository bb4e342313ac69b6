"""Bad or differing input on one rank gives every public call an error on all of them."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem

import rim_dolfinx as rim
from tests.problems.truth import laplace_forms, square

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
A, DISC = np.diag([1.0, 3]), rim.Disc(0, 5)
pytestmark = [pytest.mark.parallel, pytest.mark.timeout(60, method="thread")]


def odd(good, bad):
    return bad if LAST else good


def matrices(p=0):
    return rim.LinearEigenproblem(np.diag([1 + p, 3]))


def forms(mesh=None, **options):
    V = fem.functionspace(mesh or square(3), ("Lagrange", 1))
    return rim.LinearEigenproblem(*laplace_forms(V), **options)


def transmission(n=16, **options):
    return rim.TransmissionEigenproblem(square(3), n, **options)


def media():
    mesh = square(3)
    return lambda n: rim.TransmissionEigenproblem(mesh, n)


def coupled(**options):
    a, b = laplace_forms(fem.functionspace(square(3), ("Lagrange", 1)))
    return rim.TransmissionEigenproblem.from_forms((a, 4 * b), (a, b), **options)


def failing(family, late=False, where=lambda p: True):
    """The family, which raises on the last rank before it builds its problem, or after."""

    def wrapped(p):
        problem = family(p) if late else None
        if LAST and where(p):
            raise ValueError("the family gave up")
        return problem or family(p)

    return wrapped


def slopes(family=matrices, parameter=0.0, spoil=lambda result: result):
    return rim.derivatives(family, parameter, spoil(rim.solve(matrices(), DISC, left=True)))


def estimate(choose, **options):
    problem = forms()
    results = [rim.nearest(problem, count) for count in (1, 4)]
    return rim.estimate_errors(problem, choose(*results), **options)


def loaded(path):
    rim.nearest(problem := forms(), 1).save(path / "a.h5")
    return rim.load(path / odd("a.h5", "missing.h5"), problem)


def one(z):
    return 1


BAD = {
    "linear": (lambda: rim.LinearEigenproblem(odd(A, A * np.nan)), "NaN"),
    "linear type": (lambda: rim.LinearEigenproblem(odd(A, "a")), "must be a UFL"),
    "bcs": (lambda: forms(bcs=odd([], [1])), "dirichletbc"),
    "constraints": (lambda: forms(constraints=odd([], [1])), "Periodic"),
    "polynomial": (lambda: rim.PolynomialEigenproblem([A, odd(A, A[:1])]), "not square"),
    "nonlinear": (lambda: rim.NonlinearEigenproblem([(one, odd(A, A[:1]))]), "not square"),
    "callable": (lambda: rim.NonlinearEigenproblem.from_callable(odd(one, 1)), "function"),
    "index": (lambda: transmission(odd(16, np.nan)), "NaN"),
    "degree": (lambda: transmission(degree=odd(2, 0)), "at least 1"),
    "obstacle": (lambda: transmission(obstacle=odd([0], [999])), "999"),
    "solve": (lambda: rim.solve(matrices(), odd(DISC, 1)), "region"),
    "solve option": (lambda: rim.solve(matrices(), DISC, tol=odd(1e-9, -1)), "tol"),
    "nearest": (lambda: rim.nearest(matrices(), odd(1, 0)), "count"),
    "extreme": (lambda: rim.extreme(matrices(), 1, odd("largest", "big")), "which"),
    "locate": (lambda: rim.locate(matrices(), DISC, eps=odd(0.1, 0)), "eps"),
    "indicator": (lambda: rim.indicator(matrices(), DISC, probes=odd(1, 0)), "probes"),
    "estimate": (lambda: estimate(lambda result, _: odd(result, None)), "result must"),
    "estimate option": (lambda: estimate(lambda result, _: result, tol=odd(1e-9, -1)), "tol"),
    "accuracy": (lambda: rim.solve_to_accuracy(forms(), 2, odd(0.1, 2)), "out of range"),
    "accuracy's function": (
        lambda: rim.solve_to_accuracy(failing(forms, late=True), 2, 0.1, mesh=square(3)),
        "gave up",
    ),
    "sweep": (lambda: rim.sweep(matrices, [0, odd(0.3, np.nan)], 2), "NaN"),
    "sweep's first": (lambda: rim.sweep(matrices, [odd(0, np.nan), 1], 2), "NaN"),
    "sweep of none": (lambda: rim.sweep(media(), odd([16], []), 2), "empty"),
    "sweep option": (lambda: rim.sweep(matrices, [0], 2, tol=odd(1e-10, -1)), "tol|different"),
    "no family": (lambda: rim.sweep(odd(matrices, None), [0], 2), "must be a function"),
    "no problem": (lambda: rim.sweep(lambda p: odd(matrices(p), 1), [0], 2), "must return"),
    "family": (lambda: rim.sweep(failing(matrices), [0, 1], 2), "gave up"),
    "family of forms": (lambda: rim.sweep(failing(media()), [9, 16], 2), "gave up"),
    "family, late": (lambda: rim.sweep(failing(matrices, late=True), [0, 1], 2), "gave up"),
    "fit": (lambda: rim.fit(matrices, [1.2, odd(3, np.nan)], 0), "NaN"),
    "fit's bounds": (lambda: rim.fit(matrices, [1.2], 0, bounds=(odd(-1, 0.5), 1)), "outside"),
    "fit's family": (lambda: rim.fit(failing(matrices), [1.2], 0), "gave up"),
    "derivatives": (lambda: slopes(parameter=odd(0, np.nan)), "NaN"),
    "derivatives' result": (lambda: slopes(spoil=lambda result: odd(result, 1)), "result must"),
    "derivatives' family": (lambda: slopes(failing(matrices)), "gave up"),
    "derivatives nearby": (lambda: slopes(failing(matrices, where=bool)), "gave up"),
}
DIFFERING = {
    "matrix": lambda: matrices(odd(0, 1)),
    "b": lambda: rim.LinearEigenproblem(A, odd(A, None)),
    "skip_zero": lambda: forms(skip_zero=LAST),
    "coefficients": lambda: rim.PolynomialEigenproblem([A] * odd(2, 3)),
    "terms": lambda: rim.NonlinearEigenproblem([(one, A)] * odd(2, 3)),
    "degree": lambda: transmission(degree=odd(1, 2)),
    "absorption": lambda: transmission(absorption=odd(None, 1)),
    "solve": lambda: rim.solve(coupled(), rim.Disc(5, odd(1, 2))),
    "nearest": lambda: rim.nearest(matrices(), odd(1, 2)),
    "extreme": lambda: rim.extreme(matrices(), 1, odd("largest", "leftmost")),
    "locate": lambda: rim.locate(matrices(), DISC, seed=odd(0, 1)),
    "indicator": lambda: rim.indicator(matrices(), DISC, probes=odd(1, 2)),
    "estimate": lambda: estimate(odd),
    "accuracy": lambda: rim.solve_to_accuracy(forms(), 2, odd(0.1, 0.01)),
    "sweep": lambda: rim.sweep(matrices, odd([0, 1], [0]), 2),
    "sweep's first": lambda: rim.sweep(media(), [odd(9, 16)], 2),
    "sweep's vectors": lambda: rim.sweep(matrices, [0], 2, vectors=LAST),
    "fit": lambda: rim.fit(matrices, [odd(1.2, 1.3)], 0),
    "fit's noise": lambda: rim.fit(matrices, [1.2], 0, noise=odd(None, 0.1)),
    "derivatives": lambda: slopes(parameter=odd(0, 0.5)),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input(name):
    call, cause = BAD[name]
    with pytest.raises((TypeError, ValueError), match=cause):
        call()
    assert WORLD.allgather(name) == [name] * WORLD.size


@pytest.mark.skipif(WORLD.size == 1, reason="one rank cannot differ")
@pytest.mark.parametrize("name", DIFFERING)
def test_differing_input(name):
    with pytest.raises(ValueError, match="differ"):
        DIFFERING[name]()
    assert WORLD.allgather(name) == [name] * WORLD.size


def test_files(shared_tmp_path):
    with pytest.raises(ValueError, match="No such file"):
        loaded(shared_tmp_path)
    # Only the first rank writes.
    with pytest.raises(ValueError, match="absent"):
        rim.nearest(forms(), 1).save(shared_tmp_path / ("." if WORLD.rank else "absent") / "b.h5")


@pytest.mark.parametrize("place", [0, 0.5])
def test_a_step_that_fails_on_one_rank_fails_on_all(place):
    path = np.array([0, 0.5, 1])
    with pytest.warns(rim.IncompleteWarning, match="gave up"):
        found = rim.sweep(failing(matrices, where=lambda p: p == place), path, 1)
    np.testing.assert_allclose(found.branches[:, 0], np.where(path == place, np.nan, 1 + path))


def test_ranks_that_work_alone_may_differ_and_fail_alone():
    def family(p):
        return rim.LinearEigenproblem(np.diag([p, 9.0]), comm=MPI.COMM_SELF)

    if LAST:
        with pytest.raises(ValueError, match="NaN"):
            rim.sweep(family, [1, np.nan], 1)
    path = 1 + np.arange(WORLD.rank + 1)
    assert rim.sweep(family, path, 1).branches[:, 0] == pytest.approx(path)
