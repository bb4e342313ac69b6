// The multifrontal factorization (Duff and Reid), with pivots chosen within each front.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>
#include <stdexcept>
#include <vector>

#include "analysis.hpp"
#include "dense.hpp"
#include "schedule.hpp"

namespace rim {

enum class Symmetry : std::uint8_t { general, symmetric, hermitian };

// A breakdown is a singular block of pivots, which those of another front might have avoided.
enum class Status : std::uint8_t { factored, singular, breakdown };

// The matrix Σ weights[j] terms[j]. Unless it has a symmetry, the terms' transposes come too.
template <class T> struct Combination {
  std::vector<T> weights;
  std::vector<const Sparse*> terms, transposes;
};

// A triangular factor is stored front by front, in panels of this many columns. A panel is
// row-major, and its rows stop short of the diagonal.
constexpr int panel_columns = 48;

// The update of a border, in panels of columns. With a symmetry, each starts at the diagonal.
template <class T> struct Update {
  T* data;
  int size;
  bool triangular;
  int step = panel_width(size);

  [[nodiscard]] Size offset(Size panels) const {
    return step * (panels * size - (triangular ? step * panels * (panels - 1) / 2 : 0));
  }
  [[nodiscard]] int top(int j) const { return triangular ? j / step * step : 0; }
  [[nodiscard]] Size entries() const {
    return offset(size / step) + Size{size % step} * (size - top(size));
  }
  // Column j, from row top(j) on.
  [[nodiscard]] T* column(int j) const {
    return data + offset(j / step) + Size{j % step} * (size - top(j));
  }
};

template <class T> class Factor {
public:
  const Analysis& analysis;
  const Symmetry symmetry;
  const Schedule schedule;
  const std::vector<Size> solve_offsets;
  Buffer<T> lower, upper; // with a symmetry, there is no upper
  std::vector<T> diagonal, below;
  std::vector<int> swaps;
  bool ready = false;

  // Nothing large is allocated until the first factorization.
  Factor(const Analysis& pattern, Symmetry kind)
      : analysis(pattern), symmetry(kind), schedule(pattern),
        solve_offsets(schedule.stack_offsets([](const Front& f) { return f.border * strip; })),
        offsets_(schedule.stack_offsets([&](const Front& f) {
          return Update<T>{nullptr, f.border, !is_general()}.entries();
        })) {}

  [[nodiscard]] bool is_general() const { return symmetry == Symmetry::general; }
  [[nodiscard]] bool is_hermitian() const { return symmetry == Symmetry::hermitian; }

  // The most memory that a factorization or a solve holds at once.
  [[nodiscard]] Size bytes() const {
    Size threads = 0;
    for (const auto& list : schedule.lists) {
      threads += workspace(list) * Size{sizeof(T)} + Size{analysis.size()} * Size{sizeof(int)};
    }
    const Size stored = analysis.entries * (is_general() ? 2 : 1) + 3 * Size{analysis.size()};
    const Size solving = (analysis.size() * strip + solve_offsets.back()) * Size{sizeof(double)};
    return (stored + offsets_.back()) * Size{sizeof(T)} + threads + solving;
  }

  Status factor(const Combination<T>& matrix) {
    ready = false;
    if (!lower) {
      diagonal.resize(analysis.size());
      below.resize(analysis.size());
      swaps.resize(analysis.size());
      upper = is_general() ? allocate<T>(analysis.entries) : nullptr;
      lower = allocate<T>(analysis.entries);
    }
    const Buffer<T> updates = allocate<T>(offsets_.back());
    std::atomic<Status> status = Status::factored;
    schedule.traverse(false, [&](const std::vector<int>& list) {
      const Buffer<T> space = allocate<T>(workspace(list));
      std::vector<int> local(list.empty() ? 0 : analysis.size());
      for (const int s : list) {
        if (status == Status::factored &&
            !Elimination(*this, matrix, s, updates.get(), space.get(), local).run()) {
          status = analysis.fronts[s].border == 0 ? Status::singular : Status::breakdown;
        }
      }
    });
    const auto is_finite = [](T x) { return std::isfinite(std::real(x) + std::imag(x)); };
    if (status == Status::factored && !std::ranges::all_of(diagonal, is_finite)) {
      status = Status::breakdown;
    }
    ready = status == Status::factored;
    return status;
  }

  // The number of negative eigenvalues (Sylvester). A 2 × 2 pivot has one of each sign.
  [[nodiscard]] int negative_pivots() const {
    if (!ready || is_general() || (is_complex<T> && !is_hermitian())) {
      throw std::invalid_argument("only a factored Hermitian matrix has an inertia");
    }
    int count = 0;
    for (int k = 0; k < analysis.size(); k += below[k] == T{} ? 1 : 2) {
      count += static_cast<int>(below[k] != T{} || std::real(diagonal[k]) < 0);
    }
    return count;
  }

private:
  const std::vector<Size> offsets_;

  // Two blocks of the pivots' columns. With a symmetry, the second is mostly not needed.
  [[nodiscard]] Size workspace(const std::vector<int>& list) const {
    Size most = 0;
    for (const int s : list) {
      const Size p = analysis.fronts[s].pivots, b = analysis.fronts[s].border;
      most = std::max(most, p * (p + b + (is_general() ? p + b : std::max(b, p / 4 + 1))));
    }
    return most;
  }

  class Elimination;
};

// The work on one front.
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
