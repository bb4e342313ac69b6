// How far a square matrix is from symmetric, in one pass and without its transpose.
#pragma once

#include <cmath>
#include <vector>

#include "sparse.hpp"

namespace rim {

// Calls visit(i, j, q, p) for each entry q at (i, j ≤ i) of the square block that starts at the
// column `first`, where p is the entry at (j, i). False if some entry has no such mirror image,
// which may also mean that the rows are not sorted.
template <class F> bool for_mirrored_entries(const Pattern& a, int first, const F& visit) {
  // Rows are taken in order, so each asks a row above it for the next of its entries.
  std::vector<int> next(a.rows);
  for (int i = 0; i < a.rows; ++i) {
    const int end = a.starts[i + 1];
    int q = a.starts[i];
    while (q < end && a.indices[q] < first) {
      ++q;
    }
    for (; q < end && a.indices[q] - first < i; ++q) {
      const int j = a.indices[q] - first;
      if (j < 0 || next[j] == a.starts[j + 1] || a.indices[next[j]] - first != i) {
        return false;
      }
      visit(i, j, q, next[j]++);
    }
    if (q < end && a.indices[q] - first == i) {
      visit(i, i, q, q);
      ++q;
    }
    next[i] = q;
  }
  for (int i = 0; i < a.rows; ++i) {
    const auto rest = a.row(i).subspan(next[i] - a.starts[i]);
    if (std::ranges::any_of(rest, [&](int j) { return j - first < a.rows; })) {
      return false;
    }
  }
  return true;
}

// The row sums of |a − aᵀ|, or of |a − aᴴ|, in that block. False if its pattern is not symmetric.
template <class T> bool asymmetry(const Sparse& a, int first, bool conjugate, double* sums) {
  std::fill_n(sums, a.rows, 0.0);
  return for_mirrored_entries(a, first, [&](int i, int j, int q, int p) {
    const double size = std::abs(a.value<T>(q) - conjugate_if(conjugate, a.value<T>(p)));
    sums[i] += size;
    sums[j] += i == j ? 0 : size;
  });
}

} // namespace rim
