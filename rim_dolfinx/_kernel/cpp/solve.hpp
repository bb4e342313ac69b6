// Solves with a factor, for one strip of a row-major block at a time. Each entry of the factor is
// read once on the way up the tree and once on the way down, and serves the whole strip.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "factor.hpp"
#include "simd.hpp"

namespace rim {

template <class T> class Solver {
public:
  // With `transposed`, the factor must be a general one.
  Solver(const Factor<T>& factor, bool transposed)
      : factor_(factor), analysis_(factor.analysis),
        first_(transposed ? factor.upper.get() : factor.lower.get()),
        second_(factor.is_general() && !transposed ? factor.upper.get() : factor.lower.get()),
        swaps_first_(!transposed), swaps_second_(second_ == factor.lower.get()),
        x_(allocate<double>(analysis_.size() * strip)),
        updates_(allocate<double>(factor.solve_offsets.back())) {}

  // Both blocks have `width` doubles to a row.
  void solve(const double* sides, double* solutions, Size width) {
    for (Size left = 0; left < width; left += strip) {
      const int count = static_cast<int>(std::min(strip, width - left));
      factor_.schedule.traverse(false, [&](const std::vector<int>& list) {
        vectorised([&](auto W) {
          for (const int s : list) {
            gather(analysis_.fronts[s], sides + left, width, count);
            forward<W>(s);
          }
        });
      });
      factor_.schedule.traverse(true, [&](const std::vector<int>& list) {
        vectorised([&](auto W) {
          for (Size i = std::ssize(list) - 1; i >= 0; --i) {
            backward<W>(analysis_.fronts[list[i]]);
            scatter(analysis_.fronts[list[i]], solutions + left, width, count);
          }
        });
      });
    }
  }

private:
  static constexpr Size step = parts<T> * strip;
  // The block's rows are in no order that the processor could foresee.
  static constexpr int look_ahead = 24;
  const Factor<T>& factor_;
  const Analysis& analysis_;
  const T *first_, *second_;
  bool swaps_first_, swaps_second_;
  Buffer<double> x_, updates_; // x is in the order of elimination

  [[gnu::always_inline]] void gather(const Front& front, const double* from, Size width,
                                     int count) {
    const int* order = analysis_.order.data();
    const int end = front.first + front.pivots, last = analysis_.size() - 1;
    std::fill_n(&x_[front.first * strip], count < strip ? front.pivots * strip : 0, 0.0);
    for_each_strip(count, [&](int left, auto K) {
      for (int k = front.first; k < end; ++k) {
        __builtin_prefetch(from + order[std::min(k + look_ahead, last)] * width);
        std::memcpy(&x_[k * strip + left], from + order[k] * width + left, K * sizeof(double));
      }
    });
  }

  [[gnu::always_inline]] void scatter(const Front& front, double* to, Size width, int count) const {
    const int* order = analysis_.order.data();
    for_each_strip(count, [&](int left, auto K) {
      for (int k = front.first + front.pivots - 1; k >= front.first; --k) {
        __builtin_prefetch(to + order[std::max(k - look_ahead, 0)] * width, 1);
        std::memcpy(to + order[k] * width + left, &x_[k * strip + left], K * sizeof(double));
      }
    });
  }

  [[gnu::always_inline]] void swap_rows(const Front& front, int k) {
    if (const int partner = factor_.swaps[front.first + k]; partner != k) {
      double* x = &x_[front.first * strip];
      std::swap_ranges(x + k * strip, x + (k + 1) * strip, x + partner * strip);
    }
  }

  // x ← L⁻¹ P x for the pivots, with what that does to the border passed on to the parent.
  template <int W> [[gnu::always_inline]] void forward(int s) {
    const Front& front = analysis_.fronts[s];
    const int p = front.pivots;
    double *x = &x_[front.first * strip], *update = updates_.get() + factor_.solve_offsets[s];
    std::fill_n(update, front.border * strip, 0.0);
    for (int c = front.last_child; c >= 0; c = analysis_.fronts[c].sibling) {
      const double* from = updates_.get() + factor_.solve_offsets[c];
      for (const int i : analysis_.in_parent(analysis_.fronts[c])) {
        double* to = i < p ? x + i * strip : update + (i - p) * strip;
        Row<W> sum;
        sum.load(to);
        sum.add(1, from);
        sum.store(to);
        from += strip;
      }
    }
    for (int k = 0; k < p && swaps_first_; ++k) {
      swap_rows(front, k);
    }
    const double* l = as_reals(first_ + front.entries_at);
    alignas(64) double known[panel_columns * step];
    for (int first = 0; first < p; first += panel_columns) {
      const Size count = std::min(panel_columns, p - first), columns = parts<T> * count;
      for (Size k = 0; k < count; l += parts<T> * k++) {
        Row<W> entry;
        add_narrow_product<W, 1>(x + (first + k) * strip, -1, l, 1, parts<T> * k, known);
        entry.load(x + (first + k) * strip);
        store_parts<T>(entry, known + k * step);
      }
      const Size later = p - first - count;
      add_narrow_product<W>(x + (first + count) * strip, -1, l, later, columns, known);
      add_narrow_product<W>(update, -1, l + later * columns, front.border, columns, known);
      l += (later + front.border) * columns;
    }
  }

  // x ← D⁻¹ x for the pivots.
  template <int W> [[gnu::always_inline]] void scale(const Front& front) {
    for (int k = front.first; k < front.first + front.pivots; ++k) {
      double* x = &x_[k * strip];
      Row<W> one, other;
      one.add(factor_.diagonal[k], x);
      if (const T below = factor_.below[k]; below != T{}) {
        one.add(conjugate_if(factor_.is_hermitian(), below), x + strip);
        other.add(below, x);
        other.add(factor_.diagonal[++k], x + strip);
        other.store(x + strip);
      }
      one.store(x);
    }
  }

  // x ← Pᵀ U⁻ᵀ D⁻¹ x for the pivots, given the border's part of the solution.
  template <int W> [[gnu::always_inline]] void backward(const Front& front) {
    scale<W>(front);
    const int p = front.pivots;
    const int* border = analysis_.border(front).data();
    const double* all = x_.get();
    double* x = &x_[front.first * strip];
    const double* u = as_reals(second_ + front.entries_at + front.entries());
    const Complex minus_i(0, factor_.is_hermitian() ? 1 : -1);
    alignas(64) double sums[panel_columns * step];
    for (int first = (p - 1) / panel_columns * panel_columns; first >= 0; first -= panel_columns) {
      const Size count = std::min(panel_columns, p - first), columns = parts<T> * count;
      const Size later = p - first - count;
      std::fill_n(sums, count * step, 0.0);
      u -= (later + front.border) * columns;
      add_transposed_product<W>(sums, u + later * columns, front.border, columns,
                                [=](Size i) { return all + border[i] * strip; });
      add_transposed_product<W>(sums, u, later, columns,
                                [=](Size i) { return x + (first + count + i) * strip; });
      for (Size k = count - 1; k >= 0; --k) {
        double* row = x + (first + k) * strip;
        Row<W> entry;
        entry.load(row);
        entry.add(-1, sums + k * step);
        if constexpr (is_complex<T>) {
          entry.add(minus_i, sums + k * step + strip);
        }
        entry.store(row);
        u -= parts<T> * k;
        add_transposed_product<W, 1>(sums, u, 1, parts<T> * k, [=](Size) { return row; });
      }
    }
    for (int k = p - 1; k >= 0 && swaps_second_; --k) {
      swap_rows(front, k);
    }
  }
};

} // namespace rim
