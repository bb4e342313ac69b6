// The elimination tree of an ordered graph, and the lengths of the factor's columns.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <stdexcept>
#include <vector>

#include "sparse.hpp"

namespace rim {

inline std::vector<int> inverse_permutation(std::span<const int> order) {
  std::vector<int> position(order.size(), -1);
  for (int k = 0; k < std::ssize(order); ++k) {
    if (order[k] < 0 || order[k] >= std::ssize(order) || position[order[k]] >= 0) {
      throw std::invalid_argument("the order must list each unknown once");
    }
    position[order[k]] = k;
  }
  return position;
}

// Nodes are numbered in a postorder, so that each subtree is a range that ends at its root.
struct EliminationTree {
  std::vector<int> order, position; // the unknown of each node, and the node of each unknown
  std::vector<int> parent;          // −1 for a root
  std::vector<int> first;           // the start of each subtree
  std::vector<bool> twins;          // whether each unknown has the neighbours of its only child

  // Liu's algorithm, with path compression.
  EliminationTree(const Pattern& graph, std::span<const int> given)
      : order(graph.rows), position(inverse_permutation(given)), parent(graph.rows),
        first(graph.rows), twins(graph.rows) {
    const int n = graph.rows;
    std::vector<int> above(n, -1), ancestor(n, -1), size(n, 1);
    std::vector<int> earlier;
    for (int k = 0; k < n; ++k) {
      // The components of a node have the same neighbours, and all but the first add nothing.
      const auto row = graph.row(given[k]);
      const bool twin = k > 0 && graph.are_alike(given[k], given[k - 1]) &&
                        std::ranges::find(row, given[k - 1]) != row.end();
      twins[given[k]] = twin;
      const auto neighbours = twin ? given.subspan(k - 1, 1) : row;
      for (int i : nodes_between(neighbours, 0, k, earlier)) {
        while (i >= 0 && i < k) {
          const int next = ancestor[i];
          ancestor[i] = k;
          if (next < 0) {
            above[i] = k;
            size[k] += size[i];
          }
          i = next;
        }
      }
    }
    // From the roots down, each subtree takes the end of what is left of its parent's range.
    std::vector<int> node(n), end(n);
    for (int k = n - 1, end_of_roots = n; k >= 0; --k) {
      int& free_end = above[k] < 0 ? end_of_roots : end[above[k]];
      node[k] = end[k] = free_end - 1;
      free_end -= size[k];
      first[node[k]] = free_end;
      parent[node[k]] = above[k] < 0 ? -1 : node[above[k]];
      order[node[k]] = given[k];
      position[given[k]] = node[k];
    }
  }

  // The entries in each column of the factor, diagonal included (Gilbert, Ng and Peyton).
  //
  // Row i of the factor is a subtree. It puts +1 on each of its leaves, and −1 where the paths from
  // successive leaves meet and above its root. A column's count is the sum over its own subtree.
  [[nodiscard]] std::vector<int> column_counts(const Pattern& graph) const {
    const int n = graph.rows;
    std::vector<int> count(n), last_entry(n, -1), last_leaf(n, -1), group(n), later;
    std::iota(group.begin(), group.end(), 0);
    const auto root_of = [&](int k) {
      while (group[k] != k) {
        k = group[k] = group[group[k]];
      }
      return k;
    };
    for (int k = 0; k < n; ++k) {
      count[k] += static_cast<int>(first[k] == k);
      for (const int i : nodes_between(new_neighbours(graph, order[k]), k + 1, n, later)) {
        if (last_entry[i] < first[k]) {
          ++count[k];
          if (last_leaf[i] >= 0) {
            --count[root_of(last_leaf[i])];
          }
          last_leaf[i] = k;
        }
        last_entry[i] = k;
      }
      if (parent[k] >= 0) {
        --count[parent[k]];
        group[k] = parent[k];
      }
    }
    for (int k = 0; k < n; ++k) {
      if (parent[k] >= 0) {
        count[parent[k]] += count[k];
      }
    }
    return count;
  }

  [[nodiscard]] std::span<const int> new_neighbours(const Pattern& graph, int unknown) const {
    return graph.row(unknown).first(twins[unknown] ? 0 : graph.length(unknown));
  }

  // Those of some unknowns, picked without a branch, which would be mispredicted half the time.
  std::span<const int> nodes_between(std::span<const int> unknowns, int low, int end,
                                     std::vector<int>& room) const {
    room.resize(std::max(room.size(), unknowns.size()));
    std::size_t count = 0;
    for (const int j : unknowns) {
      room[count] = position[j];
      count += static_cast<unsigned>(position[j] - low) < static_cast<unsigned>(end - low);
    }
    return std::span(room).first(count);
  }
};

} // namespace rim
