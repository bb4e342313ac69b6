"""The kernel beside the kinds of BLAS that SciPy is built with."""

import ctypes
import ctypes.util

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from tests.support.launch import run_python

FACTORING = """
import numpy as np
from scipy import sparse
from tests.kernel.matrices import KINDS, factored, gaussian, solved

def error(dtype, symmetry, side=9):
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = sparse.csr_array(sparse.kron(sparse.kron(line, line), line), dtype=dtype)
    matrix.data = gaussian(np.random.default_rng(0), (matrix.nnz,), dtype)
    matrix += {"general": matrix, "symmetric": matrix.T, "hermitian": matrix.conj().T}[symmetry]
    factor = factored([matrix], [1.0], dtype, symmetry)[1]
    return np.abs(solved(factor, matrix @ np.ones((side**3, 2))) - 1).max()
"""
# NumPy's wheel has an OpenBLAS with 64-bit integers, whose routines take the place of SciPy's.
WIDE = """
import ctypes, sys
from scipy.linalg import cython_blas, cython_lapack

library, capsule = ctypes.CDLL(sys.argv[1]), ctypes.pythonapi.PyCapsule_New
capsule.restype, capsule.argtypes = ctypes.py_object, [ctypes.c_void_p] * 3
tables = cython_blas.__pyx_capi__, cython_lapack.__pyx_capi__
usual = [dict(table) for table in tables]
for table in tables:
    for name in table.keys() & "dgemm zgemm dgetrf zgetrf dsytrf zsytrf zhetrf".split():
        table[name] = capsule(getattr(library, f"scipy_{name}_64_"), None, None)
import rim_dolfinx._kernel
for table, routines in zip(tables, usual):
    table.update(routines)
"""
# Each call of gemm notes the limit that an OpenMP BLAS would find in its thread.
OPENMP = """
import ctypes, sys, threading
from scipy.linalg import cython_blas

openmp, api = ctypes.CDLL(sys.argv[1]), ctypes.pythonapi
api.PyCapsule_GetName.restype = api.PyCapsule_GetPointer.restype = ctypes.c_void_p
api.PyCapsule_New.restype, api.PyCapsule_New.argtypes = ctypes.py_object, [ctypes.c_void_p] * 3
usual = ctypes.py_object(cython_blas.__pyx_capi__["dgemm"])
Gemm = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
gemm = Gemm(api.PyCapsule_GetPointer(usual, ctypes.c_void_p(api.PyCapsule_GetName(usual))))
limits = {}

@Gemm
def noting(*arguments):
    limits[threading.get_native_id()] = openmp.omp_get_max_threads()
    gemm(*arguments)

cython_blas.__pyx_capi__["dgemm"] = api.PyCapsule_New(noting, None, None)
from rim_dolfinx._kernel import native
cython_blas.__pyx_capi__["dgemm"] = usual.value
from rim_dolfinx._parallel.machine import fair_threads
"""


def test_a_blas_with_64_bit_integers():
    wide = [pool["filepath"] for pool in threadpool_info() if "openblas64_" in pool["filepath"]]
    if not (wide and hasattr(ctypes.CDLL(wide[0]), "scipy_dgemm_64_")):
        pytest.skip("this NumPy has none")
    run = run_python("-c", WIDE + FACTORING + "print(*(error(*k) for k in KINDS))", wide[0])
    assert run.returncode == 0, run.stderr
    assert np.array(run.stdout.split(), float).max() < 1e-6


def test_the_kernel_s_threads_keep_to_one_thread_of_openmp_each():
    if not (library := ctypes.util.find_library("gomp") or ctypes.util.find_library("omp")):
        pytest.skip("there is no OpenMP")
    work = """
with fair_threads(1, 1, kernel=True):
    native.limit_threads(3)
    assert error(float, "general", 22) < 1e-4
print(*limits.values())
"""
    run = run_python("-c", OPENMP + FACTORING + work, library, env={"OMP_NUM_THREADS": "3"})
    limits = run.stdout.split()
    assert len(limits) > 1 and set(limits) == {"1"}, run.stderr
