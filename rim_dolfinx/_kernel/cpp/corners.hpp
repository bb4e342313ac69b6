// The corners of a mesh, read from the graph of its matrix.
//
// An unknown belongs to a corner if all its neighbours are the corner's too, as with an unknown on
// an edge and either end of that edge. Ordering the corners alone then orders the whole graph.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "sparse.hpp"

namespace rim {

struct Corners {
  std::vector<int> corners;
  // The unknowns that belong to each corner, itself among them, in compressed rows.
  std::vector<int> starts{0}, members;
};

// The graph is symmetric. `by_degree` lists its unknowns from the most neighbours to the fewest.
inline Corners find_corners(const Pattern& graph, std::span<const int> by_degree) {
  // A constraint on a whole region has more neighbours than any vertex, and must not absorb it.
  const double crowded = 12.0 * static_cast<double>(graph.indices.size()) / std::max(graph.rows, 1);
  Corners found;
  std::vector<int> beside(graph.rows, -1);
  std::vector<bool> placed(graph.rows);
  for (const int corner : by_degree) {
    if (placed[corner]) {
      continue;
    }
    found.corners.push_back(corner);
    found.members.push_back(corner);
    if (graph.length(corner) <= crowded) {
      beside[corner] = corner;
      for (const int j : graph.row(corner)) {
        beside[j] = corner;
      }
      const auto is_beside = [&](int k) { return beside[k] == corner; };
      for (const int j : graph.row(corner)) {
        if (j != corner && graph.length(j) <= graph.length(corner) &&
            ((found.members.back() == j - 1 && graph.are_alike(j, j - 1)) ||
             std::ranges::all_of(graph.row(j), is_beside))) {
          placed[j] = true;
          found.members.push_back(j);
        }
      }
    }
    found.starts.push_back(static_cast<int>(found.members.size()));
  }
  return found;
}

} // namespace rim
