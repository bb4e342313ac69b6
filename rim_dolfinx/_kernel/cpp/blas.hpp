// BLAS and LAPACK, through entry points that SciPy lends, so that the kernel links to neither.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#include "scalar.hpp"

namespace rim {

// SciPy's BLAS has integers of 32 or of 64 bits. One of 32 reads and writes the low half of these.
using BlasInt = std::int64_t;
static_assert(std::endian::native == std::endian::little);

template <class T> struct Routines {
  using In = const BlasInt*;
  static inline void (*gemm)(const char*, const char*, In, In, In, const T*, const T*, In, const T*,
                             In, const T*, T*, In);
  static inline void (*getrf)(In, In, T*, In, BlasInt*, BlasInt*);
  using BunchKaufman = void (*)(const char*, In, T*, In, BlasInt*, T*, In, BlasInt*);
  static inline BunchKaufman sytrf, hetrf;
};

// Only an array of integers depends on their width. The identity's two pivots show what it is.
inline bool has_wide_integers() {
  static const bool wide = [] {
    const BlasInt two = 2;
    BlasInt info = 0;
    std::array<double, 4> identity{1, 0, 0, 1};
    std::array<BlasInt, 2> pivots{};
    Routines<double>::getrf(&two, &two, identity.data(), &two, pivots.data(), &info);
    return pivots[1] == 2;
  }();
  return wide;
}

inline void copy_pivots(const std::vector<BlasInt>& pivots, int* swaps) {
  if (has_wide_integers()) {
    std::ranges::transform(pivots, swaps, [](BlasInt row) { return static_cast<int>(row); });
  } else if (!pivots.empty()) {
    std::memcpy(swaps, pivots.data(), pivots.size() * sizeof(int));
  }
}

// c = alpha · op(a) op(b) + beta · c, where each op is 'N', 'T' or 'C'.
template <class T>
void gemm(double alpha, char op_a, Matrix<T> a, char op_b, Matrix<T> b, double beta, Matrix<T> c) {
  const BlasInt rows = c.rows, columns = c.columns, inner = op_a == 'N' ? a.columns : a.rows;
  const BlasInt lda = a.stride, ldb = b.stride, ldc = c.stride;
  const T factor = alpha, kept = beta;
  if (rows > 0 && columns > 0) {
    Routines<T>::gemm(&op_a, &op_b, &rows, &columns, &inner, &factor, a.data, &lda, b.data, &ldb,
                      &kept, c.data, &ldc);
  }
}

// LU with partial pivoting. False if a pivot is zero.
template <class T> bool getrf(Matrix<T> a, int* swaps) {
  const BlasInt rows = a.rows, lda = a.stride;
  std::vector<BlasInt> pivots(rows);
  BlasInt info = 0;
  Routines<T>::getrf(&rows, &rows, a.data, &lda, pivots.data(), &info);
  copy_pivots(pivots, swaps);
  return info == 0;
}

// Bunch and Kaufman's factorization of the lower triangle. False if a pivot is zero.
template <class T> bool sytrf(bool hermitian, Matrix<T> a, int* swaps) {
  const BlasInt rows = a.rows, lda = a.stride, size = 64 * rows;
  const Buffer<T> work = allocate<T>(size);
  std::vector<BlasInt> pivots(rows);
  BlasInt info = 0;
  const auto routine = hermitian ? Routines<T>::hetrf : Routines<T>::sytrf;
  routine("L", &rows, a.data, &lda, pivots.data(), work.get(), &size, &info);
  copy_pivots(pivots, swaps);
  return info == 0;
}

} // namespace rim
