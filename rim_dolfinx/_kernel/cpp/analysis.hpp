// The symbolic analysis: a tree of fronts, which serves every matrix within a pattern.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "etree.hpp"
#include "sparse.hpp"

namespace rim {

// A dense matrix in which some unknowns, its pivots, are eliminated. That updates its border.
struct Front {
  int first = 0, pivots = 0, border = 0;
  int parent = -1, last_child = -1, sibling = -1;
  Size rows_at = 0, entries_at = 0;

  // Of a triangular factor, without its diagonal.
  [[nodiscard]] Size entries() const { return Size{pivots} * (pivots - 1 + 2 * Size{border}) / 2; }
  // The multiplications of a symmetric elimination.
  [[nodiscard]] double work() const {
    const double p = pivots, b = border;
    return p * (p * p / 3 + p * b + b * b) / 2;
  }
};

class Analysis {
public:
  std::vector<int> order, position; // the unknown that is eliminated k-th, and the reverse
  std::vector<Front> fronts;        // in a postorder
  Size entries = 0;
  double work = 0;

  // The graph must be symmetric. The order is kept but for changes that add no fill.
  Analysis(const Pattern& graph, std::span<const int> given) {
    if (graph.rows != graph.columns || std::ssize(given) != graph.rows) {
      throw std::invalid_argument("the graph must be square, and the order as long as its side");
    }
    const EliminationTree tree(graph, given);
    number_fronts(tree, amalgamate(tree, tree.column_counts(graph)));
    find_borders(graph, tree);
  }

  [[nodiscard]] int size() const { return static_cast<int>(order.size()); }
  // The positions of a front's border, rising.
  [[nodiscard]] std::span<const int> border(const Front& front) const {
    return std::span(borders_).subspan(front.rows_at, front.border);
  }
  // Where the same rows stand in its parent.
  [[nodiscard]] std::span<const int> in_parent(const Front& front) const {
    return std::span(in_parents_).subspan(front.rows_at, front.border);
  }

  // Whether each entry of a matrix has a place in some front.
  [[nodiscard]] bool covers(const Pattern& matrix) const {
    if (matrix.rows != size() || matrix.columns != size()) {
      return false;
    }
    std::vector<int> seen_by(size(), -1);
    for (const Front& front : fronts) {
      const int end = front.first + front.pivots;
      for (const int i : border(front)) {
        seen_by[i] = end;
      }
      const auto is_placed = [&](int j) {
        return position[j] < end || seen_by[position[j]] == end;
      };
      for (int k = front.first; k < end; ++k) {
        if (!std::ranges::all_of(matrix.row(order[k]), is_placed)) {
          return false;
        }
      }
    }
    return true;
  }

private:
  std::vector<int> borders_, in_parents_;

  // Relaxed supernodes (Ashcraft and Grimes): the last node of the front that each node joins.
  static std::vector<int> amalgamate(const EliminationTree& tree, const std::vector<int>& counts) {
    // A solve spends as much on a front as on this many entries, and on each row of its border.
    constexpr double per_front = 24, per_row = 1;
    // A large front may store this share of zeros, to save passing its border on.
    constexpr double zeros_allowed = 0.04;
    const int n = static_cast<int>(counts.size());
    std::vector<double> pivots(n, 1), zeros(n, 0);
    std::vector<int> top(n);
    for (int k = 0; k < n; ++k) {
      top[k] = k;
      if (const int up = tree.parent[k]; up >= 0) {
        const double border = counts[k] - 1, outer = counts[up] - 1, both = pivots[k] + pivots[up];
        const double added = pivots[k] * (pivots[up] + outer - border);
        const double all = zeros[k] + zeros[up] + added;
        if (added <= per_front + per_row * border ||
            all <= zeros_allowed * both * (both / 2 + outer)) {
          top[k] = up;
          pivots[up] = both;
          zeros[up] = all;
        }
      }
    }
    for (int k = n - 1; k >= 0; --k) {
      top[k] = top[top[k]];
    }
    return top;
  }

  void number_fronts(const EliminationTree& tree, const std::vector<int>& top) {
    const int n = static_cast<int>(top.size());
    std::vector<int> members(n), number(n);
    for (const int last : top) {
      ++members[last];
    }
    for (int k = 0, first = 0; k < n; first += members[k++]) {
      if (top[k] == k) {
        number[k] = static_cast<int>(fronts.size());
        fronts.push_back({.first = first});
      }
    }
    order.resize(n);
    for (int k = 0; k < n; ++k) {
      Front& front = fronts[number[top[k]]];
      order[front.first + front.pivots++] = tree.order[k];
      if (top[k] == k && tree.parent[k] >= 0) {
        front.parent = number[top[tree.parent[k]]];
        front.sibling = fronts[front.parent].last_child;
        fronts[front.parent].last_child = number[k];
      }
    }
    position = inverse_permutation(order);
  }

  // A border is what the pivots' rows and the children's borders have beyond the pivots.
  void find_borders(const Pattern& graph, const EliminationTree& tree) {
    std::vector<int> seen_by(size(), -1), local(size()), found(size() + 1);
    for (Front& front : fronts) {
      const int end = front.first + front.pivots;
      std::size_t count = 0;
      const auto include = [&](int i) {
        found[count] = i;
        count += static_cast<std::size_t>(i >= end) & static_cast<std::size_t>(seen_by[i] != end);
        seen_by[i] = end;
      };
      for (int k = front.first; k < end; ++k) {
        for (const int j : tree.new_neighbours(graph, order[k])) {
          include(position[j]);
        }
      }
      for (int c = front.last_child; c >= 0; c = fronts[c].sibling) {
        std::ranges::for_each(border(fronts[c]), include);
      }
      const auto rows = std::span(found).first(count);
      std::ranges::sort(rows);
      if (!rows.empty() && (front.parent < 0 || rows.front() < fronts[front.parent].first)) {
        throw std::invalid_argument("the graph must be symmetric");
      }
      front.border = static_cast<int>(rows.size());
      front.rows_at = std::ssize(borders_);
      front.entries_at = entries;
      entries += front.entries();
      work += front.work();
      borders_.insert(borders_.end(), rows.begin(), rows.end());
      in_parents_.resize(borders_.size());
      for (int i = 0; i < front.border; ++i) {
        local[rows[i]] = front.pivots + i;
      }
      for (int c = front.last_child; c >= 0; c = fronts[c].sibling) {
        std::ranges::transform(border(fronts[c]), in_parents_.begin() + fronts[c].rows_at,
                               [&](int i) { return i < end ? i - front.first : local[i]; });
      }
    }
  }
};

} // namespace rim
