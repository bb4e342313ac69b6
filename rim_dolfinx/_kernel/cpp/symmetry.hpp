// How far a square matrix is from symmetric, in one pass and without its transpose.
#pragma once

#include <cmath>
#include <vector>

#include "sparse.hpp"

namespace rim {

// Calls visit(i, j, q, p) for each entry q at (i, j ≤ i), where p is the entry at (j, i). False if
// some entry has no such mirror image, which may also mean that the rows are not sorted.
template <class F> bool for_mirrored_entries(const Pattern& a, const F& visit) {
  // Rows are taken in order, so each asks a row above it for the next of its entries.
  std::vector<int> next(a.rows);
  for (int i = 0; i < a.rows && a.rows == a.columns; ++i) {
    int q = a.starts[i];
    for (; q < a.starts[i + 1] && a.indices[q] < i; ++q) {
      const int j = a.indices[q], p = next[j]++;
      if (p == a.starts[j + 1] || a.indices[p] != i) {
        return false;
      }
      visit(i, j, q, p);
    }
    if (q < a.starts[i + 1] && a.indices[q] == i) {
      visit(i, i, q, q);
      ++q;
    }
    next[i] = q;
  }
  return a.rows == a.columns && std::ranges::equal(next, a.starts.subspan(1));
}

// The row sums of |a − aᵀ|, or of |a − aᴴ|. False if the pattern itself is not symmetric.
template <class T> bool asymmetry(const Sparse& a, bool conjugate, double* sums) {
  std::fill_n(sums, a.rows, 0.0);
  return for_mirrored_entries(a, [&](int i, int j, int q, int p) {
    const double size = std::abs(a.value<T>(q) - conjugate_if(conjugate, a.value<T>(p)));
    sums[i] += size;
    sums[j] += i == j ? 0 : size;
  });
}

} // namespace rim
