// Sparse matrices in compressed rows, and their products with row-major blocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <stdexcept>
#include <vector>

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
  [[nodiscard]] bool are_alike(int i, int j) const {
    return length(i) > 0 && length(i) == length(j) && indices[starts[i]] == indices[starts[j]] &&
           std::ranges::equal(row(i), row(j));
  }
  [[nodiscard]] std::vector<bool> repeated_rows() const {
    std::vector<bool> same(rows);
    for (int i = 1; i < rows; ++i) {
      same[i] = are_alike(i, i - 1);
    }
    return same;
  }
};

// A rank owns the rows of a block from `first` on, and is sent the ghosts: the other rows that its
// part of a matrix needs. Only their entries are renumbered, so the pattern needs no copy.
struct Ownership {
  int first, own, ghosts;
  // Row by row, the ghost that each entry outside the rank's own columns multiplies.
  std::vector<int> starts, places;

  Ownership(const Pattern& a, int first_own, int own_count, std::span<const int> ghost_columns)
      : first(first_own), own(own_count), ghosts(static_cast<int>(ghost_columns.size())) {
    if (first < 0 || own < 0 || own > a.columns - first || !std::ranges::is_sorted(ghost_columns)) {
      throw std::invalid_argument("the own columns must be in the matrix, and the ghosts rise");
    }
    for (int i = 0; own < a.columns && i < a.rows; ++i) {
      starts.push_back(static_cast<int>(places.size()));
      for (const int j : a.row(i)) {
        if (!owns(j)) {
          const auto place = std::ranges::lower_bound(ghost_columns, j);
          if (place == ghost_columns.end() || *place != j) {
            throw std::invalid_argument("a column is neither the rank's own nor a ghost");
          }
          places.push_back(static_cast<int>(place - ghost_columns.begin()));
        }
      }
    }
  }

  [[nodiscard]] bool owns(int j) const {
    return static_cast<unsigned>(j - first) < static_cast<unsigned>(own);
  }
};

struct Sparse : Pattern {
  const double* values;
  bool complex;
  Ownership ownership;
  // Whether each row has the columns of the one before, as the components of a node do.
  std::vector<bool> repeats = repeated_rows();

  Sparse(const Pattern& pattern, const double* reals, bool is_complex, int first, int own,
         std::span<const int> ghosts)
      : Pattern(pattern), values(reals), complex(is_complex),
        ownership(pattern, first, own, ghosts) {}

  template <class T> [[nodiscard]] T value(int q) const {
    if constexpr (is_complex<T>) {
      return complex ? Complex(values[2 * Size{q}], values[2 * Size{q} + 1]) : values[q];
    } else {
      return values[q];
    }
  }
};

// The last two are the magnitudes of real entries, and of complex ones.
enum class Entries { real, complex, magnitudes, moduli };

// std::hypot is several times slower, and is needed only where the square leaves the range.
inline double modulus(double re, double im) {
  const double square = re * re + im * im;
  return std::isnormal(square) ? std::sqrt(square) : std::hypot(re, im);
}

// y = base + scale · (a x − side), with a scale for each row: one step of Jacobi's iteration. The
// three may be absent. The block is in two pieces: x has the rank's own rows.
struct Product {
  const double *x, *ghosts, *side, *scale, *base;
  double* y;
  int width;
};

// K doubles of H rows of it that have the same columns, so that each row of x serves them all.
template <Entries E, bool with_ghosts, int W, int K, int H>
[[gnu::always_inline]] inline void multiply_rows(const Sparse& a, const Product& product, int i,
                                                 Size left) {
  const Size first = a.starts[i], length = a.length(i), width = product.width;
  const int* indices = a.indices.data() + first;
  const double* values = a.values + (E == Entries::complex || E == Entries::moduli ? 2 : 1) * first;
  const auto entry = [values](Size q) {
    return E == Entries::moduli       ? modulus(values[2 * q], values[2 * q + 1])
           : E == Entries::magnitudes ? std::abs(values[q])
                                      : values[q];
  };
  const Ownership& ownership = a.ownership;
  const int* ghost = with_ghosts ? ownership.places.data() + ownership.starts[i] : nullptr;
  // To be called once for each entry, in their order.
  const auto row_of_x = [&](Size q) {
    const int j = indices[q];
    Row<W, K> row;
    row.load(left + (!with_ghosts        ? product.x + j * width
                     : ownership.owns(j) ? product.x + (j - ownership.first) * width
                                         : product.ghosts + *ghost++ * width));
    return row;
  };
  // A second sum, for the imaginary parts, or so that one addition need not wait for the last.
  Row<W, K> sums[H], other;
  Size q = 0;
  if constexpr (E == Entries::complex) {
    for (; q < length; ++q) {
      const auto x = row_of_x(q);
      sums[0].add(values[2 * q], x);
      other.add(values[2 * q + 1], x);
    }
    other.multiply_by_i();
  } else {
    for (; H == 1 && q + 1 < length; q += 2) {
      sums[0].add(entry(q), row_of_x(q));
      other.add(entry(q + 1), row_of_x(q + 1));
    }
    for (; q < length; ++q) {
      const auto x = row_of_x(q);
      __builtin_prefetch(indices + 2 * H * length + q);
      __builtin_prefetch(values + H * (length + q) + 32 * strip);
#pragma GCC unroll 4
      for (int h = 0; h < H; ++h) {
        sums[h].add(entry(h * length + q), x);
      }
    }
  }
  sums[0].add(1, other);
#pragma GCC unroll 4
  for (int h = 0; h < H; ++h) {
    const Size place = (i + h) * width + left;
    Row<W, K> total;
    if (product.side != nullptr) {
      sums[h].add(-1, product.side + place);
    }
    if (product.base != nullptr) {
      total.load(product.base + place);
    }
    total.add(product.scale == nullptr ? 1 : product.scale[i + h], sums[h]);
    total.store(product.y + place);
  }
}

template <Entries E, bool with_ghosts, int W, int K>
[[gnu::always_inline]] inline void multiply_range(const Sparse& a, const Product product, int i,
                                                  int end, Size left) {
  while (i < end) {
    if constexpr (E == Entries::real && K >= strip) {
      if (i + 2 < end && a.repeats[i + 1] && a.repeats[i + 2]) {
        multiply_rows<E, with_ghosts, W, K, 3>(a, product, i, left);
        i += 3;
        continue;
      }
    }
    multiply_rows<E, with_ghosts, W, K, 1>(a, product, i++, left);
  }
}

// For blocks whose rows have `width` doubles.
template <Entries E> void multiply(const Sparse& a, const Product& product) {
  constexpr int rows_in_cache = 192;
  const double work = static_cast<double>(a.indices.size()) * std::max<int>(product.width, strip);
  parallel_ranges(a.rows, rows_in_cache, work, [&](int first, int count) {
    vectorised([&](auto width_of_register) {
      constexpr int W = width_of_register;
      // Three strips share the reading of an entry, where the registers can hold their sums.
      constexpr bool roomy = W == strip || (W == strip / 2 && E != Entries::complex);
      for_each_strip<roomy ? 3 * strip : strip>(product.width, [&](int left, auto K) {
        if (a.ownership.own == a.columns) {
          multiply_range<E, false, W, K>(a, product, first, first + count, left);
        } else {
          multiply_range<E, true, W, K>(a, product, first, first + count, left);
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
