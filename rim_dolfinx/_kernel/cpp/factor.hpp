// The multifrontal factorization (Duff and Reid), with pivots chosen within each front.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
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
          status = proves_singularity(s) ? Status::singular : Status::breakdown;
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

  // Whether singular pivots in front s show that the matrix is singular. It must be a root, and
  // the elimination before it stable: a tiny pivot's update rounds away whatever it is added to.
  [[nodiscard]] bool proves_singularity(int s) const {
    constexpr double largest = 1e4; // leaves a backward error of about 10⁻¹²
    const auto is_stable = [&](const Buffer<T>& triangle, const Front& front) {
      return std::ranges::all_of(std::span(triangle.get() + front.entries_at, front.entries()),
                                 [](T multiplier) { return std::abs(multiplier) <= largest; });
    };
    const auto& fronts = analysis.fronts;
    bool proves = fronts[s].border == 0;
    // In a postorder, a front's descendants come just before it.
    for (int c = s - 1; proves && c >= 0 && c < fronts[c].parent && fronts[c].parent <= s; --c) {
      proves = is_stable(lower, fronts[c]) && (!is_general() || is_stable(upper, fronts[c]));
    }
    return proves;
  }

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

} // namespace rim
