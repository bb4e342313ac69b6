// Products of a tall matrix, held as row-major blocks side by side, with a small one.
#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <vector>

#include "blas.hpp"
#include "simd.hpp"
#include "threads.hpp"

namespace rim {

template <class T> struct Block {
  const T* data;
  int width;
};

// The rows are taken so many at a time, which keeps those of the result in the nearest cache.
constexpr int rows_at_a_time = 240;

// A result of one strip is limited by reading the blocks, which BLAS would first copy.
template <class T>
void narrow_product(std::span<const Block<T>> blocks, int height, const T* small, int inner,
                    int width, bool add, T* result) {
  const int reals = parts<T> * width;
  std::vector<double> padded(Size{inner} * parts<T> * strip);
  for (Size k = 0; k < inner; ++k) {
    double* to = &padded[k * parts<T> * strip];
    std::copy_n(as_reals(small + k * width), reals, to);
    Row<2> row;
    row.load(to);
    store_parts<T>(row, to);
  }
  const double work = static_cast<double>(height) * static_cast<double>(padded.size());
  parallel_ranges(height, rows_at_a_time, work, [&](Size first, int count) {
    alignas(64) double sums[rows_at_a_time * strip] = {};
    vectorised([&](auto W) {
      const double* x = padded.data();
      for (const auto& block : blocks) {
        const Size columns = Size{parts<T>} * block.width;
        add_narrow_product<W>(sums, 1, as_reals(block.data) + first * columns, count, columns, x);
        x += columns * strip;
      }
    });
    for_each_strip(reals, [&](int left, auto K) {
      for (Size i = 0, at = first * reals + left; i < count; ++i, at += reals) {
        Row<2, K> row;
        row.load(sums + i * strip + left);
        if (add) {
          row.add(1, as_reals(result) + at);
        }
        row.store(as_reals(result) + at);
      }
    });
  });
}

// Writes [blocks] small to the result, or adds it.
template <class T>
void tall_product(std::span<const Block<T>> blocks, int height, const T* small, int inner,
                  int width, bool add, T* result) {
  if (parts<T> * width <= strip) {
    narrow_product(blocks, height, small, inner, width, add, result);
    return;
  }
  const double work = static_cast<double>(height) * inner * width;
  parallel_ranges(height, rows_at_a_time, work, [&](Size first, int count) {
    const Buffer<T> joined = allocate<T>(Size{count} * inner);
    Size left = 0;
    for (const auto& block : blocks) {
      const Size reals = Size{parts<T>} * block.width;
      for_each_strip(static_cast<int>(reals), [&](int k, auto K) {
        for (Size i = 0; i < count; ++i) {
          std::memcpy(as_reals(&joined[i * inner + left]) + k,
                      as_reals(block.data) + (first + i) * reals + k, K * sizeof(double));
        }
      });
      left += block.width;
    }
    // To BLAS, each of these row-major matrices is its transpose.
    gemm<T>(1, 'N', {const_cast<T*>(small), width, inner}, 'N', {joined.get(), inner, count},
            add ? 1 : 0, {result + first * width, width, count});
  });
}

} // namespace rim
