// Block Gauss-Seidel on overlapping patches of unknowns, the stars. For each star s in turn,
//   x[s] += A[s, s]⁻¹ (b − A x)[s].
#pragma once

#include <algorithm>
#include <atomic>
#include <span>
#include <vector>

#include "blas.hpp"
#include "sparse.hpp"

namespace rim {

template <class T>
inline void (*getri)(const BlasInt*, T*, const BlasInt*, const BlasInt*, T*, const BlasInt*,
                     BlasInt*);

// An inverse is stored in panels of so many rows. A symmetric one is H + Hᵀ, where the panels of H
// end with their diagonal block.
constexpr Size panel = 4;

template <class T> class Stars {
public:
  // Row s of `members` lists star s. Both it and the matrix must outlive this.
  Stars(const Sparse& a, const Pattern& members, bool symmetric)
      : a_(a), members_(members), symmetric_(symmetric) {
    for (int s = 0; s < members.rows; ++s) {
      const Size n = members.length(s);
      Size end = offsets_.back();
      for (Size top = 0; top < n; top += panel) {
        end += std::min(panel, n - top) * panel_width(top, n);
      }
      offsets_.push_back(end);
      largest_ = std::max(largest_, n);
    }
    inverses_ = allocate<T>(offsets_.back());
  }

  [[nodiscard]] int count() const { return members_.rows; }
  [[nodiscard]] int size() const { return a_.rows; }

  // Of the stars from `first` up to `end`. False if one of them is singular.
  bool invert(int first, int end) {
    constexpr int stars_for_a_task = 64;
    std::atomic<bool> regular = true;
    const auto work = static_cast<double>(largest_ * (offsets_[end] - offsets_[first]));
    parallel_ranges(end - first, stars_for_a_task, work, [&](int start, int length) {
      for (int s = first + start; s < first + start + length; ++s) {
        if (!invert(s)) {
          regular = false;
        }
      }
    });
    return regular;
  }

  // Run i has the stars from firsts[i] up to ends[i]. Threads share the runs, so no run may write
  // what another reads. Without sides, b = 0.
  void sweep(std::span<const int> firsts, std::span<const int> ends, bool backward,
             const double* sides, double* x, int width) const {
    double work = 0;
    for (Size i = 0; i < std::ssize(firsts); ++i) {
      work += static_cast<double>(4 * strip * (offsets_[ends[i]] - offsets_[firsts[i]]));
    }
    parallel_for(static_cast<int>(firsts.size()), work, [&](int i) {
      const Buffer<double> room = allocate<double>((1 + 2 * parts<T>)*largest_ * strip);
      for_each_strip(width, [&](int left, auto K) {
        vectorised([&](auto W) {
          for (int k = firsts[i]; k < ends[i]; ++k) {
            const int s = backward ? firsts[i] + ends[i] - 1 - k : k;
            const int next = std::clamp(backward ? s - 1 : s + 1, firsts[i], ends[i] - 1);
            relax<W, K>(s, members_.row(next), sides == nullptr ? nullptr : sides + left, x + left,
                        width, room.get());
          }
        });
      });
    });
  }

private:
  const Sparse& a_;
  Pattern members_;
  bool symmetric_;
  Size largest_ = 0;
  std::vector<Size> offsets_{0};
  Buffer<T> inverses_;

  [[nodiscard]] Size panel_width(Size top, Size n) const {
    return symmetric_ ? std::min(top + panel, n) : n;
  }

  // A[s, s], row-major. The members of a star rise.
  [[nodiscard]] std::vector<T> block_of(std::span<const int> star) const {
    const Size n = std::ssize(star);
    std::vector<T> block(n * n);
    for (Size i = 0; i < n; ++i) {
      Size j = 0;
      for (int q = a_.starts[star[i]]; q < a_.starts[star[i] + 1]; ++q) {
        const int column = a_.indices[q];
        for (j = star[j] > column ? 0 : j; j + 1 < n && star[j + 1] <= column; ++j) {
        }
        if (star[j] == column) {
          block[i * n + j] = a_.value<T>(q);
        }
      }
    }
    return block;
  }

  bool invert(int s) {
    const BlasInt n = members_.length(s), room = n * n;
    std::vector<T> inverse = block_of(members_.row(s)), work(room);
    std::vector<BlasInt> pivots(n);
    BlasInt info = 0;
    if (n > 0) {
      Routines<T>::getrf(&n, &n, inverse.data(), &n, pivots.data(), &info);
      getri<T>(&n, inverse.data(), &n, pivots.data(), work.data(), &room, &info);
    }
    T* stored = inverses_.get() + offsets_[s];
    for (Size i = 0; i < n; ++i) {
      const Size top = i / panel * panel;
      for (Size j = 0; j < panel_width(top, n); ++j) {
        // One triangle alone would spread the error along a near null vector over all directions.
        *stored++ = symmetric_ ? (inverse[i * n + j] + inverse[j * n + i]) * (j < top ? 0.5 : 0.25)
                               : inverse[i * n + j];
      }
    }
    return info == 0;
  }

  // The rows of a star lie far apart, where the processor cannot foresee them.
  [[gnu::always_inline]] void prefetch_row(int i) const {
    const Size first = a_.starts[i], end = a_.starts[i + 1];
    for (Size q = first; q < end + strip; q += strip) {
      __builtin_prefetch(a_.indices.data() + q);
      __builtin_prefetch(a_.values + parts<T> * q);
      __builtin_prefetch(a_.values + parts<T> * (q + strip) - strip);
    }
  }

  // K doubles of row i of A x.
  template <int W, int K>
  [[gnu::always_inline]] Row<W, K> product(int i, const double* x, Size width) const {
    const int* indices = a_.indices.data();
    const double* values = a_.values;
    Row<W, K> sum, other, entry;
    Size q = a_.starts[i];
    const Size end = a_.starts[i + 1];
    if constexpr (is_complex<T>) {
      for (; q < end; ++q) {
        entry.load(x + indices[q] * width);
        sum.add(values[2 * q], entry);
        other.add(values[2 * q + 1], entry);
      }
      other.multiply_by_i();
    } else {
      for (; q + 1 < end; q += 2) {
        sum.add(values[q], x + indices[q] * width);
        other.add(values[q + 1], x + indices[q + 1] * width);
      }
      if (q < end) {
        sum.add(values[q], x + indices[q] * width);
      }
    }
    sum.add(1, other);
    return sum;
  }

  template <int W, int K>
  [[gnu::always_inline]] void relax(int s, std::span<const int> next, const double* sides,
                                    double* x, Size width, double* room) const {
    constexpr int H = std::min<int>(panel, tile_height<W>);
    constexpr Size step = parts<T> * strip;
    const std::span<const int> star = members_.row(s);
    const Size n = std::ssize(star);
    // The last two hold H r and Hᵀ r, that with the real and the imaginary part of H apart.
    double *residuals = room, *straight = room + n * step, *mirrored = straight + n * strip;
    const double* stored = as_reals(inverses_.get() + offsets_[s]);
    std::fill_n(room, n * (2 * step + strip), 0.0);
    for (Size i = 0; i < n; ++i) {
      if (i < std::ssize(next)) {
        prefetch_row(next[i]);
        __builtin_prefetch(x + next[i] * width);
      }
      // The first half of the inverse, since each of its panels prefetches only the next.
      for (Size k = 0; k < n * parts<T> / 2; k += strip) {
        __builtin_prefetch(stored + i * (n * parts<T> / 2) + k);
      }
      Row<W, K> residual;
      if (sides != nullptr) {
        residual.load(sides + star[i] * width);
      }
      residual.add(-1, product<W, K>(star[i], x, width));
      residual.store(residuals + i * step);
      if constexpr (is_complex<T>) {
        residual.multiply_by_i();
        residual.store(residuals + i * step + strip);
      }
    }
    for (Size top = 0; top < n; top += panel) {
      const Size rows = std::min(panel, n - top), columns = parts<T> * panel_width(top, n);
      add_narrow_product<W, H>(straight + top * strip, 1, stored, rows, columns, residuals);
      if (symmetric_) {
        add_transposed_product<W, H>(mirrored, stored, rows, columns,
                                     [&](Size i) { return residuals + (top + i) * step; });
      }
      stored += rows * columns;
    }
    for (Size i = 0; i < n; ++i) {
      Row<W, K> sum;
      if constexpr (is_complex<T>) {
        sum.load(mirrored + i * step + strip);
        sum.multiply_by_i();
      }
      sum.add(1, mirrored + i * step);
      sum.add(1, straight + i * strip);
      sum.add(1, x + star[i] * width);
      sum.store(x + star[i] * width);
    }
  }
};

} // namespace rim
