// The work on one front: assemble it, eliminate its pivots, and pass the update on.
#pragma once

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "dense.hpp"
#include "factor.hpp"

namespace rim {

template <class T> class Factor<T>::Elimination {
public:
  Elimination(Factor& factor, const Combination<T>& matrix, int s, T* updates, T* space,
              std::vector<int>& local)
      : factor_(factor), analysis_(factor.analysis), matrix_(matrix), front_(analysis_.fronts[s]),
        updates_(updates), local_(local), general_(factor.is_general()),
        hermitian_(factor.is_hermitian()), update_(update_of(s)),
        f11_(space, front_.pivots, front_.pivots),
        f21_(space + Size{front_.pivots} * front_.pivots, front_.border, front_.pivots),
        f12_(f21_.data + Size{front_.border} * front_.pivots, front_.border, front_.pivots),
        u11_(f12_.data + Size{front_.border} * front_.pivots, front_.pivots, front_.pivots),
        d_(Pivots<T>{factor.diagonal.data(), factor.below.data(), factor.swaps.data()} +
           front_.first) {}

  // False if the block of pivots is singular.
  bool run() {
    assemble();
    if (!(general_ ? eliminate_general() : eliminate_symmetric())) {
      return false;
    }
    pass_on();
    store(f11_, f21_, factor_.lower.get());
    if (general_) {
      divide(false, d_, f12_, f12_);
      store(u11_, f12_, factor_.upper.get());
    }
    return true;
  }

private:
  Factor& factor_;
  const Analysis& analysis_;
  const Combination<T>& matrix_;
  const Front& front_;
  T* updates_;
  std::vector<int>& local_; // the row of the border that has each position
  bool general_, hermitian_;
  Update<T> update_;
  Matrix<T> f11_, f21_, f12_, u11_; // F₁₂ is held transposed
  Pivots<T> d_;

  [[nodiscard]] Update<T> update_of(int s) const {
    return {updates_ + factor_.offsets_[s], analysis_.fronts[s].border, !general_};
  }

  // Calls task(update, rows, how many of those are pivots here) for each child.
  template <class F> void for_children(const F& task) const {
    for (int c = front_.last_child; c >= 0; c = analysis_.fronts[c].sibling) {
      const auto rows = analysis_.in_parent(analysis_.fronts[c]);
      task(update_of(c), rows.data(),
           static_cast<int>(std::ranges::lower_bound(rows, front_.pivots) - rows.begin()));
    }
  }

  // All but F₂₂, from the matrix and the children's updates.
  void assemble() {
    const int p = front_.pivots;
    const auto border = analysis_.border(front_);
    for (int i = 0; i < front_.border; ++i) {
      local_[border[i]] = i;
    }
    parallel_ranges(p, 64, 16.0 * p * (p + front_.border), [&](int first, int count) {
      std::fill_n(f11_.column(first), Size{count} * p, T{});
      std::fill_n(f21_.data + Size{first} * front_.border, Size{count} * front_.border, T{});
      if (general_) {
        std::fill_n(f12_.data + Size{first} * front_.border, Size{count} * front_.border, T{});
      }
      for (int k = first; k < first + count; ++k) {
        add_entries(k);
      }
      for_children([&](const Update<T>& child, const int* rows, int pivots) {
        const int start = static_cast<int>(std::lower_bound(rows, rows + pivots, first) - rows);
        for (int j = start; j < pivots && rows[j] < first + count; ++j) {
          add_column(child, rows, pivots, j);
        }
      });
    });
  }

  // Column k of the front, and of a general one row k too.
  void add_entries(int k) {
    for (std::size_t j = 0; j < matrix_.terms.size(); ++j) {
      if (general_) {
        add_row(*matrix_.transposes[j], matrix_.weights[j], k, 0, f21_);
        add_row(*matrix_.terms[j], matrix_.weights[j], k, front_.pivots, f12_);
      } else {
        add_row(*matrix_.terms[j], matrix_.weights[j], k, k, f21_);
      }
    }
  }

  // Adds the k-th pivot's row of a term, from the front's row `top` on, to a column.
  void add_row(const Sparse& term, T weight, int k, int top, Matrix<T> outer) {
    const int unknown = analysis_.order[front_.first + k];
    const auto border = analysis_.border(front_);
    for (int q = term.starts[unknown]; q < term.starts[unknown + 1]; ++q) {
      const int position = analysis_.position[term.indices[q]], i = position - front_.first;
      if (i < top) {
        continue;
      }
      const T value = conjugate_if(hermitian_, times(weight, term.value<T>(q)));
      if (i < front_.pivots) {
        f11_(i, k) += value;
      } else if (const int row = local_[position]; row < front_.border && border[row] == position) {
        outer(row, k) += value;
      } else {
        throw std::invalid_argument("the matrix has an entry outside the analysed pattern");
      }
    }
  }

  // Column j of a child's update, which is that of a pivot here.
  void add_column(const Update<T>& child, const int* rows, int pivots, int j) {
    const T* from = child.column(j);
    const int top = child.top(j), k = rows[j], p = front_.pivots;
    for (int i = general_ ? 0 : j; i < pivots; ++i) {
      f11_(rows[i], k) += from[i - top];
    }
    for (int i = pivots; i < child.size; ++i) {
      f21_(rows[i] - p, k) += from[i - top];
    }
    for (int i = pivots; general_ && i < child.size; ++i) {
      f12_(rows[i] - p, k) += child.data[j + Size{i} * child.size];
    }
  }

  bool eliminate_symmetric() {
    std::iota(d_.swaps, d_.swaps + front_.pivots, 0);
    if (!factor_unpivoted(hermitian_, f11_, d_, f12_.data)) {
      assemble();
      if (!factor_bunch_kaufman(hermitian_, f11_, d_)) {
        return false;
      }
      swap_columns(d_.swaps, f21_);
    }
    symmetric_border(hermitian_, f11_, d_, f21_, f12_);
    return true;
  }

  bool eliminate_general() {
    if (!factor_general(f11_, u11_, d_)) {
      return false;
    }
    for_row_pieces(f21_, [&](int top, int count) {
      const Matrix<T> l = f21_.block(top, 0, count, front_.pivots);
      const Matrix<T> u = f12_.block(top, 0, count, front_.pivots);
      substitute(false, u11_, l);
      divide(false, d_, l, l);
      swap_columns(d_.swaps, u);
      substitute(false, f11_, u);
    });
    return true;
  }

  // The update is −L₂₁ (U₂₁ D)ᵀ, and what the children have for F₂₂.
  void pass_on() {
    const int p = front_.pivots, b = front_.border;
    parallel_ranges(b, update_.step, 0.5 * b * b * (p + 32), [&](int first, int count) {
      const int top = update_.top(first);
      const Matrix<T> panel(update_.column(first), b - top, count);
      gemm(-1, 'N', f21_.block(top, 0, b - top, p), hermitian_ ? 'C' : 'T',
           f12_.block(first, 0, count, p), 0, panel);
      for_children([&](const Update<T>& child, const int* rows, int pivots) {
        const int* start = std::lower_bound(rows + pivots, rows + child.size, p + first);
        for (int j = static_cast<int>(start - rows); j < child.size && rows[j] < p + first + count;
             ++j) {
          const T* from = child.column(j);
          T* to = panel.column(rows[j] - p - first);
          for (int i = general_ ? pivots : j, skipped = child.top(j); i < child.size; ++i) {
            to[rows[i] - p - top] += from[i - skipped];
          }
        }
      });
    });
  }

  void store(Matrix<T> triangle, Matrix<T> border, T* factor) const {
    const int p = front_.pivots;
    const double work = 32 * static_cast<double>(front_.entries());
    parallel_ranges(p, panel_columns, work, [&](int first, int count) {
      const Front rest{.pivots = p - first, .border = front_.border};
      T* to = factor + front_.entries_at + front_.entries() - rest.entries();
      for (int i = first; i < p; ++i) {
        for (int k = first; k < std::min(i, first + count); ++k) {
          *to++ = triangle(i, k);
        }
      }
      for (int i = 0; i < border.rows; ++i) {
        for (int k = first; k < first + count; ++k) {
          *to++ = border(i, k);
        }
      }
    });
  }
};

} // namespace rim
