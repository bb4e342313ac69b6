// The dense steps of an elimination. A front
//
//   [ F₁₁ F₁₂ ]
//   [ F₂₁ F₂₂ ]
//
// gets P F₁₁ Pᵀ = L D Lᵀ, or P F₁₁ = L D Uᵀ, with L and U unit lower triangular. The rows of L and
// U in the border follow by substitution, and F₂₂ − L₂₁ D U₂₁ᵀ is passed on to the parent.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "blas.hpp"
#include "simd.hpp"
#include "threads.hpp"

namespace rim {

// Below this many columns, plain loops are faster than calls of BLAS.
constexpr int few_columns = 12;

// D⁻¹ and P for some pivots. Row k was exchanged with row swaps[k], for k = 0, 1, … in turn.
template <class T> struct Pivots {
  T* diagonal;
  T* below; // zero, but at the first row of a 2 × 2 pivot
  int* swaps;

  Pivots operator+(int k) const { return {diagonal + k, below + k, swaps + k}; }
};

// x ← x L⁻ᵀ, or x L⁻ᴴ.
template <class T> void substitute(bool hermitian, Matrix<T> l, Matrix<T> x) {
  const int n = x.columns, half = n / 2;
  if (n > few_columns) {
    const Matrix<T> left = x.block(0, 0, x.rows, half), right = x.block(0, half, x.rows, n - half);
    substitute(hermitian, l, left);
    gemm(-1, 'N', left, hermitian ? 'C' : 'T', l.block(half, 0, n - half, half), 1, right);
    substitute(hermitian, l.block(half, half, n - half, n - half), right);
    return;
  }
  vectorised([&](auto W) {
    for_each_strip(parts<T> * x.rows, [&](int top, auto K) {
      for (int k = 1; k < n; ++k) {
        Row<decltype(W)::value, K> sum;
        sum.load(as_reals(x.column(k)) + top);
        for (int j = 0; j < k; ++j) {
          sum.add(-conjugate_if(hermitian, l(k, j)), as_reals(x.column(j)) + top);
        }
        sum.store(as_reals(x.column(k)) + top);
      }
    });
  });
}

// x ← x Pᵀ.
template <class T> void swap_columns(const int* swaps, Matrix<T> x) {
  for (int k = 0; k < x.columns; ++k) {
    if (swaps[k] != k) {
      std::swap_ranges(x.column(k), x.column(k) + x.rows, x.column(swaps[k]));
    }
  }
}

// x ← x D⁻¹, with what it was before in `kept`, which may be x itself if that is not wanted.
template <class T> void divide(bool hermitian, Pivots<T> d, Matrix<T> x, Matrix<T> kept) {
  vectorised([&](auto) {
    for (int k = 0; k < x.columns; ++k) {
      T *one = x.column(k), *copy = kept.column(k);
      const T a = d.diagonal[k], b = d.below[k];
      if (b == T{}) {
        for (int i = 0; i < x.rows; ++i) {
          one[i] = times(copy[i] = one[i], a);
        }
        continue;
      }
      const T above = conjugate_if(hermitian, b), c = d.diagonal[++k];
      for (int i = 0; i < x.rows; ++i) {
        const T u = copy[i] = one[i], v = kept(i, k) = x(i, k);
        one[i] = times(u, a) + times(v, b);
        x(i, k) = times(u, above) + times(v, c);
      }
    }
  });
}

// Calls task(top, count) for pieces of the rows that are to be substituted for.
template <class T, class F> void for_row_pieces(Matrix<T> x, const F& task) {
  parallel_ranges(x.rows, 384, 0.5 * x.rows * x.columns * x.columns, task);
}

// F₂₁ becomes L₂₁, and `scaled` becomes L₂₁ D.
template <class T>
void symmetric_border(bool hermitian, Matrix<T> l, Pivots<T> d, Matrix<T> f, Matrix<T> scaled) {
  for_row_pieces(f, [&](int top, int count) {
    const Matrix<T> x = f.block(top, 0, count, f.columns);
    substitute(hermitian, l, x);
    divide(hermitian, d, x, scaled.block(top, 0, count, f.columns));
  });
}

// A triangle is updated by panels this wide: narrow ones slow BLAS, and wide ones waste work.
inline int panel_width(int size) { return std::clamp(size / 128 * 16, 32, 256); }

// LDLᵀ in the given order, which is faster than searching for pivots and nearly always as good.
// False, with f spoilt, if an entry of L is too large to be sure of that.
template <class T> bool factor_unpivoted(bool hermitian, Matrix<T> f, Pivots<T> d, T* scratch) {
  constexpr double largest = 30;
  const auto is_modest = [](T x) { return std::norm(x) <= largest * largest; };
  const int n = f.rows;
  if (n <= few_columns) {
    for (int k = 0; k < n; ++k) {
      const T pivot = hermitian ? std::real(f(k, k)) : f(k, k);
      if (pivot == T{}) {
        return false;
      }
      d.diagonal[k] = 1.0 / pivot;
      d.below[k] = 0;
      for (int j = k + 1; j < n; ++j) {
        const T multiplier = times(f(j, k), d.diagonal[k]);
        if (!is_modest(multiplier)) {
          return false;
        }
        for (int i = j; i < n; ++i) {
          f(i, j) -= times(f(i, k), conjugate_if(hermitian, multiplier));
        }
        f(j, k) = multiplier;
      }
    }
    return true;
  }
  const int half = n / 2, rest = n - half;
  const Matrix<T> l = f.block(half, 0, rest, half), scaled(scratch, rest, half);
  if (!factor_unpivoted(hermitian, f.block(0, 0, half, half), d, scratch)) {
    return false;
  }
  symmetric_border(hermitian, f, d, l, scaled);
  for (int k = 0; k < half; ++k) {
    if (!std::all_of(l.column(k), l.column(k) + rest, is_modest)) {
      return false;
    }
  }
  parallel_ranges(rest, panel_width(rest), 0.5 * rest * rest * half, [&](int j, int count) {
    gemm(-1, 'N', l.block(j, 0, rest - j, half), hermitian ? 'C' : 'T',
         scaled.block(j, 0, count, half), 1, f.block(half + j, half + j, rest - j, count));
  });
  return factor_unpivoted(hermitian, f.block(half, half, rest, rest), d + half, scratch);
}

// LDLᵀ with LAPACK's 1 × 1 and 2 × 2 pivots. False if f is singular.
template <class T> bool factor_bunch_kaufman(bool hermitian, Matrix<T> f, Pivots<T> d) {
  if (!sytrf(hermitian, f, d.swaps)) {
    return false;
  }
  for (int k = 0; k < f.rows; ++k) {
    const int first = k, partner = std::abs(d.swaps[k]) - 1;
    if (d.swaps[k] > 0) {
      d.diagonal[k] = 1.0 / f(k, k);
    } else {
      // Scaled by the largest entry, against overflow.
      const T b = std::exchange(f(k + 1, k), T{}), above = conjugate_if(hermitian, b);
      const T a = f(k, k) / above, c = f(k + 1, k + 1) / b, determinant = a * c - 1.0;
      d.diagonal[k] = c / determinant / above;
      d.diagonal[k + 1] = a / determinant / b;
      d.below[k] = -1.0 / determinant / above;
      d.swaps[k] = k;
      ++k;
    }
    d.below[k] = 0;
    d.swaps[k] = partner;
    // LAPACK leaves the earlier columns as they were.
    for (int j = 0; j < first && partner != k; ++j) {
      std::swap(f(k, j), f(partner, j));
    }
  }
  return true;
}

// LDUᵀ with partial pivoting: f becomes L. False if it is singular.
template <class T> bool factor_general(Matrix<T> f, Matrix<T> u, Pivots<T> d) {
  if (!getrf(f, d.swaps)) {
    return false;
  }
  for (int k = 0; k < f.rows; ++k) {
    --d.swaps[k];
    d.diagonal[k] = 1.0 / f(k, k);
    d.below[k] = 0;
    for (int j = k + 1; j < f.rows; ++j) {
      u(j, k) = times(f(k, j), d.diagonal[k]);
    }
  }
  return true;
}

} // namespace rim
