// Sparse matrices in compressed rows, and their products with row-major blocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <stdexcept>

#include "scalar.hpp"
#include "simd.hpp"
#include "threads.hpp"

namespace rim {

// Where a matrix has entries. It is checked once, here, and trusted from then on.
struct Pattern {
  std::span<const int> starts, indices;
  int rows, columns;

  Pattern(std::span<const int> row_starts, std::span<const int> column_numbers, int width)
      : starts(row_starts), indices(column_numbers), rows(static_cast<int>(starts.size()) - 1),
        columns(width) {
    if (rows < 0 || width < 0 || starts.front() != 0 || !std::ranges::is_sorted(starts) ||
        starts.back() != std::ssize(indices)) {
      throw std::invalid_argument("the row starts must rise from 0 to the number of entries");
    }
    unsigned outside = 0;
    for (const int j : indices) {
      outside |= static_cast<unsigned>(static_cast<unsigned>(j) >= static_cast<unsigned>(width));
    }
    if (outside != 0) {
      throw std::invalid_argument("a column number is outside the matrix");
    }
  }

  [[nodiscard]] int length(int i) const { return starts[i + 1] - starts[i]; }
  [[nodiscard]] std::span<const int> row(int i) const {
    return indices.subspan(starts[i], length(i));
  }
};

struct Sparse : Pattern {
  const double* values;
  bool complex;

  template <class T> [[nodiscard]] T value(int q) const {
    if constexpr (is_complex<T>) {
      return complex ? Complex(values[2 * Size{q}], values[2 * Size{q} + 1]) : values[q];
    } else {
      return values[q];
    }
  }
};

enum class Entries { real, complex, magnitudes };

// y = base + scale · (a x − side), with a scale for each row: one step of Jacobi's iteration. The
// three may be absent. The rows of x from number `own` on are the ghosts, which other ranks sent.
struct Product {
  const double *x, *ghosts, *side, *scale, *base;
  double* y;
  int own, width;
};

// One strip of some rows of it.
template <Entries E, bool with_ghosts, int W, int K>
[[gnu::always_inline]] inline void multiply_rows(const Sparse& a, const Product& product, int first,
                                                 int count, Size left) {
  const auto [x, ghosts, side, scale, base, y, own, width] = product;
  const int *starts = a.starts.data(), *indices = a.indices.data();
  const double* values = a.values;
  const auto entry = [values](Size q) {
    return E == Entries::magnitudes ? std::abs(values[q]) : values[q];
  };
  const auto row_of_x = [indices, left, x = x, ghosts = ghosts, own = own, width = width](Size q) {
    const Size j = indices[q];
    return with_ghosts && j >= own ? ghosts + (j - own) * width + left : x + j * width + left;
  };
  for (int i = first; i < first + count; ++i) {
    // Two sums, for the two parts of an entry or for every other one.
    Row<W, K> one, other, total;
    Size q = starts[i];
    const Size end = starts[i + 1], place = Size{i} * width + left;
    if constexpr (E == Entries::complex) {
      for (; q < end; ++q) {
        one.add(values[2 * q], row_of_x(q));
        other.add(values[2 * q + 1], row_of_x(q));
      }
      other.multiply_by_i();
    } else {
      for (; q + 1 < end; q += 2) {
        one.add(entry(q), row_of_x(q));
        other.add(entry(q + 1), row_of_x(q + 1));
      }
      if (q < end) {
        one.add(entry(q), row_of_x(q));
      }
    }
    one.add(1, other);
    if (side != nullptr) {
      one.add(-1, side + place);
    }
    if (base != nullptr) {
      total.load(base + place);
    }
    total.add(scale == nullptr ? 1 : scale[i], one);
    total.store(y + place);
  }
}

// For blocks whose rows have `width` doubles.
template <Entries E> void multiply(const Sparse& a, const Product& product) {
  constexpr int rows_in_cache = 128;
  const double work = static_cast<double>(a.indices.size()) * std::max<int>(product.width, strip);
  parallel_ranges(a.rows, rows_in_cache, work, [&](int first, int count) {
    for_each_strip(product.width, [&](int left, auto K) {
      vectorised([&](auto W) {
        if (product.own < a.columns) {
          multiply_rows<E, true, W, K>(a, product, first, count, left);
        } else {
          multiply_rows<E, false, W, K>(a, product, first, count, left);
        }
      });
    });
  });
}

// y = aᵀ x, for a real a of few columns. Whole cache lines are far quicker to add to.
inline void multiply_transposed(const Sparse& a, const double* x, double* y, int width) {
  const Buffer<double> sums = allocate<double>(a.columns * strip);
  for_each_strip(width, [&](int left, auto K) {
    vectorised([&](auto W) {
      const int *starts = a.starts.data(), *indices = a.indices.data();
      const double* values = a.values;
      double* lines = sums.get();
      std::fill_n(lines, a.columns * strip, 0.0);
      Row<decltype(W)::value, decltype(K)::value> entry, sum;
      for (Size i = 0, rows = a.rows, step = width; i < rows; ++i) {
        entry.load(x + i * step + left);
        for (int q = starts[i], end = starts[i + 1]; q < end; ++q) {
          double* line = lines + indices[q] * strip;
          sum.load(line);
          sum.add(values[q], entry);
          sum.store(line);
        }
      }
      for (Size j = 0; j < a.columns; ++j) {
        sum.load(lines + j * strip);
        sum.store(y + j * width + left);
      }
    });
  });
}

} // namespace rim
