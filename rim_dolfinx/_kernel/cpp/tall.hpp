// Products with a tall matrix that is held as row-major blocks side by side.
#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <vector>

#include "blas.hpp"
#include "simd.hpp"
#include "threads.hpp"

namespace rim {

// It may be shorter than the matrix, and then has zeros below it.
template <class T> struct Block {
  const T* data;
  int height, width;

  [[nodiscard]] Size rows_among(Size first, Size count) const {
    return std::clamp<Size>(height - first, 0, count);
  }
};

template <class T> struct Tall {
  std::vector<Block<T>> blocks;
  int height = 0, width = 0;
};

// Rows are taken so many at a time, which keeps a strip of them in the nearest cache.
constexpr int rows_at_a_time = 384;

// Up to this many doubles to a row, a product is limited by reading the blocks, which BLAS would
// first copy.
constexpr int narrow = 3 * strip;

// Copies `width` doubles of each of so many rows.
inline void copy_rows(const double* from, Size from_step, double* to, Size to_step, Size count,
                      int width) {
  if (width > narrow) {
    for (Size i = 0; i < count; ++i) {
      std::copy_n(from + i * from_step, width, to + i * to_step);
    }
    return;
  }
  for_each_strip(width, [&](int left, auto K) {
    for (Size i = 0; i < count; ++i) {
      std::memcpy(to + i * to_step + left, from + i * from_step + left, K * sizeof(double));
    }
  });
}

// Some rows of the blocks as one row-major matrix, which to BLAS is its transpose.
template <class T> std::vector<T> joined(const Tall<T>& tall, Size first, Size count) {
  std::vector<T> rows(count * tall.width);
  Size left = 0;
  for (const auto& block : tall.blocks) {
    if (const Size own = block.rows_among(first, count); own > 0) {
      const int reals = parts<T> * block.width;
      copy_rows(as_reals(block.data) + first * reals, reals, as_reals(rows.data() + left),
                Size{parts<T>} * tall.width, own, reals);
    }
    left += block.width;
  }
  return rows;
}

template <class T>
void narrow_product(const Tall<T>& tall, const T* small, int width, bool add, T* result) {
  const Size step = Size{parts<T>} * width, size = Size{tall.width} * parts<T> * strip;
  const auto reals_from = [&](Size left) { return static_cast<int>(std::min(strip, step - left)); };
  const Buffer<double> strips = allocate<double>(size * narrow / strip);
  for (Size left = 0; left < step; left += strip) {
    for (Size k = 0; k < tall.width; ++k) {
      double entries[strip] = {};
      std::copy_n(as_reals(small) + k * step + left, reals_from(left), entries);
      Row<2> row;
      row.load(entries);
      store_parts<T>(row, &strips[left / strip * size + k * parts<T> * strip]);
    }
  }
  const double work = static_cast<double>(tall.height) * static_cast<double>(size);
  parallel_ranges(tall.height, rows_at_a_time, work, [&](Size first, Size count) {
    for (Size left = 0; left < step; left += strip) {
      vectorised([&](auto W) {
        alignas(64) double sums[rows_at_a_time * strip];
        double* target = as_reals(result) + first * step + left;
        std::fill_n(sums, count * strip, 0.0);
        copy_rows(target, step, sums, strip, add ? count : 0, reals_from(left));
        const double* x = strips.get() + left / strip * size;
        for (const auto& block : tall.blocks) {
          const Size columns = Size{parts<T>} * block.width;
          if (const Size rows = block.rows_among(first, count); rows > 0) {
            add_narrow_product<W>(sums, 1, as_reals(block.data) + first * columns, rows, columns,
                                  x);
          }
          x += columns * strip;
        }
        copy_rows(sums, strip, target, step, count, reals_from(left));
      });
    }
  });
}

// Writes tall · small to the result, or adds it. Both of those are row-major.
template <class T>
void tall_product(const Tall<T>& tall, const T* small, int width, bool add, T* result) {
  if (Size{parts<T>} * width <= narrow) {
    narrow_product(tall, small, width, add, result);
    return;
  }
  const double work = static_cast<double>(tall.height) * tall.width * width;
  // BLAS copies the small matrix for each piece, so a piece is no shorter than that is wide.
  parallel_ranges(tall.height, std::max(rows_at_a_time / 2, 2 * width), work,
                  [&](Size first, int count) {
                    std::vector<T> rows = joined(tall, first, count);
                    gemm<T>(1, 'N', {const_cast<T*>(small), width, tall.width}, 'N',
                            {rows.data(), tall.width, count}, add ? 1 : 0,
                            {result + first * width, width, count});
                  });
}

// tallᴴ x for the rows from `first` up to `end`: for each strip, `parts` rows of sums to a column.
template <class T>
void add_inner_products(const Tall<T>& tall, const double* x, Size step, Size first, Size end,
                        double* sums) {
  vectorised([&](auto W) {
    alignas(64) double padded[rows_at_a_time * strip] = {};
    for (Size top = first; top < end; top += rows_at_a_time) {
      const Size count = std::min<Size>(rows_at_a_time, end - top);
      double* y = sums;
      for (Size left = 0; left < step; left += strip) {
        const int reals = static_cast<int>(std::min(strip, step - left));
        copy_rows(x + top * step + left, step, padded, strip, count, reals);
        for (const auto& block : tall.blocks) {
          const Size columns = Size{parts<T>} * block.width;
          if (const Size rows = block.rows_among(top, count); rows > 0) {
            add_narrow_inner_product<W>(y, as_reals(block.data) + top * columns, rows, columns,
                                        padded);
          }
          y += columns * strip;
        }
      }
    }
  });
}

// result = tallᴴ x. The sum is over fixed pieces in a fixed order, whatever the threads.
template <class T> void tall_inner(const Tall<T>& tall, const T* x, int width, T* result) {
  if (Size{parts<T>} * width > narrow) {
    std::fill_n(result, Size{tall.width} * width, T{});
    for (Size first = 0; first < tall.height; first += rows_at_a_time) {
      const int count = static_cast<int>(std::min<Size>(rows_at_a_time, tall.height - first));
      std::vector<T> rows = joined(tall, first, count);
      gemm<T>(1, 'N', {const_cast<T*>(x) + first * width, width, count}, 'C',
              {rows.data(), tall.width, count}, 1, {result, width, tall.width});
    }
    return;
  }
  constexpr int piece = 16 * rows_at_a_time;
  const Size pieces = (Size{tall.height} + piece - 1) / piece;
  const Size size = Size{tall.width} * parts<T> * strip, step = Size{parts<T>} * width;
  const Size all = size * ((step + strip - 1) / strip);
  const Buffer<double> sums = allocate<double>(pieces * all);
  std::fill_n(sums.get(), pieces * all, 0.0);
  const double work = static_cast<double>(tall.height) * static_cast<double>(all);
  parallel_ranges(tall.height, piece, work, [&](Size first, Size count) {
    add_inner_products(tall, as_reals(x), step, first, first + count,
                       sums.get() + first / piece * all);
  });
  for (Size left = 0; left < step; left += strip) {
    const int reals = static_cast<int>(std::min(strip, step - left));
    for (Size k = 0; k < tall.width; ++k) {
      Row<2> total;
      for (Size i = 0; i < pieces; ++i) {
        const double* sum = &sums[i * all + left / strip * size + k * parts<T> * strip];
        total.add(1, sum);
        if constexpr (is_complex<T>) {
          total.add(Complex(0, -1), sum + strip);
        }
      }
      double entries[strip];
      total.store(entries);
      std::copy_n(entries, reals, as_reals(result) + k * step + left);
    }
  }
}

// to = fromᵀ, both row-major, in tiles that stay in cache.
template <class T> void transpose(const T* from, Size rows, Size columns, T* to) {
  constexpr Size tile = 32;
  for (Size top = 0; top < rows; top += tile) {
    for (Size left = 0; left < columns; left += tile) {
      const Size bottom = std::min(top + tile, rows), right = std::min(left + tile, columns);
      for (Size j = left; j < right; ++j) {
        for (Size i = top; i < bottom; ++i) {
          to[j * rows + i] = from[i * columns + j];
        }
      }
    }
  }
}

} // namespace rim
