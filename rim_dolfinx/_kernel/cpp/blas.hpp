// BLAS and LAPACK, through entry points that SciPy lends, so that the kernel links to neither.
#pragma once

#include <vector>

#include "scalar.hpp"

namespace rim {

template <class T> struct Routines {
  static inline void (*gemm)(const char*, const char*, const int*, const int*, const int*, const T*,
                             const T*, const int*, const T*, const int*, const T*, T*, const int*);
  static inline void (*getrf)(const int*, const int*, T*, const int*, int*, int*);
  using BunchKaufman = void (*)(const char*, const int*, T*, const int*, int*, T*, const int*,
                                int*);
  static inline BunchKaufman sytrf, hetrf;
};

// c = alpha · op(a) op(b) + beta · c, where each op is 'N', 'T' or 'C'.
template <class T>
void gemm(double alpha, char op_a, Matrix<T> a, char op_b, Matrix<T> b, double beta, Matrix<T> c) {
  const int inner = op_a == 'N' ? a.columns : a.rows;
  const int lda = static_cast<int>(a.stride), ldb = static_cast<int>(b.stride);
  const int ldc = static_cast<int>(c.stride);
  const T factor = alpha, kept = beta;
  if (c.rows > 0 && c.columns > 0) {
    Routines<T>::gemm(&op_a, &op_b, &c.rows, &c.columns, &inner, &factor, a.data, &lda, b.data,
                      &ldb, &kept, c.data, &ldc);
  }
}

// LU with partial pivoting. False if a pivot is zero.
template <class T> bool getrf(Matrix<T> a, int* swaps) {
  const int lda = static_cast<int>(a.stride);
  int info = 0;
  Routines<T>::getrf(&a.rows, &a.rows, a.data, &lda, swaps, &info);
  return info == 0;
}

// Bunch and Kaufman's factorization of the lower triangle. False if a pivot is zero.
template <class T> bool sytrf(bool hermitian, Matrix<T> a, int* swaps) {
  const int lda = static_cast<int>(a.stride), size = 64 * a.rows;
  const Buffer<T> work = allocate<T>(size);
  int info = 0;
  const auto routine = hermitian ? Routines<T>::hetrf : Routines<T>::sytrf;
  routine("L", &a.rows, a.data, &lda, swaps, work.get(), &size, &info);
  return info == 0;
}

} // namespace rim
